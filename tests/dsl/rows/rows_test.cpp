#include <catch2/catch.hpp>

#include "dsl/dsl.hpp"

namespace epipipe::dsl {
namespace {

const double monday = Date::from_iso("2021-11-22")->days;

Table sample() {
  return {{Column("x", Kind::number, {4, 0, missing}), Column("y", Kind::number, {1, missing, 3}),
           Column("date", Kind::date, {monday, monday + 6, missing}),
           Column("place", Kind::text, {0, 1, missing}, {"north", "10"}),
           Column("other", Kind::text, {1, 1, 0}, {"east", "north"}),
           Column("blank", Kind::number, {missing, missing, missing})}};
}

std::string cells(const std::string& expression) {
  const Column result = evaluate_rows(expression, sample());
  return result.text(0) + "," + result.text(1) + "," + result.text(2);
}

void check_all(const std::vector<std::pair<std::string, std::string>>& cases) {
  for (const auto& [expression, expected] : cases) {
    INFO(expression);
    CHECK(cells(expression) == expected);
  }
}

TEST_CASE("an empty cell, or a result that is no finite number, gives an empty cell") {
  check_all({{"x * 2 - 1", "7,-1,"},
             {"x + y", "5,,"},
             {"-x ^ 2", "-16,0,"},
             {"x ^ 0", "1,1,"},
             {"1 / x", "0.25,,"},
             {"known(log(x))", "1,0,0"},
             {"sqrt(x) + abs(-1) + floor(pi) + round(0.5)", "7,5,"},
             {"max(x, 1, 2)", "4,2,"},
             {"min(x, y)", "1,,"},
             {"coalesce(blank, y, x)", "1,0,3"},
             {"missing", ",,"}});
  CHECK(evaluate_rows("logistic(logit(0.3)) + exp(lgamma(x))", sample()).values[0] == Approx(6.3).epsilon(1e-14));
}

TEST_CASE("conditions have three values") {
  check_all({{"x > 0", "1,0,"},
             {"x <= 0", "0,1,"},
             {"not x", "0,1,"},
             {"known(x) and x >= 0", "1,1,0"},
             {"x > 0 and y > 0", "1,0,"},
             {"x > 0 or y > 0", "1,,1"},
             {"x < 0 or false", "0,0,"},
             {"if x != 0 then 8 / x else -1", "2,-1,"},
             {"if known(y) then y else missing", "1,,3"}});
}

TEST_CASE("dates and durations") {
  check_all({{"date + 2 weeks", "2021-12-06,2021-12-12,"},
             {"x + date - 1 day", "2021-11-25,2021-11-27,"},
             {"date - 2021-11-01", "21,27,"},
             {"date >= 2021-11-23", "0,1,"},
             {"date == \"2021-11-22\"", "1,0,"},
             {"day_of_week(date)", "1,7,"},
             {"day_of_year(date)", "326,332,"},
             {"min(date, 2021-11-24)", "2021-11-22,2021-11-24,"},
             {"if x > 0 then missing else date", ",2021-11-28,"},
             {"blank < 2021-01-01", ",,"}});
}

TEST_CASE("text compares by its letters, whatever its codes") {
  check_all({{"place == other", "1,0,"},
             {"other < 'f'", "0,0,1"},
             {"place != \"nowhere\"", "1,1,"},
             {"place == 10", "0,1,"},
             {"x == \"4\"", "1,0,"},
             {"\"all\"", "all,all,all"},
             {"coalesce(place, other)", "north,10,east"},
             {"if x > 0 then \"some\" else place", "some,10,"}});
  CHECK(evaluate_rows("if 1 then 'a' else other", sample()).labels == std::vector<std::string>{"a"});
}

TEST_CASE("a table without rows gives a column without cells") {
  const Column result = evaluate_rows("date + x", sample().take({}));
  CHECK(result.values.empty());
  CHECK(result.kind == Kind::date);
}

TEST_CASE("faults name their column within the expression, and a fix") {
  struct Fault {
    std::string expression, code;
    uint32_t column;
    std::string help;
  };
  for (const Fault& fault : std::vector<Fault>{{"1 + plase", "missing-column", 5, "`place`"},
                                               {"place == north", "missing-column", 10, "\"north\""},
                                               {"x = 1", "syntax", 3, "`==`"},
                                               {"", "syntax", 1, "a number"},
                                               {"2 * place", "wrong-type", 5, "compared"},
                                               {"date + date", "wrong-type", 8, "number of days"},
                                               {"x - date", "wrong-type", 1, "2021-03-01"},
                                               {"date > 2021", "wrong-type", 8, "2021-03-01"},
                                               {"day_of_week(x)", "wrong-type", 13, "2021-03-01"},
                                               {"date + 0.5", "bad-date", 1, "whole"},
                                               {"date + 1e12", "bad-date", 1, "9999"},
                                               {"x == missing", "compared-with-missing", 6, "known"},
                                               {"sqr(x)", "unknown-function", 1, "`sqrt`"},
                                               {"log(x, 2)", "bad-arguments", 1, "log(x)"},
                                               {"log(base = 2)", "bad-arguments", 12, "without names"},
                                               {"max(x)", "bad-arguments", 1, "aggregate"},
                                               {"x[1]", "not-row-wise", 1, "simulate"}}) {
    INFO(fault.expression);
    try {
      evaluate_rows(fault.expression, sample());
      FAIL_CHECK("it was accepted");
    } catch (const InputError& error) {
      const Diagnostic& found = error.diagnostics().at(0);
      CHECK(found.code == fault.code);
      CHECK(found.place.column == fault.column);
      CHECK_THAT(found.help, Catch::Contains(fault.help));
    }
  }
}

}  // namespace
}  // namespace epipipe::dsl
