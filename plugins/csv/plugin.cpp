#include <epipipe/detail/large_tables.hpp>
#include <epipipe/plugin.hpp>

#include "formats.hpp"

namespace epipipe::csv {
namespace {

/// The format's own options stand after those that choose cells, and before those that say what cells mean.
std::vector<Option> options_of(Format format) {
  std::vector<Option> options{
      {"columns", EPI_OPTION_ANY, nullptr, R"(the columns to read: a list, or { new_name = "Header" }; default all)"},
      {"where", EPI_OPTION_MAP, nullptr, "keeps the rows with these cells: { Header = value or list }"},
      {"wide", EPI_OPTION_MAP, nullptr, R"(stacks the other columns: { names = "date", values = "cases" })"},
      {"types", EPI_OPTION_MAP, nullptr, R"(what a column holds: { name = "text", "number" or "date" })"}};
  const auto add = [&options](std::initializer_list<Option> more) { options.insert(options.end(), more); };
  switch (format) {
    case Format::csv:
      add({{"separator", EPI_OPTION_TEXT, nullptr, R"(the character between cells, or "tab"; default: found)"},
           {"header", EPI_OPTION_INTEGER, nullptr, "the line of the header, or 0 for none; default: found"}});
      break;
    case Format::xlsx:
      add({{"sheet", EPI_OPTION_ANY, nullptr, "the sheet's name or position; default: the one that holds a table"},
           {"header", EPI_OPTION_INTEGER, nullptr, "the row of the header, or 0 for none; default: found"}});
      break;
    case Format::json:
      add({{"records", EPI_OPTION_ANY, nullptr, R"(the path to the records, as "data.days"; default: found)"}});
      break;
    case Format::sqlite:
      add({{"table", EPI_OPTION_TEXT, nullptr, "the table or view to read; default: the only one"},
           {"query", EPI_OPTION_TEXT, nullptr, "one SELECT, instead of `table`"}});
      break;
  }
  add({{"decimal", EPI_OPTION_TEXT, nullptr, "the decimal mark, where the numbers do not tell", ".|,"},
       {"date_order", EPI_OPTION_TEXT, nullptr, "the order in dates that do not tell", "dmy|mdy|ymd"},
       {"weeks", EPI_OPTION_TEXT, nullptr, "the calendar of week numbers; default: 2020-W10 is ISO", "iso|mmwr"},
       {"missing", EPI_OPTION_ANY, nullptr, "more spellings of a missing value, such as -99"},
       {"censored", EPI_OPTION_TEXT, nullptr, "what a cell such as <5 stands for; default: missing, with a warning",
        "missing|zero|half|limit"}});
  return options;
}

template <Format format>
Component connector(const char* name, const char* help) {
  const auto run = [](const Job& job) {
    Value options;
    for (const Option& option : options_of(format)) options.set(option.name, job.option(option.name));
    emit_moved(job, read_table_file(format, job.file(), options, [&job](const auto& message) { job.say(message); }));
  };
  return {.kind = EPI_CONNECTOR, .name = name, .help = help, .options = options_of(format), .run = run};
}

}  // namespace
}  // namespace epipipe::csv

const epi_plugin* epipipe_plugin() {
  using namespace epipipe::csv;
  static const epipipe::Plugin plugin(
      "csv", EPIPIPE_VERSION,
      {connector<Format::csv>("csv", "Reads a table of delimited text as an agency or a spreadsheet wrote it"),
       connector<Format::xlsx>("xlsx", "Reads a sheet of an Excel workbook"),
       connector<Format::json>("json", "Reads the records of a JSON or JSON Lines file"),
       connector<Format::sqlite>("sqlite", "Reads a table, a view or a query of an SQLite database")});
  return plugin.get();
}
