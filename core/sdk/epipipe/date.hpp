// Calendar dates, counted in days from 1970-01-01.
#pragma once

#include <array>
#include <compare>
#include <cstdio>
#include <optional>
#include <string>
#include <string_view>

namespace epipipe {

struct CivilDate {
  int year, month, day;
};

struct Date {
  int days = 0;

  /// Empty if there is no such day in the years 1 to 9999.
  static constexpr std::optional<Date> from_civil(int year, int month, int day) {
    if (year < 1 || year > 9999 || month < 1 || month > 12 || day < 1) return std::nullopt;
    if (day > days_before(year, month + 1) - days_before(year, month)) return std::nullopt;
    return Date{days_before(year, month) + day - 1};
  }

  /// Reads exactly YYYY-MM-DD.
  static constexpr std::optional<Date> from_iso(std::string_view text) {
    if (text.size() != 10 || text[4] != '-' || text[7] != '-') return std::nullopt;
    const auto digits = [text](size_t first, size_t count) {
      int value = 0;
      for (const char digit : text.substr(first, count)) {
        if (digit < '0' || digit > '9') return -1;
        value = value * 10 + (digit - '0');
      }
      return value;
    };
    return from_civil(digits(0, 4), digits(5, 2), digits(8, 2));
  }

  constexpr CivilDate civil() const {
    int year = 1970 + days / 365;
    while (days_before(year, 1) > days) --year;
    while (days_before(year + 1, 1) <= days) ++year;
    int month = 1;
    while (days_before(year, month + 1) <= days) ++month;
    return {year, month, days - days_before(year, month) + 1};
  }

  std::string iso() const {
    const auto [year, month, day] = civil();
    std::array<char, 40> text{};
    std::snprintf(text.data(), text.size(), "%04d-%02d-%02d", year, month, day);
    return text.data();
  }

  /// 1 is Monday, 7 is Sunday.
  constexpr int weekday() const { return ((days + 3) % 7 + 7) % 7 + 1; }
  /// 1 on 1 January.
  constexpr int day_of_year() const { return days - days_before(civil().year, 1) + 1; }

  friend constexpr auto operator<=>(const Date&, const Date&) = default;
  friend constexpr Date operator+(Date date, int count) { return {date.days + count}; }
  friend constexpr Date operator-(Date date, int count) { return {date.days - count}; }
  friend constexpr int operator-(Date later, Date earlier) { return later.days - earlier.days; }

 private:
  /// The day number of the first of a month; month 13 is the next January. <chrono> has this too, but
  /// nearly every file includes this header and that one costs each of them half a second.
  static constexpr int days_before(int year, int month) {
    constexpr std::array<int, 13> before_month{0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
    constexpr int days_to_1970 = 719162;
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    const int past = year - 1;
    return past * 365 + past / 4 - past / 100 + past / 400 + before_month[static_cast<size_t>(month - 1)] +
           (leap && month > 2 ? 1 : 0) - days_to_1970;
  }
};

}  // namespace epipipe
