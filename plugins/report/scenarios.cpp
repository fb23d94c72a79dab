#include "chart.hpp"
#include "sections.hpp"

namespace epipipe::report {
namespace {

struct Alternative {
  std::string name;
  Series path;
};

/// One series in one place, under its baseline and every scenario.
struct Overlay {
  const Step* step;  ///< of the first scenario
  std::string baseline_step;
  Series baseline;
  std::vector<Alternative> alternatives{};
};

/// All that is compared in one place.
struct Panel {
  Keys keys;
  std::vector<Overlay> overlays{};
  std::vector<std::vector<Html>> rows{};
  bool unchanged = true;
};

Panel& panel_for(std::vector<Panel>& panels, const Keys& keys) {
  const auto found = std::find_if(panels.begin(), panels.end(), [&](const Panel& panel) { return panel.keys == keys; });
  return found != panels.end() ? *found : panels.emplace_back(Panel{keys});
}

/// The first point of the baseline that a scenario's median leaves, or nullptr.
const Point* first_difference(const Series& baseline, const Series& changed) {
  const auto& usual = baseline.points;
  const auto same = [](const Point& a, const Point& b) { return !std::islessgreater(a.median, b.median); };
  const auto parted = std::mismatch(usual.begin(), usual.end(), changed.points.begin(), changed.points.end(), same);
  return parted.first == usual.end() ? nullptr : &*parted.first;
}

void overlay(Panel& panel, Overlay first, Alternative alternative) {
  auto found = std::find_if(panel.overlays.begin(), panel.overlays.end(), [&](const Overlay& other) {
    return other.baseline_step == first.baseline_step && other.baseline.name == first.baseline.name;
  });
  if (found == panel.overlays.end()) found = panel.overlays.insert(found, std::move(first));
  panel.unchanged = panel.unchanged && first_difference(found->baseline, alternative.path) == nullptr;
  found->alternatives.push_back(std::move(alternative));
}

std::string level_of(const Keys& keys, const std::string& name) {
  const auto found = std::find_if(keys.begin(), keys.end(), [&](const auto& key) { return key.first == name; });
  return found == keys.end() ? std::string() : found->second;
}

Html estimate_cell(const Point& point) {
  return rounded(point.median) + element_if("small", range(point.q5, point.q95));
}

/// Not a number without time that the scenario leaves alone, nor the sum of a reproduction number.
bool is_worth_showing(const std::string& measure, const Series& difference, const Series& changed) {
  const Point& point = difference.points.front();
  if (measure == "value") return point.median != 0 || point.q5 < point.q95;
  return measure != "total" || (changed.name != "R" && changed.name != "Rt");
}

/// The dates that a total or a peak covers.
Html period_of(const Table& comparison, const Series& series) {
  const auto day = [&](const char* column) {
    return day_text(number_at(comparison, column, series.points.front().row), series.dated);
  };
  return day("_first").empty() ? Html() : element("small", day("_first") + " to " + day("_last"));
}

/// From the table `comparison` of a scenario step, in which each quantity has a baseline, a scenario and a difference.
void add_comparison(std::vector<Panel>& panels, const Results& results, const Step& step) {
  const Table& comparison = results.table(step.name, "comparison");
  const std::vector<Series> all = read_variables(comparison, {"measure", "of"});
  std::map<std::pair<std::string, Keys>, std::map<std::string, const Series*>> sides;
  const auto quantity = [](const Series& series) { return std::pair(series.name, without(series.keys, {{"of", ""}})); };
  for (const Series& series : all) sides[quantity(series)][level_of(series.keys, "of")] = &series;
  for (const Series& changed : all) {
    const auto& side = sides.at(quantity(changed));
    if (level_of(changed.keys, "of") != "scenario" || !side.contains("baseline") || !side.contains("difference"))
      continue;
    const std::string scenario = level_of(changed.keys, "scenario");
    const std::string name = scenario == step.name ? step.title : results.label(Keys{{"scenario", scenario}});
    const std::string measure = level_of(changed.keys, "measure");
    if (!is_worth_showing(measure, *side.at("difference"), changed)) continue;
    Panel& panel = panel_for(panels, without(changed.keys, {{"scenario", ""}, {"measure", ""}, {"of", ""}}));
    if (measure == "path") {
      overlay(panel, {&step, step.needs.empty() ? "" : step.needs.front(), *side.at("baseline")}, {name, changed});
    } else {
      panel.rows.push_back(
          {name,
           results.label(changed.name) + (measure == "value" ? "" : ", " + measure) + period_of(comparison, changed),
           estimate_cell(side.at("baseline")->points.front()), estimate_cell(changed.points.front()),
           estimate_cell(side.at("difference")->points.front())});
    }
  }
}

/// From the forecasts of two steps. Their draws are not paired, so a difference would have no range.
void add_forecasts(std::vector<Panel>& panels, const Results& results, const Step& baseline, const Step& step) {
  for (const Series& changed : results.series(step, "forecast")) {
    const Series* usual = find_series(results.series(baseline, "forecast"), changed.name, changed.keys);
    const Point& last = changed.points.back();
    const Point* usual_last = usual == nullptr ? nullptr : usual->at(last.day);
    if (usual_last == nullptr) continue;
    const Keys own = without(changed.keys, usual->keys);
    const std::string name = own.empty() ? step.title : results.label(own);
    Panel& panel = panel_for(panels, usual->keys);
    if (!changed.name.starts_with(weekly_prefix)) overlay(panel, {&step, baseline.name, *usual}, {name, changed});
    panel.rows.push_back({name, results.label(changed.name) + ", " + day_text(last.day, changed.dated),
                          estimate_cell(*usual_last), estimate_cell(last), rounded(last.median - usual_last->median)});
  }
}

/// The first day on which a scenario leaves the baseline; the origin if none does earlier.
double parting_day(const Overlay& overlay) {
  double day = overlay.baseline.origin;
  for (const Alternative& alternative : overlay.alternatives) {
    if (const Point* parted = first_difference(overlay.baseline, alternative.path)) day = std::fmin(day, parted->day);
  }
  return day;
}

Html overlay_chart(const Results& results, const Overlay& overlay, const Keys& keys) {
  const Series& baseline = overlay.baseline;
  const double parting = parting_day(overlay);
  const double start = parting - std::max(days_of_history, baseline.points.back().day - parting) / 2;
  Chart chart(baseline);
  if (const Series* history = results.history(*overlay.step, baseline.name, keys)) {
    chart.add_observations("Data", history->since(start));
  }
  chart.add_estimate("Baseline", baseline.since(start));
  for (size_t i = 0; i < overlay.alternatives.size(); ++i) {
    chart.add_scenario(overlay.alternatives[i].name, overlay.alternatives[i].path.since(parting - 1),
                       nth_colour(i + 1));
  }
  chart.add_thresholds(results, baseline);
  return chart.figure(results.label(baseline.name), reliability_flag(results, *overlay.step, keys));
}

Html panel_content(const Results& results, const Panel& panel) {
  Html charts;
  for (const Overlay& each : panel.overlays) charts += overlay_chart(results, each, panel.keys);
  return element_if("div.charts.wide", charts) +
         grid({"Scenario", "Quantity", "Baseline", "In the scenario", "Difference"}, panel.rows);
}

}  // namespace

Html scenario_section(const Results& results) {
  std::vector<Panel> panels;
  Html section;
  for (const Step& step : results.steps()) {
    for (const Step* scenario : results.scenarios_of(step)) add_forecasts(panels, results, step, *scenario);
    if (step.hidden || !results.is_scenario(step)) continue;
    add_comparison(panels, results, step);
    if (!step.about.empty()) section += element("p", element("b", step.title + ": ") + step.about);
  }
  if (panels.empty()) return {};
  section += element("p.note",
                     "A scenario says what the fitted model gives under other assumptions. It is not a forecast. "
                     "Figures are middle estimates with 90% ranges.");
  std::stable_sort(panels.begin(), panels.end(), [&](const Panel& a, const Panel& b) {
    return std::pair(a.unchanged, results.rank(a.keys)) < std::pair(b.unchanged, results.rank(b.keys));
  });
  return section + folds(panels.size(), true, [&](size_t i) {
           return std::pair<Html, Html>(results.label(panels[i].keys), panel_content(results, panels[i]));
         });
}

}  // namespace epipipe::report
