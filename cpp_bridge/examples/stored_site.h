// Stands in for an engine's network and DOM, with the files of make-site.rs.

#ifndef ACCJS_EXAMPLES_STORED_SITE_H_
#define ACCJS_EXAMPLES_STORED_SITE_H_

#include <array>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>

#include "accjs/accjs.h"

namespace example {

inline constexpr std::string_view kPageUrl = "https://app.example/";
inline constexpr std::string_view kScriptUrl = "https://app.example/app.js";
// When the stored responses were signed, and the seed of the nonces that they
// answer. An engine uses its clock and `Challenge::Create`.
inline constexpr accjs::Time kNow{std::chrono::seconds(1'800'000'000)};
inline constexpr std::array<std::uint8_t, 32> kSeed{};

inline std::string ReadFile(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) {
    std::perror(path.c_str());
    std::_Exit(2);
  }
  return {std::istreambuf_iterator<char>(file), {}};
}

class StoredResponse {
 public:
  explicit StoredResponse(const std::string& path)
      : head_(ReadFile(path + ".headers")), body_(ReadFile(path)) {}

  accjs::Bytes body() const { return accjs::AsBytes(body_); }

  std::vector<accjs::Header> headers() const {
    std::vector<accjs::Header> headers;
    for (std::string_view rest = head_; !rest.empty();) {
      const std::string_view line = rest.substr(0, rest.find('\n'));
      const std::size_t colon = line.find(": ");
      headers.push_back({line.substr(0, colon), line.substr(colon + 2)});
      rest.remove_prefix(line.size() + 1);
    }
    return headers;
  }

 private:
  std::string head_;
  std::string body_;
};

class Node final : public accjs::Element {
 public:
  explicit Node(std::uint64_t id, std::string name = "script",
                std::vector<Attribute> attributes = {}, bool is_from_markup = true)
      : id_(id),
        name_(std::move(name)),
        attributes_(std::move(attributes)),
        is_from_markup_(is_from_markup) {}

  std::uint64_t Id() const override { return id_; }
  bool IsFromMarkup() const override { return is_from_markup_; }
  std::string LocalName() const override { return name_; }
  std::vector<Attribute> Attributes() const override { return attributes_; }
  std::string Path() const override { return "body > " + name_; }

 private:
  std::uint64_t id_;
  std::string name_;
  std::vector<Attribute> attributes_;
  bool is_from_markup_;
};

}  // namespace example

#endif  // ACCJS_EXAMPLES_STORED_SITE_H_
