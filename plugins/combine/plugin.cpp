#include <epipipe/plugin.hpp>

#include "forecasts.hpp"

namespace epipipe::combine {
namespace {

Component step(const char* name, const char* help, void (*run)(const Job&), std::vector<Option> options) {
  options.push_back({"by", EPI_OPTION_TEXTS, nullptr, "the columns that tell forecasts apart; default: location"});
  return {.kind = EPI_TABLE_STEP, .name = name, .help = help, .options = std::move(options), .run = run};
}

constexpr Option required(const char* name, int32_t type, const char* help) {
  return {name, type, nullptr, help, nullptr, true};
}

constexpr Option members =
    required("from", EPI_OPTION_STEPS, R"(the members: "step" for its central path, "step.forecast" for quantiles)");
constexpr Option models =
    required("from", EPI_OPTION_STEPS, "forecast tables; a model is named by its model_id, or else by its step");
constexpr Option observed =
    required("observed", EPI_OPTION_STEPS, "what happened: a date and a column for each series");
constexpr Option targets = required("targets", EPI_OPTION_TEXTS, "the series to forecast");
constexpr Option some_targets{"targets", EPI_OPTION_TEXTS, nullptr,
                              "the targets to use; default: all of a forecast table"};
constexpr Option origin{"origin", EPI_OPTION_DATE, nullptr,
                        "the last date with data, for a table without a column origin_date"};
constexpr Option weekly{"weekly", EPI_OPTION_TEXTS, nullptr,
                        "daily targets to give as weekly_NAME too, summed by week"};
constexpr Option errors{"errors", EPI_OPTION_INTEGER, "12", "how many of the latest known errors count"};
constexpr Option rename{"rename", EPI_OPTION_MAP, nullptr,
                        R"(new names for targets, as { "inc case" = "weekly_cases" })"};

std::vector<Component> components() {
  return {
      step("combine", "Merges several forecasts into one", run_combine,
           {members,
            some_targets,
            {"method", EPI_OPTION_TEXT, R"("mean")", "the mean or median of each quantile, or a linear pool",
             "mean|median|pool"},
            {"weights", EPI_OPTION_ANY, nullptr, "a list with one for each member; default: equal"},
            origin}),
      step("intervals", "Gives a point forecast intervals from its errors at earlier origins", run_intervals,
           {required("from", EPI_OPTION_STEPS, "the step with the point forecast"),
            required("earlier", EPI_OPTION_STEPS, "the same forecast at earlier origins"), observed, targets, weekly,
            errors, origin}),
      step("ensemble", "Learns the weights of several forecasts, and intervals, from their errors at earlier origins",
           run_ensemble,
           {members,
            required("earlier", EPI_OPTION_STEPS, "each member at earlier origins, in the same order"),
            observed,
            targets,
            weekly,
            errors,
            {"weight_power", EPI_OPTION_NUMBER, "2", "weights go as the mean squared error to the minus this"},
            {"pooling", EPI_OPTION_NUMBER, "0.5",
             "the share of a location's variance that is the mean of all locations'"},
            origin}),
      step("baseline", "Forecasts that nothing changes", run_baseline,
           {required("from", EPI_OPTION_STEPS, "the data: a date and a column for each series"),
            targets,
            {"method", EPI_OPTION_TEXT, R"("persistence")", "daily points, or the hubs' weekly quantiles",
             "persistence|negative_binomial"},
            {"weekly", EPI_OPTION_TEXTS, nullptr, "targets whose last week persists, not their last day"},
            {"horizon", EPI_OPTION_DURATION, R"("14 days")", "how far to forecast"},
            {"origin", EPI_OPTION_DATE, nullptr, "the last date with data"},
            {"origins", EPI_OPTION_STEPS, nullptr, "instead: a step whose column origin_date lists several"}}),
      step("score", "Scores forecasts against what happened", run_score,
           {models,
            observed,
            rename,
            some_targets,
            {"horizons", EPI_OPTION_ANY, nullptr, "the horizons to score: a list, or { target = list }; default all"},
            {"start", EPI_OPTION_DATE, nullptr, "the first origin to score"},
            {"end", EPI_OPTION_DATE, nullptr, "the last origin to score"},
            {"common", EPI_OPTION_BOOLEAN, "false", "score only what all models forecast"},
            {"baseline", EPI_OPTION_TEXT, nullptr, "the model that relative scores are divided by"},
            {"groups", EPI_OPTION_MAP, nullptr, "{ name = [locations] } to average over; default: all together"}}),
      step("hub", "Writes forecasts as a hub's model-output folder", run_hub,
           {models, required("team", EPI_OPTION_TEXT, "the team's name at the hub"), rename, some_targets})};
}

}  // namespace
}  // namespace epipipe::combine

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin("combine", EPIPIPE_VERSION, epipipe::combine::components());
  return plugin.get();
}
