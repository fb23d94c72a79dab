// A forecast hub's folder: model-output/TEAM-MODEL/ORIGIN-TEAM-MODEL.csv.
#include <epipipe/detail/csv_text.hpp>

#include "forecasts.hpp"

namespace epipipe::combine {
namespace {

void check_name(const std::string& name, const std::string& option) {
  const auto allowed = [](unsigned char letter) {
    return letter == '_' || (letter < 0x80 && std::isalnum(letter) != 0);
  };
  if (!name.empty() && std::ranges::all_of(name, allowed)) return;
  refuse("bad-option", option, "`" + name + "` cannot name a team or model of a hub", "use only letters, digits and _");
}

}  // namespace

void run_hub(const Job& job) {
  const std::string& team = job.option("team").text;
  check_name(team, "team");
  const std::vector<Table> tables = job.tables("from");
  Units units(job, first_filled(tables));
  Table index{{Column("model_id"), Column("origin_date"), Column("file")}};
  for (const auto& [model, forecasts] : read_models(job, tables, units)) {
    check_name(model, "from");
    const std::string id = join({team, model}, "-");
    std::map<Date, Forecasts> rounds;
    for (const auto& [task, quantiles] : forecasts) rounds[task.origin][task] = quantiles;
    for (const auto& [origin, round] : rounds) {
      const std::string file = join({"model-output", id, origin.iso() + "-" + id + ".csv"}, "/");
      job.emit_file(file, csv_text(hubverse_table(round, units)));
      index.columns[0].push(Value::of(id));
      index.columns[1].push(Value::of(origin));
      index.columns[2].push(Value::of(file));
    }
  }
  job.emit(index);
}

}  // namespace epipipe::combine
