#include <sqlite3.h>

#include <catch2/catch.hpp>

#include "reading.hpp"
#include "tests/support/files.hpp"
#include "tests/support/program.hpp"
#include "workbook.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
constexpr csv::Format sqlite = csv::Format::sqlite;
using Connection = std::unique_ptr<sqlite3, int (*)(sqlite3*)>;

const std::string days = "CREATE TABLE days(date, n); INSERT INTO days VALUES ('2021-03-01', 1.234), (2459275.5, 987);";
const std::string clean = "date,n\n2021-03-01,1.234\n2021-03-02,987\n";

void execute(const Connection& database, const std::string& sql) {
  REQUIRE(sqlite3_exec(database.get(), sql.c_str(), nullptr, nullptr, nullptr) == SQLITE_OK);
}

Connection create(const std::string& path, const std::string& sql) {
  sqlite3* opened = nullptr;
  sqlite3_open(path.c_str(), &opened);
  Connection database(opened, sqlite3_close);
  execute(database, "PRAGMA synchronous = OFF;" + sql);
  return database;
}

std::string bytes_of(const std::string& sql) {
  const Scratch scratch;
  create(scratch.path("in.db"), sql);
  return read_file(scratch.path("in.db"));
}

std::string query(const std::string& sql) {
  static const std::string database = bytes_of(days);
  return read(sqlite, database, {{"query", Value::of(sql)}});
}

}  // namespace

TEST_CASE("a table, a view or a query of a database is read") {
  CHECK(read(sqlite, bytes_of(days)) == clean);
  const std::string two = bytes_of(days + R"(CREATE VIEW "a ""b""" AS SELECT max(n) AS most, NULL AS none FROM days)");
  CHECK_THAT(read(sqlite, two), Contains("ambiguous-table") && Contains("days"));
  CHECK(read(sqlite, two, {{"table", text("A \"b\"")}}) == "most,none\n987,\n");
  CHECK_THAT(read(sqlite, two, {{"table", text("dayz")}}), Contains("did you mean `days`"));
  CHECK(query("WITH d AS (SELECT * FROM days) SELECT count(*) AS n FROM d; -- all") == "n\n2\n");
  CHECK(query("SELECT value FROM json_each('[1, 2]')") == "value\n1\n2\n");
  CHECK(query("SELECT n FROM days WHERE n < 0") == "n\n");
  CHECK_THAT(query("SELECT \"m\" FROM days"), Contains("bad-query") && Contains("no such column"));
  CHECK_THAT(query("SELECT date FROM days UNION ALL SELECT '2021-02-30'"), Contains("(row 3) is not a date"));
  CHECK_THAT(read(sqlite, two.substr(0, two.size() - 4096), {{"table", text("days")}}), Contains("damaged-file"));
}

TEST_CASE("a query can only select") {
  const Scratch scratch;
  const std::string file = scratch.path("in.db");
  const std::string other = scratch.path("other");
  create(file, days);
  const std::string before = read_file(file);
  for (const std::string& sql : std::vector<std::string>{
           "DELETE FROM days RETURNING n", "SELECT 1; DROP TABLE days", "SELECT 1; SELECT 2",
           "ATTACH '" + other + "' AS o", "VACUUM INTO '" + other + "'", "PRAGMA user_version = 3",
           "CREATE TEMP TABLE t AS SELECT 1", "SELECT load_extension('" + other + "')", "EXPLAIN SELECT 1", ""}) {
    CAPTURE(sql);
    CHECK_THROWS_WITH(csv::read_table_file(sqlite, file, map({{"query", Value::of(sql)}}), {}),
                      Contains("single SELECT"));
  }
  CHECK_THAT(query("UPDATE sqlite_master SET name = 'x'"), Contains("bad-query"));
  CHECK(read_file(file) == before);
  CHECK_FALSE(std::filesystem::exists(other));
}

TEST_CASE("a query ends, and gives the same each time") {
  CHECK_THAT(query("WITH RECURSIVE r(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM r) SELECT max(i) FROM r"),
             Contains("too-large"));
  for (const char* sql : {"SELECT random()", "SELECT current_date", "SELECT date('NOW', '-7 days')"}) {
    CHECK_THAT(query(sql), Contains("clock or on chance"));
  }
  CHECK_THAT(read(sqlite, bytes_of("CREATE VIEW v AS SELECT date('now')")), Contains("clock or on chance"));
}

TEST_CASE("rows in a write-ahead log are read once they are committed, and never from a stale cache") {
  const Scratch scratch;
  const std::string file = scratch.path("Fälle ?#%41.db");
  scratch.write("p.toml", "[steps.t]\nuse = 'sqlite'\nfile = 'Fälle ?#%41.db'\n");
  const auto run = [&scratch] {
    const Outcome outcome = run_epipipe({"run", "p.toml", "--out", "out"}, scratch.path());
    return outcome.status == 0 ? read_file(scratch.path("out/t/table.csv")) : outcome.err;
  };
  create(file, "PRAGMA journal_mode = WAL;" + days);
  CHECK(run() == clean);
  CHECK_FALSE(std::filesystem::exists(file + "-wal"));
  const Connection writer = create(file, "INSERT INTO days VALUES ('2021-03-03', 3)");
  CHECK(run() == clean + "2021-03-03,3\n");
  execute(writer, "INSERT INTO days VALUES ('2021-03-04', 4); BEGIN; DELETE FROM days");
  CHECK(run() == clean + "2021-03-03,3\n2021-03-04,4\n");
}

TEST_CASE("fit --data chooses the connector by the file's name") {
  const Scratch scratch;
  scratch.write("m.epi", "data n\nparam level > 0 ~ Normal(0, 1e6)\nobserve n ~ Normal(level, 1)\n");
  const std::string cells =
      "<row><c t='str'><v>date</v></c><c t='str'><v>n</v></c></row>"
      "<row><c><v>44256</v></c><c><v>1.234</v></c></row><row><c><v>44257</v></c><c><v>987</v></c></row>";
  const std::string lines = "{\"date\": \"2021-03-01\", \"n\": 1.234}\n{\"date\": \"2021-03-02\", \"n\": 987}\n";
  for (const auto& [name, bytes] : std::map<std::string, std::string>{{"Fälle é.XLSX", WorkbookParts{{cells}}.bytes()},
                                                                      {"a.jsonl.gz", gzip_of(lines)},
                                                                      {"a.json", lines},
                                                                      {"a.db", bytes_of(days)},
                                                                      {"a.sqlite", bytes_of(days)}}) {
    scratch.write(name, bytes);
    const Outcome outcome =
        run_epipipe({"fit", "m.epi", "--data", name, "--backend", "map", "--out", "out"}, scratch.path());
    CAPTURE(name, outcome.err);
    REQUIRE(outcome.status == 0);
    CHECK(read_csv(scratch.path("out/fit/summary.csv")).where({{"variable", "level"}}).number("mean") ==
          Approx(494.117));
  }
}

}  // namespace epipipe::test
