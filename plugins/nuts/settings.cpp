#include "settings.hpp"

namespace epipipe::nuts {
namespace {

constexpr std::array<const char*, 4> metric_names{"auto", "diagonal", "low_rank", "dense"};

class RangeReader {
 public:
  explicit RangeReader(const Job& job) : job_(job) {}

  double number(const std::string& name, double least, double most) {
    const Value& value = job_.option(name);
    if (value.number >= least && value.number <= most) return value.number;
    faults_.push_back({.code = "bad-option",
                       .headline = "`" + name + "` cannot be " + value.spelling(),
                       .help = "give a number from " + number_text(least) + " to " + number_text(most),
                       .option = name});
    return least;
  }

  size_t count(const std::string& name, double least, double most) {
    return static_cast<size_t>(number(name, least, most));
  }

  void finish() const {
    if (!faults_.empty()) throw InputError(faults_);
  }

 private:
  const Job& job_;
  std::vector<Diagnostic> faults_;
};

}  // namespace

std::vector<Option> options() {
  return {
      {"chains", EPI_OPTION_INTEGER, "4", "Number of chains."},
      {"samples", EPI_OPTION_INTEGER, "1000", "Draws that each chain keeps at least."},
      {"target_ess", EPI_OPTION_NUMBER, "400",
       "Bulk and tail effective sample size that every unknown must reach. Until then the chains go on."},
      {"max_samples", EPI_OPTION_INTEGER, nullptr, "Draws that each chain keeps at most. Default: 5 times `samples`."},
      {"time_limit", EPI_OPTION_NUMBER, nullptr, "Seconds after which a job stops with the draws that it has."},
      {"warmup", EPI_OPTION_INTEGER, nullptr,
       "Warm-up iterations of each chain. Default: 80 from an earlier fit, 200 from an optimum, else 1000."},
      {"target_accept", EPI_OPTION_NUMBER, "0.85", "Mean acceptance to tune for. A higher one takes smaller steps."},
      {"retries", EPI_OPTION_INTEGER, "3", "How often to tune again and start over if the chains diverge or stall."},
      {"max_depth", EPI_OPTION_INTEGER, "10", "Most doublings of a trajectory."},
      {"metric", EPI_OPTION_TEXT, "\"auto\"", "Form of the covariance that the sampler learns.",
       "auto|diagonal|low_rank|dense"},
      {"centring", EPI_OPTION_TEXT, "\"auto\"",
       "Whether to centre hierarchical priors as far as the data call for, or to keep the model's coordinates.",
       "auto|as_written"},
  };
}

Settings read_settings(const Job& job) {
  constexpr double most_iterations = 1e7;
  constexpr size_t default_extension = 5;
  RangeReader read(job);
  Settings settings;
  settings.chains = read.count("chains", 1, 256);
  settings.samples = read.count("samples", fewest_samples, most_iterations);
  settings.max_samples = job.option("max_samples").given()
                             ? read.count("max_samples", static_cast<double>(settings.samples), most_iterations)
                             : default_extension * settings.samples;
  settings.target_ess = read.number("target_ess", 1, most_iterations);
  if (job.option("time_limit").given()) settings.time_limit = read.number("time_limit", 0.001, 1e8);
  if (job.option("warmup").given()) settings.warmup = read.count("warmup", 10, most_iterations);
  settings.target_accept = read.number("target_accept", 0.5, highest_target_accept);
  settings.retries = read.count("retries", 0, 10);
  settings.max_depth = read.count("max_depth", 1, 20);
  read.finish();
  settings.metric =
      static_cast<MetricKind>(std::ranges::find(metric_names, job.option("metric").text) - metric_names.begin());
  settings.centring = job.option("centring").text == "auto";
  return settings;
}

const char* name_of(MetricKind kind) { return metric_names[static_cast<size_t>(kind)]; }

}  // namespace epipipe::nuts
