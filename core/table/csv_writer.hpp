// Tables as the result files hold them.
#pragma once

#include <epipipe/table.hpp>
#include <functional>

namespace epipipe {

/// The plugin headers' `csv_text`, compiled once and optimised: a run writes millions of cells.
std::string to_csv(const Table& table);
/// The same without the header, some rows at a time.
void write_csv_rows(const Table& table, const std::function<void(std::string_view)>& write);

}  // namespace epipipe
