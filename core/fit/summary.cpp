#include "core/fit/summary.hpp"

#include "core/fit/options.hpp"

namespace epipipe::fitting {
namespace {

constexpr int week = 7;

bool is_daily(const FittedModel& fitted, const Variable& variable) {
  return fitted.calendar().step_days == 1 && variable.covers == 1;
}

std::vector<std::string> series_where(const FittedModel& fitted, const std::function<bool(const Variable&)>& test) {
  std::vector<std::string> names;
  for (const Variable& variable : fitted.variables()) {
    if (variable.steps > 0 && test(variable) && !contains(names, variable.name)) names.push_back(variable.name);
  }
  return names;
}

std::vector<std::string> chosen_series(const Value& options, const std::string& option, const std::string& kind,
                                       const std::vector<std::string>& allowed, std::vector<std::string> fallback) {
  if (!options[option].given()) return fallback;
  std::vector<std::string> names = options[option].texts();
  const auto stray = std::ranges::find_if(names, [&](const std::string& name) { return !contains(allowed, name); });
  if (stray != names.end()) {
    refuse("unknown-name", "the model reports no " + kind + " " + quote(*stray),
           suggest(*stray, allowed, kind) + " (a definition must be an `output` to be reported)", option);
  }
  return names;
}

class Summariser {
 public:
  Summariser(const Paths& paths, const Plan& plan, const ExactCells& exact)
      : paths_(paths), fitted_(paths.fitted()), plan_(plan), is_optimum_(paths.posterior().is_optimum) {
    const size_t size = fitted_.model->generation().size;
    summary_.cells.resize(size);
    exact_.resize(size);
    left_out_.resize(size);
    for (const auto& [cell, spread] : exact) {
      summary_.cells[cell] = spread;
      exact_[cell] = true;
    }
  }

  Summary run() {
    std::vector<const Variable*> drawn;
    for (const Variable* variable : plan_.reported) {
      if (paths_.is_random() && needs_draws(*variable)) {
        drawn.push_back(variable);
      } else {
        describe_linear(*variable);
      }
    }
    for (const auto& block : paths_.blocks(drawn)) describe_drawn(block);
    for (const Variable* variable : plan_.reported) warn_of_gaps(*variable);
    std::ranges::stable_sort(summary_.weeks, {}, &WeeklySum::variable);
    return std::move(summary_);
  }

 private:
  bool is_saved(const Variable& variable) const {
    return variable.steps == 0 || contains(plan_.saved, variable.name) ||
           (variable.role == Role::state && paths_.chains() > 0);
  }

  bool needs_draws(const Variable& variable) const {
    return !exact_[variable.offset] || is_saved(variable) || !weeks_of(variable).empty();
  }

  /// The whole weeks that end after the origin.
  std::vector<WeeklySum> weeks_of(const Variable& variable) const {
    std::vector<WeeklySum> weeks;
    if (!contains(plan_.weekly, variable.name)) return weeks;
    const Date last = variable.first + (static_cast<int>(fitted_.shown_size(variable)) - 1);
    const int ahead =
        (plan_.week_ends.value_or(variable.origin.weekday()) - variable.origin.weekday() + week - 1) % week;
    int horizon = 1;
    for (Date end = variable.origin + (ahead + 1); end <= last; end = end + week, ++horizon) {
      if (end - variable.first >= week - 1) weeks.push_back({&variable, end, horizon});
    }
    return weeks;
  }

  struct Sum {
    double observed = 0;
    double central = 0;
    std::vector<double> row{};
  };

  /// Adds up the rows of a week's days, except those that count as observed.
  Sum sum_week(const WeeklySum& target, const Sample& sample) const {
    const Variable& variable = *target.variable;
    Sum sum{.row = std::vector<double>(sample.width)};
    const auto last = static_cast<size_t>(target.end - variable.first);
    for (size_t step = last + 1 - week; step <= last; ++step) {
      if (plan_.week_so_far_observed && step < variable.data.size() && !std::isnan(variable.data[step])) {
        sum.observed += variable.data[step];
        continue;
      }
      sum.central += summary_.cells[variable.offset + step].central;
      if (sample.width == 0) continue;
      std::ranges::transform(sum.row, sample.of(variable.offset + step), sum.row.begin(), std::plus{});
    }
    sum.central += sum.observed;
    return sum;
  }

  /// The delta method knows no bounds, so its quantiles of an amount are cut at zero.
  void keep_amounts_positive(const Variable& variable, Spread& spread) const {
    const bool amount = variable.is_count || contains(plan_.weekly, variable.name);
    if (amount && paths_.loadings().width > 0 && spread.central >= 0) spread.clamp(0, HUGE_VAL);
  }

  static Spread linear_spread(double central, std::span<const double> loadings) {
    const double sd = std::sqrt(std::inner_product(loadings.begin(), loadings.end(), loadings.begin(), 0.0));
    return sd > 0 ? normal_spread(central, sd) : Spread(central);
  }

  void describe_linear(const Variable& variable) {
    const Sample& loadings = paths_.loadings();
    for (size_t cell = variable.offset; cell < variable.offset + variable.size(); ++cell) {
      if (exact_[cell]) continue;
      const double central = paths_.central()[cell];
      summary_.cells[cell] = loadings.width > 0 ? linear_spread(central, loadings.of(cell)) : Spread(central);
      keep_amounts_positive(variable, summary_.cells[cell]);
    }
    for (WeeklySum& target : weeks_of(variable)) {
      const Sum sum = sum_week(target, loadings);
      target.spread = linear_spread(sum.central, sum.row);
      keep_amounts_positive(variable, target.spread);
      summary_.weeks.push_back(target);
    }
  }

  /// Joins what the draws say with the value at the estimate.
  Spread with_estimate(const Variable& variable, Spread spread, double central) const {
    if (paths_.central().empty() || !std::isfinite(central)) return spread;
    // Draws around an optimum that never vary were made with the parameters held: that is no certainty.
    if (is_optimum_ && !(spread.sd > 0)) return Spread(central);
    if (is_optimum_) spread.mean = central;
    if (is_optimum_ || fitted_.model->generation().drawn_inputs.empty()) spread.central = central;
    keep_amounts_positive(variable, spread);
    return spread;
  }

  void describe_cell(const Variable& variable, size_t step, const Sample& sample, DrawDescriber& describer) {
    const size_t cell = variable.offset + step;
    // Replicated data says nothing about convergence that its mean does not.
    const bool replicated = variable.role == Role::observed && variable.steps > 0 &&
                            fitted_.calendar().date_of(variable, step) <= variable.origin;
    const Spread spread = describer.describe(sample.of(cell), !replicated);
    summary_.cells[cell] = with_estimate(variable, spread, paths_.central().empty() ? missing : paths_.central()[cell]);
    left_out_[cell] = describer.left_out();
  }

  void describe_drawn(const std::vector<const Variable*>& block) {
    const Sample& sample = paths_.draw(cells_of(block));
    std::vector<std::pair<const Variable*, size_t>> steps;
    for (const Variable* variable : block) {
      for (size_t step = 0; step < fitted_.shown_size(*variable); ++step) {
        if (!exact_[variable->offset + step]) steps.emplace_back(variable, step);
      }
    }
    share_out(paths_.services(), steps.size(), steps.size() * sample.width, [&](size_t first, size_t last) {
      DrawDescriber describer(paths_.chains(), sample.width);
      for (size_t i = first; i < last; ++i) describe_cell(*steps[i].first, steps[i].second, sample, describer);
    });
    DrawDescriber describer(0, sample.width);
    for (const Variable* variable : block) {
      for (WeeklySum& target : weeks_of(*variable)) {
        Sum sum = sum_week(target, sample);
        for (double& draw : sum.row) draw += sum.observed;
        target.spread = with_estimate(*variable, describer.describe(sum.row), sum.central);
        summary_.weeks.push_back(target);
      }
      const double* first = sample.of(variable->offset).data();
      if (is_saved(*variable)) summary_.saved[variable].assign(first, first + variable->size() * sample.width);
    }
  }

  void warn(const Variable& variable, std::string headline) {
    if (contains(warned_, variable.name)) return;
    warned_.push_back(variable.name);
    summary_.warnings.push_back({.level = Level::warning,
                                 .code = "not-finite",
                                 .headline = std::move(headline),
                                 .help = "look for missing data, a division by zero, or growth without limit"});
  }

  /// A series may be missing on some dates by design. One that never has a value, or has one in some draws
  /// only, is not.
  void warn_of_gaps(const Variable& variable) {
    bool has_value = false;
    for (size_t step = 0; step < fitted_.shown_size(variable); ++step) {
      const size_t cell = variable.offset + step;
      has_value = has_value || !std::isnan(summary_.cells[cell].central);
      const bool partly = left_out_[cell] > 0 && left_out_[cell] < paths_.count();
      if (!partly && (paths_.central().empty() || !std::isinf(paths_.central()[cell]))) continue;
      const Calendar calendar = fitted_.calendar();
      const std::string when = variable.steps > 0 ? calendar.when(calendar.date_of(variable, step)) : "";
      const std::string share = " in " + std::to_string(left_out_[cell]) + " of " + std::to_string(paths_.count()) +
                                " draws, which its summaries leave out";
      return warn(variable, quote(variable.label()) + " is not finite" + when + (partly ? share : ""));
    }
    if (!has_value && variable.role != Role::observed) warn(variable, quote(variable.label()) + " has no value");
  }

  const Paths& paths_;
  const FittedModel& fitted_;
  const Plan& plan_;
  bool is_optimum_;
  std::vector<bool> exact_;
  std::vector<size_t> left_out_;
  std::vector<std::string> warned_;
  Summary summary_;
};

}  // namespace

Plan make_plan(const FittedModel& fitted, const Value& options) {
  const auto all = series_where(fitted, [](const Variable&) { return true; });
  const auto daily = series_where(fitted, [&](const Variable& variable) { return is_daily(fitted, variable); });
  Plan plan;
  plan.targets = chosen_series(options, "targets", "series", all, series_where(fitted, [](const Variable& variable) {
                                 return variable.role == Role::observed || variable.role == Role::output;
                               }));
  plan.weekly =
      chosen_series(options, "weekly", "daily series", daily, series_where(fitted, [&](const Variable& series) {
                      const bool counts = series.is_count || series.link == Link::log || series.link == Link::log1p;
                      return counts && is_daily(fitted, series) && contains(plan.targets, series.name);
                    }));
  plan.saved = chosen_series(options, "save", "series", all, {});
  const std::vector<std::string> others = chosen_series(options, "series", "series", all, all);
  for (const Variable& variable : fitted.variables()) {
    const std::string& name = variable.name;
    const bool named = contains(others, name) || contains(plan.targets, name) || contains(plan.weekly, name) ||
                       contains(plan.saved, name);
    if (variable.steps == 0 || named) plan.reported.push_back(&variable);
  }
  if (options["week_ends"].given()) {
    plan.week_ends = static_cast<int>(index_of(weekday_names, options["week_ends"].text)) + 1;
  }
  plan.week_so_far_observed = options["week_so_far"].text != "predicted";
  return plan;
}

Summary summarise(const Paths& paths, const Plan& plan, const ExactCells& exact) {
  return Summariser(paths, plan, exact).run();
}

}  // namespace epipipe::fitting
