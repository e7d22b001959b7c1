// Prints the CPU seconds that one script file takes through the C++ API.
//
//   download COUNT BYTES

#include <algorithm>
#include <ctime>
#include <iostream>

#include "accjs/accjs.h"

namespace {

constexpr std::string_view kPage = "https://app.example/";
constexpr std::string_view kScript = "https://app.example/app.js";
constexpr std::size_t kPart = 64 << 10;  // What a network layer hands over at once.

// Hashes `file` as an imported module. Returns whether the gate allows it.
bool Import(const accjs::Document& page, accjs::Bytes file) {
  accjs::Download download = page.StartDownload({.requested = kScript, .is_readable = true});
  for (std::size_t at = 0; at < file.size(); at += kPart) {
    download.Update(file.subspan(at, std::min(kPart, file.size() - at)));
  }
  return page.CheckImport(download.Finish()).allows();
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 3) {
    return 2;
  }
  const int count = std::stoi(argv[1]);
  const std::string text(std::stoul(argv[2]), ' ');
  const accjs::Bytes file = accjs::AsBytes(text);

  const accjs::Gate recorder = accjs::Gate::Recorder();
  const accjs::Document recorded = recorder.Record(kPage);
  if (!Import(recorded, file)) {
    return 1;
  }
  recorded.Loaded();
  const accjs::Policy policy = *accjs::Policy::Parse(recorder.FinishRecording("1")->manifest);
  const accjs::Document page = accjs::Gate().Page(policy, kPage);

  const std::clock_t started = std::clock();
  for (int turn = 0; turn < count; ++turn) {
    if (!Import(page, file)) {
      return 1;
    }
  }
  std::cout << static_cast<double>(std::clock() - started) / CLOCKS_PER_SEC / count << '\n';
  return Import(page, file.subspan(1)) ? 1 : 0;
}
