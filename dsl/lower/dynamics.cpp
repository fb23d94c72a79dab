// From stocks and transfers to slopes, pieces of time and solves.
#include "dsl/lower/dynamics.hpp"

#include "core/graph/rewrite.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using graph::NodeId;

/// The same term one step earlier.
Term step_before(Lowering& l, Term term) {
  graph::Substitution earlier;
  for (const NodeId id : graph::nodes_below(l.graph, std::array{term.id})) {
    const graph::Node node = l.graph.node(id);
    if (node.op == graph::Op::load && node.varies) earlier[id] = l.graph.series(node.array, node.index - 1);
    if (node.op != graph::Op::dot) continue;
    earlier[id] = l.graph.series(l.graph.store(l.graph.term(id), {l.first_step() - 1, graph::far}), -1);
  }
  return graph::substitute(l.graph, std::array{term.id}, std::move(earlier), l.graph)[0];
}

}  // namespace

Value held(Lowering& l, const Value& value, const std::function<Value()>& before) {
  if (l.moment != Moment::solver || !value.is_timed || value.type == Value::Type::law || !l.dynamics().joins_inputs())
    return value;
  const Term to_go = l.dynamics().to_go();
  const Value earlier = before ? before() : value.map([&](Term term) { return step_before(l, term); });
  const Dims dims = united(value.dims, earlier.dims);
  const Value now = broadcast(value, dims);
  const Value then = broadcast(earlier, dims);
  std::vector<Term> items;
  for (size_t i = 0; i < now.size(); ++i)
    items.push_back(now[i] == then[i] ? now[i] : to_go * then[i] + (1 - to_go) * now[i]);
  return {dims, std::move(items), true};
}

Value at_steps(Lowering& l, const std::function<Value()>& lower) {
  Value value;
  {
    const At at(l, Moment::step);
    value = lower();
  }
  return held(l, value);
}

Term at_step_end(Lowering& l, Term term) {
  if (l.moment != Moment::solver) return term;
  return graph::substitute(l.graph, std::array{term.id}, {{l.dynamics().to_go().id, term.number(0)}}, l.graph)[0];
}

Dynamics::Dynamics(Lowering& l) : l_(l), to_go_(l.graph.symbol()), piece_start_(l.graph.symbol()) {
  const Statement* statement = l.model.dynamics;
  if (statement == nullptr) return;
  const Expr kind{.text = statement->name.text, .span = statement->name.span};
  if (choice_of(l, &kind, {"ode", "linear_noise", "stochastic"}) != 0) {
    l.fail(kind.span, "not-available", "`dynamics " + kind.text + "` is not available in this version",
           "write `dynamics ode`");
  }
  solver_.method = static_cast<graph::Method>(choice_of(l, option_of(*statement, "solver"), {"dopri5", "rk4", "heun"}));
  joins_inputs_ = choice_of(l, option_of(*statement, "inputs"), {"held", "linear"}) == 1;
  const bool is_adaptive = solver_.method == graph::Method::dopri5;
  if (const Expr* steps = option_of(*statement, "steps")) {
    if (is_adaptive)
      l.fail(steps->label.span, "unknown-option", "the solver dopri5 chooses its own steps",
             "give it a `tolerance`, or add solver = rk4");
    solver_.steps = whole_number(l, *steps, {}, "the number of steps", 1);
  }
  if (const Expr* tolerance = option_of(*statement, "tolerance")) {
    if (!is_adaptive)
      l.fail(tolerance->label.span, "unknown-option", "a solver with fixed steps has no tolerance",
             "give it more `steps`");
    solver_.tolerance = constant_of(l, *tolerance, {}, "the tolerance");
    if (solver_.tolerance < 1e-14 || solver_.tolerance > 0.1)
      l.fail(tolerance->span, "bad-value", "the tolerance must lie between 1e-14 and 0.1", "the default is 1e-6");
  }
}

Value Dynamics::stock(const Declaration& compartment) {
  if (l_.moment == Moment::start) return start_of(compartment);
  if (l_.moment == Moment::step) solve(compartment);
  Value value = numbers_.at(&compartment).map([this](Term number) {
    const Stock& element = stocks_[static_cast<size_t>(number.node().value)];
    return l_.moment == Moment::step ? element.end : element.symbol;
  });
  value.is_timed = true;
  return value;
}

Value Dynamics::moved(const Declaration& flow) {
  solve(flow);
  return moved_.at(&flow.first());
}

Term Dynamics::is_positive(Term term) {
  const std::vector<NodeId> below = graph::nodes_below(l_.graph, std::array{term.id});
  if (std::ranges::any_of(below, [this](NodeId id) { return symbols_.contains(id); })) {
    throw Fault{"condition-on-compartment", "a rate cannot have a condition on a compartment",
                "read the compartment at the step before, as I[t-1], or use a smooth function such as logistic"};
  }
  const std::optional<graph::Affine> form = graph::affine_form(term, [this](NodeId id) { return id == to_go_.id; });
  if (!form || form->coefficients.empty() || std::ranges::binary_search(below, piece_start_.id)) return {};
  const std::optional<double> slope = form->coefficients.begin()->second.constant();
  if (!slope || *slope == 0) return {};
  // The share of the step that has passed when the sign changes. Deciding by the start of the piece keeps the
  // derivative right when the switch falls exactly between two steps.
  const Term instant = 1 + form->constant / *slope;
  if (std::ranges::count(switches_, instant) == 0) switches_.push_back(instant);
  return *slope < 0 ? less_equal(instant, piece_start_) : less(piece_start_, instant);
}

/// Also appends a state to count each element of a flow that is read, and notes where in `counters`.
std::vector<Term> Dynamics::slopes_of(const std::vector<Transfer>& transfers, std::vector<Term>& states,
                                      std::vector<size_t>& counters) const {
  std::vector<Term> slopes(states.size(), l_.graph.constant(0));
  for (const Transfer& transfer : transfers) {
    Term total = transfer.rate;
    if (transfer.source != graph::none) {
      const Stock& source = stocks_[static_cast<size_t>(transfer.source)];
      const std::string& form = transfer.flow->rate.text;
      for (size_t state = source.first_state; state < source.first_state + source.stages; ++state) {
        Term leaving = transfer.rate * states[state];
        if (form == "total")
          leaving = source.stages == 1 ? transfer.rate : transfer.rate * guarded_divide(states[state], source.symbol);
        slopes[state] -= leaving;
        if (form == "after" && state > source.first_state) slopes[state] += total;
        total = form == "after" || state == source.first_state ? leaving : total + leaving;
      }
    }
    if (transfer.target != graph::none) slopes[stocks_[static_cast<size_t>(transfer.target)].first_state] += total;
    const Declaration* named = l_.model.find(transfer.flow->name.text);
    counters.push_back(named != nullptr && named->is_named ? states.size() : 0);
    if (counters.back() == 0) continue;
    states.push_back(l_.graph.symbol());
    slopes.push_back(total);
  }
  graph::Substitution totals;
  for (const Stock& stock : stocks_) {
    const auto first = states.begin() + static_cast<ptrdiff_t>(stock.first_state);
    if (stock.stages > 1) totals[stock.symbol.id] = sum_of({first, first + static_cast<ptrdiff_t>(stock.stages)});
  }
  return totals.empty() ? slopes : graph::substitute(l_.graph, graph::ids_of(slopes), std::move(totals), l_.graph);
}

/// The ends of the pieces within a step, from 0 to 1 in rising order.
std::vector<Term> Dynamics::cuts() const {
  std::vector<Term> cuts{l_.graph.constant(0)};
  for (const Term instant : switches_) {
    const std::optional<std::vector<double>> fixed = graph::known_values(instant, l_.builder.lowered().all);
    if (fixed && std::ranges::none_of(*fixed, [](double share) { return share > 0 && share < 1; })) continue;
    cuts.push_back(select(less_equal(instant, 0), 0, select(less(1, instant), 1, instant)));
    for (size_t i = cuts.size() - 1; i > 1; --i) {
      const Term is_in_order = less_equal(cuts[i - 1], cuts[i]);
      std::tie(cuts[i - 1], cuts[i]) =
          std::pair(select(is_in_order, cuts[i - 1], cuts[i]), select(is_in_order, cuts[i], cuts[i - 1]));
    }
  }
  cuts.push_back(l_.graph.constant(1));
  return cuts;
}

std::vector<Term> Dynamics::integrate(const std::vector<Term>& slopes, const std::vector<Term>& states,
                                      std::vector<Term> values) const {
  const std::vector<Term> ends = cuts();
  const Term s = l_.graph.symbol();
  for (size_t piece = 0; piece + 1 < ends.size(); ++piece) {
    const Term length = ends[piece + 1] - ends[piece];
    std::vector<Term> scaled =
        graph::substitute(l_.graph, graph::ids_of(slopes),
                          {{to_go_.id, 1 - ends[piece] - length * s}, {piece_start_.id, ends[piece]}}, l_.graph);
    for (Term& slope : scaled) slope = slope * length;
    values = graph::solve(scaled, states, s, values, solver_, {l_.first_step(), graph::far});
  }
  return values;
}

void Dynamics::solve_flows() {
  lay_out();
  for (Stock& stock : stocks_) stock = {stock.symbol, stock.start};
  std::vector<Transfer> transfers;
  std::map<const Statement*, Dims> dims;
  bool has_faults = false;
  for (const Statement* flow : l_.model.flows)
    has_faults |= !l_.attempt_part(flow->span, [&] { dims[flow] = add_transfers(*flow, transfers); });
  if (has_faults) throw Silenced{};

  std::vector<Term> states;
  std::vector<Term> values;
  for (Stock& stock : stocks_) {
    stock.first_state = states.size();
    for (size_t stage = 0; stage < stock.stages; ++stage) {
      states.push_back(stock.stages == 1 ? stock.symbol : l_.graph.symbol());
      const graph::ArrayId array = l_.graph.new_array();
      l_.graph.add_total(array, l_.first_step() - 1, stock.start / static_cast<double>(stock.stages));
      values.push_back(l_.graph.series(array, -1));
    }
  }
  const std::vector<Term> before = values;
  std::vector<size_t> counters;
  const std::vector<Term> slopes = slopes_of(transfers, states, counters);
  values.resize(states.size(), l_.graph.constant(0));
  values = integrate(slopes, states, values);
  for (size_t i = 0; i < before.size(); ++i)
    l_.graph.add_steps(before[i].node().array, values[i], {l_.first_step(), graph::far});
  for (Stock& stock : stocks_) {
    const auto first = values.begin() + static_cast<ptrdiff_t>(stock.first_state);
    stock.end = sum_of({first, first + static_cast<ptrdiff_t>(stock.stages)});
  }
  for (const auto& [flow, own] : dims) {
    std::vector<Term> items(size_of(own), l_.graph.constant(0));
    for (size_t i = 0; i < transfers.size(); ++i) {
      if (transfers[i].flow == flow && counters[i] != 0) items[transfers[i].element] = values[counters[i]];
    }
    moved_[flow] = Value(own, std::move(items), true);
  }
}

void Dynamics::solve(const Declaration& asking) {
  if (is_solved_) return;
  if (has_failed_) throw Silenced{};
  // All compartments are solved together, so whoever asks meanwhile closes a circle.
  const Declaration* const outer = asking_;
  if (outer == nullptr) asking_ = &asking;
  try {
    l_.enter(*asking_, this, [this] { solve_flows(); });
  } catch (Circle& circle) {
    if (outer != nullptr) circle.members.front() = &asking;
    asking_ = outer;
    throw;
  } catch (const Silenced&) {
    has_failed_ = true;
    throw;
  }
  is_solved_ = true;
}

}  // namespace epipipe::dsl
