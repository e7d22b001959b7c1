#include "accjs/accjs.h"
#include "convert.h"
#include "element.h"

namespace accjs {

namespace ffi {

std::uint64_t element_id(const Element& element) { return element.Id(); }

bool element_is_from_markup(const Element& element) { return element.IsFromMarkup(); }

rust::String element_name(const Element& element) {
  return rust::String::lossy(element.LocalName());
}

rust::Vec<Attribute> element_attributes(const Element& element) {
  rust::Vec<Attribute> attributes;
  for (const auto& [name, value] : element.Attributes()) {
    attributes.push_back({rust::String::lossy(name), rust::String::lossy(value)});
  }
  return attributes;
}

rust::String element_path(const Element& element) { return rust::String::lossy(element.Path()); }

}  // namespace ffi

namespace {

using internal::Access;
using internal::Attempt;
using internal::Own;
using internal::Same;
using internal::Slice;
using internal::String;

static_assert(Same(Mode::kReport, ffi::Mode::Report) && Same(Mode::kOff, ffi::Mode::Off));
static_assert(Same(Script::Kind::kExternal, ffi::ScriptKind::External) &&
              Same(Script::Kind::kImportMap, ffi::ScriptKind::ImportMap));
static_assert(Same(Script::Load::kDefer, ffi::Load::Defer) &&
              Same(Script::Load::kAsync, ffi::Load::Async));
static_assert(Same(Script::CrossOrigin::kAnonymous, ffi::CrossOrigin::Anonymous) &&
              Same(Script::CrossOrigin::kUseCredentials, ffi::CrossOrigin::UseCredentials));
static_assert(Same(Frame::Kind::kSrcdoc, ffi::FrameKind::Srcdoc) &&
              Same(Frame::Kind::kScript, ffi::FrameKind::Script));

ffi::Sandbox Convert(Sandbox sandbox) { return {sandbox.has_value(), Slice(sandbox.value_or(""))}; }

std::optional<Delegation> Convert(const ffi::Delegation& delegation) {
  if (delegation.src.empty()) {
    return std::nullopt;
  }
  return Delegation{String(delegation.src), String(delegation.manifest_url)};
}

// cxx has no optional references, so Rust has a value that stands for none.
Policy OrNone(const std::optional<Policy>& policy) {
  return policy ? *policy : Access::Wrap<Policy>(ffi::policy_none());
}

Grant OrNone(const std::optional<Grant>& grant) {
  return grant ? *grant : Access::Wrap<Grant>(ffi::grant_none());
}

}  // namespace

Result<Policy> Policy::Parse(std::string_view json) {
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<Policy>(ffi::policy_parse(Slice(json), failure));
  });
}

std::string Policy::ToJson() const { return String(handle_->json()); }

bool Policy::Covers(std::string_view url) const { return handle_->covers(Slice(url)); }

bool Policy::RequiresReceipts() const { return handle_->requires_receipts(); }

Result<std::string> Grant::Serialize() const {
  return Attempt([&](ffi::Failure& failure) { return String(handle_->json(failure)); });
}

Result<Grant> Grant::Parse(std::string_view serialized) {
  return Attempt([&](ffi::Failure& failure) {
    return Access::Wrap<Grant>(ffi::grant_parse(Slice(serialized), failure));
  });
}

std::optional<Delegation> Grant::DelegationFor(std::string_view url) const {
  return Convert(handle_->delegation(Slice(url)));
}

void Download::Update(Bytes part) { handle_->update(Slice(part)); }

Measurement Download::Finish() { return Access::Wrap<Measurement>(handle_->finish()); }

bool Document::IsRefused() const { return handle_->is_refused(); }

bool Document::NeedsBody() const { return handle_->needs_body(); }

Verdict Document::CheckBody(Bytes body) const { return Verdict(handle_->check_body(Slice(body))); }

std::optional<std::string> Document::Isolation() const {
  const rust::String isolation = handle_->isolation();
  return isolation.empty() ? std::nullopt : std::optional(String(isolation));
}

void Document::DecodedAs(std::string_view charset) const { handle_->decoded_as(Slice(charset)); }

Verdict Document::PrepareScript(const Element& element, const Script& script) const {
  return Verdict(
      handle_->script(element, {.kind = static_cast<ffi::ScriptKind>(script.kind),
                                .text = Access::Convert(script.text),
                                .url = Slice(script.url),
                                .is_module = script.is_module,
                                .load = static_cast<ffi::Load>(script.load),
                                .crossorigin = static_cast<ffi::CrossOrigin>(script.crossorigin),
                                .integrity = Slice(script.integrity)}));
}

Verdict Document::PrepareFrame(const Element& element, const Frame& frame) const {
  return Verdict(handle_->frame(element, {.kind = static_cast<ffi::FrameKind>(frame.kind),
                                          .url = Slice(frame.url),
                                          .text = Access::Convert(frame.text),
                                          .sandbox = Convert(frame.sandbox)}));
}

void Document::HandlerAdded(const Element& element, std::string_view attribute, Text code,
                            bool is_inert) const {
  handle_->handler(element, Slice(attribute), Access::Convert(code), is_inert);
}

void Document::LinkAdded(const Element& element, Text code) const {
  handle_->link(element, Access::Convert(code));
}

void Document::SandboxChanged(const Element& element, Sandbox sandbox) const {
  handle_->sandbox_changed(element, Convert(sandbox));
}

void Document::Removed(const Element& element) const { handle_->removed(element); }

std::optional<Delegation> Document::DelegationFor(std::string_view url) const {
  return Convert(handle_->delegation(Slice(url)));
}

Download Document::StartDownload(const Response& response) const {
  const ffi::Response head{.requested = Slice(response.requested),
                           .is_readable = response.is_readable,
                           .charset = Slice(response.charset),
                           .served_from = Slice(response.served_from)};
  return Access::Wrap<Download>(handle_->download(head, Access::Unwrap(OrNone(response.delegate))));
}

Verdict Document::CheckScriptFile(const Element& element, const Measurement& file) const {
  return Verdict(handle_->script_file(element, Access::Unwrap(file)));
}

void Document::ScriptFailed(const Element& element) const { handle_->script_failed(element); }

Verdict Document::CheckImport(const Measurement& file) const {
  return Verdict(handle_->imported(Access::Unwrap(file)));
}

Verdict Document::CheckWorkerScript(const Measurement& file, bool is_module) const {
  return Verdict(handle_->worker(Access::Unwrap(file), is_module));
}

Verdict Document::RunScript(const Element& element) const {
  return Verdict(handle_->run_script(element));
}

Verdict Document::RunHandler(const Element& element, std::string_view attribute, Text code) const {
  return Verdict(handle_->run_handler(element, Slice(attribute), Access::Convert(code)));
}

Verdict Document::RunEval(Text code) const { return Verdict(handle_->eval(Access::Convert(code))); }

Verdict Document::RunJavaScriptUrl(Text code) const {
  return Verdict(handle_->javascript_url(Access::Convert(code)));
}

Verdict Document::CompileWasm(Bytes bytes) const { return Verdict(handle_->wasm(Slice(bytes))); }

Verdict Document::Unmeasurable(std::string_view route) const {
  return Verdict(handle_->unmeasurable(Slice(route)));
}

bool Document::IsHalted() const { return handle_->is_halted(); }

void Document::Loaded() const { handle_->loaded(); }

Grant Document::GrantForFrame(std::uint64_t element_id) const {
  return Access::Wrap<Grant>(handle_->frame_grant(element_id));
}

Grant Document::GrantForHeir() const { return Access::Wrap<Grant>(handle_->grant()); }

Verdict Document::Join(const Grant& page) const {
  return Verdict(handle_->join(Access::Unwrap(page)));
}

bool Document::SpeaksFor(std::string_view url) const { return handle_->speaks_for(Slice(url)); }

Verdict Document::RefuseFile(std::string_view url, const Error& cause) const {
  return Verdict(handle_->refuse_file(Slice(url), Slice(cause.code), Slice(cause.message)));
}

void Document::AccessDenied(std::string_view url) const { handle_->access_denied(Slice(url)); }

bool Document::HasViolations() const { return handle_->has_violations(); }

Gate::Gate(Mode mode) : Gate(Own(ffi::gate_new(static_cast<ffi::Mode>(mode)))) {}

Gate Gate::Recorder(RecordOptions options) {
  return Gate(Own(ffi::gate_recorder(options.document_hash, options.blindtrust_opaque)));
}

Document Gate::Page(const Policy& policy, std::string_view url) const {
  return Access::Wrap<Document>(handle_->page(Access::Unwrap(policy), Slice(url)));
}

Document Gate::Framed(const Grant& grant, const Arrival& arrival) const {
  return Access::Wrap<Document>(handle_->frame(
      Access::Unwrap(grant), Slice(arrival.requested), Slice(arrival.url), Convert(arrival.sandbox),
      Access::Unwrap(OrNone(arrival.own_policy)), Access::Unwrap(OrNone(arrival.started_by))));
}

Document Gate::Heir(const Grant& grant, std::string_view url) const {
  return Access::Wrap<Document>(
      handle_->heir(Access::Unwrap(grant), Slice(url), /*is_shared=*/false));
}

Document Gate::SharedWorker(const Grant& grant, std::string_view url) const {
  return Access::Wrap<Document>(
      handle_->heir(Access::Unwrap(grant), Slice(url), /*is_shared=*/true));
}

Document Gate::Refuse(std::string_view url, const Error& why) const {
  return Access::Wrap<Document>(handle_->refuse(Slice(url), Slice(why.code), Slice(why.message)));
}

Document Gate::Record(std::string_view url) const {
  return Access::Wrap<Document>(handle_->record(Slice(url)));
}

std::uint64_t Gate::ViolationCount() const { return handle_->violation_count(); }

std::vector<Violation> Gate::NewViolations() const {
  std::vector<Violation> violations;
  for (const ffi::Violation& one : handle_->new_violations()) {
    violations.push_back({String(one.reason), String(one.document), String(one.kind),
                          String(one.location), String(one.expected), String(one.found),
                          String(one.message)});
  }
  return violations;
}

std::string Gate::ReportJson() const { return String(handle_->report()); }

Result<Recording> Gate::FinishRecording(std::string_view version) const {
  return Attempt([&](ffi::Failure& failure) {
    const ffi::Recording made = handle_->recording(Slice(version), failure);
    Recording recording{String(made.manifest), {}};
    for (const rust::String& url : made.opaque_scripts) {
      recording.opaque_scripts.push_back(String(url));
    }
    return recording;
  });
}

}  // namespace accjs
