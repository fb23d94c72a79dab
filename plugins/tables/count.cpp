// The step that turns a line list, with a row for each case, into daily counts or into the releases of those.
#include "steps.hpp"

namespace epipipe::tables {
namespace {

constexpr double most_rows = 1e8;

struct Case {
  int date, released;
  size_t row;
};

/// Rows that share a fault. They are told once, at the first of them.
struct OddRows {
  size_t count = 0, first = 0;

  void add(size_t row) { first = count++ == 0 ? row : first; }

  void tell(const Job& job, const Table& table, const char* code, const std::string& what, const char* help) const {
    if (count == 0) return;
    const std::string share = std::to_string(count) + " of " + std::to_string(table.rows()) + " rows ";
    job.say({Level::warning, code, share + what, help, table.origin(first)});
  }
};

const Column* optional_column(const Job& job, const Table& table, const std::string& option, Kind kind) {
  if (!job.option(option).given()) return nullptr;
  const Column& column = require_loosely(table, job.option(option).text, option);
  require_kind(column, kind, option);
  return &column;
}

class Counter {
 public:
  Counter(const Job& job, const Table& table)
      : job_(job),
        table_(table),
        dates_(*optional_column(job, table, "along", Kind::date)),
        releases_(optional_column(job, table, "released", Kind::date)),
        weights_(optional_column(job, table, "sum", Kind::number)),
        by_(column_names(job, table, "by")),
        groups_(group_rows(table, by_)),
        cases_(dated_cases()) {
    const Value& length = job.option("length");
    if (length.given() && (releases_ == nullptr || length.number < 1)) {
      refuse("length", "`length` needs `released`, and at least a day", "it is how far back each release goes");
    }
    if (length.given()) length_ = static_cast<int>(std::min(length.number, most_rows));
    choose_span();
  }

  Table count() {
    std::vector<std::vector<Case>> series(by_.empty() ? 1 : groups_.count());
    for (const Case& each : cases_) series[groups_.of_row[each.row]].push_back(each);
    check_size(series.size());
    for (size_t i = 0; i < series.size(); ++i) {
      add_series(series[i]);
      if (!by_.empty()) key_rows_.resize(counts_.size(), groups_.first_rows[i]);
    }
    Table result;
    for (const std::string& key : by_) result.columns.push_back(gather(table_.require(key), key_rows_));
    if (releases_ != nullptr) result.columns.emplace_back("released", Kind::date, std::move(days_released_));
    result.columns.emplace_back("date", Kind::date, std::move(days_));
    result.columns.emplace_back(job_.option("into").text, Kind::number, std::move(counts_));
    require_distinct_names(result, "by");
    return result;
  }

 private:
  std::vector<Case> dated_cases() const {
    std::vector<Case> cases;
    OddRows undated, unreleased, early;
    for (size_t row = 0; row < table_.rows(); ++row) {
      const double date = dates_.values[row];
      const double released = releases_ != nullptr ? releases_->values[row] : date;
      if (std::isnan(date) || std::isnan(released)) {
        (std::isnan(date) ? undated : unreleased).add(row);
        continue;
      }
      if (released < date) early.add(row);
      cases.push_back({static_cast<int>(date), static_cast<int>(std::max(date, released)), row});
    }
    const char* remedy = "give them a date in a `derive` step, as with `coalesce`, or leave them out with `filter`";
    undated.tell(job_, table_, "undated-case", "are not counted: they have no `" + dates_.name + "`", remedy);
    if (releases_ == nullptr) return cases;
    unreleased.tell(job_, table_, "undated-case", "are not counted: they have no `" + releases_->name + "`", remedy);
    early.tell(job_, table_, "reported-before-date",
               "have `" + releases_->name + "` before `" + dates_.name + "`, and count as reported on the later day",
               "check them for slips, such as day and month swapped");
    return cases;
  }

  void choose_span() {
    const Value& start = job_.option("start");
    const Value& end = job_.option("end");
    if (start.given() && end.given() && start.number > end.number)
      refuse("end", "`end` is before `start`", "swap them");
    if (start.given()) std::erase_if(cases_, [&](const Case& each) { return each.date < start.number; });
    if (end.given()) std::erase_if(cases_, [&](const Case& each) { return each.released > end.number; });
    if (cases_.empty() && !(start.given() && end.given())) return;
    std::ranges::sort(cases_, {}, [](const Case& each) { return std::pair(each.date, each.row); });
    warn_of_stray_date();
    first_ = start.given() ? start.date().days : cases_.front().date;
    std::ranges::stable_sort(cases_, {}, &Case::released);
    last_ = end.given() ? end.date().days : cases_.back().released;
    first_release_ = releases_ == nullptr || cases_.empty() ? last_ : cases_.front().released;
  }

  /// A slip in a year would stretch the series by years of zeros. The cases are in the order of their dates.
  void warn_of_stray_date() const {
    constexpr int longest_pause = 300;
    const auto is_pause = [](const Case& a, const Case& b) { return b.date - a.date > longest_pause; };
    const auto before = std::ranges::adjacent_find(cases_, is_pause);
    if (before == cases_.end()) return;
    const Case& stray = before - cases_.begin() < cases_.end() - before - 1 ? before[0] : before[1];
    job_.say({Level::warning, "stray-date",
              "there is no case between " + Date{before[0].date}.iso() + " and " + Date{before[1].date}.iso(),
              "if a year is mistyped, correct it, or set `start` and `end`", table_.origin(stray.row)});
  }

  int first_day_of(int release) const { return std::max(first_, release - length_ + 1); }

  void check_size(size_t series) const {
    double rows = 0;
    for (int release = first_release_; release <= last_; ++release) rows += release - first_day_of(release) + 1;
    if (rows * static_cast<double>(series) <= most_rows) return;
    refuse("from", "this would make more than 100 million rows",
           R"(check `by`, `start` and `end`, or keep only the last days of each release, as with length = "35 days")");
  }

  /// The cases are in the order of their release.
  void add_series(const std::vector<Case>& cases) {
    std::vector<double> known(static_cast<size_t>(last_ - first_ + 1), 0);
    auto next = cases.begin();
    for (int release = first_release_; release <= last_; ++release) {
      for (; next != cases.end() && next->released <= release; ++next) {
        known[static_cast<size_t>(next->date - first_)] += weights_ != nullptr ? weights_->values[next->row] : 1;
      }
      for (int day = first_day_of(release); day <= release; ++day) {
        days_released_.push_back(release);
        days_.push_back(day);
        counts_.push_back(known[static_cast<size_t>(day - first_)]);
      }
    }
  }

  const Job& job_;
  const Table& table_;
  const Column& dates_;
  const Column* releases_;
  const Column* weights_;
  Names by_;
  Groups groups_;
  std::vector<Case> cases_;
  int first_ = 0, first_release_ = 0, last_ = -1;  ///< without `released` there is one release, on the last day
  int length_ = static_cast<int>(most_rows);

  std::vector<size_t> key_rows_;
  std::vector<double> days_released_, days_, counts_;
};

}  // namespace

Table count(const Job& job, const Table& table) { return Counter(job, table).count(); }

}  // namespace epipipe::tables
