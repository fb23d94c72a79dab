#include "formats.hpp"

#include <epipipe/detail/encoding.hpp>
#include <epipipe/detail/names.hpp>

#include "gzip.hpp"
#include "json.hpp"
#include "reader.hpp"
#include "records.hpp"
#include "sqlite.hpp"
#include "xlsx.hpp"

namespace epipipe::csv {
namespace {

using namespace std::string_view_literals;

constexpr std::array connector_names{"csv", "xlsx", "json", "sqlite"};
constexpr std::array format_names{"delimited text", "an Excel workbook", "JSON", "an SQLite database"};

[[noreturn]] void refuse_format(const std::string& file, const std::string& what, const std::string& help) {
  throw InputError(
      Diagnostic{.code = "wrong-format", .headline = "`" + file + "` is " + what, .help = help, .place = {file}});
}

void require_format(Format asked, Format found, const std::string& file) {
  if (asked == found) return;
  const std::string connector = connector_names[static_cast<size_t>(found)];
  refuse_format(file,
                std::string(format_names[static_cast<size_t>(found)]) + ", which `" +
                    connector_names[static_cast<size_t>(asked)] + "` does not read",
                "write `use = \"" + connector + "\"` in its step; for `--data`, let its name end in ." + connector);
}

/// Formats that people mistake for those that are read, by the bytes that stand at a known offset.
void refuse_foreign_binary(std::string_view bytes, const std::string& file) {
  struct Foreign {
    size_t offset;
    std::string_view magic;
    const char* what;
    const char* help;
  };
  constexpr const char* unpack = "unpack it first; of packed files, only gzip is read directly";
  constexpr std::array foreign{
      Foreign{0, "\xD0\xCF\x11\xE0"sv, "an old Excel workbook (.xls), or one with a password",
              "open it and save it as .xlsx without a password, or as CSV"},
      Foreign{30, "mimetypeapplication/vnd.oasis"sv, "an OpenDocument file (.ods)", "save it as .xlsx or as CSV"},
      Foreign{0, "%PDF-"sv, "a PDF document", "ask for its table as CSV or .xlsx"},
      Foreign{0, "PAR1\x15"sv, "a Parquet file", "convert it to CSV"},
      Foreign{4, "1AY&SY"sv, "packed by bzip2", unpack},
      Foreign{0, "\xFD\x37zXZ"sv, "packed by xz", unpack},
      Foreign{0, "\x28\xB5\x2F\xFD"sv, "packed by zstd", unpack},
      Foreign{0, "7z\xBC\xAF"sv, "a 7-Zip archive", unpack},
      Foreign{257, "ustar\0"sv, "a tar archive", unpack},
      Foreign{257, "ustar  \0"sv, "a tar archive", unpack}};
  for (const auto& [offset, magic, what, help] : foreign) {
    if (bytes.size() > offset && bytes.substr(offset).starts_with(magic)) refuse_format(file, what, help);
  }
  if (!is_zip(bytes) || is_workbook(bytes, file)) return;
  if (bytes.find("xl/workbook.bin") != std::string_view::npos) {
    refuse_format(file, "a binary Excel workbook (.xlsb)", "save it as .xlsx or as CSV");
  }
  refuse_format(file, "a zip archive", unpack);
}

/// What a failed download leaves, and what some systems export under the name of a workbook.
void refuse_foreign_text(std::string_view text, const std::string& file) {
  const std::string start = name_key(trim(text).substr(0, 16));
  for (const char* markup : {"<!doctype", "<html", "<?xml", "<table>"}) {
    if (!start.starts_with(markup)) continue;
    refuse_format(file, "a web page or other markup, not a table",
                  "download the file itself (often a link called Raw); if a spreadsheet opens it, save it as CSV");
  }
  if (text.starts_with("version https://git-lfs")) {
    refuse_format(file, "a Git LFS pointer, not the data", "get the file itself with `git lfs pull`");
  }
}

Grid grid_of(Format format, std::string bytes, const std::string& file, const Value& options, const Say& say) {
  // A server may pack again what is packed already.
  for (int layer = 0; layer < 2 && is_gzip(bytes); ++layer) bytes = gunzip(bytes, file);
  if (bytes.empty()) refuse_empty(file, "the file is empty; save or download it again");
  refuse_foreign_binary(bytes, file);
  if (is_zip(bytes)) {
    require_format(format, Format::xlsx, file);
    return workbook_grid(bytes, file, options, say);
  }
  if (is_database(bytes)) {
    require_format(format, Format::sqlite, file);
    return database_grid(std::move(bytes), file, options);
  }
  std::string text = checked_text(std::move(bytes), file);
  refuse_foreign_text(text, file);
  if (format == Format::json && opens_like_json(text)) return json_grid(std::move(text), file, options, say);
  require_format(format, is_surely_json(text) ? Format::json : Format::csv, file);
  return {.name = file, .text = std::move(text)};
}

}  // namespace

Table read_table(Format format, std::string bytes, const std::string& file, const Value& options, const Say& say) {
  // A statement of its own, so that the bytes are freed before the table is made.
  Grid grid = grid_of(format, std::move(bytes), file, options, say);
  return read_grid(std::move(grid), options, say);
}

Table read_table_file(Format format, const std::string& file, const Value& options, const Say& say) {
  // A database may be large and in use, so SQLite itself reads what it needs of it.
  if (format == Format::sqlite && is_database_file(file)) {
    return read_grid(database_file_grid(file, options), options, say);
  }
  return read_table(format, read_binary_file(file), file, options, say);
}

}  // namespace epipipe::csv
