// Parameters, states and random initial values.
#include <numbers>

#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;
using model::Site;
using Terms = const std::vector<Term>&;

void check_count(size_t elements) {
  constexpr size_t most_elements = 1'000'000;
  if (elements > most_elements) throw std::length_error("this unknown has more than a million elements");
}

bool is_call_to(const Statement& statement, std::string_view name) {
  return statement.value && statement.value->kind == Expr::Kind::call && statement.value->text == name;
}

/// The dimension of a joint distribution: the one that is named, or the only one that there is.
const Dimension* joint_dimension(const Arguments& arguments, size_t over, Dims dims) {
  const Dimension* named = arguments.find(over) == nullptr ? nullptr : arguments.dimension(over);
  if (dims.size() > 1) dims = without(dims, arguments.lowering.per());
  dims.erase(std::unique(dims.begin(), dims.end()), dims.end());
  if (named != nullptr ? std::ranges::count(dims, named) > 0 : dims.size() == 1)
    return named != nullptr ? named : dims[0];
  throw Fault{"bad-dimensions", "it is not clear over which dimension this distribution lies",
              dims.empty() ? "give the name a dimension in brackets" : "add `over = ` one of " + text_of(dims)};
}

/// The elements of one statement, with their names, bounds and options.
class Sites {
 public:
  Sites(Lowering& l, const Statement& statement) : l_(l), statement_(statement), brackets_(brackets_of(l, statement)) {
    name_ = (statement.kind == Kind::initial ? "initial_" : "") + public_name(statement.name.text);
    const std::array options{statement.lower ? &*statement.lower : nullptr,
                             statement.upper ? &*statement.upper : nullptr, option_of(statement, "start"),
                             option_of(statement, "offset"), option_of(statement, "scale")};
    for (size_t i = 0; i < options.size(); ++i) {
      if (options[i] == nullptr) continue;
      options_.emplace_back(i, part(*options[i]));
      if (options_.back().second.type == Value::Type::law)
        l.fail(options[i]->span, "not-a-number", "this must be a number", "a prior stands after `~`");
    }
  }

  Value part(const Expr& expr) const {
    Value value = over_brackets(l_, statement_, expr);
    if (statement_.kind == Kind::state) return as_series(l_, value);
    if (value.is_timed) {
      l_.fail(expr.span, "bad-value", "this varies in time, but `" + name_ + "` does not",
              "take one step, as x[0], or a summary, as mean(x, t); an unknown that varies in time is a `state`");
    }
    return value;
  }

  /// Those in brackets, or else those of its parts.
  Dims dims_with(Dims more) const {
    Dims dims = brackets_.free();
    for (const auto& option : options_) more = united(more, option.second.dims);
    for (const Dimension* dimension : more) {
      if (dimension->kind == Dimension::Kind::list || dimension->kind == Dimension::Kind::range) {
        throw Fault{"bad-dimensions", "`" + name_ + "` is given a list that fits no dimension",
                    "declare its dimension in brackets"};
      }
      if (std::ranges::count(dims, dimension) == 0) dims.push_back(dimension);
    }
    return statement_.kind == Kind::param ? dims : l_.with_per(dims);
  }

  /// In the row-major order of `order`, which has the same dimensions as `dims`.
  std::vector<Site> make(const Dims& dims, const Dims& order) const {
    check_count(size_of(dims));
    std::vector<Term> numbers;
    for (size_t i = 0; i < size_of(dims); ++i) numbers.push_back(l_.graph.constant(static_cast<double>(i)));
    const Value elements(dims, std::move(numbers), statement_.kind == Kind::state);
    std::vector<Site> sites;
    const Value ordered = broadcast(elements, order);
    for (const Term element : ordered.items()) {
      sites.push_back({l_.quantity(name_, elements, static_cast<size_t>(element.node().value), statement_.name.span),
                       statement_.kind == Kind::param});
      name_fixed_levels(sites.back().variable);
    }
    for (const auto& [index, value] : options_) {
      const Value all = broadcast(value, order);
      for (size_t i = 0; i < sites.size(); ++i) {
        Site& site = sites[i];
        *std::array{&site.bounds.lower, &site.bounds.upper, &site.start, &site.offset, &site.scale}[index] = all[i];
      }
    }
    return sites;
  }

  bool has_options() const { return !options_.empty(); }

 private:
  void name_fixed_levels(Variable& variable) const {
    for (size_t i = 0; i < brackets_.entries.size(); ++i) {
      const Brackets::Entry& entry = brackets_.entries[i];
      if (!entry.level) continue;
      const Index& written = statement_.indices[i];
      const std::string& made_up = written.level.text.empty() ? written.name.text : written.level.text;
      variable.dimensions.insert(variable.dimensions.begin() + static_cast<ptrdiff_t>(i), entry.dimension->name);
      variable.levels.insert(variable.levels.begin() + static_cast<ptrdiff_t>(i),
                             entry.dimension->is_placeholder ? made_up : entry.dimension->levels[*entry.level]);
    }
  }

  Lowering& l_;
  const Statement& statement_;
  Brackets brackets_;
  std::string name_;
  std::vector<std::pair<size_t, Value>> options_;
};

Value independent(Lowering& l, const Statement& statement, const Sites& sites, const Dims& given) {
  std::optional<Value> laws;
  if (statement.value) laws = sites.part(*statement.value);
  const Dims dims = sites.dims_with(laws ? united(given, laws->dims) : given);
  std::vector<Site> all = sites.make(dims, dims);
  const Value priors = laws ? broadcast(*laws, dims) : Value{};
  for (size_t i = 0; laws && i < all.size(); ++i) {
    const distributions::Distribution& prior = all[i].prior.emplace(distribution_of(l, priors, i));
    if (prior.family->is_count())
      throw Fault{"bad-arguments",
                  "an unknown must be continuous, and " + std::string(prior.family->name) + " gives counts",
                  "use Gamma or LogNormal"};
  }
  std::vector<Term> items;
  items.reserve(all.size());
  for (const Site& site : all) items.push_back(l.builder.add_unknown(site));
  return {dims, std::move(items), statement.kind == Kind::state};
}

Value dirichlet(Lowering& l, const Expr& call, const Sites& sites) {
  const Arguments arguments(l, call, {}, {"concentration", "over"}, 1);
  const Value given = sites.part(arguments[0]);
  const Dims dims = sites.dims_with(given.dims);
  const Dimension* over = joint_dimension(arguments, 1, dims);
  Dims order = dims;
  std::rotate(std::ranges::find(order, over) + std::ranges::count(order, over) - 1,
              std::ranges::find(order, over) + std::ranges::count(order, over), order.end());
  const std::vector<Site> all = sites.make(dims, order);
  const std::vector<Term> concentrations = broadcast(given, order).items();
  std::vector<Term> items;
  const auto size = static_cast<ptrdiff_t>(over->size());
  for (ptrdiff_t first = 0; first < std::ssize(all); first += size) {
    const std::vector<Term> shares =
        l.builder.add_simplex({all.begin() + first, all.begin() + first + size},
                              {concentrations.begin() + first, concentrations.begin() + first + size});
    items.insert(items.end(), shares.begin(), shares.end());
  }
  return broadcast(Value(order, std::move(items)), dims);
}

Value lkj(Lowering& l, const Expr& call, const Sites& sites) {
  const Arguments arguments(l, call, {}, {"shape"}, 1);
  const Dims dims = sites.dims_with({});
  if (dims.size() != 2 || dims[0] != dims[1])
    throw Fault{"bad-dimensions", "LKJ gives a square matrix", "declare one dimension twice, as Omega[age, age]"};
  const Term shape = conform(l, arguments.number(0), {}, "the shape")[0];
  std::vector<Term> items;
  for (Terms row : l.builder.add_correlation(sites.make(dims, dims), dims[0]->size(), shape))
    items.insert(items.end(), row.begin(), row.end());
  return {dims, std::move(items)};
}

Value joint_normal(Lowering& l, const Statement& statement, const Sites& sites, const Dims& given) {
  const Dims dims = sites.dims_with(given);
  const JointNormal joint(l, *statement.value, dims, statement.kind == Kind::state);
  std::vector<Site> all = sites.make(dims, joint.dims);
  std::vector<Term> items;
  for (size_t first = 0; first < all.size(); first += joint.over->size()) {
    distributions::Conditionals conditionals = joint.conditionals(first);
    for (Site& site : std::span(all).subspan(first, joint.over->size())) {
      site.prior = distributions::normal(conditionals.mean(), conditionals.sd());
      items.push_back(l.builder.add_unknown(site));
      conditionals.take(items.back());
    }
  }
  return broadcast(Value(joint.dims, std::move(items), statement.kind == Kind::state), dims);
}

/// The square root of the kernel's spectral density at a frequency, for sd 1.
Term amplitude(size_t kernel, Term length, double frequency) {
  using std::numbers::pi;
  if (kernel == 0) return sqrt(std::sqrt(2 * pi) * length) * exp(-0.25 * frequency * frequency * square(length));
  const Term rate_squared = (kernel == 1 ? 3 : 5) / square(length);
  const Term cubed = rate_squared * sqrt(rate_squared);
  const Term spread = rate_squared + frequency * frequency;
  return kernel == 1 ? 2 * sqrt(cubed) / spread : sqrt(16.0 / 3 * cubed * rate_squared / spread) / spread;
}

/// The Hilbert-space approximation: sines on [-boundary, boundary], within which the fitted steps span (-1, 1].
Value gaussian_process(Lowering& l, const Statement& statement) {
  const Arguments arguments(l, *statement.value, {}, {"kernel", "length", "sd", "basis", "boundary", "from"}, 3);
  const size_t kernel = choice_of(l, arguments.find(0), {"squared_exponential", "matern32", "matern52"});
  const int from = arguments.find(5) == nullptr ? 1 : whole_number(l, arguments[5], {}, "the first step", -graph::far);
  const double boundary = arguments.find(4) == nullptr ? 1.5 : constant_of(l, arguments[4], {}, "the boundary");
  if (boundary <= 1)
    l.fail(arguments[4].span, "bad-value", "the boundary must be above 1",
           "1.5 is usual; it is in half-lengths of the window");
  const int size = arguments.find(3) == nullptr ? std::max((l.builder.lowered().fitted.end - from + 4) / 5, 5)
                                                : whole_number(l, arguments[3], {}, "the size of the basis", 1);
  std::vector<Value> parts{over_brackets(l, statement, arguments[1]), over_brackets(l, statement, arguments[2])};
  const Dims dims = l.with_per(align(l, parts));
  if (parts[0].is_timed)
    throw Fault{"bad-value", "the length and sd of a GP cannot vary in time", "multiply a GP by a series instead"};

  check_count(size_of(dims) * static_cast<size_t>(size));
  Dimension made{.name = "basis"};
  for (int k = 1; k <= size; ++k) made.levels.push_back(std::to_string(k));
  const Dims all = united(dims, {l.keep(std::move(made))});
  const Value lengths = broadcast(parts[0], all);
  const Value sds = broadcast(parts[1], all);
  const Expr* named = option_of(statement, "coefficients");
  const std::string name = named != nullptr ? named->text : public_name(statement.name.text) + "_z";
  std::vector<Term> items(size_of(dims), l.graph.constant(0));
  for (size_t i = 0; i < lengths.size(); ++i) {
    const double half = std::max(l.origin(l.window_of(all, i)) - from + 1, 1) / 2.0;
    const double frequency = static_cast<double>(i % static_cast<size_t>(size) + 1) * std::numbers::pi / (2 * boundary);
    Site site{l.quantity(name, lengths, i, statement.name.span)};
    site.prior = distributions::normal(l.graph.constant(0), l.graph.constant(1));
    site.factor = sds[i] * amplitude(kernel, lengths[i] * (1 / half), frequency);
    const graph::ArrayId sine = l.graph.new_table([=](int t) {
      const double x = (t - from + 1) / half - 1;
      return std::abs(x) < boundary ? std::sin(frequency * (x + boundary)) / std::sqrt(boundary) : 0;
    });
    items[i / static_cast<size_t>(size)] += site.factor * l.builder.add_unknown(site) * l.graph.series(sine);
  }
  return {dims, std::move(items), true};
}

}  // namespace

JointNormal::JointNormal(Lowering& l, const Expr& call, const Dims& dims_of_value, bool is_timed) {
  const Arguments arguments(l, call, {}, {"mean", "cov", "sd", "correlation", "over"}, 1);
  const bool by_covariance = arguments.find(1) != nullptr;
  if (by_covariance == (arguments.find(2) != nullptr) || by_covariance == (arguments.find(3) != nullptr)) {
    throw Fault{"bad-arguments", "`MvNormal` does not take these arguments",
                "write MvNormal(mean, cov) or MvNormal(mean = , sd = , correlation = )"};
  }
  const auto argument = [&](size_t index, const Dims& wanted) {
    const Value value = arguments.number(index);
    if (value.is_timed && !is_timed)
      throw Fault{"bad-value", "this distribution varies in time, but its value does not", "make it a state"};
    return conform(l, is_timed ? as_series(l, value) : value, wanted, "an argument of MvNormal");
  };
  const Dims of_matrix = arguments.number(by_covariance ? 1 : 3).dims;
  const auto twice =
      std::ranges::find_if(of_matrix, [&](const Dimension* d) { return std::ranges::count(of_matrix, d) == 2; });
  over = joint_dimension(
      arguments, 4,
      twice != of_matrix.end() && std::ranges::count(dims_of_value, *twice) > 0 ? Dims{*twice} : dims_of_value);
  dims = united(without(dims_of_value, over), {over});
  mean_ = argument(0, dims);
  covariance_ = argument(by_covariance ? 1 : 3, united(without(dims, over), {over, over}));
  if (by_covariance) return;
  const Value sd = argument(2, dims);
  const size_t size = over->size();
  std::vector<Term> items;
  for (size_t i = 0; i < covariance_.size(); ++i)
    items.push_back(sd[i / size] * sd[i / size / size * size + i % size] * covariance_[i]);
  covariance_ = Value(covariance_.dims, std::move(items));
}

distributions::Conditionals JointNormal::conditionals(size_t first) const {
  const size_t size = over->size();
  distributions::Matrix covariance(size);
  for (size_t i = 0; i < size * size; ++i) covariance[i / size].push_back(covariance_[first * size + i]);
  const auto begin = mean_.items().begin() + static_cast<ptrdiff_t>(first);
  return {{begin, begin + static_cast<ptrdiff_t>(size)}, covariance};
}

bool is_gaussian_process(const Statement& statement) {
  return statement.kind == Kind::state && is_call_to(statement, "GP");
}

Value lower_unknown(Lowering& l, const Statement& statement, const Dims& dims) {
  if (is_gaussian_process(statement)) return gaussian_process(l, statement);
  const Sites sites(l, statement);
  const bool is_constrained =
      statement.kind == Kind::param && (is_call_to(statement, "Dirichlet") || is_call_to(statement, "LKJ"));
  const bool is_bounded = statement.lower || statement.upper;
  if ((is_constrained && sites.has_options()) || (is_call_to(statement, "MvNormal") && is_bounded)) {
    throw Fault{"bad-arguments", "a joint prior takes no bounds, start, offset or scale", "remove them"};
  }
  if (is_constrained)
    return is_call_to(statement, "LKJ") ? lkj(l, *statement.value, sites) : dirichlet(l, *statement.value, sites);
  return is_call_to(statement, "MvNormal") ? joint_normal(l, statement, sites, dims)
                                           : independent(l, statement, sites, dims);
}

}  // namespace epipipe::dsl
