// The builder's bookkeeping, and unknowns of one number or series.
#include "core/model/builder.hpp"

#include <epipipe/random.hpp>
#include <numbers>
#include <utility>

#include "core/graph/rewrite.hpp"

namespace epipipe::model {
namespace {

using graph::Op;

Term tighter(Op op, Term a, Term b) {
  if (!a || !b) return a ? a : b;
  return apply(op, a, b);
}

Bounds bounds_of(const Site& site) {
  const Bounds support = site.prior ? site.prior->support() : Bounds{};
  return {tighter(Op::max, site.bounds.lower, support.lower), tighter(Op::min, site.bounds.upper, support.upper)};
}

/// The declared bounds, as far as they cut anything from the prior.
Bounds cuts_of(const Site& site) {
  const Bounds all = bounds_of(site);
  const Bounds support = site.prior ? site.prior->support() : Bounds{};
  return {all.lower == support.lower ? Term{} : all.lower, all.upper == support.upper ? Term{} : all.upper};
}

double number_or(Term bound, double otherwise) {
  if (!bound || bound.varies()) return otherwise;
  const std::optional<std::vector<double>> values = graph::known_values(bound);
  return values ? values->front() : otherwise;
}

Term start_of(const Site& site, Bounds bounds, Term zero) {
  if (site.start) return site.start;
  if (site.prior) return site.prior->quantile(zero.number(0.5), cuts_of(site));
  if (bounds.lower && bounds.upper) return 0.5 * (bounds.lower + bounds.upper);
  if (bounds.lower) return bounds.lower + 1;
  return bounds.upper ? bounds.upper - 1 : zero;
}

bool is_guided(const Site& site) {
  if (site.factor) return !graph::is_known(site.factor);
  const Bounds cuts = cuts_of(site);
  if (!site.prior || cuts.lower || cuts.upper || site.offset || site.scale) return false;
  if (!site.prior->is("Normal") && !site.prior->is("LogNormal")) return false;
  return !graph::is_known(site.prior->parameters[1]) || !graph::is_known(site.prior->parameters[0]);
}

Term within(Term value, Bounds bounds, Term log_density) {
  if (bounds.lower) log_density = select(less(value, bounds.lower), -infinity, log_density);
  if (bounds.upper) log_density = select(less(bounds.upper, value), -infinity, log_density);
  return log_density;
}

/// From the whole line into bounds.
struct Transform {
  Bounds bounds;

  Term value(Term u) const {
    if (bounds.lower && bounds.upper) return bounds.lower + (bounds.upper - bounds.lower) * logistic(u);
    if (bounds.lower) return bounds.lower + exp(u);
    return bounds.upper ? bounds.upper - exp(u) : u;
  }
  Term log_slope(Term u) const {
    if (bounds.lower && bounds.upper) return log(bounds.upper - bounds.lower) - abs(u) - 2 * log1p(exp(-abs(u)));
    return bounds.lower || bounds.upper ? u : u.number(0);
  }
  Term inverse(Term x) const {
    if (bounds.lower && bounds.upper) return log(x - bounds.lower) - log(bounds.upper - x);
    if (bounds.lower) return log(x - bounds.lower);
    return bounds.upper ? log(bounds.upper - x) : x;
  }
};

}  // namespace

Builder::Builder(Purpose purpose, const Offsets* offsets) : purpose_(purpose), is_first_(offsets == nullptr) {
  if (offsets != nullptr) lowered_.offsets = *offsets;
  const auto add_key = [this] { key_ = function().element(function().new_input(1), 0); };
  if (origin() == Origin::prior) add_key();
  values_ = function().new_input(0);
  if (origin() != Origin::generation) return;
  add_key();
  drawn_ = function().new_input(0);
}

std::pair<graph::ArrayId, int> Builder::add_drawn_input(const std::string& name, size_t size) {
  lowered_.drawn_inputs.push_back(name);
  int& used = function().array(drawn_).size;
  return {drawn_, std::exchange(used, used + static_cast<int>(size))};
}

Lowered Builder::finish() {
  finish_walks();
  size_t size = origin() == Origin::coordinates ? lowered_.offsets.coordinate_count : lowered_.offsets.unknown_count;
  if (origin() == Origin::noise)
    size = static_cast<size_t>(std::ranges::count(lowered_.unknowns, true, &Unknown::is_parameter));
  function().array(values_).size = static_cast<int>(size);
  const auto offset = [](const Quantity& quantity) { return quantity.variable.offset; };
  std::ranges::sort(lowered_.unknowns, {}, offset);
  std::ranges::sort(lowered_.coordinates, {}, offset);
  return std::move(lowered_);
}

size_t Builder::place_unknown(const Site& site) {
  Offsets& offsets = lowered_.offsets;
  if (!is_first_) return offsets.unknowns.at(site.variable.label());
  const auto fail = [&](const std::string& code, const std::string& why, const std::string& help) {
    throw InputError(Diagnostic{Level::error, code, "`" + site.variable.label() + "` " + why, help, site.place});
  };
  if (site.is_parameter && !lowered_.unknowns.empty() && !lowered_.unknowns.back().is_parameter) {
    fail("parameter-reads-state", "is a parameter, but its prior, bounds or start read a state",
         "make it a state, or move the dependence into a definition");
  }
  if (!offsets.unknowns.emplace(site.variable.label(), offsets.unknown_count).second) {
    fail("duplicate-name", "is declared twice", "give each level of an unknown one statement");
  }
  return std::exchange(offsets.unknown_count, offsets.unknown_count + site.variable.size());
}

Term Builder::given_value(const Site& site, size_t offset) {
  const auto index = static_cast<int>(offset);
  if (!site.is_series()) return function().element(values_, index);
  return function().series(function().store(function().series(values_, index - site.steps.begin), site.steps));
}

Term Builder::add_coordinate(const Site& site, Bounds box, Term guide_scale) {
  Offsets& offsets = lowered_.offsets;
  if (is_first_) {
    offsets.coordinates[site.variable.label()] = offsets.coordinate_count;
    offsets.coordinate_count += site.variable.size();
  }
  Coordinate coordinate{
      {site}, number_or(box.lower, -infinity), number_or(box.upper, infinity), site.is_parameter, guide_scale};
  coordinate.variable.offset = offsets.coordinates.at(site.variable.label());
  lowered_.coordinates.push_back(coordinate);
  return given_value(site, coordinate.variable.offset);
}

void Builder::record(const Site& site, size_t offset, Term value, Bounds bounds) {
  Unknown unknown{{site}, number_or(bounds.lower, -infinity), number_or(bounds.upper, infinity), site.is_parameter};
  unknown.variable.offset = offset;
  unknown.value = value;
  unknown.has_prior = site.prior.has_value();
  if (origin() == Origin::natural && site.prior && site.prior->is("Normal") &&
      graph::is_known(site.prior->parameters[1])) {
    unknown.standardised = (value - site.prior->parameters[0]) / site.prior->parameters[1];
  }
  if (unknown.lower > unknown.upper) {
    throw InputError(Diagnostic{
        Level::error, "empty-bounds", "no value lies within the bounds of `" + site.variable.label() + "`",
        "the lower bound must not be above the upper one, nor the bounds outside the prior's range", site.place});
  }
  lowered_.unknowns.push_back(std::move(unknown));
}

void Builder::add_term(const Site& site, int kind, Term value) {
  if (!value.is(0)) lowered_.terms.push_back({{site.variable, site.steps, value, site.place}, kind, site.is_parameter});
}

distributions::Noise Builder::noise(const Quantity& of, Range steps, int stream) {
  constexpr unsigned spare_bits = 12;
  const uint64_t name = mix_keys(static_cast<uint64_t>(stream), of.variable.label()) >> spare_bits;
  const Term key = apply(Op::mix_key, key_, static_cast<double>(name));
  if (!of.is_series()) return {key, graph::once};
  const int day_zero = lowered_.date_of(of, 0).days;
  return {apply(Op::mix_key, key, function().time() * lowered_.step_days + day_zero), steps};
}

Term Builder::from_guided(const Site& site, Term given) {
  const Distribution& prior = *site.prior;
  const auto& [location, scale, unused] = prior.parameters;
  const bool is_log = prior.is("LogNormal");
  const Term z = add_coordinate(site, {}, site.factor ? site.factor : scale);
  if (origin() == Origin::natural) {
    lowered_.coordinates.back().value = ((is_log ? log(given) : given) - location) / scale;
    return given;
  }
  // The scale cancels between the prior and the Jacobian, and must only be positive.
  add_term(site, EPI_LOG_PRIOR,
           select(less(0, scale), -0.5 * square(z) - 0.5 * std::log(2 * std::numbers::pi), -infinity));
  return is_log ? exp(location + scale * z) : location + scale * z;
}

Term Builder::from_coordinate(const Site& site, Bounds bounds, Term given) {
  const bool guided = is_guided(site);
  if (guided && purpose_.coordinates == Coordinates::non_centred) return from_guided(site, given);
  Term value = given;
  bool needs_check = true;
  if (purpose_.coordinates == Coordinates::bounded) {
    const Term x = add_coordinate(site, bounds);
    if (origin() == Origin::coordinates) value = x;
    lowered_.coordinates.back().value = value;
  } else {
    const Term offset = site.offset ? site.offset : function().constant(0);
    const Term scale = site.scale ? site.scale : function().constant(1);
    const auto standard = [&](Term x) { return x ? (x - offset) / scale : x; };
    const Transform transform{{standard(bounds.lower), standard(bounds.upper)}};
    const Term u = add_coordinate(site, {}, guided ? scale : Term{});
    if (origin() == Origin::coordinates) {
      value = offset + scale * transform.value(u);
      add_term(site, EPI_LOG_JACOBIAN, transform.log_slope(u) + log(scale));
      needs_check = false;
    } else {
      lowered_.coordinates.back().value = transform.inverse(standard(given));
    }
    if (purpose_.coordinates == Coordinates::unbounded) value = add_walk(site, value);
  }
  const Term log_prior =
      site.prior ? site.prior->log_density(value) - site.prior->log_mass(cuts_of(site)) : function().constant(0);
  add_term(site, EPI_LOG_PRIOR, needs_check ? within(value, bounds, log_prior) : log_prior);
  return value;
}

Term Builder::drawn_from_noise(const Site& site) {
  const Bounds bounds = bounds_of(site);
  if (!site.prior || !site.prior->is("Normal") || bounds.lower || bounds.upper) {
    lowered_.why_not_gaussian = "the state `" + site.variable.name + "` is not an unbounded Normal";
    return function().constant(0);
  }
  std::vector<Term>& noises = site.is_series() ? lowered_.noises : lowered_.initial_noises;
  noises.push_back(function().symbol(site.is_series()));
  return site.prior->parameters[0] + site.prior->parameters[1] * noises.back();
}

Term Builder::continued(const Site& site, Term given) {
  if (!site.is_series() || !site.prior) return given;
  const Bounds cuts = cuts_of(site);
  const Term draw = site.prior->draw(noise(site, {site.steps.end, graph::far}), cuts);
  const Term centre = cuts.lower || cuts.upper ? start_of(site, cuts, key_.number(0)) : site.prior->centre();
  return select(function().during({-graph::far, site.steps.end}), given, select(key_, draw, centre));
}

Term Builder::noise_key(const Quantity& of) { return select(key_, noise(of, of.steps).key(), 0); }

Term Builder::add_deviation(const Quantity& of) {
  const Site site{of, false};
  const size_t offset = place_unknown(site);
  const Term given = given_value(site, offset);
  const Term value = origin() == Origin::start || origin() == Origin::prior ? coalesce(given, 0) : given;
  record(site, offset, value, {});
  lowered_.unknowns.back().has_prior = lowered_.unknowns.back().is_deviation = true;
  return value;
}

Term Builder::add_unknown(const Site& site) {
  const Bounds bounds = bounds_of(site);
  const size_t offset = place_unknown(site);
  const bool is_noise = origin() == Origin::noise && !site.is_parameter;
  Term value = is_noise ? drawn_from_noise(site) : given_value(site, offset);
  if (origin() == Origin::natural || origin() == Origin::coordinates) {
    value = from_coordinate(site, bounds, value);
  } else if (origin() == Origin::start) {
    value = coalesce(value, start_of(site, bounds, value.number(0)));
  } else if (origin() == Origin::prior && site.prior) {
    value = coalesce(value, site.prior->draw(noise(site, site.steps), cuts_of(site)));
  } else if (origin() == Origin::generation) {
    value = continued(site, value);
  }
  record(site, offset, value, bounds);
  return value;
}

}  // namespace epipipe::model
