// Tables as the result files hold them.
#pragma once

#include <epipipe/table.hpp>

namespace epipipe {

/// The plugin headers' `csv_text`, compiled once and optimised: a run writes millions of cells.
std::string to_csv(const Table& table);

}  // namespace epipipe
