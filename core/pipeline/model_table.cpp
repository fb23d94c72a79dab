#include "core/pipeline/model_table.hpp"

namespace epipipe {
namespace {

struct Shown {
  std::shared_ptr<const CompiledModel> model;
  std::vector<std::string> steps{};
};

std::vector<Shown> shown_models(const Plan& plan) {
  // Jobs may each have variants of their own, and nobody reads that many.
  constexpr size_t most_a_step = 12;
  std::vector<Shown> shown;
  for (const Step& step : plan.steps()) {
    if (step.is_hidden()) continue;
    std::vector<std::shared_ptr<const CompiledModel>> models = plan.models_of(step);
    models.resize(std::min(models.size(), most_a_step));
    for (const std::shared_ptr<const CompiledModel>& model : models) {
      auto entry = std::ranges::find(shown, model, &Shown::model);
      if (entry == shown.end()) entry = shown.insert(entry, {model});
      entry->steps.push_back(step.name());
    }
  }
  return shown;
}

}  // namespace

Table model_table(const Plan& plan) {
  Table table;
  for (const char* name : {"model", "steps", "heading", "remark", "text", "svg"})
    table.columns.emplace_back(name, Kind::text);
  const Toolkit& toolkit = plan.toolkit();
  for (const auto& [model, steps] : shown_models(plan)) {
    const std::string name = std::filesystem::path(model->file).filename().string() +
                             (model->variants.empty() ? "" : " with " + join(model->variants));
    const auto add = [&, users = join(steps)](const Passage& passage, const std::string& svg) {
      const std::array cells{name, users, passage.heading, passage.remark, join(passage.lines, "\n"), svg};
      for (size_t i = 0; i < cells.size(); ++i) table.columns[i].push(cells[i].empty() ? Value{} : Value::of(cells[i]));
    };
    try {
      const Description description = toolkit.describe(model->file, model->text, model->variants);
      add(description.diagram_in_words,
          description.diagram.arrows.empty() ? "" : svg_of(description.diagram).value_or(""));
      for (const Passage& passage : description.passages) add(passage, {});
      add(describe_backends(description, toolkit.registry), {});
    } catch (const std::exception& error) {
      add({"Not described", {}, {error.what()}}, {});  // the jobs are done, and their results must not be lost
    }
  }
  return table;
}

}  // namespace epipipe
