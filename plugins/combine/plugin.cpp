#include <epipipe/plugin.hpp>

#include "forecasts.hpp"

const epi_plugin* epipipe_plugin() {
  constexpr epipipe::Option origin{"origin", EPI_OPTION_DATE, nullptr,
                                   "the last date with data, for a table without a column origin_date"};
  constexpr epipipe::Option by{"by", EPI_OPTION_TEXTS, nullptr,
                               "the columns that tell forecasts apart; default: location"};
  static const epipipe::Plugin plugin(
      "combine", EPIPIPE_VERSION,
      {{.kind = EPI_TABLE_STEP,
        .name = "combine",
        .help = "Merges several forecasts into one, quantile by quantile",
        .options = {{"from", EPI_OPTION_STEPS, nullptr,
                     R"(the members: "step" for its central path, "step.forecast" for quantiles)", nullptr, true},
                    {"targets", EPI_OPTION_TEXTS, nullptr, "the series to merge; default: all of a forecast table"},
                    {"method", EPI_OPTION_TEXT, R"("mean")", "how the members' values are merged", "mean|median"},
                    {"weights", EPI_OPTION_ANY, nullptr, "a list with one for each member; default: equal"},
                    origin,
                    by},
        .run = epipipe::combine::run_combine},
       {.kind = EPI_TABLE_STEP,
        .name = "intervals",
        .help = "Gives a point forecast intervals from its errors at earlier origins",
        .options = {{"from", EPI_OPTION_STEPS, nullptr, "the step with the point forecast", nullptr, true},
                    {"earlier", EPI_OPTION_STEPS, nullptr, "the same forecast at earlier origins", nullptr, true},
                    {"observed", EPI_OPTION_STEPS, nullptr, "what happened: a column for each target", nullptr, true},
                    {"targets", EPI_OPTION_TEXTS, nullptr, "the series to give intervals", nullptr, true},
                    {"weekly", EPI_OPTION_TEXTS, nullptr, "daily targets to give as weekly_NAME too, summed by week"},
                    {"errors", EPI_OPTION_INTEGER, "12", "how many of the latest known errors count"},
                    origin,
                    by},
        .run = epipipe::combine::run_intervals}});
  return plugin.get();
}
