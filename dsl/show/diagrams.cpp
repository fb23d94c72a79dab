// The diagram of a model, and the same in words.
#include <epipipe/text.hpp>

#include "core/diagnostics/render.hpp"
#include "dsl/check/variants.hpp"
#include "dsl/show/formula.hpp"
#include "dsl/show/parts.hpp"

namespace epipipe::dsl {
namespace {

using Kind = Statement::Kind;
using Texts = std::vector<std::string>;

// ---- Flows ----

/// Pads each text to the length of the longest, counted in characters.
void pad(Texts& texts, char filler) {
  const auto length = [](const std::string& text) { return characters(text).size(); };
  size_t longest = 0;
  for (const std::string& text : texts) longest = std::max(longest, length(text));
  for (std::string& text : texts) text.append(longest - length(text), filler);
}

Texts flows_in_words(const CheckedModel& model) {
  Texts sources;
  Texts names;
  Texts targets;
  for (const Statement* flow : model.flows) {
    sources.push_back(formula_of(flow->items[0]).text);
    names.push_back(shown_name(flow->name.text));
    targets.push_back(formula_of(flow->items[1]).text);
  }
  pad(sources, ' ');
  pad(names, '-');
  pad(targets, ' ');
  Texts lines;
  for (const Statement* flow : model.flows) {
    const size_t i = lines.size();
    lines.push_back(sources[i] + (names[i].empty() ? " " : " --" + names[i]) + "--> " + targets[i] + "  " +
                    flow->rate.text + ' ' + formula_of(*flow->value).text + options_of(*flow));
  }
  return lines;
}

// ---- Dependence ----

/// The names of a diagram's nodes. A data series that is only observed has no node beside its observation's.
std::set<std::string> names_drawn(Lowering& l) {
  constexpr size_t most_nodes = 18;
  std::set<std::string> series;
  std::set<std::string> main_series;
  std::set<std::string> timeless;
  for (const Declaration& declaration : l.model.declarations) {
    const Kind kind = declaration.kind;
    if (!declaration.is_read ||
        (kind != Kind::data && kind != Kind::state && kind != Kind::definition && kind != Kind::param))
      continue;
    const bool is_output = std::ranges::any_of(
        l.model.outputs, [&](const Statement* output) { return output->name.text == declaration.name; });
    const bool is_timed = l.value_of(declaration).is_timed;
    (is_timed ? series : timeless).insert(declaration.name);
    if (is_timed && (kind != Kind::definition || declaration.is_recurrence || is_output))
      main_series.insert(declaration.name);
  }
  // Small models have room for their parameters, and large ones not even for every series.
  constexpr size_t few_nodes = 8;
  if (series.empty() || series.size() + timeless.size() <= few_nodes) series.merge(timeless);
  return series.size() <= most_nodes || main_series.empty() ? series : main_series;
}

class Dependence {
 public:
  explicit Dependence(Lowering& l) : l_(l), drawn_(names_drawn(l)) {
    for (const Declaration& declaration : l.model.declarations) {
      if (!drawn_.contains(declaration.name) || declaration.kind == Kind::data) continue;
      std::vector<const Expr*> read;
      for (const Statement* statement : declaration.statements)
        std::ranges::copy(expressions_of(*statement), std::back_inserter(read));
      if (declaration.initial != nullptr) read.push_back(&*declaration.initial->value);
      connect(sources_of(read), node_of(declaration));
    }
    for (const Statement* observe : l.model.observes) {
      const Expr& law = *observe->value;
      const std::string how = !observe->random ? "exactly" : law.kind == Expr::Kind::call ? shown_name(law.text) : "";
      diagram.nodes.push_back(
          {formula_of(observe->items[0]).text, "observed" + (how.empty() ? "" : ", " + how), Diagram::Kind::observed});
      const size_t node = diagram.nodes.size() - 1;
      connect(sources_of(observe->condition ? std::vector{&law, &*observe->condition} : std::vector{&law}), node);
    }
  }

  Diagram diagram;
  Texts lines;

 private:
  /// The drawn names that these read, directly or through names that are not drawn.
  std::vector<const Declaration*> sources_of(std::vector<const Expr*> waiting) const {
    std::vector<const Declaration*> sources;
    std::set<const Declaration*> seen;
    while (!waiting.empty()) {
      const Texts names = names_in(*waiting.back());
      waiting.pop_back();
      for (const std::string& name : names) {
        const Declaration* declaration = l_.model.find(name);
        if (declaration == nullptr || !seen.insert(declaration).second) continue;
        if (drawn_.contains(name)) {
          sources.push_back(declaration);
          continue;
        }
        for (const Statement* statement : declaration->statements)
          std::ranges::copy(expressions_of(*statement), std::back_inserter(waiting));
      }
    }
    std::ranges::sort(sources, {}, &Declaration::index);
    return sources;
  }

  size_t node_of(const Declaration& declaration) {
    const auto [entry, is_new] = nodes_.emplace(&declaration, diagram.nodes.size());
    if (!is_new) return entry->second;
    static const std::map<Kind, std::pair<Diagram::Kind, const char*>> looks{
        {Kind::data, {Diagram::Kind::input, "data"}},
        {Kind::param, {Diagram::Kind::unknown, "parameter"}},
        {Kind::state, {Diagram::Kind::unknown, "state"}},
        {Kind::definition, {Diagram::Kind::computed, ""}}};
    const auto [kind, word] = looks.at(declaration.kind);
    Texts details = names_of(l_.value_of(declaration).dims);
    if (!details.empty()) details = {"by " + join(details)};
    if (*word != '\0') details.insert(details.begin(), word);
    diagram.nodes.push_back({shown_name(declaration.name), join(details, " "), kind});
    return entry->second;
  }

  void connect(const std::vector<const Declaration*>& sources, size_t target) {
    Texts names;
    for (const Declaration* source : sources) {
      diagram.arrows.push_back({node_of(*source), target});
      names.push_back(shown_name(source->name));
    }
    const Diagram::Node& node = diagram.nodes[target];
    if (!names.empty())
      lines.push_back(join(names) + " --> " + node.label + (node.kind == Diagram::Kind::observed ? " (observed)" : ""));
  }

  Lowering& l_;
  std::set<std::string> drawn_;
  std::map<const Declaration*, size_t> nodes_;
};

}  // namespace

void draw_flows(Lowering& l, Description& description) {
  Diagram& diagram = description.diagram;
  std::map<std::string, size_t> nodes;
  for (const Declaration& declaration : l.model.declarations) {
    if (declaration.kind != Kind::compartment) continue;
    Texts details;
    if (const Texts dims = names_of(l.value_of(declaration).dims); !dims.empty()) details.push_back("by " + join(dims));
    if (const std::string stages = stages_of(l, declaration); !stages.empty())
      details.push_back(parse_number(stages) ? stages + " stages" : "in stages");
    nodes[declaration.name] = diagram.nodes.size();
    diagram.nodes.push_back({shown_name(declaration.name), join(details), Diagram::Kind::compartment});
  }
  // Each flow has an `outside` of its own, which keeps the arrows short.
  const auto node_at = [&](const Expr& end) {
    const auto found = nodes.find((end.kind == Expr::Kind::subscript ? end.operands[0] : end).text);
    if (found != nodes.end()) return found->second;
    diagram.nodes.emplace_back();
    return diagram.nodes.size() - 1;
  };
  for (const Statement* flow : l.model.flows) {
    diagram.arrows.push_back(
        {node_at(flow->items[0]), node_at(flow->items[1]), shown_name(flow->name.text), speed_of(l.model, *flow)});
  }
  const auto is_read_flow = [](const Declaration& d) { return d.kind == Kind::flow && d.is_named; };
  const char* remark = std::ranges::any_of(l.model.declarations, is_read_flow)
                           ? "Below, a flow's name is the number that it moves in a step."
                           : "";
  description.diagram_in_words = {"Flows", remark, flows_in_words(l.model)};
}

void draw_dependence(Lowering& l, Description& description) {
  Dependence dependence(l);
  description.diagram = std::move(dependence.diagram);
  description.diagram_in_words = {"What is computed from what", {}, std::move(dependence.lines)};
}

}  // namespace epipipe::dsl
