#include "dsl/lower/value.hpp"

#include <epipipe/text.hpp>

namespace epipipe::dsl {
namespace {

constexpr size_t most_elements = 10'000'000;

std::vector<size_t> strides_of(const Dims& dims) {
  std::vector<size_t> strides(dims.size(), 1);
  for (size_t axis = dims.size(); axis-- > 1;) strides[axis - 1] = strides[axis] * dims[axis]->size();
  return strides;
}

/// For each element of `to`, its offset along these axes. The k-th use of a dimension meets its k-th use.
std::vector<size_t> offsets_in(const Dims& axes, const std::vector<size_t>& strides, const Dims& to) {
  std::vector<size_t> offsets{0};
  offsets.reserve(size_of(to));
  std::vector<bool> is_met(axes.size());
  for (const Dimension* dimension : to) {
    size_t axis = 0;
    while (axis < axes.size() && (axes[axis] != dimension || is_met[axis])) ++axis;
    const size_t stride = axis < axes.size() ? strides[axis] : 0;
    if (axis < axes.size()) is_met[axis] = true;
    const size_t count = offsets.size();
    const size_t levels = dimension->size();
    offsets.resize(count * levels);
    for (size_t i = offsets.size(); i-- > 0;) offsets[i] = offsets[i / levels] + i % levels * stride;
  }
  return offsets;
}

Fault repeated(const Dimension& dimension) {
  const std::string& name = dimension.name;
  return {"ambiguous-dimension", "`" + name + "` stands twice here, so it is not clear which is meant",
          "name both, as in y[a in " + name + "] = sum(b in " + name + ": m[a, b] * x[b])"};
}

size_t only_axis(const Value& value, const Dimension* dimension) {
  if (std::ranges::count(value.dims, dimension) > 1) throw repeated(*dimension);
  return static_cast<size_t>(std::ranges::find(value.dims, dimension) - value.dims.begin());
}

}  // namespace

Value::Value(Dims dimensions, std::vector<Term> items, bool timed)
    : dims(std::move(dimensions)),
      is_timed(timed),
      items_(std::make_shared<const std::vector<Term>>(std::move(items))) {}

Value Value::with(Dims dimensions, std::vector<Term> items) const {
  Value value = *this;
  value.dims = std::move(dimensions);
  value.items_ = std::make_shared<const std::vector<Term>>(std::move(items));
  return value;
}

Value Value::map(const std::function<Term(Term)>& change) const {
  std::vector<Term> changed;
  changed.reserve(size());
  for (const Term item : items()) changed.push_back(change(item));
  return {dims, std::move(changed), is_timed};
}

void Dimension::set_levels(std::vector<std::string> names) {
  levels = std::move(names);
  is_numeric = std::ranges::all_of(levels, [](const std::string& level) { return parse_number(level).has_value(); });
  for (const std::string& level : levels) {
    numbers.push_back(is_numeric ? parse_number(level).value_or(0) : static_cast<double>(numbers.size() + 1));
  }
}

std::optional<size_t> Dimension::position_of(std::string_view level) const {
  const auto found = std::ranges::find(levels, level);
  if (found != levels.end()) return found - levels.begin();
  return is_placeholder ? std::optional<size_t>(0) : std::nullopt;
}

std::optional<size_t> Dimension::position_of(double number) const {
  // Levels nearly always count up by one, and a search for each of many would take their square.
  const double guess = number - numbers.front();
  if (guess >= 0 && guess < static_cast<double>(size()) && numbers[static_cast<size_t>(guess)] == number)
    return static_cast<size_t>(guess);
  const auto found = std::ranges::find(numbers, number);
  if (found != numbers.end()) return found - numbers.begin();
  return is_placeholder ? std::optional<size_t>(0) : std::nullopt;
}

size_t size_of(const Dims& dims) {
  size_t size = 1;
  for (const Dimension* dimension : dims) {
    size *= dimension->size();
    if (size > most_elements)
      throw Fault{"too-large", "a value over " + text_of(dims) + " has more than ten million elements",
                  "sum over a dimension earlier"};
  }
  return size;
}

std::vector<size_t> positions_of(const Dims& dims, size_t element) {
  std::vector<size_t> positions(dims.size());
  for (size_t axis = dims.size(); axis-- > 0; element /= dims[axis]->size())
    positions[axis] = element % dims[axis]->size();
  return positions;
}

std::string text_of(const Dims& dims) {
  std::vector<std::string> names;
  for (const Dimension* dimension : dims) names.push_back(dimension->name);
  return "[" + join(names) + "]";
}

Dims without(Dims dims, const Dimension* dimension) {
  std::erase(dims, dimension);
  return dims;
}

Dims united(Dims a, const Dims& b) {
  const Dims first = a;
  for (const Dimension* dimension : b) {
    const auto count = std::ranges::count(first, dimension);
    if (count == 0) a.push_back(dimension);
    if (count != 0 && count != std::ranges::count(b, dimension)) throw repeated(*dimension);
  }
  return a;
}

const Dimension* first_not_in(const Dims& some, const Dims& all) {
  const auto found = std::ranges::find_if(
      some, [&](const Dimension* d) { return std::ranges::count(some, d) > std::ranges::count(all, d); });
  return found == some.end() ? nullptr : *found;
}

Value broadcast(const Value& value, const Dims& dims) {
  if (value.dims == dims) return value;
  std::vector<Term> items;
  for (const size_t offset : offsets_in(value.dims, strides_of(value.dims), dims)) items.push_back(value[offset]);
  return value.with(dims, std::move(items));
}

Value take(const Value& value, const std::vector<Pick>& picks) {
  const std::vector<size_t> strides = strides_of(value.dims);
  Dims kept;
  std::vector<size_t> kept_strides;
  for (size_t axis = 0; axis < value.dims.size(); ++axis) {
    if (std::ranges::count(picks, axis, &Pick::axis) > 0) continue;
    kept.push_back(value.dims[axis]);
    kept_strides.push_back(strides[axis]);
  }
  Dims dims = kept;
  for (const Pick& pick : picks) dims = united(dims, pick.positions.dims);
  std::vector<size_t> offsets = offsets_in(kept, kept_strides, dims);
  for (const Pick& pick : picks) {
    const Value positions = broadcast(pick.positions, dims);
    for (size_t i = 0; i < offsets.size(); ++i)
      offsets[i] += static_cast<size_t>(positions[i].node().value) * strides[pick.axis];
  }
  std::vector<Term> items;
  items.reserve(offsets.size());
  for (const size_t offset : offsets) items.push_back(value[offset]);
  return value.with(std::move(dims), std::move(items));
}

Value take(const Value& value, const Dimension* dimension, size_t position) {
  return take(value, {{only_axis(value, dimension), Value(value[0].number(static_cast<double>(position)))}});
}

Value reduce(const Value& value, const Dimension* dimension,
             const std::function<Term(const std::vector<Term>&)>& combine) {
  only_axis(value, dimension);
  const Dims rest = without(value.dims, dimension);
  const Value arranged = broadcast(value, united(rest, {dimension}));
  std::vector<Term> items;
  const auto levels = static_cast<ptrdiff_t>(dimension->size());
  for (auto first = arranged.items().begin(); first != arranged.items().end(); first += levels) {
    items.push_back(combine({first, first + levels}));
  }
  return {rest, std::move(items), value.is_timed};
}

Term sum_of(const std::vector<Term>& terms) {
  Term sum = terms.front();
  for (const Term term : std::span(terms).subspan(1)) sum += term;
  return sum;
}

}  // namespace epipipe::dsl
