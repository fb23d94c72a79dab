#include "compare.hpp"

#include <epipipe/detail/groups.hpp>

namespace epipipe::map {
namespace {

struct Measure {
  const char* column;
  const char* gain;
};

constexpr std::array<Measure, 3> measures{{{"log_posterior", "posterior_gain"},
                                           {"log_evidence", "evidence_gain"},
                                           {"log_evidence_unit_free", "unit_free_gain"}}};

/// One table of all the steps; a column `step` tells them apart if there are several.
Table stacked(const Job& job, const std::string& name) {
  const std::vector<std::string> steps = job.option("from").texts();
  std::vector<Table> tables = job.tables("from", name);
  Table result;
  for (size_t i = 0; i < tables.size(); ++i) {
    std::vector<Column>& columns = tables[i].columns;
    if (steps.size() > 1)
      columns.insert(columns.begin(), constant_column("step", Value::of(steps[i]), tables[i].rows()));
    append_rows(result, tables[i]);
  }
  return result;
}

/// The keys of the jobs, which stand before `status` in fit.csv.
std::vector<std::string> keys_of(const Job& job) {
  const std::vector<Table> tables = job.tables("from", "fit");
  std::vector<std::string> keys;
  if (tables.size() > 1) keys.emplace_back("step");
  for (const Table& table : tables) {
    for (const std::string& name : table.names()) {
      if (name == "status") break;
      if (std::find(keys.begin(), keys.end(), name) == keys.end()) keys.push_back(name);
    }
  }
  return keys;
}

/// Empty where a back-end gives no such column.
Value cell(const Table& table, const std::string& name, size_t row) {
  const Column* column = table.find(name);
  return column != nullptr ? column->at(row) : Value{};
}

bool agree(const Table& a, size_t a_row, const Table& b, size_t b_row, const std::vector<std::string>& columns) {
  return std::all_of(columns.begin(), columns.end(), [&](const std::string& name) {
    return cell(a, name, a_row).spelling() == cell(b, name, b_row).spelling();
  });
}

class Comparison {
 public:
  explicit Comparison(const Job& job) : job_(job), fits_(stacked(job, "fit")), keys_(keys_of(job)) {
    const Groups groups = group_rows(fits_, job.option("by").texts());
    baselines_.resize(fits_.rows());
    for (const std::vector<size_t>& rows : groups.members()) {
      const size_t baseline = baseline_among(rows);
      for (const size_t row : rows) baselines_[row] = baseline;
    }
  }

  Table table() const {
    Table result;
    const auto add = [&](const std::string& name, const auto& value_of) {
      Column& column = result.columns.emplace_back(name);
      for (size_t row = 0; row < fits_.rows(); ++row) column.push(value_of(row));
    };
    std::vector<std::string> copied = keys_;
    copied.insert(copied.end(), {"status", "log_likelihood"});
    for (const Measure& measure : measures) copied.emplace_back(measure.column);
    for (const std::string& name : copied) add(name, [&](size_t row) { return cell(fits_, name, row); });
    for (const Measure& measure : measures) add(measure.gain, [&](size_t row) { return gain(measure.column, row); });
    add_parameters(result);
    add("remark", [&](size_t row) { return remark(row).empty() ? Value{} : Value::of(remark(row)); });
    return result;
  }

  void warn_of_gaps() const {
    for (size_t row = 0; row < fits_.rows(); ++row) {
      if (baselines_[row] == row || gain("log_evidence", row).given()) continue;
      job_.say({.level = Level::warning,
                .code = "no-evidence",
                .headline = "no gain in evidence for " + describe_row(fits_, keys_, row) + ": " + remark(row)});
    }
  }

 private:
  size_t baseline_among(const std::vector<size_t>& rows) const {
    if (!job_.option("baseline").given()) return rows.front();
    const std::string wanted = job_.option("baseline").spelling();
    std::vector<std::string> names;
    for (const size_t row : rows) {
      for (const std::string& key : keys_) {
        const std::string name = cell(fits_, key, row).spelling();
        if (name == wanted) return row;
        if (!name.empty() && std::find(names.begin(), names.end(), name) == names.end()) names.push_back(name);
      }
    }
    throw InputError(Diagnostic{.code = "bad-option",
                                .headline = "no fit is called `" + wanted + "`",
                                .help = suggest(wanted, names, "fits"),
                                .option = "baseline"});
  }

  bool is_ok(size_t row) const { return cell(fits_, "status", row).text == "ok"; }
  bool shares_window(size_t row) const {
    return agree(fits_, row, fits_, baselines_[row], {"start_date", "origin_date"});
  }

  Value gain(const std::string& column, size_t row) const {
    const Value own = cell(fits_, column, row);
    const Value other = cell(fits_, column, baselines_[row]);
    const bool comparable = own.given() && other.given() && is_ok(row) && is_ok(baselines_[row]) && shares_window(row);
    return comparable ? Value::of(own.number - other.number) : Value{};
  }

  std::string remark(size_t row) const {
    if (!is_ok(row)) return cell(fits_, "status", row).text == "failed" ? "the fit failed" : "the fit did not converge";
    if (cell(fits_, "not_identified", row).given()) return "the Hessian is not positive definite";
    if (!cell(fits_, "log_evidence", row).given()) return "evidence needs `map` and a prior for every parameter";
    if (!is_ok(baselines_[row]) || !cell(fits_, "log_evidence", baselines_[row]).given()) {
      return "the baseline has no evidence";
    }
    return shares_window(row) ? "" : "its window is not the baseline's";
  }

  /// A parameter need not be in any of the models, because a run may choose which variants to fit.
  void add_parameters(Table& result) const {
    if (job_.option("parameters").items.empty()) return;
    const Table summary = stacked(job_, "summary");
    for (const std::string& name : job_.option("parameters").texts()) {
      Column estimate(name, Kind::number, std::vector<double>(fits_.rows(), missing));
      Column sd(name + "_sd", Kind::number, estimate.values);
      for (size_t line = 0; line < summary.rows(); ++line) {
        if (cell(summary, "variable", line).text != name || cell(summary, "date", line).given()) continue;
        for (size_t row = 0; row < fits_.rows(); ++row) {
          if (!agree(fits_, row, summary, line, keys_)) continue;
          estimate.values[row] = summary.require("mean").values[line];
          sd.values[row] = summary.require("sd").values[line];
        }
      }
      if (all_missing(estimate)) {
        job_.say({.level = Level::note,
                  .code = "unknown-parameter",
                  .headline = "none of the fits has a parameter `" + name + "`",
                  .option = "parameters"});
      }
      result.columns.push_back(std::move(estimate));
      result.columns.push_back(std::move(sd));
    }
  }

  const Job& job_;
  Table fits_;
  std::vector<std::string> keys_;
  std::vector<size_t> baselines_;  ///< of each row
};

}  // namespace

void compare(const Job& job) {
  const Comparison comparison(job);
  comparison.warn_of_gaps();
  job.emit(comparison.table());
}

}  // namespace epipipe::map
