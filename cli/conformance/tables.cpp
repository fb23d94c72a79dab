// Connectors and table steps: on a sample, and on what becomes of it when things go wrong.
#include <fmt/core.h>

#include <epipipe/detail/encoding.hpp>
#include <epipipe/detail/stack.hpp>
#include <epipipe/random.hpp>

#include "cli/conformance/trial.hpp"
#include "cli/one_model.hpp"
#include "cli/temporary_folder.hpp"
#include "core/pipeline/files.hpp"
#include "core/plugin/call.hpp"

namespace epipipe::cli::conformance {
namespace {

constexpr size_t rounds = 25;
constexpr int first_day = 19'723;  // 2024-01-01

JobResult call(const Trial& trial, CallRequest request) {
  request.step = "check";
  request.services.evaluate_rows = trial.toolkit().evaluate_rows;
  return call_component(trial.component(), request).job;
}

Verdict must_take_or_refuse(const JobResult& result) {
  if (result.status != Status::failed) return {};
  return {Grade::failed, Outcome::of(result).error + "; say what is wrong as bad input (InputError, EPI_BAD_INPUT)"};
}

void check_runs(Trial& trial, const CallRequest& request) {
  const Runner run = [&](uint64_t seed, const JobServices& services) {
    CallRequest seeded = request;
    seeded.seed = seed;
    seeded.services = services;
    return Outcome::of(call(trial, seeded));
  };
  check_reproducibility(trial, run, rounds);
  check_cancellation(trial, run, false);
}

/// A guess for each required option, which suits the made-up table. `--set` replaces them.
Value guessed_options(const epi_component& component) {
  Value given{Kind::map};
  for (const epi_option* option : std::span(component.options, component.option_count)) {
    if (option->required == 0 && std::string_view(option->name) != "from") continue;
    const std::map<int32_t, Value> guesses{
        {EPI_OPTION_BOOLEAN, Value::boolean(false)},   {EPI_OPTION_INTEGER, Value::of(1.0)},
        {EPI_OPTION_NUMBER, Value::of(1.0)},           {EPI_OPTION_DURATION, Value::of(7.0)},
        {EPI_OPTION_DATE, Value::of(Date{first_day})}, {EPI_OPTION_MAP, Value{Kind::map}},
        {EPI_OPTION_STEPS, Value::of("sample")}};
    const std::string text = option->choices != nullptr ? split(option->choices, '|').at(0) : "cases";
    given.set(option->name, guesses.contains(option->type) ? guesses.at(option->type) : Value::of(text));
  }
  return given;
}

// ---- Connectors ----

Verdict judge_reading(const JobResult& result) {
  if (result.status != Status::ok) return {Grade::failed, Outcome::of(result).error};
  const auto table = result.tables.find("table");
  if (table == result.tables.end()) return {Grade::failed, "it emitted no table called `table`"};
  const std::vector<std::string> names = table->second.names();
  if (table->second.rows() == 0 || names.empty()) return {Grade::failed, "its table is empty"};
  const bool repeats = std::set(names.begin(), names.end()).size() < names.size();
  return repeats ? Verdict{Grade::failed, "two of its columns have one name: " + join(names)} : Verdict{};
}

/// Each is made when it is needed, since the sample may be large.
std::vector<std::pair<std::string, std::function<std::string()>>> damaged_files(const std::string& sample) {
  const auto noise = [] {
    Random random(1);
    std::string bytes(4096, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random.bits());
    return bytes;
  };
  std::vector<std::pair<std::string, std::function<std::string()>>> files{
      {"an empty file", [] { return std::string(); }},
      {"a file of random bytes", noise},
      {"a file with one long line", [] { return std::string(100'000, 'x'); }},
      {"a page of HTML", [] { return std::string("<!DOCTYPE html>\n<title>404 Not Found</title>\n"); }}};
  Random random(2);
  for (int count = 0; count < 24 && !sample.empty(); ++count) {
    const size_t at = random.bits() % sample.size();
    files.emplace_back(fmt::format("the sample cut to {} bytes", at), [&sample, at] { return sample.substr(0, at); });
    files.emplace_back(fmt::format("the sample with byte {} inverted", at),
                       [&sample, at] { return std::string(sample).replace(at, 1, 1, static_cast<char>(~sample[at])); });
  }
  return files;
}

// ---- Table steps ----

/// Four weeks of made-up counts.
Table made_up_table() {
  constexpr size_t days = 28;
  Table table{{Column("date", Kind::date), constant_column("location", Value::of("north"), days), Column("cases")}};
  for (size_t day = 0; day < days; ++day) {
    table.columns.front().values.push_back(static_cast<double>(first_day + day));
    table.columns.back().values.push_back(static_cast<double>(10 + 3 * day));
  }
  return table;
}

Table sample_table(const Trial& trial) {
  if (!trial.sample()) return made_up_table();
  const Registry& registry = trial.toolkit().registry;
  const std::string name = reader_of(*trial.sample(), registry);
  const epi_component* reader = registry.find(name).component;
  if (reader == nullptr) throw InputError(registry.not_found(name));
  CallRequest request{.file = *trial.sample()};
  std::vector<Diagnostic> faults;
  request.options = options_of(*reader).validate(Value{Kind::map}, faults);
  JobResult result = call_component(*reader, request).job;
  if (result.status != Status::ok) throw InputError(result.messages);
  return std::move(result.tables["table"]);
}

/// Every step that the options name gives this table.
CallRequest request_with(const Trial& trial, Table table) {
  CallRequest request{.options = trial.options(guessed_options(trial.component()))};
  const auto input = std::make_shared<const Table>(std::move(table));
  for (const epi_option* option : std::span(trial.component().options, trial.component().option_count)) {
    if (option->type != EPI_OPTION_STEPS) continue;
    for (const std::string& step : request.options[option->name].texts()) {
      request.inputs.push_back({option->name, step, "table", input});
    }
  }
  return request;
}

std::vector<std::pair<std::string, Table>> damaged_tables(const Table& sample) {
  Table empty_cells = sample;
  Table all_text = sample;
  for (Column& column : empty_cells.columns) std::ranges::fill(column.values, missing);
  for (Column& column : all_text.columns) {
    if (!column.hidden()) column.convert_to_text();
  }
  std::vector<std::pair<std::string, Table>> tables{{"a table without columns", {}},
                                                    {"a table without rows", sample.take({})},
                                                    {"a table of empty cells", empty_cells},
                                                    {"a table of text alone", all_text}};
  if (sample.rows() > 0) tables.emplace_back("a table with one row twice", sample.take(std::vector<size_t>{0, 0}));
  return tables;
}

Verdict judge_step(const JobResult& result) {
  if (result.status == Status::bad_input) {
    return {Grade::skipped, Outcome::of(result).error + "; give it --data and --set to suit"};
  }
  if (result.status == Status::failed) return must_take_or_refuse(result);
  return result.tables.empty() && result.files.empty() ? Verdict{Grade::failed, "it emitted nothing"} : Verdict{};
}

}  // namespace

void check_connector(Trial& trial) {
  CallRequest request{.options = trial.options(guessed_options(trial.component())),
                      .file = trial.sample().value_or("")};
  const std::string sample = trial.sample() ? read_binary_file(request.file) : "";
  if (!trial.sample()) {
    trial.record("sample", {Grade::skipped, "give it a file to read with --data FILE"});
  } else if (trial.check("sample", "it makes a table", {{"", [&] { return judge_reading(call(trial, request)); }}})) {
    check_runs(trial, request);
  }

  const TemporaryFolder folder(trial.run());
  request.file = folder.path() / std::filesystem::path(trial.sample().value_or("sample")).filename();
  std::vector<Case> cases;
  for (const auto& [label, make] : damaged_files(sample)) {
    cases.push_back({label, [&, bytes = make] {
                       FileWriter(request.file).write(bytes()).close();
                       return must_take_or_refuse(call(trial, request));
                     }});
  }
  trial.check("bad input", counted(cases.size(), "damaged file") + " are read or refused", cases);
}

void check_table_step(Trial& trial) {
  const Table sample = sample_table(trial);
  const CallRequest request = request_with(trial, sample);
  if (trial.check("sample", "it makes a result", {{"", [&] { return judge_step(call(trial, request)); }}})) {
    check_runs(trial, request);
  }
  std::vector<Case> cases;
  for (auto& [label, table] : damaged_tables(sample)) {
    cases.push_back({label, [&trial, damaged = request_with(trial, std::move(table))] {
                       return must_take_or_refuse(call(trial, damaged));
                     }});
  }
  trial.check("bad input", counted(cases.size(), "damaged table") + " are taken or refused", cases);
}

}  // namespace epipipe::cli::conformance
