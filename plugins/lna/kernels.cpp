#include "kernels.hpp"

#include <array>
#include <epipipe/detail/cpu.hpp>

namespace epipipe::lna {
namespace {

using Lanes = double __attribute__((vector_size(tile * sizeof(double))));
// Moved with memcpy, a row would pass through the stack in halves, which stalls the loops.
using StoredLanes = double __attribute__((vector_size(sizeof(Lanes)), aligned(sizeof(double)), may_alias));
using Tile = std::array<Lanes, tile>;

[[gnu::always_inline]] inline void load(Tile& rows, const double* corner, size_t side) {
  for (size_t i = 0; i < tile; ++i) rows[i] = *reinterpret_cast<const StoredLanes*>(corner + i * side);
}

[[gnu::always_inline]] inline void store(const Tile& rows, double* corner, size_t side) {
  for (size_t i = 0; i < tile; ++i) *reinterpret_cast<StoredLanes*>(corner + i * side) = rows[i];
}

[[gnu::always_inline]] inline void transpose(Tile& rows) {
  const Lanes upper_even = __builtin_shufflevector(rows[0], rows[1], 0, 4, 2, 6);
  const Lanes upper_odd = __builtin_shufflevector(rows[0], rows[1], 1, 5, 3, 7);
  const Lanes lower_even = __builtin_shufflevector(rows[2], rows[3], 0, 4, 2, 6);
  const Lanes lower_odd = __builtin_shufflevector(rows[2], rows[3], 1, 5, 3, 7);
  rows[0] = __builtin_shufflevector(upper_even, lower_even, 0, 1, 4, 5);
  rows[1] = __builtin_shufflevector(upper_odd, lower_odd, 0, 1, 4, 5);
  rows[2] = __builtin_shufflevector(upper_even, lower_even, 2, 3, 6, 7);
  rows[3] = __builtin_shufflevector(upper_odd, lower_odd, 2, 3, 6, 7);
}

/// Works on the tiles of the upper triangle, and mirrors only what the next slope reads.
template <Stage::Place place>
[[gnu::always_inline]] inline void sweep(Stage stage, size_t side, const double* half, const double* base, double* sum,
                                         double* next) {
  for (size_t row = 0; row < side; row += tile) {
    for (size_t column = row; column < side; column += tile) {
      const size_t here = row * side + column;
      const size_t mirror = column * side + row;
      Tile slope;
      Tile total;
      Tile result;
      load(slope, half + mirror, side);
      transpose(slope);
      load(result, half + here, side);
      load(total, (place == Stage::first ? base : sum) + here, side);
      for (size_t i = 0; i < tile; ++i) {
        slope[i] += result[i];
        total[i] += stage.weight * slope[i];
      }
      if constexpr (place == Stage::last) {
        for (size_t i = 0; i < tile; ++i) result[i] = total[i];
      } else {
        store(total, sum + here, side);
        load(result, base + here, side);
        for (size_t i = 0; i < tile; ++i) result[i] += stage.reach * slope[i];
      }
      store(result, next + here, side);
      transpose(result);
      store(result, next + mirror, side);
    }
  }
}

}  // namespace

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3")
void take_stage(const Stage& stage, size_t side, const double* half, const double* base, double* sum, double* next) {
  if (stage.place == Stage::first) return sweep<Stage::first>(stage, side, half, base, sum, next);
  if (stage.place == Stage::middle) return sweep<Stage::middle>(stage, side, half, base, sum, next);
  sweep<Stage::last>(stage, side, half, base, sum, next);
}

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3")
void add_product(size_t count, size_t rows, size_t side, const double* left, const double* right, double* result) {
  for (size_t row = 0; row < rows; ++row) {
    double* __restrict sums = result + row * side;
    for (size_t k = 0; k < count; ++k) {
      const double factor = left[k * rows + row];
      if (factor == 0) continue;
      for (size_t column = 0; column < side; ++column) sums[column] += factor * right[k * side + column];
    }
  }
}

}  // namespace epipipe::lna
