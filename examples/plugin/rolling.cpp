// A table step that adds the mean of a column over the last few days.
#include <epipipe/plugin.hpp>
#include <map>

namespace {

using epipipe::Column;
using epipipe::Diagnostic;
using epipipe::InputError;
using epipipe::Table;

std::map<double, double> by_date(const Table& table, const Column& values) {
  const Column& dates = table.require("date", "from");
  std::map<double, double> series;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (!std::isnan(dates.values[row]) && series.emplace(dates.values[row], values.values[row]).second) continue;
    throw InputError(Diagnostic{.code = "duplicate-row",
                                .headline = "this row's date is empty or stands twice",
                                .help = "give the step an `each`, so that a job gets one series",
                                .place = table.origin(row)});
  }
  return series;
}

void rolling_mean(const epipipe::Job& job) {
  Table table = job.tables("from").at(0);
  const std::string& name = job.option("column").text;
  const Column& values = table.require(name, "column");
  if (values.kind != epipipe::Kind::number) {
    throw InputError(
        Diagnostic{.code = "invalid-option", .headline = "`" + name + "` holds no numbers", .option = "column"});
  }
  const double days = job.option("over").number;
  const std::map<double, double> series = by_date(table, values);

  Column means(name + "_mean");
  for (const double date : table.require("date").values) {
    double sum = 0;
    double count = 0;
    for (auto day = series.upper_bound(date - days); day != series.end() && day->first <= date; ++day, ++count) {
      sum += day->second;
    }
    means.values.push_back(count == days ? sum / count : epipipe::missing);
  }
  table.columns.push_back(std::move(means));
  job.emit(table);
}

}  // namespace

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "rolling", "1.0",
      {{.kind = EPI_TABLE_STEP,
        .name = "rolling_mean",
        .help = "Adds the mean of a column over the last few days",
        .options =
            {{.name = "from", .type = EPI_OPTION_STEPS, .fallback = nullptr, .help = "the table", .required = true},
             {.name = "column", .type = EPI_OPTION_TEXT, .fallback = "\"cases\"", .help = "what to average"},
             {.name = "over", .type = EPI_OPTION_DURATION, .fallback = "\"7 days\"", .help = "how far back"}},
        .run = rolling_mean}});
  return plugin.get();
}
