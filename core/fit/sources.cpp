#include "core/fit/sources.hpp"

#include <epipipe/detail/names.hpp>
#include <epipipe/detail/stack.hpp>

#include "core/fit/elements.hpp"
#include "core/fit/fitted_model.hpp"
#include "core/fit/result_tables.hpp"
#include "core/table/concatenate.hpp"

namespace epipipe::fitting {
namespace {

/// The rows of a fit's summary for one variable. Where a key of this job is a dimension, only its level counts.
std::vector<size_t> variable_rows(const Table& summary, const BindRule& rule, const JobKeys& keys) {
  const Column& names = summary.require(name_column);
  const auto code = static_cast<double>(index_of(names.labels, rule.column));
  std::vector<size_t> rows;
  for (size_t row = 0; row < names.values.size(); ++row) {
    if (names.values[row] == code) rows.push_back(row);
  }
  if (rows.empty()) {
    refuse("unknown-name", "step " + quote(rule.from) + " has no variable " + quote(rule.column),
           suggest(rule.column, names.labels, "variables") + " (a definition must be an `output` to be read)",
           rule.option);
  }
  for (const auto& [key, value] : keys) {
    const Column* levels = summary.find(level_prefix + key);
    if (levels == nullptr || std::isnan(levels->values[rows.front()])) continue;
    const double wanted = levels->kind == Kind::text ? static_cast<double>(index_of(levels->labels, value.spelling()))
                                                     : parse_number(value.text).value_or(value.number);
    std::erase_if(rows, [&](size_t row) { return levels->values[row] != wanted; });
    if (rows.empty()) break;
  }
  return rows;
}

/// These rows as a long table: date, levels, and the figure that the rule takes.
Table variable_table(const Table& summary, const BindRule& rule, const std::vector<size_t>& rows) {
  const std::string figure = rule.take == "central" ? central_column : rule.take == "draws" ? "q50" : rule.take;
  Table table;
  for (Column& column : summary.take(rows).columns) {
    const bool is_level = column.name.starts_with(level_prefix);
    const bool is_key = is_level || column.name == "date" || column.name == origin_column;
    if (column.name != figure && (!is_key || all_missing(column))) continue;
    if (!is_key) column.name = rule.column;
    if (is_level) column.name.erase(0, level_prefix.size());
    table.columns.push_back(std::move(column));
  }
  if (rule.take != "central" && all_missing(table.require(rule.column))) {
    refuse("no-interval", "step " + quote(rule.from) + " has no " + quote(rule.take) + " of " + quote(rule.column),
           "take its central value, or let that step make draws", rule.option + ".take");
  }
  return table;
}

/// The draws behind these rows of a fit's summary, made again from the fit.
void append_draws(const ModelJob& job, const FinishedJob& earlier, const Table& summary,
                  const std::vector<size_t>& rows, Reading& reading) {
  const FittedModel fitted = restore(load_fit(earlier, reading.rule.from, reading.rule.option), job.compile);
  std::vector<size_t> cells;
  cells.reserve(rows.size());
  for (const size_t row : rows) cells.push_back(static_cast<size_t>(summary.require(cell_column).values[row]));
  const Paths paths(fitted, fitted.posterior, job.services);
  const Sample& sample = paths.draw(cells);
  for (const size_t cell : cells) reading.draws.emplace_back(sample.of(cell).begin(), sample.of(cell).end());
}

void read_fit(const ModelJob& job, Reading& reading) {
  auto table = std::make_shared<Table>();
  for (const FinishedJob& earlier : jobs_of(job, reading.rule.from)) {
    const auto summary = earlier.table("summary");
    if (summary == nullptr) continue;
    const std::vector<size_t> rows = variable_rows(*summary, reading.rule, job.keys);
    if (rows.empty()) continue;
    append_keyed(*table, unshared_keys(job, earlier), variable_table(*summary, reading.rule, rows));
    if (reading.rule.take == "draws") append_draws(job, earlier, *summary, rows, reading);
  }
  reading.table = table;
}

void keep_matching(Reading& reading, const std::string& name, const Value& wanted) {
  const std::string option = reading.rule.option + ".where." + name;
  const Column& column = reading.table->require(name, option);
  const std::vector<std::string> texts = Value::of(as_list(wanted)).texts();
  std::erase_if(reading.rows, [&](size_t row) { return !contains(texts, column.text(row)); });
  if (reading.rows.empty()) {
    refuse("no-rows", "no row of " + quote(reading.rule.from) + " has " + name + " = " + wanted.spelling(),
           column.kind == Kind::text ? suggest(wanted.spelling(), column.labels, "values") : "check the value", option);
  }
}

void keep_rows_where(const ModelJob& job, Reading& reading) {
  const Value& where = reading.rule.where;
  for (const std::string& name : where.keys) keep_matching(reading, name, where[name]);
  if (where.kind != Kind::text) return;
  try {
    const Column test = job.services.evaluate_rows(where.text, *reading.table);
    std::erase_if(reading.rows, [&](size_t row) { return std::isnan(test.values[row]) || test.values[row] == 0; });
  } catch (const InputError& error) {
    const Diagnostic& fault = error.diagnostics().front();
    refuse(fault.code, fault.headline, fault.help, reading.rule.option + ".where");
  }
}

/// `date`, else the only column of dates, else one that counts steps.
const Column* find_date_column(const Table& table) {
  if (const Column* named = find_loosely(table, "date")) return named;
  const auto holds_dates = [](const Column& column) { return column.kind == Kind::date && !column.hidden(); };
  if (std::ranges::count_if(table.columns, holds_dates) == 1) return &*std::ranges::find_if(table.columns, holds_dates);
  for (const char* name : {"day", "t", "time", "week", "step", "generation", "month", "year"}) {
    if (const Column* counted = find_loosely(table, name)) return counted;
  }
  return nullptr;
}

void find_dates(Reading& reading, bool required) {
  const BindRule& rule = reading.rule;
  const Value& renamed = rule.keys["date"];
  reading.date = renamed.given() ? &reading.table->require(renamed.spelling(), rule.option + ".keys.date")
                                 : find_date_column(*reading.table);
  if (!required) return;
  if (reading.date == nullptr) {
    refuse("missing-column", quote(rule.from) + " has no column of dates for " + quote(rule.column),
           "call one `date`, or `t` if it counts steps; what has no time is declared with `const`, not `data`. The "
           "columns are: " +
               join(reading.table->names()),
           rule.option);
  }
  if (reading.date->kind != Kind::text) return;
  for (const size_t row : reading.rows) {
    const std::string text = reading.date->text(row);
    if (text.empty() || Date::from_iso(text)) continue;
    refuse_row(reading, row, "bad-date", quote(text) + " in column " + quote(reading.date->name) + " is not a date",
               "write dates as 2021-11-23");
  }
  refuse("bad-date", "column " + quote(reading.date->name) + " of " + quote(rule.from) + " is text",
         "read it with types = { " + reading.date->name + " = \"date\" }", rule.option);
}

/// Keeps the rows of one date. "last" is a fit's origin, or else the last date with a value.
void keep_rows_at(Reading& reading) {
  const Value& at = reading.rule.at;
  const std::vector<double>& dates = reading.date->values;
  const Column* origins = reading.table->find(origin_column);
  double wanted = at.kind == Kind::text ? missing : at.number;
  for (const size_t row : reading.rows) {
    const auto has_value = [row](const Column* column) { return !std::isnan(column->values[row]); };
    if (at.kind == Kind::text && std::ranges::any_of(reading.values, has_value)) wanted = std::fmax(wanted, dates[row]);
  }
  const bool at_origin = at.kind == Kind::text && origins != nullptr;
  std::erase_if(reading.rows, [&](size_t row) { return dates[row] != (at_origin ? origins->values[row] : wanted); });
}

std::string key_column_name(const BindRule& rule, const std::string& key) {
  return rule.keys[key].given() ? rule.keys[key].spelling() : key;
}

/// The columns of a wide table: those named like levels of the last dimension, if these are known.
void find_wide_columns(const ModelSpec& spec, const InputSpec& input, Reading& reading) {
  const std::string& last = input.dimensions.back();
  std::vector<std::string> levels = find_named(spec.dimensions, last)->levels;
  const size_t twin = index_of(input.dimensions, last);
  if (levels.empty() && twin < reading.keys.size()) {
    for (const size_t row : reading.rows) levels.push_back(reading.keys[twin]->text(row));
  }
  for (const Column& column : reading.table->columns) {
    if (column.hidden() || &column == reading.date || contains(reading.keys, &column)) continue;
    if (levels.empty() ? column.kind == Kind::number : contains(levels, column.name)) reading.values.push_back(&column);
  }
}

void find_columns(const ModelSpec& spec, const InputSpec& input, Reading& reading) {
  const Table& table = *reading.table;
  const BindRule& rule = reading.rule;
  std::vector<std::string> keys = key_names(input.dimensions);
  reading.wide = !keys.empty() && rule.column == input.name && find_loosely(table, rule.column) == nullptr &&
                 find_loosely(table, key_column_name(rule, keys.back())) == nullptr;
  if (reading.wide) keys.pop_back();
  for (const std::string& key : keys) {
    const std::string name = key_column_name(rule, key);
    if (find_loosely(table, name) == nullptr) {
      refuse("missing-column",
             quote(input.name) + " varies by " + quote(key) + ", but " + quote(rule.from) + " has no column " +
                 quote(name),
             suggest(name, table.names(), "columns") + " (`keys` in `bind` can name another)", rule.option);
    }
    reading.keys.push_back(find_loosely(table, name));
  }
  if (reading.wide) find_wide_columns(spec, input, reading);
  if (!reading.values.empty()) return;
  if (find_loosely(table, rule.column) == nullptr) {
    refuse("missing-column", quote(rule.from) + " has no column " + quote(rule.column),
           suggest(rule.column, table.names(), "columns"), rule.option);
  }
  reading.values = {find_loosely(table, rule.column)};
}

/// Empty if the step has no rows, as when its optional file is absent.
std::optional<Reading> read(const ModelJob& job, const ModelSpec& spec, const InputSpec& input, const BindRule& rule) {
  Reading reading{rule};
  const bool from_fit = is_model_step(job, rule.from);
  if (from_fit) read_fit(job, reading);
  if (!from_fit) reading.table = table_of(job, rule.from);
  if (reading.table->rows() == 0) return std::nullopt;
  if (!from_fit && rule.take != "central") {
    refuse("bad-option", quote(rule.from) + " is a table, so there is nothing to `take`",
           "name the column with `column`", rule.option + ".take");
  }
  reading.rows.resize(reading.table->rows());
  std::iota(reading.rows.begin(), reading.rows.end(), size_t{0});
  keep_rows_where(job, reading);
  find_dates(reading, input.is_series || rule.at.given());
  find_columns(spec, input, reading);
  if (rule.at.given()) keep_rows_at(reading);
  return reading;
}

/// The names that a step of `data` offers.
std::vector<std::string> offered_names(const ModelJob& job, const std::string& step) {
  const bool from_fit = is_model_step(job, step);
  for (const FinishedJob& earlier : jobs_of(job, step)) {
    const auto table = earlier.table(from_fit ? "summary" : "table");
    if (table != nullptr && table->rows() > 0) return from_fit ? table->require(name_column).labels : table->names();
  }
  return {};
}

/// The only column of numbers in the only table, keys aside.
std::optional<std::string> lone_column(const ModelJob& job, const ModelSpec& spec) {
  const std::vector<std::string> steps = job.options["data"].texts();
  if (steps.size() != 1) return std::nullopt;
  const auto table = table_of(job, steps.front());
  std::vector<std::string> found;
  for (const Column& column : table->columns) {
    const bool taken = &column == find_date_column(*table) || find_named(spec.dimensions, column.name) != nullptr ||
                       find_named(spec.inputs, column.name) != nullptr;
    if (column.kind == Kind::number && !column.hidden() && !taken) found.push_back(column.name);
  }
  return found.size() == 1 ? std::optional(found.front()) : std::nullopt;
}

using Rules = std::map<std::string, std::vector<BindRule>>;

void add_lone_column(const ModelJob& job, const ModelSpec& spec, Rules& rules, std::vector<Diagnostic>& messages) {
  std::vector<std::string> unbound;
  for (const InputSpec& input : spec.inputs) {
    const bool supplied = rules.contains(input.name) || job.options["set"][input.name].given();
    if (input.is_series && (input.observed || !input.optional) && !supplied) unbound.push_back(input.name);
  }
  const auto column = lone_column(job, spec);
  if (unbound.size() != 1 || !column) return;
  rules[unbound.front()] = {{job.options["data"].texts().front(), *column, "data"}};
  messages.push_back({.level = Level::note,
                      .code = "lone-column",
                      .headline = "the column " + quote(*column) + " is read as " + quote(unbound.front()) +
                                  ", the only series that the model needs"});
}

/// The input that a column of a table is for. Its header may differ in case and spaces, unless it names another
/// input exactly or another column names this one.
const InputSpec* input_for(const ModelSpec& spec, const std::string& header, const std::vector<std::string>& headers) {
  const auto found = std::ranges::find_if(spec.inputs, [&](const InputSpec& input) {
    return input.is_series && name_key(input.name) == name_key(header) && !contains(headers, input.name);
  });
  return found != spec.inputs.end() && find_named(spec.inputs, header) == nullptr ? &*found
                                                                                  : find_named(spec.inputs, header);
}

Rules rules_by_input(const ModelJob& job, const ModelSpec& spec) {
  const Value& bind = job.options["bind"];
  Rules rules;
  for (const std::string& step : job.options["data"].texts()) {
    const std::vector<std::string> names = offered_names(job, step);
    for (const std::string& name : names) {
      const InputSpec* input = is_model_step(job, step) ? find_named(spec.inputs, name) : input_for(spec, name, names);
      if (input == nullptr || bind[input->name].given()) continue;
      const auto [entry, added] = rules.try_emplace(input->name, std::vector<BindRule>{{step, name, "data"}});
      if (added) continue;
      refuse("ambiguous-input",
             "both " + quote(entry->second.front().from) + " and " + quote(step) + " have " + quote(input->name),
             "say which to read with bind." + input->name + " = \"STEP\"", "data");
    }
  }
  for (const std::string& name : bind.keys) rules[name] = bind_rules(name, bind[name]);
  return rules;
}

}  // namespace

const std::vector<FinishedJob>& jobs_of(const ModelJob& job, const std::string& step) {
  static const std::vector<FinishedJob> none;
  const auto found = job.inputs.find(step);
  return found == job.inputs.end() ? none : found->second;
}

bool is_model_step(const ModelJob& job, const std::string& step) {
  return step.find('.') == std::string::npos && std::ranges::any_of(jobs_of(job, step), [](const FinishedJob& earlier) {
           const auto summary = earlier.table("summary");
           return summary != nullptr && summary->find(name_column) != nullptr;
         });
}

JobKeys unshared_keys(const ModelJob& job, const FinishedJob& earlier) {
  JobKeys keys = earlier.keys;
  for (const auto& own : job.keys) std::erase_if(keys, [&](const auto& key) { return key.first == own.first; });
  return keys;
}

std::shared_ptr<const Table> table_of(const ModelJob& job, const std::string& step) {
  const std::vector<FinishedJob>& jobs = jobs_of(job, step);
  auto whole = std::make_shared<Table>();
  for (const FinishedJob& earlier : jobs) {
    auto part = earlier.table("table");
    if (part == nullptr) continue;
    const JobKeys keys = unshared_keys(job, earlier);
    if (jobs.size() == 1 && keys.empty()) return part;
    append_keyed(*whole, keys, *part);
  }
  return whole;
}

std::map<std::string, std::vector<Reading>> find_inputs(const ModelJob& job, const ModelSpec& spec,
                                                        std::vector<Diagnostic>& messages) {
  Rules rules = rules_by_input(job, spec);
  if (job.match_lone_column) add_lone_column(job, spec, rules, messages);
  std::map<std::string, std::vector<Reading>> readings;
  for (const InputSpec& input : spec.inputs) {
    for (const BindRule& rule : rules[input.name]) {
      if (auto reading = read(job, spec, input, rule)) readings[input.name].push_back(std::move(*reading));
    }
  }
  return readings;
}

Diagnostic unbound_input(const ModelJob& job, const InputSpec& input) {
  const std::string& name = input.name;
  if (job.options["bind"][name].given()) {
    return {.code = "missing-input",
            .headline = "the steps that " + quote(name) + " is bound to have no value for it",
            .help = "check their rows, or add another binding to fall back on",
            .option = "bind." + name};
  }
  std::vector<std::string> offered;
  std::vector<std::string> sources;
  for (const std::string& step : job.options["data"].texts()) {
    const std::vector<std::string> names = offered_names(job, step);
    offered.insert(offered.end(), names.begin(), names.end());
    const auto table = table_of(job, step);
    const std::string file = table->rows() > 0 ? table->origin(0).file : "";
    sources.push_back(file.empty() ? "step " + quote(step) : file);
  }
  if (!input.is_series && !nearest_name(name, offered)) {
    const std::string by_level = "as a table with the columns " + join(key_names(input.dimensions)) + " and " + name +
                                 "; a table with a column for each level needs bind." + name + " = \"STEP\"";
    return {.code = "missing-input",
            .headline = "the constant " + quote(name) + " has no value",
            .help = "give it with `set` (on the command line, --set " + name + "=VALUE), or " +
                    (input.dimensions.empty() ? "as a column of the data" : by_level),
            .place = input.place};
  }
  if (offered.empty()) {
    return {.code = "missing-input",
            .headline = "there is no data for " + quote(name),
            .help = "name a table that has rows and a column " + quote(name) + " in `data` (--data FILE)",
            .place = input.place};
  }
  return {.code = "missing-column",
          .headline = "there is no column " + quote(name) + " in " + join(sources, " or "),
          .help = suggest(name, offered, "columns") + " (rename one, or name it in `bind`)",
          .place = input.place};
}

void refuse_row(const Reading& reading, size_t row, std::string code, std::string headline, std::string help) {
  const Place place = reading.table->origin(row);
  throw InputError(Diagnostic{.code = std::move(code),
                              .headline = std::move(headline),
                              .help = std::move(help),
                              .place = place,
                              .option = place.file.empty() ? reading.rule.option : ""});
}

}  // namespace epipipe::fitting
