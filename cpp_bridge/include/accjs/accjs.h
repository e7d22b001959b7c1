// Accountable JS for a C++20 engine. docs/embedding.md is the guide.
//
// Trust, where the network is, turns a response into a verified manifest. The
// gate, where scripts run, holds a document to it. Only strings pass between
// the two, so they may be in different processes.
//
// - Nothing here throws, does I/O, reads a clock or starts a thread.
// - No Rust panic comes out. A check that fails, or that is given a malformed
//   URL, text or enumerator, blocks.
// - Views and spans are read during the call only. Script bytes are hashed in
//   place. URLs are absolute, and strings are UTF-8.
// - Classes that hold a `Handle` are references: copies name the same object,
//   the last one frees it, and none is ever null, even after a move.

#ifndef ACCJS_ACCJS_H_
#define ACCJS_ACCJS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace accjs {

namespace ffi {
struct Challenge;
struct Claim;
struct Document;
struct Download;
struct Gate;
struct Grant;
struct Measurement;
struct Policy;
struct Receipt;
struct Signed;
struct Trust;
struct Visit;
}  // namespace ffi

namespace internal {

struct Access;

// Has no move operations, so that it cannot be left empty.
template <typename T>
class Handle {
 public:
  explicit Handle(std::shared_ptr<const T> object) : object_(std::move(object)) {}
  Handle(const Handle&) = default;
  Handle& operator=(const Handle&) = default;
  ~Handle() = default;

  const T& operator*() const { return *object_; }
  const T* operator->() const { return object_.get(); }

 private:
  std::shared_ptr<const T> object_;
};

}  // namespace internal

// Values. Like any plain data, each is for one thread at a time unless const.

using Bytes = std::span<const std::uint8_t>;

inline Bytes AsBytes(std::string_view text) {
  return {reinterpret_cast<const std::uint8_t*>(text.data()), text.size()};
}

struct Error {
  std::string code;     // Stable, such as "rollback" or "invalid_argument".
  std::string message;  // May quote a server: escape it before showing it.
};

// A value or an error. Taking the one that is absent aborts.
template <typename T = std::monostate>
class [[nodiscard]] Result {
 public:
  explicit Result(T value) : state_(std::move(value)) {}
  explicit Result(Error error) : state_(std::move(error)) {}

  explicit operator bool() const { return state_.index() == 0; }
  const T& operator*() const& { return Get<T>(); }
  T operator*() && { return Get<T>(); }
  const T* operator->() const { return &Get<T>(); }
  const Error& error() const { return Get<Error>(); }

 private:
  template <typename Part>
  const Part& Get() const {
    const Part* part = std::get_if<Part>(&state_);
    if (part == nullptr) {
      std::abort();
    }
    return *part;
  }

  std::variant<T, Error> state_;
};

// Whether code may run. The default blocks, and only the gate makes any other.
class [[nodiscard]] Verdict {
 public:
  constexpr Verdict() = default;
  [[nodiscard]] constexpr bool allows() const { return allows_; }

 private:
  friend class Document;
  constexpr explicit Verdict(bool allows) : allows_(allows) {}
  bool allows_ = false;
};

// A view of source text. The same text has the same hash in every form, and
// different texts never do: a lone surrogate hashes as itself, and malformed
// UTF-8 is blocked rather than repaired.
class Text {
 public:
  Text() = default;
  static Text Utf8(std::string_view text) { return Text(AsBytes(text), {}, Form::kUtf8); }
  static Text Latin1(Bytes text) { return Text(text, {}, Form::kLatin1); }
  static Text Utf16(std::u16string_view text) { return Text({}, text, Form::kUtf16); }

 private:
  friend struct internal::Access;
  enum class Form : std::uint8_t { kUtf8, kLatin1, kUtf16 };
  explicit Text(Bytes bytes, std::u16string_view units, Form form)
      : bytes_(bytes), units_(units), form_(form) {}

  Bytes bytes_;
  std::u16string_view units_;
  Form form_ = Form::kUtf8;
};

// The tokens of a `sandbox` attribute, or nothing if there is no attribute.
using Sandbox = std::optional<std::string_view>;

// A script element as it stands when the engine prepares it.
struct Script {
  enum class Kind : std::uint8_t { kInline, kExternal, kImportMap };
  // An added script with `async` set to false is kSync.
  enum class Load : std::uint8_t { kSync, kDefer, kAsync };
  enum class CrossOrigin : std::uint8_t { kNone, kAnonymous, kUseCredentials };

  Kind kind = Kind::kInline;
  Text text = {};             // Unless kExternal.
  std::string_view url = {};  // If kExternal: `src`, resolved.
  bool is_module = false;
  Load load = Load::kSync;
  CrossOrigin crossorigin = CrossOrigin::kNone;
  std::string_view integrity = {};
};

// A frame element as it stands when the engine processes its attributes.
struct Frame {
  enum class Kind : std::uint8_t { kLink, kSrcdoc, kScript };

  Kind kind = Kind::kLink;
  std::string_view url = "about:blank";  // If kLink: `src`, resolved.
  Text text = {};  // The markup, or a `javascript:` URL's percent-decoded code.
  Sandbox sandbox = {};
};

// A `delegate` block: the engine must have this party's manifest verified.
struct Delegation {
  std::string src;
  std::string manifest_url;  // If empty, the response's headers say.
};

// One way in which a page broke its manifest. docs/gate.md has the reasons.
// The text comes from the page: escape it before showing it.
struct Violation {
  std::string reason;
  std::string document;
  std::string kind;  // This and the next three are empty where they do not apply.
  std::string location;
  std::string expected;
  std::string found;
  std::string message;
};

// The gate.

// An element of the engine's DOM. It is called only on the thread and during
// the call that it is passed to, under the document's lock, so it must not run
// script, call the gate or throw.
class Element {
 public:
  using Attribute = std::pair<std::string, std::string>;

  virtual ~Element() = default;
  // Kept for life, and never given to another element. An address will not do.
  virtual std::uint64_t Id() const = 0;
  // Whether the parser is just now adding the element, or this attribute of it,
  // from the served markup. False for `document.write` and `innerHTML`.
  virtual bool IsFromMarkup() const = 0;
  virtual std::string LocalName() const = 0;
  // Qualified names and values, in order.
  virtual std::vector<Attribute> Attributes() const = 0;
  // A CSS path, for reports.
  virtual std::string Path() const = 0;
};

// A valid manifest, indexed. Threads: any; it never changes.
class Policy {
 public:
  // Checks no signature. Pass `Step::manifest`, or a file that the user chose.
  static Result<Policy> Parse(std::string_view json);
  std::string ToJson() const;
  bool Covers(std::string_view url) const;
  // If so, no code from its origin may run without a `Receipt`.
  bool RequiresReceipts() const;

 private:
  friend struct internal::Access;
  explicit Policy(const internal::Handle<ffi::Policy>& handle) : handle_(handle) {}
  internal::Handle<ffi::Policy> handle_;
};

// What a new frame, popup or worker answers to. Threads: any.
class Grant {
 public:
  // For another process of the same build. The copy does not learn of a later
  // halt. A recording's grant does not serialise.
  Result<std::string> Serialize() const;
  static Result<Grant> Parse(std::string_view serialized);
  // Whether the frame's document requested from `url` needs its own manifest.
  std::optional<Delegation> DelegationFor(std::string_view url) const;

 private:
  friend struct internal::Access;
  explicit Grant(const internal::Handle<ffi::Grant>& handle) : handle_(handle) {}
  internal::Handle<ffi::Grant> handle_;
};

// A document that is about to load in a frame.
struct Arrival {
  // Before and after redirects. Both are about:blank after a `javascript:` URL.
  std::string_view requested;
  std::string_view url;
  Sandbox sandbox = {};  // As the navigation began.
  // Its own verified manifest, if it enrolled or is a delegate.
  std::optional<Policy> own_policy = {};
  // The grant of the frame's last document, if that began the navigation.
  std::optional<Grant> started_by = {};
};

// The head of a script file's response.
struct Response {
  std::string_view requested;  // Before any redirect.
  bool is_readable = false;    // Same-origin, or passed CORS.
  // What the engine decodes by without a byte order mark.
  std::string_view charset = "utf-8";
  // The verified manifest that `Document::DelegationFor` asked for, and with it
  // the URL after redirects.
  std::optional<Policy> delegate = {};
  std::string_view served_from = {};
};

// The hashes of one file. Keep it with the bytes, never with their URL.
// Threads: any; it never changes.
class Measurement {
 private:
  friend struct internal::Access;
  explicit Measurement(const internal::Handle<ffi::Measurement>& handle) : handle_(handle) {}
  internal::Handle<ffi::Measurement> handle_;
};

// A script file on its way. Threads: any, with the parts in order.
class Download {
 public:
  // The next part of the body, after content decoding.
  void Update(Bytes part);
  // Call it once. A second measurement blocks.
  [[nodiscard]] Measurement Finish();

 private:
  friend struct internal::Access;
  explicit Download(const internal::Handle<ffi::Download>& handle) : handle_(handle) {}
  internal::Handle<ffi::Download> handle_;
};

// One document or worker, held to its manifest. The calls are listed in the
// order of a page load. A script whose steps are left out does not run.
// Threads: any; each document has its own lock.
class Document {
 public:
  // 1. Before the markup is parsed.

  // If so, show an error page.
  [[nodiscard]] bool IsRefused() const;
  // If so, hold the response back until `CheckBody` allows it.
  [[nodiscard]] bool NeedsBody() const;
  // The whole body after content decoding, or a `srcdoc` as UTF-8.
  Verdict CheckBody(Bytes body) const;
  // Documents may script each other only if this, too, is equal, whatever
  // `document.domain` says. Unenrolled documents have none.
  [[nodiscard]] std::optional<std::string> Isolation() const;
  // The HTML parser, not the XML one, reads the markup in this encoding.
  void DecodedAs(std::string_view charset) const;

  // 2. For each element that is parsed or added, in order, and then for its
  // attributes. Leave out templates, documents without a window, and scripts
  // that cannot execute.

  // If allowed, fetch or compile the script. Do not run it yet.
  Verdict PrepareScript(const Element& element, const Script& script) const;
  // Also when `src` or `srcdoc` changes. If blocked, do not navigate the frame.
  Verdict PrepareFrame(const Element& element, const Frame& frame) const;
  // `attribute` is in lower case. An `on...` attribute that is no handler in
  // this engine `is_inert`.
  void HandlerAdded(const Element& element, std::string_view attribute, Text code,
                    bool is_inert = false) const;
  // A link or form has a `javascript:` URL. Only recordings need this.
  void LinkAdded(const Element& element, Text code) const;
  void SandboxChanged(const Element& element, Sandbox sandbox) const;
  // Wait for the running script to end, and leave out an element that is back.
  void Removed(const Element& element) const;

  // 3. For each script file.

  [[nodiscard]] std::optional<Delegation> DelegationFor(std::string_view url) const;
  [[nodiscard]] Download StartDownload(const Response& response) const;
  // A script element's file has arrived, or is among the loaded modules.
  Verdict CheckScriptFile(const Element& element, const Measurement& file) const;
  // The host has refused the file, for instance for its receipt.
  Verdict RefuseFile(std::string_view url, const Error& cause) const;
  // Its fetch or an import failed, or the engine refused it.
  void ScriptFailed(const Element& element) const;
  // For each import, also of a module that is loaded already.
  Verdict CheckImport(const Measurement& file) const;
  // A worker's or worklet's own script, or one from `importScripts`.
  Verdict CheckWorkerScript(const Measurement& file, bool is_module) const;

  // 4. Just before code is compiled or run.

  Verdict RunScript(const Element& element) const;
  // For a handler that `body` forwards to the window, pass `body`.
  Verdict RunHandler(const Element& element, std::string_view attribute, Text code) const;
  // `eval`, a string timer, or the whole function that a constructor builds.
  Verdict RunEval(Text code) const;
  // `code` is percent-decoded.
  Verdict RunJavaScriptUrl(Text code) const;
  // Script must not be able to change `bytes` before they are compiled.
  Verdict CompileWasm(Bytes bytes) const;
  // Any route that the engine cannot measure, such as `embed` or XSLT.
  Verdict Unmeasurable(std::string_view route) const;
  // Ask before each timer, listener and promise job. It takes no lock.
  [[nodiscard]] bool IsHalted() const;

  // 5. Just before the load event.

  void Loaded() const;

  // At any time.

  // What the next document in the frame with this `Element::Id` answers to.
  [[nodiscard]] Grant GrantForFrame(std::uint64_t element_id) const;
  // What this document's workers and blank popups answer to.
  [[nodiscard]] Grant GrantForHeir() const;
  // Whether that grant may stand for the enrolled pages that a service worker
  // at `url` serves. If not, check the worker under their manifest.
  [[nodiscard]] bool SpeaksFor(std::string_view url) const;
  // A page with this `GrantForHeir` is about to connect to this shared worker.
  Verdict Join(const Grant& page) const;
  // The engine denied a same-origin document access, for `Isolation`.
  void AccessDenied(std::string_view url) const;
  [[nodiscard]] bool HasViolations() const;

 private:
  friend struct internal::Access;
  explicit Document(const internal::Handle<ffi::Document>& handle) : handle_(handle) {}
  internal::Handle<ffi::Document> handle_;
};

// The embedder chooses, never the server.
enum class Mode : std::uint8_t { kEnforce, kReport, kOff };

struct RecordOptions {
  bool document_hash = false;      // Pin each page's whole markup.
  bool blindtrust_opaque = false;  // Else such scripts are left out.
};

struct Recording {
  std::string manifest;
  // Cross-origin scripts fetched without CORS, which cannot be asserted.
  std::vector<std::string> opaque_scripts;
};

// Makes documents, which may outlive it, and collects what they find. Make one
// for each tab or visit. Threads: any.
class Gate {
 public:
  explicit Gate(Mode mode = Mode::kEnforce);
  // Blocks nothing, and writes the manifest of the pages given to `Record`.
  static Gate Recorder(RecordOptions options = {});

  // An enrolled page at `url`, after redirects, with no enrolled parent.
  [[nodiscard]] Document Page(const Policy& policy, std::string_view url) const;
  // Each document in a frame of an enrolled one, the first blank one too.
  // `grant` is a fresh `GrantForFrame`.
  [[nodiscard]] Document Framed(const Grant& grant, const Arrival& arrival) const;
  // A worker, a worklet, or a window with an `about:`, `blob:`, `data:` or
  // `javascript:` document. `grant` is its creator's `GrantForHeir`.
  [[nodiscard]] Document Heir(const Grant& grant, std::string_view url) const;
  // Likewise, for a worker that other pages may `Join`.
  [[nodiscard]] Document SharedWorker(const Grant& grant, std::string_view url) const;
  // A document in which nothing runs. The report gives `why`.
  Document Refuse(std::string_view url, const Error& why) const;
  [[nodiscard]] Document Record(std::string_view url) const;

  // Repeats included. It takes no lock.
  std::uint64_t ViolationCount() const;
  // Those that the report has gained since the last call.
  std::vector<Violation> NewViolations() const;
  // Everything blocked and allowed so far, as docs/gate.md describes.
  std::string ReportJson() const;
  Result<Recording> FinishRecording(std::string_view version) const;

 private:
  explicit Gate(const internal::Handle<ffi::Gate>& handle) : handle_(handle) {}
  internal::Handle<ffi::Gate> handle_;
};

// Trust. A library built for the gate alone defines nothing below.

using Time = std::chrono::sys_seconds;

struct Header {
  std::string_view name;
  std::string_view value;  // Any bytes.
};

// The head of a final response: a document in any frame, or a delegated script.
struct ResponseHead {
  // Whatever the engine partitions storage by, such as the top-level site.
  std::string_view partition = {};
  std::string_view url;
  std::span<const Header> headers = {};
  std::span<const std::string_view> redirected_from = {};  // The requested URL first.
  std::optional<Delegation> delegation = {};
  bool is_script = false;  // Counts only with a delegation.
};

struct FetchError {
  enum class Kind : std::uint8_t { kTimeout = 1, kTooLarge, kStatus, kNetwork };

  Kind kind = Kind::kNetwork;
  std::uint16_t status = 0;       // If kStatus: any but 200.
  std::string_view message = {};  // If kNetwork.
};

// What the host must do next. The default refuses.
struct [[nodiscard]] Step {
  enum class Action : std::uint8_t {
    // Final: run nothing, because of `refusal`.
    kRefuse,
    // Give `OnBody` the first `limit` bytes of the decoded body, or all of it.
    kReadBody,
    // GET `url` without cookies or referrer, past any service worker,
    // revalidating any cached copy, under a time limit. Give `OnFetched` at
    // most `limit` bytes.
    kFetch,
    // Write `pin` durably, then call `OnStored`.
    kStore,
    // Final: load the response as a stock engine would.
    kNotEnrolled,
    // Final: give `manifest` to `Policy::Parse`, in any process.
    kProceed,
  };

  Action action = Action::kRefuse;
  Error refusal = {};
  std::size_t limit = 0;
  std::string url = {};
  std::string pin = {};
  std::string manifest = {};
};

// A manifest with a good signature. Threads: any; it never changes.
class SignedManifest {
 public:
  // An .sxg file, to keep or to submit to a log.
  std::vector<std::uint8_t> ToFile() const;

 private:
  friend struct internal::Access;
  explicit SignedManifest(const internal::Handle<ffi::Signed>& handle) : handle_(handle) {}
  internal::Handle<ffi::Signed> handle_;
};

// The check of one response. Hold the response back until a final step. An
// answer that was not asked for is refused. It may be dropped at any point.
// Threads: any, with the steps in order.
class Visit {
 public:
  Step Start(Time now);
  Step OnBody(Bytes start, Time now);
  Step OnBodyFailed(const FetchError& error, Time now);
  Step OnFetched(Bytes body, Time now);
  Step OnFetchFailed(const FetchError& error, Time now);
  Step OnStored(Time now);
  Step OnStoreFailed(std::string_view message, Time now);
  // After kProceed, or a refusal for something other than the signature.
  Result<SignedManifest> Signed() const;

 private:
  friend struct internal::Access;
  explicit Visit(const internal::Handle<ffi::Visit>& handle) : handle_(handle) {}
  internal::Handle<ffi::Visit> handle_;
};

struct StoredPin {
  std::string partition;
  std::string pin;  // JSON, as in docs/trust.md.
};

// What one profile trusts and remembers. Its visits keep it alive.
// Threads: any; one lock covers each call, and each step of its visits.
class Trust {
 public:
  // `log_policy` is a C2SP tlog-policy.
  static Result<Trust> Create(std::string_view roots_pem, std::string_view log_policy,
                              std::optional<std::chrono::seconds> max_staple_age = {});

  [[nodiscard]] Visit Check(const ResponseHead& response);

  // A pin that holds in every partition from the first visit on, such as
  // {"url": "https://app.example/", "scope": "prefix", "version": "1.4.0"}.
  Result<> Preload(std::string_view pin);
  // Takes in a `Step::pin` from the host's store. An older one changes nothing.
  Result<> Remember(std::string_view partition, std::string_view pin);
  // At the user's wish. Returns whether there was a pin with this URL.
  bool Forget(std::string_view partition, std::string_view url);
  // All but the preloaded ones.
  std::vector<StoredPin> Pins() const;
  // Whether the page must have a manifest.
  [[nodiscard]] bool IsPinned(std::string_view partition, std::string_view url) const;
  // Ask at each redirect: encrypted applications keep keys in the fragment.
  [[nodiscard]] bool MayInheritFragment(std::string_view partition,
                                        std::span<const std::string_view> so_far,
                                        std::string_view next) const;
  // Drops cached manifests. Pins stay.
  void ClearCache();

 private:
  friend struct internal::Access;
  explicit Trust(const internal::Handle<ffi::Trust>& handle) : handle_(handle) {}
  internal::Handle<ffi::Trust> handle_;
};

// A response that its server verifiably signed. Threads: any; it never changes.
class Receipt {
 public:
  // For a page: checks that the receipt commits the server to `manifest`.
  Result<> CheckRelease(const SignedManifest& manifest) const;

 private:
  friend struct internal::Access;
  explicit Receipt(const internal::Handle<ffi::Receipt>& handle) : handle_(handle) {}
  internal::Handle<ffi::Receipt> handle_;
};

// A demand for one receipt. Make a new one for each request and each redirect.
// Threads: any.
class Challenge {
 public:
  static Result<Challenge> Create(std::string_view method, std::string_view url);
  // `seed` must be secret, uniformly random and never used again.
  static Result<Challenge> FromSeed(std::string_view method, std::string_view url,
                                    std::span<const std::uint8_t, 32> seed);
  // Names and values to set. The request must also bypass the HTTP cache, and
  // be neither conditional nor for a range.
  std::vector<std::pair<std::string, std::string>> RequestHeaders() const;
  // `body` is whole, after content decoding. A second call fails.
  Result<Receipt> Verify(const Trust& trust, std::uint16_t status, std::span<const Header> headers,
                         Bytes body, Time now);

 private:
  friend struct internal::Access;
  explicit Challenge(const internal::Handle<ffi::Challenge>& handle) : handle_(handle) {}
  internal::Handle<ffi::Challenge> handle_;
};

// Evidence of what a server sent, for `accjs claim verify`. It copies the
// bodies. Threads: any.
class Claim {
 public:
  static Result<Claim> Create(const Receipt& page, Bytes body, const SignedManifest& manifest);
  // After an error the claim is as it was.
  Result<> AddScript(const Receipt& receipt, Bytes body);
  // It holds the page's address and body, which may be private.
  std::vector<std::uint8_t> ToFile() const;

 private:
  friend struct internal::Access;
  explicit Claim(const internal::Handle<ffi::Claim>& handle) : handle_(handle) {}
  internal::Handle<ffi::Claim> handle_;
};

}  // namespace accjs

#endif  // ACCJS_ACCJS_H_
