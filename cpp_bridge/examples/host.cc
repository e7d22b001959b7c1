// Loads a signed, stapled page twice: as published, and with its script altered.
//
//   accjs_example cpp_bridge/examples/site [CLAIM_FILE]

#include <fstream>
#include <iostream>

#include "accjs/accjs.h"
#include "stored_site.h"

namespace {

using accjs::Step;
using example::kNow;
using example::kPageUrl;
using example::kScriptUrl;
using example::ReadFile;
using example::StoredResponse;

template <typename T>
T OrExit(const accjs::Result<T>& result) {
  if (!result) {
    std::cerr << result.error().code << ": " << result.error().message << '\n';
    std::_Exit(2);
  }
  return *result;
}

// In the process that has the network.
Step Verify(accjs::Visit& visit, accjs::Bytes body, const std::string& site) {
  Step step = visit.Start(kNow);
  for (;;) {
    switch (step.action) {
      case Step::Action::kReadBody:
        step = visit.OnBody(body.first(std::min(step.limit, body.size())), kNow);
        break;
      case Step::Action::kFetch:
        step = visit.OnFetched(accjs::AsBytes(ReadFile(site + step.url.substr(kPageUrl.size()))),
                               kNow);
        break;
      case Step::Action::kStore:
        std::cout << "pin: " << step.pin << '\n';
        step = visit.OnStored(kNow);
        break;
      default:
        return step;
    }
  }
}

accjs::Receipt TakeReceipt(const accjs::Trust& trust, std::string_view url,
                           const StoredResponse& response) {
  // An engine makes the challenge first, and sends its RequestHeaders().
  auto challenge = OrExit(accjs::Challenge::FromSeed("GET", url, example::kSeed));
  return OrExit(challenge.Verify(trust, 200, response.headers(), response.body(), kNow));
}

// In the process that runs scripts.
bool MayRun(const accjs::Document& page, const accjs::Element& element, accjs::Bytes file) {
  const accjs::Script script{.kind = accjs::Script::Kind::kExternal, .url = kScriptUrl};
  if (!page.PrepareScript(element, script).allows()) {
    return false;
  }
  accjs::Download download = page.StartDownload({.requested = kScriptUrl, .is_readable = true});
  download.Update(file);
  return page.CheckScriptFile(element, download.Finish()).allows() &&
         page.RunScript(element).allows();
}

// Returns whether the script ran.
bool Load(accjs::Trust& trust, const std::string& site, const std::string& script_name,
          const char* claim_path) {
  const StoredResponse html(site + "index.html");
  const StoredResponse script(site + script_name);
  accjs::Visit visit = trust.Check({.url = kPageUrl, .headers = html.headers()});
  const Step step = Verify(visit, html.body(), site);
  if (step.action != Step::Action::kProceed) {
    std::cout << "no manifest: " << step.refusal.message << '\n';
    return false;
  }
  const accjs::Receipt receipt = TakeReceipt(trust, kPageUrl, html);
  const accjs::SignedManifest manifest = OrExit(visit.Signed());
  OrExit(receipt.CheckRelease(manifest));
  accjs::Claim claim = OrExit(accjs::Claim::Create(receipt, html.body(), manifest));
  OrExit(claim.AddScript(TakeReceipt(trust, kScriptUrl, script), script.body()));

  const accjs::Gate gate;
  const accjs::Document page = gate.Page(OrExit(accjs::Policy::Parse(step.manifest)), kPageUrl);
  if (page.IsRefused() || (page.NeedsBody() && !page.CheckBody(html.body()).allows())) {
    return false;
  }
  page.DecodedAs("utf-8");
  const bool ran = MayRun(page, example::Node(1), script.body());
  page.Loaded();

  std::cout << script_name << (ran ? " runs\n" : " is blocked\n") << gate.ReportJson() << '\n';
  if (page.HasViolations() && claim_path != nullptr) {
    const std::vector<std::uint8_t> file = claim.ToFile();
    if (!(std::ofstream(claim_path) << std::string(file.begin(), file.end()) << std::flush)) {
      std::perror(claim_path);
      std::_Exit(2);
    }
  }
  return ran;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 2) {
    std::cerr << "usage: accjs_example SITE_FOLDER [CLAIM_FILE]\n";
    return 2;
  }
  const std::string site = std::string(argv[1]) + "/";
  const char* claim_path = argc > 2 ? argv[2] : nullptr;
  auto trust = OrExit(accjs::Trust::Create(ReadFile(site + "ca.pem"), ReadFile(site + "policy")));
  const bool honest_ran = Load(trust, site, "app.js", claim_path);
  const bool tampered_ran = Load(trust, site, "tampered.js", claim_path);
  return honest_ran && !tampered_ran ? 0 : 1;
}
