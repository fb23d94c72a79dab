#include "core/options/definition_file.hpp"

#include <epipipe/detail/encoding.hpp>
#include <filesystem>

namespace epipipe {

std::string read_definition_file(const std::string& path) {
  namespace fs = std::filesystem;
  std::error_code error;
  const bool is_endless = fs::is_character_file(path, error) || fs::is_block_file(path, error);
  const auto size = fs::is_regular_file(path, error) ? fs::file_size(path, error) : 0;
  if (!is_endless && (error || size <= most_definition_bytes)) return read_text_file(path);
  const std::string found = is_endless ? "is a device" : "has " + std::to_string(size) + " bytes";
  throw InputError(Diagnostic{.code = "too-large",
                              .headline = '`' + path + "` " + found + ", and a model or pipeline can have " +
                                          std::to_string(most_definition_bytes / 1'000'000) + " MB",
                              .help = "check that this is the right file; long tables belong in data files",
                              .place = {path}});
}

}  // namespace epipipe
