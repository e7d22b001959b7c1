// How Rust calls the engine's elements.

#ifndef ACCJS_CC_ELEMENT_H_
#define ACCJS_CC_ELEMENT_H_

#include <cstdint>

#include "rust/cxx.h"

namespace accjs {
class Element;
}  // namespace accjs

namespace accjs::ffi {

struct Attribute;

std::uint64_t element_id(const Element& element);
bool element_is_from_markup(const Element& element);
rust::String element_name(const Element& element);
rust::Vec<Attribute> element_attributes(const Element& element);
rust::String element_path(const Element& element);

}  // namespace accjs::ffi

#endif  // ACCJS_CC_ELEMENT_H_
