// Counter-based random numbers: the same key and stream give the same numbers on any thread or machine.
#pragma once

#include <Random123/philox.h>

#include <cmath>
#include <cstdint>
#include <numbers>
#include <string_view>

namespace epipipe {

/// One key from two, for nesting: seed, then job, draw, statement and so on.
inline uint64_t mix_keys(uint64_t key, uint64_t part) { return r123::Philox2x64{}({{part, ~0ULL}}, {{key}})[0]; }

inline uint64_t mix_keys(uint64_t key, std::string_view name) {
  for (const unsigned char byte : name) key = mix_keys(key, byte);
  return mix_keys(key, name.size());
}

class Random {
 public:
  explicit Random(uint64_t key, uint64_t stream = 0) : key_(key), stream_(stream) {}

  uint64_t bits() {
    const uint64_t index = position_++;
    if (index % 2 == 0) block_ = r123::Philox2x64{}({{stream_, index / 2}}, {{key_}});
    return block_[index % 2];
  }

  /// Strictly between 0 and 1.
  double uniform() { return (static_cast<double>(bits() >> 12U) + 0.5) * 0x1p-52; }

  /// Marsaglia's polar method, which yields two at a time.
  double normal() {
    has_spare_ = !has_spare_;
    if (!has_spare_) return spare_;
    for (;;) {
      const double x = 2 * uniform() - 1;
      const double y = 2 * uniform() - 1;
      const double square = x * x + y * y;
      if (square >= 1) continue;
      const double factor = std::sqrt(-2 * std::log(square) / square);
      spare_ = y * factor;
      return x * factor;
    }
  }

 private:
  uint64_t key_, stream_, position_ = 0;
  r123::Philox2x64::ctr_type block_{};
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace epipipe
