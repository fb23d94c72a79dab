#include "core/graph/jump.hpp"

#include <epipipe/random.hpp>
#include <limits>

#include "core/graph/ode.hpp"
#include "core/graph/program.hpp"
#include "core/graph/rewrite.hpp"
#include "core/math/sampling.hpp"

namespace epipipe::graph {
namespace {

constexpr int most_events = 10'000'000;
constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

}  // namespace

std::vector<Term> jump(Process process, std::span<const Term> flows, std::span<const Term> states, Term s,
                       std::span<const Term> start, Term key) {
  Lifted lifted = lift(flows, states, s);
  process.flows = std::make_shared<const Program>(std::move(lifted.function));
  Call call{nullptr, ids_of(start), std::make_shared<const Process>(std::move(process))};
  call.operands.insert(call.operands.end(), lifted.parameters.begin(), lifted.parameters.end());
  call.operands.push_back(key.id);
  const Term jumped = s.function->invoke(Op::jump, std::move(call));
  std::vector<Term> results;
  for (size_t i = 0; i < states.size(); ++i) results.push_back(s.function->result(jumped, i));
  return results;
}

Jumper::Jumper(const Process& process)
    : process_(process),
      workspace_(std::make_unique<Workspace>(*process.flows)),
      flows_(process.reactions.size()),
      outflows_(process.flows->inputs[0].size),
      leaving_(outflows_.size()) {}

Jumper::Jumper(Jumper&& other) noexcept = default;
Jumper::~Jumper() = default;

double Jumper::evaluate(const double* states, const double* parameters, double s) {
  workspace_->call(std::array{states, parameters, static_cast<const double*>(&s)}.data(),
                   std::array{flows_.data()}.data());
  double total = 0;
  for (size_t r = 0; r < flows_.size(); ++r) {
    const int64_t source = process_.reactions[r].source;
    if (source != none && states[source] == 0) flows_[r] = 0;
    total += flows_[r] < 0 ? not_a_number : flows_[r];
  }
  return total;
}

void Jumper::move(const epi_reaction& reaction, double heads, double* states) const {
  if (reaction.source != none) states[reaction.source] -= heads;
  if (reaction.target != none) states[reaction.target] += heads;
  if (reaction.counter != none) states[reaction.counter] += heads;
}

/// Both return a total flow that is not finite if they fail.
double Jumper::run_exact(const double* parameters, double s, double key, double* states) {
  Random random(static_cast<uint64_t>(key));
  double time_left = 1.0 / process_.intervals;
  for (int events = 0; events < most_events; ++events) {
    const double total = evaluate(states, parameters, s);
    time_left += std::log(random.uniform()) / total;
    if (!std::isfinite(total) || !(time_left > 0)) return total;
    double pick = random.uniform() * total;
    size_t chosen = 0;
    for (size_t r = 0; r < flows_.size() && pick > 0; pick -= flows_[r++]) {
      if (flows_[r] > 0) chosen = r;
    }
    move(process_.reactions[chosen], 1, states);
  }
  return not_a_number;
}

/// The heads that leave a state are binomial under its total hazard, and are shared among its exits by their flows.
double Jumper::run_binomial(const double* parameters, double s, double key, double* states) {
  const double total = evaluate(states, parameters, s);
  if (!std::isfinite(total)) return total;
  const double interval = 1.0 / process_.intervals;
  double stream = 0;
  const auto next_key = [&] { return math::mix_key(key, ++stream); };
  std::ranges::fill(outflows_, 0);
  for (size_t r = 0; r < flows_.size(); ++r) {
    if (process_.reactions[r].source != none) outflows_[static_cast<size_t>(process_.reactions[r].source)] += flows_[r];
  }
  for (size_t i = 0; i < outflows_.size(); ++i) {
    const double own_key = next_key();
    leaving_[i] = outflows_[i] == 0
                      ? 0
                      : math::draw_binomial(own_key, states[i], -std::expm1(-interval * outflows_[i] / states[i]));
  }
  for (size_t r = 0; r < flows_.size(); ++r) {
    const epi_reaction& reaction = process_.reactions[r];
    const double own_key = next_key();
    if (flows_[r] == 0) continue;
    if (reaction.source == none) {
      move(reaction, math::draw_poisson(own_key, interval * flows_[r]), states);
      continue;
    }
    const auto source = static_cast<size_t>(reaction.source);
    const double share = flows_[r] < outflows_[source] * (1 - 1e-12) ? flows_[r] / outflows_[source] : 1;
    const double heads = math::draw_binomial(own_key, leaving_[source], share);
    leaving_[source] -= heads;
    outflows_[source] -= flows_[r];
    move(reaction, heads, states);
  }
  return total;
}

void Jumper::run(const double* operands, double* states) {
  const size_t count = outflows_.size();
  const double* parameters = operands + count;
  const double key = parameters[process_.flows->inputs[1].size];
  std::transform(operands, parameters, states, [](double heads) { return heads < 0 ? 0 : std::round(heads); });
  for (int interval = 0; key != 0 && interval < process_.intervals; ++interval) {
    const double s = (interval + 0.5) / process_.intervals;
    const double own_key = math::mix_key(key, interval);
    const double total = process_.method == JumpMethod::exact ? run_exact(parameters, s, own_key, states)
                                                              : run_binomial(parameters, s, own_key, states);
    if (std::isfinite(total)) continue;
    std::fill_n(states, count, std::isnan(total) ? total : not_a_number);
    return;
  }
}

}  // namespace epipipe::graph
