// Conversions between the public types and those that cxx generates.

#ifndef ACCJS_CC_CONVERT_H_
#define ACCJS_CC_CONVERT_H_

#include "accjs-cpp/src/gate_ffi.rs.h"
#include "accjs/accjs.h"

namespace accjs::internal {

inline rust::Slice<const std::uint8_t> Slice(Bytes bytes) { return {bytes.data(), bytes.size()}; }

inline rust::Slice<const std::uint8_t> Slice(std::string_view text) { return Slice(AsBytes(text)); }

inline std::string String(const rust::String& text) { return {text.data(), text.size()}; }

template <typename T>
Handle<T> Own(rust::Box<T> box) {
  return Handle<T>(
      std::shared_ptr<const T>(box.into_raw(), [](T* object) { rust::Box<T>::from_raw(object); }));
}

// Runs `call`, which takes an ffi::Failure to fill in.
template <typename Call>
auto Attempt(Call call) {
  ffi::Failure failure;
  auto value = call(failure);
  using Outcome = Result<decltype(value)>;
  return failure.code.empty() ? Outcome(std::move(value))
                              : Outcome(Error{String(failure.code), String(failure.message)});
}

// The one friend of the public classes.
struct Access {
  template <typename Public, typename T>
  static Public Wrap(rust::Box<T> box) {
    return Public(Own(std::move(box)));
  }

  template <typename Public>
  static const auto& Unwrap(const Public& object) {
    return *object.handle_;
  }

  static ffi::Text Convert(const Text& text) {
    static_assert(static_cast<ffi::Encoding>(Text::Form::kLatin1) == ffi::Encoding::Latin1);
    static_assert(static_cast<ffi::Encoding>(Text::Form::kUtf16) == ffi::Encoding::Utf16);
    // Only Rust reads through this pointer, so C++'s aliasing rules do not apply.
    const auto* units = reinterpret_cast<const std::uint16_t*>(text.units_.data());
    return {
        static_cast<ffi::Encoding>(text.form_), Slice(text.bytes_), {units, text.units_.size()}};
  }
};

// Whether a public enumerator can be cast to the bridge's.
template <typename Public, typename Bridged>
constexpr bool Same(Public one, Bridged other) {
  return static_cast<Bridged>(one) == other;
}

}  // namespace accjs::internal

#endif  // ACCJS_CC_CONVERT_H_
