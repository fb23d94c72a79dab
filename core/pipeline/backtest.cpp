#include "core/pipeline/backtest.hpp"

#include <fmt/core.h>

#include <set>

#include "core/pipeline/faults.hpp"
#include "core/pipeline/scheduler.hpp"

namespace epipipe {
namespace {

constexpr const char* forecasts_step = "forecasts";
constexpr int most_origins = 10'000;

constexpr std::array table_options{
    make_option("first", EPI_OPTION_DATE, nullptr, "the first origin, which --first can also give", true),
    make_option("last", EPI_OPTION_DATE, nullptr, "no origin is later; --last can also give it", true),
    make_option("every", EPI_OPTION_DURATION, "\"1 week\"", "the time between origins"),
    make_option("set", EPI_OPTION_MAP, nullptr, "parameters that follow from {origin}"),
    make_option("forecasts", EPI_OPTION_TEXTS, nullptr, "the steps whose forecasts are collected"),
    make_option("known_in_advance", EPI_OPTION_TEXTS, nullptr, "connectors whose later rows every origin may see"),
    make_option("released", EPI_OPTION_MAP, nullptr, "for a connector, the column with each row's day of release"),
    make_option("delay", EPI_OPTION_DURATION, "\"1 day\"", "from an origin to the day on which its forecast is made"),
    make_option("steps", EPI_OPTION_MAP, nullptr, "steps that run once, after all origins"),
    make_option("report", EPI_OPTION_MAP, nullptr, "the options of the report")};

bool contains(const std::vector<std::string>& names, const std::string& name) {
  return std::ranges::count(names, name) > 0;
}

bool varies(const Assignment& assignment) { return assignment.text.find("{origin}") != std::string::npos; }

std::vector<Assignment> fixed_only(std::vector<Assignment> assignments) {
  std::erase_if(assignments, varies);
  return assignments;
}

/// The lead steps, or else the model steps that the report shows.
std::vector<std::string> default_forecasts(const Plan& plan) {
  std::vector<std::string> leading;
  std::vector<std::string> shown;
  for (const Step& step : plan.steps()) {
    if (step.common["report"].text == "lead") leading.push_back(step.name());
    if (step.use.kind == StepKind::model && !step.is_hidden()) shown.push_back(step.name());
  }
  return leading.empty() ? shown : leading;
}

}  // namespace

std::span<const epi_option> backtest_options() { return table_options; }

class Backtest::Builder {
 public:
  Builder(const BacktestRequest& request, const Toolkit& toolkit)
      : request_(request),
        toolkit_(toolkit),
        pipeline_(read_pipeline(request.file, fixed_only(request.assignments))),
        settings_(pipeline_.backtest) {
    for (const StepDefinition& step : pipeline_.steps) {
      step_names_.push_back(step.name);
      if (connector_options(pipeline_, step, toolkit.registry)) connectors_.push_back(step.name);
    }
    read_options();
  }

  std::vector<std::string> forecast_steps() const {
    if (options_["forecasts"].given()) return options_["forecasts"].texts();
    std::vector<std::string> steps = default_forecasts(Plan(pipeline_, {request_.data_folder}, toolkit_));
    if (steps.empty())
      refuse("forecasts", "the pipeline has no model step to back-test", "name the steps that forecast");
    return steps;
  }

  std::vector<Date> origins() const {
    const Date first = options_["first"].date();
    const double span = options_["last"].date() - first;
    const double every = options_["every"].number;
    if (span < 0) refuse("last", "the last origin is before the first, " + first.iso(), "swap the two");
    if (every < 1 || span / every >= most_origins) {
      refuse("every", "origins must be at least a day apart, and at most 10,000",
             "lengthen `every`, or shorten the period");
    }
    std::vector<Date> dates;
    for (int count = 0; count * every <= span; ++count) dates.push_back(first + static_cast<int>(count * every));
    return dates;
  }

  std::unique_ptr<Plan> origin_plan(Date origin, const std::vector<std::string>& steps) const {
    Scope scope{pipeline_.params};
    scope.names.set("origin", Value::of(origin));
    const Value& by_origin = settings_.values["set"];
    std::vector<Assignment> assignments = fixed_only(request_.assignments);
    for (const std::string& name : by_origin.keys)
      assignments.push_back({name, fill(by_origin[name], scope).value.spelling()});
    for (const Assignment& given : request_.assignments) {
      if (varies(given)) assignments.push_back({given.name, fill(Value::of(given.text), scope).value.spelling()});
    }
    Pipeline pipeline = read_pipeline(request_.file, assignments);
    const Date today = origin + static_cast<int>(options_["delay"].number);
    for (StepDefinition& step : pipeline.steps) {
      if (!contains(connectors_, step.name) || contains(uncut(), step.name)) continue;
      step.cutoff = Cutoff{origin, today, options_["released"][step.name].spelling()};
    }
    return std::make_unique<Plan>(std::move(pipeline), PlanRequest{request_.data_folder, steps}, toolkit_);
  }

  /// The pipeline's own steps stay in it unpublished, for the scores to read. Its connectors always run, so that the
  /// record lists the files that the origins read.
  std::unique_ptr<Plan> summary_plan(StepDefinition forecasts, const Plan& origin) const {
    Pipeline summary = pipeline_;
    const Value& title = pipeline_.heading.values["title"];
    summary.heading.values.set(
        "title", Value::of("Back-test: " +
                           (title.given() ? title.spelling() : std::filesystem::path(request_.file).stem().string())));
    summary.heading.values.set("about", {});
    if (options_["report"].given()) summary.report = settings_.part("report");

    PlanRequest request{request_.data_folder};
    for (StepDefinition& step : summary.steps) {
      step.published = false;
      step.settings.values.set("report", Value::boolean(false));
      if (!contains(connectors_, step.name) || origin.index_of(step.name) == origin.steps().size()) continue;
      request.only.push_back(step.name);
      if (!contains(uncut(), step.name)) continue;
      request.notices.push_back({Level::note, uncut_code,
                                 "every origin sees all of `" + step.name + "`, which is declared known in advance",
                                 "`--hide " + step.name + "` shows the record without that knowledge"});
    }
    std::vector<StepDefinition> own = pipeline_.backtest_steps;
    own.insert(own.begin(), std::move(forecasts));
    for (StepDefinition& step : own) {
      const auto same = [&step](const StepDefinition& other) { return other.name == step.name; };
      if (std::ranges::any_of(summary.steps, same)) {
        refuse("steps." + step.name, "a back-test would have two steps called `" + step.name + '`',
               "rename one; `forecasts` is the back-test's own");
      }
      request.only.push_back(step.name);
      summary.steps.push_back(std::move(step));
    }
    return std::make_unique<Plan>(std::move(summary), request, toolkit_);
  }

 private:
  [[noreturn]] void refuse(const std::string& option, const std::string& headline, const std::string& help) const {
    throw InputError(
        settings_.locate({.code = "invalid-backtest", .headline = headline, .help = help, .option = option}));
  }

  std::vector<std::string> uncut() const {
    std::vector<std::string> names = options_["known_in_advance"].texts();
    std::erase_if(names, [this](const std::string& name) { return contains(request_.hidden, name); });
    return names;
  }

  void read_options() {
    for (const Assignment& given : request_.overrides) {
      const Place place{"--" + (given.name == "forecasts" ? "only" : given.name) + ' ' + given.text};
      settings_.set(given.name, {given.value(), {{"", {place, place}}}});
    }
    Value raw = settings_.values;
    if (raw["steps"].kind == Kind::map) raw.set("steps", Value{Kind::map});  // their names are filled job by job
    Scope scope{.deferred = {"origin"}};
    for (const std::string& name : pipeline_.params.keys) scope.names.set(name, pipeline_.params[name]);
    Filled filled = fill(raw, scope);
    OptionTable table("a back-test");
    table.add(table_options);
    options_ = table.validate(filled.value, filled.faults);

    const auto require = [&](const char* option, const std::vector<std::string>& given,
                             const std::vector<std::string>& known, const char* what) {
      for (const std::string& name : given) {
        if (contains(known, name)) continue;
        filled.faults.push_back({.code = "invalid-backtest",
                                 .headline = fmt::format("`{}` is not one of the {}", name, what),
                                 .help = suggest(name, known, what),
                                 .option = option});
      }
    };
    require("set", options_["set"].keys, pipeline_.params.keys, "parameters");
    require("forecasts", options_["forecasts"].texts(), step_names_, "steps");
    require("known_in_advance", options_["known_in_advance"].texts(), connectors_, "connectors");
    require("known_in_advance", request_.hidden, options_["known_in_advance"].texts(), "inputs known in advance");
    require("released", options_["released"].keys, connectors_, "connectors");
    Faults faults;
    faults.add(filled.faults, settings_);
    faults.throw_if_any();
  }

  const BacktestRequest& request_;
  const Toolkit& toolkit_;
  Pipeline pipeline_;
  Settings settings_;
  Value options_;
  std::vector<std::string> step_names_, connectors_;
};

Backtest::Backtest(const BacktestRequest& request, const Toolkit& toolkit) {
  const Builder builder(request, toolkit);
  forecast_steps_ = builder.forecast_steps();
  Value dates{Kind::list};
  for (const Date date : builder.origins()) {
    origins_.push_back({date, builder.origin_plan(date, forecast_steps_)});
    dates.items.push_back(Value::of(date));
  }
  StepDefinition forecasts{forecasts_step, {}};
  forecasts.given = [this](const JobKeys& keys) { return forecasts_of(keys); };
  Value each;
  each.set("origin", dates);
  forecasts.settings.values.set("use", Value::of("backtest"));
  forecasts.settings.values.set("each", each);
  forecasts.settings.values.set("report", Value::boolean(false));
  summary_ = builder.summary_plan(std::move(forecasts), *origins_.back().plan);
}

std::vector<const Plan*> Backtest::origin_plans() const {
  std::vector<const Plan*> plans(origins_.size());
  std::ranges::transform(origins_, plans.begin(), [](const Origin& origin) { return origin.plan.get(); });
  return plans;
}

/// Of an origin's messages it keeps the first of each kind in each step, and of its notes only those on uncut inputs.
void Backtest::keep(Origin& origin, std::vector<StepResult> steps) const {
  for (StepResult& step : steps) {
    origin.status = std::max(origin.status, step.status());
    std::set<std::string> codes;
    for (auto& [message, jobs] : step.notices) {
      if (message.code == uncut_code) origin.messages.push_back(message);
      if (message.level == Level::note || !codes.insert(message.code).second) continue;
      message.headline =
          fmt::format("in `{}`{}: {}", step.name, jobs.empty() ? "" : " (" + jobs.front() + ')', message.headline);
      message.option.clear();
      origin.messages.push_back(message);
    }
    origin.jobs += step.jobs.size();
    origin.cached += step.cached();
    if (contains(forecast_steps_, step.name)) origin.forecasts.push_back(std::move(step));
  }
}

bool Backtest::run_origins(const RunOptions& options, const Cache& cache, const RunObserver& observer) {
  // Whole origins side by side keep all threads busy, however few jobs each has.
  const size_t lanes = std::min(options.threads, origins_.size());
  RunOptions each = options;
  each.threads = options.threads / lanes;
  std::mutex mutex;
  size_t done = 0;
  std::atomic<bool> refused = false;
  const auto run_origin = [&](size_t index) {
    if (refused) return;
    keep(origins_[index], run_quietly(*origins_[index].plan, each, cache));
    if (origins_[index].status == Status::bad_input) refused = true;
    const std::lock_guard lock(mutex);
    ++done;
  };
  Workers::for_each(lanes, origins_.size(), run_origin, [&] {
    const std::lock_guard lock(mutex);
    observer.progress(fmt::format("origins {}/{}", done, origins_.size()));
  });

  size_t jobs = 0;
  size_t cached = 0;
  for (const Origin& origin : origins_) {
    jobs += origin.jobs;
    cached += origin.cached;
    if (origin.status != Status::bad_input) continue;
    std::vector<Notice> errors;
    for (const Diagnostic& message : origin.messages) {
      if (message.level == Level::error) errors.push_back({message, {"origin=" + origin.date.iso()}});
    }
    observer.notices(forecasts_step, errors);
    return false;
  }
  observer.notices(
      {}, {{{Level::note, "origins",
             fmt::format("the origins had {} jobs: {} run, {} from the cache", jobs, jobs - cached, cached)}}});
  return true;
}

JobResult Backtest::forecasts_of(const JobKeys& keys) const {
  const Origin& origin = *std::ranges::find(origins_, keys.front().second.date(), &Origin::date);
  JobResult result{.messages = origin.messages};
  Table& table = result.tables["table"];
  for (const StepResult& step : origin.forecasts)
    append_part(table, {{"model_id", Value::of(step.name)}}, step.joined("forecast"));
  if (table.rows() > 0) {
    // What did not fail is still scored, but the back-test must not look clean.
    result.status = std::min(origin.status, Status::not_converged);
  } else if (origin.status == Status::failed) {
    result.status = Status::failed;
  } else {
    result.status = Status::bad_input;
    result.messages.push_back({.code = "no-forecast",
                               .headline = "there is no forecast in the steps " + join(forecast_steps_),
                               .help = "give them a `horizon`, or name other steps with --only"});
  }
  return result;
}

}  // namespace epipipe
