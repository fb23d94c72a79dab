#include <epipipe/detail/large_tables.hpp>
#include <epipipe/plugin.hpp>

#include "steps.hpp"

namespace epipipe::tables {
namespace {

/// A table without columns stands for an optional file that is absent, and stays so.
template <Table (*step)(const Job&, const Table&)>
void transform(const Job& job) {
  const Table table = only_table(job, "from");
  emit_moved(job, table.columns.empty() ? Table{} : step(job, table));
}

template <Table (*step)(const Job&)>
void make(const Job& job) {
  emit_moved(job, step(job));
}

Component step(const char* name, const char* help, void (*run)(const Job&), std::vector<Option> options) {
  return {.kind = EPI_TABLE_STEP, .name = name, .help = help, .options = std::move(options), .run = run};
}

constexpr Option required(const char* name, int32_t type, const char* help, const char* choices = nullptr) {
  return {name, type, nullptr, help, choices, true};
}

constexpr Option from = required("from", EPI_OPTION_STEPS, "the step whose table is read");
constexpr Option along{"along", EPI_OPTION_TEXT, R"("date")", "the column that holds the time"};
constexpr Option by_series{"by", EPI_OPTION_TEXTS, nullptr, "the columns that tell one series from another"};
constexpr Option series_columns =
    required("columns", EPI_OPTION_ANY, R"(the columns to replace, or { new_name = "column" })");

std::vector<Component> column_and_row_steps() {
  return {
      step("select", "Chooses, renames and drops columns, and sorts rows", transform<select>,
           {from,
            {"columns", EPI_OPTION_ANY, nullptr, R"(a list, or { new_name = "old_name" }; default all)"},
            {"drop", EPI_OPTION_TEXTS, nullptr, "columns to leave out"},
            {"distinct", EPI_OPTION_BOOLEAN, "false", "keep only the first of equal rows"},
            {"sort", EPI_OPTION_TEXTS, nullptr, "columns to sort by, ascending"}}),
      step("filter", "Keeps some rows", transform<filter>,
           {from,
            {"where", EPI_OPTION_ANY, nullptr, R"(a condition such as "cases > 0", or { column = value or list })"},
            {"start", EPI_OPTION_ANY, nullptr, "the first date to keep"},
            {"end", EPI_OPTION_ANY, nullptr, "the last date to keep"},
            {"covered", EPI_OPTION_BOOLEAN, "false", "refuse a table whose dates do not reach `start` and `end`"},
            along}),
      step("derive", "Computes columns, row by row", transform<derive>,
           {from, required("columns", EPI_OPTION_MAP, R"({ name = "expression" }; each may read those before it)")}),
      step("recode", "Replaces the values of a column", transform<recode>,
           {from,
            required("column", EPI_OPTION_TEXT, "the column to recode"),
            required("values", EPI_OPTION_MAP, "{ old = new }"),
            {"into", EPI_OPTION_TEXT, nullptr, "a new column for the result; default: the same"},
            {"others", EPI_OPTION_TEXT, R"("keep")", "what happens to a row with another value",
             "keep|drop|missing|error"}}),
      step("table", "Makes a table from rows written in the pipeline", make<literal>,
           {required("rows", EPI_OPTION_ANY, "a list of rows, as [{ a = 1, b = 2 }, { a = 3 }]")}),
      step("dates", "Makes a column of evenly spaced dates", make<dates>,
           {required("start", EPI_OPTION_DATE, "no date is earlier"),
            required("end", EPI_OPTION_DATE, "no date is later"),
            {"every", EPI_OPTION_DURATION, R"("1 day")", "the spacing"},
            {"align", EPI_OPTION_TEXT, R"("start")", "the one of `start` and `end` to count from", "start|end"},
            {"column", EPI_OPTION_TEXT, R"("date")", "the name of the column"}})};
}

std::vector<Component> reshaping_steps() {
  return {
      step("join", "Puts tables side by side, matching rows by key", make<join_tables>,
           {required("from", EPI_OPTION_STEPS, "two steps or more, joined from left to right"),
            {"by", EPI_OPTION_TEXTS, nullptr, "the key columns; default: those in common; [] pairs all rows"},
            {"how", EPI_OPTION_TEXT, R"("left")", "keep the rows of the first table, of both, or of either",
             "left|inner|full"}}),
      step("stack", "Puts tables below each other, matching columns by name", make<stack>,
           {required("from", EPI_OPTION_STEPS, "the steps whose tables are stacked"),
            {"label", EPI_OPTION_TEXT, nullptr, "a new column that names the step each row came from"}}),
      step("pivot", "Turns columns into rows, or rows into columns", transform<pivot>,
           {from,
            required("to", EPI_OPTION_TEXT, "the shape of the result", "long|wide"),
            required("names", EPI_OPTION_TEXTS,
                     R"(the long table's column of names, or one for each part ("" skips one))"),
            required("values", EPI_OPTION_TEXT, "the long table's column of values"),
            {"keep", EPI_OPTION_TEXTS, nullptr, "the columns that stay as they are"},
            {"columns", EPI_OPTION_TEXTS, nullptr, "to long: the columns to stack; default: all but `keep`"},
            {"split", EPI_OPTION_TEXT, R"("_")", "what stands between the parts of a name"}}),
      step("aggregate", "Reduces each group of rows to one", transform<aggregate>,
           {from,
            {"by", EPI_OPTION_TEXTS, nullptr, "the columns in which the rows of a group agree"},
            {"sum", EPI_OPTION_ANY, nullptr, R"(columns to add up: a list, or { new_name = "column" })"},
            {"mean", EPI_OPTION_ANY, nullptr, "columns to average"},
            {"min", EPI_OPTION_ANY, nullptr, "columns to take the least of"},
            {"max", EPI_OPTION_ANY, nullptr, "columns to take the greatest of"},
            {"first", EPI_OPTION_ANY, nullptr, "columns to take the first cell of"},
            {"last", EPI_OPTION_ANY, nullptr, "columns to take the last cell of"},
            {"count", EPI_OPTION_TEXT, nullptr, "a new column for the number of rows"},
            {"skip_missing", EPI_OPTION_BOOLEAN, "false", "ignore empty cells; otherwise one makes the result empty"},
            {"period", EPI_OPTION_TEXT, nullptr, "also group the dates into periods, dated at their end", "week"},
            {"week_ends", EPI_OPTION_TEXT, R"("saturday")", "the last day of a week",
             "monday|tuesday|wednesday|thursday|friday|saturday|sunday"},
            {"partial_weeks", EPI_OPTION_BOOLEAN, "false", "keep the weeks that the table's first and last date cut"},
            along})};
}

std::vector<Component> series_steps() {
  return {
      step("count", "Turns a line list, a row for each case, into daily counts or their releases", transform<count>,
           {from,
            along,
            by_series,
            {"released", EPI_OPTION_TEXT, nullptr,
             "the column of report dates; then each day is a release of all counts"},
            {"length", EPI_OPTION_DURATION, nullptr, "how far back a release goes; default: to the first date"},
            {"sum", EPI_OPTION_TEXT, nullptr, "a column that says how many cases a row is; default: one"},
            {"into", EPI_OPTION_TEXT, R"("cases")", "the name of the column of counts"},
            {"start", EPI_OPTION_DATE, nullptr, "the first date; default: that of the first case"},
            {"end", EPI_OPTION_DATE, nullptr, "the last date and release; default: the latest in the table"}}),
      step("difference", "Turns running totals into new counts", transform<difference>,
           {from,
            series_columns,
            by_series,
            {"first", EPI_OPTION_TEXT, R"("value")", "the first count: the total itself, or missing", "value|missing"},
            {"may_fall", EPI_OPTION_BOOLEAN, "false", "do not warn where a series falls"},
            along}),
      step("cumulate", "Turns counts into running totals", transform<cumulate>,
           {from, series_columns, by_series, along}),
      step("fill", "Adds absent dates and fills empty cells", transform<fill>,
           {from,
            {"with", EPI_OPTION_ANY, nullptr, R"(a number, "previous", "next" or "linear")"},
            {"columns", EPI_OPTION_ANY, nullptr, R"(the columns to fill, or { new_name = "column" }; default all)"},
            by_series,
            {"every", EPI_OPTION_DURATION, nullptr, "add the dates that are absent at this spacing"},
            {"start", EPI_OPTION_ANY, nullptr, "the first date to add; default: each series' first"},
            {"end", EPI_OPTION_ANY, nullptr, "the last date to add; default: each series' last"},
            along})};
}

std::vector<Component> components() {
  std::vector<Component> all;
  for (const auto& some : {column_and_row_steps(), reshaping_steps(), series_steps()}) {
    all.insert(all.end(), some.begin(), some.end());
  }
  return all;
}

}  // namespace
}  // namespace epipipe::tables

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin("tables", EPIPIPE_VERSION, epipipe::tables::components());
  return plugin.get();
}
