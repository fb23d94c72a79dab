// How flows run, and what a rate sees of time, inputs and compartments.
#include "dsl/lower/dynamics.hpp"

#include "core/graph/affine.hpp"
#include "core/graph/rewrite.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

using graph::NodeId;

/// Within a step, for linear noise and for stochastic flows.
constexpr int usual_noisy_steps = 8;

/// The same term one step earlier.
Term step_before(Lowering& l, Term term) {
  const graph::Node node = term.node();
  if (!node.varies) return term;
  if (node.op == graph::Op::load) return l.graph.series(node.array, node.index - 1);
  return l.graph.series(l.graph.store(term, {l.first_step() - 1, graph::far}), -1);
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
  if (l.model.dynamics != nullptr) read_options(*l.model.dynamics);
}

void Dynamics::read_options(const Statement& statement) {
  const Expr kind{.text = statement.name.text, .span = statement.name.span};
  kind_ = static_cast<Kind>(choice_of(l_, &kind, {"ode", "linear_noise", "stochastic"}));
  if (kind_ == Kind::linear_noise && l_.per() != nullptr) {
    l_.fail(kind.span, "bad-value", "linear noise needs one window", "fit the levels as separate jobs, with `each`");
  }
  const auto option = [&](std::string_view key, bool applies, const std::string& help) {
    const Expr* given = option_of(statement, key);
    if (given != nullptr && !applies)
      l_.fail(given->label.span, "unknown-option", "`" + given->label.text + "` has no meaning here", help);
    return given;
  };
  const Expr* solver = option("solver", kind_ == Kind::ode, "only `dynamics ode` has a choice of solver");
  solver_.method = kind_ == Kind::linear_noise
                       ? graph::Method::rk4
                       : static_cast<graph::Method>(choice_of(l_, solver, {"dopri5", "rk4", "heun"}));
  const Expr* method =
      option("method", kind_ == Kind::stochastic, "it is for `dynamics stochastic`; an ODE has a `solver`");
  process_.method = static_cast<graph::JumpMethod>(choice_of(l_, method, {"exact", "binomial"}));
  joins_inputs_ = choice_of(l_, option_of(statement, "inputs"), {"held", "linear"}) == 1;

  const bool is_adaptive = solver_.method == graph::Method::dopri5;
  const Expr* steps = option("steps", !is_adaptive || kind_ == Kind::stochastic,
                             "dopri5 chooses its own steps: give it a `tolerance`, or add solver = rk4");
  solver_.steps = kind_ == Kind::ode ? 1 : usual_noisy_steps;
  if (steps != nullptr) solver_.steps = whole_number(l_, *steps, {}, "the number of steps", 1);
  process_.intervals = solver_.steps;
  if (const Expr* tolerance =
          option("tolerance", is_adaptive, "a solver with fixed steps has none; give it more `steps`")) {
    solver_.tolerance = constant_of(l_, *tolerance, {}, "the tolerance");
    if (solver_.tolerance < 1e-14 || solver_.tolerance > 0.1) {
      l_.fail(tolerance->span, "bad-value", "the tolerance must lie between 1e-14 and 0.1", "the default is 1e-6");
    }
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
