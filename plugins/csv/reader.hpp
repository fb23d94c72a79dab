// A delimited text file as a table.
#pragma once

#include "column_reader.hpp"

namespace epipipe::csv {

/// `text` is decoded already, `file` names it in messages, and `options` are those of the step. Throws InputError.
Table read_table(std::string_view text, const std::string& file, const Value& options, const Say& say);

}  // namespace epipipe::csv
