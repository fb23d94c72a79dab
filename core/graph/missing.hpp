// A missing datum is a NaN that carries its own name. Arithmetic hands the payload of a NaN on, so when one
// reaches a result the message can say which datum it was, at no cost to the evaluation.
#pragma once

#include <bit>
#include <cstdint>
#include <optional>

namespace epipipe::graph {

struct Missing {
  uint32_t source = 0;  ///< below 2^24
  int day = 0;          ///< within 2^23 of 0

  double as_number() const {
    const uint64_t day_bits = static_cast<uint64_t>(day + day_origin) & field;
    return std::bit_cast<double>(marked_nan | (uint64_t{source} & field) << field_bits | day_bits);
  }

  /// Nothing for a number, or a NaN that arithmetic made.
  static std::optional<Missing> of(double value) {
    const auto bits = std::bit_cast<uint64_t>(value);
    if ((bits & marked_nan) != marked_nan) return std::nullopt;
    return Missing{static_cast<uint32_t>(bits >> field_bits & field), static_cast<int>(bits & field) - day_origin};
  }

 private:
  static constexpr uint64_t marked_nan = 0x7FFC'0000'0000'0000;
  static constexpr unsigned field_bits = 24;
  static constexpr uint64_t field = (1U << field_bits) - 1;
  static constexpr int day_origin = 1 << 23;
};

}  // namespace epipipe::graph
