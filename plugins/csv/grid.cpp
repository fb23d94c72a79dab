#include "grid.hpp"

#include <epipipe/detail/csv_text.hpp>

#include "limits.hpp"
#include "records.hpp"

namespace epipipe::csv {

void Grid::add_line(const std::vector<std::string_view>& cells, size_t most_bytes) {
  for (const std::string_view& cell : cells) {
    if (&cell != cells.data()) text += cell_break;
    text.append(cell.find_first_of("\"\n") == std::string_view::npos ? cell : std::string_view(in_quotes(cell)));
    check_unpacked_size(name, text.size(), most_bytes);
  }
  text += '\n';
}

std::string Grid::describe(Spot spot) const {
  if (lines == Lines::text || spot.line == 0) return {};
  if (lines == Lines::sheet) return " (cell " + cell_name(first_column + spot.field, spot.line) + ")";
  return (lines == Lines::records ? " (record " : " (row ") + std::to_string(spot.line) + ")";
}

std::string cell_name(size_t column, uint32_t row) {
  std::string name = std::to_string(row);
  for (size_t rest = column + 1; rest > 0; rest = (rest - 1) / 26) {
    name.insert(name.begin(), static_cast<char>('A' + (rest - 1) % 26));
  }
  return name;
}

}  // namespace epipipe::csv
