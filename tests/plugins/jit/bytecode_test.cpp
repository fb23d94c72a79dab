#include <bit>
#include <catch2/catch.hpp>
#include <epipipe/random.hpp>
#include <thread>

#include "core/graph/code.hpp"
#include "plugins/jit/generator.hpp"
#include "plugins/jit/llvm.hpp"

namespace epipipe::jit {
namespace {

constexpr int32_t slot_count = 3;
constexpr int32_t slot_size = 48;
constexpr int32_t offsets = 16;
using Memory = std::array<std::array<double, slot_size>, slot_count>;

bool llvm_is_absent() {
  const epi_code nothing{};
  if (generate(&nothing) != nullptr) return false;
  WARN("LLVM 14 is not installed, so no machine code is tested");
  CHECK_THROWS_WITH(Llvm(), Catch::Contains("cannot load"));
  return true;
}

double blend(double a, double b, double c) { return std::tanh(a) + 0.5 * std::atan2(b, c); }

/// Reads and writes a slot behind the code's back.
double host(void* context, int64_t index, int64_t t, double value) {
  auto& slot = (*static_cast<Memory*>(context))[static_cast<size_t>(index)];
  return std::exchange(slot[static_cast<size_t>(offsets + t)], value);
}

std::vector<epi_instruction> random_instructions(Random& random, size_t count, size_t prologue) {
  const auto below = [&](size_t end) { return static_cast<int32_t>(random.bits() % end); };
  std::vector<epi_instruction> instructions;
  std::vector<int32_t> values;
  while (instructions.size() < count) {
    const int32_t op = values.empty() || below(5) == 0 ? EPI_CODE_LOAD : below(EPI_CODE_ACCUMULATE_STEP + 1);
    const bool at_step =
        op == EPI_CODE_HOST || op == EPI_CODE_LOAD_STEP || op == EPI_CODE_STORE_STEP || op == EPI_CODE_ACCUMULATE_STEP;
    if (at_step && instructions.size() < prologue) continue;
    const auto value = [&] { return values.empty() ? -1 : values[static_cast<size_t>(below(values.size()))]; };
    instructions.push_back(op <= EPI_CODE_CALL
                               ? epi_instruction{op, value(), value(), value(), blend}
                               : epi_instruction{op, below(slot_count), offsets + below(4) - 2, value(), nullptr});
    if (op < EPI_CODE_STORE) values.push_back(static_cast<int32_t>(instructions.size() - 1));
  }
  return instructions;
}

Memory random_memory(Random& random) {
  constexpr std::array<double, 6> special{0.0, -0.0, 1.0, INFINITY, NAN, 1e-310};
  Memory memory{};
  for (auto& slot : memory) {
    for (double& cell : slot) cell = random.uniform() < 0.2 ? special[random.bits() % special.size()] : random.normal();
  }
  return memory;
}

/// Which of two NaNs an operation passes on is the processor's choice, so all NaNs count as one.
bool same_bits(const Memory& x, const Memory& y) {
  const auto same = [](double a, double b) {
    return std::bit_cast<uint64_t>(a) == std::bit_cast<uint64_t>(b) || (std::isnan(a) && std::isnan(b));
  };
  return std::ranges::equal(x, y, [&](const auto& a, const auto& b) { return std::ranges::equal(a, b, same); });
}

bool agrees_with_interpreter(uint64_t seed) {
  Random random(seed);
  const size_t count = (seed % 40 == 0 ? 1500 : 5) + random.bits() % 80;  // long code is cut into stretches
  const size_t prologue = random.bits() % (count / 2);
  const bool backward = seed % 2 == 1;
  const std::vector<epi_instruction> instructions = random_instructions(random, count, prologue);
  const epi_code code{count, prologue, instructions.data(), backward ? 1 : 0};
  const epi_machine_code machine_code = generate(&code);
  if (machine_code == nullptr) return false;
  std::vector<double> registers(count);
  for (const graph::Range steps : {graph::Range{0, 1}, {0, 1}, {-3, 2}, {1, 9}, {4, 4}, {5, 2}}) {
    Memory interpreted = random_memory(random);
    Memory compiled = interpreted;
    const auto slots = [](Memory& memory) { return std::array{memory[0].data(), memory[1].data(), memory[2].data()}; };
    graph::Code(instructions, prologue, backward)
        .interpret(slots(interpreted).data(), steps, host, &interpreted, registers.data());
    machine_code(slots(compiled).data(), steps.begin, steps.end, host, &compiled);
    if (!same_bits(interpreted, compiled)) return false;
  }
  return true;
}

TEST_CASE("machine code for random bytecode gives the interpreter's bits, from two threads at once") {
  if (llvm_is_absent()) return;
  const auto failing_seeds = [](uint64_t first) {
    std::vector<uint64_t> failed;
    for (uint64_t seed = first; seed < first + 200; ++seed) {
      if (!agrees_with_interpreter(seed)) failed.push_back(seed);
    }
    return failed;
  };
  std::vector<uint64_t> failed_elsewhere;
  std::thread other([&] { failed_elsewhere = failing_seeds(1000); });
  const std::vector<uint64_t> failed = failing_seeds(0);
  other.join();
  CHECK(failed == std::vector<uint64_t>{});
  CHECK(failed_elsewhere == std::vector<uint64_t>{});
}

TEST_CASE("a missing value keeps its payload through every operation that passes it on") {
  if (llvm_is_absent()) return;
  constexpr uint64_t marked = 0x7FF8'0000'0000'0042;
  for (int32_t op = EPI_CODE_ADD; op <= EPI_CODE_SELECT; ++op) {
    if (op == EPI_CODE_KNOWN) continue;
    const std::array<epi_instruction, 4> instructions{{{EPI_CODE_LOAD, 0, 0, -1, nullptr},
                                                       {EPI_CODE_LOAD, 0, 1, -1, nullptr},
                                                       {op, 0, 1, 1, nullptr},
                                                       {EPI_CODE_STORE, 0, 1, 2, nullptr}}};
    const epi_code code{instructions.size(), 0, instructions.data(), 0};
    std::array cells{std::bit_cast<double>(marked), 2.0};
    generate (&code)(std::array{cells.data()}.data(), 0, 1, nullptr, nullptr);
    CHECK(std::bit_cast<uint64_t>(std::abs(cells[1])) == marked);
  }
}

TEST_CASE("the generator declines what it does not know, and a missing library is an ordinary error") {
  const epi_instruction unknown{999, -1, -1, -1, nullptr};
  const epi_code code{1, 0, &unknown, 0};
  CHECK(generate(&code) == nullptr);
  CHECK_THROWS_WITH(Llvm("libLLVM-absent.so"), "cannot load libLLVM-absent.so");
}

}  // namespace
}  // namespace epipipe::jit
