#include "core/distributions/distribution.hpp"

namespace epipipe::distributions {

using graph::Op;

Term Noise::key(int stream) const { return stream == 0 ? key_ : apply(Op::mix_key, key_, stream); }
Term Noise::uniform() const { return confined(apply(Op::draw_uniform, key_)); }
Term Noise::normal() const { return confined(apply(Op::normal_quantile, apply(Op::draw_uniform, key_))); }

Term Noise::confined(Term draw) const {
  return draw.varies() ? draw.function->series(draw.function->store(draw, steps_)) : draw;
}

const Family* find_family(std::string_view name) {
  const auto found = std::ranges::find(families(), name, &Family::name);
  return found == families().end() ? nullptr : &*found;
}

Distribution normal(Term mean, Term sd) { return {find_family("Normal"), {mean, sd}}; }

Bounds Distribution::support() const {
  const Term first = parameters[0];
  switch (family->support) {
    case Support::real: return {};
    case Support::unit: return {first.number(0), first.number(1)};
    case Support::between_parameters: return {first, parameters[1]};
    case Support::count_up_to_first: return {first.number(0), first};
    default: return {first.number(0)};
  }
}

Term Distribution::cdf(Term x) const {
  const Bounds ends = support();
  Term p = family->cdf(x, parameters);
  if (ends.upper) p = select(less_equal(ends.upper, x), 1, p);
  if (ends.lower) p = select(family->is_count() ? less(x, ends.lower) : less_equal(x, ends.lower), 0, p);
  return p;
}

Term Distribution::log_cdf(Term x) const {
  if (!is("Normal") && !is("LogNormal")) return log(cdf(x));
  return apply(Op::normal_log_cdf, ((is("Normal") ? x : log(x)) - parameters[0]) / parameters[1]);
}

Term Distribution::log_mass(Bounds bounds) const {
  if (!bounds.lower) return bounds.upper ? log_cdf(bounds.upper) : parameters[0].number(0);
  if (is("Normal")) {
    // Mirrored so that the mass comes from the lower tail, where the cdf keeps its digits.
    const auto standard = [this](Term x) {
      return parameters[0] == x ? x.number(0) : (x - parameters[0]) / parameters[1];
    };
    const Term low = standard(bounds.lower);
    if (!bounds.upper) return apply(Op::normal_log_cdf, -low);
    const Term side = select(less(0, low), -1, 1);
    return log(abs(apply(Op::normal_cdf, side * standard(bounds.upper)) - apply(Op::normal_cdf, side * low)));
  }
  return bounds.upper ? log(cdf(bounds.upper) - cdf(bounds.lower)) : log1p(-cdf(bounds.lower));
}

Term Distribution::quantile(Term p, Bounds bounds) const {
  const Term below = bounds.lower ? cdf(bounds.lower) : p.number(0);
  const Term up_to = bounds.upper ? cdf(bounds.upper) : p.number(1);
  Term x = family->quantile(below + p * (up_to - below), parameters);
  if (is("Normal") && bounds.lower) {
    const Distribution mirrored = normal(-parameters[0], parameters[1]);
    const Term beyond = bounds.upper ? mirrored.cdf(-bounds.upper) : p.number(0);
    const Term mirrored_p = beyond + (1 - p) * (mirrored.cdf(-bounds.lower) - beyond);
    x = select(less(parameters[0], bounds.lower), -family->quantile(mirrored_p, mirrored.parameters), x);
  }
  return x;
}

Term Distribution::draw(const Noise& noise, Bounds bounds) const {
  if (family->draw != nullptr && !bounds.lower && !bounds.upper) return family->draw(noise, parameters);
  return quantile(noise.uniform(), bounds);
}

}  // namespace epipipe::distributions
