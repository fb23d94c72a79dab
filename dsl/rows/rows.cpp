// Row expressions, a whole column at a time. A duration is a number of days and a condition is 1 or 0. An empty
// cell makes the result empty, as does a result that is not a finite number.
#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/math/special.hpp"
#include "dsl/dsl.hpp"
#include "dsl/parse/parse.hpp"

namespace epipipe::dsl {
namespace {

struct UnaryFunction {
  std::string_view name;
  double (*apply)(double);
};

constexpr auto number_functions = std::to_array<UnaryFunction>({
    {"exp", math::exp},
    {"expm1", math::expm1},
    {"log", math::log},
    {"log1p", math::log1p},
    {"tanh", math::tanh},
    {"logistic", math::logistic},
    {"lgamma", math::lgamma},
    {"logit", [](double p) { return std::log(p / (1 - p)); }},
    {"sqrt", [](double x) { return std::sqrt(x); }},
    {"abs", [](double x) { return std::abs(x); }},
    {"sin", [](double x) { return std::sin(x); }},
    {"cos", [](double x) { return std::cos(x); }},
    {"tan", [](double x) { return std::tan(x); }},
    {"atan", [](double x) { return std::atan(x); }},
    {"floor", [](double x) { return std::floor(x); }},
    {"ceil", [](double x) { return std::ceil(x); }},
    {"round", [](double x) { return std::round(x); }},
});

constexpr auto date_functions = std::to_array<UnaryFunction>({
    {"day_of_week", [](double days) -> double { return Date{static_cast<int>(days)}.weekday(); }},
    {"day_of_year", [](double days) -> double { return Date{static_cast<int>(days)}.day_of_year(); }},
});

const UnaryFunction* find_function(std::span<const UnaryFunction> functions, std::string_view name) {
  const auto found = std::ranges::find(functions, name, &UnaryFunction::name);
  return found == functions.end() ? nullptr : &*found;
}

std::vector<std::string> function_names() {
  std::vector<std::string> names{"known", "coalesce", "min", "max"};
  for (const UnaryFunction& function : date_functions) names.emplace_back(function.name);
  for (const UnaryFunction& function : number_functions) names.emplace_back(function.name);
  return names;
}

std::string_view describe(Kind kind) {
  if (kind == Kind::text) return "text";
  return kind == Kind::date ? "a date" : "a number";
}

/// A column without a value passes for any kind, as nothing in its file could tell which it is.
bool is_blank(const Column& column) {
  return std::ranges::all_of(column.values, [](double cell) { return std::isnan(cell); });
}

double finite_or_missing(double value) { return std::isfinite(value) ? value : missing; }

template <class Function>
Column map_cells(Column x, Function function) {
  for (double& cell : x.values) cell = std::isnan(cell) ? missing : finite_or_missing(function(cell));
  return Column({}, Kind::number, std::move(x.values));
}

template <class Function>
Column combine_cells(Column x, const Column& y, Function function) {
  for (size_t row = 0; row < x.values.size(); ++row) {
    double& cell = x.values[row];
    cell = std::isunordered(cell, y.values[row]) ? missing : finite_or_missing(function(cell, y.values[row]));
  }
  return Column({}, Kind::number, std::move(x.values));
}

/// Gives two text columns the same labels, in order, so that their cells compare as their texts do.
void share_labels(Column& x, Column& y) {
  std::vector<std::string> labels = x.labels;
  labels.insert(labels.end(), y.labels.begin(), y.labels.end());
  std::ranges::sort(labels);
  labels.erase(std::unique(labels.begin(), labels.end()), labels.end());
  for (Column* column : {&x, &y}) {
    std::vector<double> codes;
    for (const std::string& label : column->labels) {
      codes.push_back(static_cast<double>(std::ranges::lower_bound(labels, label) - labels.begin()));
    }
    Column recoded = map_cells(std::move(*column), [&](double code) { return codes[static_cast<size_t>(code)]; });
    *column = Column({}, Kind::text, std::move(recoded.values), labels);
  }
}

/// Drops the labels that no cell uses, such as those of a branch never taken.
Column with_used_labels(const Column& column) {
  Column result({}, Kind::text, column.values);
  std::vector<double> codes(column.labels.size(), missing);
  for (double& cell : result.values) {
    if (std::isnan(cell)) continue;
    const auto old = static_cast<size_t>(cell);
    if (std::isnan(codes[old])) codes[old] = result.code(column.labels[old]);
    cell = codes[old];
  }
  return result;
}

class RowEvaluator {
 public:
  RowEvaluator(const Source& source, const Table& table) : source_(source), table_(table) {}

  Column evaluate(const Expr& expr) const {
    using enum Expr::Kind;
    switch (expr.kind) {
      case number:
      case duration: return constant(Kind::number, expr.number);
      case date: return constant(Kind::date, expr.number);
      case text: return constant_text(expr.text);
      case missing: return constant(Kind::number, epipipe::missing);
      case name: return column(expr);
      case unary: return negate(expr);
      case binary: return operate(expr);
      case conditional: return choose(expr);
      case call: return apply(expr);
      default:
        fail(expr, "not-row-wise", "a row expression can only read the cells of its own row",
             "subscripts, lists and schedules belong in a model, which a step with use = \"simulate\" can run");
    }
  }

 private:
  [[noreturn]] void fail(const Expr& at, std::string code, std::string headline, std::string help) const {
    throw InputError(Diagnostic{.code = std::move(code),
                                .headline = std::move(headline),
                                .help = std::move(help),
                                .place = source_.place(at.span)});
  }

  std::string_view spelling(const Expr& expr) const {
    return std::string_view(source_.text).substr(expr.span.begin, expr.span.end - expr.span.begin);
  }

  Column constant(Kind kind, double value) const { return Column({}, kind, std::vector(table_.rows(), value)); }

  Column constant_text(const std::string& text) const {
    Column result = constant(Kind::text, text.empty() ? missing : 0);
    if (!text.empty()) result.labels = {text};
    return result;
  }

  Column column(const Expr& name) const {
    if (const Column* found = table_.find(name.text)) return Column({}, found->kind, found->values, found->labels);
    if (name.text == "pi") return constant(Kind::number, std::numbers::pi);
    if (name.text == "true" || name.text == "false") return constant(Kind::number, name.text == "true" ? 1 : 0);
    const bool is_a_cell = std::ranges::any_of(table_.columns, [&](const Column& column) {
      return std::ranges::find(column.labels, name.text) != column.labels.end();
    });
    fail(name, "missing-column", fmt::format("there is no column `{}`", name.text),
         is_a_cell ? fmt::format("text goes in quotes: \"{}\"", name.text)
                   : suggest(name.text, table_.names(), "columns"));
  }

  void require(const Expr& expr, const Column& value, Kind kind) const {
    if (value.kind == kind || is_blank(value)) return;
    fail(expr, "wrong-type",
         fmt::format("`{}` is {}, but {} is needed here", spelling(expr), describe(value.kind), describe(kind)),
         value.kind == Kind::text ? "text can only be compared; if the column should not be text, set its type where "
                                    "the file is read"
                                  : "dates are written like 2021-03-01, and one date less another is a number of days");
  }

  Column evaluate_as(const Expr& expr, Kind kind) const {
    Column value = evaluate(expr);
    require(expr, value, kind);
    return value;
  }

  /// Gives two values that are compared, or are alternatives, one kind. A literal takes the kind of the other side
  /// if it can, as a pipeline's parameter cannot know whether a column of codes was read as numbers or as text.
  void unify(const Expr& left, Column& x, const Expr& right, Column& y) const {
    if (!adapt(right, y, x.kind) && !adapt(left, x, y.kind)) {
      fail(right, "wrong-type",
           fmt::format("`{}` is {}, but `{}` is {}", spelling(right), describe(y.kind), spelling(left),
                       describe(x.kind)),
           "both must be of one kind; text goes in quotes, and dates are written like 2021-03-01");
    }
    if (x.kind == Kind::text) share_labels(x, y);
  }

  bool adapt(const Expr& expr, Column& value, Kind kind) const {
    if (is_blank(value)) value.kind = kind;
    if (value.kind == kind) return true;
    const bool is_text = expr.kind == Expr::Kind::text;
    if (const auto number = parse_number(expr.text); is_text && number && kind == Kind::number) {
      value = constant(kind, *number);
    } else if (const auto date = Date::from_iso(expr.text); is_text && date && kind == Kind::date) {
      value = constant(kind, date->days);
    }
    return value.kind == kind;
  }

  Column negate(const Expr& expr) const {
    Column x = evaluate_as(expr.operands[0], Kind::number);
    if (expr.text == "not") return map_cells(std::move(x), [](double cell) { return cell == 0 ? 1.0 : 0.0; });
    return map_cells(std::move(x), [](double cell) { return 0 - cell; });
  }

  Column operate(const Expr& expr) const {
    const std::string& op = expr.text;
    if (op == "+" || op == "-") return add(expr);
    if (op.find_first_of("<>=") != std::string::npos) return compare(expr);
    Column x = evaluate_as(expr.operands[0], Kind::number);
    const Column y = evaluate_as(expr.operands[1], Kind::number);
    if (op == "*") return combine_cells(std::move(x), y, std::multiplies{});
    if (op == "/") return combine_cells(std::move(x), y, std::divides{});
    if (op == "^") return combine_cells(std::move(x), y, [](double a, double b) { return std::pow(a, b); });
    return connect(std::move(x), y, op == "or");
  }

  /// One side that is `decisive` settles the matter even if the other is empty, as in `known(x) and x > 0`.
  static Column connect(Column x, const Column& y, bool decisive) {
    const auto decides = [decisive](double cell) { return !std::isnan(cell) && (cell != 0) == decisive; };
    for (size_t row = 0; row < x.values.size(); ++row) {
      double& cell = x.values[row];
      const bool decided = decides(cell) || decides(y.values[row]);
      cell = !decided && std::isunordered(cell, y.values[row]) ? missing : static_cast<double>(decided == decisive);
    }
    return Column({}, Kind::number, std::move(x.values));
  }

  Column add(const Expr& expr) const {
    Column x = evaluate(expr.operands[0]);
    const Column y = evaluate(expr.operands[1]);
    const bool subtract = expr.text == "-";
    const bool from_date = x.kind == Kind::date;
    const bool by_date = y.kind == Kind::date;
    if (subtract && by_date) require(expr.operands[0], x, Kind::date);
    if (!from_date) require(expr.operands[0], x, Kind::number);
    if (!by_date || (from_date && !subtract)) require(expr.operands[1], y, Kind::number);
    Column result =
        subtract ? combine_cells(std::move(x), y, std::minus{}) : combine_cells(std::move(x), y, std::plus{});
    if (subtract ? from_date && !by_date : from_date || by_date) make_dates(expr, result);
    return result;
  }

  void make_dates(const Expr& expr, Column& days) const {
    constexpr int first = Date::from_civil(1, 1, 1)->days;
    constexpr int last = Date::from_civil(9999, 12, 31)->days;
    const auto bad = std::ranges::find_if(days.values, [](double day) {
      return !std::isnan(day) && (day != std::floor(day) || day < first || day > last);
    });
    if (bad != days.values.end()) {
      fail(expr, "bad-date",
           fmt::format("`{}` is not a day of the calendar in row {}", spelling(expr), bad - days.values.begin() + 1),
           "add a whole number of days, with `round` if need be, that stays within the years 1 to 9999");
    }
    days.kind = Kind::date;
  }

  Column compare(const Expr& expr) const {
    const std::string& op = expr.text;
    Column x = evaluate(expr.operands[0]);
    Column y = evaluate(expr.operands[1]);
    if (op == "==" || op == "!=") {
      for (const Expr& side : expr.operands) {
        if (side.kind != Expr::Kind::missing) continue;
        fail(side, "compared-with-missing", "a comparison with `missing` is never true or false",
             "write `known(x)` or `not known(x)`");
      }
      if (x.kind == Kind::text && expr.operands[1].kind == Expr::Kind::number) y.convert_to_text();
    }
    unify(expr.operands[0], x, expr.operands[1], y);
    const double if_less = op == "<" || op == "<=" || op == "!=" ? 1 : 0;
    const double if_greater = op == ">" || op == ">=" || op == "!=" ? 1 : 0;
    const double if_equal = op == "<=" || op == ">=" || op == "==" ? 1 : 0;
    return combine_cells(std::move(x), y, [=](double a, double b) {
      if (a == b) return if_equal;
      return a < b ? if_less : if_greater;
    });
  }

  Column choose(const Expr& expr) const {
    const Column condition = evaluate_as(expr.operands[0], Kind::number);
    Column x = evaluate(expr.operands[1]);
    Column y = evaluate(expr.operands[2]);
    unify(expr.operands[1], x, expr.operands[2], y);
    for (size_t row = 0; row < x.values.size(); ++row) {
      if (condition.values[row] == 0) x.values[row] = y.values[row];
      if (std::isnan(condition.values[row])) x.values[row] = missing;
    }
    return x;
  }

  Column apply(const Expr& call) const {
    for (const Expr& argument : call.operands) {
      if (argument.label.text.empty()) continue;
      fail(argument, "bad-arguments", fmt::format("`{}` has no argument `{}`", call.text, argument.label.text),
           "give the arguments without names, and write `==` to compare");
    }
    if (call.text == "coalesce" || call.text == "min" || call.text == "max") return fold(call);
    if (const UnaryFunction* function = find_function(number_functions, call.text)) {
      return map_cells(evaluate_as(only_argument(call), Kind::number), function->apply);
    }
    if (const UnaryFunction* function = find_function(date_functions, call.text)) {
      return map_cells(evaluate_as(only_argument(call), Kind::date), function->apply);
    }
    if (call.text != "known") {
      fail(call, "unknown-function", fmt::format("a row expression has no function `{}`", call.text),
           suggest(call.text, function_names(), "functions"));
    }
    Column x = evaluate(only_argument(call));
    for (double& cell : x.values) cell = std::isnan(cell) ? 0 : 1;
    return Column({}, Kind::number, std::move(x.values));
  }

  const Expr& only_argument(const Expr& call) const {
    if (call.operands.size() == 1) return call.operands[0];
    fail(call, "bad-arguments", fmt::format("`{}` takes one argument, not {}", call.text, call.operands.size()),
         fmt::format("write `{}(x)`", call.text));
  }

  Column fold(const Expr& call) const {
    if (call.operands.size() < 2) {
      fail(call, "bad-arguments", fmt::format("`{}` takes two or more values of the same row", call.text),
           fmt::format("write `{}(a, b)`; to work across rows, use an `aggregate` or `fill` step", call.text));
    }
    const bool first_known = call.text == "coalesce";
    const bool smallest = call.text == "min";
    Column x = evaluate(call.operands[0]);
    for (const Expr& operand : std::span(call.operands).subspan(1)) {
      Column y = evaluate(operand);
      unify(call.operands[0], x, operand, y);
      for (size_t row = 0; row < x.values.size(); ++row) {
        const double kept = x.values[row];
        const double other = y.values[row];
        const bool better = smallest ? other < kept : other > kept;
        if (first_known ? std::isnan(kept) : std::isnan(other) || better) x.values[row] = other;
      }
    }
    return x;
  }

  const Source& source_;
  const Table& table_;
};

}  // namespace

Column evaluate_rows(const std::string& expression, const Table& table) {
  const Source source{{}, expression};
  Column result = RowEvaluator(source, table).evaluate(parse_expression(source));
  return result.kind == Kind::text ? with_used_labels(result) : result;
}

}  // namespace epipipe::dsl
