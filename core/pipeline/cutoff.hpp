// What was known of a table at a forecast's origin.
#pragma once

#include <epipipe/date.hpp>

#include "core/pipeline/job.hpp"

namespace epipipe {

/// The code of the notes that name an input which a back-test gives whole to every origin.
inline constexpr const char* uncut_code = "uncut-input";

struct Cutoff {
  Date origin{};  ///< the last date that is kept
  Date today{};   ///< when the forecast is made, and so the last release that is kept
  std::string release_column{};

  /// Removes the later rows of a connector's tables, or says why it cannot.
  void apply(const std::string& step, JobResult& result) const;
};

}  // namespace epipipe
