#include <catch2/catch.hpp>

#include "reading.hpp"
#include "tests/support/files.hpp"
#include "workbook.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
constexpr csv::Format xlsx = csv::Format::xlsx;

std::string word(const std::string& text) { return "<c t='inlineStr'><is><t>" + text + "</t></is></c>"; }
std::string number(const std::string& text, int style = 0) {
  return "<c s='" + std::to_string(style) + "'><v>" + text + "</v></c>";
}
std::string row(const std::string& cells) { return "<row>" + cells + "</row>"; }
std::string column(const std::string& name, const std::vector<std::string>& cells) {
  std::string rows = row(word(name));
  for (const std::string& cell : cells) rows += row(cell);
  return rows;
}
std::string sheet(const std::string& rows) { return WorkbookParts{{rows}}.bytes(); }

}  // namespace

// Both have a sheet of notes, a title, an empty first column, merged labels, rich text, times of day and formulas.
TEST_CASE("workbooks read as their writers meant them") {
  const auto file = [](const std::string& name) { return read_file(source_path("tests/plugins/csv/files/" + name)); };
  const std::string computed = file("libreoffice_1904.xlsx");
  CHECK(read(xlsx, computed) ==
        "Place,date,New cases,Positive,Code,Twice\nKärnten,2021-03-12,1.234,0.07,007,14\n"
        "Kärnten,2021-03-13,987,0.125,007,14\nWien,2021-03-12,,1,090,180\nWien,2021-03-13,,0,090,180\n");
  CHECK(remarks(xlsx, computed) ==
        "note hidden-cells, note sheets-left-out, note title-left-out, note notes-left-out, warning censored-count");
  CHECK(table_of(xlsx, computed).origin(1) == Place{"in[Fälle 2021]", 5});

  const std::string uncomputed = file("openpyxl.xlsx");
  const Value others = Value::of({text("Place"), text("date"), text("New cases"), text("Positive"), text("Code")});
  CHECK(read(xlsx, uncomputed, {{"columns", others}}) == read(xlsx, computed, {{"columns", others}}));
  CHECK_THAT(remarks(xlsx, uncomputed), Contains("warning uncomputed-formula"));
  CHECK_THAT(read(xlsx, uncomputed, {{"columns", text("twice")}}),
             Contains("uncomputed-formula") && Contains("cell G4"));
  CHECK_THAT(read(xlsx, computed.substr(0, computed.size() / 2)), Contains("damaged-file"));
}

TEST_CASE("a number's format says whether it is a date") {
  const auto [format, value, meant] = GENERATE(table<std::string, std::string, std::string>({
      {"yyyy\\-mm\\-dd", "44256", "2021-03-01"},
      {"[$-F800]dddd, mmmm dd", "44256.9999999999", "2021-03-02"},
      {"mmm", "59", "1900-02-28"},
      {"d", "61", "1900-03-01"},
      {"h:mm", "0.5", "0.5"},
      {"[h]:mm", "1.5", "1.5"},
      {"[Red]0.00E+00", "44256", "44256"},
      {"0 \"days\"", "3", "3"},
      {"General", "44256", "44256"},
      {"0.0%", "7.0000000000000007E-2", "0.07"},
      {"0\\%", "7", "7"},
  }));
  const std::string styles =
      "<numFmts><numFmt numFmtId='170' formatCode='" + format + "'/></numFmts>" +
      "<cellStyleXfs><xf numFmtId='14'/></cellStyleXfs><cellXfs><xf/><xf numFmtId='170'/></cellXfs>";
  CAPTURE(format);
  CHECK(read(xlsx, WorkbookParts{{column("x", {number(value, 1)})}, styles}.bytes()) == "x\n" + meant + "\n");
}

TEST_CASE("serial dates and percentages mean what they do in text") {
  const std::string styles = "<cellXfs><xf/><xf numFmtId='14'/><xf numFmtId='10'/></cellXfs>";
  const std::string dates = column("date", {number("42794"), number("42795", 1), word("3 March 2021")});
  CHECK(read(xlsx, WorkbookParts{{dates}, styles, "", "<workbookPr date1904='1'/>"}.bytes()) ==
        "date\n2021-03-01\n2021-03-02\n2021-03-03\n");
  CHECK(read(xlsx, WorkbookParts{{column("ICU (%)", {number("0.07", 2)})}, styles}.bytes()) == "ICU (%)\n7\n");
}

TEST_CASE("stored numbers are in no doubt, and settle none for text") {
  CHECK(read(xlsx, sheet(column("n", {number("1.234"), word("2,5")}))) == "n\n1.234\n2.5\n");
  CHECK_THAT(read(xlsx, sheet(column("n", {number("4711"), word("1.234")}))),
             Contains("ambiguous-number") && Contains("cell A3"));
}

TEST_CASE("cells of every type are read") {
  const std::string texts = "<si><r><t>a</t></r><r><t>_x000D_b_x005F_x000D_</t></r><rPh><t>no</t></rPh></si>";
  const std::string cells =
      "<x:c t='s'><x:v>0</x:v></x:c><c t='b'><v>1</v></c><c t='d'><v>2021-03-01T09:00:00Z</v></c>"
      "<c t='str'><f>A1</f><v></v></c><c t='e'><v>#DIV/0!</v></c><c r='G1'><f>1+1</f><v>2</v></c>";
  CHECK(read(xlsx, WorkbookParts{{row(cells)}, "", texts}.bytes(), {{"header", Value::of(0.0)}}) ==
        "1,2,3,4,5,6,7\n\"a\nb_x000D_\",1,2021-03-01,,,,2\n");
  CHECK_THAT(read(xlsx, sheet(column("n", {number("1"), "<c t='e'><v>#REF!</v></c>"})),
                  {{"types", map({{"n", text("number")}})}}),
             Contains("`#REF!` in column `n` (cell A3)"));
  CHECK_THAT(read(xlsx, sheet(row("<c t='s'><v>7</v></c>"))), Contains("damaged-file") && Contains("cell A1"));
  CHECK_THAT(read(xlsx, sheet("<row>")), Contains("damaged-file"));
}

TEST_CASE("zeros that stand in for the values of formulas are not taken for counts") {
  const std::string formulas = column("n", {"<c><f>1+1</f><v>0</v></c>", number("5")});
  CHECK(read(xlsx, sheet(formulas)) == "n\n0\n5\n");
  CHECK_THAT(
      read(xlsx, WorkbookParts{{formulas}, "", "", "<calcPr fullCalcOnLoad='1'/>"}.bytes(), {{"columns", text("n")}}),
      Contains("2: uncomputed-formula"));
}

TEST_CASE("a merged count is not counted twice") {
  const std::string merged = sheet(row(word("t") + word("n")) + row(number("1") + number("9")) + row(number("2")) +
                                   "<mergeCell ref='B2:B3'/>");
  CHECK(read(xlsx, merged) == "t,n\n1,9\n2,\n");
  CHECK(remarks(xlsx, merged) == "warning merged-number");
}

TEST_CASE("of several tables, none is guessed") {
  WorkbookParts parts{{column("a", {number("1"), number("2")}), "", column("b", {number("3"), number("4")})}};
  CHECK_THAT(read(xlsx, parts.bytes()), Contains("ambiguous-table") && Contains("S1, S3"));
  CHECK(read(xlsx, parts.bytes(), {{"columns", text("b")}}) == "b\n3\n4\n");
  CHECK(read(xlsx, parts.bytes(), {{"sheet", text("s3")}}) == "b\n3\n4\n");
  CHECK(read(xlsx, parts.bytes(), {{"sheet", Value::of(1.0)}}) == "a\n1\n2\n");
  CHECK_THAT(read(xlsx, parts.bytes(), {{"sheet", text("Cases")}}),
             Contains("missing-table") && Contains("S1, S2, S3"));
  parts.hidden_sheet = 1;
  CHECK(read(xlsx, parts.bytes()) == "b\n3\n4\n");
}

}  // namespace epipipe::test
