// Tables as the result files hold them.
#pragma once

#include <epipipe/table.hpp>

namespace epipipe {

/// UTF-8 with commas, ISO dates and numbers that read back exactly. Hidden columns are left out. Text that a
/// spreadsheet would run as a formula gets an apostrophe in front, which the CSV connector takes off again.
std::string to_csv(const Table& table);

}  // namespace epipipe
