// Keeping the cache from growing for ever. An entry's time of modification says when a run last used it.
#pragma once

#include <filesystem>
#include <optional>

namespace epipipe {

void mark_as_used(const std::filesystem::path& entry);

/// In bytes.
struct CacheSize {
  uint64_t kept = 0, removed = 0;
};

/// Removes the halves of entries that a killed run left, and what has not been used for so many days, if they are
/// given. The caller must hold the output folder.
CacheSize tidy_cache(const std::filesystem::path& out, std::optional<uint64_t> unused_days = {});

}  // namespace epipipe
