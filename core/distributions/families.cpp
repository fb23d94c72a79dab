// One entry for each family of distributions.
#include <limits>
#include <numbers>

#include "core/distributions/distribution.hpp"

namespace epipipe::distributions {
namespace {

using graph::Op;
using P = const Parameters&;
using std::numbers::pi;

Term normal_cdf(Term x) { return apply(Op::normal_cdf, x); }
Term gamma_cdf(Term shape, Term x) { return apply(Op::gamma_cdf, shape, x); }
Term beta_cdf(Term a, Term b, Term x) { return apply(Op::beta_cdf, a, b, x); }
Term draw_gamma(Term key, Term shape) { return apply(Op::draw_gamma, key, shape); }
Term whole_part(Term x) { return apply(Op::floor, x); }
Term log_choose(Term n, Term k) { return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1); }
/// A missing exponent shows in the density's other terms. As a factor it would poison the gradient of a masked step.
Term log_power(Term exponent, Term log_base) { return guarded_multiply(coalesce(exponent, 0), log_base); }
/// With a count of 0, the logarithm that would reject such a point drops out of the formula.
Term unless_negative(Term parameter, Term log_density) {
  return select(less(parameter, 0), -std::numeric_limits<double>::infinity(), log_density);
}

Term normal_log_density(Term x, P p) { return -0.5 * square((x - p[0]) / p[1]) - (log(p[1]) + 0.5 * std::log(2 * pi)); }

Term draw_beta(const Noise& noise, Term a, Term b) {
  const Term first = draw_gamma(noise.key(1), a);
  return first / (first + draw_gamma(noise.key(2), b));
}

Parameters beta_by_mean(Term mean, Term size) { return {mean * size, (1 - mean) * size}; }

Parameters lognormal_by_cv(Term mean, Term cv) {
  const Term variance = log1p(square(cv));
  return {log(mean) - 0.5 * variance, sqrt(variance)};
}

Family normal_family() {
  return {.name = "Normal",
          .forms = {{{"mean", "sd"}}},
          .is_positional = true,
          .summed = 0,
          .log_density = normal_log_density,
          .centre = [](P p) { return p[0]; },
          .information = [](P p) { return 1 / square(p[1]); },
          .cdf = [](Term x, P p) { return normal_cdf((x - p[0]) / p[1]); },
          .quantile = [](Term u, P p) { return p[0] + p[1] * apply(Op::normal_quantile, u); },
          .draw = [](const Noise& noise, P p) { return p[0] + p[1] * noise.normal(); }};
}

Family lognormal_family() {
  return {.name = "LogNormal",
          .forms = {{{"meanlog", "sdlog"}},
                    {{"mean", "sd"}, [](P g) { return lognormal_by_cv(g[0], g[1] / g[0]); }},
                    {{"mean", "cv"}, [](P g) { return lognormal_by_cv(g[0], g[1]); }},
                    {{"mean", "sdlog"},
                     [](P g) {
                       return Parameters{log(g[0]) - 0.5 * square(g[1]), g[1]};
                     }},
                    {{"median", "sdlog"},
                     [](P g) {
                       return Parameters{log(g[0]), g[1]};
                     }},
                    {{"mode", "sdlog"},
                     [](P g) {
                       return Parameters{log(g[0]) + square(g[1]), g[1]};
                     }}},
          .support = Support::positive,
          .log_density = [](Term x, P p) { return normal_log_density(log(x), p) - log(x); },
          .centre = [](P p) { return exp(p[0] + 0.5 * square(p[1])); },
          .information = [](P p) { return exp(-2 * p[0] - square(p[1])) / square(p[1]); },
          .cdf = [](Term x, P p) { return normal_cdf((log(x) - p[0]) / p[1]); },
          .quantile = [](Term u, P p) { return exp(p[0] + p[1] * apply(Op::normal_quantile, u)); },
          .integrated_cdf =
              [](Term x, P p) {
                const Term z = (log(x) - p[0]) / p[1];
                return x * normal_cdf(z) - exp(p[0] + 0.5 * square(p[1])) * normal_cdf(z - p[1]);
              }};
}

Family student_family() {
  return {.name = "StudentT",
          .forms = {{{"df", "location", "scale"}}},
          .is_positional = true,
          .summed = 1,
          .log_density =
              [](Term x, P p) {
                const Term constant = apply(Op::log_rising, 0.5 * p[0], 0.5) - 0.5 * log(pi * p[0]) - log(p[2]);
                return constant - 0.5 * (p[0] + 1) * log1p(square((x - p[1]) / p[2]) / p[0]);
              },
          .centre = [](P p) { return p[1]; },
          .information = [](P p) { return (p[0] + 1) / ((p[0] + 3) * square(p[2])); },
          .cdf =
              [](Term x, P p) {
                const Term z = (x - p[1]) / p[2];
                const Term tail = 0.5 * beta_cdf(0.5 * p[0], z.number(0.5), p[0] / (p[0] + square(z)));
                // At the centre the tail's slope is 0 times infinity, so the tangent there is written out.
                const Term slope = exp(apply(Op::log_rising, 0.5 * p[0], 0.5)) / sqrt(pi * p[0]);
                return select(less(abs(z), 1e-5), 0.5 + slope * z, select(less(z, 0), tail, 1 - tail));
              },
          .quantile =
              [](Term u, P p) {
                const Term share = apply(Op::beta_quantile, 0.5 * p[0], 0.5, 2 * min(u, 1 - u));
                return p[1] + p[2] * select(less(u, 0.5), -1, 1) * sqrt(p[0] * (1 / share - 1));
              },
          .draw =
              [](const Noise& noise, P p) {
                return p[1] + p[2] * noise.normal() * sqrt(0.5 * p[0] / draw_gamma(noise.key(1), 0.5 * p[0]));
              }};
}

Family cauchy_family() {
  return {.name = "Cauchy",
          .forms = {{{"location", "scale"}}},
          .is_positional = true,
          .summed = 0,
          .log_density = [](Term x, P p) { return -log1p(square((x - p[0]) / p[1])) - log(pi * p[1]); },
          .centre = [](P p) { return p[0]; },
          .information = [](P p) { return 0.5 / square(p[1]); },
          .cdf = [](Term x, P p) { return 0.5 + apply(Op::atan, (x - p[0]) / p[1]) / pi; },
          .quantile = [](Term u, P p) { return p[0] + p[1] * apply(Op::tan, pi * (u - 0.5)); }};
}

Family gamma_family(std::string_view name, std::vector<Form> forms) {
  return {
      .name = name,
      .forms = std::move(forms),
      .support = Support::positive,
      .log_density =
          [](Term x, P p) { return guarded_multiply(p[0] - 1, log(x)) - p[1] * x + (p[0] * log(p[1]) - lgamma(p[0])); },
      .centre = [](P p) { return p[0] / p[1]; },
      .information = [](P p) { return square(p[1]) / p[0]; },
      .cdf = [](Term x, P p) { return p[0].is(1) ? -expm1(-p[1] * x) : gamma_cdf(p[0], p[1] * x); },
      .quantile = [](Term u, P p) { return (p[0].is(1) ? -log1p(-u) : apply(Op::gamma_quantile, p[0], u)) / p[1]; },
      .draw = [](const Noise& noise, P p) { return draw_gamma(noise.key(), p[0]) / p[1]; },
      .integrated_cdf =
          [](Term x, P p) {
            // P(a + 1, y) = P(a, y) - y^a exp(-y) / gamma(a + 1) saves a second incomplete gamma function.
            const Term y = p[1] * x;
            return (x - p[0] / p[1]) * gamma_cdf(p[0], y) + exp(p[0] * log(y) - y - lgamma(p[0])) / p[1];
          }};
}

Family weibull_family() {
  return {.name = "Weibull",
          .forms = {{{"shape", "scale"}},
                    {{"shape", "mean"},
                     [](P g) {
                       return Parameters{g[0], g[1] * exp(-lgamma(1 + 1 / g[0]))};
                     }}},
          .support = Support::positive,
          .log_density =
              [](Term x, P p) {
                const Term log_ratio = log(x / p[1]);
                return log(p[0] / p[1]) + log_power(p[0] - 1, log_ratio) - exp(p[0] * log_ratio);
              },
          .centre = [](P p) { return p[1] * exp(lgamma(1 + 1 / p[0])); },
          .information = [](P p) { return square(p[0] / p[1]) * exp(-2 * lgamma(1 + 1 / p[0])); },
          .cdf = [](Term x, P p) { return -expm1(-exp(p[0] * log(x / p[1]))); },
          .quantile = [](Term u, P p) { return p[1] * pow(-log1p(-u), 1 / p[0]); },
          .integrated_cdf =
              [](Term x, P p) {
                return x - p[1] * exp(lgamma(1 + 1 / p[0])) * gamma_cdf(1 / p[0], exp(p[0] * log(x / p[1])));
              }};
}

Family beta_family() {
  return {.name = "Beta",
          .forms = {{{"alpha", "beta"}},
                    {{"mean", "size"}, [](P g) { return beta_by_mean(g[0], g[1]); }},
                    {{"mean", "sd"}, [](P g) { return beta_by_mean(g[0], g[0] * (1 - g[0]) / square(g[1]) - 1); }}},
          .is_positional = true,
          .support = Support::unit,
          .log_density =
              [](Term x, P p) {
                return guarded_multiply(p[0] - 1, log(x)) + guarded_multiply(p[1] - 1, log1p(-x)) -
                       log_beta(p[0], p[1]);
              },
          .centre = [](P p) { return p[0] / (p[0] + p[1]); },
          .information = [](P p) { return square(p[0] + p[1]) * (p[0] + p[1] + 1) / (p[0] * p[1]); },
          .cdf = [](Term x, P p) { return beta_cdf(p[0], p[1], x); },
          .quantile = [](Term u, P p) { return apply(Op::beta_quantile, p[0], p[1], u); },
          .draw = [](const Noise& noise, P p) { return draw_beta(noise, p[0], p[1]); }};
}

Family uniform_family() {
  return {.name = "Uniform",
          .forms = {{{"lower", "upper"}}},
          .is_positional = true,
          .support = Support::between_parameters,
          .log_density = [](Term x, P p) { return unless_negative(min(x - p[0], p[1] - x), -log(p[1] - p[0])); },
          .centre = [](P p) { return 0.5 * (p[0] + p[1]); },
          .information = [](P p) { return 12 / square(p[1] - p[0]); },
          .cdf = [](Term x, P p) { return (x - p[0]) / (p[1] - p[0]); },
          .quantile = [](Term u, P p) { return p[0] + u * (p[1] - p[0]); },
          .integrated_cdf =
              [](Term x, P p) { return (square(max(x - p[0], 0)) - square(max(x - p[1], 0))) / (2 * (p[1] - p[0])); }};
}

Family poisson_family() {
  return {.name = "Poisson",
          .forms = {{{"mean"}}, {{"rate"}}},
          .is_positional = true,
          .support = Support::count,
          .summed = 0,
          .log_density =
              [](Term x, P p) { return unless_negative(p[0], guarded_multiply(x, log(p[0])) - p[0] - lgamma(x + 1)); },
          .centre = [](P p) { return p[0]; },
          .information = [](P p) { return 1 / p[0]; },
          .cdf = [](Term x, P p) { return 1 - gamma_cdf(whole_part(x) + 1, p[0]); },
          .draw = [](const Noise& noise, P p) { return apply(Op::draw_poisson, noise.key(), p[0]); }};
}

Family negative_binomial_family() {
  return {
      .name = "NegBin",
      .forms = {{{"mean", "size"}}},
      .support = Support::count,
      .summed = 0,
      .log_density =
          [](Term x, P p) {
            const Term ratio = p[0] * (1 / p[1]);
            const Term choices = apply(Op::log_rising, p[1], x) - lgamma(x + 1);
            return unless_negative(p[0], guarded_multiply(x, log(ratio)) + choices - (x + p[1]) * log1p(ratio));
          },
      .centre = [](P p) { return p[0]; },
      .information = [](P p) { return 1 / (p[0] + square(p[0]) / p[1]); },
      .cdf = [](Term x, P p) { return beta_cdf(p[1], whole_part(x) + 1, p[1] / (p[1] + p[0])); },
      .draw = [](const Noise& noise,
                 P p) { return apply(Op::draw_poisson, noise.key(), p[0] * draw_gamma(noise.key(1), p[1]) / p[1]); }};
}

Family binomial_family() {
  return {.name = "Binomial",
          .forms = {{{"trials", "probability"}}, {{"n", "p"}}},
          .is_positional = true,
          .support = Support::count_up_to_first,
          .log_density =
              [](Term x, P p) {
                const Term chances = guarded_multiply(x, log(p[1])) + log_power(p[0] - x, log1p(-p[1]));
                return unless_negative(p[1] * (1 - p[1]), log_choose(p[0], x) + chances);
              },
          .centre = [](P p) { return p[0] * p[1]; },
          .information = [](P p) { return 1 / (p[0] * p[1] * (1 - p[1])); },
          .cdf = [](Term x, P p) { return beta_cdf(p[0] - whole_part(x), whole_part(x) + 1, 1 - p[1]); },
          .draw = [](const Noise& noise,
                     P p) { return apply(Op::draw_binomial, noise.key(), apply(Op::round, p[0]), p[1]); }};
}

Family beta_binomial_family() {
  return {.name = "BetaBinomial",
          .forms = {{{"trials", "alpha", "beta"}},
                    {{"trials", "probability", "size"},
                     [](P g) {
                       return Parameters{g[0], g[1] * g[2], (1 - g[1]) * g[2]};
                     }}},
          .is_positional = true,
          .support = Support::count_up_to_first,
          .log_density =
              [](Term x, P p) {
                return log_choose(p[0], x) + apply(Op::log_rising, p[1], x) + apply(Op::log_rising, p[2], p[0] - x) -
                       apply(Op::log_rising, p[1] + p[2], p[0]);
              },
          .centre = [](P p) { return p[0] * p[1] / (p[1] + p[2]); },
          .information =
              [](P p) {
                const Term size = p[1] + p[2];
                return square(size) * (size + 1) / (p[0] * p[1] * p[2] * (size + p[0]));
              },
          .draw =
              [](const Noise& noise, P p) {
                return apply(Op::draw_binomial, noise.key(), apply(Op::round, p[0]), draw_beta(noise, p[1], p[2]));
              }};
}

}  // namespace

std::span<const Family> families() {
  static const std::vector<Family> all{
      normal_family(),
      lognormal_family(),
      student_family(),
      cauchy_family(),
      gamma_family("Gamma", {{{"shape", "rate"}},
                             {{"shape", "scale"},
                              [](P g) {
                                return Parameters{g[0], 1 / g[1]};
                              }},
                             {{"shape", "mean"},
                              [](P g) {
                                return Parameters{g[0], g[0] / g[1]};
                              }},
                             {{"mean", "sd"},
                              [](P g) {
                                return Parameters{square(g[0] / g[1]), g[0] / square(g[1])};
                              }},
                             {{"mean", "cv"},
                              [](P g) {
                                return Parameters{1 / square(g[1]), 1 / (square(g[1]) * g[0])};
                              }}}),
      gamma_family("Erlang", {{{"stages", "rate"}},
                              {{"stages", "mean"},
                               [](P g) {
                                 return Parameters{g[0], g[0] / g[1]};
                               }}}),
      gamma_family("Exponential", {{{"rate"},
                                    [](P g) {
                                      return Parameters{g[0].number(1), g[0]};
                                    }},
                                   {{"mean"},
                                    [](P g) {
                                      return Parameters{g[0].number(1), 1 / g[0]};
                                    }}}),
      weibull_family(),
      beta_family(),
      uniform_family(),
      poisson_family(),
      negative_binomial_family(),
      binomial_family(),
      beta_binomial_family()};
  return all;
}

}  // namespace epipipe::distributions
