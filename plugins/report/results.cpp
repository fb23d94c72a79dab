#include "results.hpp"

namespace epipipe::report {
namespace {

std::vector<std::string> split_at_commas(const std::string& text) {
  std::vector<std::string> parts;
  for (size_t start = 0; start < text.size();) {
    const size_t end = std::min(text.find(',', start), text.size());
    parts.push_back(text.substr(start, end - start));
    start = end + 1;
  }
  return parts;
}

/// A setting that may be one item or a list of them.
std::vector<Value> items_of(const Value& value) {
  if (value.kind == Kind::list) return value.items;
  return value.given() ? std::vector{value} : std::vector<Value>{};
}

Table one_row(const Value& map) {
  Table table;
  for (size_t i = 0; i < map.keys.size(); ++i) table.columns.emplace_back(map.keys[i]).push(map.items[i]);
  return table;
}

template <class Levels>
auto find_level(const Levels& levels, const std::string& level) {
  return std::find_if(levels.begin(), levels.end(), [&](const auto& entry) { return entry.first == level; });
}

}  // namespace

Results::Results(const Job& job) : job_(job) {
  read_steps();
  read_labels();
  read_thresholds();
  read_histories();
  read_troubles();
  const Value& scenarios = job_.option("scenarios");
  for (size_t i = 0; i < scenarios.keys.size(); ++i) {
    table_for("scenarios", scenarios.keys[i], {});
    for (const Value& name : items_of(scenarios.items[i])) table_for("scenarios", name.spelling(), {});
  }
}

void Results::read_steps() {
  const Table& steps = table("", "steps");
  for (size_t row = 0; row < steps.rows(); ++row) {
    const auto text = [&](const char* column) { return text_at(steps, column, row); };
    steps_.push_back({.name = text("step"),
                      .use = text("use"),
                      .model = text("model"),
                      .about = text("about"),
                      .status = text("status"),
                      .title = text(text("title").empty() ? "step" : "title"),
                      .is_model = text("kind") == "model",
                      .leads = text("report") == "lead",
                      .hidden = text("report") == "hide",
                      .keys = split_at_commas(text("keys")),
                      .needs = split_at_commas(text("needs"))});
  }
}

void Results::read_labels() {
  const Value& labels = job_.option("labels");
  for (size_t i = 0; i < labels.keys.size(); ++i) {
    const Value& levels = labels.items[i];
    for (size_t j = 0; j < levels.keys.size(); ++j) {
      levels_[labels.keys[i]].emplace_back(levels.keys[j], levels.items[j].spelling());
    }
  }
  constexpr std::string_view suffix = "_name";
  for (const epi_input* input : job_.inputs()) {
    for (const epi_column* column : std::span(input->table->columns, input->table->column_count)) {
      const std::string name = column->name;
      if (name.starts_with('_') || !name.ends_with(suffix)) continue;
      name_levels(name.substr(0, name.size() - suffix.size()), table(input->step, input->name));
    }
  }
}

void Results::name_levels(const std::string& key, const Table& table) {
  Levels& levels = levels_[key];
  std::set<std::string> named;
  for (const auto& entry : levels) named.insert(entry.first);
  for (const std::vector<size_t>& rows : group_rows(table, {key})) {
    const std::string level = text_at(table, key, rows.front());
    const std::string name = text_at(table, key + "_name", rows.front());
    if (!name.empty() && !named.contains(level)) levels.emplace_back(level, name);
  }
}

void Results::read_thresholds() {
  for (const Value& item : items_of(job_.option("thresholds"))) {
    const Table written = one_row(item);
    const Table* rows = &written;
    if (item.kind != Kind::map) {
      rows = table_for("thresholds", item.spelling(), {"target", "threshold"});
    } else if (!item["target"].given() || item["threshold"].kind != Kind::number) {
      warn("thresholds", "a threshold needs a `target` and a number as `threshold`",
           R"(write { target = "icu", threshold = 660, label = "A third of all beds" })");
    }
    if (rows == nullptr) continue;
    const std::vector<std::string> keys = other_columns(*rows, {"target", "threshold", "label"});
    for (size_t row = 0; row < rows->rows(); ++row) {
      const std::string name = text_at(*rows, "label", row);
      const double value = number_at(*rows, "threshold", row);
      if (std::isnan(value)) continue;
      thresholds_.push_back(
          {text_at(*rows, "target", row), name.empty() ? "Threshold" : name, value, keys_at(*rows, keys, row)});
    }
  }
}

std::vector<std::string> Results::keys_of(const std::string& name) const {
  std::set<std::string> keys;
  for (const Step& step : steps_) {
    if (step.hidden) continue;
    for (const char* table : {"forecast", "summary"}) {
      for (const Series& found : series(step, table)) {
        if (found.name != name) continue;
        for (const auto& key : found.keys) keys.insert(key.first);
      }
    }
  }
  return {keys.begin(), keys.end()};
}

void Results::read_histories() {
  const Value& observed = job_.option("observed");
  for (size_t i = 0; i < observed.keys.size(); ++i) {
    const std::string& target = observed.keys[i];
    const Value& source = observed.items[i];
    const std::string column = source["column"].given() ? source["column"].spelling() : target;
    const std::string step = (source.kind == Kind::map ? source["from"] : source).spelling();
    const Table* data = table_for("observed." + target, step, {"date", column});
    if (data == nullptr) continue;
    for (Series& found : read_column(*data, column, keys_of(target))) {
      found.name = target;
      histories_.push_back(std::move(found));
    }
  }
}

void Results::read_troubles() {
  for (const Step& step : steps_) {
    if (step.status == "ok") continue;
    const size_t before = troubles_.size();
    const Table& fits = table(step.name, "fit");
    for (size_t row = 0; row < fits.rows(); ++row) {
      const std::string status = text_at(fits, "status", row);
      if (status != "ok") troubles_.push_back({&step, keys_at(fits, step.keys, row), status});
    }
    if (troubles_.size() == before) troubles_.push_back({&step, {}, step.status});
  }
}

const Step* Results::find_step(const std::string& name) const {
  const std::string bare = name.substr(0, name.find('.'));
  const auto found = std::find_if(steps_.begin(), steps_.end(), [&](const Step& step) { return step.name == bare; });
  return found == steps_.end() ? nullptr : &*found;
}

const Table& Results::table(const std::string& step, const std::string& name) const {
  const auto [entry, added] = tables_.try_emplace({step, name});
  if (!added) return entry->second;
  for (const epi_input* input : job_.inputs()) {
    if (input->step == step && input->name == name) entry->second = from_c(*input->table);
  }
  return entry->second;
}

std::string Results::run_text(std::string_view column) const {
  const Table& run = table("", "run");
  return run.rows() == 0 ? std::string() : text_at(run, column, 0);
}

const std::vector<Series>& Results::series(const Step& step, const std::string& name) const {
  const auto [entry, added] = series_.try_emplace({step.name, name});
  if (added) {
    const Table& rows = table(step.name, name);
    entry->second = name == "forecast" ? read_forecasts(rows) : read_variables(rows);
  }
  return entry->second;
}

const Series* Results::given_history(const std::string& name, const Keys& keys) const {
  return find_series(histories_, name, keys);
}

const Series* Results::history(const Step& step, const std::string& name, const Keys& keys) const {
  if (const Series* given = given_history(name, keys)) return given;
  for (const Step* source : lineage(step)) {
    if (source->hidden && source != &step) continue;
    if (const Series* found = find_series(series(*source, "observed"), name, keys)) return found;
  }
  // The forecast of a series whose rows cover a week is named as a weekly total.
  if (!name.starts_with(weekly_prefix)) return nullptr;
  const Series* rows = history(step, name.substr(weekly_prefix.size()), keys);
  return rows != nullptr && rows->covers == 7 ? rows : nullptr;
}

std::string Results::label(const std::string& name) const {
  const Value& given = job_.option("labels")[name];
  if (given.kind == Kind::text) return given.text;
  if (name.starts_with(weekly_prefix)) return label(name.substr(weekly_prefix.size())) + ", weekly total";
  return name == "Rt" ? "Reproduction number Rt" : name;
}

std::optional<std::string> Results::level_label(const std::string& key, const std::string& level) const {
  const auto levels = levels_.find(key);
  if (levels == levels_.end()) return std::nullopt;
  const auto found = find_level(levels->second, level);
  return found == levels->second.end() ? std::nullopt : std::optional(found->second);
}

std::string Results::label(const Keys& keys) const {
  std::vector<std::string> parts;
  for (const auto& [key, level] : keys) {
    const bool speaks_for_itself = level.find_first_of("0123456789") != 0;
    parts.push_back(level_label(key, level).value_or(speaks_for_itself ? level : join({key, level}, " ")));
  }
  return join(parts);
}

std::vector<size_t> Results::rank(const Keys& keys) const {
  std::vector<size_t> ranks;
  for (const auto& [key, level] : keys) {
    const auto levels = levels_.find(key);
    if (levels == levels_.end()) continue;
    ranks.push_back(static_cast<size_t>(find_level(levels->second, level) - levels->second.begin()));
  }
  return ranks;
}

std::vector<Threshold> Results::thresholds(const std::string& target, const Keys& keys) const {
  std::vector<Threshold> found;
  std::copy_if(thresholds_.begin(), thresholds_.end(), std::back_inserter(found),
               [&](const Threshold& threshold) { return threshold.target == target && agree(threshold.keys, keys); });
  return found;
}

std::vector<const Step*> Results::scenarios_of(const Step& baseline) const {
  std::vector<const Step*> found;
  for (const Value& name : items_of(job_.option("scenarios")[baseline.name])) {
    if (const Step* step = find_step(name.spelling())) found.push_back(step);
  }
  return found;
}

bool Results::is_scenario(const Step& step) const {
  return step.use == "scenario" || std::any_of(steps_.begin(), steps_.end(), [&](const Step& baseline) {
           const std::vector<const Step*> overlaid = scenarios_of(baseline);
           return std::find(overlaid.begin(), overlaid.end(), &step) != overlaid.end();
         });
}

const Trouble* Results::trouble_behind(const Step& step, const Keys& keys) const {
  if (troubles_.empty()) return nullptr;
  for (const Step* source : lineage(step)) {
    for (const Trouble& trouble : troubles_) {
      if (trouble.step == source && agree(trouble.keys, keys)) return &trouble;
    }
  }
  return nullptr;
}

std::vector<const Step*> Results::lineage(const Step& step) const {
  std::vector<const Step*> found{&step};
  for (size_t i = 0; i < found.size(); ++i) {
    for (const std::string& name : found[i]->needs) {
      const Step* needed = find_step(name);
      if (needed != nullptr && std::find(found.begin(), found.end(), needed) == found.end()) found.push_back(needed);
    }
  }
  return found;
}

const Table* Results::table_for(const std::string& option, const std::string& step,
                                const std::vector<std::string>& columns) const {
  const Table& found = table(step, "table");
  std::vector<std::string> names = split_at_commas(run_text("left_out"));  // by --only
  for (const Step& known : steps_) names.push_back(known.name);
  if (std::find(names.begin(), names.end(), step) == names.end()) {
    warn(option, "there is no step `" + step + "`", suggest(step, names, "steps"));
  }
  if (found.rows() == 0) return nullptr;
  for (const std::string& column : columns) {
    if (found.find(column) != nullptr) continue;
    warn(option, "step `" + step + "` has no column `" + column + "`", suggest(column, found.names(), "columns"));
    return nullptr;
  }
  return &found;
}

void Results::warn(const std::string& option, const std::string& headline, const std::string& help) const {
  job_.say({.level = Level::warning, .code = "report-setting", .headline = headline, .help = help, .option = option});
}

bool is_reproduction_number(const Series& series) {
  constexpr double largest = 20;
  constexpr double smallest_start = 0.3;
  const auto& points = series.points;
  const auto too_large = [](const Point& point) { return point.median > largest; };
  const auto falls = [](const Point& before, const Point& after) { return after.median < before.median; };
  return series.name == "Rt" || (series.name == "R" && std::none_of(points.begin(), points.end(), too_large) &&
                                 (points.front().median >= smallest_start ||
                                  std::adjacent_find(points.begin(), points.end(), falls) != points.end()));
}

std::string status_text(const std::string& status) {
  if (status == "ok") return {};
  if (status == "not_converged") return "did not converge";
  return status == "skipped" ? "was skipped" : "failed";
}

}  // namespace epipipe::report
