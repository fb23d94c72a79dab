// Carries the moments over one step of the model by classical Runge-Kutta, and their adjoint back.
#pragma once

#include <epipipe/function.hpp>
#include <epipipe/random.hpp>
#include <optional>

#include "moments.hpp"

namespace epipipe::lna {

class Solver {
 public:
  /// Each piece of a step takes its share of `solver_steps`, rounded up.
  Solver(const epi_reactions_view& view, const Schedule& schedule, bool has_covariance, size_t solver_steps);

  /// With `noise`, the deviation is also driven by a draw of the reactions' noise.
  void advance(size_t step, Moments& moments, Random* noise = nullptr);

  /// The moments at the end of the step. It keeps every stage for `retreat`.
  const Moments& record(size_t step, const Moments& start);

  /// Takes the adjoint from the end of the recorded step to its start. It is exact for the discrete steps.
  /// `by_locals`, if given, gets the derivatives by this step's locals.
  void retreat(size_t step, Moments& adjoint, std::vector<double>* by_locals);

 private:
  static constexpr size_t stages = 4;

  size_t strides_in(size_t step, size_t piece) const;
  size_t local_index(size_t step, size_t piece, size_t local) const;
  void enter(size_t step, size_t piece);
  void stride(size_t index, size_t count, const Moments& start, std::array<Moments*, stages> after, Random* noise);
  void stride_back(size_t index, size_t count, const Moments* points, Moments& adjoint);
  void add_diffusion();
  void add_noise(double moment, double length);
  void weigh_variances(const Moments& adjoint);
  void combine(size_t stage, double length, const Moments& base, Moments& next);

  /// A state that a reaction changes, and by how much.
  struct Change {
    size_t state;
    double amount;
  };
  /// What a reaction's variance adds to a cell of the half slope, so that the whole slope gains B.
  struct Cell {
    size_t reaction, position;
    double amount;
  };

  const epi_reactions_view& view_;
  const Schedule& schedule_;
  size_t solver_steps_;
  Moments slope_;  ///< its matrix is half of the slope: the slope is that plus its transpose
  Moments sum_, stage_;
  std::vector<Moments> trail_;
  size_t trail_length_ = 0;
  std::vector<std::vector<Change>> changes_;
  std::vector<Cell> cells_;
  std::vector<double> locals_, variances_, by_locals_, by_piece_, shocks_;
  const epi_function* function_;
  Caller forward_;
  std::optional<Caller> reverse_;
};

}  // namespace epipipe::lna
