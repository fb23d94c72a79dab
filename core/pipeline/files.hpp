// Writing files so that no failure goes unnoticed.
#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <string_view>

namespace epipipe {

/// Every member throws std::system_error, naming the file, if the disk refuses.
class FileWriter {
 public:
  /// Makes the folders that the file needs.
  explicit FileWriter(std::filesystem::path path);

  FileWriter& write(std::string_view bytes);
  /// The file is whole only once this has returned.
  void close();

 private:
  [[noreturn]] void fail() const;

  std::filesystem::path path_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_{nullptr, std::fclose};
};

}  // namespace epipipe
