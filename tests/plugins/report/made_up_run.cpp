#include "made_up_run.hpp"

#include <deque>
#include <sstream>
#include <stdexcept>

namespace epipipe::test {
namespace {

Value cell_of(const std::string& text) {
  if (const auto date = Date::from_iso(text)) return Value::of(*date);
  if (const auto number = parse_number(text)) return Value::of(*number);
  return text.empty() ? Value{} : Value::of(text);
}

Table parse_table(const std::string& text) {
  Table table;
  std::istringstream lines(text);
  std::string line;
  std::string cell;
  std::getline(lines, line);
  for (std::istringstream header(line); std::getline(header, cell, '|');) table.columns.emplace_back(cell);
  while (std::getline(lines, line)) {
    std::istringstream cells(line);
    for (Column& column : table.columns) column.push(std::getline(cells, cell, '|') ? cell_of(cell) : Value{});
  }
  return table;
}

/// The C form of a value, which points into it.
class COptions {
 public:
  const epi_value* add(const Value& value) {
    std::vector<const epi_value*>& items = items_.emplace_back();
    std::vector<const char*>& keys = keys_.emplace_back();
    for (const Value& item : value.items) items.push_back(add(item));
    for (const std::string& key : value.keys) keys.push_back(key.c_str());
    return &values_.emplace_back(epi_value{sizeof(epi_value), static_cast<int32_t>(value.kind), value.number,
                                           value.text.c_str(), items.size(), items.data(), keys.data()});
  }

 private:
  std::deque<epi_value> values_;
  std::deque<std::vector<const epi_value*>> items_;
  std::deque<std::vector<const char*>> keys_;
};

std::string line_of(const std::vector<std::string>& cells) { return join(cells, "|") + "\n"; }

constexpr Date origin = *Date::from_iso("2021-03-14");

std::string uniform_forecast(const std::string& location, const std::string& target, int days, double low,
                             double high) {
  std::string rows;
  for (const double level : {0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99}) {
    rows += line_of({location, origin.iso(), target, (origin + days).iso(), number_text(level),
                     number_text(low + level * (high - low))});
  }
  return rows;
}

void add_region(MadeUpRun& run, const std::string& location, double fewest_beds, double most_beds) {
  const auto add = [&](const char* step, const char* name, const std::string& rows) {
    run.tables[{step, name}] += rows;
  };
  const std::string series_end = "|||" + origin.iso() + "\n";
  for (int day = -27; day <= 14; ++day) {
    const std::string date = (origin + day).iso();
    add("model", "summary",
        join({location, "cases", date, "80|92|100|108|120|cases|observed"}, "|").append(series_end));
    add("model", "summary", join({location, "Rt", date, "1.02|1.1|1.2|1.3|1.4|Rt|output"}, "|").append(series_end));
    if (day > 0) {
      add("model", "forecast", uniform_forecast(location, "cases", day, 90, 150));
      if (day % 7 == 0) add("model", "forecast", uniform_forecast(location, "weekly_cases", day, 650, 850));
      add("beds", "forecast", uniform_forecast(location, "icu", day, fewest_beds, most_beds));
    } else {
      add("model", "observed",
          line_of({location, "cases", date, "100", day % 4 == 0 ? "70|80|85|90|110" : "80|92|100|108|120"}));
      add("occupancy", "table", line_of({location, date, "50"}));
    }
  }
  add("model", "summary", line_of({location, "rho||10|14|17|20|26|rho|parameter|812|1.002"}));
  add("model", "prior", line_of({location, "rho||5|12|20|30|60"}));
  for (int draw = 0; draw < 40; ++draw) {
    add("model", "_trace",
        line_of({location, "rho", number_text(1 + (draw >= 20 ? 1 : 0)), number_text(1 + draw % 20),
                 number_text(10 + draw * 7 % 13), draw == 5 ? "1" : "0"}));
  }
}

}  // namespace

std::string MadeUpRun::render() {
  std::deque<Table> parsed;
  std::deque<CTable> converted;
  std::deque<epi_input> inputs;
  std::vector<const epi_input*> pointers;
  for (const auto& [name, text] : tables) {
    const epi_table* table = converted.emplace_back(parsed.emplace_back(parse_table(text))).get();
    pointers.push_back(&inputs.emplace_back(epi_input{sizeof(epi_input), name.first.empty() ? "run" : "steps",
                                                      name.first.c_str(), name.second.c_str(), table}));
  }
  struct Host {
    std::string page;
    std::vector<Diagnostic> said;
  } host;
  COptions settings;
  epi_job job{};
  job.size = sizeof(epi_job);
  job.host = &host;
  job.options = settings.add(options);
  job.input_count = pointers.size();
  job.inputs = pointers.data();
  job.say = [](const epi_job* self, const epi_message* message) {
    static_cast<Host*>(self->host)->said.push_back(from_c(*message));
  };
  job.emit_file = [](const epi_job* self, const char*, const char* bytes, size_t count) {
    static_cast<Host*>(self->host)->page.assign(bytes, count);
  };
  const epi_component* report = epipipe_plugin()->components[0];
  if (report->run(report->self, &job) != EPI_OK) throw std::runtime_error(host.said.at(0).headline);
  said = host.said;
  return host.page;
}

Value map_of(const std::vector<std::pair<std::string, Value>>& entries) {
  Value map{Kind::map};
  for (const auto& [key, value] : entries) map.set(key, value);
  return map;
}

MadeUpRun two_regions() {
  const std::string forecast = "location|origin_date|target|target_end_date|output_type_id|value\n";
  MadeUpRun run{{
      {{"", "run"},
       "title|pipeline|version|seed|simulated|started\nTwo regions|two.toml|0.1.0|1|0|2021-03-15T08:00:00Z\n"},
      {{"", "steps"},
       "step|use|kind|model|title|report|keys|needs|status\n"
       "regions|csv|connector|||show|||ok\n"
       "occupancy|csv|connector|||show|||ok\n"
       "limits|csv|connector|||show|||ok\n"
       "model|nuts|model|m.epi|Case model|show|location||ok\n"
       "beds|combine|table||Beds|show|location|model|ok\n"},
      {{"", "sources"},
       "step|file|origin|sha256|credit\noccupancy|/home/someone/beds.csv|data|abcdef0123456789|The agency\n"},
      {{"regions", "table"}, "location|location_name\n1|North\n2|South\n"},
      {{"limits", "table"}, "location|target|threshold|label\n1|icu|70|Capacity\n2|icu|45|Capacity\n"},
      {{"occupancy", "table"}, "location|date|icu\n"},
      {{"model", "fit"},
       "location|status|start_date|origin_date\n1|ok|2021-02-15|2021-03-14\n2|ok|2021-02-15|2021-03-14\n"},
      {{"model", "summary"}, "location|variable|date|q5|q25|q50|q75|q95|_name|_role|ess_bulk|rhat|_origin\n"},
      {{"model", "observed"}, "location|variable|date|observation|q5|q25|q50|q75|q95\n"},
      {{"model", "prior"}, "location|variable|date|q5|q25|q50|q75|q95\n"},
      {{"model", "_trace"}, "location|variable|chain|draw|value|divergent\n"},
      {{"model", "forecast"}, forecast},
      {{"beds", "forecast"}, forecast},
  }};
  add_region(run, "1", 60, 100);
  add_region(run, "2", 20, 40);
  run.options = map_of({{"labels", map_of({{"icu", Value::of("ICU beds")}})},
                        {"observed", map_of({{"icu", Value::of("occupancy")}})},
                        {"thresholds", Value::of("limits")}});
  return run;
}

}  // namespace epipipe::test
