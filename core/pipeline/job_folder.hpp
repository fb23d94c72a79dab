// Where the files of one job lie among those of its step.
#pragma once

#include <fmt/core.h>

#include "core/pipeline/job.hpp"

namespace epipipe {

/// Percent-encodes what could leave a folder or end a line.
inline std::string escaped(const std::string& text) {
  std::string safe;
  for (const unsigned char byte : text) {
    const bool plain = std::isalnum(byte) != 0 || byte == '-' || byte == '_' || byte >= 0x80;
    safe += plain ? std::string(1, static_cast<char>(byte)) : fmt::format("%{:02X}", byte);
  }
  return safe;
}

/// As "location=GM/variant=a/"; empty for a job without keys.
inline std::string job_folder(const JobKeys& keys) {
  std::string folder;
  for (const auto& [key, value] : keys) folder += escaped(key) + '=' + escaped(value.spelling()) + '/';
  return folder;
}

}  // namespace epipipe
