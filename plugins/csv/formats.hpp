// From the bytes of a file to its table, for each connector.
#pragma once

#include <epipipe/table.hpp>

#include "faults.hpp"

namespace epipipe::csv {

enum class Format { csv, xlsx, json, sqlite };

/// `bytes` may be packed by gzip, `file` names them in messages, and `options` are those of the step. Whatever the
/// bytes are, it throws nothing but InputError.
Table read_table(Format format, std::string bytes, const std::string& file, const Value& options, const Say& say);

/// The same for a file on disk.
Table read_table_file(Format format, const std::string& file, const Value& options, const Say& say);

}  // namespace epipipe::csv
