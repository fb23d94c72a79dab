#include "core/pipeline/record.hpp"

#include <ctime>

#include "core/diagnostics/render.hpp"
#include "core/options/json.hpp"
#include "core/pipeline/model_table.hpp"

namespace epipipe {
namespace {

using Row = std::vector<Value>;

/// The version of run.json. It changes only if a field is removed or changes its meaning.
constexpr int record_format = 1;

Value text(const std::string& cell) { return cell.empty() ? Value{} : Value::of(cell); }
Value count(size_t cell) { return Value::of(static_cast<double>(cell)); }
Value seconds(double cell) { return Value::of(std::round(cell * 1000) / 1000); }

/// A name that ends in `#` is that of a column of numbers.
Table make_table(const std::vector<std::string>& names, const std::vector<Row>& rows) {
  Table table;
  for (size_t i = 0; i < names.size(); ++i) {
    const size_t mark = names[i].find('#');
    Column& column =
        table.columns.emplace_back(names[i].substr(0, mark), mark == std::string::npos ? Kind::text : Kind::number);
    for (const Row& row : rows) column.push(row[i]);
  }
  return table;
}

/// Calls visit(step, result) for each step of the run.
template <class Visit>
void for_steps(const RunRecord& record, const Visit& visit) {
  for (size_t i = 0; i < record.outcome.steps.size(); ++i) visit(record.plan.steps()[i], record.outcome.steps[i]);
}

/// A file that is called after its kind takes the name of its folder.
std::string default_title(const std::filesystem::path& file) {
  const std::string folder = file.parent_path().filename();
  const bool is_generic = file.stem() == "model" || file.stem() == "pipeline";
  return is_generic && !folder.empty() && !folder.starts_with('.') ? folder : file.stem().string();
}

Table run_table(const RunRecord& record) {
  const Pipeline& pipeline = record.plan.pipeline();
  const Value& heading = pipeline.heading.values;
  const std::filesystem::path file = pipeline.file;
  std::vector<std::string> left_out;
  for (const StepDefinition& step : pipeline.steps) {
    if (record.plan.index_of(step.name) == record.plan.steps().size()) left_out.push_back(step.name);
  }
  return make_table({"title", "about", "pipeline", "version", "seed#", "simulated#", "started", "status", "left_out"},
                    {{heading["title"].given() ? heading["title"] : text(default_title(file)), heading["about"],
                      text(file.filename()), text(record.plan.toolkit().version), count(record.options.seed),
                      Value::boolean(record.plan.simulated()), text(record.started),
                      text(status_name(record.outcome.status)), text(join(left_out, ","))}});
}

Table params_table(const Value& params) {
  std::vector<Row> rows;
  for (const std::string& name : params.keys) rows.push_back({text(name), text(params[name].spelling())});
  return make_table({"name", "value"}, rows);
}

Table steps_table(const RunRecord& record) {
  std::vector<Row> rows;
  for_steps(record, [&](const Step& step, const StepResult& result) {
    if (!step.definition.published) return;
    const Value& common = step.common;
    const std::string& report = common["report"].text;
    const char* kind = step.runs_model() ? "model" : step.use.kind == StepKind::connector ? "connector" : "table";
    rows.push_back({text(step.name()), common["use"], text(kind),
                    text(std::filesystem::path(step.outline.options["model"].text).filename()), common["title"],
                    common["about"],
                    text(report == "true"    ? "show"
                         : report == "false" ? "hide"
                                             : report),
                    text(join(result.keys, ",")), text(join(step.needs, ",")), text(result.status_text()),
                    count(result.jobs.size()), count(result.cached()), count(result.count(Status::failed)),
                    count(result.count(Status::not_converged)), seconds(result.seconds())});
  });
  return make_table({"step", "use", "kind", "model", "title", "about", "report", "keys", "needs", "status", "jobs#",
                     "jobs_cached#", "jobs_failed#", "jobs_not_converged#", "seconds#"},
                    rows);
}

Table messages_table(const RunRecord& record) {
  std::vector<Row> rows;
  const auto add = [&rows](const std::string& step, const std::vector<Notice>& notices) {
    for (const auto& [message, jobs] : notices) {
      for (const std::string& job : jobs.empty() ? std::vector<std::string>{""} : jobs) {
        rows.push_back({text(step), text(job), text(std::string(level_name(message.level))), text(message.code),
                        text(message.headline), text(message.help), text(message.place.file),
                        message.place.line > 0 ? count(message.place.line) : Value{}});
      }
    }
  };
  add("", record.notices);
  for (const StepResult& result : record.outcome.steps) add(result.name, result.notices);
  return make_table({"step", "job", "level", "code", "headline", "help", "file", "line#"}, rows);
}

Table sources_table(const RunRecord& record) {
  std::vector<Row> rows;
  for (const StepResult& result : record.outcome.steps) {
    for (const JobRecord& job : result.jobs) {
      if (!job.source) continue;
      const Source& source = *job.source;
      const auto table = job.result.tables.find("table");
      const bool was_read = source.origin != Origin::absent && table != job.result.tables.end();
      rows.push_back({text(result.name), text(source.file), text(origin_name(source.origin)), text(source.sha256),
                      was_read ? count(source.bytes) : Value{}, was_read ? count(table->second.rows) : Value{},
                      text(source.url), text(source.credit)});
    }
  }
  return make_table({"step", "file", "origin", "sha256", "bytes#", "rows#", "url", "credit"}, rows);
}

/// Without its empty cells.
Json row_json(const Table& table, size_t row, const std::vector<std::string>& names) {
  Json object = Json::object();
  for (const std::string& name : names) {
    const Value cell = table.require(name).at(row);
    if (cell.given()) object[name] = to_json(cell);
  }
  return object;
}

Json rows_json(const Table& table) {
  Json rows = Json::array();
  for (size_t row = 0; row < table.rows(); ++row) rows.push_back(row_json(table, row, table.names()));
  return rows;
}

}  // namespace

std::string timestamp(std::chrono::system_clock::time_point time) {
  const std::time_t whole = std::chrono::system_clock::to_time_t(time);
  std::tm parts{};
  std::array<char, 32> buffer{};
  return {buffer.data(), std::strftime(buffer.data(), buffer.size(), "%Y-%m-%dT%H:%M:%SZ", gmtime_r(&whole, &parts))};
}

std::map<std::string, Table> record_tables(const RunRecord& record) {
  return {{"run", run_table(record)},         {"params", params_table(record.plan.pipeline().params)},
          {"steps", steps_table(record)},     {"messages", messages_table(record)},
          {"sources", sources_table(record)}, {"models", model_table(record.plan)}};
}

std::string record_json(const RunRecord& record) {
  const Toolkit& toolkit = record.plan.toolkit();
  Json json;
  json["format"] = record_format;
  json["status"] = status_name(record.outcome.status);
  json["pipeline"] = record.plan.pipeline().file;
  json["started"] = record.started;
  json["seconds"] = to_json(seconds(record.seconds));
  json["versions"]["epipipe"] = toolkit.version;
  for (const LoadedPlugin& loaded : toolkit.registry.plugins()) {
    json["versions"]["plugins"][loaded.plugin->name] = loaded.plugin->version;
  }
  json["evaluator"] = toolkit.evaluator_file.empty() ? "interpreter" : "jit";
  json["seed"] = record.options.seed;
  json["parameters"] = to_json(record.plan.pipeline().params);
  json["simulated"] = record.plan.simulated();
  json["inputs"] = rows_json(sources_table(record));

  const Table steps = steps_table(record);
  json["steps"] = Json::object();
  for (size_t row = 0; row < steps.rows(); ++row) {
    json["steps"][steps.require("step").text(row)] = row_json(
        steps, row, {"use", "model", "status", "jobs", "jobs_cached", "jobs_failed", "jobs_not_converged", "seconds"});
  }
  json["earlier_steps"] = record.earlier_steps;
  json["messages"] = rows_json(messages_table(record));
  return json_text(json);
}

}  // namespace epipipe
