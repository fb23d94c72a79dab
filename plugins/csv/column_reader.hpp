// Turns the cells of one column into numbers, dates or text.
#pragma once

#include <epipipe/table.hpp>

#include "dates.hpp"
#include "faults.hpp"
#include "grid.hpp"
#include "labels.hpp"

namespace epipipe::csv {

/// What the step's options say about the spelling of cells.
struct Conventions {
  const Grid& grid;
  char separator = ',';
  std::optional<char> decimal{};
  std::optional<DateOrder> date_order{};
  Weeks weeks = Weeks::unstated;
  std::vector<std::string> missing{};
  std::optional<double> censored_share{};  ///< of the limit, to stand for "<5"; NaN for a missing value
};

/// As `date`, `onset_date`, `Meldedatum` or `as_of`. In such a column a number may be a date.
bool names_a_date(const std::string& name);

/// The readings that no cell has ruled out so far.
struct Possibilities {
  bool point = true, comma = true;  ///< as the decimal mark
  std::array<bool, 3> orders{true, true, true};

  void narrow(const Possibilities& other);
};

/// A cell cannot be read alone: "1.234" and "03/04/2021" mean what the rest of the column allows. So every cell is
/// first surveyed, then the column is settled, and then every cell is read.
class ColumnReader {
 public:
  /// `kind` is none unless an option states it. In a `strict` column a stray cell is an error, not a warning.
  ColumnReader(std::string name, std::string header, Kind kind, bool strict, const Conventions& conventions);

  void survey(std::string_view cell, Spot spot);
  /// Decides what the column holds, and returns what it shows about the file's conventions.
  Possibilities settle_kind(const Say& say);
  /// Decides how it is spelt, where need be by what the other columns show.
  void settle_spelling(const Possibilities& file, const Say& say);
  double read(std::string_view cell);

  const std::string& name() const { return name_; }
  bool empty() const { return first_.count == 0; }
  Column finish(std::vector<double> cells);

 private:
  /// How many cells were of some sort, and the first of them.
  struct Tally {
    size_t count = 0;
    std::string cell{};
    Spot spot{};

    void add(std::string_view text, Spot at);
  };
  struct Order {
    Tally unfit;
    int first = std::numeric_limits<int>::max(), last = std::numeric_limits<int>::min();

    void take(Date date);
    int span() const { return last - first; }
  };

  bool is_listed_missing(std::string_view cell) const;
  bool survey_number(std::string_view cell, Spot spot);
  bool survey_date(std::string_view cell, Spot spot);
  bool survey_stored_date(std::string_view cell, Spot spot);
  std::optional<Date> numbered_date(std::string_view cell, bool stored) const;
  void report_uncomputed(const Say& say) const;
  void doubt_dates(const Say& say) const;
  void doubt_decimal_mark(const Possibilities& file, const Say& say) const;
  void remark_if_undated(const Say& say) const;
  Kind likely_kind() const;
  Possibilities possibilities() const;
  char choose_decimal(const Possibilities& file) const;
  DateOrder choose_order(const Possibilities& file) const;
  double read_date_cell(std::string_view cell, bool stored) const;
  double read_number_cell(std::string_view cell, bool stored) const;
  Diagnostic fault(const Tally& cell, std::string code, const std::string& what, std::string help,
                   Level level = Level::error) const;

  std::string name_;
  std::string header_;
  Kind kind_;
  bool is_stated_;
  bool strict_;
  bool named_like_date_;
  bool in_percent_;  ///< the header says so, and then 12% is 12
  const Conventions* conventions_;

  Tally first_, not_number_, not_date_, censored_, needs_point_, needs_comma_, either_mark_, either_order_, uncomputed_,
      timed_;
  size_t most_digits_ = 0;  ///< of the numbers that are digits only
  bool padded_ = false;     ///< some number is written like a code: 007, or longer than a double can hold
  bool two_letter_codes_ = true;
  bool dotted_ = true;
  std::array<Order, 3> orders_{};
  Order as_read_, reversed_;  ///< of the dates that name their month
  Tally reversible_;

  Labels labels_;
  char decimal_ = '.';
  DateOrder order_ = day_first;
  std::string last_cell_;  ///< with `last_value_`: sorted tables repeat their dates and keys
  double last_value_ = missing;
};

}  // namespace epipipe::csv
