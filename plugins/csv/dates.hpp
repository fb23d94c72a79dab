// Dates as agencies and spreadsheets spell them.
#pragma once

#include <array>
#include <epipipe/date.hpp>

namespace epipipe::csv {

enum DateOrder : size_t { day_first, month_first, year_first };
inline constexpr std::array<std::string_view, 3> date_order_names{"dmy", "mdy", "ymd"};

/// ISO weeks end on a Sunday and MMWR weeks on a Saturday. Unless one is stated, only "2020-W10" is a week (ISO).
enum class Weeks { unstated, iso, mmwr };

struct DateReadings {
  /// The day that the cell means in each order. A spelling that leaves no doubt means the same in all three.
  std::array<std::optional<Date>, 3> by_order{};
  bool dotted = false;  ///< as in 03.04.2021, which nobody writes month first
  /// What 21-Mar-01 means if its year comes first. Few write it so, and so it is not among the orders.
  std::optional<Date> reversed{};

  bool any() const { return by_order[day_first] || by_order[month_first] || by_order[year_first]; }
};

/// A time of day and its zone are dropped, and a week stands for its last day.
DateReadings read_date(std::string_view cell, Weeks weeks = Weeks::unstated);

/// The day of a spreadsheet's serial number; empty if there is none.
std::optional<Date> date_from_serial(double serial, bool counts_from_1904);

/// A date written as one number: 20210304, or a serial number for the years 1954 to 2118.
std::optional<Date> date_from_number(double number, bool counts_from_1904);

/// A time as programs store it, in days since 1970 began in UTC: from seconds or milliseconds, or from a Julian day.
std::optional<double> days_from_timestamp(double number);

}  // namespace epipipe::csv
