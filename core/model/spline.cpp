#include "core/model/spline.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace epipipe::model {
namespace {

constexpr size_t degree = 3;

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

/// The Householder vector that clears a column below this row.
std::vector<double> reflector(std::vector<double> column, size_t row) {
  std::fill_n(column.begin(), row, 0.0);
  const double length = std::sqrt(dot(column, column));
  // A pivot that is 0 but for rounding counts as positive.
  column[row] += column[row] < -1e-12 * length ? -length : length;
  return column;
}

void reflect(const std::vector<double>& normal, std::vector<double>& vector) {
  const double factor = 2 * dot(normal, vector) / dot(normal, normal);
  for (size_t i = 0; i < vector.size(); ++i) vector[i] -= factor * normal[i];
}

}  // namespace

NaturalSpline::NaturalSpline(std::vector<double> values, size_t size) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) values.push_back(NAN);
  std::ranges::sort(values);
  knots_.assign(degree + 1, values.front());
  for (size_t j = 1; j < size; ++j) {
    const double place = static_cast<double>((values.size() - 1) * j) / static_cast<double>(size);
    const auto below = static_cast<size_t>(place);
    knots_.push_back(
        std::lerp(values[below], values[std::min(below + 1, values.size() - 1)], place - std::floor(place)));
  }
  knots_.insert(knots_.end(), degree + 1, values.back());

  // The combinations with no curvature at either end: the last columns of Q in the QR factors of those two conditions.
  const std::vector<double> first = reflector(b_splines(values.front(), 2), 0);
  std::vector<double> second = b_splines(values.back(), 2);
  reflect(first, second);
  second = reflector(second, 1);
  for (size_t k = 0; k < size; ++k) {
    std::vector<double>& column = combinations_.emplace_back(size + 2);
    column[k + 2] = 1;
    reflect(second, column);
    reflect(first, column);
  }
}

std::vector<double> NaturalSpline::b_splines(double x, int derivative) const {
  std::vector<double> values(knots_.size() - 1);
  size_t interval = degree;
  while (knots_[interval + 1] <= x && knots_[interval + 1] < knots_.back()) ++interval;
  values[interval] = 1;
  for (size_t order = 1; order <= degree; ++order) {
    const bool differentiates = order + static_cast<size_t>(derivative) > degree;
    for (size_t i = 0; i + 1 < values.size(); ++i) {
      const auto share = [&](size_t from, double rise, double sign) {
        const double width = knots_[from + order] - knots_[from];
        return width == 0 ? 0 : values[from] * (differentiates ? sign * static_cast<double>(order) : rise) / width;
      };
      values[i] = share(i, x - knots_[i], 1) + share(i + 1, knots_[i + order + 1] - x, -1);
    }
    values.pop_back();
  }
  values.erase(values.begin());
  return values;
}

double NaturalSpline::operator()(double x, size_t index) const {
  const double end = std::min(std::max(x, knots_.front()), knots_.back());
  const double value = dot(b_splines(end, 0), combinations_[index]);
  return x == end ? value : value + (x - end) * dot(b_splines(end, 1), combinations_[index]);
}

}  // namespace epipipe::model
