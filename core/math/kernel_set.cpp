// Compiled once for each instruction set, with KERNEL_SET the name of its table. Every kernel is flattened, so
// that no function shared with the rest of the program is emitted with instructions that the CPU may lack.
#include "core/math/kernel_set.hpp"

#include "core/math/gamma_cdf_lanes.hpp"
#include "core/math/vector.hpp"

namespace epipipe::math {
namespace lanes {
namespace {

/// Applies `function` to vectors from each of the arrays. A last, short vector is filled up with its first element,
/// so that the spare lanes take no path that the others do not.
template <class Function, class... Array>
void each_vector(Function function, double* result, size_t size, const Array*... arrays) {
  const auto count = static_cast<ptrdiff_t>(size);
  for (ptrdiff_t i = 0; i < count; i += width) {
    store_before(result, i, count, function(load_within(arrays, i, {i, count}, splat<Vector>(arrays[i]))...));
  }
}

template <Vector (*function)(Vector)>
[[gnu::flatten]] void unary(const double* x, double* result, size_t count) {
  each_vector([](Vector u) { return keep_nan(u, function(u)); }, result, count, x);
}

/// For a function of two arguments that does what depends on the first alone once, while that stays the same.
template <class Function>
[[gnu::flatten]] void binary(const double* a, const double* x, double* result, size_t count) {
  Function function;
  const auto at = [&function](Vector shape, Vector point) {
    if (any(shape != function.shape())) function = Function(shape);
    return function(point);
  };
  each_vector(at, result, count, a, x);
}

/// The sum over i of the product of the arrays' elements.
template <class... Array>
[[gnu::flatten]] double sum_of_products(const Array*... arrays, size_t size) {
  const auto count = static_cast<ptrdiff_t>(size);
  Vector even{};
  Vector odd{};
  ptrdiff_t i = 0;
  for (; i + 2 * width <= count; i += 2 * width) {
    even += (load(arrays + i) * ...);
    odd += (load(arrays + i + width) * ...);
  }
  if (i + width <= count) {
    even += (load(arrays + i) * ...);
    i += width;
  }
  if (i < count) odd += (load_within(arrays, i, {i, count}) * ...);
  return add_lanes(even + odd);
}

// A processor hands a pending store straight to a later load only if the one covers the other. Otherwise the load
// waits for the store to finish, which would happen at every step of a recurrence. The next two avoid that.

/// The last elements are read one by one, as they were written, and the very last is needed last.
[[gnu::flatten]] double dot_recent(const double* series, const double* weights, size_t size) {
  constexpr ptrdiff_t recent = 7;
  const auto count = static_cast<ptrdiff_t>(size);
  double newer = 0;
  if (count <= recent) {
    for (ptrdiff_t i = 0; i < count; ++i) newer += series[i] * weights[i];
    return newer;
  }
  // The ragged vector is the oldest, as even its unused lanes must not lie over a pending store.
  const ptrdiff_t end = count - recent;
  ptrdiff_t i = (end - 1) % width + 1 - width;
  Vector older = load_within(series, i, {0, end}) * load_within(weights, i, {0, end});
  for (i += width; i < end; i += width) older += load(series + i) * load(weights + i);
#pragma GCC unroll 6
  for (i = 0; i + 1 < recent; ++i) newer += series[end + i] * weights[end + i];
  return (add_lanes(older) + newer) + series[count - 1] * weights[count - 1];
}

/// Vectors keep to fixed, aligned places as the window moves, and its ragged ends go one by one.
[[gnu::flatten]] void spread_recent(double factor, const double* weights, double* series, size_t size) {
  auto i = static_cast<ptrdiff_t>(size);
  const auto one = [&] {
    --i;
    series[i] += factor * weights[i];
  };
  while (i > 0 && reinterpret_cast<uintptr_t>(series + i) % sizeof(Vector) != 0) one();
  for (; i >= width; i -= width)
    store(series + i - width, load(series + i - width) + factor * load(weights + i - width));
  while (i > 0) one();
}

template <size_t strips>
void multiply_strips(const Strip* matrix, size_t columns, const double* x, double* result) {
  constexpr size_t per_strip = strip_rows / width;
  std::array<Vector, strips * per_strip> totals{};
  for (size_t column = 0; column < columns; ++column) {
#pragma GCC unroll 8
    for (size_t j = 0; j < totals.size(); ++j) {
      totals[j] += x[column] * load(matrix[j / per_strip * columns + column].rows.data() + j % per_strip * width);
    }
  }
#pragma GCC unroll 8
  for (size_t j = 0; j < totals.size(); ++j) store(result + j * width, totals[j]);
}

[[gnu::flatten]] void multiply(const Strip* matrix, size_t strips, size_t columns, const double* x, double* result) {
  constexpr size_t together = width / 2;
  size_t strip = 0;
  for (; strip + together <= strips; strip += together) {
    multiply_strips<together>(matrix + strip * columns, columns, x, result + strip * strip_rows);
  }
  for (; strip < strips; ++strip) multiply_strips<1>(matrix + strip * columns, columns, x, result + strip * strip_rows);
}

ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
ptrdiff_t larger(ptrdiff_t a, ptrdiff_t b) { return a < b ? b : a; }

/// What the three convolution kernels share: for each i, the sum over k of factors[k] * x[i + direction * k], where k
/// is within `terms` and the index of x within `readable`. It is added to result[i] if `accumulate`.
template <int direction, bool accumulate>
struct Slide {
  const double* factors;
  Interval terms;
  const double* x;
  Interval readable;
  double* result;

  void run(Interval outputs) const {
    ptrdiff_t i = outputs.first;
    for (; outputs.end - i > 3 * width; i += 4 * width) block<4>(i, outputs.end);
    if (outputs.end - i > 2 * width) {
      block<3>(i, outputs.end);
    } else if (outputs.end - i > width) {
      block<2>(i, outputs.end);
    } else if (outputs.end > i) {
      block<1>(i, outputs.end);
    }
  }

 private:
  static constexpr ptrdiff_t group = 2 * width;

  /// The terms that some result in [i, end) has.
  Interval terms_of(ptrdiff_t i, ptrdiff_t end) const {
    const ptrdiff_t low = readable.first - (end - 1);
    const ptrdiff_t high = readable.end - i;
    return direction > 0 ? Interval{larger(terms.first, low), smaller(terms.end, high)}
                         : Interval{larger(terms.first, 1 - high), smaller(terms.end, 1 - low)};
  }

  /// Several vectors of results at once. What lies outside the pairs counts as zero, which is exact unless it meets
  /// an infinity or a NaN; a result that shows one is summed again, term by term.
  template <size_t vectors>
  void block(ptrdiff_t i, ptrdiff_t end) const {
    const Interval range = terms_of(i, smaller(end, i + static_cast<ptrdiff_t>(vectors) * width));
    std::array<Vector, 2 * vectors> totals{};
    for (ptrdiff_t k = range.first; k < range.end; k += group) add_group<vectors>(totals, i, k, range.end);
#pragma GCC unroll 4
    for (size_t j = 0; j < vectors; ++j, i += width) {
      Vector total = totals[j] + totals[vectors + j];
      if (any(is_nan(total))) [[unlikely]]
        total = resummed(total, i, end);
      if constexpr (accumulate) total += load_within(result, i, {i, end});
      store_before(result, i, end, total);
    }
  }

  /// Adds the terms from k on, two vectors' worth. Loading x at every shift would cross a cache line each time, so it
  /// is loaded once and shifted in registers, and each shifted vector serves two terms.
  template <size_t vectors>
  void add_group(std::array<Vector, 2 * vectors>& totals, ptrdiff_t i, ptrdiff_t k, ptrdiff_t end) const {
    std::array<double, group> padded;  // NOLINT(cppcoreguidelines-pro-type-member-init)
    const double* factor = factors + k;
    if (k + group > end) {
      store(padded.data(), load_within(factors, k, {k, end}));
      store(padded.data() + width, load_within(factors, k + width, {k, end}));
      factor = padded.data();
    }
    const ptrdiff_t first = direction > 0 ? i + k : i - (k + group - 1);
    std::array<Vector, vectors + 2> window;  // NOLINT(cppcoreguidelines-pro-type-member-init)
#pragma GCC unroll 6
    for (size_t j = 0; j < window.size(); ++j)
      window[j] = load_within(x, first + static_cast<ptrdiff_t>(j) * width, readable);
    for_each_lane([&]<int shift>() {
      const double near = factor[direction > 0 ? shift : group - 1 - shift];
      const double far = factor[direction > 0 ? width + shift : width - 1 - shift];
#pragma GCC unroll 5
      for (size_t j = 0; j <= vectors; ++j) {
        const Vector values = shifted<shift>(window[j], window[j + 1]);
        if (j < vectors) totals[j] += near * values;
        if (j > 0) totals[vectors + j - 1] += far * values;
      }
    });
  }

  [[gnu::noinline, gnu::flatten]] Vector resummed(Vector total, ptrdiff_t i, ptrdiff_t end) const {
    for (ptrdiff_t lane = 0; lane < smaller(width, end - i); ++lane) {
      if (!is_nan(total[lane])) continue;
      const Interval range = terms_of(i + lane, i + lane + 1);
      double sum = 0;
      for (ptrdiff_t k = range.first; k < range.end && !is_nan(sum); ++k)
        sum += factors[k] * x[i + lane + direction * k];
      total[lane] = sum;
    }
    return total;
  }
};

/// The elements of the series that are in some pair.
Interval paired_series(const LagPairs& pairs) { return {larger(pairs.earliest, 1 - pairs.lags), pairs.steps}; }
/// Likewise of y.
Interval paired_steps(const LagPairs& pairs) { return {larger(pairs.earliest, 0), pairs.steps}; }
bool is_empty(const LagPairs& pairs) { return pairs.lags <= 0 || paired_steps(pairs).first >= pairs.steps; }

[[gnu::flatten]] void convolve(const LagPairs& pairs, const double* series, const double* weights, double* y) {
  Slide<-1, false>{weights, {0, pairs.lags}, series, paired_series(pairs), y}.run({0, pairs.steps});
}

[[gnu::flatten]] void spread(const LagPairs& pairs, const double* y, const double* weights, double* series) {
  if (is_empty(pairs)) return;
  Slide<1, true>{weights, {0, pairs.lags}, y, paired_steps(pairs), series}.run(paired_series(pairs));
}

[[gnu::flatten]] void correlate(const LagPairs& pairs, const double* y, const double* series, double* weights) {
  if (is_empty(pairs)) return;
  const ptrdiff_t lags = smaller(pairs.lags, pairs.steps - pairs.earliest);
  Slide<1, true>{series, paired_series(pairs), y, paired_steps(pairs), weights}.run({0, lags});
}

constexpr KernelSet kernels{.lanes = width,
                            .exp = unary<exp<Vector>>,
                            .expm1 = unary<expm1<Vector>>,
                            .log = unary<log<Vector>>,
                            .log1p = unary<log1p<Vector>>,
                            .tanh = unary<tanh<Vector>>,
                            .logistic = unary<logistic<Vector>>,
                            .lgamma = unary<lgamma<Vector>>,
                            .digamma = unary<digamma<Vector>>,
                            .normal_cdf = unary<normal_cdf<Vector>>,
                            .log_rising = binary<Rising<Vector, false>>,
                            .digamma_rising = binary<Rising<Vector, true>>,
                            .gamma_cdf = binary<GammaCdf<Vector, false>>,
                            .gamma_cdf_by_shape = binary<GammaCdf<Vector, true>>,
                            .sum = sum_of_products<double>,
                            .dot = sum_of_products<double, double>,
                            .dot_recent = dot_recent,
                            .spread_recent = spread_recent,
                            .multiply = multiply,
                            .convolve = convolve,
                            .spread = spread,
                            .correlate = correlate};

}  // namespace
}  // namespace lanes

const KernelSet KERNEL_SET = lanes::kernels;

}  // namespace epipipe::math
