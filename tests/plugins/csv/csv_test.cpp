#include <catch2/catch.hpp>
#include <epipipe/detail/stack.hpp>
#include <random>

#include "core/table/csv_writer.hpp"
#include "reading.hpp"
#include "tests/support/files.hpp"

namespace epipipe {
namespace {

using Catch::Contains;
using namespace test;

std::string utf16(std::u16string_view units, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : units) {
    bytes.push_back(static_cast<char>(big_endian ? unit >> 8 : unit & 0xFF));
    bytes.push_back(static_cast<char>(big_endian ? unit & 0xFF : unit >> 8));
  }
  return bytes;
}

constexpr const char* clean = "date,place,cases\n2021-03-12,Kärnten,1234.5\n2021-03-13,Wien,\n2021-03-14,Wien,7\n";

}  // namespace

TEST_CASE("a table reads the same however it was saved") {
  const std::string saved = GENERATE(
      std::string(clean), "\xEF\xBB\xBF" + std::string(clean),
      std::string("date,place,cases\r\n2021-03-12,K\xE4rnten,1234.5\r\n2021-03-13,Wien,NA\r\n2021-03-14,Wien,7"),
      std::string("date,place,cases\r2021-03-12,Kärnten,1234.5\r2021-03-13,Wien,n/a\r2021-03-14,Wien,7\r"),
      utf16(u"\uFEFFdate\tplace\tcases\r\n2021-03-12\tKärnten\t1234.5\r\n2021-03-13\tWien\t\r\n2021-03-14\tWien\t7",
            false),
      utf16(u"date,place,cases\n2021-03-12,Kärnten,1234.5\n2021-03-13,Wien,-\n2021-03-14,Wien,7", true),
      std::string(
          "date;place;cases\n12.03.2021 00:00:00;Kärnten;1.234,5\n13.03.2021 00:00:00;Wien;\n14.3.2021;Wien;7\n"),
      std::string("sep=|\ndate|place|cases\n3/12/21|Kärnten|1 234.5\n3/13/21|Wien|#N/A\n3/14/21|Wien|7\n"),
      std::string(
          "\"date\",\"place\",\"cases\"\n\"Mar 12, 2021\",Kärnten,\"1,234.5\"\n13-Mar-21,Wien,\n14Mar2021,Wien,7\n"),
      std::string(" Date , place,cases,,\n44267 , Kärnten , 1.2345e3,,\n\n,,,,\n44268,Wien,,,\n44269,Wien,+7,,\n"),
      std::string("date place  cases\n20210312 Kärnten 1234.5\n20210313 Wien    .\n20210314 Wien    7\n"),
      "Cases, by place\nUpdated:,2021-03-15\n\n" + std::string(clean) + "\nSource: ministry, 2021\n* provisional\n",
      "Cases,,\n,,\n" + std::string(clean) + "Total,,1241.5\n",
      std::string("# exported\ndate,place,cases\n2021-03-12T23:59:59+01:00,Kärnten,1234.5\n# later\ndate,place,cases\n"
                  "\"Saturday, 13 March 2021\",Wien,\n14. März 2021,Wien,7\n"));
  CAPTURE(saved);
  CHECK(read(saved) == clean);
}

TEST_CASE("columns are chosen by header, whatever its case and spaces, and rows know their line") {
  const Table table = table_of("Title\nReport Date;x;NEW  cases\n2021-01-01;junk;4\n\n2021-01-02;1;5\n",
                               {{"columns", map({{"n", text("new_cases")}, {"day", Value::of(1.0)}})}});
  CHECK(to_csv(table) == "n,day\n4,2021-01-01\n5,2021-01-02\n");
  CHECK(table.origin(1) == Place{"in", 5});
  CHECK(table_of("a\r\n1\r\n2\r\n").origin(1).line == 3);
  CHECK(read(clean, {{"columns", text("casse")}}) ==
        "0: missing-column: `in` has no column `casse` (did you mean `cases`?)");
  CHECK_THAT(read("a,B,B\n1,2,3\n", {{"columns", text("B")}}), Contains("several columns") && Contains("such as 2"));
  CHECK(read("a,B,B\n1,2,3\n") == "a,B,B_3\n1,2,3\n");
}

TEST_CASE("an ambiguous spelling is an error that names the option which settles it") {
  const std::string dates = "date,n\n03/04/2021,1\n04/04/2021,2\n";
  CHECK_THAT(read(dates), Contains("2: ambiguous-date: `03/04/2021`") && Contains("date_order"));
  CHECK(read(dates, {{"date_order", text("mdy")}}) == "date,n\n2021-03-04,1\n2021-04-04,2\n");
  CHECK(read(dates + "13/04/2021,3\n") == "date,n\n2021-04-03,1\n2021-04-04,2\n2021-04-13,3\n");
  CHECK(read("date,sent\n03/04/2021,04/13/2021\n") == "date,sent\n2021-03-04,2021-04-13\n");
  CHECK(read("date\n21-03-01\n21-03-02\n21-03-30\n") == "date\n2021-03-01\n2021-03-02\n2021-03-30\n");
  CHECK_THAT(read("date,n\n13/04/2021,1\n04/14/2021,2\n"), Contains("3: bad-cell") && Contains("one order"));

  for (const char* counts : {"a;n\nx;987\ny;1.234\n", "a,n\nx,987\ny,1.234\n", "a\tn\nx\t987\ny\t1.234\n"}) {
    CHECK_THAT(read(counts), Contains("3: ambiguous-number: `1.234`") && Contains("decimal = "));
    CHECK(read(counts, {{"decimal", text(",")}}) == "a,n\nx,987\ny,1234\n");
    CHECK(read(counts, {{"decimal", text(".")}}) == "a,n\nx,987\ny,1.234\n");
  }
  CHECK(read("r;n\n0,5;1.234\n") == "r,n\n0.5,1234\n");
  CHECK(read("a;n\nx;4711\ny;1.234\n") == "a,n\nx,4711\ny,1.234\n");
  CHECK(read("a,n\nx,987\ny,\"1,234\"\n") == "a,n\nx,987\ny,1234\n");
  CHECK_THAT(read("a;n\nx;0.5\ny;0,5\nz;1,5\n"), Contains("2: mixed-decimal-marks"));
}

TEST_CASE("weeks stand for their last day") {
  CHECK(read("date\n2020-W10\n2020-W53\n2021W01\n2021-W01-3\n") ==
        "date\n2020-03-08\n2021-01-03\n2021-01-10\n2021-01-06\n");
  CHECK(read("date\n202001\n2020-53\n", {{"weeks", text("mmwr")}}) == "date\n2020-01-04\n2021-01-02\n");
  CHECK_THAT(read("date\n2021-W52\n2021-W53\n"), Contains("3: bad-cell"));
}

TEST_CASE("labels that look like numbers, dates or missing values stay as they are") {
  const std::string labels = "dep,age,iso,month\n01,5-9,NA,2020-10\n02,<5,DE,2020-11\n10,85+,AT,2020-12\n";
  CHECK(read(labels) == labels);
  CHECK(read("id\n1\n2\n", {{"types", map({{"id", text("text")}})}}) == "id\n1\n2\n");
  CHECK(table_of("id\n1\n", {{"types", map({{"id", text("text")}})}}).columns[0].kind == Kind::text);
  CHECK(read("share\n12,5%\n−3\n") == "share\n0.125\n-3\n");
  CHECK(read("icu_percent\n12.5%\n3\n") == "icu_percent\n12.5\n3\n");
  CHECK(read("age,2019,2007\nyoung,5,6\nold,7,8\n") == "age,2019,2007\nyoung,5,6\nold,7,8\n");
}

TEST_CASE("a stray cell is named, and never becomes a silent gap") {
  const std::string counts = "a,n\nv,1\nw,2\nx,3*\ny,4\nz,5\n";
  CHECK_THAT(read(counts, {{"columns", text("n")}}), Contains("4: bad-cell: `3*` in column `n` is not a number"));
  CHECK(read(counts, {{"missing", text("3*")}}) == "a,n\nv,1\nw,2\nx,\ny,4\nz,5\n");
  CHECK_THAT(read("date,n\n2021-02-28,1\n2021-02-30,2\n"), Contains("3: bad-cell: `2021-02-30`"));

  std::vector<Diagnostic> said;
  CHECK(table_of(counts, {}, &said).columns[1].kind == Kind::text);
  CHECK(to_csv(table_of("a,n\nx,<5\ny,9\n", {}, &said)) == "a,n\nx,\ny,9\n");
  CHECK(to_csv(table_of("a,b,c\n1,2,3\n4,5", {}, &said)) == "a,b,c\n1,2,3\n4,5,\n");
  REQUIRE(said.size() == 3);
  CHECK((said[0].code == "bad-cell" && said[1].code == "censored-count" && said[2].code == "short-row"));
  CHECK(read("a,n\nx,<5\ny,9\n", {{"censored", text("half")}}) == "a,n\nx,2.5\ny,9\n");
}

TEST_CASE("an odd first row is not taken for the header") {
  CHECK(read("place,n\nx,NA\ny,\nz,1\nw,2\n") == "place,n\nx,\ny,\nz,1\nw,2\n");
  CHECK(read("place,n\nx,unknown\nz,1\nw,2\n") == "place,n\nx,unknown\nz,1\nw,2\n");
  CHECK(read("Details,Counts\ndate,n\n-,persons\n2021-01-01,1\n2021-01-02,2\n") ==
        "date,n\n2021-01-01,1\n2021-01-02,2\n");
  CHECK(read("Cases, by place\nplace,n\nz,1\nw,2\n") == "place,n\nz,1\nw,2\n");
}

TEST_CASE("a broken file is refused at its line") {
  CHECK_THAT(read(" \n\n"), Contains("empty-file"));
  CHECK_THAT(read("a,n\nx,1\ny,2\nz,1,234\nw,3\n"), Contains("4: ragged-row"));
  CHECK_THAT(read("a,n\nx,1\n\"y,2\nz,3\n"), Contains("3: unclosed-quote"));
  CHECK_THAT(read("2021-01-01,5\n2021-01-02,6\n"), Contains("1: no-header") && Contains("header = 0"));
  CHECK(read("2021-01-01,5\n2021-01-02,6\n", {{"header", Value::of(0.0)}}) == "1,2\n2021-01-01,5\n2021-01-02,6\n");
  CHECK(read("date,cases\n") == "date,cases\n");
}

TEST_CASE("wide tables are stacked, and rows are chosen while reading") {
  const std::string wide =
      "Province,Country,Lat,1/31/20,2/1/20\n,Greece,39.1,0,1\nIsle,Greece,1,5,5\n,Norway,60.5,2,3\n";
  const Value columns = map({{"country", text("Country")}});
  const Value stack = map({{"names", text("date")}, {"values", text("total")}});
  CHECK(read(wide, {{"columns", columns}, {"wide", stack}, {"where", map({{"Province", text("")}})}}) ==
        "country,date,total\nGreece,2020-01-31,0\nGreece,2020-02-01,1\nNorway,2020-01-31,2\nNorway,2020-02-01,3\n");
  CHECK(read(wide, {{"columns", columns}, {"where", map({{"country", text("Norwey")}})}}) ==
        "0: missing-rows: `in` has no row with `Norwey` in column `Country` (did you mean `Norway`?)");
}

TEST_CASE("headers and notes are found where programs and spreadsheets put them") {
  const std::string rows = "2021-03-01,5\n2021-03-02,6\n";
  const std::string saved =
      GENERATE_COPY("# date,cases\n" + rows, "date,cases\n" + rows + "\x1A", "```\ndate,cases\n" + rows + "```\n",
                    std::string("date,cases\n2021-03-01,5\n\xEF\xBB\xBF\"date\",cases\n2021-03-02,6\n"),
                    std::string("Title,,\n,,\n,date,cases\n,2021-03-01,5\n,2021-03-02,6\n,,\n,Source: simulated,\n"));
  CAPTURE(saved);
  CHECK(read(saved) == "date,cases\n" + rows);
}

TEST_CASE("a header may begin like a comment, or leave out the numbers of the rows") {
  CHECK(read("# of cases,date\n5,2021-03-01\n6,2021-03-02\n") == "# of cases,date\n5,2021-03-01\n6,2021-03-02\n");
  CHECK(read("\"x\" \"y\"\n\"1\" 7 5\n\"2\" 8 6\n") == "column_1,x,y\n1,7,5\n2,8,6\n");
}

TEST_CASE("the year may stand before a named month, if the order says so") {
  CHECK(read("date\n21-Mar-01\n") == "date\n2001-03-21\n");
  CHECK(read("date\n21-Mar-01\n", {{"date_order", text("ymd")}}) == "date\n2021-03-01\n");
}

TEST_CASE("a date may be spread over columns") {
  const Value week = map({{"date", Value::of({text("year"), text("week")})}});
  const std::string weeks = "Year,Week\n2020,53\n2021,W1\n2021,\n";
  CHECK(read(weeks, {{"columns", week}, {"weeks", text("mmwr")}}) == "date\n2021-01-02\n2021-01-09\n\"\"\n");
  CHECK_THAT(read(weeks, {{"columns", week}}), Contains("bad-option") && Contains("weeks = "));
  const Value day = map({{"date", Value::of({text("y"), text("m"), text("d")})}});
  CHECK(read("d,m,y\n4,3,2021\n05,03,2021\n", {{"columns", day}}) == "date\n2021-03-04\n2021-03-05\n");
  CHECK_THAT(read("d,m,y\n4,3,2021\n30,2,2021\n", {{"columns", day}}), Contains("3: bad-cell: `2021-2-30`"));
}

TEST_CASE("what is only assumed is told") {
  const auto [file, codes] = GENERATE(table<std::string, std::string>({
      {"a,n\nx,87\ny,1.345\n", "warning assumed-decimal-mark"},
      {"a;n\nx;1,087\ny;1,345\n", "note assumed-decimal-mark"},
      {"a,n,m\nx,87,0.5\ny,1.345,1\n", ""},
      {"a,n\nx,87\ny,\"1,345\"\n", ""},
      {"mmwr_week,n\n2020-W52,5\n", "warning assumed-date"},
      {"date,n\n2021-02-28T23:00:00Z,5\n2021-03-01T23:00:00Z,6\n", "warning assumed-date"},
      {"date,n\n2021-02-28T23:00:00Z,5\n2021-03-01T09:12:00Z,6\n", ""},
      {"date,n\n13/03/10,5\n13/03/11,6\n13/03/12,6\n", "warning assumed-date"},
      {"date,n\n21-Mar-01,5\n21-Mar-02,6\n21-Mar-03,6\n", "warning assumed-date"},
      {"date,n\n01-Mar-21,5\n02-Mar-21,6\n03-Mar-21,6\n", ""},
      {"epiweek,n\n202052,5\n", "note not-a-date"},
      {"date_reported,n\n44256,5\n", "note not-a-date"},
      {"place,n\nNo cases were reported\n", "warning notes-left-out"},
      {"date,n\n1-Mar,5\n", "note not-a-date"},
      {"place,2021-03-01,2021-03-02\nx,1,2\n", "note wide-table"},
  }));
  CAPTURE(file);
  CHECK(remarks(csv::Format::csv, file) == codes);
}

TEST_CASE("the dates of a wide table may be serial numbers, or stand beside the word date") {
  const Value stack = map({{"names", text("date")}, {"values", text("n")}});
  CHECK(read("place,44256,44257\nx,1,2\ny,3,4\n", {{"wide", stack}, {"where", map({{"place", text("x")}})}}) ==
        "place,date,n\nx,2021-03-01,1\nx,2021-03-02,2\n");
  CHECK(read("date,2021-03-01,2021-03-02\ncases,1,2\n", {{"wide", stack}}) ==
        "date_1,date,n\ncases,2021-03-01,1\ncases,2021-03-02,2\n");
}

TEST_CASE("what the writer writes reads back as it was, and no text becomes a formula") {
  const std::vector<std::string> words{"=1+1", "-x", "@a", "a,b", "a;b", "say \"hi\"", "two\nlines", "<script>", "Ö"};
  std::mt19937_64 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (int trial = 0; trial < 50; ++trial) {
    Table table{{Column("date"), Column("word"), Column("x")}};
    for (uint64_t row = 0, rows = 1 + random() % 100; row < rows; ++row) {
      table.columns[0].push(Value::of(Date{static_cast<int>(random() % 40000)}));
      table.columns[1].push(Value::of(words[random() % words.size()]));
      const double x = std::ldexp(static_cast<double>(random() % 2000001) - 1e6, static_cast<int>(random() % 80) - 60);
      table.columns[2].push(random() % 5 == 0 ? Value{} : Value::of(x));
    }
    const std::string written = to_csv(table);
    CHECK_THAT(written, !Contains(",=") && !Contains(",@") && !Contains(",-x"));
    const Table back = table_of(written);
    REQUIRE(back.rows() == table.rows());
    for (size_t c = 0; c < 3; ++c) {
      for (size_t row = 0; row < table.rows(); ++row) REQUIRE(back.columns[c].at(row) == table.columns[c].at(row));
    }
  }
}

TEST_CASE("each distinct text is one label, however many there are") {
  std::string file = "id,n\n";
  for (int i = 0; i < 140'000; ++i) file += "case " + std::to_string(i % 70'000) + ",1\n";
  const Table table = table_of(file);
  CHECK(table.columns[0].labels.size() == 70'000);
  CHECK((to_csv(table) == file));
}

TEST_CASE("stacking matches columns by name and reconciles their kinds") {
  Table table = table_of("a,b\n1,x\n");
  append_rows(table, table_of("c,a\n2021-01-01,y\n"));
  CHECK(to_csv(table) == "a,b,c\n1,x,\ny,,2021-01-01\n");
}

TEST_CASE("publishers' files read without options", "[shared]") {
  const auto [file, rows, column, last] = GENERATE(table<std::string, size_t, std::string, std::string>({
      {"austria/CovidFaelle_Timeline.csv", 6860, "SiebenTageInzidenzFaelle", "841.7422"},
      {"austria/COVID19_vaccination_doses_timeline.csv", 20735, "date", "2022-01-07"},
      {"seir-diffusion/Sweden_deaths.csv", 609, "date", "2021-11-09"},
      {"seir-diffusion/Portugal_data.csv", 782, "data", "2022-11-08"},
      {"linear-noise/germany/COVID-19-Todesfaelle_Altersgruppen.csv", 329, "Datum", "2021-01-31"},
      {"linear-noise/uk/full-list-total-tests-for-covid-19.csv", 82, "date", "2020-04-15"},
  }));
  const Table table = table_of(test::read_file(test::shared_path("data/" + file)));
  REQUIRE(table.rows() == rows);
  CHECK(table.require(column).text(rows - 1) == last);
}

}  // namespace epipipe
