// Functions that make covariates: splines, regressions, inverses and principal components.
#include "core/graph/rewrite.hpp"
#include "core/model/spline.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using distributions::Matrix;
using Terms = const std::vector<Term>&;

/// A spline is tabulated this many steps before and after the axis, for series that read it there.
constexpr int spline_margin = 400;

std::vector<double> fixed_values(Term term, Range steps, const std::string& what) {
  std::optional<std::vector<double>> values = graph::known_values(term, steps);
  if (!values) throw Fault{"not-constant", what + " must be fixed by constants and data", "it cannot read an unknown"};
  return std::move(*values);
}

Range window_of(const Lowering& l, const Value& value, size_t element) {
  return {1, l.origin(l.window_of(value.dims, element)) + 1};
}

/// Sums over the range of steps that the response has, or else over the window.
class Sample {
 public:
  Sample(Lowering& l, const Value& response) : l_(l) {
    const auto found = std::ranges::find(response.dims, Dimension::Kind::range, &Dimension::kind);
    if (found != response.dims.end()) range_ = *found;
  }

  /// A series is read at the steps of the range.
  Value take(const Value& value) const {
    if (range_ == nullptr || value.has(range_) || !value.is_timed) return value;
    const Value steps = range_->series.value_or(Value{});
    Value read = zip(l_, {l_.stored(value), steps}, [this](Terms x) { return read_at(l_, x[0].node().array, x[1]); });
    read.is_timed = steps.is_timed;
    return read;
  }

  Value sum(const Value& value) const {
    if (range_ != nullptr) return reduce(broadcast(value, united(value.dims, {range_})), range_, sum_of);
    const Value all = broadcast(value, l_.with_per(value.dims));
    std::vector<Term> items;
    for (size_t i = 0; i < all.size(); ++i) items.push_back(l_.graph.total(all[i], window_of(l_, all, i)));
    return {all.dims, std::move(items)};
  }

  Value dot(const Value& a, const Value& b) const {
    return sum(zip(l_, {a, b}, [](Terms x) { return x[0] * x[1]; }));
  }

  Value centred(const Value& value) const {
    const Value count = sum(Value(l_.graph.constant(1)));
    return zip(l_, {value, sum(value), count}, [](Terms x) { return x[0] - x[1] / x[2]; });
  }

 private:
  Lowering& l_;
  const Dimension* range_ = nullptr;
};

std::vector<Value> columns_of(const Value& value, const Dimension* dimension) {
  if (dimension == nullptr) return {value};
  std::vector<Value> columns;
  for (size_t i = 0; i < dimension->size(); ++i) columns.push_back(take(value, dimension, i));
  return columns;
}

/// The eigenvector of the largest eigenvalue, by repeated squaring, with its first entry positive.
std::vector<double> leading_vector(std::vector<std::vector<double>> matrix) {
  constexpr int squarings = 60;
  const size_t size = matrix.size();
  for (int round = 0; round < squarings; ++round) {
    std::vector<std::vector<double>> square(size, std::vector<double>(size));
    double trace = 0;
    for (size_t i = 0; i < size; ++i) trace += matrix[i][i];
    for (size_t i = 0; i < size * size * size; ++i) {
      square[i / size / size][i % size] +=
          matrix[i / size / size][i / size % size] * matrix[i / size % size][i % size] / (trace * trace);
    }
    matrix = std::move(square);
  }
  // The matrix is now v v', up to a factor.
  size_t best = 0;
  double trace = 0;
  for (size_t i = 0; i < size; ++i) {
    trace += matrix[i][i];
    if (matrix[i][i] > matrix[best][best]) best = i;
  }
  std::vector<double> vector = matrix[best];
  const double length = std::copysign(std::sqrt(vector[best] * trace), vector[0]);
  for (double& entry : vector) entry /= length;
  return vector;
}

}  // namespace

Value natural_spline(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"x", "over"}, 2);
  const Dimension* basis = arguments.dimension(1);
  return at_steps(l, [&] {
    const Value series = as_series(l, arguments.number(0));
    const Value x = broadcast(series, l.with_per(series.dims));
    const Range steps{l.first_step() - spline_margin, l.builder.lowered().all.end + spline_margin};
    std::vector<Term> items;
    for (size_t i = 0; i < x.size(); ++i) {
      const auto values =
          std::make_shared<const std::vector<double>>(fixed_values(x[i], steps, "the argument of a spline"));
      const auto first = values->begin() + (1 - steps.begin);
      const auto spline = std::make_shared<const model::NaturalSpline>(
          std::vector(first, first + window_of(l, x, i).size()), basis->size());
      for (size_t k = 0; k < basis->size(); ++k) {
        items.push_back(l.graph.series(l.graph.new_table([=](int t) {
          return steps.contains(t) ? (*spline)((*values)[static_cast<size_t>(t - steps.begin)], k)
                                   : model::not_a_number;
        })));
      }
    }
    return Value(united(x.dims, {basis}), std::move(items), true);
  });
}

Value least_squares(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"y", "x", "intercept"}, 2);
  const At at(l, Moment::step);
  Value y = arguments.number(0);
  const Sample sample(l, y);
  Value x = sample.take(arguments.number(1));
  Dims own = without(x.dims, l.per());
  std::erase_if(own, [&](const Dimension* dimension) { return y.has(dimension); });
  if (own.size() > 1)
    throw Fault{"bad-dimensions", "the covariates vary over " + text_of(own), "they may lie along one dimension"};
  if (arguments.flag(2)) {
    x = sample.centred(x);
    y = sample.centred(y);
  }
  const std::vector<Value> columns = columns_of(x, own.empty() ? nullptr : own[0]);
  const size_t count = columns.size();
  std::vector<Value> moments;
  for (const Value& row : columns) {
    for (const Value& column : columns) moments.push_back(sample.dot(row, column));
    moments.push_back(sample.dot(row, y));
  }
  std::vector<Value> coefficients;
  for (size_t k = 0; k < count; ++k) {
    coefficients.push_back(zip(l, moments, [&](Terms terms) {
      Matrix normal(count);
      for (size_t i = 0; i < count * count; ++i) normal[i / count].push_back(terms[i + i / count]);
      const Matrix solver = distributions::inverse(normal);
      Term coefficient = l.graph.constant(0);
      for (size_t j = 0; j < count; ++j) coefficient += solver[k][j] * terms[j * (count + 1) + count];
      return coefficient;
    }));
  }
  return stack(l, own, coefficients);
}

Value matrix_inverse(Lowering& l, const Expr& call, const Scope& scope) {
  const Value matrix = Arguments(l, call, scope, {"matrix"}, 1).number(0);
  const auto twice =
      std::ranges::find_if(matrix.dims, [&](const Dimension* d) { return std::ranges::count(matrix.dims, d) == 2; });
  if (twice == matrix.dims.end())
    throw Fault{"bad-dimensions", "`inverse` needs a square matrix",
                "that is a value with one dimension twice, as m[age, age]"};
  const size_t size = (*twice)->size();
  const Value arranged = broadcast(matrix, united(without(matrix.dims, *twice), {*twice, *twice}));
  std::vector<Term> items;
  for (size_t first = 0; first < arranged.size(); first += size * size) {
    Matrix rows(size);
    for (size_t i = 0; i < size * size; ++i) rows[i / size].push_back(arranged[first + i]);
    for (const std::vector<Term>& row : distributions::inverse(rows)) items.insert(items.end(), row.begin(), row.end());
  }
  return {arranged.dims, std::move(items), matrix.is_timed};
}

Value principal_component(Lowering& l, const Expr& call, const Scope& scope) {
  const Arguments arguments(l, call, scope, {"x", "over"}, 2);
  const Dimension* over = arguments.dimension(1);
  return at_steps(l, [&] {
    const Value x = as_series(l, arguments.number(0));
    if (!x.has(over))
      throw Fault{"bad-dimensions", "this value does not vary over `" + over->name + "`",
                  "its dimensions are " + text_of(x.dims)};
    const Sample sample(l, x);
    const Value centred = sample.centred(x);
    const Value standard = zip(l, {centred, sample.dot(centred, centred), sample.sum(Value(l.graph.constant(1)))},
                               [](Terms y) { return y[0] / sqrt(y[1] / (y[2] - 1)); });
    const std::vector<Value> columns = columns_of(standard, over);
    std::vector<Value> parts = columns;
    for (const Value& row : columns) {
      for (const Value& column : columns) parts.push_back(sample.dot(row, column));
    }
    return zip(l, parts, [size = columns.size()](Terms terms) {
      std::vector<std::vector<double>> products(size);
      for (size_t i = 0; i < size * size; ++i)
        products[i / size].push_back(fixed_values(terms[size + i], graph::once, "a principal component")[0]);
      const std::vector<double> loadings = leading_vector(products);
      Term score = terms[0].number(0);
      for (size_t i = 0; i < size; ++i) score += loadings[i] * terms[i];
      return score;
    });
  });
}

}  // namespace epipipe::dsl
