// A workbook is a zip archive of XML parts that name each other. This reads them, with libzip and Expat.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

struct zip;

namespace epipipe::csv {

/// Names are without their prefixes, which differ between writers.
struct Element {
  std::string_view name;
  const char** attributes;

  /// Empty if there is no such attribute.
  std::string_view operator[](std::string_view attribute) const;
  bool is_true(std::string_view attribute) const { return (*this)[attribute] == "1" || (*this)[attribute] == "true"; }
};

struct XmlVisitor {
  std::function<void(const Element&)> open;
  /// With the text since the last tag.
  std::function<void(std::string_view name, const std::string& text)> close{};
};

struct Relationship {
  std::string id, part;
  std::string type;  ///< the last word of its address, such as "worksheet"
};

/// Every member throws InputError if the file is damaged or unpacks to too much.
class Package {
 public:
  /// The bytes must outlive it.
  Package(std::string_view bytes, std::string file);

  const std::string& file() const { return file_; }
  size_t most_bytes() const { return most_bytes_; }

  void read(const std::string& part, const XmlVisitor& visitor);
  /// The parts that this one names; "" is the package itself.
  std::vector<Relationship> relationships(const std::string& part);

 private:
  std::string file_;
  size_t most_bytes_;
  size_t unpacked_ = 0;
  std::unique_ptr<zip, void (*)(zip*)> archive_;
};

}  // namespace epipipe::csv
