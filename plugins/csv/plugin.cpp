#include <epipipe/encoding.hpp>
#include <epipipe/plugin.hpp>

#include "reader.hpp"

namespace {

void run(const epipipe::Job& job) {
  epipipe::Value options;
  for (const char* name : {"columns", "where", "wide", "types", "separator", "header", "decimal", "date_order", "weeks",
                           "missing", "censored"}) {
    options.set(name, job.option(name));
  }
  // The text is let go before the host copies the table.
  const epipipe::Table table = epipipe::csv::read_table(epipipe::read_text_file(job.file()), job.file(), options,
                                                        [&job](const auto& message) { job.say(message); });
  job.emit(table);
}

}  // namespace

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "csv", EPIPIPE_VERSION,
      {{.kind = EPI_CONNECTOR,
        .name = "csv",
        .help = "Reads a table of delimited text as an agency or a spreadsheet wrote it",
        .options =
            {{"columns", EPI_OPTION_ANY, nullptr,
              R"(the columns to read: a list, or { new_name = "Header" }; default all)"},
             {"where", EPI_OPTION_MAP, nullptr, "keeps the rows with these cells: { Header = value or list }"},
             {"wide", EPI_OPTION_MAP, nullptr, R"(stacks the other columns: { names = "date", values = "cases" })"},
             {"types", EPI_OPTION_MAP, nullptr, R"(what a column holds: { name = "text", "number" or "date" })"},
             {"separator", EPI_OPTION_TEXT, nullptr, R"(the character between cells, or "tab"; default: found)"},
             {"header", EPI_OPTION_INTEGER, nullptr, "the line of the header, or 0 for none; default: found"},
             {"decimal", EPI_OPTION_TEXT, nullptr, "the decimal mark, where the numbers do not tell", ".|,"},
             {"date_order", EPI_OPTION_TEXT, nullptr, "the order in dates that do not tell", "dmy|mdy|ymd"},
             {"weeks", EPI_OPTION_TEXT, nullptr, "the calendar of week numbers; default: 2020-W10 is ISO", "iso|mmwr"},
             {"missing", EPI_OPTION_ANY, nullptr, "more spellings of a missing value, such as -99"},
             {"censored", EPI_OPTION_TEXT, nullptr,
              "what a cell such as <5 stands for; default: missing, with a warning", "missing|zero|half|limit"}},
        .run = run}});
  return plugin.get();
}
