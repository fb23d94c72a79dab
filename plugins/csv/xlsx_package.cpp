#include "xlsx_package.hpp"

#include <expat.h>
#include <zip.h>

#include <filesystem>

#include "faults.hpp"
#include "limits.hpp"

namespace epipipe::csv {
namespace {

std::string_view local_name(std::string_view name) { return name.substr(name.rfind(':') + 1); }

/// Expat is written in C, so what a visitor throws waits until it has returned.
class XmlParser {
 public:
  explicit XmlParser(const XmlVisitor& visitor) : visitor_(visitor) {
    if (!parser_) throw std::bad_alloc();
    XML_SetUserData(parser_.get(), this);
    XML_SetElementHandler(parser_.get(), on_open, on_close);
    XML_SetCharacterDataHandler(parser_.get(), on_text);
    // A workbook has no document type, and so no entities that could expand.
    XML_SetStartDoctypeDeclHandler(parser_.get(), [](void* self, const char*, const char*, const char*, int) {
      XML_StopParser(static_cast<XmlParser*>(self)->parser_.get(), XML_FALSE);
    });
  }

  /// An empty block is the last. Returns what is wrong with the XML, or nullptr.
  const char* parse(std::string_view block) {
    const auto status = XML_Parse(parser_.get(), block.data(), static_cast<int>(block.size()), block.empty() ? 1 : 0);
    if (thrown_) std::rethrow_exception(thrown_);
    return status == XML_STATUS_OK ? nullptr : XML_ErrorString(XML_GetErrorCode(parser_.get()));
  }

 private:
  template <class Work>
  static void guarded(void* pointer, const Work& work) {
    auto& self = *static_cast<XmlParser*>(pointer);
    try {
      if (!self.thrown_) work(self);
    } catch (...) {
      self.thrown_ = std::current_exception();
      XML_StopParser(self.parser_.get(), XML_FALSE);
    }
  }

  static void on_open(void* pointer, const char* name, const char** attributes) {
    guarded(pointer, [=](XmlParser& self) {
      if (++self.depth_ > deepest_nesting) XML_StopParser(self.parser_.get(), XML_FALSE);
      self.text_.clear();
      self.visitor_.open({local_name(name), attributes});
    });
  }

  static void on_close(void* pointer, const char* name) {
    guarded(pointer, [=](XmlParser& self) {
      --self.depth_;
      if (self.visitor_.close) self.visitor_.close(local_name(name), self.text_);
      self.text_.clear();
    });
  }

  static void on_text(void* pointer, const char* text, int size) {
    guarded(pointer, [=](XmlParser& self) { self.text_.append(text, static_cast<size_t>(size)); });
  }

  const XmlVisitor& visitor_;
  std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{XML_ParserCreate(nullptr), XML_ParserFree};
  std::string text_;
  size_t depth_ = 0;
  std::exception_ptr thrown_;
};

zip* open_archive(std::string_view bytes) {
  zip_source_t* source = zip_source_buffer_create(bytes.data(), bytes.size(), 0, nullptr);
  if (source == nullptr) throw std::bad_alloc();
  zip* archive = zip_open_from_source(source, ZIP_RDONLY, nullptr);
  if (archive == nullptr) zip_source_free(source);
  return archive;
}

/// The index of a part, or -1. Some writers on Windows put backslashes into the names.
zip_int64_t locate(zip* archive, std::string part) {
  const zip_int64_t index = zip_name_locate(archive, part.c_str(), ZIP_FL_NOCASE);
  std::ranges::replace(part, '/', '\\');
  return index >= 0 ? index : zip_name_locate(archive, part.c_str(), ZIP_FL_NOCASE);
}

}  // namespace

std::string_view Element::operator[](std::string_view attribute) const {
  for (const char** each = attributes; *each != nullptr; each += 2) {
    if (local_name(each[0]) == attribute) return each[1];
  }
  return {};
}

Package::Package(std::string_view bytes, std::string file)
    : file_(std::move(file)),
      most_bytes_(most_unpacked_bytes(bytes.size())),
      archive_(open_archive(bytes), zip_discard) {
  if (!archive_) refuse_damaged(file_, "it begins like a workbook or zip archive, but its list of contents is lost");
}

void Package::read(const std::string& part, const XmlVisitor& visitor) {
  const zip_int64_t index = locate(archive_.get(), part);
  if (index < 0) refuse_damaged(file_, "it lacks its part `" + part + "`");
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> entry(
      zip_fopen_index(archive_.get(), static_cast<zip_uint64_t>(index), 0), zip_fclose);
  if (!entry) refuse_damaged(file_, "`" + part + "`: " + zip_strerror(archive_.get()));
  XmlParser parser(visitor);
  std::string block(size_t{1} << 16U, '\0');
  for (zip_int64_t count = 1; count > 0;) {
    count = zip_fread(entry.get(), block.data(), block.size());
    if (count < 0) refuse_damaged(file_, "`" + part + "`: " + zip_file_strerror(entry.get()));
    check_unpacked_size(file_, unpacked_ += static_cast<size_t>(count), most_bytes_);
    const char* fault = parser.parse({block.data(), static_cast<size_t>(count)});
    if (fault != nullptr) refuse_damaged(file_, "`" + part + "`: " + fault);
  }
}

std::vector<Relationship> Package::relationships(const std::string& part) {
  const std::filesystem::path path = "/" + part;
  const auto name_of = [](const std::filesystem::path& full) {
    return full.lexically_normal().relative_path().string();
  };
  const std::string list = name_of(path.parent_path() / "_rels" / (path.filename().string() + ".rels"));
  std::vector<Relationship> found;
  if (locate(archive_.get(), list) < 0) return found;
  read(list, {[&](const Element& element) {
         if (element.name != "Relationship") return;
         const std::string_view type = element["Type"];
         found.push_back({std::string(element["Id"]), name_of(path.parent_path() / element["Target"]),
                          std::string(type.substr(type.rfind('/') + 1))});
       }});
  return found;
}

}  // namespace epipipe::csv
