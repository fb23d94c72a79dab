#include <catch2/catch.hpp>
#include <fstream>

#include "tests/support/files.hpp"
#include "tests/support/memory.hpp"
#include "tests/support/program.hpp"

namespace epipipe::test {

TEST_CASE("a large table comes through a run and its cache whole, in under three times its size", "[slow]") {
  const Scratch scratch;
  scratch.write("p.toml", "[steps.t]\nuse = 'csv'\nfile = 'in.csv'\n");
  {
    std::ofstream file(scratch.path("in.csv"));
    file << "date,region,cases\n";
    for (int i = 0; i < 4'000'000; ++i)
      file << "2021-03-" << 10 + i % 20 << ",R" << i % 9 << ',' << (i < 2'000'000 ? 0 : i % 997) << '\n';
  }
  const double megabytes = static_cast<double>(std::filesystem::file_size(scratch.path("in.csv"))) / (1 << 20);
  for (const char* summary : {"1 run", "1 from the cache"}) {
    const Outcome outcome = run_epipipe({"run", "p.toml", "--out", "out"}, scratch.path());
    CHECK_THAT(outcome.out, Catch::Contains(summary));
    CHECK(run_command({"cmp", "in.csv", "out/t/table.csv"}, scratch.path()).status == 0);
    CHECK(outcome.peak_megabytes < memory_bound(3 * megabytes));
  }
}

}  // namespace epipipe::test
