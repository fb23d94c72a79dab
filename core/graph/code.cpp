#include "core/graph/code.hpp"

#include <mutex>
#include <string>

#include "core/graph/evaluator.hpp"

namespace epipipe::graph {
namespace {

std::atomic<const epi_code_generator*> generator = nullptr;
std::atomic<bool> generate_at_once = false;

// The cost of generating code, counted in interpreted instructions. Beyond the largest size it stops paying.
constexpr size_t fixed_cost = 2'000'000;
constexpr size_t cost_per_instruction = 12'000;
constexpr size_t largest_generated = 100'000;
constexpr size_t most_bytes_remembered = size_t{32} << 20U;

[[gnu::always_inline]] inline void execute(std::span<const epi_instruction> instructions, double* result,
                                           const double* r, double* const* slots, int64_t t, epi_host_call host,
                                           void* context) {
  for (const epi_instruction& i : instructions) {
    // clang-format off
    switch (i.op) {
      case EPI_CODE_ADD: *result = r[i.a] + r[i.b]; break;
      case EPI_CODE_SUBTRACT: *result = r[i.a] - r[i.b]; break;
      case EPI_CODE_MULTIPLY: *result = r[i.a] * r[i.b]; break;
      case EPI_CODE_CALL: *result = i.function(r[i.a], r[i.b], r[i.c]); break;
      case EPI_CODE_HOST: *result = host(context, i.a, t, i.c < 0 ? 0 : r[i.c]); break;
      case EPI_CODE_LOAD: *result = slots[i.a][i.b]; break;
      case EPI_CODE_LOAD_STEP: *result = slots[i.a][i.b + t]; break;
      case EPI_CODE_STORE: slots[i.a][i.b] = r[i.c]; break;
      case EPI_CODE_STORE_STEP: slots[i.a][i.b + t] = r[i.c]; break;
      case EPI_CODE_ACCUMULATE: slots[i.a][i.b] += r[i.c]; break;
      case EPI_CODE_ACCUMULATE_STEP: slots[i.a][i.b + t] += r[i.c]; break;
      default:
        *result = with_primitive(static_cast<Op>(i.op), [&]<Op op>() { return primitive<op>(r[i.a], r[i.b], r[i.c]); });
    }
    // clang-format on
    ++result;
  }
}

}  // namespace

void use_code_generator(const void* extension, bool at_once) {
  generator = static_cast<const epi_code_generator*>(extension);
  generate_at_once = at_once;
}

Code::Code(std::vector<epi_instruction> instructions, size_t prologue, bool backward)
    : instructions_(std::move(instructions)), prologue_(prologue), backward_(backward) {}

std::shared_ptr<const Code> Code::shared(std::vector<epi_instruction> instructions, size_t prologue, bool backward) {
  static std::mutex mutex;
  static std::unordered_map<std::string, std::shared_ptr<const Code>> known;
  static size_t known_bytes = 0;
  static_assert(std::has_unique_object_representations_v<epi_instruction>);
  std::string key = std::to_string(prologue) + (backward ? '<' : '>');
  key.append(reinterpret_cast<const char*>(instructions.data()), instructions.size() * sizeof(epi_instruction));

  const std::lock_guard lock(mutex);
  if (const auto found = known.find(key); found != known.end()) return found->second;
  if (known_bytes > most_bytes_remembered) {
    known.clear();
    known_bytes = 0;
  }
  known_bytes += key.size();
  return known[std::move(key)] = std::make_shared<const Code>(std::move(instructions), prologue, backward);
}

epi_machine_code Code::machine_code(size_t steps) const {
  const epi_code_generator* const in_use = generator.load(std::memory_order_relaxed);
  if (in_use == nullptr) return nullptr;
  if (claimed_.load(std::memory_order_relaxed)) return machine_code_.load(std::memory_order_acquire);
  if (size() > largest_generated) return nullptr;
  const size_t work = (interpreted_steps_.fetch_add(steps, std::memory_order_relaxed) + steps) * (size() - prologue_);
  if (!generate_at_once && work < fixed_cost + cost_per_instruction * size()) return nullptr;
  // Other threads go on interpreting meanwhile, with the same results.
  if (!claimed_.exchange(true)) {
    const epi_code code{size(), prologue_, instructions_.data(), backward_ ? 1 : 0};
    machine_code_.store(in_use->generate(&code), std::memory_order_release);
  }
  return machine_code_.load(std::memory_order_acquire);
}

void Code::interpret(double* const* slots, Range steps, epi_host_call host, void* context, double* registers) const {
  const std::span all(instructions_);
  execute(all.first(prologue_), registers, registers, slots, 0, host, context);
  for (int done = 0; done < steps.size(); ++done) {
    const int t = backward_ ? steps.end - 1 - done : steps.begin + done;
    execute(all.subspan(prologue_), registers + prologue_, registers, slots, t, host, context);
  }
}

int32_t Assembler::emit(int32_t op, int32_t a, int32_t b, int32_t c) {
  instructions_.push_back({op, a, b, c, nullptr});
  return static_cast<int32_t>(instructions_.size() - 1);
}

void Assembler::compute(const Function& function, NodeId id) {
  const Node& node = function.node(id);
  // An operand that is not used repeats the first, so that it can be read without a test.
  const auto operand = [&](size_t i) { return registers_.at(node.operands[node.operands[i] == none ? 0 : i]); };
  const bool in_line = is_primitive(node.op);
  bind(id, emit(in_line ? static_cast<int32_t>(node.op) : int32_t{EPI_CODE_CALL}, operand(0), operand(1), operand(2)));
  if (!in_line) instructions_.back().function = operator_of(node.op).value;
}

std::shared_ptr<const Code> Assembler::finish(bool backward) {
  return Code::shared(std::move(instructions_), prologue_, backward);
}

}  // namespace epipipe::graph
