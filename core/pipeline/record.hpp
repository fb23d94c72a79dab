// The account of a run: run.json, and the same facts as tables for the report.
#pragma once

#include "core/pipeline/run.hpp"

namespace epipipe {

struct RunRecord {
  const Plan& plan;
  const RunOptions& options;
  const RunOutcome& outcome;
  std::vector<Notice> notices{};             ///< about the whole run
  std::vector<std::string> earlier_steps{};  ///< folders that another run left
  std::string started{};
  double seconds = 0;
};

/// The time in UTC, as 2021-11-23T09:00:00Z.
std::string timestamp(std::chrono::system_clock::time_point time);

/// The tables `run`, `params`, `steps`, `messages`, `sources` and `models`.
std::map<std::string, Table> record_tables(const RunRecord& record);

std::string record_json(const RunRecord& record);

}  // namespace epipipe
