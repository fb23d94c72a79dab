#include "sqlite.hpp"

#include <sqlite3.h>

#include <chrono>
#include <epipipe/detail/csv_text.hpp>
#include <epipipe/detail/names.hpp>
#include <filesystem>
#include <fstream>

#include "cells.hpp"
#include "faults.hpp"
#include "limits.hpp"
#include "records.hpp"

namespace epipipe::csv {
namespace {

namespace fs = std::filesystem;
using Statement = std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)>;

/// Two bytes of the header are 2 if changes go to a write-ahead log first, and otherwise 1.
constexpr size_t journal_mode_offset = 18;
constexpr size_t header_size = 100;

constexpr int steps_between_checks = 100;
constexpr size_t least_steps = 50'000'000, steps_a_byte = 1000;
constexpr std::chrono::minutes longest_query{5};
constexpr int longest_value = 64 << 20;
constexpr int lock_patience_ms = 5000;

std::string header_of(const std::string& file) {
  std::string header(header_size, '\0');
  std::ifstream(file, std::ios::binary).read(header.data(), header_size);
  return header;
}

std::string uri_of(const fs::path& path) {
  std::string uri = "file://";
  for (const char letter : path.string()) {
    uri += letter == '%' ? "%25" : letter == '?' ? "%3F" : letter == '#' ? "%23" : std::string(1, letter);
  }
  return uri;
}

std::string cell_of(sqlite3_stmt* row, int column) {
  switch (sqlite3_column_type(row, column)) {
    case SQLITE_NULL: return {};
    case SQLITE_INTEGER: return integer_cell(std::to_string(sqlite3_column_int64(row, column)));
    case SQLITE_FLOAT: return number_cell(sqlite3_column_double(row, column));
    case SQLITE_BLOB: return "(binary data)";
    default: break;
  }
  const auto* text = reinterpret_cast<const char*>(sqlite3_column_text(row, column));
  return text_cell({text, static_cast<size_t>(sqlite3_column_bytes(row, column))});
}

/// A connection that can do nothing but select, and that only for a while.
class Database {
 public:
  Database(const std::string& uri, const std::string& file, size_t bytes)
      : file_(file), most_bytes_(most_unpacked_bytes(bytes)), steps_left_(least_steps + steps_a_byte * bytes) {
    sqlite3* opened = nullptr;
    const int status = sqlite3_open_v2(uri.c_str(), &opened, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
    connection_.reset(opened);
    if (status != SQLITE_OK) fail({});
  }
  Database(const Database&) = delete;
  Database& operator=(const Database&) = delete;

  /// The bytes must outlive the connection.
  void load(std::string& bytes) {
    const auto size = static_cast<sqlite3_int64>(bytes.size());
    auto* data = reinterpret_cast<unsigned char*>(bytes.data());
    if (sqlite3_deserialize(get(), "main", data, size, size, SQLITE_DESERIALIZE_READONLY) != SQLITE_OK) fail({});
  }

  Grid read(const Value& options) {
    confine();
    const Value& query = options["query"];
    if (query.given() && options["table"].given()) {
      refuse_option("query", "`table` and `query` exclude each other", "name the table in the query");
    }
    if (query.given()) {
      sqlite3_db_config(get(), SQLITE_DBCONFIG_DQS_DML, 0, nullptr);  // or a misspelt "column" would be a text
      return select(query.text, "query", "query");
    }
    const std::string table = choose_table(options["table"]);
    return select("SELECT * FROM " + in_quotes(table), text_cell(table), "table");
  }

 private:
  sqlite3* get() const { return connection_.get(); }

  void confine() {
    sqlite3_hard_heap_limit64(most_file_bytes / 2);
    for (const int feature : {SQLITE_DBCONFIG_ENABLE_LOAD_EXTENSION, SQLITE_DBCONFIG_ENABLE_FTS3_TOKENIZER,
                              SQLITE_DBCONFIG_TRUSTED_SCHEMA}) {
      sqlite3_db_config(get(), feature, 0, nullptr);
    }
    sqlite3_db_config(get(), SQLITE_DBCONFIG_DEFENSIVE, 1, nullptr);
    sqlite3_limit(get(), SQLITE_LIMIT_ATTACHED, 0);
    sqlite3_limit(get(), SQLITE_LIMIT_LENGTH, longest_value);
    sqlite3_busy_timeout(get(), lock_patience_ms);
    sqlite3_progress_handler(get(), steps_between_checks, is_exhausted, this);
    const char* settings = "PRAGMA temp_store = MEMORY; PRAGMA cell_size_check = ON";
    if (sqlite3_exec(get(), settings, nullptr, nullptr, nullptr) != SQLITE_OK) fail({});
    sqlite3_set_authorizer(get(), authorise, this);
  }

  static int is_exhausted(void* self) {
    auto& database = *static_cast<Database*>(self);
    database.steps_left_ -= std::min<size_t>(database.steps_left_, steps_between_checks);
    return database.steps_left_ == 0 || std::chrono::steady_clock::now() > database.deadline_ ? 1 : 0;
  }

  static int authorise(void* self, int action, const char* table, const char* name, const char* /*schema*/,
                       const char* /*view*/) {
    if (action == SQLITE_SELECT || action == SQLITE_READ || action == SQLITE_RECURSIVE) return SQLITE_OK;
    // SQLite asks this when it sets up a function that gives rows, such as json_each. A real update is refused later.
    if (action == SQLITE_UPDATE && std::string_view(table) == "sqlite_master") return SQLITE_IGNORE;
    auto& database = *static_cast<Database*>(self);
    const std::string_view function = action == SQLITE_FUNCTION ? name : "";
    const bool varies = function.starts_with("random") || function.starts_with("current_");
    if (!function.empty() && !varies && function != "load_extension" && function != "fts3_tokenizer") return SQLITE_OK;
    (varies ? database.varies_ : database.forbidden_) = true;
    return SQLITE_DENY;
  }

  [[noreturn]] static void refuse_varying(const std::string& option) {
    refuse_option(option, "the result depends on the clock or on chance, so a cached one would be wrong",
                  "write a date as a parameter of the pipeline, as in `date <= '{as_of}'`", "bad-query");
  }

  [[noreturn]] static void refuse_statement(const std::string& option) {
    refuse_option(option, "only a single SELECT may be run on a database", "the step reads, and changes nothing",
                  "bad-query");
  }

  /// `option` is the one that gave the statement, if any did.
  [[noreturn]] void fail(const std::string& option) const {
    const int status = sqlite3_errcode(get());
    const std::string reason = text_cell(sqlite3_errmsg(get()));
    if (varies_) refuse_varying(option);
    if (forbidden_) refuse_statement(option);
    if (status == SQLITE_CORRUPT || status == SQLITE_NOTADB) refuse_damaged(file_, reason);
    if (status == SQLITE_INTERRUPT || status == SQLITE_NOMEM || status == SQLITE_TOOBIG) {
      refuse_size(file_, "takes too long or too much memory to give these rows",
                  "look for a join without a condition, or a recursion without an end");
    }
    if (status == SQLITE_ERROR && !option.empty()) {
      refuse_option(option, "SQLite cannot read this of `" + file_ + "`: " + reason,
                    "try it in the `sqlite3` shell, where `.schema` lists the tables; text goes in single quotes",
                    "bad-query");
    }
    throw InputError(Diagnostic{.code = "unreadable-file",
                                .headline = "cannot read `" + file_ + "`: " + reason,
                                .help = "close the program that writes to it, or open it once in the `sqlite3` shell",
                                .place = {file_}});
  }

  Statement prepare(const char* sql, const char** rest, const std::string& option) const {
    sqlite3_stmt* statement = nullptr;
    if (sqlite3_prepare_v2(get(), sql, -1, &statement, rest) != SQLITE_OK) fail(option);
    return {statement, sqlite3_finalize};
  }

  bool next_row(const Statement& statement, const std::string& option) const {
    const int status = sqlite3_step(statement.get());
    if (status != SQLITE_ROW && status != SQLITE_DONE) fail(option);
    return status == SQLITE_ROW;
  }

  std::string choose_table(const Value& wanted) const {
    const Statement list = prepare(
        "SELECT name, type = 'view' AND sql LIKE '%''now''%' FROM sqlite_master "
        "WHERE type IN ('table', 'view') AND substr(name, 1, 7) != 'sqlite_' ORDER BY name",
        nullptr, {});
    std::vector<std::string> names;
    std::vector<bool> reads_clock;
    while (next_row(list, {})) {
      names.emplace_back(unmarked(cell_of(list.get(), 0)));
      reads_clock.push_back(sqlite3_column_int(list.get(), 1) != 0);
    }
    for (size_t i = 0; i < names.size(); ++i) {
      if (wanted.given() ? sqlite3_stricmp(wanted.text.c_str(), names[i].c_str()) != 0 : names.size() > 1) continue;
      if (reads_clock[i]) refuse_varying("table");
      return names[i];
    }
    if (names.empty()) refuse_empty(file_, "the database is empty");
    if (wanted.given()) {
      refuse_option("table", "`" + file_ + "` has no table or view `" + wanted.text + "`",
                    suggest(wanted.text, names, "tables and views"), "missing-table");
    }
    refuse_option("table", "`" + file_ + "` holds several tables",
                  "choose one with `table`; " + suggest("", names, "tables and views"), "ambiguous-table");
  }

  Grid select(const std::string& sql, const std::string& part, const std::string& option) const {
    if (name_key(sql).find("'now'") != std::string::npos) refuse_varying(option);
    const char* rest = nullptr;
    const Statement statement = prepare(sql.c_str(), &rest, option);
    const int columns = sqlite3_column_count(statement.get());
    if (columns == 0 || sqlite3_stmt_readonly(statement.get()) == 0 || sqlite3_stmt_isexplain(statement.get()) != 0 ||
        prepare(rest, nullptr, option) != nullptr) {
      refuse_statement(option);
    }
    if (sqlite3_bind_parameter_count(statement.get()) > 0) {
      refuse_option(option, "the query has a parameter that nothing sets",
                    "write a parameter of the pipeline in its place, as in `date <= '{as_of}'`", "bad-query");
    }
    Grid grid{file_ + '[' + part + ']', Grid::Lines::rows};
    for (int c = 0; c < columns; ++c)
      grid.header.emplace_back(trim(text_cell(sqlite3_column_name(statement.get(), c))));
    std::vector<std::string> cells;
    while (next_row(statement, option)) {
      cells.clear();
      for (int c = 0; c < columns; ++c) cells.push_back(cell_of(statement.get(), c));
      grid.add_line({cells.begin(), cells.end()}, most_bytes_);
    }
    return grid;
  }

  const std::string& file_;
  size_t most_bytes_;
  size_t steps_left_;
  std::chrono::steady_clock::time_point deadline_ = std::chrono::steady_clock::now() + longest_query;
  bool varies_ = false, forbidden_ = false;  ///< why the statement was denied
  std::unique_ptr<sqlite3, int (*)(sqlite3*)> connection_{nullptr, sqlite3_close};
};

}  // namespace

bool is_database_file(const std::string& file) { return is_database(header_of(file)); }

Grid database_grid(std::string bytes, const std::string& file, const Value& options) {
  if (bytes.size() < header_size) refuse_damaged(file, "it ends within its header");
  bytes.replace(journal_mode_offset, 2, "\1\1");  // a database in memory has no log
  Database database(":memory:", file, bytes.size());
  database.load(bytes);
  return database.read(options);
}

Grid database_file_grid(const std::string& file, const Value& options) {
  const fs::path path = fs::canonical(file);
  std::error_code no_log;
  const size_t log_size = fs::file_size(path.string() + "-wal", no_log);
  const fs::file_time_type written = fs::last_write_time(path);
  // Without a log the file is whole. To lock it SQLite would make one, which a folder that is read-only refuses.
  const bool unlocked = header_of(file)[journal_mode_offset] == 2 && no_log;
  const std::string uri = uri_of(path) + (unlocked ? "?immutable=1" : "");
  Grid grid = Database(uri, file, fs::file_size(path) + (no_log ? 0 : log_size)).read(options);
  if (unlocked && fs::last_write_time(path) != written) refuse_damaged(file, "it changed while it was read");
  return grid;
}

}  // namespace epipipe::csv
