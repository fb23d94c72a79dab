#include <catch2/catch.hpp>

#include "tests/support/files.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size);

TEST_CASE("each seed of the fuzzer is accepted, or refused as bad input") {
  size_t count = 0;
  for (const auto& entry : std::filesystem::directory_iterator(epipipe::test::source_path(SEEDS))) {
    CAPTURE(entry.path());
    const std::string text = epipipe::test::read_file(entry.path());
    const std::vector<uint8_t> bytes(text.begin(), text.end());
    CHECK_NOTHROW(LLVMFuzzerTestOneInput(bytes.data(), bytes.size()));
    ++count;
  }
  CHECK(count > 0);
}
