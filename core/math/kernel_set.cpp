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
    const bool whole = i + width <= count;
    const auto read = [&](const double* x) {
      return whole ? load(x + i) : load(x + i, first_lanes(count - i), splat<Vector>(x[i]));
    };
    const Vector value = function(read(arrays)...);
    if (whole) {
      store(result + i, value);
    } else {
      store(result + i, first_lanes(count - i), value);
    }
  }
}

template <Vector (*function)(Vector)>
[[gnu::flatten]] void unary(const double* x, double* result, size_t count) {
  each_vector([](Vector u) { return keep_nan(u, function(u)); }, result, count, x);
}

template <Vector (*function)(Vector, Vector)>
[[gnu::flatten]] void binary(const double* x, const double* y, double* result, size_t count) {
  each_vector([](Vector u, Vector v) { return keep_nan(u, keep_nan(v, function(u, v))); }, result, count, x, y);
}

template <bool by_shape>
[[gnu::flatten]] void gamma_cdf(const double* a, const double* x, double* result, size_t count) {
  GammaCdf<Vector, by_shape> cdf;
  const auto at = [&cdf](Vector shape, Vector point) {
    if (any(shape != cdf.shape())) cdf = GammaCdf<Vector, by_shape>(shape);
    return keep_nan(shape, keep_nan(point, cdf(point)));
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
  if (i < count) odd += (load(arrays + i, first_lanes(count - i), Vector{}) * ...);
  return add_lanes(even + odd);
}

struct Interval {
  ptrdiff_t first, end;
};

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
  /// The terms k with `low <= direction * k < high`.
  Interval terms_with_shift(ptrdiff_t low, ptrdiff_t high) const {
    return direction > 0 ? Interval{larger(terms.first, low), smaller(terms.end, high)}
                         : Interval{larger(terms.first, 1 - high), smaller(terms.end, 1 - low)};
  }

  /// Several vectors of results at once, so that their sums overlap in time.
  template <size_t vectors>
  void block(ptrdiff_t i, ptrdiff_t end) const {
    constexpr ptrdiff_t size = vectors * width;
    const Interval some = terms_with_shift(readable.first - i - (smaller(size, end - i) - 1), readable.end - i);
    Interval all = terms_with_shift(readable.first - i, readable.end - i - (size - 1));
    if (all.first >= all.end) all = {some.end, some.end};
    std::array<Vector, vectors> totals{};
    add_at_edge(totals, i, {some.first, all.first});
    add_inside(totals, i, all);
    add_at_edge(totals, i, {all.end, some.end});
#pragma GCC unroll 4
    for (size_t j = 0; j < vectors; ++j, i += width) {
      const Selection lanes = first_lanes(end - i);
      if (i + width <= end) {
        store(result + i, accumulate ? load(result + i) + totals[j] : totals[j]);
      } else {
        store(result + i, lanes, accumulate ? load(result + i, lanes, Vector{}) + totals[j] : totals[j]);
      }
    }
  }

  template <size_t vectors>
  void add_inside(std::array<Vector, vectors>& totals, ptrdiff_t i, Interval range) const {
    std::array<Vector, vectors> others{};
    ptrdiff_t k = range.first;
    const auto add = [&](std::array<Vector, vectors>& sums, ptrdiff_t term) {
#pragma GCC unroll 4
      for (size_t j = 0; j < vectors; ++j) sums[j] += factors[term] * load(x + i + direction * term + j * width);
    };
    for (; k + 1 < range.end; k += 2) {
      add(totals, k);
      add(others, k + 1);
    }
    if (k < range.end) add(totals, k);
#pragma GCC unroll 4
    for (size_t j = 0; j < vectors; ++j) totals[j] += others[j];
  }

  template <size_t vectors>
  void add_at_edge(std::array<Vector, vectors>& totals, ptrdiff_t i, Interval range) const {
    Vector index = count_from(i + direction * range.first);
    for (ptrdiff_t k = range.first; k < range.end; ++k, index += direction) {
#pragma GCC unroll 4
      for (size_t j = 0; j < vectors; ++j) {
        const auto offset = static_cast<ptrdiff_t>(j) * width;
        const Selection lanes = lanes_between(index, static_cast<double>(readable.first - offset),
                                              static_cast<double>(readable.end - offset));
        totals[j] = add_product(totals[j], lanes, splat<Vector>(factors[k]),
                                load(x + i + direction * k + offset, lanes, Vector{}));
      }
    }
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
                            .log_rising = binary<log_rising<Vector>>,
                            .digamma_rising = binary<digamma_rising<Vector>>,
                            .gamma_cdf = gamma_cdf<false>,
                            .gamma_cdf_by_shape = gamma_cdf<true>,
                            .sum = sum_of_products<double>,
                            .dot = sum_of_products<double, double>,
                            .convolve = convolve,
                            .spread = spread,
                            .correlate = correlate};

}  // namespace
}  // namespace lanes

const KernelSet KERNEL_SET = lanes::kernels;

}  // namespace epipipe::math
