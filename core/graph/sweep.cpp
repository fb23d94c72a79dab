#include "core/graph/sweep.hpp"

#include <algorithm>
#include <epipipe/detail/cpu.hpp>

namespace epipipe::graph {
namespace {

using Kind = Sweep::Kind;

struct Arguments {
  double* result;
  const double *a, *b, *c;
  size_t count;
};

template <unsigned scalars, class Formula>
void map_blocks(double* __restrict result, const double* __restrict a, const double* __restrict b,
                const double* __restrict c, size_t count, Formula formula) {
  const size_t padded = (count + block_size - 1) / block_size * block_size;
  const std::array first{*a, *b, *c};
  for (size_t i = 0; i < padded; ++i) {
    result[i] = formula((scalars & 1U) != 0 ? first[0] : a[i], (scalars & 2U) != 0 ? first[1] : b[i],
                        (scalars & 4U) != 0 ? first[2] : c[i]);
  }
}

/// One loop for each way in which the operands can be scalars; they never all are.
template <size_t arity, unsigned scalars = 0, class Formula>
void map(unsigned wanted, const Arguments& x, Formula formula) {
  if constexpr (scalars + 2 < (1U << arity)) {
    if (wanted != scalars) return map<arity, scalars + 1>(wanted, x, formula);
  }
  map_blocks<scalars>(x.result, x.a, x.b, x.c, x.count, formula);
}

void call(const Sweep& sweep, const Arguments& x) {
  const Operator& called = operator_of(sweep.op);
  if (called.kernel != nullptr) return called.kernel(x.a, x.b, x.result, x.count);
  const auto at = [&](const double* operand, unsigned bit, size_t i) {
    return operand[(sweep.scalars & bit) != 0 ? 0 : i];
  };
  for (size_t i = 0; i < x.count; ++i) x.result[i] = called.value(at(x.a, 1, i), at(x.b, 2, i), at(x.c, 4, i));
}

void accumulate(double* __restrict to, const double* __restrict from, size_t count) {
  for (size_t i = 0; i < count; ++i) to[i] += from[i];
}

double guarded_dot(const double* a, const double* b, size_t count) {
  double sum = math::dot(a, b, count);
  if (!std::isnan(sum)) return sum;
  sum = 0;
  for (size_t i = 0; i < count; ++i) sum += primitive<Op::guarded_multiply>(a[i], b[i], 0);
  return sum;
}

/// The series may be missing or infinite at steps that have no weight; those must not reach the result.
void guarded_correlate(const math::LagPairs& pairs, const double* y, const double* series, double* weights) {
  const ptrdiff_t first = std::max(pairs.earliest, 1 - pairs.lags);
  if (first >= pairs.steps || std::isfinite(math::sum(series + first, static_cast<size_t>(pairs.steps - first)))) {
    return math::correlate(pairs, y, series, weights);
  }
  for (ptrdiff_t t = 0; t < pairs.steps; ++t) {
    if (y[t] == 0) continue;
    for (ptrdiff_t k = 0; k < pairs.lags && t - k >= first; ++k) weights[k] += y[t] * series[t - k];
  }
}

void run(const Sweep& sweep, const Arguments& x) {
  switch (sweep.kind) {
    case Kind::primitive:
      return with_primitive(sweep.op, [&]<Op op>() {
        map<primitive_arity(op)>(sweep.scalars, x, [](double a, double b, double c) { return primitive<op>(a, b, c); });
      });
    case Kind::multiply_add: return map<3>(sweep.scalars, x, [](double a, double b, double c) { return a * b + c; });
    case Kind::guarded_multiply_add:
      return map<3>(sweep.scalars, x, [](double a, double b, double c) { return a == 0 ? c : a * b + c; });
    case Kind::call: return call(sweep, x);
    case Kind::assign:
      sweep.scalars != 0 ? std::fill_n(x.result, x.count, double{*x.a}) : std::copy_n(x.a, x.count, x.result);
      return;
    case Kind::accumulate:
      if (sweep.scalars == 0) return accumulate(x.result, x.a, x.count);
      std::for_each_n(x.result, x.count, [addend = *x.a](double& value) { value += addend; });
      return;
    case Kind::reverse: std::reverse_copy(x.a, x.a + x.count, x.result); return;
    case Kind::sum: *x.result += math::sum(x.a, x.count); return;
    case Kind::dot: *x.result += math::dot(x.a, x.b, x.count); return;
    case Kind::guarded_dot: *x.result += guarded_dot(x.a, x.b, x.count); return;
    case Kind::convolve: return math::convolve(sweep.pairs, x.a, x.b, x.result);
    case Kind::spread: return math::spread(sweep.pairs, x.a, x.b, x.result);
    case Kind::correlate: return guarded_correlate(sweep.pairs, x.a, x.b, x.result);
  }
}

}  // namespace

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v4", "arch=x86-64-v3")
void run_sweeps(std::span<const Sweep> sweeps, double* memory) {
  for (const Sweep& sweep : sweeps) {
    run(sweep, {memory + sweep.result, memory + sweep.operands[0], memory + sweep.operands[1],
                memory + sweep.operands[2], static_cast<size_t>(sweep.count)});
  }
}

}  // namespace epipipe::graph
