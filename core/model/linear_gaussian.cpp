#include "core/model/linear_gaussian.hpp"

#include "core/graph/affine.hpp"
#include "core/graph/formula.hpp"
#include "core/graph/rewrite.hpp"

namespace epipipe::model {
namespace {

using graph::Affine;
using graph::ArrayId;
using graph::Equation;
using graph::NodeId;
using graph::Op;

/// Each lag of a random series is a state, and the filter's cost grows with their cube.
constexpr int longest_lag = 400;

struct NotLinear {
  std::string why;
};

/// The states are the random series that the model reads at a lag, their lagged copies, and any other series that
/// is asked for. Each is an affine function of the states one step before and of this step's noise.
class StateFinder {
 public:
  explicit StateFinder(const Lowered& lowered)
      : lowered_(lowered),
        function_(*lowered.function),
        random_(function_, [this](NodeId id) { return function_.node(id).op == Op::symbol; }) {}

  struct State {
    Affine step, initial;
    std::map<size_t, Term> transition{};
    NodeId initial_node = graph::none;
  };
  std::deque<State> states;

  bool is_random(Term term) const { return random_.node(term.id); }

  std::optional<size_t> existing_state(Term term) const {
    const auto found = by_node_.find(term.id);
    return found == by_node_.end() ? std::nullopt : std::optional(found->second);
  }

  /// Throws NotLinear.
  size_t state_of(Term term) {
    if (const std::optional<size_t> state = existing_state(term)) return *state;
    for (ArrayId array = 0; array < static_cast<ArrayId>(function_.arrays.size()); ++array) {
      if (is_history_of(array, term.id)) return lagged_state(array, 0);
    }
    return add_state(term, term.number(0), graph::none);
  }

  std::vector<Output> system(const std::vector<Term>& observation_sds) {
    const size_t count = states.size();
    const Term zero = function_.constant(0);
    std::array<std::vector<Term>, EPI_SYSTEM_OUTPUTS> entries;
    const auto add_loadings = [&](int output, const Affine& form, const std::vector<Term>& noises) {
      for (const Term noise : noises) {
        const auto found = form.coefficients.find(noise.id);
        entries.at(static_cast<size_t>(output)).push_back(found == form.coefficients.end() ? zero : found->second);
      }
    };
    for (const State& state : states) {
      entries[EPI_INITIAL_MEAN].push_back(state.initial.constant);
      add_loadings(EPI_INITIAL_LOADING, state.initial, lowered_.initial_noises);
      entries[EPI_INPUT].push_back(state.step.constant);
      add_loadings(EPI_LOADING, state.step, lowered_.noises);
      for (size_t j = 0; j < count; ++j) {
        entries[EPI_TRANSITION].push_back(state.transition.contains(j) ? state.transition.at(j) : zero);
      }
    }
    entries[EPI_OBSERVATION_SD] = observation_sds;
    std::vector<Output> outputs;
    for (size_t i = 0; i < entries.size(); ++i) outputs.push_back(by_step(entries[i], i == EPI_INPUT));
    return outputs;
  }

 private:
  bool is_history_of(ArrayId array, NodeId node) const {
    return random_.array(array) && std::ranges::any_of(function_.array(array).equations, [&](const Equation& equation) {
             return equation.node == node && is_every_step(equation);
           });
  }

  bool is_every_step(const Equation& equation) const {
    return equation.kind == Equation::Kind::step && equation.offset == 0 &&
           equation.steps.begin == lowered_.all.begin && equation.steps.end >= lowered_.all.end;
  }

  bool is_atom(NodeId id) const {
    const graph::Node& node = function_.node(id);
    return node.op == Op::symbol || random_.array(node.array) || random_.array(node.weights);
  }

  Affine form_of(Term term) const {
    std::optional<Affine> form = graph::affine_form(term, [this](NodeId id) { return is_atom(id); });
    if (!form) throw NotLinear{"is not linear in the states"};
    return std::move(*form);
  }

  /// The state that holds array[t - lag].
  size_t lagged_state(ArrayId array, int lag) {
    if (const auto found = by_lag_.find({array, lag}); found != by_lag_.end()) return found->second;
    Term step = function_.constant(0);
    Term initial = step;
    for (const Equation& equation : function_.array(array).equations) {
      const bool is_initial = equation.kind == Equation::Kind::step && equation.steps.end == lowered_.all.begin;
      if (!is_initial && !is_every_step(equation)) throw NotLinear{"reads a state over a whole range of dates"};
      (is_initial ? initial : step) = function_.term(equation.node);
    }
    by_lag_[{array, lag}] = states.size();
    return add_state(lag == 0 ? step : function_.series(array, -lag), initial, lag == 0 ? initial.id : graph::none);
  }

  void add_transition(size_t state, ArrayId array, int lag, Term coefficient) {
    if (lag < 1) throw NotLinear{"reads a state at a fixed or later date"};
    if (lag > longest_lag) throw NotLinear{"reads a state at too many lags; give its delay a last one"};
    const size_t from = lagged_state(array, lag - 1);
    Term& entry = states[state].transition[from];
    entry = entry ? entry + coefficient : coefficient;
  }

  size_t add_state(Term step, Term initial, NodeId initial_node) {
    const size_t index = states.size();
    by_node_.emplace(step.id, index);
    states.push_back({form_of(step), form_of(initial), {}, initial_node});
    for (const auto& [atom, coefficient] : states[index].step.coefficients) {
      const graph::Node node = function_.node(atom);
      if (node.op == Op::load) add_transition(index, node.array, node.varies ? -node.index : 0, coefficient);
      if (node.op == Op::symbol && !node.varies) throw NotLinear{"reads a random value that is not a series"};
      if (node.op != Op::dot) continue;
      if (random_.array(node.weights)) throw NotLinear{"has a delay that depends on a state"};
      const Range lags = node.reach.lags_at(lowered_.all);
      for (int lag = lags.begin; lag < lags.end; ++lag) {
        add_transition(index, node.array, lag, coefficient * function_.element(node.weights, lag));
      }
    }
    return index;
  }

  /// The entries once, or for each step in turn if any of them varies.
  Output by_step(const std::vector<Term>& entries, bool always) {
    Output output(function_);
    if (!always && std::ranges::none_of(entries, &Term::varies)) {
      for (const Term entry : entries) output.append(entry);
      return output;
    }
    std::vector<ArrayId> series;
    series.reserve(entries.size());
    for (const Term entry : entries)
      series.push_back(entry.varies() ? function_.store(entry, lowered_.all) : graph::none);
    for (int t = lowered_.all.begin; t < lowered_.all.end; ++t) {
      for (size_t i = 0; i < entries.size(); ++i)
        output.append(series[i] == graph::none ? entries[i] : function_.element(series[i], t));
    }
    return output;
  }

  const Lowered& lowered_;
  graph::Function& function_;
  graph::Dependence random_;
  std::map<NodeId, size_t> by_node_;
  std::map<std::pair<ArrayId, int>, size_t> by_lag_;
};

size_t required_state(StateFinder& finder, const Quantity& quantity) {
  try {
    return finder.state_of(quantity.value);
  } catch (const NotLinear& fault) {
    throw NotLinear{"`" + quantity.variable.name + "` " + fault.why};
  }
}

void check_observation(const Observation& observation, const StateFinder& finder) {
  const std::string name = "`" + observation.variable.name + "`";
  if (!observation.is_series()) throw NotLinear{name + " is not a series"};
  if (observation.information && !observation.sd) throw NotLinear{name + " is not observed with a Normal distribution"};
  if (observation.is_censored) throw NotLinear{name + " has values below a detection limit"};
  if (observation.sd && finder.is_random(observation.sd)) throw NotLinear{"the sd of " + name + " depends on a state"};
}

/// By state: where its values, and its initial value, stand among the unknowns.
std::pair<std::map<size_t, size_t>, std::map<NodeId, size_t>> place_states(const Lowered& lowered,
                                                                           StateFinder& finder) {
  std::map<size_t, size_t> series;
  std::map<NodeId, size_t> initial;
  for (const Unknown& unknown : lowered.unknowns) {
    if (unknown.is_parameter) continue;
    if (unknown.is_series() && unknown.steps != lowered.fitted) throw NotLinear{"its windows differ in length"};
    if (unknown.is_series()) {
      series[required_state(finder, unknown)] = unknown.variable.offset;
    } else {
      initial[unknown.value.id] = unknown.variable.offset;
    }
  }
  return {series, initial};
}

}  // namespace

LinearGaussian::LinearGaussian(const Lowered& lowered, Exports& exports, const epi_unknowns* unknowns,
                               const epi_function* log_prior)
    : obstacle_(lowered.noises.empty() && lowered.why_not_gaussian.empty() ? "it has no state"
                                                                           : lowered.why_not_gaussian) {
  if (!obstacle_.empty()) return;
  StateFinder finder(lowered);
  std::vector<Term> sds;
  const auto steps_to = [&](int step) { return static_cast<size_t>(step - lowered.all.begin); };
  const auto add_signal = [&](const Quantity& of, size_t state, std::optional<size_t> noise, Link link) {
    const auto index = static_cast<size_t>(std::ranges::find(signal_state_, state) - signal_state_.begin());
    if (index == signal_state_.size()) signal_state_.push_back(state);
    signals_[{of.variable.role, of.variable.label()}] = {index, steps_to(noise ? 1 : of.steps.begin), noise, link};
  };
  std::map<size_t, size_t> series;
  std::map<NodeId, size_t> initial;
  try {
    std::tie(series, initial) = place_states(lowered, finder);
    observations_.assign(steps_to(lowered.fitted.end) * lowered.observations.size(), not_a_number);
    for (const Observation& observation : lowered.observations) {
      check_observation(observation, finder);
      const size_t index = sds.size();
      observed_state_.push_back(required_state(finder, observation));
      sds.push_back(observation.sd ? observation.sd : observation.value.number(0));
      for (size_t i = 0; i < observation.data.size(); ++i) {
        observations_[(steps_to(observation.steps.begin) + i) * lowered.observations.size() + index] =
            observation.data[i];
      }
      if (observation.variable.covers == 1)
        add_signal(observation, observed_state_.back(), index, observation.variable.link);
    }
  } catch (const NotLinear& fault) {
    obstacle_ = fault.why;
    return;
  }
  // Other series are summarised exactly only where that adds no state; draws serve for the rest.
  for (const Quantity& quantity : lowered.reported) {
    if (quantity.variable.role == Role::observed || !quantity.is_series()) continue;
    const bool is_exp = quantity.value.node().op == Op::exp;
    const Term normal = is_exp ? lowered.function->term(quantity.value.node().operands[0]) : quantity.value;
    if (const std::optional<size_t> state = finder.existing_state(normal))
      add_signal(quantity, *state, {}, is_exp ? Link::log : Link::identity);
  }
  for (size_t state = 0; state < finder.states.size(); ++state) {
    const auto start = initial.find(finder.states[state].initial_node);
    initial_unknown_.push_back(start == initial.end() ? -1 : static_cast<int64_t>(start->second));
    first_unknown_.push_back(series.contains(state) ? static_cast<int64_t>(series[state]) : -1);
  }
  view_ = {sizeof(view_),
           unknowns,
           steps_to(lowered.all.end),
           steps_to(lowered.fitted.end),
           finder.states.size(),
           lowered.noises.size(),
           lowered.initial_noises.size(),
           sds.size(),
           exports.cut(lowered, finder.system(sds)),
           observed_state_.data(),
           observations_.data(),
           initial_unknown_.data(),
           first_unknown_.data(),
           signal_state_.size(),
           signal_state_.data(),
           log_prior};
}

void LinearGaussian::mark_signal(Variable& variable) const {
  const auto found = signals_.find({variable.role, variable.label()});
  if (found == signals_.end() || !obstacle_.empty()) return;
  variable.signal = found->second.index;
  variable.signal_noise = found->second.noise;
  variable.signal_step = found->second.step;
  variable.link = found->second.link;
}

}  // namespace epipipe::model
