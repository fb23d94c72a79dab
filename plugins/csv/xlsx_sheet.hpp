// The cells of one sheet of a workbook.
#pragma once

#include <epipipe/diagnostic.hpp>

#include "grid.hpp"
#include "xlsx_values.hpp"

namespace epipipe::csv {

/// What all sheets of a workbook share.
struct Workbook {
  std::vector<std::string> texts{};
  std::vector<NumberFormat> styles{};
  bool counts_from_1904 = false;
  bool awaits_calculation = false;  ///< its writer asks for all formulas to be computed when it is opened
};

struct Sheet {
  Grid grid;
  std::vector<Diagnostic> remarks{};  ///< to be said if this sheet is the one that is read
};

/// Throws InputError.
Sheet read_sheet(Package& package, const std::string& part, const std::string& name, const Workbook& workbook);

}  // namespace epipipe::csv
