// A sheet of an Excel workbook (ECMA-376) as a grid.
#pragma once

#include <epipipe/value.hpp>

#include "faults.hpp"
#include "grid.hpp"

namespace epipipe::csv {

inline bool is_zip(std::string_view bytes) { return bytes.starts_with("PK\3\4"); }
/// Throws InputError if the zip archive is damaged.
bool is_workbook(std::string_view zip, const std::string& file);

/// Reads the option `sheet`. Throws InputError.
Grid workbook_grid(std::string_view bytes, const std::string& file, const Value& options, const Say& say);

}  // namespace epipipe::csv
