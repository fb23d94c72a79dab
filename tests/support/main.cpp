#define CATCH_CONFIG_RUNNER
#include <catch2/catch.hpp>
#include <cstdlib>
#include <iostream>

#include "tests/support/files.hpp"

int main(int argc, char** argv) {
  constexpr int skipped = 77;
  const bool needs_shared = argc > 1 && std::string_view(argv[1]).starts_with("[shared]");
  if (needs_shared && !std::filesystem::exists(epipipe::test::shared_path("reference"))) {
    const bool required = std::getenv("CI") != nullptr;
    std::cout << (required ? "failed" : "skipped") << ": these tests need the real data and reference values in "
              << epipipe::test::shared_path("") << "\n";
    return required ? 1 : skipped;
  }
  return std::min(Catch::Session().run(argc, argv), 1);
}
