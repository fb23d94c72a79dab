// Unknowns that are constrained together: simplexes and correlation matrices.
#include <numbers>

#include "core/model/builder.hpp"

namespace epipipe::model {
namespace {

using distributions::Matrix;
using graph::Op;

Term sum(std::span<const Term> terms, Term zero) {
  for (const Term term : terms) zero += term;
  return zero;
}

std::vector<Term> normalised(std::vector<Term> parts) {
  const Term total = sum(parts, parts[0].number(0));
  for (Term& part : parts) part = part / total;
  return parts;
}

/// The correlation matrix, row by row, with these canonical partial correlations below its diagonal.
std::vector<Term> correlation_of(const Matrix& partial, Term one) {
  Matrix factor(partial.size());
  for (size_t i = 0; i < factor.size(); ++i) {
    Term rest = one;
    for (const Term z : partial[i]) {
      factor[i].push_back(z * sqrt(rest));
      rest = rest * (1 - square(z));
    }
    factor[i].push_back(sqrt(rest));
  }
  std::vector<Term> entries;
  for (size_t i = 0; i < factor.size(); ++i) {
    for (size_t j = 0; j < factor.size(); ++j) {
      Term entry = one.number(i == j ? 1 : 0);
      for (size_t k = 0; i != j && k <= std::min(i, j); ++k) entry += factor[i][k] * factor[j][k];
      entries.push_back(entry);
    }
  }
  return entries;
}

Matrix rows_of(const std::vector<Term>& entries, size_t size) {
  Matrix rows(size);
  for (size_t i = 0; i < entries.size(); ++i) rows[i / size].push_back(entries[i]);
  return rows;
}

/// The partial correlations of column j are Beta(b, b) on (-1, 1) with this b (Lewandowski, Kurowicka and Joe).
Term column_shape(Term shape, size_t size, size_t j) { return shape + 0.5 * static_cast<double>(size - 2 - j); }

Term lkj_log_density(const Matrix& factor, Term shape) {
  const size_t size = factor.size();
  Term log_density = shape.number(0);
  for (size_t j = 0; j < size; ++j) log_density += 2 * (shape - 1) * log(factor[j][j]);
  for (size_t j = 0; j + 1 < size; ++j) {
    const Term b = column_shape(shape, size, j);
    log_density -= static_cast<double>(size - 1 - j) * ((2 * b - 1) * std::numbers::ln2 + log_beta(b, b));
  }
  return log_density;
}

}  // namespace

std::vector<Term> Builder::fill_joint(std::vector<Term> given, const std::function<std::vector<Term>()>& start,
                                      const std::function<std::vector<Term>()>& draw) const {
  if (origin() != Origin::start && origin() != Origin::prior) return given;
  const Term is_whole = known(sum(given, given[0].number(0)));
  const std::vector<Term> own = origin() == Origin::start ? start() : draw();
  for (size_t i = 0; i < given.size(); ++i) given[i] = select(is_whole, given[i], own[i]);
  return given;
}

std::vector<Term> Builder::add_simplex(const std::vector<Site>& sites, const std::vector<Term>& concentrations) {
  const size_t size = sites.size();
  const Term zero = function().constant(0);
  std::vector<size_t> offsets;
  std::vector<Term> shares;
  for (const Site& site : sites) {
    offsets.push_back(place_unknown(site));
    shares.push_back(given_value(site, offsets.back()));
  }
  const auto draw = [&] {
    std::vector<Term> gammas;
    for (size_t i = 0; i < size; ++i)
      gammas.push_back(apply(Op::draw_gamma, noise(sites[i], graph::once).key(), concentrations[i]));
    return normalised(gammas);
  };
  shares = fill_joint(
      shares, [&] { return normalised(concentrations); }, draw);

  // Stick-breaking: each coordinate is the log odds of a share against those after it, 0 where all are equal.
  Term rest = zero + 1;
  const bool has_density = origin() == Origin::natural || origin() == Origin::coordinates;
  for (size_t i = 0; has_density && i + 1 < size; ++i) {
    const double even_odds = -std::log(static_cast<double>(size - 1 - i));
    const Term u = add_coordinate(sites[i]) + even_odds;
    if (origin() == Origin::natural) {
      lowered_.coordinates.back().value = log(shares[i] / sum(std::span(shares).subspan(i + 1), zero)) - even_odds;
      continue;
    }
    shares[i] = rest * logistic(u);
    shares[i + 1] = rest = rest * logistic(-u);
  }
  // The Jacobian telescopes into the product of the shares.
  Term product = zero + 1;
  Term log_prior = lgamma(sum(concentrations, zero));
  for (size_t i = 0; i < size; ++i) {
    log_prior += guarded_multiply(concentrations[i] - 1, log(shares[i])) - lgamma(concentrations[i]);
    product = product * (shares[i] * static_cast<double>(size));
    record(sites[i], offsets[i], shares[i], {zero, zero + 1});
    lowered_.unknowns.back().has_prior = true;
  }
  add_term(sites[0], EPI_LOG_PRIOR, log_prior);
  if (origin() == Origin::coordinates) {
    add_term(sites[0], EPI_LOG_JACOBIAN,
             log(product) - static_cast<double>(size) * std::log(static_cast<double>(size)));
  }
  return shares;
}

Matrix Builder::add_correlation(const std::vector<Site>& sites, size_t size, Term shape) {
  const Term one = function().constant(1);
  std::vector<size_t> offsets;
  std::vector<Term> entries;
  for (const Site& site : sites) {
    offsets.push_back(place_unknown(site));
    entries.push_back(given_value(site, offsets.back()));
  }
  const auto from_partial = [&](const std::function<Term(const Site&, size_t i, size_t j)>& partial_at) {
    Matrix partial(size);
    for (size_t i = 0; i < size; ++i) {
      for (size_t j = 0; j < i; ++j) partial[i].push_back(partial_at(sites[i * size + j], i, j));
    }
    return correlation_of(partial, one);
  };
  const auto drawn = [&](const Site& site, size_t /*i*/, size_t j) {
    const Term b = column_shape(shape, size, j);
    return 2 * Distribution{distributions::find_family("Beta"), {b, b}}.draw(noise(site, graph::once)) - 1;
  };
  entries = fill_joint(
      entries, [&] { return from_partial([&](const Site&, size_t, size_t) { return one.number(0); }); },
      [&] { return from_partial(drawn); });

  if (origin() == Origin::coordinates) {
    entries = from_partial([&](const Site& site, size_t /*i*/, size_t j) {
      const Term z = apply(Op::tanh, add_coordinate(site));
      add_term(site, EPI_LOG_JACOBIAN, 0.5 * static_cast<double>(size - j) * log1p(-square(z)));
      return z;
    });
  }
  const Matrix factor = distributions::cholesky(rows_of(entries, size));
  for (size_t i = 0; origin() == Origin::natural && i < size; ++i) {
    Term rest = one;
    for (size_t j = 0; j < i; ++j) {
      const Term z = factor[i][j] / sqrt(rest);
      add_coordinate(sites[i * size + j]);
      lowered_.coordinates.back().value = 0.5 * (log1p(z) - log1p(-z));
      rest -= square(factor[i][j]);
    }
  }
  for (size_t i = 0; i < sites.size(); ++i) {
    record(sites[i], offsets[i], entries[i], {-one, one});
    lowered_.unknowns.back().has_prior = true;
  }
  add_term(sites[0], EPI_LOG_PRIOR, lkj_log_density(factor, shape));
  return rows_of(entries, size);
}

}  // namespace epipipe::model
