// Distributions of one number, written as formulas of the graph so that their derivatives come from it.
#pragma once

#include <string_view>

#include "core/graph/formula.hpp"

namespace epipipe::distributions {

using graph::Term;

/// In the order of the family's first form.
using Parameters = std::array<Term, 3>;

/// The random numbers of one variable.
class Noise {
 public:
  /// `key` is a random key for each step. Draws that need no parameter are made only at `steps`.
  Noise(Term key, graph::Range steps) : key_(key), steps_(steps) {}
  Term key(int stream = 0) const;
  Term uniform() const;
  Term normal() const;

 private:
  Term confined(Term draw) const;
  Term key_;
  graph::Range steps_;
};

/// One way to name a family's arguments.
struct Form {
  std::vector<std::string_view> names;
  Parameters (*convert)(const Parameters& given) = nullptr;  ///< nullptr if they are the parameters themselves
};

enum class Support { real, positive, unit, between_parameters, count, count_up_to_first };

struct Family {
  std::string_view name;
  std::vector<Form> forms;
  bool is_positional = false;  ///< the first form is the one convention, so its names may be left out
  Support support = Support::real;
  /// The parameter that is summed when an observation covers several steps, or -1.
  int summed = -1;

  /// For x within the support.
  Term (*log_density)(Term x, const Parameters&) = nullptr;
  /// The mean, or the median where there is none.
  Term (*centre)(const Parameters&) = nullptr;
  /// The Fisher information of one observation about its centre; the inverse variance where that is near enough.
  Term (*information)(const Parameters&) = nullptr;
  Term (*cdf)(Term x, const Parameters&) = nullptr;
  Term (*quantile)(Term p, const Parameters&) = nullptr;
  /// nullptr if it is drawn through its quantile.
  Term (*draw)(const Noise&, const Parameters&) = nullptr;
  /// The integral of the cdf from 0 to x > 0. Only waiting times have it.
  Term (*integrated_cdf)(Term x, const Parameters&) = nullptr;

  bool is_count() const { return support == Support::count || support == Support::count_up_to_first; }
};

std::span<const Family> families();
/// nullptr if there is none.
const Family* find_family(std::string_view name);

/// An end that is no term is open.
struct Bounds {
  Term lower{}, upper{};
};

struct Distribution {
  const Family* family = nullptr;
  Parameters parameters{};

  bool is(std::string_view name) const { return family->name == name; }
  Bounds support() const;
  Term log_density(Term x) const { return family->log_density(x, parameters); }
  Term centre() const { return family->centre(parameters); }
  /// For any x.
  Term cdf(Term x) const;
  Term log_cdf(Term x) const;
  /// The log of the mass within the bounds.
  Term log_mass(Bounds bounds) const;
  /// Of the distribution cut to the bounds.
  Term quantile(Term p, Bounds bounds) const;
  Term draw(const Noise& noise, Bounds bounds = {}) const;
};

Distribution normal(Term mean, Term sd);

}  // namespace epipipe::distributions
