#include "column_reader.hpp"

#include <epipipe/detail/names.hpp>

#include "cells.hpp"
#include "records.hpp"

namespace epipipe::csv {
namespace {

constexpr int days_a_year = 365;

bool all_digits(std::string_view cell) { return std::all_of(cell.begin(), cell.end(), is_digit); }

/// The midnight of a place east of Greenwich, as programs write it in UTC.
bool is_eve_in_utc(std::string_view cell) {
  constexpr size_t time = 10;
  if (!cell.ends_with('Z') || cell.size() < time + 10 || cell[time] != 'T') return false;
  return cell.substr(time + 1, 2) > "12" && cell.substr(time + 3, 6) == ":00:00";
}

bool names_a_percentage(const std::string& name) {
  const std::string key = name_key(name);
  return std::ranges::any_of(std::array{"percent", "pct", "%"},
                             [&](const char* part) { return key.find(part) != std::string::npos; });
}

}  // namespace

bool names_a_date(const std::string& name) {
  const std::string key = name_key(name);
  return key == "asof" || key.ends_with("datum") || (key.ends_with("date") && !key.ends_with("todate"));
}

void Possibilities::narrow(const Possibilities& other) {
  point = point && other.point;
  comma = comma && other.comma;
  for (size_t i = 0; i < orders.size(); ++i) orders[i] = orders[i] && other.orders[i];
}

void ColumnReader::Tally::add(std::string_view text, Spot at) {
  constexpr size_t longest_shown = 60;
  if (count++ > 0) return;
  size_t length = std::min(text.size(), longest_shown);
  while (length < text.size() && (static_cast<unsigned char>(text[length]) & 0xC0) == 0x80) ++length;
  cell = text.substr(0, length);
  spot = at;
}

void ColumnReader::Order::take(Date date) {
  first = std::min(first, date.days);
  last = std::max(last, date.days);
}

ColumnReader::ColumnReader(std::string name, std::string header, Kind kind, bool strict, const Conventions& conventions)
    : name_(std::move(name)),
      header_(std::move(header)),
      kind_(kind),
      is_stated_(kind != Kind::none),
      strict_(strict),
      named_like_date_(kind == Kind::date || (kind == Kind::none && names_a_date(name_))),
      in_percent_(names_a_percentage(header_)),
      conventions_(&conventions) {}

Diagnostic ColumnReader::fault(const Tally& cell, std::string code, const std::string& what, std::string help,
                               Level level) const {
  const Grid& grid = conventions_->grid;
  return {.level = level,
          .code = std::move(code),
          .headline = "`" + cell.cell + "` in column `" + header_ + "`" + grid.describe(cell.spot) + " " + what,
          .help = std::move(help),
          .place = {grid.name, cell.spot.line}};
}

bool ColumnReader::is_listed_missing(std::string_view cell) const {
  return cell.empty() || std::ranges::find(conventions_->missing, cell) != conventions_->missing.end();
}

void ColumnReader::survey(std::string_view cell, Spot spot) {
  if (cell == uncomputed_formula) return uncomputed_.add("=...", spot);
  const bool stored = is_stored_number(cell);
  cell = stored ? unmarked(cell) : unguarded(cell);
  if (is_listed_missing(cell) || spells_missing(cell)) return;
  first_.add(cell, spot);
  two_letter_codes_ = two_letter_codes_ && cell.size() == 2;
  if (kind_ == Kind::text) return;
  const bool is_number = stored || survey_number(cell, spot);
  if (!is_number) not_number_.add(cell, spot);
  const bool is_date =
      (!is_number || named_like_date_) && (survey_date(cell, spot) || (stored && survey_stored_date(cell, spot)));
  if (!is_date) not_date_.add(cell, spot);
  // So many words in a row settle it, and trying each further one as a date would take most of the time.
  constexpr size_t enough_words = 1000;
  if (kind_ == Kind::none && first_.count == enough_words &&
      std::min(not_number_.count, not_date_.count) == first_.count) {
    kind_ = Kind::text;
  }
}

bool ColumnReader::survey_number(std::string_view cell, Spot spot) {
  if (all_digits(cell)) {
    most_digits_ = std::max(most_digits_, cell.size());
    padded_ = padded_ || (cell.size() > 1 && cell.front() == '0') || cell.size() > exact_digits;
    return true;
  }
  if (Date::from_iso(cell)) return false;
  const std::string_view limit = censoring_limit(cell);
  const std::optional<double> with_point = read_number(limit.empty() ? cell : limit, '.');
  const std::optional<double> with_comma = read_number(limit.empty() ? cell : limit, ',');
  if (!with_point && !with_comma) return false;
  if (!limit.empty()) censored_.add(cell, spot);
  if (with_point != with_comma)
    (!with_comma ? needs_point_ : !with_point ? needs_comma_ : either_mark_).add(cell, spot);
  return true;
}

bool ColumnReader::survey_date(std::string_view cell, Spot spot) {
  const DateReadings readings = read_date(cell, conventions_->weeks);
  if (!readings.any()) return numbered_date(cell, false).has_value();
  if (is_eve_in_utc(cell)) timed_.add(cell, spot);
  const auto& dates = readings.by_order;
  if (const std::optional<Date> date = dates[day_first]; date && readings.reversed) {
    reversible_.add(cell, spot);
    as_read_.take(*date);
    reversed_.take(*readings.reversed);
  }
  if (dates[day_first] && dates[day_first] == dates[month_first] && dates[day_first] == dates[year_first]) return true;
  if (dates[day_first] != dates[month_first] || dates[year_first]) either_order_.add(cell, spot);
  dotted_ = dotted_ && readings.dotted;
  for (size_t i = 0; i < orders_.size(); ++i) {
    if (const std::optional<Date> date = dates[i]) {
      orders_[i].take(*date);
    } else {
      orders_[i].unfit.add(cell, spot);
    }
  }
  return true;
}

bool ColumnReader::survey_stored_date(std::string_view cell, Spot spot) {
  const std::optional<double> days = days_from_timestamp(parse_number(cell).value_or(0));
  if (days && *days - std::floor(*days) > 0.5) timed_.add(cell, spot);
  return days.has_value();
}

std::optional<Date> ColumnReader::numbered_date(std::string_view cell, bool stored) const {
  const double number = parse_number(cell).value_or(0);
  if (const auto date = date_from_number(number, conventions_->grid.counts_from_1904)) return date;
  const std::optional<double> days = stored ? days_from_timestamp(number) : std::nullopt;
  return days ? std::optional(Date{static_cast<int>(std::floor(*days))}) : std::nullopt;
}

void ColumnReader::report_uncomputed(const Say& say) const {
  if (uncomputed_.count == 0) return;
  const Diagnostic message =
      fault(uncomputed_, "uncomputed-formula", "is a formula whose value the workbook does not hold",
            "a program wrote it without computing it; open it in a spreadsheet, recalculate, and save it",
            strict_ ? Level::error : Level::warning);
  if (strict_) throw InputError(message);
  say(message);
}

Kind ColumnReader::likely_kind() const {
  // A column that is four fifths numbers or dates is one of those with mistakes, not text.
  const auto mostly = [this](const Tally& others) { return 5 * others.count <= first_.count; };
  if (first_.count == 0) return named_like_date_ ? Kind::date : Kind::number;
  if (mostly(not_date_) || (named_like_date_ && not_date_.count < not_number_.count)) return Kind::date;
  const bool fractions = needs_point_.count + needs_comma_.count + either_mark_.count > 0;
  return mostly(not_number_) && (!padded_ || fractions) ? Kind::number : Kind::text;
}

Possibilities ColumnReader::settle_kind(const Say& say) {
  report_uncomputed(say);
  if (kind_ == Kind::none) kind_ = likely_kind();
  const Tally& stray = kind_ == Kind::date ? not_date_ : not_number_;
  if (kind_ == Kind::text || stray.count == 0) return possibilities();
  Diagnostic diagnostic = fault(stray, "bad-cell", kind_ == Kind::date ? "is not a date" : "is not a number",
                                "correct it; if it stands for no value, set `missing = [\"" + stray.cell +
                                    "\"]`; if the column is text, set `types = { " + name_ + " = \"text\" }`");
  if (is_stated_ || strict_ || named_like_date_) throw InputError(diagnostic);
  diagnostic.level = Level::warning;
  diagnostic.headline += ", so the column is read as text";
  say(diagnostic);
  kind_ = Kind::text;
  return {};
}

Possibilities ColumnReader::possibilities() const {
  Possibilities result;
  if (kind_ == Kind::number) {
    // Beside a plain 4711, the mark in 1.234 cannot be there to group thousands.
    const bool is_decimal = either_mark_.count > 0 && most_digits_ > 3 && needs_point_.count + needs_comma_.count == 0;
    const bool is_point = either_mark_.cell.find('.') != std::string::npos;
    result.point = needs_comma_.count == 0 && (!is_decimal || is_point);
    result.comma = needs_point_.count == 0 && (!is_decimal || !is_point);
  }
  if (kind_ != Kind::date) return result;
  auto& possible = result.orders;
  for (size_t i = 0; i < orders_.size(); ++i) possible[i] = orders_[i].unfit.count == 0;
  if (either_order_.count == 0) return result;
  if (dotted_ && possible[day_first]) possible[month_first] = false;
  // With a year of two digits, taking the days for years spreads a series over decades.
  for (const DateOrder other : {day_first, month_first}) {
    if (!possible[year_first] || !possible[other]) continue;
    possible[orders_[other].span() > orders_[year_first].span() + days_a_year ? other : year_first] = false;
  }
  return result;
}

char ColumnReader::choose_decimal(const Possibilities& file) const {
  if (const std::optional<char> mark = conventions_->decimal) {
    const Tally& unfit = *mark == '.' ? needs_comma_ : needs_point_;
    if (unfit.count == 0) return *mark;
    throw InputError(fault(unfit, "bad-cell", std::string("is not a number with the decimal mark `") + *mark + "`",
                           "correct it, or change the option `decimal`"));
  }
  const Possibilities own = possibilities();
  if (!own.point && !own.comma) {
    const auto [rare, common] =
        std::minmax(needs_point_, needs_comma_, [](auto& a, auto& b) { return a.count < b.count; });
    throw InputError(
        fault(rare, "mixed-decimal-marks",
              "has another decimal mark than `" + common.cell + "` on line " + std::to_string(common.spot.line),
              "write all numbers of the column in one way"));
  }
  if (own.point != own.comma || either_mark_.count == 0) return own.point ? '.' : ',';
  if (file.point != file.comma) return file.point ? '.' : ',';
  // Commas between cells go with decimal points, and semicolons with decimal commas. But beside a plain 987,
  // 1.234 may well be a count.
  const bool is_point = either_mark_.cell.find('.') != std::string::npos;
  const char separator = conventions_->separator;
  if (separator == ',' && (!is_point || most_digits_ < 3)) return '.';
  if (separator == ';' && !is_point && most_digits_ < 3) return ',';
  throw InputError(fault(either_mark_, "ambiguous-number", "could have a decimal mark or a thousands separator",
                         R"(say which the file's decimal mark is: `decimal = "."` or `decimal = ","`)"));
}

DateOrder ColumnReader::choose_order(const Possibilities& file) const {
  const Possibilities own = possibilities();
  Possibilities both = own;
  both.narrow(file);
  for (const Possibilities& known : {own, both}) {
    if (conventions_->date_order || std::ranges::count(known.orders, true) != 1) continue;
    return static_cast<DateOrder>(std::ranges::find(known.orders, true) - known.orders.begin());
  }
  const auto fewest_unfit = std::ranges::min_element(orders_, {}, [](const Order& order) { return order.unfit.count; });
  const DateOrder order = conventions_->date_order.value_or(static_cast<DateOrder>(fewest_unfit - orders_.begin()));
  if (orders_[order].unfit.count > 0) {
    throw InputError(fault(orders_[order].unfit, "bad-cell",
                           "is not a date in the order " + std::string(date_order_names[order]),
                           "write all dates of the column in one order, and check the option `date_order`"));
  }
  if (conventions_->date_order || either_order_.count == 0) return order;
  throw InputError(fault(either_order_, "ambiguous-date", "could have the day or the month first",
                         R"(no date of the column tells; set `date_order = "dmy"` or `date_order = "mdy"`)"));
}

void ColumnReader::doubt_dates(const Say& say) const {
  const auto doubt = [&](const Tally& cell, const std::string& what, const char* help) {
    say(fault(cell, "assumed-date", what, help, Level::warning));
  };
  if (timed_.count == first_.count && timed_.count > 0) {
    doubt(timed_, "is read as its date in UTC, like the others",
          "if they stand for midnights east of Greenwich, add a day in a `derive` step");
  }
  const bool is_week = first_.cell.find_first_of("Ww") != std::string::npos;
  if (conventions_->weeks == Weeks::unstated && is_week && name_key(header_).find("mmwr") != std::string::npos) {
    doubt(first_, "is read as an ISO week", R"(set `weeks = "mmwr"`, or `weeks = "iso"` if it is one)");
  }
  if (!conventions_->date_order && reversible_.count > 0 && reversible_.count == first_.count &&
      as_read_.span() > reversed_.span() + days_a_year) {
    doubt(reversible_, "is read with the day first, which spreads the column over years",
          R"(set `date_order` to "dmy" or "ymd")");
  }
  const bool could_be_other = orders_[day_first].unfit.count == 0 || orders_[month_first].unfit.count == 0;
  if (!conventions_->date_order && order_ == year_first && either_order_.count > 0 && could_be_other &&
      either_order_.cell.find('-') == std::string::npos) {
    doubt(either_order_, "is read with the year first", R"(set `date_order` to "ymd", "dmy" or "mdy")");
  }
}

/// Where only the separator of the cells spoke for the mark. Beside a whole number it is more likely wrong.
void ColumnReader::doubt_decimal_mark(const Possibilities& file, const Say& say) const {
  const Possibilities own = possibilities();
  if (conventions_->decimal || either_mark_.count == 0 || own.point != own.comma || file.point != file.comma) return;
  const bool is_fraction = either_mark_.cell.find(decimal_) != std::string::npos;
  if (!is_fraction && most_digits_ > 0) return;
  say(fault(either_mark_, "assumed-decimal-mark", is_fraction ? "is read as a fraction" : "is read as thousands",
            R"(no number of the file tells; set `decimal = "."` or `decimal = ","`)",
            most_digits_ > 0 ? Level::warning : Level::note));
}

void ColumnReader::remark_if_undated(const Say& say) const {
  const std::string key = name_key(name_);
  const auto remark = [&](const std::string& help) {
    say(fault(first_, "not-a-date", "is not read as a date", help, Level::note));
  };
  if ((key == "date" || key.ends_with("week")) && read_date(first_.cell, Weeks::iso).any()) {
    remark(R"(if it is a week, set `weeks = "iso"` or `weeks = "mmwr"`, and call the column `date`)");
  } else if (key == "date" && kind_ == Kind::text) {
    remark("a date needs its day, month and year, as in 2021-03-14");
  } else if ((key.starts_with("date") || key == "day") && numbered_date(first_.cell, false)) {
    remark("if it is one, set `types = { \"" + name_ + "\" = \"date\" }`");
  }
}

void ColumnReader::settle_spelling(const Possibilities& file, const Say& say) {
  if (kind_ == Kind::date) {
    order_ = choose_order(file);
    return doubt_dates(say);
  }
  if (!is_stated_) remark_if_undated(say);
  if (kind_ != Kind::number) return;
  decimal_ = choose_decimal(file);
  doubt_decimal_mark(file, say);
  if (censored_.count == 0 || conventions_->censored_share) return;
  say(fault(censored_, "censored-count", "is read as missing (cells like it: " + std::to_string(censored_.count) + ")",
            R"(set `censored` to "missing", "zero", "half" or "limit" to say what it stands for)", Level::warning));
}

double ColumnReader::read_date_cell(std::string_view cell, bool stored) const {
  const DateReadings readings = read_date(cell, conventions_->weeks);
  const bool is_reversed = conventions_->date_order == year_first && readings.reversed;
  std::optional<Date> date = is_reversed ? readings.reversed : readings.by_order[order_];
  if (!date) date = numbered_date(cell, stored);
  return date ? date->days : missing;
}

double ColumnReader::read_number_cell(std::string_view cell, bool stored) const {
  if (cell.size() <= exact_digits && all_digits(cell)) {
    return std::accumulate(cell.begin(), cell.end(), 0.0,
                           [](double sum, char digit) { return sum * 10 + (digit - '0'); });
  }
  if (in_percent_ && cell.ends_with('%')) cell = trim(cell.substr(0, cell.size() - 1));
  if (stored) return read_stored_number(cell).value_or(missing);
  const std::string_view limit = censoring_limit(cell);
  if (limit.empty()) return read_number(cell, decimal_).value_or(missing);
  return read_number(limit, decimal_).value_or(missing) * conventions_->censored_share.value_or(missing);
}

double ColumnReader::read(std::string_view cell) {
  if (cell == uncomputed_formula) return missing;
  const bool stored = is_stored_number(cell);
  cell = stored ? unmarked(cell) : unguarded(cell);
  if (is_listed_missing(cell)) return missing;
  if (kind_ == Kind::number) return read_number_cell(cell, stored);
  if (cell == last_cell_) return last_value_;
  last_cell_ = cell;
  if (kind_ == Kind::date) return last_value_ = read_date_cell(cell, stored);
  // Among text, only NA and its like are missing, and not where NA is one of several two-letter codes.
  const std::string key = spells_missing(cell) ? name_key(cell) : std::string();
  const bool absent = (cell == "NA" && !two_letter_codes_) || key == "n/a" || key == "#n/a" || key == "null";
  return last_value_ = absent ? missing : static_cast<double>(labels_.index_of(cell, first_.count));
}

Column ColumnReader::finish(std::vector<double> cells) {
  return Column(name_, kind_, std::move(cells), labels_.take());
}

}  // namespace epipipe::csv
