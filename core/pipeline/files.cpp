#include "core/pipeline/files.hpp"

namespace epipipe {

FileWriter::FileWriter(std::filesystem::path path) : path_(std::move(path)) {
  file_.reset(std::fopen(path_.c_str(), "wbe"));
  if (!file_ && errno == ENOENT) {
    std::filesystem::create_directories(path_.parent_path());
    file_.reset(std::fopen(path_.c_str(), "wbe"));
  }
  if (!file_) fail();
}

FileWriter& FileWriter::write(std::string_view bytes) {
  if (!bytes.empty() && std::fwrite(bytes.data(), 1, bytes.size(), file_.get()) != bytes.size()) fail();
  return *this;
}

void FileWriter::close() {
  if (std::fclose(file_.release()) != 0) fail();
}

void FileWriter::fail() const {
  const int reason = errno;
  throw std::system_error(reason, std::generic_category(), "cannot write `" + path_.string() + '`');
}

}  // namespace epipipe
