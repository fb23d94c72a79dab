// What the cells of a workbook refer to: its shared texts, and the formats that make a number a date or a percentage.
#pragma once

#include "xlsx_package.hpp"

namespace epipipe::csv {

struct NumberFormat {
  enum class Shows { number, date, percent, code };

  Shows shows = Shows::number;
  size_t digits = 0;  ///< of a code, which is padded with zeros

  /// From a format as people write it, such as "dd.mm.yyyy".
  static NumberFormat parse(std::string_view format);
  /// The cell of a grid for a number in this format.
  std::string cell(double number, bool counts_from_1904) const;
};

/// The format of each cell style.
std::vector<NumberFormat> read_styles(Package& package, const std::string& part);

/// Joins the runs of a text, without the hints on how to pronounce it.
class RichText {
 public:
  void open(std::string_view element);
  void close(std::string_view element, const std::string& text);
  /// The cell of a grid for all that came since the last call.
  std::string take();

 private:
  std::string text_;
  bool phonetic_ = false;
};

std::vector<std::string> read_shared_texts(Package& package, const std::string& part);

}  // namespace epipipe::csv
