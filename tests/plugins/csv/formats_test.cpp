// gzip, JSON, and files that are given to the wrong connector.
#include <catch2/catch.hpp>

#include "reading.hpp"
#include "workbook.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using csv::Format;

const std::string clean = "date,n\n2021-03-01,1.234\n2021-03-02,987\n";
const std::string records = R"([{"date": "2021-03-01", "n": 1.234}, {"n": 987, "date": "2021-03-02"}])";

std::string json(const std::string& bytes, Entries options = {}) { return read(Format::json, bytes, options); }

std::string utf16(const std::string& ascii) {
  std::string bytes = "\xFF\xFE";
  for (const char letter : ascii) bytes += {letter, '\0'};
  return bytes;
}

}  // namespace

TEST_CASE("gzip is read by its content, with all its members") {
  const std::string packed = gzip_of("a,n\nx,1\ny,2");
  CHECK(read(packed) == "a,n\nx,1\ny,2\n");
  CHECK(read(packed + gzip_of("") + gzip_of("3\n") + std::string(9, '\0')) == "a,n\nx,1\ny,23\n");
  CHECK(json(gzip_of(utf16(records))) == clean);
}

TEST_CASE("a gzip file that is cut or changed anywhere is refused") {
  const std::string packed = gzip_of("a,n\nx,1\ny,2\nz,3\n");
  constexpr size_t header = 10;
  for (size_t i = header; i < packed.size(); ++i) {
    CAPTURE(i);
    CHECK_THAT(read(packed.substr(0, i)), Contains("damaged-file"));
    std::string changed = packed;
    changed[i] ^= 1;
    CHECK_THAT(read(changed), Contains("damaged-file"));
  }
  CHECK_THAT(read(packed + "w,4\n"), Contains("damaged-file"));
}

TEST_CASE("a file beyond a limit is refused") {
  const std::string megabyte = gzip_of(std::string(1 << 20, '1'));
  std::string bomb;
  for (int i = 0; i < 300; ++i) bomb += megabyte;
  CHECK_THAT(read(bomb), Contains("too-large") && Contains("256 MiB"));
  CHECK_THAT(read("a" + std::string(100'000, ',') + "\n"), Contains("more than 100000 columns"));
  CHECK_THAT(json(std::string(1'000'000, '[')), Contains("nested more than 100 deep"));
}

TEST_CASE("a file of another format is refused with what it is, and what to do") {
  CHECK_THAT(read(records), Contains("wrong-format") && Contains("use = \"json\""));
  CHECK_THAT(read(WorkbookParts{{""}}.bytes()), Contains("use = \"xlsx\""));
  CHECK_THAT(read(std::string("SQLite format 3\0", 16)), Contains("use = \"sqlite\""));
  CHECK_THAT(read("\n<!DOCTYPE html>\n<title>Not found, sorry</title>"), Contains("web page"));
  CHECK_THAT(read(zip_of({{"cases.csv", clean}})), Contains("zip archive") && Contains("unpack"));
  CHECK_THAT(read(std::string("a,n\nx,\0\n", 8)), Contains("not-text") && Contains("line 2"));
  CHECK(read("[a],[n]\nx,1\n") == "[a],[n]\nx,1\n");
  for (const Format format : {Format::xlsx, Format::json, Format::sqlite}) {
    CHECK_THAT(read(format, clean), Contains("use = \"csv\""));
    CHECK_THAT(read(format, ""), Contains("empty-file"));
    CHECK_THAT(read(format, "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1"), Contains(".xls") && Contains("password"));
    CHECK_THAT(read(format, zip_of({{"mimetype", "application/vnd.oasis.opendocument.spreadsheet"}})),
               Contains(".ods"));
  }
}

TEST_CASE("JSON gives the same table in each of its usual shapes") {
  const std::string saved =
      GENERATE(as<std::string>{}, records, "\xEF\xBB\xBF" + records, utf16(records),
               "{\"date\": \"1 Mar 2021\", \"n\": 1.234}\r\n\r\n{\"date\": \"2 Mar 2021\",\n \"n\": \"987\"}\r\n",
               R"({"source": "x", "tags": ["a"], "result": {"days": )" + records + "}}",
               R"({"fields": [{"name": "date"}], "data": )" + records + "}",
               R"({"date": ["2021-03-01", "2021-03-02"], "n": [1.234, 987]})",
               R"([["date", "n"], ["2021-03-01", 1.234], ["2021-03-02", 987]])",
               R"({"columns": ["n"], "index": [1614556800000, 1614643200000], "data": [[1.234], [987]]})",
               R"({"n": {"1614556800000": 1.234, "1614643200000": 987}})",
               R"({"2021-03-01": {"n": 1.234}, "2021-03-02": {"n": 987}})",
               R"([{"date": 1614556800, "n": 1.234}, {"date": 1614643200, "n": 9.87e2}])");
  CAPTURE(saved);
  CHECK(json(saved) == clean);
}

TEST_CASE("JSON records are flattened, and may lack members") {
  CHECK(json(R"([{"a": {"b": 1, "c": {"d": true}}, "e": ["x", 2]}, {"f": "# \"q\"\nr", "a": {"b": NaN}}])") ==
        "a.b,a.c.d,e,f\n1,1,\"x; 2\",\n,,,\"# \"\"q\"\"\nr\"\n");
  CHECK(json(R"([{"id": 12345678901234567}, {"id": 12345678901234568}])") ==
        "id\n12345678901234567\n12345678901234568\n");
  CHECK(json(R"({"about": {"by": "x", "v": 1}, "n": [5], "unit": "day"})") == "about.by,about.v,n,unit\nx,1,5,day\n");
  CHECK(remarks(Format::json, R"([{"a": 1, "ages": [{"n": 1}]}])") == "warning members-left-out");
  CHECK(remarks(Format::json, R"([{"date": 1614553200000}])") == "warning assumed-date");
}

TEST_CASE("a path leads to the records, through lists and members") {
  const std::string nested = R"({"N": {"date": "2021-04-01", "days": [{"date": "2021-03-01"}]},
                                 "S": {"date": "2021-04-02", "days": [{"date": "2021-03-02"}]}})";
  CHECK_THAT(json(nested), Contains("ambiguous-table") && Contains("N.days, S.days"));
  CHECK(json(nested, {{"records", text("S.days")}}) == "date\n2021-03-02\n");
  CHECK(json(nested, {{"records", text("*.days")}}) ==
        "key,parent.date,date\nN,2021-04-01,2021-03-01\nS,2021-04-02,2021-03-02\n");
  CHECK(json(R"({"f": [{"p": {"n": 1}}, {"p": {"n": 2}}]})", {{"records", text("f.p")}}) == "n\n1\n2\n");
  CHECK_THAT(json(nested, {{"records", text("N.dais")}}), Contains("did you mean `days`"));
}

TEST_CASE("a fault in JSON is named by its line or record") {
  CHECK_THAT(json("[{\"n\": 1},\n {\"n\": 2},\n]"), Contains("3: invalid-json"));
  for (size_t size = 1; size < records.size(); ++size)
    CHECK_THAT(json(records.substr(0, size)), Contains("invalid-json"));
  CHECK_THAT(json(R"([{"n": 1, "t": "a\nb"}, {"n": -Infinity}])", {{"types", map({{"n", text("number")}})}}),
             Contains("`-Inf` in column `n` (record 2) is not a number"));
  CHECK_THAT(json(R"({"a": [1, 2], "b": [1]})"), Contains("ragged-row") && Contains("`b` has 1"));
  CHECK_THAT(json("[[1, 2], [3, 4]]"), Contains("no-header"));
  CHECK_THAT(json(R"({"data": []})"), Contains("empty-file"));
}

}  // namespace epipipe::test
