#include "xlsx_sheet.hpp"

#include <deque>
#include <epipipe/text.hpp>

#include "cells.hpp"
#include "faults.hpp"
#include "limits.hpp"
#include "records.hpp"

namespace epipipe::csv {
namespace {

constexpr uint32_t sheet_rows = 1U << 20U, sheet_columns = 1U << 14U;

/// Rows count from 1 and columns from 0.
struct Address {
  uint32_t row = 0, column = 0;
  auto operator<=>(const Address&) const = default;
};

std::optional<uint32_t> whole_below(std::string_view text, size_t limit) {
  const double number = parse_number(trim(text)).value_or(-1);
  if (number < 0 || number >= static_cast<double>(limit)) return std::nullopt;
  return static_cast<uint32_t>(number);
}

std::optional<Address> parse_address(std::string_view text) {
  uint32_t column = 0;
  for (; !text.empty() && text.front() >= 'A' && text.front() <= 'Z' && column <= sheet_columns;
       text.remove_prefix(1)) {
    column = column * 26 + static_cast<uint32_t>(text.front() - 'A' + 1);
  }
  const uint32_t row = whole_below(text, sheet_rows + 1).value_or(0);
  if (row == 0 || column == 0 || column > sheet_columns) return std::nullopt;
  return Address{row, column - 1};
}

struct Cell {
  Address address;
  bool is_formula = false;
  std::string_view text{};
};

class SheetReader {
 public:
  SheetReader(Package& package, const std::string& name, const Workbook& workbook)
      : package_(package), workbook_(workbook), sheet_{{package.file() + '[' + name + ']', Grid::Lines::sheet}} {
    sheet_.grid.counts_from_1904 = workbook.counts_from_1904;
  }

  Sheet read(const std::string& part) {
    package_.read(part, {[this](const Element& element) { open(element); },
                         [this](std::string_view name, const std::string& text) { close(name, text); }});
    sort_cells();
    distrust_placeholders();
    fill_merged();
    write_grid();
    return std::move(sheet_);
  }

 private:
  [[noreturn]] void refuse(const std::string& fault) const {
    refuse_damaged(sheet_.grid.name, "cell " + cell_name(cell_.address.column, cell_.address.row) + ' ' + fault);
  }

  void remark(Level level, const char* code, const std::string& headline, const std::string& help, uint32_t row) {
    if (std::ranges::count(sheet_.remarks, code, &Diagnostic::code) > 0) return;
    sheet_.remarks.push_back({level, code, headline, help, {sheet_.grid.name, row}});
  }

  void open(const Element& element) {
    inline_text_.open(element.name);
    if (element.name == "c") return open_cell(element);
    if (element.name == "f") cell_.is_formula = true;
    if (element.name == "row") next_ = {whole_below(element["r"], sheet_rows + 1).value_or(next_.row + 1), 0};
    if ((element.name == "row" || element.name == "col") && element.is_true("hidden")) {
      remark(Level::note, "hidden-cells", "the sheet has hidden rows or columns, which are read like the others",
             "a filter of the spreadsheet does not apply; choose rows with `where`", next_.row);
    }
    if (element.name != "mergeCell") return;
    const std::string_view range = element["ref"];
    const std::optional<Address> first = parse_address(range.substr(0, range.find(':')));
    const std::optional<Address> last = parse_address(range.substr(range.find(':') + 1));
    if (first && last && first->column == last->column) merged_.emplace_back(*first, last->row);
  }

  /// A cell may leave out its address, and is then the next one.
  void open_cell(const Element& element) {
    const std::optional<Address> address = element["r"].empty() ? next_ : parse_address(element["r"]);
    if (!address || address->row == 0 || address->row > sheet_rows || address->column >= sheet_columns) {
      refuse_damaged(sheet_.grid.name, "a cell lies outside the sheet");
    }
    cell_ = {*address};
    next_ = {address->row, address->column + 1};
    type_ = element["t"];
    const std::optional<uint32_t> style =
        whole_below(element["s"].empty() ? "0" : element["s"], workbook_.styles.size());
    format_ = style ? workbook_.styles[*style] : NumberFormat{};
    value_.reset();
  }

  void close(std::string_view name, const std::string& text) {
    inline_text_.close(name, text);
    if (name == "v") value_ = text;
    if (name != "c" || cell_.address.row == 0) return;
    cell_.text = content();
    if (!trim(cell_.text).empty()) cells_.push_back(cell_);
  }

  std::string_view content() {
    std::string text = inline_text_.take();
    if (!text.empty()) return texts_.emplace_back(std::move(text));
    // A formula may well give an empty text.
    if (!value_ || value_->empty()) return cell_.is_formula && (type_ != "str" || !value_) ? uncomputed_formula : "";
    if (type_ == "s") {
      const std::optional<uint32_t> index = whole_below(*value_, workbook_.texts.size());
      if (!index) refuse("names a text that the workbook does not have");
      return workbook_.texts[*index];
    }
    if (type_ == "b") return texts_.emplace_back(number_cell(*value_ == "1" || *value_ == "true" ? 1 : 0));
    // Errors, dates in ISO spelling and the texts of formulas mean what they would in a text file.
    const std::optional<double> number = type_.empty() || type_ == "n" ? parse_number(trim(*value_)) : std::nullopt;
    return texts_.emplace_back(number ? format_.cell(*number, workbook_.counts_from_1904) : text_cell(*value_));
  }

  /// Of two cells at one address, the later is written last.
  void sort_cells() {
    if (!std::ranges::is_sorted(cells_, {}, &Cell::address)) std::ranges::stable_sort(cells_, {}, &Cell::address);
  }

  /// Some libraries write 0 for the value of every formula, and leave the rest to the spreadsheet.
  void distrust_placeholders() {
    const std::string zero = number_cell(0);
    const auto is_computed = [&](const Cell& cell) {
      return cell.is_formula && cell.text != zero && cell.text != zero + '%' && cell.text != uncomputed_formula;
    };
    if (!workbook_.awaits_calculation || std::ranges::any_of(cells_, is_computed)) return;
    for (Cell& cell : cells_) {
      if (cell.is_formula) cell.text = uncomputed_formula;
    }
  }

  /// A label or date that is merged down a column holds for each of those rows. A count would be counted again.
  void fill_merged() {
    std::vector<Cell> copies;
    for (const auto& [first, last_row] : merged_) {
      const auto top = std::ranges::lower_bound(cells_, first, {}, &Cell::address);
      if (top == cells_.end() || top->address != first) continue;
      if (is_stored_number(top->text)) {
        remark(Level::warning, "merged-number",
               "the number in cell " + cell_name(first.column, first.row) +
                   " is merged over several rows, and is read in the first alone",
               R"(if it holds for each of them, add a `fill` step with `with = "previous"`)", first.row);
        continue;
      }
      for (uint32_t row = first.row + 1; row <= std::min(last_row, cells_.back().address.row); ++row) {
        copies.push_back({{row, first.column}, false, top->text});
      }
      check_unpacked_size(package_.file(), copies.size() * sizeof(Cell), package_.most_bytes());
    }
    cells_.insert(cells_.end(), copies.begin(), copies.end());
    sort_cells();
  }

  /// Each row is a line, and all are as wide as the filled part of the sheet, as when a spreadsheet saves text.
  void write_grid() {
    if (cells_.empty()) return;
    Grid& grid = sheet_.grid;
    const auto [left, right] = std::ranges::minmax(cells_, {}, [](const Cell& cell) { return cell.address.column; });
    grid.first_column = left.address.column;
    std::vector<std::string_view> line;
    auto cell = cells_.begin();
    for (uint32_t row = 1; cell != cells_.end(); ++row) {
      line.assign(cell->address.row == row ? right.address.column - grid.first_column + 1 : 0, {});
      for (; cell != cells_.end() && cell->address.row == row; ++cell) {
        line[cell->address.column - grid.first_column] = cell->text;
      }
      grid.add_line(line, package_.most_bytes());
    }
  }

  Package& package_;
  const Workbook& workbook_;
  Sheet sheet_;
  std::vector<Cell> cells_;
  std::deque<std::string> texts_;                     ///< of the cells that share none
  std::vector<std::pair<Address, uint32_t>> merged_;  ///< down a column: the first cell and the last row

  Cell cell_{};  ///< with the next four: the one that is open
  std::string type_;
  NumberFormat format_;
  std::optional<std::string> value_;
  RichText inline_text_;
  Address next_;
};

}  // namespace

Sheet read_sheet(Package& package, const std::string& part, const std::string& name, const Workbook& workbook) {
  return SheetReader(package, name, workbook).read(part);
}

}  // namespace epipipe::csv
