#include "tests/core/fit/project.hpp"

namespace epipipe::test {
namespace {

const std::string doubling = "data x\noutput y = 2 * x";
const std::string by_age = "dim age\ndata x[age]\nconst size[age]\noutput y = x / size";
const std::string counts = "data cases\nparam rate > 0\nobserve cases ~ Poisson(rate)";

Numbers column(const Project& project, const std::string& name, const Row& where = {}) {
  return project.result("m", "table").where(where).numbers(name);
}

}  // namespace

TEST_CASE("rows bind by date and level, in any order") {
  Project project;
  project.table("series", "age,date,x\n10-19,2021-01-02,8\n5-9,2021-01-02,3\n5-9,2021-01-01,1\n10-19,2021-01-01,4\n")
      .table("sizes", "age,size\n10-19,4\n5-9,2\n")
      .model("m", "simulate", by_age, R"(data = ["series", "sizes"])")
      .run();
  CHECK(column(project, "y") == Numbers{0.5, 1.5, 1, 2});
  CHECK(project.result("m", "table").rows.front().at("age") == "5-9");
}

TEST_CASE("a header may differ from its input in case and spaces") {
  Project project;
  project.table("d", "Date,New Cases\n2021-01-01,3\n")
      .model("m", "simulate", "data new_cases\noutput y = new_cases", "data = \"d\"");
  project.run();
  CHECK(column(project, "y") == Numbers{3});
}

TEST_CASE("a matrix binds from a long table, a wide one or `set`") {
  const std::string model = "dim age\nconst c[age, age]\noutput y[a in age] = sum(b in age: c[a, b] * c[b, b])";
  const std::string options =
      GENERATE("data = \"long\"", "bind.c = \"wide\"", "set.c = { young = [1, 2], old = { old = 4, young = 3 } }");
  Project project;
  project.table("long", "age,age_2,c\nyoung,young,1\nold,young,3\nyoung,old,2\nold,old,4\n")
      .table("wide", "age,old,young\nyoung,2,1\nold,4,3\n")
      .model("m", "simulate", model, options)
      .run();
  CHECK(column(project, "y", {{"age", "young"}}) == Numbers{9});
  CHECK(column(project, "y", {{"age", "old"}}) == Numbers{19});
}

TEST_CASE("a map's values are levels") {
  Project project;
  project.table("sites", "site,region_of,load\na,north,1\nb,south,2\nc,north,4\n")
      .model("m", "simulate",
             "dim site\ndim region\nconst region_of[site] in region\nconst load[site]\n"
             "output total = sum(load, site, by = region_of)",
             "data = \"sites\"")
      .run();
  CHECK(column(project, "total", {{"region", "north"}}) == Numbers{5});
}

TEST_CASE("data that counts days needs no dates") {
  Project project;
  project.table("d", "day,x\n1,5\n2,6\n3,7\n").model("m", "simulate", doubling, "data = \"d\"\nwindow.start = 2").run();
  CHECK(column(project, "date") == Numbers{2, 3});
  CHECK(column(project, "y") == Numbers{12, 14});
}

TEST_CASE("`set` wins over a table, level by level") {
  Project project;
  project.table("d", "date,age,x,size\n2021-01-01,a,8,2\n2021-01-01,b,8,2\n")
      .model("m", "simulate", by_age, "data = \"d\"\nset = { \"size[b]\" = 8 }")
      .run();
  CHECK(column(project, "y") == Numbers{4, 1});
}

TEST_CASE("a list of bindings takes the first value that is not missing") {
  Project project;
  project.table("first", daily("x", {1, NAN, 3}))
      .table("second", "when,kind,value\n2021-01-01,a,10\n2021-01-02,a,20\n2021-01-02,b,99\n2021-01-04,a,40\n")
      .model("m", "simulate", doubling,
             R"(bind.x = ["first", { from = "second", column = "value", where.kind = "a" }])")
      .run();
  CHECK(column(project, "y") == Numbers{2, 40, 6, 80});
}

TEST_CASE("the key of an earlier step becomes a dimension, and `at` picks a date") {
  Project project;
  project.table("d", "date,place,x\n2021-01-01,a,1\n2021-01-02,a,2\n2021-01-01,b,10\n2021-01-02,b,20\n")
      .model("each_place", "simulate", doubling, "data = \"d\"\neach = \"place\"")
      .model("m", "simulate",
             "dim place\nconst first[place]\nconst last[place]\noutput gain = sum(last - first, place)",
             R"(bind.first = { from = "each_place", variable = "y", at = 2021-01-01 }
                bind.last = { from = "each_place", variable = "y", at = "last" })")
      .run();
  CHECK(column(project, "gain") == Numbers{22});
}

TEST_CASE("a dimension of an earlier step is cut to the job's key") {
  Project project;
  project.table("d", "date,age,x,size\n2021-01-01,a,8,2\n2021-01-01,b,8,4\n")
      .model("all", "simulate", by_age, "data = \"d\"")
      .model("m", "simulate", "data y\noutput z = y + 1", "data = \"all\"\neach = \"age\"")
      .run();
  CHECK(column(project, "z") == Numbers{5, 3});
}

TEST_CASE("a job of a sequence reads the one before it") {
  Project project;
  project
      .model("m", "simulate", "const carried = 1\noutput x = 3 * carried", R"(each = { round = [1, 2, 3] }
             sequence = "round"
             bind.carried = { from = "previous", variable = "x" })")
      .run();
  CHECK(column(project, "x") == Numbers{3, 9, 27});
}

TEST_CASE("a window is completed from the data") {
  const auto [window, expected] = GENERATE(table<std::string, Numbers>({{"{}", {2, 4, 6, 8}},
                                                                        {"{ length = \"2 days\" }", {6, 8}},
                                                                        {"{ start = 2021-01-02, length = 2 }", {4, 6}},
                                                                        {"{ end = 2021-01-03 }", {2, 4, 6}}}));
  Project project;
  project.table("d", daily("x", {1, 2, 3, 4, NAN}))
      .model("m", "simulate", doubling, "data = \"d\"\nwindow = " + window)
      .run();
  CHECK(column(project, "y") == expected);
}

TEST_CASE("each level can have a window of its own") {
  const std::string window = GENERATE("\"windows\"", "{ a = { end = 2021-01-02 }, b = { start = 2021-01-03 } }");
  Project project;
  project.table("d", daily("x", {1, 2, 3, 4}))
      .table("windows", "wave,start,end\na,2021-01-01,2021-01-02\nb,2021-01-03,2021-01-04\n")
      .model("m", "simulate", "dim wave\ntime with per = wave\ndata x\noutput y = x * t",
             "data = \"d\"\nwindow = " + window)
      .run();
  CHECK(column(project, "y", {{"wave", "a"}}) == Numbers{1, 4});
  CHECK(column(project, "y", {{"wave", "b"}}) == Numbers{3, 8});
}

TEST_CASE("weekly steps fall on the dates of the data") {
  Project project;
  project.table("d", "date,x\n2021-01-03,1\n2021-01-10,2\n2021-01-17,3\n")
      .model("m", "simulate", "time with unit = week\ndata x with future = hold\noutput y = x",
             "data = \"d\"\nwindow.start = 2021-01-05\nhorizon = \"1 week\"")
      .run();
  CHECK(column(project, "y") == Numbers{2, 3, 3});
  CHECK(project.result("m", "forecast").where({{"target_end_date", "2021-01-24"}}).number("horizon") == 1);
}

TEST_CASE("a negative count is refused, or repaired as asked") {
  Project project;
  project.table("d", daily("cases", {10, 20, -6, 8}));
  SECTION("with no policy") {
    project.model("m", "nuts", counts, "data = \"d\"")
        .refused({"d.csv:4", "2021-01-03", "-6", "zero", "missing", "spread_back"});
  }
  SECTION("with one") {
    const auto [policy, rate] =
        GENERATE(table<std::string, double>({{"zero", 38.0 / 4}, {"missing", 38.0 / 3}, {"spread_back", 8}}));
    const Outcome outcome = project.model("m", "map", counts, "data = \"d\"\nnegative = \"" + policy + "\"").run();
    CHECK_THAT(outcome.err, Catch::Contains("2021-01-03 is -6"));
    CHECK(project.result("m", "values").number("rate") == Approx(rate).epsilon(1e-5));
    if (policy == "spread_back") CHECK(project.result("m", "observed").numbers("observation") == Numbers{8, 16, 0, 8});
  }
}

TEST_CASE("faults in the data name their place and the likely fix") {
  Project project;
  SECTION("a duplicate") {
    project.table("d", "date,x\n2021-01-01,1\n2021-01-02,2\n2021-01-01,1\n")
        .model("m", "simulate", doubling, "data = \"d\"");
    project.refused({"d.csv:4", "line 2", "2021-01-01"});
  }
  SECTION("several series in one table") {
    project.table("d", "date,place,x\n2021-01-01,a,1\n2021-01-01,b,2\n")
        .model("m", "simulate", doubling, "data = \"d\"");
    project.refused({"d.csv:3", "`place`", "`each`"});
  }
  SECTION("a misspelt column") {
    project.table("d", daily("csaes", {1})).model("m", "map", counts, "data = \"d\"").refused({"d.csv", "`csaes`"});
  }
  SECTION("a column in two tables") {
    project.table("a", daily("x", {1})).table("b", daily("x", {2}));
    project.model("m", "simulate", doubling, R"(data = ["a", "b"])").refused({"`a`", "`b`", "bind.x"});
  }
  SECTION("a level that one table lacks") {
    project.table("d", "date,age,x\n2021-01-01,a,1\n2021-01-01,b,1\n").table("sizes", "age,size\na,1\n");
    project.model("m", "simulate", by_age, R"(data = ["d", "sizes"])").refused({"size[b]"});
  }
  SECTION("a level that the model lacks") {
    project.table("d", "age,n\nyoung,1\nodl,2\n");
    project.model("m", "simulate", "dim age = young, old\nconst n[age]\noutput y = n", "data = \"d\"")
        .refused({"d.csv:3", "`old`"});
  }
  SECTION("a window without data") {
    project.table("d", daily("cases", {1, 2}));
    project.model("m", "map", counts, "data = \"d\"\nwindow = { start = 2022-01-01, length = 5 }")
        .refused({"nothing is observed"});
  }
  SECTION("daily data for a weekly model") {
    project.table("d", daily("cases", Numbers(9, 1)));
    project.model("m", "map", "time with unit = week\n" + counts, "data = \"d\"").refused({"d.csv:4", "aggregate"});
  }
}

TEST_CASE("faults in the options name their place") {
  const auto [options, word] = GENERATE(table<std::string, std::string>({
      {"set.csaes = 1", "`cases`"},
      {"set.rate = 1", "`starts`"},
      {"bind.cases = { from = \"d\", colunm = \"x\" }", "`column`"},
      {"window = { start = 2021-01-01, end = 2021-01-02, length = 2 }", "at most two"},
      {"window.length = \"a while\"", "120 days"},
      {"negative = \"zreo\"", "`zero`"},
      {"starts.rate = -1", "bounds"},
      {"starts.raet = 1", "`rate`"},
      {"targets = \"csaes\"", "`cases`"},
  }));
  Project project;
  project.table("d", daily("cases", {1, 2})).model("m", "map", counts, "data = \"d\"\n" + options);
  project.refused({"pipeline.toml:8", word});
}

TEST_CASE("`fit` binds a lone column to a lone input, and says so") {
  const Scratch scratch;
  const Outcome outcome =
      run_epipipe({"fit", scratch.write("m.epi", counts + "\n"), "--data",
                   scratch.write("d.csv", daily("reported", {2, 4})), "--out", scratch.path("out")});
  INFO(outcome.err);
  REQUIRE(outcome.status == 0);
  CHECK_THAT(outcome.err, Catch::Contains("`reported` is read as `cases`"));
  CHECK(read_csv(scratch.path("out/fit/values.csv")).number("rate") == Approx(3).epsilon(1e-5));
}

}  // namespace epipipe::test
