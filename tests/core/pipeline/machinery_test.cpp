// The cache, the threads and the boundary to plugins.
#include <atomic>
#include <catch2/catch.hpp>
#include <epipipe/plugin.hpp>
#include <latch>

#include "core/pipeline/cache.hpp"
#include "core/pipeline/workers.hpp"
#include "core/plugin/call.hpp"
#include "core/plugin/registry.hpp"
#include "core/table/csv_writer.hpp"
#include "tests/support/files.hpp"

namespace epipipe {
namespace {

Table small_table(double line = 2) {
  return {{Column("place", Kind::text, {1, 0}, {"a", "b"}), Column("_line", Kind::number, {line, 3}),
           Column("x", Kind::number, {0.1, missing})}};
}

TEST_CASE("SHA-256 gives the digest of FIPS 180's example") {
  const test::Scratch scratch;
  CHECK(hex(digest_of("abc")) == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad");
  CHECK(hex(digest_of_file(scratch.write("a", std::string(1'000'000, 'a')))) ==
        "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0");
}

TEST_CASE("a table's content does not depend on the lines that it was read from") {
  CHECK(TableDigest::of(small_table(2)).content == TableDigest::of(small_table(7)).content);
  CHECK(TableDigest::of(small_table(2)).whole != TableDigest::of(small_table(7)).whole);
}

TEST_CASE("the cache gives back what it was given, and notices any damage") {
  const test::Scratch scratch;
  const Cache cache(scratch.path(), 1, false);
  const Digest key = digest_of("job");
  const Diagnostic warning{Level::warning, "code", "headline", "help", {"f.csv", 1, 2, 3}, "option"};
  CHECK(!cache.find(key).job);
  const std::string path =
      cache.store(key, {Status::not_converged, {{"t", small_table()}}, {{"d/f", "bytes"}}, {warning}}).path;

  const StoredJob found = cache.find(key).job.value();
  CHECK(found.status == Status::not_converged);
  CHECK(found.messages == std::vector{warning});
  CHECK(to_csv(found.read_table(found.tables.at("t"))) == "place,x\nb,0.1\na,\n");
  CHECK(found.read(found.files.at("d/f")) == "bytes");

  const std::string whole = test::read_file(path);
  size_t unnoticed = 0;
  for (size_t i = 0; i < whole.size(); ++i) {
    std::string flipped = whole;
    flipped[i] ^= 0x10;
    for (const std::string& damaged : {flipped, whole.substr(0, i)}) {
      std::filesystem::remove(path);
      scratch.write(path, damaged);
      if (!cache.find(key).damaged) ++unnoticed;
    }
  }
  CHECK(unnoticed == 0);

  cache.store(key, {Status::failed});
  CHECK(cache.find(key).job);
  CHECK(!Cache(scratch.path(), 2, false).find(key).job);
}

TEST_CASE("idle threads help a job, also within a loop that they already help") {
  Workers workers(3);
  std::latch all_three(3);
  std::vector<std::atomic<int>> visits(300);
  std::string caught;
  workers.submit([&] {
    workers.parallel(3, [&](size_t outer) {
      all_three.arrive_and_wait();
      workers.parallel(100, [&](size_t inner) { ++visits[outer * 100 + inner]; });
    });
    try {
      workers.parallel(5, [](size_t) { throw std::runtime_error("thrown"); });
    } catch (const std::runtime_error& error) {
      caught = error.what();
    }
  });
  workers.wait([] {});
  CHECK(std::count(visits.begin(), visits.end(), 1) == 300);
  CHECK(caught == "thrown");
}

JobResult call(void (*run)(const Job&), const CallRequest& request = {}) {
  const Plugin plugin("test", "1", {{.kind = EPI_TABLE_STEP, .name = "mine", .help = "", .run = run}});
  return call_component(*plugin.get()->components[0], request).job;
}

TEST_CASE("options and tables cross the boundary unchanged") {
  CallRequest request{.inputs = {{"from", "a", "table", std::make_shared<Table>(small_table())}}};
  request.options.set("from", Value::of({Value::of("a")}));
  const JobResult result = call([](const Job& job) { job.emit(job.tables("from").at(0), "copy"); }, request);
  CHECK(result.status == Status::ok);
  CHECK(TableDigest::of(result.tables.at("copy")) == TableDigest::of(small_table()));
}

TEST_CASE("a plugin that breaks the rules fails under its name and leaves nothing") {
  using Run = void (*)(const Job&);
  const Run run = GENERATE(values<Run>({
      [](const Job& job) {
        job.emit(small_table());
        throw std::runtime_error("no luck");
      },
      [](const Job&) { throw 1; },
      [](const Job& job) { job.emit_file("../outside", "x"); },
      [](const Job& job) { job.emit(small_table(), "/tmp/outside"); },
      [](const Job& job) { job.emit({{Column("text", Kind::text, {5}, {"only"})}}); },
      [](const Job& job) { job.emit(Fit{}); },
  }));
  const JobResult result = call(run);
  CHECK(result.status == Status::failed);
  CHECK((result.tables.empty() && result.files.empty()));
  CHECK_THAT(result.messages.at(0).headline, Catch::StartsWith("`mine` failed: "));
}

TEST_CASE("the registry takes a plugin only if its version and sizes are right") {
  const Plugin good("good", "1", {{.kind = EPI_BACKEND, .name = "sampler", .help = ""}});
  epi_plugin changed = *good.get();
  epi_component component = *changed.components[0];
  const epi_component* components = &component;
  changed.components = &components;
  Registry registry;

  SECTION("another version") {
    changed.interface_version = 2;
    CHECK_THROWS_WITH(registry.add(&changed, "x.so"), Catch::Contains("x.so") && Catch::Contains("version 2"));
  }
  SECTION("a struct that is too short") {
    component.size -= sizeof(void*);
    CHECK_THROWS_AS(registry.add(&changed, "x.so"), InputError);
  }
  SECTION("a struct that has grown") {
    component.size += sizeof(void*);
    registry.add(&changed, "first.so");
    registry.add(good.get(), "second.so");
    CHECK(registry.find("sampler").file == "first.so");
    CHECK_THAT(registry.not_found("samplr").help, Catch::Contains("`sampler`") && Catch::Contains("--plugin"));
  }
}

}  // namespace
}  // namespace epipipe
