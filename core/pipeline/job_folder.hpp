// Where the files of one job lie among those of its step.
#pragma once

#include <fmt/core.h>

#include <climits>
#include <epipipe/random.hpp>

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

/// A name that no file system takes is cut between two characters, and a hash of the whole keeps it apart from others.
inline std::string shortened(const std::string& name) {
  if (name.size() <= NAME_MAX) return name;
  size_t kept = 100;
  while (kept > 0 && (static_cast<unsigned char>(name[kept]) & 0xC0U) == 0x80U) --kept;
  return fmt::format("{}~{:016x}", name.substr(0, kept), mix_keys(0, name));
}

/// As "location=GM/variant=a/"; empty for a job without keys.
inline std::string job_folder(const JobKeys& keys) {
  std::string folder;
  for (const auto& [key, value] : keys) folder += shortened(escaped(key) + '=' + escaped(value.spelling())) + '/';
  return folder;
}

}  // namespace epipipe
