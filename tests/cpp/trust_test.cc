#include <gtest/gtest.h>
#include <sys/wait.h>
#include <unistd.h>

#include <thread>

#include "accjs/accjs.h"
#include "stored_site.h"

namespace accjs {
namespace {

using example::kNow;
using example::kPageUrl;
using example::kScriptUrl;
using example::StoredResponse;
using std::chrono::hours;

std::string Site(const char* name) {
  return ACCJS_ROOT "/cpp_bridge/examples/site/" + std::string(name);
}

std::string Read(const char* name) { return example::ReadFile(Site(name)); }

Trust NewTrust(std::optional<std::chrono::seconds> max_staple_age = {}) {
  return *Trust::Create(Read("ca.pem"), Read("policy"), max_staple_age);
}

Visit Enrolled(Trust& trust, const std::optional<Delegation>& delegation = {}) {
  const StoredResponse page(Site("index.html"));
  return trust.Check({.url = kPageUrl, .headers = page.headers(), .delegation = delegation});
}

Step Finish(Visit visit, Time now = kNow, const std::string& exchange = Read("manifest.sxg")) {
  Step step = visit.Start(now);
  if (step.action == Step::Action::kReadBody) {
    step = visit.OnBody(AsBytes("<p>"), now);
  }
  if (step.action == Step::Action::kFetch) {
    step = visit.OnFetched(AsBytes(exchange), now);
  }
  return step.action == Step::Action::kStore ? visit.OnStored(now) : step;
}

TEST(TrustTest, AVisitFetchesPinsAndProceeds) {
  Trust trust = NewTrust();
  Visit visit = Enrolled(trust);
  EXPECT_FALSE(visit.Signed());
  const Step fetch = visit.Start(kNow);
  ASSERT_EQ(fetch.action, Step::Action::kFetch);
  EXPECT_EQ(fetch.url, "https://app.example/manifest.sxg");
  EXPECT_GT(fetch.limit, Read("manifest.sxg").size());
  const Step store = visit.OnFetched(AsBytes(Read("manifest.sxg")), kNow);
  ASSERT_EQ(store.action, Step::Action::kStore);
  const Policy policy = *Policy::Parse(visit.OnStored(kNow).manifest);
  EXPECT_TRUE(policy.Covers(kPageUrl) && policy.RequiresReceipts());
  EXPECT_FALSE(policy.Covers(kScriptUrl));
  EXPECT_FALSE(visit.Signed()->ToFile().empty());
  EXPECT_EQ(visit.OnStored(kNow).refusal.code, "unexpected_input");
  ASSERT_EQ(trust.Pins().size(), 1U);
  EXPECT_EQ(trust.Pins()[0].pin, store.pin);

  EXPECT_EQ(Enrolled(trust).Start(kNow).action, Step::Action::kProceed);
  trust.ClearCache();
  EXPECT_EQ(Enrolled(trust).Start(kNow).action, Step::Action::kFetch);
}

TEST(TrustTest, AStoredPinHoldsInItsPartition) {
  Trust first = NewTrust();
  ASSERT_EQ(Finish(Enrolled(first)).action, Step::Action::kProceed);
  Trust trust = NewTrust();
  ASSERT_TRUE(trust.Remember("work", first.Pins()[0].pin));
  EXPECT_EQ(Finish(trust.Check({.url = kPageUrl})).action, Step::Action::kNotEnrolled);
  EXPECT_EQ(Finish(trust.Check({.partition = "work", .url = kPageUrl})).refusal.code,
            "manifest_missing");
  const std::array so_far{kPageUrl};
  EXPECT_EQ(Finish(trust.Check({.partition = "work", .url = kScriptUrl, .redirected_from = so_far}))
                .refusal.code,
            "redirect_unenrolled");
  EXPECT_FALSE(trust.MayInheritFragment("work", so_far, "https://other.example/"));
  EXPECT_TRUE(trust.Forget("work", kPageUrl));
  EXPECT_FALSE(trust.IsPinned("work", kPageUrl));
  EXPECT_TRUE(trust.MayInheritFragment("work", so_far, "https://other.example/"));
}

TEST(TrustTest, RefusalsKeepTheirCodes) {
  Trust trust = NewTrust(hours(1));
  std::string altered = Read("manifest.sxg");
  altered.back() = ' ';
  EXPECT_EQ(Finish(Enrolled(trust), kNow, altered).refusal.code, "payload_altered");
  EXPECT_EQ(Finish(Enrolled(trust, Delegation{"https://pay.example/", ""})).refusal.code,
            "delegate_origin");
  Visit stale = Enrolled(trust);
  EXPECT_TRUE(Finish(stale, kNow + hours(2)).refusal.code.starts_with("staple_"));
  EXPECT_TRUE(stale.Signed());
  ASSERT_TRUE(trust.Preload(R"({"url": "https://app.example/", "version": "v10"})"));
  EXPECT_EQ(Finish(Enrolled(trust)).refusal.code, "rollback");
}

TEST(TrustTest, TheHostsFailuresRefuse) {
  Trust trust = NewTrust();
  for (const auto& [kind, code] : {std::pair(FetchError::Kind::kTimeout, "fetch_timeout"),
                                   std::pair(FetchError::Kind::kTooLarge, "fetch_too_large"),
                                   std::pair(FetchError::Kind(), "fetch_failed")}) {
    Visit visit = Enrolled(trust);
    ASSERT_EQ(visit.Start(kNow).action, Step::Action::kFetch);
    EXPECT_EQ(visit.OnFetchFailed({.kind = kind}, kNow).refusal.code, code);
  }
  Visit plain = trust.Check({.url = kPageUrl});
  ASSERT_EQ(plain.Start(kNow).action, Step::Action::kReadBody);
  EXPECT_EQ(plain.OnBodyFailed({}, kNow).refusal.code, "body_unavailable");
  Visit visit = Enrolled(trust);
  ASSERT_EQ(visit.Start(kNow).action, Step::Action::kFetch);
  ASSERT_EQ(visit.OnFetched(AsBytes(Read("manifest.sxg")), kNow).action, Step::Action::kStore);
  EXPECT_EQ(visit.OnStoreFailed("disk full", kNow).refusal.code, "pin_not_stored");
}

TEST(TrustTest, BadArgumentsRefuse) {
  EXPECT_EQ(Step().action, Step::Action::kRefuse);
  EXPECT_FALSE(Trust::Create("no certificate", Read("policy")));
  EXPECT_FALSE(Trust::Create(Read("ca.pem"), "no policy"));
  Trust trust = NewTrust();
  EXPECT_FALSE(trust.Preload("{}"));
  EXPECT_TRUE(trust.IsPinned("", "not a URL"));
  EXPECT_EQ(Finish(trust.Check({.url = "not a URL"})).refusal.code, "invalid_argument");
  EXPECT_EQ(Enrolled(trust).Start(Time::min()).refusal.code, "invalid_argument");
}

TEST(TrustTest, AReceiptAnswersOneNonceAndOneBody) {
  Trust trust = NewTrust();
  const StoredResponse page(Site("index.html"));
  const auto seeded = [] { return *Challenge::FromSeed("GET", kPageUrl, example::kSeed); };
  EXPECT_FALSE(seeded().Verify(trust, 200, page.headers(), AsBytes("other"), kNow));
  Challenge fresh = *Challenge::Create("GET", kPageUrl);
  EXPECT_NE(fresh.RequestHeaders(), seeded().RequestHeaders());
  EXPECT_FALSE(fresh.Verify(trust, 200, page.headers(), page.body(), kNow));

  Challenge challenge = seeded();
  const Receipt receipt = *challenge.Verify(trust, 200, page.headers(), page.body(), kNow);
  EXPECT_FALSE(challenge.Verify(trust, 200, page.headers(), page.body(), kNow));
  const Visit visit = Enrolled(trust);
  ASSERT_EQ(Finish(visit).action, Step::Action::kProceed);
  EXPECT_TRUE(receipt.CheckRelease(*visit.Signed()));
  EXPECT_FALSE(Claim::Create(receipt, AsBytes("other"), *visit.Signed()));
  EXPECT_FALSE(Claim::Create(receipt, page.body(), *visit.Signed())->ToFile().empty());
}

TEST(TrustTest, ManyThreadsShareOneProfile) {
  Trust trust = NewTrust();
  std::vector<std::thread> threads(8);
  for (std::thread& thread : threads) {
    thread =
        std::thread([&] { EXPECT_EQ(Finish(Enrolled(trust)).action, Step::Action::kProceed); });
  }
  for (std::thread& thread : threads) {
    thread.join();
  }
  EXPECT_EQ(trust.Pins().size(), 1U);
}

// Runs `work` in a new process, and returns the bytes that it sends back.
template <typename Work>
std::string InAnotherProcess(Work work) {
  std::array<int, 2> ends{};
  EXPECT_EQ(pipe(ends.data()), 0);
  const pid_t child = fork();
  if (child == 0) {
    const std::string answer = work();
    const ssize_t written = write(ends[1], answer.data(), answer.size());
    _exit(written == static_cast<ssize_t>(answer.size()) ? 0 : 1);
  }
  close(ends[1]);
  std::string answer;
  std::array<char, 4096> part{};
  for (ssize_t size = 0; (size = read(ends[0], part.data(), part.size())) > 0;) {
    answer.append(part.data(), static_cast<std::size_t>(size));
  }
  close(ends[0]);
  int status = -1;
  EXPECT_EQ(waitpid(child, &status, 0), child);
  EXPECT_EQ(status, 0);
  return answer;
}

TEST(TrustTest, TrustAndGateRunInTwoProcesses) {
  const std::string manifest = InAnotherProcess([] {
    Trust trust = NewTrust();
    return Finish(Enrolled(trust)).manifest;
  });
  for (const bool is_honest : {true, false}) {
    const Document page = Gate().Page(*Policy::Parse(manifest), kPageUrl);
    const example::Node element(1);
    ASSERT_TRUE(
        page.PrepareScript(element, {.kind = Script::Kind::kExternal, .url = kScriptUrl}).allows());
    Download download = page.StartDownload({.requested = kScriptUrl, .is_readable = true});
    download.Update(AsBytes(Read(is_honest ? "app.js" : "tampered.js")));
    EXPECT_EQ(page.CheckScriptFile(element, download.Finish()).allows(), is_honest);
    EXPECT_EQ(page.RunScript(element).allows(), is_honest);
  }
}

}  // namespace
}  // namespace accjs
