#include "core/pipeline/backtest.hpp"

#include <fmt/core.h>

#include "cli/commands.hpp"

namespace epipipe::cli {

int backtest_command(const Arguments& arguments, Session& session) {
  refuse_model(arguments);
  BacktestRequest request{
      arguments.subject, parse_assignments(arguments.assignments), {}, arguments.data_folder, arguments.hidden};
  for (const auto& [name, text] : arguments.period) {
    if (text) request.overrides.push_back({name, *text});
  }
  if (!arguments.only.empty()) request.overrides.push_back({"forecasts", join(arguments.only, ",")});
  Backtest backtest(request, session.toolkit());

  const Plan& plan = backtest.summary_plan();
  const auto run_origins = [&](const Cache& cache) {
    return backtest.run_origins(session.options(), cache, session.observer(plan));
  };
  const auto summary = [&plan](const RunOutcome& outcome) {
    std::vector<std::vector<std::string>> rows{{"step", "status", "jobs", "tables"}};
    for (size_t i = 0; i < outcome.steps.size(); ++i) {
      const StepResult& step = outcome.steps[i];
      if (!plan.steps()[i].definition.published) continue;
      rows.push_back({step.name, step.status_text(), std::to_string(step.jobs.size()), join(step.table_names())});
    }
    print_columns(rows, rows.front().size());
    fmt::print("\n");
  };
  return session.run(plan, summary, {backtest.origin_plans(), run_origins});
}

}  // namespace epipipe::cli
