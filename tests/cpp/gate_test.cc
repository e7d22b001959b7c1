#include <gtest/gtest.h>

#include <latch>
#include <thread>

#include "accjs/accjs.h"
#include "stored_site.h"

namespace accjs {
namespace {

using example::kPageUrl;
using example::kScriptUrl;
using example::Node;

// By `openssl dgst -sha256`, of "start()", of UTF-8 "é", and of the bytes ED A0 80.
const std::string kStart = R"("hash": "sha256-DIm7WJS6ZKDYe5qFLPy+h4JFI9Bol5QmYC57mt3Fb00=")";
const std::string kAcute = R"("hash": "sha256-SplVfkAzw1Od4utlRyAXytX5VX96BiWgnxw/biumnEw=")";
const std::string kSurrogate = R"("hash": "sha256-kaaBuZhVX7R1R5gXsSbJTlflIBH6GELF0Yh5WkoFIms=")";

Policy Allowing(const std::string& blocks, const std::string& url = std::string(kPageUrl)) {
  const auto policy = Policy::Parse(
      R"({"url": ")" + url + R"(", "manifest_version": "v1", "contents": [)" + blocks + "]}");
  EXPECT_TRUE(policy) << policy.error().message;
  return *policy;
}

Policy AllowingEval(const std::string& hash) {
  return Allowing(R"({"type": "eval", )" + hash + "}");
}

Script Inline(std::string_view code) { return {.text = Text::Utf8(code)}; }

Measurement Measure(const Document& document, const Response& response, std::string_view body) {
  Download download = document.StartDownload(response);
  for (const char& byte : body) {
    download.Update(AsBytes({&byte, 1}));
  }
  return download.Finish();
}

Measurement Measure(const Document& document, std::string_view body) {
  return Measure(document, {.requested = kScriptUrl, .is_readable = true}, body);
}

std::string Reasons(const Gate& gate) {
  std::string reasons;
  for (const Violation& violation : gate.NewViolations()) {
    reasons += (reasons.empty() ? "" : " ") + violation.reason;
  }
  return reasons;
}

static_assert(!Verdict().allows() && !std::is_constructible_v<Verdict, bool>);

TEST(TextTest, EveryFormHasOneHash) {
  const Document page = Gate().Page(AllowingEval(kAcute), kPageUrl);
  EXPECT_TRUE(page.RunEval(Text::Utf8("\xC3\xA9")).allows());
  EXPECT_TRUE(page.RunEval(Text::Latin1(AsBytes("\xE9"))).allows());
  EXPECT_TRUE(page.RunEval(Text::Utf16(u"\u00E9")).allows());
  EXPECT_FALSE(page.RunEval(Text::Latin1(AsBytes("\xC3\xA9"))).allows());
  EXPECT_FALSE(page.RunEval(Text()).allows());
}

TEST(TextTest, LoneSurrogatesShareNoHash) {
  const Gate gate;
  const Document page = gate.Page(AllowingEval(kSurrogate), kPageUrl);
  EXPECT_TRUE(page.RunEval(Text::Utf16(u"\xD800")).allows());
  EXPECT_FALSE(page.RunEval(Text::Utf8("\xED\xA0\x80")).allows());
  EXPECT_EQ(Reasons(gate), "unmeasurable");
  EXPECT_FALSE(page.RunEval(Text::Utf16(u"\xD801")).allows());
  EXPECT_FALSE(page.RunEval(Text::Utf16(u"\uFFFD")).allows());
}

TEST(GateTest, AnAlteredFileHaltsThePageAndItsWorkers) {
  const Policy policy =
      Allowing(R"({"seq": 0, "type": "external", "src": "/app.js", )" + kStart + "}");
  for (const bool is_honest : {true, false}) {
    const Gate gate;
    const Document page = gate.Page(policy, kPageUrl);
    const Document worker = gate.Heir(page.GrantForHeir(), kScriptUrl);
    ASSERT_TRUE(
        page.PrepareScript(Node(1), {.kind = Script::Kind::kExternal, .url = kScriptUrl}).allows());
    const Measurement file = Measure(page, is_honest ? "start()" : "steal()");
    EXPECT_EQ(page.CheckScriptFile(Node(1), file).allows(), is_honest);
    EXPECT_EQ(page.RunScript(Node(1)).allows(), is_honest);
    page.Loaded();
    EXPECT_EQ(worker.IsHalted(), !is_honest);
    EXPECT_EQ(page.HasViolations(), !is_honest);
    EXPECT_EQ(Reasons(gate), is_honest ? "" : "altered");
  }
}

TEST(GateTest, TheModeDecidesWhatAViolationDoes) {
  for (const Mode mode : {Mode::kEnforce, Mode::kReport, Mode::kOff, static_cast<Mode>(9)}) {
    const Gate gate(mode);
    const Document page = gate.Page(Allowing(""), kPageUrl);
    const bool blocks = mode != Mode::kReport && mode != Mode::kOff;
    EXPECT_EQ(page.PrepareScript(Node(1), Inline("steal()")).allows(), !blocks);
    EXPECT_EQ(page.RunEval(Text::Utf8("\xFF")).allows(), !blocks);
    EXPECT_EQ(page.Isolation().has_value(), blocks);
    EXPECT_EQ(Reasons(gate), mode == Mode::kOff ? "" : "undeclared unmeasurable");
  }
}

TEST(GateTest, AViolationNamesItsElement) {
  const Gate gate;
  const Document page = gate.Page(Allowing(""), "https://app.example/#key");
  EXPECT_FALSE(page.PrepareScript(Node(1), Inline("steal()")).allows());
  const std::vector<Violation> violations = gate.NewViolations();
  ASSERT_EQ(violations.size(), 1U);
  EXPECT_EQ(violations[0].document, kPageUrl);
  EXPECT_EQ(violations[0].kind, "inline");
  EXPECT_EQ(violations[0].location, "body > script");
  EXPECT_NE(gate.ReportJson().find(R"("status":"violation")"), std::string::npos);
}

TEST(GateTest, TheHostCanRefuseAFile) {
  const Gate gate;
  const Document page = gate.Page(Allowing(""), kPageUrl);
  EXPECT_FALSE(page.RefuseFile(kScriptUrl, {"receipt_missing", "it has none"}).allows());
  EXPECT_EQ(Reasons(gate), "receipt_missing");
}

TEST(GateTest, APageSpeaksForItsOwnOriginOnly) {
  const Document page = Gate().Page(Allowing(""), kPageUrl);
  EXPECT_TRUE(page.SpeaksFor(kScriptUrl));
  EXPECT_FALSE(page.SpeaksFor("https://other.example/worker.js"));
  EXPECT_FALSE(page.SpeaksFor("not a URL"));
}

TEST(GateTest, BadArgumentsBlock) {
  EXPECT_FALSE(Policy::Parse("{"));
  EXPECT_FALSE(Grant::Parse("[]"));
  const Gate gate;
  const Policy policy = Allowing(R"({"type": "module", "src": "/app.js", )" + kStart + "}");
  EXPECT_TRUE(gate.Page(policy, "not a URL").IsRefused());
  EXPECT_TRUE(gate.Page(policy, "https://other.example/").IsRefused());
  EXPECT_TRUE(gate.Refuse(kPageUrl, {"rollback", "\xFF"}).IsRefused());
  EXPECT_EQ(Reasons(gate), "invalid_argument wrong_url rollback");

  const Document page = gate.Page(policy, kPageUrl);
  Download download = page.StartDownload({.requested = kScriptUrl, .is_readable = true});
  download.Update(AsBytes("start()"));
  EXPECT_TRUE(page.CheckImport(download.Finish()).allows());
  EXPECT_FALSE(page.CheckImport(download.Finish()).allows());
  EXPECT_FALSE(page.CheckImport(Measure(page, {.requested = kScriptUrl}, "start()")).allows());
  const Response odd{.requested = kScriptUrl, .is_readable = true, .charset = "klingon"};
  EXPECT_FALSE(page.CheckImport(Measure(page, odd, "start()")).allows());
}

// Takes every route but frames with `code`, and counts those that let it run.
int RoutesAllowed(const Document& page, std::string_view code) {
  const Text text = Text::Utf8(code);
  const Node button(2, "button", {{"id", "go"}, {"onclick", std::string(code)}});
  const bool script =
      page.PrepareScript(Node(1), Inline(code)).allows() && page.RunScript(Node(1)).allows();
  page.HandlerAdded(button, "onclick", text);
  page.LinkAdded(Node(3, "a"), text);
  int allowed = script ? 1 : 0;
  for (const Verdict verdict :
       {page.RunHandler(button, "onclick", text), page.RunEval(text), page.RunJavaScriptUrl(text),
        page.CompileWasm(AsBytes(code)), page.CheckImport(Measure(page, code)),
        page.CheckWorkerScript(Measure(page, code), /*is_module=*/false)}) {
    allowed += verdict.allows() ? 1 : 0;
  }
  page.Loaded();
  return allowed;
}

TEST(GateTest, ARecordingAllowsWhatRanAndNothingElse) {
  const Gate recorder = Gate::Recorder();
  EXPECT_EQ(recorder.FinishRecording("v1").error().code, "nothing_recorded");
  EXPECT_EQ(RoutesAllowed(recorder.Record(kPageUrl), "start()"), 7);
  const Policy policy = *Policy::Parse(recorder.FinishRecording("v1")->manifest);

  const Gate gate;
  const Document page = gate.Page(policy, kPageUrl);
  EXPECT_EQ(RoutesAllowed(page, "start()"), 7);
  EXPECT_EQ(Reasons(gate), "");
  page.Removed(Node(1));
  page.AccessDenied("https://app.example/other");
  EXPECT_FALSE(page.Unmeasurable("embed").allows());
  EXPECT_EQ(Reasons(gate), "removed cross_scripting unmeasurable");
  EXPECT_FALSE(
      page.RunHandler(Node(4, "button", {{"id", "other"}}), "onclick", Text::Utf8("start()"))
          .allows());
  EXPECT_EQ(RoutesAllowed(gate.Page(policy, kPageUrl), "steal()"), 0);
}

TEST(GateTest, APinnedBodyMustMatch) {
  const Gate recorder = Gate::Recorder({.document_hash = true});
  const Document recorded = recorder.Record(kPageUrl);
  ASSERT_TRUE(recorded.CheckBody(AsBytes("<p>")).allows());
  recorded.DecodedAs("utf-8");
  recorded.Loaded();
  const Policy policy = *Policy::Parse(recorder.FinishRecording("v1")->manifest);
  EXPECT_TRUE(Gate().Page(policy, kPageUrl).NeedsBody());
  EXPECT_TRUE(Gate().Page(policy, kPageUrl).CheckBody(AsBytes("<p>")).allows());
  EXPECT_FALSE(Gate().Page(policy, kPageUrl).CheckBody(AsBytes("<b>")).allows());
}

TEST(GateTest, ADelegatedFrameNeedsItsManifestAndSandbox) {
  const std::string url = "https://pay.example/";
  const Gate gate;
  const Document page = gate.Page(
      Allowing(R"({"seq": 0, "type": "iframe", "trust": "delegate", "src": "https://pay.example/",
                   "sandbox": "allow-scripts"})"),
      kPageUrl);
  const Node frame(1, "iframe");
  ASSERT_TRUE(page.PrepareFrame(frame, {.url = url, .sandbox = "allow-scripts"}).allows());
  const Grant grant = *Grant::Parse(*page.GrantForFrame(1).Serialize());
  EXPECT_EQ(grant.DelegationFor(url).value_or(Delegation()).src, url);

  Arrival arrival{.requested = url, .url = url, .sandbox = "allow-scripts"};
  EXPECT_TRUE(gate.Framed(grant, arrival).IsRefused());
  arrival.own_policy = Allowing(R"({"type": "eval", )" + kStart + "}", url);
  const Document framed = gate.Framed(grant, arrival);
  EXPECT_TRUE(framed.RunEval(Text::Utf8("start()")).allows());
  EXPECT_EQ(Reasons(gate), "delegate_missing");
  page.SandboxChanged(frame, std::nullopt);
  EXPECT_EQ(Reasons(gate), "sandbox_loosened");
  arrival.sandbox = std::nullopt;
  EXPECT_TRUE(gate.Framed(grant, arrival).IsRefused());
}

TEST(GateTest, ADelegatedScriptNeedsItsManifest) {
  const std::string url = "https://cdn.example/lib.js";
  const Document page = Gate().Page(
      Allowing(R"({"type": "module", "trust": "delegate", "src": ")" + url + "\"}"), kPageUrl);
  EXPECT_EQ(page.DelegationFor(url).value_or(Delegation()).src, url);
  EXPECT_FALSE(page.DelegationFor(kScriptUrl));
  Response response{.requested = url, .is_readable = true, .served_from = url};
  EXPECT_FALSE(page.CheckImport(Measure(page, response, "start()")).allows());
  response.delegate = Allowing(R"({"type": "module", "src": "/lib.js", )" + kStart + "}", url);
  EXPECT_TRUE(page.CheckImport(Measure(page, response, "start()")).allows());
  EXPECT_FALSE(page.CheckImport(Measure(page, response, "steal()")).allows());
}

TEST(GateTest, APageJoinsOnlyAWorkerWhoseCodeItAllows) {
  const Gate gate;
  const Grant first = gate.Page(AllowingEval(kStart), kPageUrl).GrantForHeir();
  const Document worker = gate.SharedWorker(first, kScriptUrl);
  ASSERT_TRUE(worker.RunEval(Text::Utf8("start()")).allows());
  EXPECT_TRUE(worker.Join(first).allows());
  EXPECT_FALSE(worker.Join(gate.Page(Allowing(""), kPageUrl).GrantForHeir()).allows());
}

TEST(GateTest, ManyThreadsDriveManyDocuments) {
  constexpr int kThreads = 8;
  constexpr int kDocuments = 100;
  const Policy policy = Allowing(R"({"seq": 0, "type": "inline", )" + kStart +
                                 R"(}, {"type": "eval", )" + kStart + "}");
  const Gate gate;
  const Document shared = gate.Page(policy, kPageUrl);
  std::latch ready(kThreads);
  const auto drive = [&] {
    ready.arrive_and_wait();
    for (int count = 0; count < kDocuments; ++count) {
      const Document page = gate.Page(policy, kPageUrl);
      EXPECT_TRUE(page.PrepareScript(Node(1), Inline("start()")).allows());
      EXPECT_TRUE(page.RunScript(Node(1)).allows());
      EXPECT_FALSE(page.PrepareScript(Node(2), Inline("steal()")).allows());
      page.Loaded();
      EXPECT_TRUE(shared.RunEval(Text::Utf8("start()")).allows());
      EXPECT_FALSE(shared.RunEval(Text::Utf8("steal()")).allows());
    }
  };
  std::vector<std::thread> threads(kThreads);
  for (std::thread& thread : threads) {
    thread = std::thread(drive);
  }
  for (std::thread& thread : threads) {
    thread.join();
  }
  EXPECT_EQ(gate.ViolationCount(), 2U * kThreads * kDocuments);
}

}  // namespace
}  // namespace accjs
