// Result tables written by hand, and a host that gives them to the report plugin.
#pragma once

#include <epipipe/table.hpp>
#include <map>

namespace epipipe::test {

struct MadeUpRun {
  /// By step and name, as lines of cells with `|` between them; the first line is the header.
  std::map<std::pair<std::string, std::string>, std::string> tables;
  Value options{Kind::map};
  std::vector<Diagnostic> said{};

  /// The page. Throws if the plugin fails.
  std::string render();
};

Value map_of(const std::vector<std::pair<std::string, Value>>& entries);

/// Locations 1 (North) and 2 (South) with data to 2021-03-14. Step `model` fits `cases`, 100 a day in both, with
/// draws. Step `beds` needs it and forecasts `icu`, 50 at the origin, as uniform over 60 to 100 in the North and
/// 20 to 40 in the South. The thresholds are 70 and 45.
MadeUpRun two_regions();

}  // namespace epipipe::test
