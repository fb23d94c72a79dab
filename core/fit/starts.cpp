#include "core/fit/starts.hpp"

#include "core/fit/elements.hpp"
#include "core/fit/sources.hpp"

namespace epipipe::fitting {
namespace {

constexpr size_t most_warm_draws = 500;

bool is_within(const epi_unknowns& unknowns, size_t index, double value) {
  return !(value < unknowns.lower[index] || value > unknowns.upper[index]);
}

void require_within_bounds(const epi_unknowns& unknowns, const std::vector<double>& point, const std::string& option) {
  for (size_t i = 0; i < unknowns.count; ++i) {
    if (is_within(unknowns, i, point[i])) continue;
    refuse("outside-bounds", quote(unknowns.names[i]) + " cannot be " + number_text(point[i]),
           "its bounds are " + number_text(unknowns.lower[i]) + " and " + number_text(unknowns.upper[i]), option);
  }
}

void add_values(const FittedModel& fitted, const Value& values, Starts& starts) {
  std::vector<double>& point = starts.points.emplace_back(fitted.model->unknowns().count, missing);
  assign_unknowns(*fitted.model, fitted.calendar(), values, "starts", point);
  require_within_bounds(fitted.model->unknowns(), point, "starts");
}

/// A row is a start. Its numbers must be those of unknowns, unless they are the job's keys. An empty cell says nothing,
/// so one table can serve variants with different unknowns.
void add_rows(const ModelJob& job, const FittedModel& fitted, const Table& table, Starts& starts) {
  for (size_t row = 0; row < table.rows(); ++row) {
    Value values{Kind::map};
    for (const Column& column : table.columns) {
      if (std::isnan(column.values[row])) continue;
      const bool is_key = std::ranges::any_of(job.keys, [&](const auto& key) { return key.first == column.name; });
      const bool is_unknown = find_named(fitted.unknowns, without_levels(column.name)) != nullptr;
      if (is_unknown || (column.kind == Kind::number && !column.hidden() && !is_key)) {
        values.set(column.name, column.at(row));
      }
    }
    add_values(fitted, values, starts);
  }
}

void add_fit(const FittedModel& fitted, const StoredFit& earlier, const std::string& step, Starts& starts) {
  const auto matches =
      match_unknowns(earlier.unknowns, fitted.unknowns, fitted.calendar().step_days, Beyond::nearest_date);
  if (std::ranges::none_of(matches, [](const auto& match) { return match.has_value(); })) {
    refuse("unrelated-fit", "step " + quote(step) + " shares no unknown with this model",
           "starts are matched by name and levels", "starts");
  }
  const auto add = [&](const std::vector<double>& values) {
    std::vector<double>& point = starts.points.emplace_back(matches.size(), missing);
    for (size_t i = 0; i < matches.size(); ++i) {
      if (matches[i] && is_within(fitted.model->unknowns(), i, values[*matches[i]])) point[i] = values[*matches[i]];
    }
  };
  const Posterior& posterior = earlier.posterior;
  if (posterior.estimate) return add(*posterior.estimate);
  const size_t count = std::min(most_warm_draws, posterior.draws.size());
  for (size_t i = 0; i < count; ++i) add(posterior.draws[i * posterior.draws.size() / count]);
  starts.are_draws = true;
}

}  // namespace

Starts read_starts(const ModelJob& job, const FittedModel& fitted) {
  Starts starts;
  for (const Value& start : as_list(job.options["starts"])) {
    if (start.kind == Kind::map) {
      add_values(fitted, start, starts);
    } else if (!is_model_step(job, start.text)) {
      add_rows(job, fitted, *table_of(job, start.text), starts);
    } else {
      for (const FinishedJob& earlier : jobs_of(job, start.text)) {
        add_fit(fitted, load_fit(earlier, start.text, "starts"), start.text, starts);
      }
    }
  }
  if (starts.points.empty()) add_values(fitted, {}, starts);
  return starts;
}

void set_unknowns(const ModelJob& job, const FittedModel& fitted, std::vector<double>& point) {
  const Value& set = job.options["set"];
  Value values{Kind::map};
  for (const std::string& label : set.keys) {
    if (find_named(fitted.source->spec().inputs, without_levels(label)) == nullptr) values.set(label, set[label]);
  }
  assign_unknowns(*fitted.model, fitted.calendar(), values, "set", point);
  require_within_bounds(fitted.model->unknowns(), point, "set");
}

}  // namespace epipipe::fitting
