#include "core/table/csv_writer.hpp"

#include <epipipe/detail/csv_text.hpp>

namespace epipipe {

std::string to_csv(const Table& table) { return csv_text(table); }

void write_csv_rows(const Table& table, const std::function<void(std::string_view)>& write) {
  write_csv_text(table, false, write);
}

}  // namespace epipipe
