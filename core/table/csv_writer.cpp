#include "core/table/csv_writer.hpp"

#include <epipipe/csv_text.hpp>

namespace epipipe {

std::string to_csv(const Table& table) { return csv_text(table); }

}  // namespace epipipe
