// Replays what `accjs-browser --trace` recorded. The verdicts must be the same.

#include <gtest/gtest.h>

#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>

#include "accjs/accjs.h"
#include "stored_site.h"

namespace accjs {
namespace {

using Json = nlohmann::json;

std::string_view View(const Json& text) { return text.get_ref<const std::string&>(); }

std::vector<std::uint8_t> Unhex(const Json& hex) {
  std::vector<std::uint8_t> bytes(View(hex).size() / 2);
  for (std::size_t at = 0; at < bytes.size(); ++at) {
    bytes[at] =
        static_cast<std::uint8_t>(std::stoi(std::string(View(hex).substr(2 * at, 2)), nullptr, 16));
  }
  return bytes;
}

std::optional<Policy> PolicyOf(const Json& event) {
  const Json& manifest = event.at("manifest");
  return manifest.is_null() ? std::nullopt : std::optional(*Policy::Parse(View(manifest)));
}

Sandbox SandboxOf(const Json& element) {
  for (const Json& attribute : element.at("attributes")) {
    if (attribute.at(0) == "sandbox") {
      return View(attribute.at(1));
    }
  }
  return std::nullopt;
}

Script ScriptOf(const Json& event) {
  Script script{.text = Text::Utf8(View(event.at("text"))),
                .is_module = event.at("module"),
                .integrity = View(event.at("integrity"))};
  if (event.at("url").is_string()) {
    script.kind = Script::Kind::kExternal;
    script.url = View(event.at("url"));
  } else if (event.at("import_map")) {
    script.kind = Script::Kind::kImportMap;
  }
  if (event.at("async")) {
    script.load = Script::Load::kAsync;
  } else if (event.at("defer")) {
    script.load = Script::Load::kDefer;
  }
  if (const Json& crossorigin = event.at("crossorigin"); crossorigin.is_string()) {
    script.crossorigin = crossorigin == "anonymous" ? Script::CrossOrigin::kAnonymous
                                                    : Script::CrossOrigin::kUseCredentials;
  }
  return script;
}

Frame FrameOf(const Json& event) {
  const std::string_view text = View(event.at("text"));
  Frame frame{.url = text, .text = Text::Utf8(text), .sandbox = SandboxOf(event.at("element"))};
  if (event.at("source") != "link") {
    frame.kind = event.at("source") == "srcdoc" ? Frame::Kind::kSrcdoc : Frame::Kind::kScript;
  }
  return frame;
}

class Replay {
 public:
  explicit Replay(Mode mode) : gate_(mode) {}

  // The verdict, if the call has one.
  std::optional<bool> Play(const Json& event) {
    const std::string_view call = View(event.at("call"));
    if (const std::optional<Document> made = Make(call, event)) {
      documents_.emplace(event.at("document").get<int>(), *made);
      return !made->IsRefused();
    }
    const Document& document = documents_.at(event.at("document"));
    const std::optional<Verdict> verdict = event.contains("element")
                                               ? AboutElement(document, call, event)
                                               : Other(document, call, event);
    return verdict ? std::optional(verdict->allows()) : std::nullopt;
  }

 private:
  Grant HeirOf(const Json& number) const { return documents_.at(number).GrantForHeir(); }

  const Measurement& FileOf(const Json& event) const { return files_.at(event.at("file")); }

  std::optional<Document> Make(std::string_view call, const Json& event) const {
    const std::string url = event.contains("url") && event["url"].is_string() ? event["url"] : "";
    if (call == "page") {
      return gate_.Page(*Policy::Parse(View(event.at("manifest"))), url);
    } else if (call == "refuse") {
      return gate_.Refuse(url, {event.at("code"), ""});
    } else if (call == "heir") {
      return gate_.Heir(HeirOf(event.at("creator")), url);
    } else if (call == "shared_worker") {
      return gate_.SharedWorker(HeirOf(event.at("creator")), url);
    } else if (call == "arrival") {
      Arrival arrival{
          .requested = View(event.at("requested")), .url = url, .own_policy = PolicyOf(event)};
      if (event.at("sandbox").is_string()) {
        arrival.sandbox = View(event.at("sandbox"));
      }
      if (!event.at("started_by").is_null()) {
        arrival.started_by = HeirOf(event.at("started_by"));
      }
      return gate_.Framed(documents_.at(event.at("parent")).GrantForFrame(event.at("frame")),
                          arrival);
    }
    return std::nullopt;
  }

  std::optional<Verdict> AboutElement(const Document& document, std::string_view call,
                                      const Json& event) const {
    const Json& data = event.at("element");
    const example::Node element(data.at("id"), data.at("name"), data.at("attributes"),
                                data.at("from_markup"));
    const auto text = [&] { return Text::Utf8(View(event.at("text"))); };
    if (call == "script") {
      return document.PrepareScript(element, ScriptOf(event));
    } else if (call == "script_file") {
      return document.CheckScriptFile(element, FileOf(event));
    } else if (call == "run_script") {
      return document.RunScript(element);
    } else if (call == "run_handler") {
      return document.RunHandler(element, View(event.at("attribute")), text());
    } else if (call == "frame") {
      return document.PrepareFrame(element, FrameOf(event));
    } else if (call == "handler") {
      document.HandlerAdded(element, View(event.at("attribute")), text(), event.at("inert"));
    } else if (call == "link") {
      document.LinkAdded(element, text());
    } else if (call == "script_failed") {
      document.ScriptFailed(element);
    } else if (call == "sandbox_changed") {
      document.SandboxChanged(element, SandboxOf(data));
    } else if (call == "removed") {
      document.Removed(element);
    } else {
      ADD_FAILURE() << "unknown call " << call;
    }
    return std::nullopt;
  }

  std::optional<Verdict> Other(const Document& document, std::string_view call, const Json& event) {
    if (call == "check_body") {
      return document.CheckBody(Unhex(event.at("hex")));
    } else if (call == "module") {
      return document.CheckImport(FileOf(event));
    } else if (call == "worker") {
      return document.CheckWorkerScript(FileOf(event), event.at("module"));
    } else if (call == "join") {
      return documents_.at(event.at("worker")).Join(document.GrantForHeir());
    } else if (call == "eval" && event.contains("units")) {
      const auto units = event.at("units").get<std::vector<std::uint16_t>>();
      return document.RunEval(Text::Utf16(std::u16string(units.begin(), units.end())));
    } else if (call == "eval") {
      return document.RunEval(Text::Utf8(View(event.at("text"))));
    } else if (call == "javascript_url") {
      return document.RunJavaScriptUrl(Text::Utf8(View(event.at("text"))));
    } else if (call == "wasm") {
      return document.CompileWasm(Unhex(event.at("hex")));
    } else if (call == "unmeasurable") {
      return document.Unmeasurable("traced");
    } else if (call == "download") {
      Download download = document.StartDownload({.requested = View(event.at("url")),
                                                  .is_readable = !event.at("opaque"),
                                                  .charset = View(event.at("charset")),
                                                  .delegate = PolicyOf(event),
                                                  .served_from = View(event.at("served_from"))});
      download.Update(Unhex(event.at("hex")));
      files_.insert_or_assign(event.at("file").get<std::string>(), download.Finish());
    } else if (call == "decoded_as") {
      document.DecodedAs(View(event.at("charset")));
    } else if (call == "access_denied") {
      document.AccessDenied(View(event.at("url")));
    } else if (call == "loaded") {
      document.Loaded();
    } else {
      ADD_FAILURE() << "unknown call " << call;
    }
    return std::nullopt;
  }

  Gate gate_;
  std::map<int, Document> documents_;
  std::map<std::string, Measurement> files_;
};

TEST(ReplayTest, ServosTracesGiveTheSameVerdicts) {
  const char* chosen = std::getenv("ACCJS_TRACES");  // NOLINT(concurrency-mt-unsafe)
  const std::string folder = chosen != nullptr ? chosen : ACCJS_ROOT "/tests/cpp/traces";
  ASSERT_TRUE(std::filesystem::is_directory(folder)) << folder;
  const std::map<std::string, Mode> modes{
      {"enforce", Mode::kEnforce}, {"report", Mode::kReport}, {"off", Mode::kOff}};
  int verdicts = 0;
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    std::ifstream trace(entry.path());
    std::string line;
    ASSERT_TRUE(std::getline(trace, line)) << entry;
    const Json head = Json::parse(line);
    ASSERT_EQ(head.at("accjs_trace").get<int>(), 1) << entry;
    Replay replay(modes.at(head.at("mode")));
    for (int number = 2; std::getline(trace, line); ++number) {
      const Json event = Json::parse(line);
      const auto recorded =
          event.contains("allows") ? std::optional(event["allows"].get<bool>()) : std::nullopt;
      EXPECT_EQ(replay.Play(event), recorded) << entry << ", line " << number;
      verdicts += recorded ? 1 : 0;
    }
  }
  EXPECT_GT(verdicts, 0);
}

}  // namespace
}  // namespace accjs
