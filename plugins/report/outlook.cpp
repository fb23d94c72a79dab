#include "chart.hpp"
#include "sections.hpp"

namespace epipipe::report {
namespace {

constexpr double headline_days = 14;
constexpr double likely = 0.7;
constexpr double very_likely = 0.9;

/// What is said of one series in one place.
struct Outlook {
  const Series* drawn = nullptr;
  const Series* history = nullptr;
  /// The one put into words: weekly totals where there are any, since single days are noisy.
  const Series* quoted = nullptr;
  Point headline{};
  Point latest{};  ///< the report that the headline is compared with
  double chance_higher = missing;
};

/// One series of one step, over all places: a column of the overview.
struct Topic {
  const Step* step;
  std::string name;
  std::map<Keys, Outlook> places{};
  std::string source{};  ///< the step's title, where another step forecasts the same series
};

bool is_weekly_total(const Outlook& outlook) { return outlook.quoted->name.starts_with(weekly_prefix); }

/// "week" or "14 days"; empty unless the quoted values are totals over several days.
std::string period_name(const Outlook& outlook) {
  if (is_weekly_total(outlook)) return "week";
  return outlook.history != nullptr && outlook.history->covers > 1 ? figure(outlook.history->covers) + " days" : "";
}

/// A day without a report counts with its fitted value. NaN if a day has neither, unless a fit skips that day
/// because its reports cover several.
double week_total(const Series& history, double last_day) {
  const bool fitted = std::any_of(history.points.begin(), history.points.end(),
                                  [](const Point& point) { return !std::isnan(point.median); });
  double total = 0;
  int reported = 0;
  for (int back = 0; back < 7; ++back) {
    const Point* point = history.at(last_day - back);
    if (point == nullptr) continue;
    const bool known = !std::isnan(point->observation);
    reported += known ? 1 : 0;
    if (known || !std::isnan(point->median)) total += known ? point->observation : point->median;
  }
  return reported >= (fitted ? 1 : 7) ? total : missing;
}

/// The report at the origin if it falls on the weekday of `day`, else the last one that does, else the last of all.
Point latest_report(const Series& history, double origin, double day) {
  Point latest;
  const auto same_weekday = [&](const Point& point) { return std::fmod(day - point.day, 7) == 0; };
  for (const Point& point : history.points) {
    if (point.day > origin || std::isnan(point.observation)) continue;
    if (same_weekday(point) || !same_weekday(latest) || point.day - latest.day > 7) latest = point;
  }
  return latest;
}

Point headline_of(const Series& forecast) {
  const auto near = std::find_if(forecast.points.rbegin(), forecast.points.rend(),
                                 [&](const Point& point) { return point.day <= forecast.origin + headline_days; });
  return near == forecast.points.rend() ? forecast.points.front() : *near;
}

Outlook forecast_outlook(const Results& results, const Step& step, const Series& forecast) {
  Outlook outlook{&forecast, results.history(step, forecast.name, forecast.keys), &forecast, headline_of(forecast)};
  const Series* weekly = find_series(results.series(step, "forecast"), weekly_prefix + forecast.name, forecast.keys);
  if (weekly != nullptr) {
    outlook.quoted = weekly;
    outlook.headline = headline_of(*weekly);
  }
  if (outlook.history == nullptr) return outlook;
  outlook.latest = weekly != nullptr
                       ? Point{.day = weekly->origin, .observation = week_total(*outlook.history, weekly->origin)}
                       : latest_report(*outlook.history, forecast.origin, outlook.headline.day);
  if (!std::isnan(outlook.latest.observation)) {
    outlook.chance_higher = outlook.headline.chance_above(outlook.latest.observation);
  }
  return outlook;
}

/// The steps marked as leading, or else all that are shown.
std::vector<const Step*> leading_steps(const Results& results) {
  const auto& steps = results.steps();
  const bool chosen = std::any_of(steps.begin(), steps.end(), [&](const Step& step) {
    return step.leads && !results.is_scenario(step) && !results.series(step, "forecast").empty();
  });
  std::vector<const Step*> found;
  for (const Step& step : steps) {
    if (!step.hidden && !results.is_scenario(step) && (step.leads || !chosen)) found.push_back(&step);
  }
  return found;
}

Topic& topic_for(std::vector<Topic>& topics, const Step& step, const std::string& name) {
  for (Topic& topic : topics) {
    if (topic.step == &step && topic.name == name) return topic;
  }
  return topics.emplace_back(Topic{&step, name});
}

/// Where a step forecasts series that are reported, its other targets are left to the section on models.
void add_forecasts(std::vector<Topic>& topics, const Results& results, const Step& step) {
  const std::vector<Series>& forecasts = results.series(step, "forecast");
  std::set<std::string> reported;
  std::set<std::string> totals;
  for (const Series& forecast : forecasts) {
    totals.insert(weekly_prefix + forecast.name);
    if (results.history(step, forecast.name, forecast.keys) != nullptr ||
        !results.thresholds(forecast.name, forecast.keys).empty()) {
      reported.insert(forecast.name);
    }
  }
  for (const Series& forecast : forecasts) {
    if (totals.contains(forecast.name) || is_reproduction_number(forecast)) continue;
    if (!reported.empty() && !reported.contains(forecast.name)) continue;
    topic_for(topics, step, forecast.name).places[forecast.keys] = forecast_outlook(results, step, forecast);
  }
}

/// Says whether the step has one.
bool add_reproduction_number(std::vector<Topic>& topics, const Results& results, const Step& step) {
  bool found = false;
  for (const Series& estimate : results.series(step, "summary")) {
    // One job may hold several windows, such as waves. Those that are over say nothing of what is expected.
    const Table& fits = results.table(step.name, "fit");
    if (fits.rows() == 1 && estimate.origin < number_at(fits, "origin_date", 0)) continue;
    const Point* now = is_reproduction_number(estimate) ? estimate.at(estimate.origin) : nullptr;
    if (now == nullptr || std::isnan(now->median)) continue;
    Outlook outlook{.drawn = &estimate, .quoted = &estimate, .headline = *now};
    if (now->q5 < now->q95) {
      outlook.headline.quantiles = {
          {0.05, now->q5}, {0.25, now->q25}, {0.5, now->median}, {0.75, now->q75}, {0.95, now->q95}};
    }
    outlook.chance_higher = outlook.headline.chance_above(1);
    topic_for(topics, step, estimate.name).places[estimate.keys] = outlook;
    found = true;
  }
  return found;
}

/// A forecast table always has a location. If it is the same throughout and no job has it as a key, it says nothing.
void drop_lone_location(std::vector<Topic>& topics) {
  std::set<std::string> locations;
  for (const Topic& topic : topics) {
    if (std::count(topic.step->keys.begin(), topic.step->keys.end(), "location") > 0) return;
    for (const auto& place : topic.places) {
      for (const auto& [key, level] : place.first) {
        if (key == "location") locations.insert(level);
      }
    }
  }
  if (locations.size() != 1) return;
  for (Topic& topic : topics) {
    std::map<Keys, Outlook> places;
    for (const auto& [keys, outlook] : topic.places) places[without(keys, {{"location", ""}})] = outlook;
    topic.places = std::move(places);
  }
}

std::vector<Topic> gather_topics(const Results& results) {
  std::vector<Topic> topics;
  const std::vector<const Step*> steps = leading_steps(results);
  for (const Step* step : steps) add_forecasts(topics, results, *step);
  for (const Step* step : steps) {
    if (add_reproduction_number(topics, results, *step)) break;
  }
  for (Topic& topic : topics) {
    const auto same_name = [&](const Topic& other) { return other.name == topic.name; };
    if (std::count_if(topics.begin(), topics.end(), same_name) > 1) topic.source = topic.step->title;
  }
  drop_lone_location(topics);
  return topics;
}

/// In the order of their labels, and otherwise as the tables have them.
std::vector<Keys> places_of(const Results& results, const std::vector<Topic>& topics) {
  std::map<Keys, std::tuple<size_t, const Series*>> first_seen;
  for (size_t i = 0; i < topics.size(); ++i) {
    for (const auto& [keys, outlook] : topics[i].places) first_seen.try_emplace(keys, i, outlook.drawn);
  }
  std::map<std::tuple<std::vector<size_t>, size_t, const Series*>, Keys> ordered;
  for (const auto& [keys, seen] : first_seen) ordered[std::tuple_cat(std::tuple(results.rank(keys)), seen)] = keys;
  std::vector<Keys> places;
  places.reserve(ordered.size());
  for (const auto& entry : ordered) places.push_back(entry.second);
  return places;
}

// ---- Words ----

std::string percent(double chance) {
  if (chance > 0.95) return "over 95%";
  return chance < 0.05 ? "under 5%" : number_text(5 * std::round(20 * chance)) + "%";
}

/// Nobody needs a forecast of 12.3 beds.
double in_units(const Outlook& outlook, double value) {
  return outlook.latest.observation == std::trunc(outlook.latest.observation) && outlook.latest.observation != 0
             ? std::round(value)
             : value;
}

std::string period_text(const Outlook& outlook, double day) {
  const std::string period = period_name(outlook);
  return (period.empty() ? "on " : "in the " + period + " to ") + day_text(day, outlook.quoted->dated);
}

Html verdict(const Outlook& outlook) {
  const double chance = outlook.chance_higher;
  if (std::isnan(chance)) return {};
  const bool against_one = is_reproduction_number(*outlook.quoted);
  const double certainty = std::max(chance, 1 - chance);
  if (certainty < likely) return element("span.unclear", against_one ? "may be above or below 1" : "no clear change");
  const std::string how = certainty >= very_likely ? "very likely " : "likely ";
  if (chance > 0.5) return element("span.higher", "▲ " + how + (against_one ? "above 1" : "higher"));
  return element("span.lower", "▼ " + how + (against_one ? "below 1" : "lower"));
}

/// The highest chance on any one day of the forecast; without quantiles, 1 or 0 by the median.
double chance_of_passing(const Series& forecast, const Threshold& threshold) {
  double highest = 0;
  for (const Point& point : forecast.points) {
    const double by_median = point.median > threshold.value ? 1 : 0;
    highest = std::max(highest, point.quantiles.empty() ? by_median : point.chance_above(threshold.value));
  }
  return highest;
}

Html threshold_remarks(const Results& results, const Outlook& outlook) {
  Html remarks;
  for (const Threshold& threshold : results.thresholds(outlook.drawn->name, outlook.drawn->keys)) {
    const double chance = chance_of_passing(*outlook.drawn, threshold);
    std::string text = percent(chance) + " chance above it at the peak";
    if (outlook.headline.quantiles.empty()) text = chance > 0.5 ? "expected above it" : "expected below it";
    if (outlook.quoted == outlook.drawn && outlook.latest.observation > threshold.value) text = "already above it";
    remarks += element(chance >= 0.5 ? "small.flag" : "small", "Threshold " + rounded(threshold.value) + ": " + text);
  }
  return remarks;
}

std::string title_of(const Results& results, const Topic& topic) {
  return results.label(topic.name) + (topic.source.empty() ? "" : " (" + topic.source + ")");
}

/// The sentences on one topic. Places whose results are not reliable are left out of them.
Html finding(const Results& results, const Topic& topic, const std::vector<Keys>& places) {
  std::array<std::vector<std::string>, 3> by_direction;                         // higher, lower, unclear
  std::map<std::string, std::array<std::vector<std::string>, 2>> by_threshold;  // above, below
  size_t judged = 0;
  for (const Keys& keys : places) {
    const auto found = topic.places.find(keys);
    if (found == topic.places.end() || results.trouble_behind(*topic.step, keys) != nullptr) continue;
    const Outlook& outlook = found->second;
    for (const Threshold& threshold : results.thresholds(topic.name, keys)) {
      const size_t side = chance_of_passing(*outlook.drawn, threshold) >= 0.5 ? 0 : 1;
      by_threshold[threshold.label].at(side).push_back(results.label(keys));
    }
    if (std::isnan(outlook.chance_higher)) continue;
    const size_t direction = outlook.chance_higher > 0.5 ? 0 : 1;
    const bool clear = std::max(outlook.chance_higher, 1 - outlook.chance_higher) >= likely;
    by_direction.at(clear ? direction : 2).push_back(results.label(keys));
    ++judged;
  }
  const auto where = [&](const std::vector<std::string>& names) -> std::string {
    if (names.front().empty()) return "";
    return names.size() == topic.places.size() && names.size() > 2 ? " everywhere" : " in " + listed(names);
  };
  const std::array words = is_reproduction_number(*topic.places.begin()->second.quoted)
                               ? std::array{"likely above 1", "likely below 1", "may be above or below 1"}
                               : std::array{"likely to rise", "likely to fall", "no clear change"};
  std::vector<std::string> clauses;
  for (size_t i = 0; i < words.size(); ++i) {
    if (!by_direction.at(i).empty()) clauses.push_back(words.at(i) + where(by_direction.at(i)));
  }
  std::string text = judged > 0 ? " " + join(clauses, "; ") + "." : "";
  for (const auto& [label, sides] : by_threshold) {
    const bool passed = !sides[0].empty();
    text += std::string(" More likely than not to ") + (passed ? "be above" : "stay below") + " the threshold (" +
            label + ")" + where(sides.at(passed ? 0 : 1)) + ".";
  }
  return text.empty() ? Html() : element("li", element("b", title_of(results, topic) + ":") + text);
}

// ---- The table and the charts ----

Html overview_cell(const Results& results, const Topic& topic, const Keys& keys, const Html& heading) {
  Html flag = reliability_flag(results, *topic.step, keys);
  const auto found = topic.places.find(keys);
  if (found == topic.places.end()) return flag;
  const Outlook& outlook = found->second;
  const Point& point = outlook.headline;
  std::vector<std::string> details{range(in_units(outlook, point.q5), in_units(outlook, point.q95))};
  if (!std::isnan(outlook.latest.observation)) details.push_back("latest " + figure(outlook.latest.observation));
  // The heading gives the date of the first place.
  if (point.day != topic.places.begin()->second.headline.day) details.push_back(period_text(outlook, point.day));
  std::erase(details, "");
  return element("span.column", heading) + element("b", rounded(in_units(outlook, point.median))) + " " +
         (flag.empty() ? verdict(outlook) : Html()) + element_if("small", join(details, "; ")) +
         threshold_remarks(results, outlook) + flag;
}

Html overview(const Results& results, std::span<const Topic> topics, const std::vector<Keys>& places) {
  std::vector<Html> header{""};
  for (const Topic& topic : topics) {
    const Outlook& first = topic.places.begin()->second;
    header.push_back(title_of(results, topic) + element("small", period_text(first, first.headline.day)));
  }
  std::vector<std::vector<Html>> rows;
  for (const Keys& keys : places) {
    const auto covers = [&](const Topic& topic) { return topic.places.contains(keys); };
    if (std::none_of(topics.begin(), topics.end(), covers)) continue;
    std::vector<Html>& row = rows.emplace_back(1, results.label(keys));
    for (size_t i = 0; i < topics.size(); ++i) row.push_back(overview_cell(results, topics[i], keys, header[i + 1]));
  }
  return grid(header, rows, "div.scroll.overview");
}

/// Up to four whole weeks ahead, spread evenly.
Html weeks_ahead(const Outlook& outlook) {
  constexpr size_t most_weeks = 4;
  std::vector<const Point*> weeks;
  for (const Point& point : outlook.quoted->points) {
    if (std::fmod(point.day - outlook.quoted->origin, 7) == 0) weeks.push_back(&point);
  }
  const size_t stride = (weeks.size() + most_weeks - 1) / most_weeks;
  std::vector<std::vector<Html>> rows;
  for (size_t i = stride; i > 0 && i <= weeks.size(); i += stride) {
    const Point& point = *weeks[i - 1];
    rows.push_back({day_text(point.day, outlook.quoted->dated), rounded(in_units(outlook, point.median)),
                    range(in_units(outlook, point.q5), in_units(outlook, point.q95))});
  }
  const std::string period = period_name(outlook);
  return grid({period.empty() ? "On" : "Total, " + period + " to", "Expected", "90% range"}, rows);
}

Html fan_chart(const Results& results, const Topic& topic, const Outlook& outlook) {
  const Series& drawn = *outlook.drawn;
  const bool is_forecast = !is_reproduction_number(drawn);
  const double start = drawn.origin - std::max(days_of_history, 2 * (drawn.points.back().day - drawn.origin));
  Chart chart(drawn);
  if (outlook.history != nullptr) chart.add_observations("Data", outlook.history->since(start));
  chart.add_estimate(is_forecast ? "Forecast" : "Estimate", drawn.since(start));
  chart.add_thresholds(results, drawn);
  return chart.figure(title_of(results, topic), reliability_flag(results, *topic.step, drawn.keys),
                      is_forecast ? weeks_ahead(outlook) : Html());
}

Html panel(const Results& results, const std::vector<Topic>& topics, const Keys& keys) {
  Html charts;
  for (const Topic& topic : topics) {
    const auto found = topic.places.find(keys);
    if (found != topic.places.end()) charts += fan_chart(results, topic, found->second);
  }
  return element("section.place", element_if("h3", results.label(keys)) + element("div.charts", charts));
}

}  // namespace

Html outlook_section(const Results& results) {
  constexpr size_t most_columns = 4;
  const std::vector<Topic> topics = gather_topics(results);
  if (topics.empty()) return {};
  const std::vector<Keys> places = places_of(results, topics);
  Html findings;
  for (const Topic& topic : topics) findings += finding(results, topic, places);
  Html section = element_if("ul", findings);
  for (size_t first = 0; first < topics.size(); first += most_columns) {
    section +=
        overview(results, std::span(topics).subspan(first, std::min(most_columns, topics.size() - first)), places);
  }
  section += element("p.note",
                     "Each figure is the middle estimate, followed by the range that the model gives a 90% chance. "
                     "“Likely” means a chance of at least 70% and “very likely” at least 90%, against the latest "
                     "data. In the charts the dark band holds 50% and the light one 90%, and the grey area is "
                     "the time after the data ends.");
  for (const Step* step : leading_steps(results)) {
    if (step->about.empty() || has_own_section(results, *step) || results.series(*step, "forecast").empty()) continue;
    section += element("p.note", element("b", step->title + ": ") + step->about);
  }
  for (size_t i = 0; i < std::min(places.size(), most_panels); ++i) section += panel(results, topics, places[i]);
  return section + left_out(most_panels, places.size(), "places");
}

}  // namespace epipipe::report
