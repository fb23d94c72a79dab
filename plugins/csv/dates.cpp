#include "dates.hpp"

#include <algorithm>
#include <epipipe/detail/names.hpp>

#include "cells.hpp"

namespace epipipe::csv {
namespace {

/// In English, German, French, Spanish, Portuguese, Italian and Dutch; any beginning of three letters will do.
constexpr std::array<std::string_view, 12> month_names{
    " january januar jänner janvier enero janeiro gennaio januari",
    " february februar feber février febrero fevereiro febbraio februari",
    " march märz mrz mars marzo março maart mrt",
    " april avril abril aprile",
    " may mai mayo maio maggio mei",
    " june juni juin junio junho giugno",
    " july juli juillet julio julho luglio",
    " august août agosto augustus",
    " september septembre septiembre setembro settembre",
    " october oktober octobre octubre outubro ottobre",
    " november novembre noviembre novembro",
    " december dezember décembre diciembre dezembro dicembre"};
constexpr std::string_view weekday_names =
    " monday tuesday wednesday thursday friday saturday sunday"
    " montag dienstag mittwoch donnerstag freitag samstag sonntag";

bool is_letter(char letter) {
  const auto byte = static_cast<unsigned char>(letter);
  return byte >= 0x80 || std::isalpha(byte) != 0;
}

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

struct Number {
  int value = 0;
  size_t digits = 0;
};

/// The numbers and words of a date, without its time of day.
struct Parts {
  std::array<Number, 3> numbers{};
  size_t count = 0;
  int month = 0;  ///< if it is named
  bool week = false;

  bool complete() const { return count + (month != 0 ? 1 : 0) == 3; }

  bool add_number(std::string_view digits) {
    if (digits.size() > 6) return false;
    Number& number = numbers[count++];
    number.digits = digits.size();
    for (const char digit : digits) number.value = number.value * 10 + (digit - '0');
    return true;
  }

  bool add_word(std::string_view letters) {
    const std::string word = name_key(letters);
    if (is_one_of(word, {"w", "kw", "wk", "week"})) return week = true;
    if (is_one_of(word, {"st", "nd", "rd", "th", "of", "de", "年", "月"})) return count > 0;
    for (size_t i = 0; i < month_names.size() && month == 0 && word.size() >= 3; ++i) {
      if (month_names[i].find(' ' + word) == std::string_view::npos) continue;
      month = static_cast<int>(i) + 1;
      return true;
    }
    return count == 0 && word.size() >= 2 && weekday_names.find(' ' + word) != std::string_view::npos;
  }
};

/// Nothing, or something that begins like "T09:30" or " 9:30".
bool is_time_of_day(std::string_view rest) {
  if (is_one_of(rest, {"", ".", "Z", "日"})) return true;
  const size_t hour = rest.find_first_not_of("T ,");
  if (hour == 0 || hour == std::string_view::npos || !is_digit(rest[hour])) return false;
  const size_t colon = rest.find_first_not_of("0123456789", hour);
  return colon <= hour + 2 && rest[colon] == ':';
}

std::optional<Parts> split(std::string_view cell) {
  Parts parts;
  while (!cell.empty() && !parts.complete()) {
    const auto run = [cell](bool (*belongs)(char)) {
      return cell.substr(0, static_cast<size_t>(std::find_if_not(cell.begin(), cell.end(), belongs) - cell.begin()));
    };
    std::string_view token = cell.substr(0, 1);
    bool understood = token.find_first_of(" ,./-_") == 0;
    if (is_digit(cell.front())) understood = parts.add_number(token = run(is_digit));
    if (is_letter(cell.front())) understood = parts.add_word(token = run(is_letter));
    if (!understood) return std::nullopt;
    cell.remove_prefix(token.size());
  }
  return is_time_of_day(cell) ? std::optional(parts) : std::nullopt;
}

std::optional<Date> civil(Number year, Number month, Number day) {
  if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits > 2) return std::nullopt;
  const int century = year.digits == 4 ? 0 : year.value < 70 ? 2000 : 1900;
  return Date::from_civil(century + year.value, month.value, day.value);
}

/// In both systems week 1 is the one that holds 4 January.
std::optional<Date> day_of_week(int year, int week, int day, Weeks weeks) {
  const auto first_day = [weeks](std::optional<Date> fourth) {
    return *fourth - (weeks == Weeks::mmwr ? fourth->weekday() % 7 : fourth->weekday() - 1);
  };
  if (year < 1000 || year > 9998 || week < 1 || day < 1 || day > 7) return std::nullopt;
  const Date date = first_day(Date::from_civil(year, 1, 4)) + 7 * (week - 1) + (day - 1);
  return date < first_day(Date::from_civil(year + 1, 1, 4)) ? std::optional(date) : std::nullopt;
}

std::optional<Date> week_date(const Parts& parts, Weeks weeks) {
  const auto [a, b, c] = parts.numbers;
  if (parts.count == 1 && a.digits == 6) return day_of_week(a.value / 100, a.value % 100, 7, weeks);
  if (a.digits == 4) return day_of_week(a.value, b.value, parts.count == 3 ? c.value : 7, weeks);
  return parts.count == 2 ? day_of_week(b.value, a.value, 7, weeks) : std::nullopt;
}

DateReadings certain(std::optional<Date> date) { return {{date, date, date}}; }

}  // namespace

DateReadings read_date(std::string_view cell, Weeks weeks) {
  if (const auto date = Date::from_iso(cell)) return certain(date);
  const std::optional<Parts> parts = split(cell);
  if (!parts) return {};
  if (parts->month == 0 && (parts->week || (weeks != Weeks::unstated && !parts->complete()))) {
    return certain(week_date(*parts, weeks));
  }
  if (!parts->complete()) return {};
  const auto [a, b, c] = parts->numbers;
  if (parts->month != 0) {
    const Number month{parts->month, 2};
    DateReadings readings = certain(a.digits == 4 ? civil(a, month, b) : civil(b, month, a));
    if (a.digits == 2 && is_digit(cell.front())) readings.reversed = civil(a, month, b);
    return readings;
  }
  if (a.digits == 4) return certain(civil(a, b, c));
  return {{civil(c, b, a), civil(c, a, b), civil(a, b, c)}, cell.find('.') <= 2};
}

std::optional<Date> date_from_serial(double serial, bool counts_from_1904) {
  constexpr double half_a_second = 0.5 / 86400;  // sums of times fall just short of midnight
  constexpr double year_9990 = 2954800;
  if (!(serial >= 1 && serial < year_9990)) return std::nullopt;
  const auto day = static_cast<int>(serial + half_a_second);
  if (counts_from_1904) return *Date::from_civil(1904, 1, 1) + day;
  // Excel counts a 29 February 1900, as day 60.
  return *Date::from_civil(1899, 12, day < 61 ? 31 : 30) + day;
}

std::optional<double> days_from_timestamp(double number) {
  constexpr double julian_1970 = 2440587.5;
  if (number > 2.4e6 && number < 2.5e6) return number - julian_1970;
  // A midnight may be of any year since 1880. Other times must be recent, or 202103041200 would pass for one.
  for (const double per_second : {1.0, 1000.0}) {
    const double seconds = number / per_second;
    const bool is_midnight = std::fmod(seconds, 86400) == 0 && std::abs(seconds) > 3e6 && std::abs(seconds) < 2.9e9;
    if (is_midnight || (seconds > 9e8 && seconds < 2e9)) return seconds / 86400;
  }
  return std::nullopt;
}

std::optional<Date> date_from_number(double number, bool counts_from_1904) {
  if (number >= 20000 && number < 80000) return date_from_serial(number, counts_from_1904);
  if (number < 19000101 || number > 21991231 || number != std::trunc(number)) return std::nullopt;
  const auto digits = static_cast<int>(number);
  return Date::from_civil(digits / 10000, digits / 100 % 100, digits % 100);
}

}  // namespace epipipe::csv
