#include "core/pipeline/plan.hpp"

#include <set>

#include "core/fit/model_job.hpp"
#include "core/pipeline/expand.hpp"
#include "core/pipeline/faults.hpp"

namespace epipipe {
namespace {

InputError invalid_each(const std::string& headline, const std::string& option) {
  return InputError(
      Diagnostic{.code = "invalid-each",
                 .headline = headline,
                 .help = "give a key (\"location\"), a step whose rows are the jobs, or values ({ location = [1, 2] })",
                 .option = option});
}

/// The number of jobs, where `each` lists all values and names no key twice; else 0.
double listed_jobs(const std::vector<EachItem>& each) {
  std::set<std::string> keys;
  double count = 1;
  for (const EachItem& item : each) {
    count *= item.values && keys.insert(item.key).second ? static_cast<double>(item.values->size()) : 0;
  }
  return count;
}

/// The path of the item with this text, so that a message can point into a list.
std::string item_path(const Settings& settings, const Reference& reference) {
  const std::vector<std::string> items = value_at(settings.values, reference.option).texts();
  const auto found = std::find(items.begin(), items.end(), reference.text());
  return reference.option + (found == items.end() ? "" : '.' + std::to_string(found - items.begin()));
}

}  // namespace

Reference Reference::parse(const std::string& option, const std::string& text) {
  const size_t dot = text.find('.');
  return {option, text.substr(0, dot), dot == std::string::npos ? "" : text.substr(dot + 1)};
}

class Plan::Builder {
 public:
  explicit Builder(Plan& plan) : plan_(plan) {
    for (const StepDefinition& definition : plan.pipeline_.steps) names_.push_back(definition.name);
  }

  void build(const std::vector<std::string>& only) {
    for (const StepDefinition& definition : plan_.pipeline_.steps) plan_.steps_.push_back({definition});
    for (const std::string& name : only.empty() ? names_ : only) {
      if (plan_.index_of(name) < names_.size()) {
        visit(name);
      } else {
        faults_.add({.code = "unknown-step",
                     .headline = "there is no step `" + name + '`',
                     .help = suggest(name, names_, "steps"),
                     .place = {plan_.pipeline_.file}});
      }
    }
    std::erase_if(plan_.steps_, [this](const Step& step) { return !visited_.contains(step.name()); });
    find_reporter();
    faults_.throw_if_any();
  }

 private:
  /// Steps are outlined after those that they need, since a scenario is checked against its fit's model.
  void visit(const std::string& name) {
    if (!visited_.insert(name).second) return;
    Step& step = plan_.steps_[plan_.index_of(name)];
    bool described = false;
    faults_.attempt(step.settings(), [&] {
      describe(step);
      described = true;
    });
    trail_.push_back(name);
    for (const EachItem& item : step.each) {
      if (item.rows) follow(step, *item.rows);
    }
    for (const Reference& reference : step.references) follow(step, reference);
    trail_.pop_back();
    if (described) faults_.attempt(step.settings(), [&] { outline(step); });
  }

  void follow(Step& step, const Reference& reference) {
    const auto blame = [&](const char* code, const std::string& headline, const std::string& help) {
      const Settings& settings = step.settings();
      faults_.add(settings.locate(
          {.code = code, .headline = headline, .help = help, .option = item_path(settings, reference)}));
    };
    const auto circle = std::find(trail_.begin(), trail_.end(), reference.step);
    if (reference.step == previous_step) {
      if (step.common["sequence"].given()) return;
      blame("unknown-step", "this step has no `previous` job",
            "add `sequence = KEY` to run its jobs in that key's order");
    } else if (plan_.index_of(reference.step) == names_.size()) {
      const bool varies = reference.step.find('{') != std::string::npos;
      blame("unknown-step", "there is no step `" + reference.step + '`',
            varies ? "all jobs of a step read the same steps, so only a parameter can stand in the name"
                   : suggest(reference.step, names_, "steps"));
    } else if (circle != trail_.end()) {
      blame("circular-steps", "these steps need each other: " + join({circle, trail_.end()}, " -> ") + " -> " + *circle,
            "a step can read only steps that do not depend on it");
    } else if (std::count(step.needs.begin(), step.needs.end(), reference.step) == 0) {
      step.needs.push_back(reference.step);
      visit(reference.step);
    }
  }

  /// Finds what the step uses and what it reads.
  void describe(Step& step) {
    const Value given = fill(step.settings().values, {.names = plan_.pipeline_.params, .defers_any = true}).value;
    if (given["use"].kind != Kind::text) {
      const std::optional<std::string> near = nearest_name("use", given.keys);
      throw InputError(Diagnostic{.code = "missing-option",
                                  .headline = "step `" + step.name() + "` does not say what it does",
                                  .help = near && *near != "use" ? "did you mean `use` for `" + *near + "`?"
                                                                 : "add a line such as use = \"csv\"",
                                  .option = near.value_or("use")});
    }
    if (step.definition.given) {
      step.use.options.add(step_options());
    } else {
      step.use = Use::named(given["use"].text, plan_.toolkit_.registry);
    }
    std::vector<Diagnostic> reported_later;
    const Value options = step.use.options.validate(given, reported_later);
    for (const epi_option& option : step_options()) step.common.set(option.name, options[option.name]);
    find_references(step, options);
    for (const Value& item : as_list(options["each"])) add_each(step, item);
    check_job_count(listed_jobs(step.each));
  }

  static void find_references(Step& step, const Value& options) {
    if (step.runs_model()) {
      for (const StepReference& read : steps_read(options))
        step.references.push_back(Reference::parse(read.option, read.step));
      const char* first = step.use.kind == StepKind::scenario ? "from" : "data";
      std::stable_partition(step.references.begin(), step.references.end(),
                            [first](const Reference& reference) { return reference.option == first; });
      return;
    }
    for (const epi_option& option : step.use.options.options()) {
      if (option.type != EPI_OPTION_STEPS) continue;
      for (const std::string& text : options[option.name].texts())
        step.references.push_back(Reference::parse(option.name, text));
    }
  }

  void add_each(Step& step, const Value& item) const {
    if (item.kind == Kind::text) {
      const Reference reference = Reference::parse("each", item.text);
      const bool names_step = reference.step != step.name() && plan_.index_of(reference.step) < names_.size();
      step.each.push_back(names_step ? EachItem{.rows = reference} : EachItem{.key = item.text});
      return;
    }
    if (item.kind != Kind::map) throw invalid_each("`each` cannot take " + item.spelling(), "each");
    for (const std::string& key : item.keys) {
      const std::vector<Value> values = as_list(item[key]);
      const auto nested = [](const Value& value) { return value.kind == Kind::list || value.kind == Kind::map; };
      if (std::any_of(values.begin(), values.end(), nested)) {
        throw invalid_each("the values of `" + key + "` must be numbers, dates or texts", "each." + key);
      }
      step.each.push_back({.key = key, .values = values});
    }
  }

  /// A job's own columns take the place of parameters, and those of a step's rows are not known before it has run.
  void outline(Step& step) {
    Scope scope;
    for (const EachItem& item : step.each) {
      if (item.rows) scope.defers_any = true;
      if (!item.rows) scope.deferred.push_back(item.key);
    }
    const Value& params = plan_.pipeline_.params;
    for (const std::string& name : params.keys) {
      if (std::count(scope.deferred.begin(), scope.deferred.end(), name) == 0) scope.names.set(name, params[name]);
    }
    step.outline = plan_.recipe_in(step, scope);
    note_warnings(step.outline);

    if (step.each.size() != 1 || !step.each.front().values) return;
    for (const Value& value : *step.each.front().values)
      note_warnings(plan_.recipe(step, {{step.each.front().key, value}}));
  }

  void note_warnings(const Recipe& recipe) {
    if (!recipe.model) return;
    std::vector<Diagnostic>& notices = plan_.notices_;
    for (const Diagnostic& warning : recipe.model->source->spec().warnings) {
      if (std::count(notices.begin(), notices.end(), warning) == 0) notices.push_back(warning);
    }
  }

  void find_reporter() {
    const Registry& registry = plan_.toolkit_.registry;
    plan_.reporter_ = registry.find("report");
    if (plan_.reporter_.component == nullptr) {
      Diagnostic& notice = plan_.notices_.emplace_back(registry.not_found("report"));
      notice.level = Level::warning;
      notice.headline += ", so there will be no report";
      return;
    }
    OptionTable table("the report");
    table.add(*plan_.reporter_.component);
    Filled filled = fill(plan_.pipeline_.report.values, {plan_.pipeline_.params});
    plan_.report_options_ = table.validate(filled.value, filled.faults);
    faults_.add(filled.faults, plan_.pipeline_.report);
  }

  Plan& plan_;
  std::vector<std::string> names_;
  std::set<std::string> visited_;
  std::vector<std::string> trail_;  ///< the steps whose needs are being followed
  Faults faults_;
};

Plan::Plan(Pipeline pipeline, const PlanRequest& request, const Toolkit& toolkit)
    : pipeline_(std::move(pipeline)),
      toolkit_(toolkit),
      sources_(pipeline_, request.data_folder, toolkit.registry),
      notices_(request.notices) {
  Builder(*this).build(request.only);
  const std::optional<Diagnostic> notice = sources_.notice();
  if (notice && reads_data()) notices_.insert(notices_.begin(), *notice);
}

size_t Plan::index_of(const std::string& step) const {
  const auto found = std::find_if(steps_.begin(), steps_.end(), [&](const Step& each) { return each.name() == step; });
  return static_cast<size_t>(found - steps_.begin());
}

std::set<std::string> Plan::lineage(const std::string& step) const {
  std::set<std::string> found{step};
  for (std::vector<std::string> waiting{step}; !waiting.empty();) {
    const Step& next = steps_.at(index_of(waiting.back()));
    waiting.pop_back();
    std::ranges::copy_if(next.needs, std::back_inserter(waiting),
                         [&](const std::string& need) { return found.insert(need).second; });
  }
  return found;
}

bool Plan::reads_data() const {
  return std::any_of(steps_.begin(), steps_.end(), [](const Step& step) {
    return step.use.kind == StepKind::connector && !step.outline.options["bundled"].is_true();
  });
}

}  // namespace epipipe
