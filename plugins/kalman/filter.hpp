// The Kalman filter and smoother, taking one observation at a time (Durbin and Koopman 2012, chapters 4 and 6).
//
// Covariances do not depend on the data, so they are found once; each use is then a `Path`, a linear pass with the
// same gains. Subtracting from a huge covariance would cancel every digit, so the vague part of the prior never
// enters it: it is a vector of regression coefficients, with one more path each (de Jong's augmented filter).
#pragma once

#include <epipipe/views.h>

#include <array>
#include <epipipe/random.hpp>
#include <span>

#include "algebra.hpp"

namespace epipipe::kalman {

/// The outputs of `epi_linear_gaussian_view::system`, or a derivative with respect to them.
using System = std::array<std::vector<double>, EPI_SYSTEM_OUTPUTS>;

/// States run from step 0, before the first observation.
class Filter {
 public:
  explicit Filter(const epi_linear_gaussian_view& view);

  /// Fill this in, then call `fit` or `smooth`.
  System& system() { return system_; }

  /// The log likelihood; minus infinity if the data are impossible.
  double fit();
  /// After `fit`: the derivative of the log likelihood. That for the transition costs most, and can be left at zero.
  void differentiate(bool with_transition, System& gradient);

  /// Like `fit`, but over the horizon too, and to the precision that the next three need.
  double smooth();
  double mean(size_t step, size_t state) { return paths_.front().states.row(step)[state]; }
  /// [step - 1][chosen state]
  std::vector<double> standard_deviations(std::span<const size_t> states);
  /// A joint draw of the fitted steps, by rows; it lasts until the next one.
  Slice draw(Random& random);

 private:
  /// Before the forward pass, `states` holds the initial state and the inputs, and `innovations` the observations.
  struct Path {
    Rows states;                      ///< filtered, then perhaps smoothed
    Rows scores;                      ///< r: the derivative of the log likelihood in each predicted state
    std::vector<double> innovations;  ///< v
    std::vector<double> pulls;        ///< u: minus the derivative of the log likelihood in each observation
  };

  /// One observation that is not missing.
  struct Update {
    size_t series, state;
    double value;
    double precision = 0;  ///< 1 / F; 0 if the model leaves the observation no freedom
  };

  /// A matrix of the system at each step, with its transpose.
  struct Matrices {
    std::vector<Sparse> plain, transposed;
    void assign(const std::vector<double>& dense, size_t rows, size_t columns);
    size_t index(size_t step) const { return plain.size() > 1 ? step - 1 : 0; }
  };

  Path make_path() const;
  size_t sd_index(size_t step, size_t series) const;
  Slice covariance(size_t step) { return covariances_[step * size_]; }

  double run(size_t last_step, double vagueness);
  void measure_prior();
  void split_prior(double vagueness);
  void find_gains();
  void update_covariance(size_t step, size_t index, Slice matrix, double& peak);
  void start_mean(Path& path);
  void run_paths();
  double condition_prior();
  double misfit();

  void forward(Path& path, size_t last_step);
  void backward(Path& path, size_t last_step);
  void apply_scores(Path& path, size_t last_step);
  template <class Filtered, class Observed, class Predicted>
  void sweep_information(size_t width, Filtered filtered, Observed observed, Predicted predicted);
  void differentiate_steps(size_t width, bool with_transition, System& gradient);
  Slice find_sensitivity(size_t step, size_t width);
  void differentiate_transition(size_t step, Slice sensitivity, double* gradient);

  const epi_linear_gaussian_view& view_;
  size_t size_;  ///< of the state
  size_t last_step_ = 0;
  System system_;
  Matrices transitions_, loadings_;

  std::vector<Update> updates_;
  std::vector<size_t> first_update_;  ///< step k has those from first_update_[k] up to first_update_[k + 1]
  std::vector<double> data_scale_;    ///< of each series: how much it moves from step to step

  std::vector<double> measured_transition_, measured_loading_;  ///< what `reach_` was measured for
  std::vector<double> reach_;  ///< how far each column of the initial loading moves the data, in `data_scale_`
  std::vector<double> kept_;   ///< the share of each column that enters the covariance
  std::vector<double> shift_;  ///< of the initial mean, by what the data say of the vague part
  std::vector<std::vector<double>> vague_;  ///< the other shares; then a root of their covariance given the data

  Rows covariances_, gains_, noise_, information_, sensitivity_, total_sensitivity_, scratch_;
  Sandwich sandwich_;
  std::vector<Path> paths_;  ///< the mean, then the response to each column of `vague_`
  Path drawn_;
};

}  // namespace epipipe::kalman
