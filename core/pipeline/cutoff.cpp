#include "core/pipeline/cutoff.hpp"

#include "core/pipeline/results.hpp"

namespace epipipe {
namespace {

/// The column `date`, or else the only other one that holds dates.
const Column* date_column(const Table& table, const std::string& release_column) {
  std::vector<const Column*> dates;
  for (const Column& column : table.columns) {
    if (column.kind != Kind::date || column.name == release_column) continue;
    if (column.name == "date") return &column;
    dates.push_back(&column);
  }
  return dates.size() == 1 ? dates.front() : nullptr;
}

}  // namespace

void Cutoff::apply(const std::string& step, JobResult& result) const {
  for (auto& [name, table] : result.tables) {
    if (table.rows() == 0) continue;
    const Column* dates = date_column(table, release_column);
    const Column* releases = table.find(release_column);
    if (!release_column.empty() && (releases == nullptr || releases->kind != Kind::date)) {
      result = {Status::bad_input};
      result.messages.push_back(
          {.code = "missing-column",
           .headline = "step `" + step + "` has no column of dates called `" + release_column + '`',
           .help = "correct `released` under [backtest]"});
      return;
    }
    if (dates == nullptr && releases == nullptr) {
      result.messages.push_back(
          {Level::note, uncut_code, "every origin sees all of `" + step + "`, which has no column `date`"});
    }
    const auto is_later = [](const Column* column, size_t row, Date last) {
      return column != nullptr && column->values[row] > last.days;
    };
    std::vector<size_t> known;
    for (size_t row = 0; row < table.rows(); ++row) {
      if (!is_later(dates, row, origin) && !is_later(releases, row, today)) known.push_back(row);
    }
    table = extract(table, known);
  }
}

}  // namespace epipipe
