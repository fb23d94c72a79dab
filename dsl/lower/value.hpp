// What an expression evaluates to: a term of the graph for each combination of levels. Time is not among the
// dimensions; a term varies in time by itself.
#pragma once

#include <string>

#include "core/graph/formula.hpp"

namespace epipipe::dsl {

using graph::Range;
using graph::Term;

struct Dimension;
/// One may repeat, as in a contact matrix.
using Dims = std::vector<const Dimension*>;

class Value {
 public:
  enum class Type {
    number,
    date,  ///< counted in steps, like t
    law    ///< a distribution or delay: each term is its number in the lowering's table
  };

  Value() = default;
  explicit Value(Term scalar, bool timed = false) : Value({}, {scalar}, timed) {}
  Value(Dims dimensions, std::vector<Term> items, bool timed = false);

  Dims dims;
  bool is_timed = false;
  Type type = Type::number;
  const Dimension* level_of = nullptr;  ///< its numbers stand for levels of this dimension
  bool is_data = false;                 ///< each term loads an input series, which has values before the window

  const std::vector<Term>& items() const { return *items_; }
  size_t size() const { return items_->size(); }
  Term operator[](size_t index) const { return (*items_)[index]; }
  bool has(const Dimension* dimension) const { return std::ranges::count(dims, dimension) > 0; }
  /// The same kind of value with other terms.
  Value with(Dims dimensions, std::vector<Term> items) const;
  /// A plain number for each term.
  Value map(const std::function<Term(Term)>& change) const;

 private:
  std::shared_ptr<const std::vector<Term>> items_;
};

struct Dimension {
  enum class Kind {
    named,
    phase,
    list,  ///< of a list that has not met its dimension yet
    range  ///< of x[a..b]
  };
  std::string name;
  Kind kind = Kind::named;
  std::vector<std::string> levels{};
  /// What each level counts as in arithmetic: itself if all are numbers, else its position from 1.
  std::vector<double> numbers{};
  bool is_numeric = false;
  bool is_placeholder = false;  ///< its levels come from data that is not there yet
  size_t order = 0;
  /// For a phase, 1 while each level holds. For a range, the step of each level.
  std::optional<Value> series{};
  /// For a range whose length differs between elements: 1 for the levels within it.
  std::optional<Value> is_within{};

  size_t size() const { return levels.size(); }
  void set_levels(std::vector<std::string> names);
  std::optional<size_t> position_of(std::string_view level) const;
  std::optional<size_t> position_of(double number) const;
};

/// A fault that has no place yet; the expression or statement being lowered gives it one.
struct Fault {
  std::string code, headline, help;
};

size_t size_of(const Dims& dims);
/// The position along each dimension of one element, in row-major order.
std::vector<size_t> positions_of(const Dims& dims, size_t element);
/// As "[age, sex]".
std::string text_of(const Dims& dims);
Dims without(Dims dims, const Dimension* dimension);
/// Throws a Fault if a dimension repeats in one and stands once in the other.
Dims united(Dims a, const Dims& b);
/// The first dimension of `some` that `all` lacks, or nullptr.
const Dimension* first_not_in(const Dims& some, const Dims& all);

/// Repeats and reorders; `dims` must hold all of the value's.
Value broadcast(const Value& value, const Dims& dims);

/// One axis and, for each element of `positions`, the constant position to take along it.
struct Pick {
  size_t axis;
  Value positions;
};
Value take(const Value& value, const std::vector<Pick>& picks);
/// One level of a dimension that stands once.
Value take(const Value& value, const Dimension* dimension, size_t position);

/// Combines the terms along one dimension, for each combination of the others.
Value reduce(const Value& value, const Dimension* dimension,
             const std::function<Term(const std::vector<Term>&)>& combine);

Term sum_of(const std::vector<Term>& terms);

}  // namespace epipipe::dsl
