#include "chart.hpp"
#include "sections.hpp"

namespace epipipe::report {
namespace {

constexpr size_t most_charts = 36;

/// One job of a model step.
struct Fitted {
  const Results& results;
  const Step& step;
  Keys keys;

  std::vector<const Series*> variables() const {
    std::vector<const Series*> found;
    for (const Series& series : results.series(step, "summary")) {
      if (agree(series.keys, keys)) found.push_back(&series);
    }
    return found;
  }

  std::string title(const Series& series) const {
    const std::string levels = results.label(without(series.keys, keys));
    return results.label(series.name) + (levels.empty() ? "" : ", " + levels);
  }

  /// The same variable in another table of the step.
  const Series* in(const std::string& table, const Series& series) const {
    return find_series(results.series(step, table), series.name, series.keys);
  }
};

Html flagged_if(bool bad, const std::string& text) { return bad ? element("span.flag", text) : Html(text); }

// ---- Series ----

/// The predictive check in words. A value on the edge of a range is inside it.
Html coverage(const Series& observed) {
  double count = 0;
  double in_half = 0;
  double in_most = 0;
  for (const Point& point : observed.points) {
    if (std::isnan(point.observation) || std::isnan(point.q5)) continue;
    count += 1;
    in_half += point.q25 <= point.observation && point.observation <= point.q75 ? 1 : 0;
    in_most += point.q5 <= point.observation && point.observation <= point.q95 ? 1 : 0;
  }
  // Paths that are made to pass through the data have bands only as wide as the solver's error.
  const auto has_band = [](const Point& p) { return p.q95 - p.q5 > 1e-3 * (std::abs(p.observation) + 1e-3); };
  if (std::none_of(observed.points.begin(), observed.points.end(), has_band)) return {};
  const auto share = [&](double part) { return number_text(std::round(100 * part / count)) + "%"; };
  if (count == 0) return {};
  return flagged_if(count >= 10 && in_most < 0.6 * count, "Of " + figure(count) + " values, " + share(in_half) +
                                                              " lie in the 50% band and " + share(in_most) +
                                                              " in the 90% band");
}

Html series_chart(const Fitted& job, const Series& series) {
  const Series* observed = job.in("observed", series);
  Chart chart(series);
  if (observed != nullptr) {
    chart.add_observations("Data", *observed);
  } else if (const Series* beside = job.results.given_history(series.name, series.keys)) {
    chart.add_observations("Data", beside->between(series.points.front().day, series.points.back().day));
  }
  chart.add_estimate("Model", series);
  chart.add_thresholds(job.results, series);
  if (series.role == "state") chart.zoom();
  Html figures = chart.figure(job.title(series), observed == nullptr ? Html() : coverage(*observed));
  const Series* prior = observed == nullptr ? nullptr : job.in("prior", series);
  if (prior == nullptr) return figures;
  Chart before(series);
  before.add_observations("Data", *observed);
  before.add_estimate("Prior", *prior, Colour::reference);
  return figures + before.figure(job.title(series), "What the priors alone predict");
}

/// Observed series, then outputs, then states. States with levels are the model's bookkeeping, and are left out.
Html series_charts(const Fitted& job) {
  const std::vector<const Series*> variables = job.variables();
  Html charts;
  size_t count = 0;
  for (const std::string role : {"observed", "output", "state"}) {
    for (const Series* series : variables) {
      if (series->role != role || !series->has_time()) continue;
      if (role == "state" && !without(series->keys, job.keys).empty()) continue;
      if (++count <= most_charts) charts += series_chart(job, *series);
    }
  }
  return element_if("div.charts.wide", charts) + left_out(most_charts, count, "series");
}

/// What is observed without time, such as a survey by age, beside what the model expects.
Html undated_observations(const Fitted& job) {
  std::vector<std::vector<Html>> rows;
  for (const Series& observed : job.results.series(job.step, "observed")) {
    if (observed.has_time() || !agree(observed.keys, job.keys)) continue;
    const Point& point = observed.points.front();
    rows.push_back({job.title(observed), figure(point.observation), rounded(point.median), range(point.q5, point.q95)});
  }
  return grid({"Observed", "Data", "Model", "90% range"}, rows);
}

// ---- Parameters ----

/// The 90% and 50% ranges of prior and posterior on one scale, which is logarithmic if they span a factor of 20.
Html range_bars(const Point& prior, const Point& posterior) {
  const double low = std::min(prior.q5, posterior.q5);
  const double high = std::max(prior.q95, posterior.q95);
  if (!(prior.q5 < prior.q95 && posterior.q5 <= posterior.q95) || !std::isfinite(high - low)) return {};
  const bool logarithmic = low > 0 && high > 20 * low;
  const auto position = [&](double x) {
    return 99 * (logarithmic ? std::log(x / low) / std::log(high / low) : (x - low) / (high - low));
  };
  const auto bar = [&](double from, double to, double top, double height) {
    return element("rect", {},
                   {{"x", number_text(std::round(position(from)))},
                    {"width", number_text(std::round(position(to) - position(from)) + 1)},
                    {"y", number_text(top)},
                    {"height", number_text(height)}});
  };
  const auto bars = [&](const Point& point, double top) {
    return bar(point.q5, point.q95, top + 3, 2) + bar(point.q25, point.q75, top + 1, 6);
  };
  return element("svg.ranges", element("g.prior", bars(prior, 0)) + element("g.posterior", bars(posterior, 8)),
                 {{"viewBox", "0 0 101 16"}, {"preserveAspectRatio", "none"}, {"aria-hidden", "true"}});
}

/// Against the usual limits (Vehtari et al. 2021).
Html rhat_cell(double rhat) { return flagged_if(rhat > 1.01, rounded(rhat, 4)); }
Html ess_cell(double ess) { return flagged_if(ess < 400, figure(std::round(ess))); }

Html parameter_table(const Fitted& job) {
  constexpr size_t most_levels = 12;
  const Table& summary = job.results.table(job.step.name, "summary");
  const std::vector<const Series*> variables = job.variables();
  std::map<std::string, size_t> levels;
  for (const Series* series : variables) ++levels[series->name];
  std::array<std::vector<std::vector<Html>>, 2> rows;  // long vectors, such as a curve's coefficients, go apart
  for (const Series* series : variables) {
    if (series->has_time() || series->role == "state" || job.in("observed", *series) != nullptr) continue;
    const Point& point = series->points.front();
    const Series* prior = job.in("prior", *series);
    const Point before = prior == nullptr ? Point{} : prior->points.front();
    const std::string name = job.results.label(series->name);
    rows.at(levels[series->name] > most_levels ? 1 : 0)
        .push_back({text_at(summary, "variable", point.row) + element_if("small", name == series->name ? "" : name),
                    rounded(point.median), range(point.q5, point.q95), range(before.q5, before.q95),
                    range_bars(before, point), ess_cell(number_at(summary, "ess_bulk", point.row)),
                    rhat_cell(number_at(summary, "rhat", point.row))});
  }
  const std::vector<Html> header{
      "Parameter",       "Estimate", "90% range", "Prior 90% range", "Prior (grey), posterior (blue)",
      "Effective draws", "R-hat"};
  return grid(header, rows[0]) + folded("Parameters with many levels", grid(header, rows[1]), false);
}

// ---- Traces ----

Html trace_chart(const Table& trace, const std::vector<size_t>& rows) {
  std::map<double, Series> chains;
  Series divergent;
  for (const size_t row : rows) {
    const double value = number_at(trace, "value", row);
    const Point point{.day = number_at(trace, "draw", row), .median = value, .observation = value};
    chains[number_at(trace, "chain", row)].points.push_back(point);
    if (number_at(trace, "divergent", row) > 0) divergent.points.push_back(point);
  }
  std::sort(divergent.points.begin(), divergent.points.end(),
            [](const Point& a, const Point& b) { return a.day < b.day; });
  Chart chart(Series{.dated = false});
  chart.zoom();
  size_t count = 0;
  for (const auto& [chain, series] : chains) chart.add_estimate(number_text(chain), series, nth_colour(count++));
  chart.add_observations("Divergent", divergent, Colour::danger);
  const std::string name = text_at(trace, "variable", rows.front());
  return chart.figure(name == "lp__" ? "Log density" : name);
}

Html traces(const Fitted& job) {
  constexpr size_t most_traces = 6;
  const Table& trace = job.results.table(job.step.name, "_trace");
  std::vector<std::string> identity = job.step.keys;
  identity.emplace_back("variable");
  Html charts;
  size_t count = 0;
  for (const std::vector<size_t>& rows : group_rows(trace, identity)) {
    if (agree(keys_at(trace, job.step.keys, rows.front()), job.keys) && count++ < most_traces) {
      charts += trace_chart(trace, rows);
    }
  }
  if (charts.empty()) return {};
  const Html help = element("p.note", "The chains of the slowest parameters. They should overlap, with no drift.");
  return folded("Traces", help + element("div.charts.small", charts), false);
}

// ---- Steps ----

Html fit_table(const Results& results, const Step& step, const std::vector<size_t>& order) {
  const Table& fits = results.table(step.name, "fit");
  const Column* origins = fits.find("origin_date");
  const bool dated = origins != nullptr && origins->kind == Kind::date;
  std::vector<std::vector<Html>> rows;
  for (const size_t row : order) {
    const auto number = [&](const char* column) { return number_at(fits, column, row); };
    const std::string fault = status_text(text_at(fits, "status", row));
    const std::string first = day_text(number("start_date"), dated);
    rows.push_back(
        {results.label(keys_at(fits, step.keys, row)), flagged_if(!fault.empty(), fault.empty() ? "converged" : fault),
         first.empty() ? "" : first + " to " + day_text(number("origin_date"), dated), figure(number("objective")),
         figure(number("log_likelihood")), figure(number("log_evidence")), ess_cell(number("min_ess_bulk")),
         rhat_cell(number("max_rhat")), flagged_if(number("divergences") > 0, figure(number("divergences")))});
  }
  return grid({"", "Fit", "Data", "Objective", "Log likelihood", "Log evidence", "Fewest effective draws",
               "Largest R-hat", "Divergences"},
              rows);
}

/// Rows of fit.csv: jobs that went wrong, then the rest in the order of their labels.
std::vector<size_t> job_order(const Results& results, const Step& step) {
  const Table& fits = results.table(step.name, "fit");
  std::set<std::tuple<bool, std::vector<size_t>, size_t>> ordered;
  for (size_t row = 0; row < fits.rows(); ++row) {
    ordered.emplace(text_at(fits, "status", row) == "ok", results.rank(keys_at(fits, step.keys, row)), row);
  }
  std::vector<size_t> rows;
  rows.reserve(ordered.size());
  for (const auto& entry : ordered) rows.push_back(std::get<2>(entry));
  return rows;
}

Html model_step(const Results& results, const Step& step) {
  constexpr size_t most_listed = 12;
  const Table& fits = results.table(step.name, "fit");
  const std::vector<size_t> order = job_order(results, step);
  const bool is_fit = step.use != "simulate";
  const std::string method = is_fit ? ", fitted by " + step.use : ", computed without fitting";
  Html statuses = is_fit ? fit_table(results, step, order) : Html();
  if (order.size() > most_listed && step.status == "ok") {
    statuses = folded("All " + std::to_string(order.size()) + " fits converged", statuses, false);
  }
  const Html jobs = folds(order.size(), is_fit, [&](size_t i) {
    const Fitted job{results, step, keys_at(fits, step.keys, order[i])};
    const Html content = series_charts(job) + undated_observations(job) + parameter_table(job) + traces(job);
    const Html flag = reliability_flag(results, step, job.keys);
    return job.keys.empty() ? std::pair(Html(), flag + content) : std::pair(results.label(job.keys) + flag, content);
  });
  return element("section", element("h3", step.title) + element_if("p", step.about) +
                                element("p.note", "Step " + step.name + ": " + step.model + method + ".") + statuses +
                                messages_of(results, step.name) + jobs);
}

}  // namespace

Html model_section(const Results& results) {
  Html section;
  for (const Step& step : results.steps()) {
    if (has_own_section(results, step)) section += model_step(results, step);
  }
  return section + model_descriptions(results);
}

bool has_own_section(const Results& results, const Step& step) {
  return step.is_model && !step.hidden && !results.is_scenario(step);
}

}  // namespace epipipe::report
