// From flows to differential equations, written over dimensions as the model is.
//
// A flow that acts on a compartment as a whole is a term of its equation. One that acts on some levels only adds to
// that equation in a line of its own, so the text does not grow with the levels, which may not be known yet.
#include <epipipe/text.hpp>

#include "dsl/lower/rules.hpp"
#include "dsl/show/formula.hpp"
#include "dsl/show/parts.hpp"

namespace epipipe::dsl {
namespace {

using Texts = std::vector<std::string>;

/// Stands for the number of stages where levels have dwell times of their own.
constexpr const char* by_level = "n(level)";

// ---- Dwell times ----

struct Dwell {
  Formula stages{"1"}, rate{};  ///< the rate is that of one stage
};

/// The distribution behind a name, if one statement gives it whole.
const Expr& written_out(const CheckedModel& model, const Expr& law) {
  const Declaration* named = law.kind == Expr::Kind::name ? model.find(law.text) : nullptr;
  const bool is_plain = named != nullptr && named->first().indices.empty() && named->first().value.has_value();
  return is_plain ? written_out(model, *named->first().value) : law;
}

Dwell dwell_of(const CheckedModel& model, const Statement& flow) {
  const Expr& law = written_out(model, *flow.value);
  if (law.kind != Expr::Kind::call || model.find(law.text) != nullptr) {
    const std::string text = formula_of(*flow.value).text;
    return {{"stages(" + text + ')'}, {"rate(" + text + ')'}};
  }
  std::map<std::string, Formula> given;
  for (const Expr& argument : law.operands) given[argument.label.text] = formula_of(argument);
  const Formula one{"1"};
  Dwell dwell;
  for (const char* name : {"stages", "shape"}) {
    if (given.contains(name)) dwell.stages = given[name];
  }
  if (given.contains("sd")) dwell.stages = combine(combine(given["mean"], "/", given["sd"]), "^", {"2"});
  if (given.contains("cv")) dwell.stages = combine(one, "/", combine(given["cv"], "^", {"2"}));
  dwell.rate = given.contains("rate")    ? given["rate"]
               : given.contains("scale") ? combine(one, "/", given["scale"])
                                         : combine(dwell.stages, "/", given["mean"]);
  return dwell;
}

// ---- Flows ----

struct End {
  const Declaration* compartment = nullptr;  ///< none for `outside`
  Texts subscripts{};                        ///< also those that the flow's own brackets imply
  Dims dims{};                               ///< what the subscripts leave

  /// `stage` is "" or such as ".2".
  Formula heads(const std::string& stage) const {
    return {subscripted(shown_name(compartment->name) + stage, subscripts)};
  }
};

struct Flow {
  const Statement* statement;
  Brackets brackets;
  End source{}, target{};
  Texts conditions{};  ///< subscripts that may fall beyond the levels, which leaves that pair out

  const std::string& form() const { return statement->rate.text; }
};

std::string level_text(const Brackets::Entry& entry) {
  if (!entry.level) return std::string(entry.variable);
  return entry.dimension->name + " = " + entry.dimension->levels[*entry.level];
}

End end_of(Lowering& l, const Expr& expr, const Brackets& brackets) {
  const bool has_subscripts = expr.kind == Expr::Kind::subscript;
  End end{l.model.find(has_subscripts ? expr.operands[0].text : expr.text)};
  if (end.compartment == nullptr) return end;
  Value value = l.value_of(*end.compartment);
  if (has_subscripts) end.subscripts = texts_of({expr.operands.begin() + 1, expr.operands.end()});
  for (size_t combination = 0; has_subscripts && combination < size_of(brackets.variables()); ++combination) {
    try {
      value = take_levels(l, value, std::span(expr.operands).subspan(1), scope_at(l, brackets, combination));
      break;
    } catch (const Fault&) {
      continue;  // beyond the levels
    }
  }
  end.dims = at_levels(brackets, 0, value).dims;
  for (const Brackets::Entry& entry : brackets.entries) {
    if (value.has(entry.dimension) && std::ranges::count(end.dims, entry.dimension) == 0)
      end.subscripts.push_back(level_text(entry));
  }
  return end;
}

Flow flow_of(Lowering& l, const Statement& statement) {
  Flow flow{&statement, brackets_of(l, statement)};
  flow.source = end_of(l, statement.items[0], flow.brackets);
  flow.target = end_of(l, statement.items[1], flow.brackets);
  for (const Expr& end : statement.items) {
    for (const Expr& subscript : end.operands) {
      if (subscript.kind == Expr::Kind::binary && !flow.brackets.variables().empty())
        flow.conditions.push_back(formula_of(subscript).text + " is a level");
    }
  }
  return flow;
}

bool is_dwell_of(const Statement& flow, const Declaration& compartment) {
  const Expr& source = flow.items[0];
  return flow.rate.text == "after" &&
         (source.kind == Expr::Kind::subscript ? source.operands[0] : source).text == compartment.name;
}

// ---- Equations ----

/// The stages that one equation is for.
struct Stage {
  std::string mark{}, mark_before{};  ///< the latter is empty for the first
  std::string range{};
};

/// A few stages are written out. `count` is as `stages_of` gives it.
std::vector<Stage> stages_for(const std::string& count) {
  constexpr double most_written = 4;
  if (count.empty()) return {{}};
  std::vector<Stage> stages{{".1"}};
  const std::optional<double> number = parse_number(count);
  if (!number || *number > most_written) return {stages[0], {".k", ".(k - 1)", "k = 2 .. " + count}};
  for (int k = 2; k <= *number; ++k) stages.push_back({'.' + std::to_string(k), stages.back().mark});
  return stages;
}

class Equation {
 public:
  Equation(Lowering& l, const Declaration& compartment, Stage stage)
      : l_(l), compartment_(compartment), stage_(std::move(stage)), dims_(l.value_of(compartment).dims) {}

  void add_inflow(const Flow& flow) {
    if (flow.target.compartment == &compartment_ && stage_.mark_before.empty())
      add(flow, flow.target, '+', moved(flow, last_stage(flow)));
    if (flow.source.compartment == &compartment_ && flow.form() == "after" && !stage_.mark_before.empty())
      add({flow.statement, flow.brackets, flow.source, flow.source, flow.conditions}, flow.source, '+',
          moved(flow, stage_.mark_before));
  }

  void add_outflow(const Flow& flow) {
    if (flow.source.compartment == &compartment_) add(flow, flow.source, '-', moved(flow, stage_.mark));
  }

  void write(Texts& lines) const {
    constexpr size_t longest_line = 96;
    Texts indices;
    for (const Dimension* dimension : dims_)
      indices.push_back((variables_.contains(dimension) ? variables_.at(dimension) + " in " : "") + dimension->name);
    const std::string left = derivative(indices) + " = ";
    Texts terms = terms_.empty() ? Texts{"+ 0"} : terms_;
    terms[0].erase(terms[0][0] == '+' ? 0 : 1, terms[0][0] == '+' ? 2 : 1);
    if (left.size() + join(terms, " ").size() <= longest_line) terms = {join(terms, " ")};
    if (!stage_.range.empty()) terms.back() += "   for " + stage_.range;
    for (size_t i = 0; i < terms.size(); ++i)
      lines.push_back((i == 0 ? left : std::string(left.size() - 2, ' ')) + terms[i]);
    lines.insert(lines.end(), additions_.begin(), additions_.end());
  }

 private:
  std::string derivative(const Texts& subscripts) const {
    return 'd' + subscripted(shown_name(compartment_.name) + stage_.mark, subscripts) + "/dt";
  }

  /// What a dwell time lets out comes from its last stage, and what any other flow does from all.
  std::string last_stage(const Flow& flow) const {
    if (flow.form() != "after" || stages_of(l_, *flow.source.compartment).empty()) return {};
    return '.' + dwell_of(l_.model, *flow.statement).stages.within(Formula::whole);
  }

  /// The heads in a unit of time that the flow takes from one stage of its source, or from all.
  Formula moved(const Flow& flow, const std::string& stage) const {
    const Formula rate =
        flow.form() == "after" ? dwell_of(l_.model, *flow.statement).rate : formula_of(*flow.statement->value);
    if (flow.form() != "total") return combine(rate, "*", flow.source.heads(stage));
    return stage.empty() ? rate : combine(combine(rate, "*", flow.source.heads(stage)), "/", flow.source.heads(""));
  }

  /// Whether each subscript is an index variable that this equation can run over. If so, it does from now on.
  bool adopt_variables(const Flow& flow, const End& end) {
    std::map<const Dimension*, std::string> variables = variables_;
    for (const std::string& subscript : end.subscripts) {
      const auto entry = std::ranges::find(flow.brackets.entries, subscript, &Brackets::Entry::variable);
      if (entry == flow.brackets.entries.end() || l_.model.find(subscript) != nullptr ||
          std::ranges::count(dims_, entry->dimension) != 1)
        return false;
      const auto is_taken = [&](const auto& other) {
        return (other.first == entry->dimension) != (other.second == subscript);
      };
      if (std::ranges::any_of(variables, is_taken)) return false;
      variables[entry->dimension] = subscript;
    }
    variables_ = variables;
    return true;
  }

  void add(const Flow& flow, const End& end, char sign, Formula term) {
    const Dims all = united(flow.source.dims, flow.target.dims);
    Texts summed;
    for (const Dimension* dimension : all) {
      if (std::ranges::count(end.dims, dimension) == 0) summed.push_back(dimension->name);
    }
    if (!summed.empty()) term = {"sum(" + term.text + ", " + join(summed) + ')'};
    // A flow's brackets pick the levels of its rate too, which `sum(a in age: ...)` would not.
    const auto needs_loop = [&end](const Brackets::Entry& entry) {
      return entry.level || (!entry.variable.empty() && std::ranges::count(end.subscripts, entry.variable) == 0);
    };
    if (!flow.conditions.empty() || std::ranges::any_of(flow.brackets.entries, needs_loop) ||
        !adopt_variables(flow, end))
      return add_line(flow, end, sign, term);
    terms_.push_back(sign + (' ' + term.within(Formula::product)));
  }

  void add_line(const Flow& flow, const End& end, char sign, const Formula& term) {
    Texts loops;
    for (const Brackets::Entry& entry : flow.brackets.entries) {
      if (entry.level || !entry.variable.empty())
        loops.push_back(level_text(entry) + (entry.level ? "" : " in " + entry.dimension->name));
    }
    for (const Dimension* dimension : end.dims) {
      if (std::ranges::count(dims_, dimension) == 0) loops.push_back("each " + dimension->name);
    }
    if (!stage_.range.empty()) loops.push_back(stage_.range);
    additions_.push_back(derivative(end.subscripts) + ' ' + sign + "= " + term.text +
                         (loops.empty() ? "" : "   for " + join(loops)) +
                         (flow.conditions.empty() ? "" : " where " + join(flow.conditions, " and ")));
  }

  Lowering& l_;
  const Declaration& compartment_;
  Stage stage_;
  Dims dims_;
  std::map<const Dimension*, std::string> variables_;
  Texts terms_;  ///< each after its sign and a space
  Texts additions_;
};

std::string sum_of_stages(Lowering& l, const Declaration& compartment, const std::vector<Stage>& stages,
                          const std::vector<Flow>& flows) {
  const std::string name = shown_name(compartment.name);
  Texts parts;
  for (const Stage& stage : stages) parts.push_back(name + stage.mark);
  if (stages.back().range.empty()) return name + " = " + join(parts, " + ");
  const std::string count = stages_of(l, compartment);
  std::string sum = name + " = sum(k = 1 .. " + count + ": " + name + ".k)";
  if (count != by_level) return sum;
  Texts counts;
  for (const Flow& flow : flows) {
    if (is_dwell_of(*flow.statement, compartment))
      counts.push_back(dwell_of(l.model, *flow.statement).stages.text + " for " + flow.source.heads("").text);
  }
  return sum + "   where " + count + " is " + join(counts) + ", and else 1";
}

}  // namespace

std::string stages_of(Lowering& l, const Declaration& compartment) {
  std::set<std::string> counts;
  bool is_partial = false;
  for (const Statement* flow : l.model.flows) {
    if (!is_dwell_of(*flow, compartment)) continue;
    const Formula stages = dwell_of(l.model, *flow).stages;
    if (stages.text != "1") counts.insert(stages.text);
    is_partial = is_partial || flow->items[0].kind == Expr::Kind::subscript || !flow->indices.empty();
  }
  return counts.empty() ? "" : is_partial ? by_level : *counts.begin();
}

std::string speed_of(const CheckedModel& model, const Statement& flow) {
  if (flow.rate.text != "after") return (flow.rate.text == "total" ? "total " : "") + formula_of(*flow.value).text;
  const Dwell dwell = dwell_of(model, flow);
  return dwell.rate.text + (dwell.stages.text == "1" ? "" : " a stage");
}

std::vector<std::string> flow_equations(Lowering& l) {
  std::vector<Flow> flows;
  flows.reserve(l.model.flows.size());
  for (const Statement* statement : l.model.flows) flows.push_back(flow_of(l, *statement));
  Texts lines;
  for (const Declaration& compartment : l.model.declarations) {
    if (compartment.kind != Statement::Kind::compartment) continue;
    const std::vector<Stage> stages = stages_for(stages_of(l, compartment));
    for (const Stage& stage : stages) {
      Equation equation(l, compartment, stage);
      for (const Flow& flow : flows) equation.add_inflow(flow);
      for (const Flow& flow : flows) equation.add_outflow(flow);
      equation.write(lines);
    }
    if (stages.size() > 1) lines.push_back(sum_of_stages(l, compartment, stages, flows));
  }
  return lines;
}

}  // namespace epipipe::dsl
