// What the filter carries through time, and what drives it.
#pragma once

#include <epipipe/reactions.h>

#include <algorithm>
#include <array>
#include <new>
#include <vector>

#include "kernels.hpp"

namespace epipipe::lna {

/// Keeps vector loads within cache lines.
template <class Number>
struct LineAllocator {
  using value_type = Number;
  static constexpr std::align_val_t line{64};
  LineAllocator() = default;
  template <class Other>
  explicit LineAllocator(const LineAllocator<Other>& /*other*/) {}
  Number* allocate(size_t count) { return static_cast<Number*>(::operator new(count * sizeof(Number), line)); }
  void deallocate(Number* numbers, size_t /*count*/) { ::operator delete(numbers, line); }
  bool operator==(const LineAllocator&) const = default;
};

/// The mean path x, and the symmetric matrix [P d; d' 0] of the deviation's covariance P and mean d, padded with zeros.
/// In that form one product with the Jacobian serves both P' = J P + P J' + B and d' = J d.
/// As an adjoint it holds the derivatives by x and d, and twice that by P.
struct Moments {
  /// Without a covariance there is only the path.
  Moments(size_t states, bool has_covariance)
      : path(states), side(has_covariance ? (states / tile + 1) * tile : 0), matrix(side * side) {}

  double& at(size_t row, size_t column) { return matrix[row * side + column]; }
  double at(size_t row, size_t column) const { return matrix[row * side + column]; }
  double deviation(size_t state) const { return at(state, path.size()); }

  /// Makes the states from `first` on exactly zero.
  void clear_from(size_t first) {
    for (size_t state = first; state < path.size(); ++state) {
      path[state] = 0;
      for (size_t other = 0; other < side; ++other) at(state, other) = at(other, state) = 0;
    }
  }

  std::vector<double> path;
  size_t side;
  std::vector<double, LineAllocator<double>> matrix;
};

/// The outputs of the view's `schedule`, or the derivatives by them.
using Schedule = std::array<std::vector<double>, EPI_SCHEDULE_OUTPUTS>;

inline Schedule empty_schedule(const epi_reactions_view& view) {
  Schedule schedule;
  for (size_t i = 0; i < schedule.size(); ++i) schedule[i].resize(view.schedule->output_sizes[i]);
  return schedule;
}

}  // namespace epipipe::lna
