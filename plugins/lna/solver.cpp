#include "solver.hpp"

namespace epipipe::lna {
namespace {

/// Where in a stride each stage is evaluated, and its weight.
constexpr std::array<double, 4> nodes{0, 0.5, 0.5, 1};
constexpr std::array<double, 4> weights{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

const epi_function* require(const epi_function* function) {
  if (function == nullptr) throw std::runtime_error("there is not enough memory for the slopes of the covariance");
  return function;
}

double* matrix_of(Moments& moments) { return moments.side > 0 ? moments.matrix.data() : nullptr; }
const double* matrix_of(const Moments& moments) { return moments.side > 0 ? moments.matrix.data() : nullptr; }

}  // namespace

Solver::Solver(const epi_reactions_view& view, const Schedule& schedule, bool has_covariance, size_t solver_steps)
    : view_(view),
      schedule_(schedule),
      solver_steps_(solver_steps),
      slope_(view.state_count, has_covariance),
      sum_(slope_),
      stage_(slope_),
      changes_(view.reaction_count),
      locals_(view.local_count),
      variances_(view.reaction_count),
      by_locals_(view.local_count),
      shocks_(2 * view.reaction_count),
      function_(require(view.slopes(&view, std::max<size_t>(slope_.side, 1)))),
      forward_(function_) {
  for (size_t r = 0; has_covariance && r < view.reaction_count; ++r) {
    const epi_reaction& reaction = view.reactions[r];
    std::vector<Change>& changes = changes_[r];
    if (reaction.source >= 0) changes.push_back({static_cast<size_t>(reaction.source), -1});
    if (reaction.target >= 0) changes.push_back({static_cast<size_t>(reaction.target), 1});
    if (reaction.counter >= 0) changes.push_back({static_cast<size_t>(reaction.counter), 1});
    for (size_t i = 0; i < changes.size(); ++i) {
      for (size_t j = i; j < changes.size(); ++j) {
        cells_.push_back({r, changes[i].state * slope_.side + changes[j].state,
                          changes[i].amount * changes[j].amount * (i == j ? 0.5 : 1)});
      }
    }
  }
}

size_t Solver::strides_in(size_t step, size_t piece) const {
  constexpr double rounding = 1e-9;
  const size_t index = piece * view_.steps + step;
  if (schedule_[EPI_PIECE_IS_NEEDED][index] == 0) return 0;
  const double count = std::ceil(schedule_[EPI_PIECE_LENGTH][index] * static_cast<double>(solver_steps_) - rounding);
  return count > 1 ? std::min(static_cast<size_t>(count), solver_steps_) : 1;
}

size_t Solver::local_index(size_t step, size_t piece, size_t local) const {
  return (piece * view_.local_count + local) * view_.steps + step;
}

void Solver::enter(size_t step, size_t piece) {
  for (size_t i = 0; i < locals_.size(); ++i) locals_[i] = schedule_[EPI_LOCALS][local_index(step, piece, i)];
}

void Solver::advance(size_t step, Moments& moments, Random* noise) {
  moments.clear_from(view_.state_count - view_.counter_count);
  for (size_t piece = 0; piece < view_.piece_count; ++piece) {
    const size_t count = strides_in(step, piece);
    if (count > 0) enter(step, piece);
    for (size_t i = 0; i < count; ++i) stride(i, count, moments, {&stage_, &stage_, &stage_, &moments}, noise);
  }
}

const Moments& Solver::record(size_t step, const Moments& start) {
  trail_length_ = 0;
  for (size_t piece = 0; piece < view_.piece_count; ++piece) trail_length_ += stages * strides_in(step, piece);
  if (trail_.size() <= trail_length_) trail_.resize(trail_length_ + 1, start);
  Moments* point = trail_.data();
  *point = start;
  point->clear_from(view_.state_count - view_.counter_count);
  for (size_t piece = 0; piece < view_.piece_count; ++piece) {
    const size_t count = strides_in(step, piece);
    if (count > 0) enter(step, piece);
    for (size_t i = 0; i < count; ++i, point += stages) {
      stride(i, count, *point, {point + 1, point + 2, point + 3, point + 4}, nullptr);
    }
  }
  return *point;
}

void Solver::retreat(size_t step, Moments& adjoint, std::vector<double>* by_locals) {
  constexpr uint32_t all_but_time = 0b1011;
  if (!reverse_) reverse_.emplace(require(function_->derive(function_, EPI_REVERSE, all_but_time, 1)));
  const Moments* points = &trail_[trail_length_];
  for (size_t piece = view_.piece_count; piece-- > 0;) {
    const size_t count = strides_in(step, piece);
    if (count == 0) continue;
    enter(step, piece);
    by_piece_.assign(locals_.size(), 0);
    for (size_t i = count; i-- > 0;) stride_back(i, count, points -= stages, adjoint);
    for (size_t i = 0; by_locals != nullptr && i < by_piece_.size(); ++i) {
      (*by_locals)[local_index(step, piece, i)] = by_piece_[i];
    }
  }
  adjoint.clear_from(view_.state_count - view_.counter_count);
}

/// `after` says where the point after each stage goes.
void Solver::stride(size_t index, size_t count, const Moments& start, std::array<Moments*, stages> after,
                    Random* noise) {
  const double length = 1 / static_cast<double>(count);
  if (noise != nullptr) std::ranges::generate(shocks_, [noise] { return noise->normal(); });
  for (size_t stage = 0; stage < stages; ++stage) {
    const Moments& point = stage == 0 ? start : *after[stage - 1];
    const double time = (static_cast<double>(index) + nodes[stage]) * length;
    forward_({point.path.data(), locals_.data(), &time, matrix_of(point)},
             {slope_.path.data(), variances_.data(), matrix_of(slope_)});
    add_diffusion();
    if (noise != nullptr) add_noise(nodes[stage], length);
    combine(stage, length, start, *after[stage]);
  }
}

/// The adjoint of classical Runge-Kutta is the same scheme, with the transposed Jacobians in reverse order.
void Solver::stride_back(size_t index, size_t count, const Moments* points, Moments& adjoint) {
  const double length = 1 / static_cast<double>(count);
  for (size_t stage = 0; stage < stages; ++stage) {
    const Moments& point = points[stages - 1 - stage];
    const Moments& weight = stage == 0 ? adjoint : stage_;
    const double time = (static_cast<double>(index) + 1 - nodes[stage]) * length;
    weigh_variances(weight);
    (*reverse_)({point.path.data(), locals_.data(), &time, matrix_of(point), weight.path.data(), variances_.data(),
                 matrix_of(weight)},
                {nullptr, nullptr, nullptr, slope_.path.data(), by_locals_.data(), matrix_of(slope_)});
    for (size_t i = 0; i < by_piece_.size(); ++i) by_piece_[i] += weights[stage] * length * by_locals_[i];
    combine(stage, length, adjoint, stage + 1 == stages ? adjoint : stage_);
  }
}

void Solver::add_diffusion() {
  for (const Cell& cell : cells_) slope_.matrix[cell.position] += cell.amount * variances_[cell.reaction];
}

void Solver::weigh_variances(const Moments& adjoint) {
  std::ranges::fill(variances_, 0);
  for (const Cell& cell : cells_) variances_[cell.reaction] += cell.amount * adjoint.matrix[cell.position];
}

/// White noise over a stride, as its first two Legendre terms. The second leaves the covariance wrong only to the
/// order of the scheme.
void Solver::add_noise(double moment, double length) {
  const double tilt = std::numbers::sqrt3 * (2 * moment - 1);
  for (size_t r = 0; r < changes_.size(); ++r) {
    const double push = std::sqrt(std::max(variances_[r], 0.0) / length) * (shocks_[2 * r] + tilt * shocks_[2 * r + 1]);
    for (const Change& change : changes_[r]) slope_.at(change.state, view_.state_count) += change.amount * push;
  }
}

void Solver::combine(size_t stage, double length, const Moments& base, Moments& next) {
  const bool is_last = stage + 1 == stages;
  const Stage::Place later = is_last ? Stage::last : Stage::middle;
  const Stage rule{stage == 0 ? Stage::first : later, weights[stage] * length, is_last ? 0 : nodes[stage + 1] * length};
  for (size_t i = 0; i < view_.state_count; ++i) {
    sum_.path[i] = (stage == 0 ? base : sum_).path[i] + rule.weight * slope_.path[i];
    next.path[i] = is_last ? sum_.path[i] : base.path[i] + rule.reach * slope_.path[i];
  }
  take_stage(rule, slope_.side, slope_.matrix.data(), base.matrix.data(), sum_.matrix.data(), next.matrix.data());
}

}  // namespace epipipe::lna
