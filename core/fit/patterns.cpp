#include "core/fit/patterns.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

namespace epipipe::fitting {
namespace {

constexpr size_t week = 7;

using Numbers = std::vector<double>;

double square(double x) { return x * x; }

double median(Numbers values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::ranges::nth_element(values, middle);
  return *middle;
}

Numbers values_at(Days values, const std::vector<size_t>& days) {
  Numbers found;
  found.reserve(days.size());
  for (const size_t day : days) found.push_back(values[day]);
  return found;
}

Numbers spacings(const std::vector<size_t>& days) {
  Numbers gaps;
  for (size_t i = 1; i < days.size(); ++i) gaps.push_back(static_cast<double>(days[i] - days[i - 1]));
  return gaps;
}

// ---- Running totals ----

/// A total is sometimes corrected, but seldom and by little.
bool hardly_falls(const Numbers& values) {
  constexpr size_t least_values = 14, least_rises = 6, values_per_fall = 25;
  constexpr double deepest_fall = 0.05;
  size_t rises = 0;
  size_t falls = 0;
  for (size_t i = 1; i < values.size(); ++i) {
    if (values[i] < (1 - deepest_fall) * values[i - 1]) return false;
    rises += values[i] > values[i - 1] ? 1 : 0;
    falls += values[i] < values[i - 1] ? 1 : 0;
  }
  return values.size() >= least_values && rises >= least_rises && falls <= rises / values_per_fall;
}

/// How a series of positive values rises. Rates are those of the logarithm, for each value.
struct Rise {
  double early_rate = 0, late_rate = 0;  ///< over the first and the last third
  size_t slow_values = 0;                ///< around which it grows by less than 4%
  /// The variance of second differences, over what Poisson noise would give it: 6 x if the values x are counts,
  /// and 2 d if their increments d are.
  double noise_as_counts = 0, noise_as_totals = 0;
  double log_chance = 0;  ///< that Poisson counts on this trend never fall

  explicit Rise(const Numbers& x) {
    constexpr size_t reach = 3;
    constexpr double slow_rate = 0.04;
    const size_t last = x.size() - 1;
    const auto rate = [&](size_t from, size_t to) {
      return std::log(x[to] / x[from]) / static_cast<double>(to - from);
    };
    early_rate = rate(0, last / 3);
    late_rate = rate(last - last / 3, last);
    for (size_t i = 1; i < last; ++i) {
      const double local_rate = rate(i - std::min(i, reach), std::min(i + reach, last));
      const double increment = std::max(local_rate, 0.0) * x[i];
      // Neither a straight line nor an exponential is noise.
      const bool straight = x[i + 1] - x[i] == x[i] - x[i - 1];
      const double bend = straight ? 0 : square(x[i] * (rate(i, i + 1) - rate(i - 1, i)));
      slow_values += local_rate < slow_rate ? 1 : 0;
      noise_as_counts += bend / (6 * x[i]) / static_cast<double>(last - 1);
      noise_as_totals += bend / (2 * increment + 2) / static_cast<double>(last - 1);
      log_chance += std::log(std::erfc(-(increment + 0.5) / (2 * std::sqrt(x[i]))) / 2);
    }
  }

  bool slows() const { return late_rate < 0.6 * early_rate; }
  bool changes_pace() const { return slows() || early_rate < 0.6 * late_rate; }
};

// ---- Totals of periods ----

/// The whole series has a value every so many days and none between. Months differ in length.
std::optional<Totals> regular_reports(const std::vector<size_t>& days) {
  constexpr double shortest_period = 3, regular_share = 0.8;
  const Numbers gaps = spacings(days);
  if (gaps.size() < 2) return std::nullopt;
  const double period = median(gaps);
  const auto regular = std::ranges::count_if(gaps, [&](double gap) { return std::abs(gap - period) <= period / 9; });
  if (period < shortest_period || static_cast<double>(regular) < regular_share * static_cast<double>(gaps.size())) {
    return std::nullopt;
  }
  return Totals{Totals::Form::blanks_between, static_cast<size_t>(period), days};
}

/// Rare cases may fall on one weekday a few times by chance, but not many cases.
bool is_weekly(Days values, const std::vector<size_t>& days) {
  constexpr double least_total = 20;
  constexpr ptrdiff_t least_weeks = 3;
  const Numbers gaps = spacings(days);
  const auto weeks = std::ranges::count_if(gaps, [](double gap) { return std::fmod(gap, week) == 0; });
  const Numbers totals = values_at(values, days);
  return weeks >= least_weeks && 3 * weeks >= 2 * std::ssize(gaps) && median(totals) > 1 &&
         std::reduce(totals.begin(), totals.end()) >= least_total;
}

/// Values a week apart with nothing but zeros and blanks between. A holiday may move one by a day or two.
void add_lone_values(Days values, std::vector<Totals>& found) {
  std::vector<size_t> days;
  const auto close = [&] {
    if (is_weekly(values, days)) {
      const Days between = values.subspan(days.front(), days.back() - days.front());
      const bool zeros = std::ranges::count(between, 0.0) >= std::ssize(days);
      found.push_back({zeros ? Totals::Form::zeros_between : Totals::Form::blanks_between, week, days});
    }
    days.clear();
  };
  for (size_t day = 0; day < values.size(); ++day) {
    if (!(values[day] > 0)) continue;
    const size_t gap = days.empty() ? week : day - days.back();
    if (gap % week != 0 && (gap < week - 2 || gap > week + 2)) close();
    days.push_back(day);
  }
  close();
}

/// Runs of equal values, each whole weeks long. The table's ends may cut the first and the last.
void add_repeated_values(Days values, std::vector<Totals>& found) {
  constexpr size_t least_runs = 3;
  std::vector<size_t> days;
  size_t runs = 0;
  const auto close = [&] {
    if (runs >= least_runs) found.push_back({Totals::Form::repeated, week, days});
    days.clear();
    runs = 0;
  };
  for (size_t first = 0, end = 0; first < values.size(); first = end) {
    for (end = first + 1; end < values.size() && values[end] == values[first];) ++end;
    const bool whole = (end - first) % week == 0;
    const bool at_start = first == 0 || std::isnan(values[first - 1]);
    const bool at_end = end == values.size() || std::isnan(values[end]);
    if (std::isnan(values[first]) || !(whole || at_start || at_end)) {
      close();
      continue;
    }
    runs += whole && values[first] > 0 ? 1 : 0;
    const size_t first_week = at_start && !whole ? (end - first) % week : week;
    for (size_t day = first + first_week - 1; day < end + week - 1; day += week) days.push_back(day);
  }
  close();
}

// ---- Dumps ----

/// The level of the values around x[i], if x[i] stands out from them by more than their trend, their weekly rhythm
/// and their noise allow.
std::optional<double> level_below(const Numbers& x, size_t i, double least_ratio) {
  constexpr size_t least_around = 6, near = 3;
  constexpr double least_value = 20, least_sds = 10;
  const size_t first = i - std::min(i, week);
  const size_t end = std::min(i + week + 1, x.size());
  double highest = 0;
  for (size_t j = i - std::min(i, near); j < std::min(i + near + 1, end); ++j) {
    if (j != i) highest = std::max(highest, x[j]);
  }
  if (x[i] < least_value || x[i] < least_ratio * highest || end - first <= least_around) return std::nullopt;

  const double same_weekday = std::max(i >= week ? x[i - week] : 0, i + week < end ? x[i + week] : 0);
  // Near an end, one week alone must tell whether this weekday is always high.
  const bool one_sided = i < week || i + week >= end;
  const bool is_busy_weekday = same_weekday > highest;
  if (x[i] < (one_sided && is_busy_weekday ? 2 : 1) * least_ratio * same_weekday) return std::nullopt;

  Numbers around;
  for (size_t j = first; j < end; ++j) {
    if (j != i) around.push_back(x[j]);
  }
  double variance = 0;
  for (size_t j = 1; j < around.size(); ++j) variance += square(around[j] - around[j - 1]);
  variance /= 2 * static_cast<double>(around.size() - 1);
  const double usual = std::max(median(around), 0.0);
  return x[i] - usual > least_sds * std::sqrt(std::max(variance, usual + 1)) ? std::optional(usual) : std::nullopt;
}

}  // namespace

std::vector<size_t> known_days(Days values) {
  std::vector<size_t> days;
  for (size_t day = 0; day < values.size(); ++day) {
    if (!std::isnan(values[day])) days.push_back(day);
  }
  return days;
}

bool looks_like_counts(Days values) {
  const auto counts = std::ranges::count_if(values, [](double x) { return x >= 0 && x == std::trunc(x); });
  return 5 * counts >= 4 * std::ssize(known_days(values));
}

bool looks_cumulative(Days values) {
  constexpr double least_count = 5;
  const bool counts = looks_like_counts(values);
  Numbers x = values_at(values, known_days(values));
  // The first few cases say nothing of a rate.
  const auto start = std::ranges::find_if(x, [&](double value) { return counts ? value >= least_count : value > 0; });
  if (!std::is_sorted(x.begin(), start)) return false;
  x.erase(x.begin(), start);
  if (!hardly_falls(x)) return false;

  const Rise rise(x);
  if (!counts) return rise.slow_values >= 3 * week && rise.changes_pace();
  // A short series of counts is quiet by chance more often than a long one.
  const bool too_smooth = rise.noise_as_counts < std::min(0.3, static_cast<double>(x.size()) / 200);
  if (too_smooth) return rise.noise_as_totals > 0.5 || (rise.slows() && rise.slow_values >= 2 * week);
  // Only fast growth keeps noisy counts from falling, unless they are large and have no more than Poisson's noise.
  const double slowest = std::min(rise.early_rate, rise.late_rate);
  return rise.log_chance < -9 || slowest < 0.02 || (slowest < 0.1 && (rise.changes_pace() || rise.noise_as_counts > 3));
}

std::vector<Totals> find_totals(Days values) {
  if (auto reports = regular_reports(known_days(values))) return {std::move(*reports)};
  std::vector<Totals> found;
  add_lone_values(values, found);
  add_repeated_values(values, found);
  return found;
}

std::vector<Dump> find_dumps(Days values) {
  const std::vector<size_t> days = known_days(values);
  const Numbers x = values_at(values, days);
  // From week to week an outbreak can rise and fall much further than from day to day.
  const double least_ratio = days.size() > 1 && median(spacings(days)) > 1 ? 5 : 2.5;
  std::vector<Dump> dumps;
  for (size_t i = 0; i < x.size(); ++i) {
    if (const auto usual = level_below(x, i, least_ratio)) dumps.push_back({days[i], *usual});
  }
  return dumps;
}

}  // namespace epipipe::fitting
