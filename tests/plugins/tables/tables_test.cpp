#include <catch2/catch.hpp>

#include "tests/plugins/tables/one_step.hpp"

namespace epipipe::test {
namespace {

using Catch::Contains;
using Catch::StartsWith;

/// Out of order, with a date absent for b and a cell empty for a.
constexpr const char* counts =
    "date,place,n\n2021-01-03,a,9\n2021-01-01,a,1\n2021-01-02,a,\n2021-01-01,b,10\n2021-01-04,b,4\n";

std::string on(const std::string& table, const std::string& use, const std::string& options) {
  return OneStep({{"a", table}}, "use = '" + use + "'\nfrom = 'a'\n" + options).text();
}

std::string on_both(const std::string& a, const std::string& b, const std::string& options) {
  return OneStep({{"a", a}, {"b", b}}, "from = ['a', 'b']\n" + options).text();
}

}  // namespace

TEST_CASE("select renames, drops, sorts and thins") {
  CHECK(on(counts, "select", "columns = { z = 'N', day = 'date' }\nsort = ['day', 'z']") ==
        "z,day\n1,2021-01-01\n10,2021-01-01\n,2021-01-02\n9,2021-01-03\n4,2021-01-04\n");
  CHECK(on(counts, "select", "drop = ['date', 'n']\ndistinct = true") == "place\na\nb\n");
  CHECK_THAT(on(counts, "select", "columns = 'plase'"),
             StartsWith("refused") && Contains("steps.toml:4") && Contains("did you mean `place`?"));
}

TEST_CASE("filter keeps rows by condition, value and date") {
  CHECK(on(counts, "filter", "where = 'n < 5'") == "date,place,n\n2021-01-01,a,1\n2021-01-04,b,4\n");
  CHECK(on(counts, "filter", "where = { place = 'a', n = [9, ''] }") ==
        "date,place,n\n2021-01-03,a,9\n2021-01-02,a,\n");
  CHECK(on(counts, "filter", "start = 2021-01-03\nend = '2021-01-04 - 1 day'") == "date,place,n\n2021-01-03,a,9\n");
  CHECK_THAT(on(counts, "filter", "end = 2021-01-05\ncovered = true"),
             StartsWith("refused") && Contains("a.csv` does not reach 2021-01-05") && Contains("to 2021-01-04"));
}

TEST_CASE("derive computes columns in the order written") {
  CHECK(on("date,n\n2021-01-01,3\n2021-01-02,\n", "derive",
           "columns = { z = '2 * n', n = 'z + 1', due = 'date + 7', k = 5 }") ==
        "date,n,z,due,k\n2021-01-01,7,6,2021-01-08,5\n2021-01-02,,,2021-01-09,5\n");
}

TEST_CASE("recode replaces values, and treats the others as told") {
  const std::string sexes = "sex\nm\nw\nx\n";
  const std::string options = "column = 'sex'\nvalues = { m = 1, w = 2 }\n";
  CHECK(on(sexes, "recode", options) == "sex\n1\n2\nx\n");
  CHECK(on(sexes, "recode", options + "others = 'drop'") == "sex\n1\n2\n");
  CHECK(on(sexes, "recode", options + "others = 'missing'\ninto = 'id'") == "sex,id\nm,1\nw,2\nx,\n");
  CHECK_THAT(on(sexes, "recode", options + "others = 'error'"), StartsWith("refused") && Contains("a.csv:4"));
}

TEST_CASE("join matches by key and never multiplies rows by accident") {
  const std::string left = "k,x\n1,5\n2,6\n2,7\n";
  const std::string right = "k,y\n3,8\n2,9\n";
  CHECK(on_both(left, right, "use = 'join'") == "k,x,y\n1,5,\n2,6,9\n2,7,9\n");
  CHECK(on_both(left, right, "use = 'join'\nhow = 'inner'") == "k,x,y\n2,6,9\n2,7,9\n");
  CHECK(on_both(left, right, "use = 'join'\nhow = 'full'") == "k,x,y\n1,5,\n2,6,9\n2,7,9\n3,,8\n");
  CHECK(on_both("x\n1\n2\n", "y\n3\n4\n", "use = 'join'\nby = []") == "x,y\n1,3\n1,4\n2,3\n2,4\n");
  CHECK_THAT(on_both(left, right + "2,1\n", "use = 'join'"),
             Contains("more than one row has k = 2") && Contains("a.csv:4"));
  CHECK_THAT(on_both("x\n1\n", "y\n3\n", "use = 'join'"), Contains("no column in common"));
  CHECK_THAT(on_both(left, left, "use = 'join'\nby = 'k'"), StartsWith("refused"));
}

TEST_CASE("stack puts tables below each other") {
  CHECK(on_both("k,x\n1,5\n", "y,k\n8,3\n", "use = 'stack'\nlabel = 'from'") == "from,k,x,y\na,1,5,\nb,3,,8\n");
}

TEST_CASE("an absent optional file stays absent, and is left out of joins and stacks") {
  CHECK(on("", "derive", "columns = { z = 'n + 1' }").empty());
  CHECK(on_both("k\n1\n", "", "use = 'join'") == "k\n1\n");
  CHECK(on_both("", "k\n1\n", "use = 'stack'") == "k\n1\n");
}

TEST_CASE("pivoting to long and back gives the table again") {
  const std::string wide = "id,m_5,m_85+,w_5\nx,1,2,3\ny,4,,6\n";
  const std::string stacked = "id,sex,age,n\nx,m,5,1\nx,m,85+,2\nx,w,5,3\ny,m,5,4\ny,m,85+,\ny,w,5,6\n";
  const std::string options = "names = ['sex', 'age']\nvalues = 'n'\n";
  CHECK(on(wide, "pivot", options + "to = 'long'\nkeep = 'id'") == stacked);
  CHECK(on(stacked, "pivot", options + "to = 'wide'") == wide);
  CHECK_THAT(on(stacked + "y,w,5,7\n", "pivot", options + "to = 'wide'"), Contains("id = y, sex = w, age = 5"));
  CHECK_THAT(on(wide, "pivot", options + "to = 'long'"), StartsWith("refused"));
}

TEST_CASE("aggregate reduces groups, and an empty cell is not a zero") {
  CHECK(on(counts, "aggregate", "by = 'place'\nsum = 'n'\nmax = 'date'\ncount = 'rows'") ==
        "place,n,date,rows\na,,2021-01-03,3\nb,14,2021-01-04,2\n");
  CHECK(on(counts, "aggregate", "mean = 'n'\nmin = { low = 'n' }\nlast = 'place'\nskip_missing = true") ==
        "n,low,place\n6,1,b\n");

  std::string days = "date,n\n";  // from Friday, 1 January
  for (int day = 1; day <= 19; ++day) days += "2021-1-" + std::to_string(day) + "," + std::to_string(day) + "\n";
  CHECK(on(days, "aggregate", "period = 'week'\nsum = 'n'") == "date,n\n2021-01-09,42\n2021-01-16,91\n");
  CHECK(on(days, "aggregate", "period = 'week'\nsum = 'n'\nweek_ends = 'sunday'\npartial_weeks = true") ==
        "date,n\n2021-01-03,6\n2021-01-10,49\n2021-01-17,98\n2021-01-24,37\n");
}

TEST_CASE("difference and cumulate go by date, not by row, and undo each other") {
  const std::string options = "columns = 'n'\nby = 'place'\n";
  const OneStep differences({{"a", counts}}, "use = 'difference'\nfrom = 'a'\n" + options);
  CHECK(differences.text() ==
        "date,place,n\n2021-01-03,a,8\n2021-01-01,a,1\n2021-01-02,a,\n2021-01-01,b,10\n2021-01-04,b,-6\n");
  CHECK_THAT(differences.messages(), Contains("falls by 6 at place = b, date = 2021-01-04") && Contains("a.csv:6"));
  CHECK(on(differences.text(), "cumulate", options) == counts);
  CHECK(on("date,n\n1,5\n2,7\n", "difference", "columns = { new = 'n' }\nfirst = 'missing'") ==
        "date,n,new\n1,5,\n2,7,2\n");
  CHECK_THAT(on(counts, "cumulate", "columns = 'n'"),
             Contains("more than one row has date = 2021-01-01") && Contains("`by`"));
}

TEST_CASE("fill adds dates and fills cells") {
  const auto filled = [](const std::string& options) {
    const OneStep step({{"a", counts}}, "use = 'fill'\nfrom = 'a'\nby = 'place'\nevery = '1 day'\n" + options);
    std::string cells;
    for (const Row& row : step.table("table").rows) cells += row.at("place") + row.at("n") + " ";
    return cells;
  };
  CHECK(filled("") == "a1 a a9 b10 b b b4 ");
  CHECK(filled("with = 0") == "a1 a0 a9 b10 b0 b0 b4 ");
  CHECK(filled("with = 'linear'") == "a1 a5 a9 b10 b8 b6 b4 ");
  CHECK(filled("with = 'previous'\nstart = 2020-12-31\nend = 2021-01-04") == "a a1 a1 a9 a9 b b10 b10 b10 b4 ");
  CHECK(filled("with = 'next'") == "a1 a9 a9 b10 b4 b4 b4 ");
}

TEST_CASE("tables can be written in the pipeline") {
  CHECK(OneStep({}, "use = 'table'\nrows = [{ z = 1 }, { a = 2021-01-01, z = 2 }]").text() ==
        "z,a\n1,\n2,2021-01-01\n");
  const std::string weeks = "use = 'dates'\nstart = 2021-01-01\nend = 2021-01-10\nevery = '1 week'\n";
  CHECK(OneStep({}, weeks).text() == "date\n2021-01-01\n2021-01-08\n");
  CHECK(OneStep({}, weeks + "align = 'end'").text() == "date\n2021-01-03\n2021-01-10\n");
}

}  // namespace epipipe::test
