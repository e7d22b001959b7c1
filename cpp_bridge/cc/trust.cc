#include <algorithm>
#include <limits>

#include "accjs-cpp/src/trust_ffi.rs.h"
#include "accjs/accjs.h"
#include "convert.h"

namespace accjs {

namespace {

using internal::Access;
using internal::Attempt;
using internal::Same;
using internal::Slice;
using internal::String;

static_assert(Same(FetchError::Kind::kTimeout, ffi::Outcome::Timeout) &&
              Same(FetchError::Kind::kTooLarge, ffi::Outcome::TooLarge) &&
              Same(FetchError::Kind::kStatus, ffi::Outcome::Status));

// Like `Attempt`, for a call that gives no value.
template <typename Call>
Result<> Perform(Call call) {
  return Attempt([&](ffi::Failure& failure) {
    call(failure);
    return std::monostate();
  });
}

template <typename T>
rust::Slice<const T> View(const std::vector<T>& items) {
  return {items.data(), items.size()};
}

std::vector<ffi::Header> Convert(std::span<const Header> headers) {
  std::vector<ffi::Header> converted;
  for (const Header& header : headers) {
    converted.push_back({Slice(header.name), Slice(header.value)});
  }
  return converted;
}

std::vector<ffi::Bytes> Convert(std::span<const std::string_view> urls) {
  std::vector<ffi::Bytes> converted;
  for (const std::string_view url : urls) {
    converted.push_back({Slice(url)});
  }
  return converted;
}

template <typename Pair>
std::vector<Pair> Pairs(const rust::Vec<ffi::Pair>& pairs) {
  std::vector<Pair> converted;
  for (const ffi::Pair& pair : pairs) {
    converted.push_back({String(pair.first), String(pair.second)});
  }
  return converted;
}

std::vector<std::uint8_t> Copy(const rust::Vec<std::uint8_t>& file) {
  return {file.data(), file.data() + file.size()};
}

ffi::Input Answer(ffi::InputKind kind, Bytes bytes = {}) {
  return {kind, ffi::Outcome::Fine, 0, Slice(bytes)};
}

ffi::Input Answer(ffi::InputKind kind, const FetchError& error) {
  // A zeroed kind is a failure too.
  const auto outcome = static_cast<ffi::Outcome>(error.kind);
  return {kind, outcome == ffi::Outcome::Fine ? ffi::Outcome::Other : outcome, error.status,
          Slice(error.message)};
}

Step Advance(const ffi::Visit& visit, const ffi::Input& input, Time now) {
  const ffi::Step step = visit.step(input, now.time_since_epoch().count());
  switch (step.action) {
    case ffi::Action::ReadBody:
      return {.action = Step::Action::kReadBody, .limit = step.limit};
    case ffi::Action::Fetch:
      return {.action = Step::Action::kFetch, .limit = step.limit, .url = String(step.text)};
    case ffi::Action::Store:
      return {.action = Step::Action::kStore, .pin = String(step.text)};
    case ffi::Action::NotEnrolled:
      return {.action = Step::Action::kNotEnrolled};
    case ffi::Action::Proceed:
      return {.action = Step::Action::kProceed, .manifest = String(step.text)};
    case ffi::Action::Refuse:
      break;
  }
  return {.refusal = {String(step.text), String(step.message)}};
}

Result<Challenge> MakeChallenge(std::string_view method, std::string_view url, Bytes seed) {
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<Challenge>(
        ffi::challenge_new(Slice(method), Slice(url), Slice(seed), failure));
  });
}

}  // namespace

std::vector<std::uint8_t> SignedManifest::ToFile() const { return Copy(handle_->file()); }

Step Visit::Start(Time now) { return Advance(*handle_, Answer(ffi::InputKind::Start), now); }

Step Visit::OnBody(Bytes start, Time now) {
  return Advance(*handle_, Answer(ffi::InputKind::Body, start), now);
}

Step Visit::OnBodyFailed(const FetchError& error, Time now) {
  return Advance(*handle_, Answer(ffi::InputKind::Body, error), now);
}

Step Visit::OnFetched(Bytes body, Time now) {
  return Advance(*handle_, Answer(ffi::InputKind::Fetched, body), now);
}

Step Visit::OnFetchFailed(const FetchError& error, Time now) {
  return Advance(*handle_, Answer(ffi::InputKind::Fetched, error), now);
}

Step Visit::OnStored(Time now) { return Advance(*handle_, Answer(ffi::InputKind::Stored), now); }

Step Visit::OnStoreFailed(std::string_view message, Time now) {
  return Advance(*handle_, Answer(ffi::InputKind::Stored, FetchError{.message = message}), now);
}

Result<SignedManifest> Visit::Signed() const {
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<SignedManifest>(handle_->signed_manifest(failure));
  });
}

Result<Trust> Trust::Create(std::string_view roots_pem, std::string_view log_policy,
                            std::optional<std::chrono::seconds> max_staple_age) {
  const std::uint64_t age =
      max_staple_age
          ? static_cast<std::uint64_t>(std::max<std::int64_t>(max_staple_age->count(), 0))
          : std::numeric_limits<std::uint64_t>::max();
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<Trust>(ffi::trust_new(Slice(roots_pem), Slice(log_policy), age, failure));
  });
}

Visit Trust::Check(const ResponseHead& response) {
  const auto headers = Convert(response.headers);
  const auto redirected_from = Convert(response.redirected_from);
  const Delegation delegation = response.delegation.value_or(Delegation());
  return Access::Wrap<Visit>(
      handle_->visit({.partition = Slice(response.partition),
                      .url = Slice(response.url),
                      .headers = View(headers),
                      .redirected_from = View(redirected_from),
                      .is_delegated = response.delegation.has_value(),
                      .is_script = response.is_script,
                      .delegate_src = Slice(delegation.src),
                      .delegate_manifest_url = Slice(delegation.manifest_url)}));
}

Result<> Trust::Preload(std::string_view pin) {
  return Perform([&](ffi::Failure& failure) { handle_->preload(Slice(pin), failure); });
}

Result<> Trust::Remember(std::string_view partition, std::string_view pin) {
  return Perform(
      [&](ffi::Failure& failure) { handle_->remember(Slice(partition), Slice(pin), failure); });
}

bool Trust::Forget(std::string_view partition, std::string_view url) {
  return handle_->forget(Slice(partition), Slice(url));
}

std::vector<StoredPin> Trust::Pins() const { return Pairs<StoredPin>(handle_->pins()); }

bool Trust::IsPinned(std::string_view partition, std::string_view url) const {
  return handle_->is_pinned(Slice(partition), Slice(url));
}

bool Trust::MayInheritFragment(std::string_view partition, std::span<const std::string_view> so_far,
                               std::string_view next) const {
  return handle_->may_inherit_fragment(Slice(partition), View(Convert(so_far)), Slice(next));
}

void Trust::ClearCache() { handle_->clear_cache(); }

Result<> Receipt::CheckRelease(const SignedManifest& manifest) const {
  return Perform(
      [&](ffi::Failure& failure) { handle_->check_release(Access::Unwrap(manifest), failure); });
}

Result<Challenge> Challenge::Create(std::string_view method, std::string_view url) {
  return MakeChallenge(method, url, {});
}

Result<Challenge> Challenge::FromSeed(std::string_view method, std::string_view url,
                                      std::span<const std::uint8_t, 32> seed) {
  return MakeChallenge(method, url, seed);
}

std::vector<std::pair<std::string, std::string>> Challenge::RequestHeaders() const {
  return Pairs<std::pair<std::string, std::string>>(handle_->headers());
}

Result<Receipt> Challenge::Verify(const Trust& trust, std::uint16_t status,
                                  std::span<const Header> headers, Bytes body, Time now) {
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<Receipt>(handle_->verify(Access::Unwrap(trust), status,
                                                 View(Convert(headers)), Slice(body),
                                                 now.time_since_epoch().count(), failure));
  });
}

Result<Claim> Claim::Create(const Receipt& page, Bytes body, const SignedManifest& manifest) {
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<Claim>(
        ffi::claim_new(Access::Unwrap(page), Slice(body), Access::Unwrap(manifest), failure));
  });
}

Result<> Claim::AddScript(const Receipt& receipt, Bytes body) {
  return Perform([&](ffi::Failure& failure) {
    handle_->add_script(Access::Unwrap(receipt), Slice(body), failure);
  });
}

std::vector<std::uint8_t> Claim::ToFile() const { return Copy(handle_->file()); }

}  // namespace accjs
