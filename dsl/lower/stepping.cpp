// From stocks and transfers to reactions, and across one step with them.
#include "core/graph/rewrite.hpp"
#include "dsl/lower/dynamics.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using model::Reactions;

std::vector<Term> within(const Reactions& system, const Reactions::Piece& piece, const std::vector<Term>& terms,
                         graph::Substitution more = {}) {
  more.insert({{system.piece.start.id, piece.start}, {system.piece.length.id, piece.length}});
  return graph::substitute(*system.s.function, graph::ids_of(terms), more, *system.s.function);
}

Term sum_from(const std::vector<Term>& terms, size_t first, size_t count) {
  const std::span part = std::span(terms).subspan(first, count);
  return sum_of({part.begin(), part.end()});
}

/// A series over the whole axis, horizon included.
model::Quantity whole_series(const Lowering& l, const std::string& name) {
  return l.quantity(name, Value(l.graph.constant(0), true), 0, l.model.dynamics->span, true);
}

}  // namespace

Reactions Dynamics::new_states() {
  Reactions system{.s = l_.graph.symbol(),
                   .piece = {piece_start_, l_.graph.symbol()},
                   .solver_steps = static_cast<size_t>(solver_.steps)};
  for (Stock& stock : stocks_) {
    stock.first_state = system.states.size();
    for (size_t stage = 0; stage < stock.stages; ++stage) {
      system.states.push_back(stock.stages == 1 ? stock.symbol : l_.graph.symbol());
      system.start.push_back(stock.start / static_cast<double>(stock.stages));
    }
  }
  return system;
}

int64_t Dynamics::add_reactions(const Transfer& transfer, Reactions& system) const {
  int64_t counter = graph::none;
  if (const Declaration* named = l_.model.find(transfer.flow->name.text); named != nullptr && named->is_named) {
    counter = std::ssize(system.states);
    system.states.push_back(l_.graph.symbol());
    system.start.push_back(l_.graph.constant(0));
    ++system.counter_count;
  }
  const auto add = [&](epi_reaction reaction, Term flow) {
    system.reactions.push_back(reaction);
    system.flows.push_back(flow);
    system.variances.push_back(flow * transfer.noise);
  };
  const int64_t target = transfer.target == graph::none
                             ? graph::none
                             : static_cast<int64_t>(stocks_[static_cast<size_t>(transfer.target)].first_state);
  if (transfer.source == graph::none) {
    add({graph::none, target, counter}, transfer.rate);
    return counter;
  }
  const Stock& source = stocks_[static_cast<size_t>(transfer.source)];
  const std::string& form = transfer.flow->rate.text;
  for (size_t stage = 0; stage < source.stages; ++stage) {
    const auto state = static_cast<int64_t>(source.first_state + stage);
    Term heads = system.states[source.first_state + stage];
    if (form == "total") heads = source.stages == 1 ? heads.number(1) : guarded_divide(heads, source.symbol);
    const bool stays_within = form == "after" && stage + 1 < source.stages;
    add(stays_within ? epi_reaction{state, state + 1, graph::none} : epi_reaction{state, target, counter},
        transfer.rate * heads);
  }
  return counter;
}

/// Also rewrites the flows in terms of the states and of s within a piece.
void Dynamics::cut_into_pieces(Reactions& system) const {
  std::vector<Term> cuts{l_.graph.constant(0)};
  Term has_cut = cuts[0];
  for (const Term instant : switches_) {
    const std::optional<std::vector<double>> fixed = graph::known_values(instant, l_.builder.lowered().all);
    if (fixed && std::ranges::none_of(*fixed, [](double share) { return share > 0 && share < 1; })) continue;
    has_cut = max(has_cut, less(0, instant) * less_equal(instant, 1));
    cuts.push_back(select(less_equal(instant, 0), 0, select(less(1, instant), 1, instant)));
    for (size_t i = cuts.size() - 1; i > 1; --i) {
      const Term in_order = less_equal(cuts[i - 1], cuts[i]);
      std::tie(cuts[i - 1], cuts[i]) =
          std::pair(select(in_order, cuts[i - 1], cuts[i]), select(in_order, cuts[i], cuts[i - 1]));
    }
  }
  cuts.push_back(l_.graph.constant(1));
  for (size_t i = 0; i + 1 < cuts.size(); ++i) {
    const Term length = cuts[i + 1] - cuts[i];
    system.pieces.push_back({cuts[i], length, max(has_cut, less(0, length))});
  }

  graph::Substitution meanings{{to_go_.id, 1 - system.piece.start - system.piece.length * system.s}};
  for (const Stock& stock : stocks_) {
    if (stock.stages > 1) meanings[stock.symbol.id] = sum_from(system.states, stock.first_state, stock.stages);
  }
  if (kind_ != Kind::linear_noise) system.variances.clear();
  for (std::vector<Term>* rates : {&system.flows, &system.variances}) {
    *rates = graph::substitute(l_.graph, graph::ids_of(*rates), meanings, l_.graph);
    for (Term& rate : *rates) rate = rate * system.piece.length;
  }
}

std::vector<Term> Dynamics::integrate(const Reactions& system, const std::vector<Term>& before) const {
  const std::vector<Term> slopes =
      model::slopes_of(system.reactions, system.flows, std::vector(before.size(), l_.graph.constant(0)));
  std::vector<Term> values = before;
  for (const Reactions::Piece& piece : system.pieces) {
    values = graph::solve(within(system, piece, slopes), system.states, system.s, values, solver_,
                          {l_.first_step(), graph::far});
  }
  const bool is_hidden = std::ranges::any_of(values, [](Term value) { return value.node().op == graph::Op::result; });
  if (is_hidden && !std::ranges::all_of(l_.builder.lowered().unknowns, &model::Unknown::is_parameter)) {
    graph::Substitution start{{system.s.id, l_.graph.constant(1)}};
    for (size_t i = 0; i < before.size(); ++i) start[system.states[i].id] = before[i];
    l_.builder.lowered().flow_hints = within(system, {l_.graph.constant(0), l_.graph.constant(1)}, system.flows, start);
  }
  return values;
}

/// A fit follows the mean path, so with data the jumps begin after the origin.
std::vector<Term> Dynamics::with_jumps(const Reactions& system, std::vector<Term> before,
                                       std::vector<Term> mean) const {
  const std::set<std::string> observed = l_.model.names_observed();
  const bool has_data = std::ranges::any_of(l_.setting.bindings.inputs,
                                            [&](const auto& input) { return observed.contains(input.first); });
  const Range steps{has_data ? l_.builder.lowered().fitted.end : l_.first_step(), graph::far};
  const Term key = l_.builder.noise_key(whole_series(l_, "flows")) * l_.graph.during(steps);
  graph::Process process = process_;
  process.reactions = system.reactions;
  for (size_t i = 0; i < system.pieces.size(); ++i) {
    const Term own_key = select(key, apply(graph::Op::mix_key, key, static_cast<double>(i)), 0);
    before =
        graph::jump(process, within(system, system.pieces[i], system.flows), system.states, system.s, before, own_key);
  }
  for (size_t i = 0; i < mean.size(); ++i) mean[i] = select(key, before[i], mean[i]);
  return mean;
}

std::vector<Term> Dynamics::with_deviations(Reactions system, const std::vector<Term>& mean) const {
  model::Quantity deviation = whole_series(l_, "deviation");
  deviation.variable.dimensions = {"state"};
  for (size_t i = 0; i < mean.size(); ++i) {
    deviation.variable.levels = {std::to_string(i + 1)};
    system.deviations.push_back(l_.builder.add_deviation(deviation));
    system.ends.push_back(mean[i] + system.deviations.back());
  }
  return l_.builder.lowered().reactions.emplace(std::move(system)).ends;
}

void Dynamics::solve_flows() {
  lay_out();
  for (Stock& stock : stocks_) stock = {stock.symbol, stock.start};
  std::vector<Transfer> transfers;
  std::map<const Statement*, Dims> dims;
  bool has_faults = false;
  for (const Statement* flow : l_.model.flows) {
    has_faults |= !l_.attempt_part(flow->span, [&] { dims[flow] = add_transfers(*flow, transfers); });
  }
  if (has_faults) throw Silenced{};
  if (kind_ != Kind::stochastic && l_.builder.is_first() && !l_.setting.is_dry) check_drains(transfers);

  Reactions system = new_states();
  std::vector<Term> before;
  for (const Term start : system.start) {
    const graph::ArrayId history = l_.graph.new_array();
    l_.graph.add_total(history, l_.first_step() - 1, start);
    before.push_back(l_.graph.series(history, -1));
  }
  const size_t lasting = before.size();
  std::vector<int64_t> counters;
  counters.reserve(transfers.size());
  for (const Transfer& transfer : transfers) counters.push_back(add_reactions(transfer, system));
  before.resize(system.states.size(), l_.graph.constant(0));
  cut_into_pieces(system);

  std::vector<Term> values = integrate(system, before);
  if (kind_ == Kind::stochastic && l_.builder.origin() == model::Origin::generation)
    values = with_jumps(system, before, values);
  for (size_t i = 0; i < lasting; ++i)
    l_.graph.add_steps(before[i].node().array, values[i], {l_.first_step(), graph::far});
  if (kind_ == Kind::linear_noise) values = with_deviations(std::move(system), values);

  for (Stock& stock : stocks_) stock.end = sum_from(values, stock.first_state, stock.stages);
  for (const auto& [flow, own] : dims) {
    std::vector<Term> items(size_of(own), l_.graph.constant(0));
    for (size_t i = 0; i < transfers.size(); ++i) {
      if (transfers[i].flow == flow && counters[i] != graph::none)
        items[transfers[i].element] = values[static_cast<size_t>(counters[i])];
    }
    moved_[flow] = Value(own, std::move(items), true);
  }
}

}  // namespace epipipe::dsl
