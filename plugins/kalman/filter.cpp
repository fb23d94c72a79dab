#include "filter.hpp"

#include <cmath>
#include <epipipe/detail/cpu.hpp>
#include <limits>
#include <numbers>

namespace epipipe::kalman {
namespace {

constexpr double impossible = -std::numeric_limits<double>::infinity();

// How far, in units of the data's own movement, the prior may reach before it counts as vague. Rounding error grows
// with its square in the likelihood, and with its fourth power in smoothed variances.
constexpr double vague_for_likelihood = 300;
constexpr double vague_for_smoothing = 10;

bool needs_balance(size_t step) { return step % 4 == 0; }

/// The standard deviation of a series' changes, or 1 if that says nothing.
double movement(const epi_linear_gaussian_view& view, size_t series) {
  std::vector<double> values;
  for (size_t k = 0; k < view.fitted_steps; ++k) {
    const double value = view.observations[k * view.observed_count + series];
    if (!std::isnan(value)) values.push_back(value);
  }
  if (values.size() < 3) return 1;
  const auto changes = static_cast<double>(values.size() - 1);
  const double drift = (values.back() - values.front()) / changes;
  double squares = 0;
  for (size_t i = 1; i < values.size(); ++i) squares += std::pow(values[i] - values[i - 1] - drift, 2);
  return squares > 1e-20 * drift * drift ? std::sqrt(squares / changes) : 1;
}

/// Rotates a row into the triangle [R, z] of a least-squares problem.
void absorb(std::vector<std::vector<double>>& triangle, std::vector<double>& row) {
  for (size_t i = 0; i < triangle.size(); ++i) {
    if (row[i] == 0) continue;
    const double length = std::hypot(triangle[i][i], row[i]);
    const double cosine = triangle[i][i] / length;
    const double sine = row[i] / length;
    for (size_t j = i; j < row.size(); ++j) {
      const double above = triangle[i][j];
      triangle[i][j] = cosine * above + sine * row[j];
      row[j] = cosine * row[j] - sine * above;
    }
  }
}

/// The derivative in a loading L, given `sensitivity`, which is twice that in the covariance L L'.
void chain_to_loading(Slice sensitivity, const Sparse& transposed_loading, size_t size, double* gradient) {
  const size_t columns = transposed_loading.rows();
  for (size_t j = 0; j < columns; ++j) {
    for (const auto* entry = transposed_loading.begin(j); entry != transposed_loading.end(j); ++entry) {
      const double* row = sensitivity.row(entry->column);
      for (size_t i = 0; i < size; ++i) gradient[i * columns + j] += row[i] * entry->value;
    }
  }
}

/// result = L L'
void square_loading(const Sparse& transposed_loading, Rows& result) {
  result.clear();
  for (size_t j = 0; j < transposed_loading.rows(); ++j) {
    for (const auto* a = transposed_loading.begin(j); a != transposed_loading.end(j); ++a) {
      for (const auto* b = transposed_loading.begin(j); b != transposed_loading.end(j); ++b) {
        result.row(a->column)[b->column] += a->value * b->value;
      }
    }
  }
}

}  // namespace

void Filter::Matrices::assign(const std::vector<double>& dense, size_t rows, size_t columns) {
  const size_t count = dense.empty() ? 1 : dense.size() / (rows * columns);
  plain.resize(count);
  transposed.resize(count);
  for (size_t k = 0; k < count; ++k) {
    plain[k].assign(dense.data() + k * rows * columns, rows, columns, columns, 1);
    transposed[k].assign(dense.data() + k * rows * columns, columns, rows, 1, columns);
  }
}

Filter::Filter(const epi_linear_gaussian_view& view)
    : view_(view),
      size_(view.state_count),
      first_update_(2, 0),
      covariances_((view.steps + 1) * size_, size_),
      gains_(view.fitted_steps * view.observed_count, size_),
      noise_(size_, size_),
      information_(size_, size_),
      sensitivity_(size_, size_),
      total_sensitivity_(size_, size_),
      scratch_(size_ + 1, size_),
      sandwich_(size_),
      drawn_(make_path()) {
  for (size_t part = 0; part < system_.size(); ++part) system_[part].resize(view.system->output_sizes[part]);
  for (size_t k = 0; k < view.steps; ++k) {
    for (size_t j = 0; j < view.observed_count && k < view.fitted_steps; ++j) {
      const double value = view.observations[k * view.observed_count + j];
      if (!std::isnan(value)) updates_.push_back({j, view.observed_state[j], value});
    }
    first_update_.push_back(updates_.size());
  }
  for (size_t j = 0; j < view.observed_count; ++j) data_scale_.push_back(movement(view, j));
}

Filter::Path Filter::make_path() const {
  const std::vector<double> by_observation(view_.fitted_steps * view_.observed_count);
  return {Rows(view_.steps + 1, size_), Rows(view_.steps + 1, size_), by_observation, by_observation};
}

size_t Filter::sd_index(size_t step, size_t series) const {
  return system_[EPI_OBSERVATION_SD].size() > view_.observed_count ? (step - 1) * view_.observed_count + series
                                                                   : series;
}

// ---- Forward ----

void Filter::update_covariance(size_t step, size_t index, Slice matrix, double& peak) {
  Update& update = updates_[index];
  const double sd = system_[EPI_OBSERVATION_SD][sd_index(step, update.series)];
  double variance = matrix.row(update.state)[update.state];
  peak = std::max(peak, variance);
  // What is left of a variance that has cancelled is only rounding.
  if (variance <= 1e-13 * peak) variance = 0;
  const double total = variance + sd * sd;
  update.precision = total == 0 ? 0 : 1 / total;
  const Slice gain = gains_.at(index, matrix.width);
  set_scaled(gain, variance == 0 ? 0 : update.precision, matrix[update.state]);
  add_outer(matrix, -total, gain.row(), gain, size_);
}

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3") void Filter::find_gains() {
  std::vector<double> peaks(view_.observed_count);
  with_width(gains_.width(), [&](size_t width) {
    for (size_t step = 1; step <= last_step_; ++step) {
      if (step == 1 || loadings_.index(step) > 0) square_loading(loadings_.transposed[loadings_.index(step)], noise_);
      const Slice before = covariances_.at((step - 1) * size_, width);
      const Slice matrix = before[size_];
      sandwich_(transitions_.plain[transitions_.index(step)], before, matrix, needs_balance(step));
      add_scaled(matrix, 1, noise_.at(0, width), size_);
      for (size_t i = first_update_[step]; i < first_update_[step + 1]; ++i) {
        update_covariance(step, i, matrix, peaks[updates_[i].series]);
      }
    }
  });
}

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3") void Filter::forward(Path& path, size_t last_step) {
  for (size_t step = 1; step <= last_step; ++step) {
    const Slice state = path.states[step];
    transitions_.plain[transitions_.index(step)].add_product(path.states.row(step - 1), state.row());
    for (size_t i = first_update_[step]; i < first_update_[step + 1]; ++i) {
      path.innovations[i] -= state.row()[updates_[i].state];
      add_scaled(state, path.innovations[i], gains_[i]);
    }
  }
}

void Filter::measure_prior() {
  const std::vector<double>& loading = system_[EPI_INITIAL_LOADING];
  if (loading == measured_loading_ && system_[EPI_TRANSITION] == measured_transition_) return;
  measured_loading_ = loading;
  measured_transition_ = system_[EPI_TRANSITION];
  reach_.assign(view_.initial_noise_count, 0);
  Rows& states = drawn_.states;
  for (size_t j = 0; j < reach_.size(); ++j) {
    states.clear();
    for (size_t i = 0; i < size_; ++i) states.row(0)[i] = loading[i * reach_.size() + j];
    for (size_t step = 1; step <= view_.fitted_steps; ++step) {
      transitions_.plain[transitions_.index(step)].add_product(states.row(step - 1), states.row(step));
      for (size_t i = first_update_[step]; i < first_update_[step + 1]; ++i) {
        reach_[j] =
            std::max(reach_[j], std::abs(states.row(step)[updates_[i].state]) / data_scale_[updates_[i].series]);
      }
    }
  }
}

/// Some of a vague column stays in the covariance, so that an observation has zero variance there only if it has
/// none under the whole prior.
void Filter::split_prior(double vagueness) {
  measure_prior();
  kept_.clear();
  vague_.clear();
  shift_.assign(size_, 0);
  std::fill_n(covariance(0).blocks, size_ * covariance(0).width, Lanes{});
  double* const column = scratch_.row(0);
  for (size_t j = 0; j < reach_.size(); ++j) {
    const double kept = kept_.emplace_back(reach_[j] > vagueness ? 1 / reach_[j] : 1);
    for (size_t i = 0; i < size_; ++i) column[i] = system_[EPI_INITIAL_LOADING][i * reach_.size() + j];
    add_outer(covariance(0), kept * kept, column, scratch_[0], size_);
    if (kept == 1) continue;
    for (double& entry : vague_.emplace_back(column, column + size_)) entry *= std::sqrt(1 - kept * kept);
  }
}

void Filter::start_mean(Path& path) {
  for (size_t i = 0; i < size_; ++i) path.states.row(0)[i] = system_[EPI_INITIAL_MEAN][i] + shift_[i];
  for (size_t step = 1; step <= last_step_; ++step) {
    std::copy_n(&system_[EPI_INPUT][(step - 1) * size_], size_, path.states.row(step));
  }
  for (size_t i = 0; i < updates_.size(); ++i) path.innovations[i] = updates_[i].value;
}

void Filter::run_paths() {
  if (paths_.size() != vague_.size() + 1) paths_.resize(vague_.size() + 1, make_path());
  start_mean(paths_.front());
  for (size_t j = 0; j < vague_.size(); ++j) {
    Path& path = paths_[j + 1];
    path.states.clear();
    std::copy(vague_[j].begin(), vague_[j].end(), path.states.row(0));
    std::fill(path.innovations.begin(), path.innovations.end(), 0.0);
  }
  for (Path& path : paths_) forward(path, last_step_);
}

/// Estimates the coefficients d ~ N(0, I) of the vague columns A, by minimising |d|^2 + sum (v + V d)^2 / F. With
/// that problem reduced to |R d + z|^2, the initial state is shifted by -A R^-1 z and spread by A R^-1. Returns
/// their terms of the log likelihood.
double Filter::condition_prior() {
  const size_t count = vague_.size();
  std::vector<double> row(count + 1);
  std::vector<std::vector<double>> triangle(count, row);
  for (size_t j = 0; j < count; ++j) triangle[j][j] = 1;
  for (size_t i = 0; i < updates_.size(); ++i) {
    const double weight = std::sqrt(updates_[i].precision);
    for (size_t j = 0; j <= count; ++j) row[j] = weight * paths_[(j + 1) % (count + 1)].innovations[i];
    absorb(triangle, row);
  }
  for (size_t j = 0; j < count; ++j) {
    for (size_t i = 0; i < size_; ++i) {
      for (size_t k = 0; k < j; ++k) vague_[j][i] -= vague_[k][i] * triangle[k][j];
      vague_[j][i] /= triangle[j][j];
      shift_[i] -= vague_[j][i] * triangle[j][count];
    }
  }
  double terms = 0;
  for (size_t j = count; j-- > 0;) {
    row[j] = triangle[j][count];
    for (size_t k = j + 1; k < count; ++k) row[j] -= triangle[j][k] * row[k];
    row[j] /= triangle[j][j];
    terms -= row[j] * row[j] / 2 + std::log(triangle[j][j]);
  }
  return terms;
}

/// Minus the log density of the innovations. An observation without freedom adds nothing if it is as predicted.
double Filter::misfit() {
  double total = 0;
  for (size_t i = 0; i < updates_.size(); ++i) {
    const Update& update = updates_[i];
    const double innovation = paths_.front().innovations[i];
    if (update.precision != 0) {
      total += innovation * innovation * update.precision - std::log(update.precision / (2 * std::numbers::pi));
    } else if (!(std::abs(innovation) <= 1e-9 * (std::abs(update.value) + data_scale_[update.series]))) {
      return -impossible;
    }
  }
  return total / 2;
}

double Filter::run(size_t last_step, double vagueness) {
  const std::vector<double>& sds = system_[EPI_OBSERVATION_SD];
  if (std::any_of(sds.begin(), sds.end(), [](double sd) { return sd < 0; })) return impossible;
  last_step_ = last_step;
  transitions_.assign(system_[EPI_TRANSITION], size_, size_);
  loadings_.assign(system_[EPI_LOADING], size_, view_.noise_count);
  split_prior(vagueness);
  find_gains();
  run_paths();
  double log_likelihood = 0;
  if (!vague_.empty()) {
    log_likelihood = condition_prior();
    run_paths();
  }
  log_likelihood -= misfit();
  return std::isfinite(log_likelihood) ? log_likelihood : impossible;
}

double Filter::fit() { return run(view_.fitted_steps, vague_for_likelihood); }

// ---- Backward ----

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3") void Filter::backward(Path& path, size_t last_step) {
  path.scores.clear();
  for (size_t step = last_step; step > 0; --step) {
    const Slice score = path.scores[step];
    for (size_t i = first_update_[step + 1]; i-- > first_update_[step];) {
      path.pulls[i] = path.innovations[i] * updates_[i].precision - dot(gains_[i], score);
      score.row()[updates_[i].state] += path.pulls[i];
    }
    transitions_.transposed[transitions_.index(step)].add_product(score.row(), path.scores.row(step - 1));
  }
}

/// Turns filtered states into smoothed ones.
EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3") void Filter::apply_scores(Path& path, size_t last_step) {
  double* const score = scratch_.row(0);
  for (size_t step = 0; step < last_step; ++step) {
    std::fill_n(score, size_, 0.0);
    transitions_.transposed[transitions_.index(step + 1)].add_product(path.scores.row(step + 1), score);
    combine_rows(score, covariance(step), size_, scratch_[1]);
    add_scaled(path.states[step], 1, scratch_[1]);
  }
}

/// Runs back N, the information in later observations, which is the variance of the score. It is in `information_`
/// when `filtered(step)` and `predicted(step)` are called; `observed(step, update, D)` gets the variance of a pull.
template <class Filtered, class Observed, class Predicted>
void Filter::sweep_information(size_t width, Filtered filtered, Observed observed, Predicted predicted) {
  information_.clear();
  const Slice information = information_.at(0, width);
  const Slice product = scratch_.at(size_, width);
  for (size_t step = last_step_; step > 0; --step) {
    filtered(step);
    for (size_t i = first_update_[step + 1]; i-- > first_update_[step];) {
      const size_t state = updates_[i].state;
      combine_rows(gains_.row(i), information, size_, product);
      const double variance = updates_[i].precision + dot(product, gains_[i]);
      add_scaled(information[state], -1, product);
      for (size_t row = 0; row < size_; ++row) information.row(row)[state] -= product.row()[row];
      information.row(state)[state] += variance;
      observed(step, i, variance);
    }
    predicted(step);
    sandwich_(transitions_.transposed[transitions_.index(step)], information, information, needs_balance(step));
  }
}

/// The transition acts on the mean, giving r x', and on the covariance, giving (r r' - N) T P.
void Filter::differentiate_transition(size_t step, Slice sensitivity, double* gradient) {
  const Slice row = scratch_[size_];
  transitions_.plain[transitions_.index(step)].multiply(covariance(step - 1), scratch_[0]);
  for (size_t i = 0; i < size_; ++i) {
    combine_rows(sensitivity.row(i), scratch_[0], size_, row);
    for (Path& path : paths_) add_scaled(row, path.scores.row(step)[i], path.states[step - 1]);
    for (size_t j = 0; j < size_; ++j) gradient[i * size_ + j] += row.row()[j];
  }
}

/// Twice the derivative in a predicted covariance: r r' - N. Averaging over the vague coefficients adds the r r' of
/// their paths.
Slice Filter::find_sensitivity(size_t step, size_t width) {
  const Slice sensitivity = sensitivity_.at(0, width);
  set_scaled(sensitivity, -1, information_.at(0, width), size_);
  for (Path& path : paths_) add_outer(sensitivity, 1, path.scores.row(step), path.scores.at(step, width), size_);
  return sensitivity;
}

void Filter::differentiate_steps(size_t width, bool with_transition, System& gradient) {
  const auto observed = [&](size_t step, size_t update, double variance) {
    const size_t index = sd_index(step, updates_[update].series);
    double excess = -variance;
    for (const Path& path : paths_) excess += path.pulls[update] * path.pulls[update];
    gradient[EPI_OBSERVATION_SD][index] += system_[EPI_OBSERVATION_SD][index] * excess;
  };
  const auto predicted = [&](size_t step) {
    const Slice sensitivity = find_sensitivity(step, width);
    std::copy_n(paths_.front().scores.row(step), size_, &gradient[EPI_INPUT][(step - 1) * size_]);
    if (const size_t k = loadings_.index(step); k > 0) {
      chain_to_loading(sensitivity, loadings_.transposed[k], size_,
                       &gradient[EPI_LOADING][k * size_ * view_.noise_count]);
    } else {
      add_scaled(total_sensitivity_.at(0, width), 1, sensitivity, size_);
    }
    if (with_transition) {
      differentiate_transition(step, sensitivity, &gradient[EPI_TRANSITION][transitions_.index(step) * size_ * size_]);
    }
  };
  sweep_information(
      width, [](size_t /*step*/) {}, observed, predicted);
}

EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3") void Filter::differentiate(bool with_transition, System& gradient) {
  for (size_t part = 0; part < gradient.size(); ++part) gradient[part].assign(system_[part].size(), 0);
  for (Path& path : paths_) backward(path, last_step_);
  total_sensitivity_.clear();
  with_width(gains_.width(), [&](size_t width) { differentiate_steps(width, with_transition, gradient); });
  chain_to_loading(total_sensitivity_[0], loadings_.transposed.front(), size_, gradient[EPI_LOADING].data());

  const Slice sensitivity = find_sensitivity(0, gains_.width());
  std::copy_n(paths_.front().scores.row(0), size_, gradient[EPI_INITIAL_MEAN].begin());
  Sparse initial;
  initial.assign(system_[EPI_INITIAL_LOADING].data(), view_.initial_noise_count, size_, 1, view_.initial_noise_count);
  chain_to_loading(sensitivity, initial, size_, gradient[EPI_INITIAL_LOADING].data());
}

double Filter::smooth() {
  const double log_likelihood = run(view_.steps, vague_for_smoothing);
  if (log_likelihood == impossible) return impossible;
  for (Path& path : paths_) {
    backward(path, last_step_);
    apply_scores(path, last_step_);
  }
  return log_likelihood;
}

/// The variance is P - P N P given the vague coefficients, plus that of the mean as they vary.
EPIPIPE_FOR_EACH_CPU("arch=x86-64-v3") std::vector<double> Filter::standard_deviations(std::span<const size_t> states) {
  std::vector<double> result(last_step_ * states.size());
  const auto filtered = [&](size_t step) {
    for (size_t j = 0; j < states.size(); ++j) {
      const Slice row = covariance(step)[states[j]];
      combine_rows(row.row(), information_[0], size_, scratch_[0]);
      double variance = std::max(row.row()[states[j]] - dot(row, scratch_[0]), 0.0);
      for (size_t p = 1; p < paths_.size(); ++p) variance += std::pow(paths_[p].states.row(step)[states[j]], 2);
      result[(step - 1) * states.size() + j] = std::sqrt(variance);
    }
  };
  sweep_information(
      gains_.width(), filtered, [](size_t /*step*/, size_t /*update*/, double /*variance*/) {}, [](size_t /*step*/) {});
  return result;
}

/// Smoothing a problem whose prior mean, inputs and observations each have their own noise added gives an exact draw.
Slice Filter::draw(Random& random) {
  start_mean(drawn_);
  double* const initial = drawn_.states.row(0);
  for (size_t j = 0; j < kept_.size(); ++j) {
    const double noise = kept_[j] * random.normal();
    for (size_t i = 0; i < size_; ++i) initial[i] += system_[EPI_INITIAL_LOADING][i * kept_.size() + j] * noise;
  }
  for (const std::vector<double>& column : vague_) {
    const double noise = random.normal();
    for (size_t i = 0; i < size_; ++i) initial[i] += column[i] * noise;
  }
  std::vector<double> noise(view_.noise_count);
  for (size_t step = 1; step <= view_.fitted_steps; ++step) {
    const Sparse& columns = loadings_.transposed[loadings_.index(step)];
    for (size_t j = 0; j < noise.size(); ++j) noise[j] = columns.begin(j) != columns.end(j) ? random.normal() : 0;
    loadings_.plain[loadings_.index(step)].add_product(noise.data(), drawn_.states.row(step));
    for (size_t i = first_update_[step]; i < first_update_[step + 1]; ++i) {
      drawn_.innovations[i] += system_[EPI_OBSERVATION_SD][sd_index(step, updates_[i].series)] * random.normal();
    }
  }
  forward(drawn_, view_.fitted_steps);
  backward(drawn_, view_.fitted_steps);
  apply_scores(drawn_, view_.fitted_steps);
  return drawn_.states[0];
}

}  // namespace epipipe::kalman
