// From compartment and flow statements to stocks and the transfers between them.
#include <fmt/core.h>

#include "core/graph/rewrite.hpp"
#include "dsl/lower/dynamics.hpp"
#include "dsl/lower/rules.hpp"

namespace epipipe::dsl {
namespace {

constexpr double most_stages = 1000;

/// nullptr for `outside`.
const Declaration* compartment_at(const Lowering& l, const Expr& end) {
  const Expr& name = end.kind == Expr::Kind::subscript ? end.operands[0] : end;
  if (end.text == "outside") return nullptr;
  const Declaration* declaration = name.kind == Expr::Kind::name ? l.model.find(name.text) : nullptr;
  if (declaration == nullptr || declaration->kind != Statement::Kind::compartment) {
    l.fail(name.span, "not-a-compartment", "a flow runs between compartments, and this is none",
           "declare it with `compartment`, or write `outside`");
  }
  return declaration;
}

int number_of(Term term) { return static_cast<int>(term.node().value); }

bool has_factor(const graph::Function& function, graph::NodeId product, graph::NodeId factor) {
  // Operands precede their users, so taking the last node first visits each once.
  for (std::set<graph::NodeId> open{product}; !open.empty();) {
    const graph::Node& node = function.node(open.extract(std::prev(open.end())).value());
    if (node.op == graph::Op::multiply || node.op == graph::Op::divide) open.insert(node.operands[0]);
    if (node.op == graph::Op::multiply) open.insert(node.operands[1]);
    if (open.contains(factor)) return true;
  }
  return product == factor;
}

}  // namespace

Value Dynamics::start_of(const Declaration& compartment) {
  if (const auto found = starts_.find(&compartment); found != starts_.end()) return found->second;
  const At at(l_, Moment::start);
  l_.enter(compartment, &starts_, [&] {
    std::vector<Value> pieces;
    for (const Statement* statement : compartment.statements) {
      static const Expr zero{.kind = Expr::Kind::number};
      const Value value = over_brackets(l_, *statement, statement->value ? *statement->value : zero);
      if (value.type == Value::Type::law)
        throw Fault{"not-a-number", "an initial value is a number",
                    "for an uncertain one, declare a `param` and give it here"};
      pieces.push_back(before_first_step(l_, value));
    }
    starts_[&compartment] = assemble(l_, compartment, pieces);
  });
  return starts_[&compartment];
}

/// A compartment without brackets takes the dimensions of its initial value and of what flows into it.
void Dynamics::lay_out() {
  if (is_laid_out_) return;
  std::map<size_t, Dims> dims;
  for (const Declaration& declaration : l_.model.declarations) {
    if (declaration.kind == Statement::Kind::compartment)
      dims[declaration.index] = l_.with_per(start_of(declaration).dims);
  }
  for (size_t round = 0; round < dims.size(); ++round) {
    for (const Statement* flow : l_.model.flows) {
      const Declaration* source = compartment_at(l_, flow->items[0]);
      const Declaration* target = compartment_at(l_, flow->items[1]);
      if (source == nullptr || target == nullptr || !target->first().indices.empty() ||
          flow->items[0].kind != Expr::Kind::name)
        continue;
      dims[target->index] = united(dims[target->index], dims[source->index]);
    }
  }
  for (const auto& [index, own] : dims) {
    const Declaration& declaration = l_.model.declarations[index];
    const Value start = starts_[&declaration] = broadcast(start_of(declaration), own);
    numbers_[&declaration] = start.map([this](Term value) {
      stocks_.push_back({l_.graph.symbol(), value});
      symbols_.insert(stocks_.back().symbol.id);
      return value.number(static_cast<double>(stocks_.size() - 1));
    });
  }
  is_laid_out_ = true;
}

std::optional<Value> Dynamics::end_of(const Expr& end, const Scope& scope) {
  const Declaration* compartment = compartment_at(l_, end);
  if (compartment == nullptr) return Value(l_.graph.constant(graph::none));
  if (end.kind != Expr::Kind::subscript) return numbers_[compartment];
  try {
    return take_levels(l_, numbers_[compartment], std::span(end.operands).subspan(1), scope);
  } catch (const Fault& fault) {
    if (scope != nullptr && fault.code == "no-such-level") return std::nullopt;
    l_.fail(end.span, fault.code, fault.headline, fault.help);
  }
}

Value Dynamics::rate_of(const Statement& flow, const Brackets& brackets, size_t combination, const Dims& dims) {
  const Expr& expr = *flow.value;
  const At at(l_, Moment::solver);
  const Scope scope = scope_at(l_, brackets, combination);
  try {
    const Value rate = as_series(
        l_, at_levels(brackets, combination,
                      flow.rate.text == "after" ? evaluate(l_, expr, scope) : evaluate_number(l_, expr, scope)));
    Value conformed = conform(l_, rate, dims, "this flow");
    const Dimension* lacking = first_not_in(without(dims, l_.per()), rate.dims);
    const bool is_listed = std::ranges::count(rate.dims, Dimension::Kind::list, &Dimension::kind) > 0;
    if (flow.rate.text == "total" && lacking != nullptr && !is_listed && !l_.setting.is_lenient) {
      throw Fault{"bad-dimensions", "this total would be moved once for each level of `" + lacking->name + "`",
                  "share it out over `" + lacking->name + "`, or name one level of the compartments"};
    }
    return conformed;
  } catch (const Fault& fault) {
    l_.fail(expr.span, fault.code, fault.headline, fault.help);
  }
}

Value Dynamics::noise_of(const Statement& flow, const Brackets& brackets, size_t combination, const Dims& dims) {
  const Expr* noise = option_of(flow, "noise");
  if (noise != nullptr && kind_ == Kind::stochastic) {
    l_.fail(noise->label.span, "unknown-option",
            "under `dynamics stochastic` heads move one by one, so a flow's noise cannot be scaled",
            "remove it, or write `dynamics linear_noise`");
  }
  if (noise == nullptr) return broadcast(Value(l_.graph.constant(1)), dims);
  // A switch in the noise alone need not stop a solver that has none.
  const At at(l_, kind_ == Kind::ode ? Moment::step : Moment::solver);
  const Value factor = evaluate_number(l_, *noise, scope_at(l_, brackets, combination));
  return conform(l_, as_series(l_, at_levels(brackets, combination, factor)), dims, "this flow");
}

Term Dynamics::dwell_rate(const Statement& flow, const Value& laws, size_t element, Stock& source) {
  const distributions::Distribution& law = distribution_of(l_, laws, element);
  const bool is_gamma = law.is("Erlang") || law.is("Exponential") || law.is("Gamma");
  const double stages = is_gamma ? constant_of(l_, law.parameters[0], "the number of stages") : 0;
  if (stages < 1 || stages > most_stages || std::abs(stages - std::round(stages)) > 1e-9) {
    l_.fail(flow.value->span, "bad-delay", "a dwell time needs a whole number of exponential stages",
            "write Erlang(stages = 2, mean = ...) or Exponential(mean = ...)");
  }
  if (source.dwell != nullptr) {
    l_.fail(flow.rate.span, "bad-delay", "this source has two dwell times",
            "a compartment has one `after`; let it end in a compartment from which the two ways part");
  }
  source.dwell = &flow;
  source.stages = std::isnan(stages) ? 1 : static_cast<size_t>(std::lround(stages));
  return law.parameters[1];
}

Dims Dynamics::add_transfers(const Statement& flow, std::vector<Transfer>& transfers) {
  const Brackets brackets = brackets_of(l_, flow);
  if (flow.items[0].text == "outside" && flow.rate.text != "total") {
    l_.fail(flow.rate.span, "bad-flow", "`outside` has no heads to count a rate by",
            "write `total` and the number that arrives in a step");
  }
  Dims dims;
  for (size_t combination = 0; combination < size_of(brackets.variables()); ++combination) {
    const Scope scope = scope_at(l_, brackets, combination);
    const std::optional<Value> source = end_of(flow.items[0], scope);
    const std::optional<Value> target = end_of(flow.items[1], scope);
    if (!source || !target) continue;
    std::vector<Value> ends{at_levels(brackets, combination, *source), at_levels(brackets, combination, *target)};
    dims = align(l_, ends);
    const Value rates = rate_of(flow, brackets, combination, dims);
    const Value noises = noise_of(flow, brackets, combination, dims);
    for (size_t i = 0; i < rates.size(); ++i) {
      Transfer transfer{&flow,     number_of(ends[0][i]),         number_of(ends[1][i]), rates[i],
                        noises[i], combination * rates.size() + i};
      if (flow.rate.text == "after")
        transfer.rate = dwell_rate(flow, rates, i, stocks_[static_cast<size_t>(transfer.source)]);
      check_rate(transfer);
      transfers.push_back(transfer);
    }
  }
  Dims all = brackets.variables();
  all.insert(all.end(), dims.begin(), dims.end());
  return all;
}

/// `S -> I at beta * S * I / N` counts the susceptibles twice. Crowding, where the rate of leaving for
/// `outside` grows with the source, is allowed.
void Dynamics::check_rate(const Transfer& transfer) const {
  if (transfer.flow->rate.text != "at" || transfer.target == graph::none) return;
  if (!has_factor(l_.graph, transfer.rate.id, stocks_[static_cast<size_t>(transfer.source)].symbol.id)) return;
  const std::string source = compartment_at(l_, transfer.flow->items[0])->label();
  l_.fail(transfer.flow->value->span, "rate-counts-source",
          "`at` takes a rate per head of `" + source + "`, but this one already multiplies by `" + source + "`",
          "leave `" + source + "` out of the rate, or write `total` in place of `at`");
}

/// Nothing stops a total from taking more than there is. Where the data alone would, no fit can be right.
void Dynamics::check_drains(const std::vector<Transfer>& transfers) const {
  const Range steps = l_.builder.lowered().all;
  for (const Transfer& transfer : transfers) {
    if (transfer.flow->rate.text != "total" || transfer.source == graph::none) continue;
    if (std::ranges::count(transfers, transfer.source, &Transfer::target) > 0) continue;
    const auto start = graph::known_values(stocks_[static_cast<size_t>(transfer.source)].start);
    const Term middle = l_.graph.constant(0.5);
    const Term rate = graph::substitute(l_.graph, std::array{transfer.rate.id},
                                        {{to_go_.id, middle}, {piece_start_.id, middle}}, l_.graph)[0];
    const auto rates = start ? graph::known_values(rate, steps) : std::nullopt;
    double taken = 0;
    for (int t = steps.begin; rates && t < steps.end; ++t) {
      taken += (*rates)[static_cast<size_t>(t - steps.begin)];
      if (!(taken > start->front() * (1 + 1e-9))) continue;
      const Declaration* source = compartment_at(l_, transfer.flow->items[0]);
      const Value& numbers = numbers_.at(source);
      const auto element = static_cast<size_t>(transfer.source - number_of(numbers[0]));
      const std::string date = l_.builder.lowered().text_of(l_.date_of(l_.window_of(numbers.dims, element), t));
      l_.fail(transfer.flow->value->span, "compartment-emptied",
              fmt::format("by {} this flow has taken {:.4g} from `{}`, which began with {:.4g} and has no inflow", date,
                          taken, l_.quantity(source->label(), numbers, element, {}).variable.label(), start->front()),
              "check that its data is per step, not cumulative; or limit it by what is left, as min(doses, " +
                  source->label() + ")");
    }
  }
}

}  // namespace epipipe::dsl
