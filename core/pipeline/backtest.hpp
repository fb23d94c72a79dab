// Running a pipeline as it would have run at each of many earlier origins.
#pragma once

#include "core/pipeline/run.hpp"

namespace epipipe {

/// The keys of the table [backtest].
std::span<const epi_option> backtest_options();

/// The command line; what it leaves out comes from the pipeline's table [backtest].
struct BacktestRequest {
  std::string file{};
  std::vector<Assignment> assignments{};  ///< those that hold `{origin}` are filled for each origin
  std::vector<Assignment> overrides{};    ///< of the options of [backtest]
  std::optional<std::string> data_folder{};
  std::vector<std::string> hidden{};  ///< inputs that are cut although they are declared known in advance
};

/// There is a plan for each origin, whose connectors give only the rows known then, and one that sums them up: its
/// step `forecasts` holds what they forecast, for the steps of [backtest.steps] to score.
class Backtest {
 public:
  /// Throws InputError.
  Backtest(const BacktestRequest& request, const Toolkit& toolkit);
  Backtest(const Backtest&) = delete;
  Backtest& operator=(const Backtest&) = delete;

  std::vector<const Plan*> origin_plans() const;
  const Plan& summary_plan() const { return *summary_; }

  /// Must precede the run of the summary plan, on the same cache. Returns false after bad input.
  bool run_origins(const RunOptions& options, const Cache& cache, const RunObserver& observer);

 private:
  class Builder;

  struct Origin {
    Date date;
    std::unique_ptr<Plan> plan;
    Status status = Status::ok;
    std::vector<StepResult> forecasts{};
    std::vector<Diagnostic> messages{};
    size_t jobs = 0, cached = 0;
  };

  void keep(Origin& origin, std::vector<StepResult> steps) const;
  JobResult forecasts_of(const JobKeys& keys) const;

  std::vector<std::string> forecast_steps_;
  std::vector<Origin> origins_;
  std::unique_ptr<Plan> summary_;
};

}  // namespace epipipe
