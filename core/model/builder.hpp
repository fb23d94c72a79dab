// Declaring the unknowns and observations of a model. The same calls give the graph for every purpose.
#pragma once

#include "core/distributions/distribution.hpp"
#include "core/distributions/matrix.hpp"
#include "core/model/lowered.hpp"

namespace epipipe::model {

using distributions::Bounds;
using distributions::Distribution;

/// One element of a parameter or state. A series covers `steps` in a fit, and goes on over the horizon.
struct Site : Quantity {
  bool is_parameter = true;
  std::optional<Distribution> prior{};
  Bounds bounds{};
  Term start{}, offset{}, scale{};
  /// For a standard normal that the model multiplies by an unknown factor: that factor.
  Term factor{};
};

/// One element of an `observe`. `steps` is the window; `variable.steps` and `variable.data` include the horizon.
struct ObservationSite : Quantity {
  std::optional<Distribution> law{};  ///< or else `value` is observed exactly
  std::vector<bool> is_compared{};    ///< by step of the window
  std::vector<double> limits{};       ///< likewise, or empty: values up to these are censored
  std::vector<bool> is_forecast{};    ///< by step of window and horizon, or empty for all
  std::function<Place(int step)> place_of{};
  std::string formula{};  ///< as written, if what is observed is computed from data
};

class Builder {
 public:
  Builder(Purpose purpose, const Offsets* offsets);

  graph::Function& function() const { return *lowered_.function; }
  Lowered& lowered() { return lowered_; }
  const Lowered& lowered() const { return lowered_; }
  Origin origin() const { return purpose_.origin; }
  /// Faults of the data need to be looked for only then.
  bool is_first() const { return is_first_; }

  Term add_unknown(const Site& site);
  /// The deviation of a state from its mean path, which only a back-end that integrates it out can draw.
  Term add_deviation(const Quantity& of);
  /// For generation: a random key at each step, which is 0 if the result is to have no noise.
  Term noise_key(const Quantity& of);
  /// The sites sum to 1 and have a Dirichlet prior.
  std::vector<Term> add_simplex(const std::vector<Site>& sites, const std::vector<Term>& concentrations);
  /// The sites, row by row, are a correlation matrix with an LKJ prior.
  distributions::Matrix add_correlation(const std::vector<Site>& sites, size_t size, Term shape);
  /// Returns the predictive draw on the data's scale, or for other origins than generation its centre.
  /// Throws InputError for a value that the distribution cannot give.
  Term add_observation(const ObservationSite& site);

  /// In generation, the table `data` goes on after the origin with the predictive draws of `observed`.
  void feed_back(const Quantity& observed, graph::ArrayId data);
  /// Makes that so for all that has been reported. Nothing may be reported afterwards.
  void close_feedback();

  /// Room in the input of drawn values; returns its array and where the room begins.
  std::pair<graph::ArrayId, int> add_drawn_input(const std::string& name, size_t size);
  Lowered finish();

 private:
  size_t place_unknown(const Site& site);
  Term given_value(const Site& site, size_t offset);
  /// Registers a coordinate; returns its value if the unknowns come from coordinates.
  Term add_coordinate(const Site& site, Bounds box = {}, Term guide_scale = {});
  void record(const Site& site, size_t offset, Term value, Bounds bounds);
  void add_term(const Site& site, int kind, Term value);
  distributions::Noise noise(const Quantity& of, Range steps, int stream = 0);

  Term from_coordinate(const Site& site, Bounds bounds, Term given);
  /// Notes a state that may drive a flow, whose coordinate is the last one; returns the term that stands for it.
  Term add_walk(const Site& site, Term value);
  void finish_walks();
  Term from_guided(const Site& site, Term given);
  Term drawn_from_noise(const Site& site);
  Term continued(const Site& site, Term given);
  std::vector<Term> fill_joint(std::vector<Term> given, const std::function<std::vector<Term>()>& start,
                               const std::function<std::vector<Term>()>& draw) const;

  struct Walk {
    size_t coordinate;
    Term state, given;
  };

  struct Feedback {
    graph::ArrayId data;
    Term given, present;
  };

  Purpose purpose_;
  bool is_first_;
  Lowered lowered_;
  graph::ArrayId values_ = graph::none, drawn_ = graph::none;
  Term key_{};
  std::vector<Walk> walks_;
  std::vector<Feedback> feedback_;
};

/// The link that an `observe` puts on its data, and its inverse.
Term apply_link(Link link, Term value);
Term invert_link(Link link, Term value);

}  // namespace epipipe::model
