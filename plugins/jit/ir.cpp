// No instruction carries a fast-math flag, so LLVM rounds exactly as the interpreter does.
#include "ir.hpp"

#include <fmt/core.h>

#include <array>
#include <bit>
#include <map>
#include <unordered_map>
#include <utility>
#include <vector>

namespace epipipe::jit {
namespace {

using Operand = std::string;

constexpr auto zero = "0.0";
constexpr auto one = "1.0";

constexpr auto frame = R"(declare double @llvm.fabs.f64(double)
declare double @llvm.sqrt.f64(double)
define void @{name}(double** %slots, i64 %begin, i64 %end, double (i8*, i64, i64, double)* %host, i8* %context) nounwind {{
entry:
%frame = alloca double, i64 {frame_size}
%last = sub i64 %end, 1
%before = sub i64 %begin, 1
{prologue}
%any = icmp slt i64 %begin, %end
br i1 %any, label %start, label %done
start:
{start}
br label %body
body:
%t = phi i64 [{first}, %start], [%next, %body]
{carried}
{body}
%next = add i64 %t, {stride}
%more = icmp ne i64 %next, {stop}
br i1 %more, label %body, label %done
done:
ret void
}}
)";

bool is_write(int32_t op) { return op >= EPI_CODE_STORE && op <= EPI_CODE_ACCUMULATE_STEP; }
bool is_at_step(int32_t op) { return op == EPI_CODE_STORE_STEP || op == EPI_CODE_ACCUMULATE_STEP; }

/// For each load that reads what a store of the step before wrote, with nothing between that could change it, that
/// store's value. Such a value can stay in a register, which shortens the chain that a recurrence waits on.
std::map<size_t, int32_t> find_carried(const epi_code& code) {
  using Cell = std::pair<int32_t, int32_t>;
  std::map<Cell, int32_t> stored;
  std::map<size_t, int32_t> carried;
  for (const bool is_next_step : {false, true}) {
    const int32_t shift = is_next_step ? (code.backward != 0 ? -1 : 1) : 0;
    for (size_t index = code.prologue; index < code.count; ++index) {
      const epi_instruction& in = code.instructions[index];
      const Cell cell{in.a, in.b + shift};
      if (in.op == EPI_CODE_HOST) stored.clear();
      if (is_write(in.op) && is_at_step(in.op)) stored.erase(cell);
      if (is_write(in.op) && !is_at_step(in.op)) {
        stored.erase(stored.lower_bound({in.a, INT32_MIN}), stored.upper_bound({in.a, INT32_MAX}));
      }
      if (!is_next_step && in.op == EPI_CODE_STORE_STEP) stored[cell] = in.c;
      if (is_next_step && in.op == EPI_CODE_LOAD_STEP && stored.contains(cell)) carried[index] = stored[cell];
    }
  }
  return carried;
}

/// The values that an instruction reads.
std::array<int32_t, 3> operands_of(const epi_instruction& in) {
  return in.op <= EPI_CODE_CALL ? std::array{in.a, in.b, in.c}
                                : std::array{-1, -1, in.op == EPI_CODE_HOST || is_write(in.op) ? in.c : -1};
}

/// LLVM's register allocator takes time that grows faster than the square of the values alive at once. So long code is
/// cut into stretches, and a value that outlives its stretch waits in a frame on the stack.
class Stretches {
 public:
  explicit Stretches(const epi_code& code) : is_cut_(code.count > longest_uncut), cells_(code.count, -1) {
    for (size_t index = 0; is_cut_ && index < code.count; ++index) {
      for (const int32_t operand : operands_of(code.instructions[index])) {
        if (operand < 0 || static_cast<size_t>(operand) / length == index / length) continue;
        if (cell(static_cast<size_t>(operand)) < 0) cells_[static_cast<size_t>(operand)] = frame_size_++;
      }
    }
  }

  bool is_cut() const { return is_cut_; }
  bool begins_at(size_t index) const { return is_cut_ && index % length == 0; }
  /// Negative for a value that needs none.
  int32_t cell(size_t index) const { return cells_[index]; }
  int32_t frame_size() const { return frame_size_; }

 private:
  static constexpr size_t longest_uncut = 1200;
  static constexpr size_t length = 128;

  bool is_cut_;
  std::vector<int32_t> cells_;
  int32_t frame_size_ = 0;
};

class Writer {
 public:
  explicit Writer(const epi_code& code) : code_(code), stretches_(code), carried_(find_carried(code)) {
    // Many would only be spilled again.
    constexpr size_t most_carried = 12;
    if (carried_.size() > most_carried || stretches_.is_cut()) carried_.clear();
  }

  /// The instructions [first, end) as one basic block. `step` stands for t.
  std::optional<std::string> block(size_t first, size_t end, Operand step) {
    begin_block(std::move(step));
    for (size_t index = first; index < end; ++index) {
      if (stretches_.begins_at(index)) begin_stretch(index);
      std::optional<Operand> result =
          carried_.contains(index) ? fmt::format("%carried{}", index) : translate(code_.instructions[index]);
      if (!result) return std::nullopt;
      if (stretches_.cell(index) >= 0) store(frame_cell(index), *result);
      values_.push_back(std::move(*result));
    }
    return std::exchange(text_, {});
  }

  int32_t frame_size() const { return stretches_.frame_size(); }

  struct Carrying {
    std::string first_loads, phis;
  };

  /// Once the body is written.
  Carrying carry(Operand first_step) {
    begin_block(std::move(first_step));
    std::string phis;
    for (const auto& [index, stored] : carried_) {
      phis += fmt::format("%carried{} = phi double [{}, %start], [{}, %body]\n", index,
                          load(address(code_.instructions[index], true)), value(stored));
    }
    return {std::exchange(text_, {}), phis};
  }

 private:
  void begin_block(Operand step) {
    step_ = std::move(step);
    // Fetching a slot's address again costs no more than keeping it on the stack.
    slots_.clear();
  }

  void begin_stretch(size_t index) {
    stretch_ = index;
    slots_.clear();
    fetched_.clear();
  }

  Operand frame_cell(size_t index) {
    return emit("getelementptr double, double* %frame, i64 {}", stretches_.cell(index));
  }

  template <class... Part>
  Operand emit(fmt::format_string<Part...> pattern, Part&&... parts) {
    Operand name = fmt::format("%v{}", count_++);
    text_.append(name).append(" = ").append(fmt::format(pattern, std::forward<Part>(parts)...)).push_back('\n');
    return name;
  }

  Operand value(int32_t operand) {
    if (operand < 0) return zero;
    const auto index = static_cast<size_t>(operand);
    if (index >= stretch_) return values_[index];
    Operand& fetched = fetched_[operand];
    if (fetched.empty()) fetched = load(frame_cell(index));
    return fetched;
  }

  Operand arithmetic(const char* op, const Operand& a, const Operand& b) { return emit("{} double {}, {}", op, a, b); }

  /// `yes` if the comparison of a with b holds, and otherwise `no`.
  Operand choose(const char* comparison, const Operand& a, const Operand& b, const Operand& yes, const Operand& no) {
    const Operand holds = emit("fcmp {} double {}, {}", comparison, a, b);
    return emit("select i1 {}, double {}, double {}", holds, yes, no);
  }

  /// The same, but a + b if either is NaN.
  Operand decide(const char* comparison, const Operand& a, const Operand& b, const Operand& yes, const Operand& no) {
    const Operand decided = choose(comparison, a, b, yes, no);
    return choose("uno", a, b, arithmetic("fadd", a, b), decided);
  }

  Operand address(const epi_instruction& instruction, bool at_step) {
    Operand& slot = slots_[instruction.a];
    if (slot.empty()) {
      slot = emit("load double*, double** {}", emit("getelementptr double*, double** %slots, i64 {}", instruction.a));
    }
    const Operand base = at_step ? emit("getelementptr double, double* {}, i64 {}", slot, step_) : slot;
    return emit("getelementptr double, double* {}, i64 {}", base, instruction.b);
  }

  Operand load(const Operand& from) { return emit("load double, double* {}", from); }

  Operand store(const Operand& to, const Operand& stored) {
    text_ += fmt::format("store double {}, double* {}\n", stored, to);
    return zero;
  }

  Operand accumulate(const Operand& to, const Operand& added) { return store(to, arithmetic("fadd", load(to), added)); }

  std::optional<Operand> translate(const epi_instruction& in) {
    switch (in.op) {
      case EPI_CODE_HOST:
        return emit("call double %host(i8* %context, i64 {}, i64 {}, double {})", in.a, step_, value(in.c));
      case EPI_CODE_LOAD: return load(address(in, false));
      case EPI_CODE_LOAD_STEP: return load(address(in, true));
      case EPI_CODE_STORE: return store(address(in, false), value(in.c));
      case EPI_CODE_STORE_STEP: return store(address(in, true), value(in.c));
      case EPI_CODE_ACCUMULATE: return accumulate(address(in, false), value(in.c));
      case EPI_CODE_ACCUMULATE_STEP: return accumulate(address(in, true), value(in.c));
      default: return compute(in);
    }
  }

  std::optional<Operand> compute(const epi_instruction& in) {
    const Operand a = value(in.a);
    const Operand b = value(in.b);
    const Operand c = value(in.c);
    switch (in.op) {
      case EPI_CODE_ADD: return arithmetic("fadd", a, b);
      case EPI_CODE_SUBTRACT: return arithmetic("fsub", a, b);
      case EPI_CODE_MULTIPLY: return arithmetic("fmul", a, b);
      case EPI_CODE_DIVIDE: return arithmetic("fdiv", a, b);
      case EPI_CODE_NEGATE: return emit("fneg double {}", a);
      case EPI_CODE_ABS: return emit("call double @llvm.fabs.f64(double {})", a);
      case EPI_CODE_SQRT: return emit("call double @llvm.sqrt.f64(double {})", a);
      case EPI_CODE_GUARDED_MULTIPLY: return choose("une", a, zero, arithmetic("fmul", a, b), zero);
      case EPI_CODE_GUARDED_DIVIDE: return choose("une", a, zero, arithmetic("fdiv", a, b), zero);
      case EPI_CODE_LESS: return decide("olt", a, b, one, zero);
      case EPI_CODE_LESS_EQUAL: return decide("ole", a, b, one, zero);
      case EPI_CODE_EQUAL: return decide("oeq", a, b, one, zero);
      case EPI_CODE_MIN: return decide("ole", a, b, a, b);
      case EPI_CODE_MAX: return decide("oge", a, b, a, b);
      case EPI_CODE_KNOWN: return choose("ord", a, a, one, zero);
      case EPI_CODE_SELECT: return choose("uno", a, a, a, choose("une", a, zero, b, c));
      case EPI_CODE_CALL:
        return emit(
            "call double inttoptr (i64 {} to double (double, double, double)*)(double {}, double {}, double {})",
            std::bit_cast<intptr_t>(in.function), a, b, c);
      default: return std::nullopt;
    }
  }

  const epi_code& code_;
  Stretches stretches_;
  std::map<size_t, int32_t> carried_;
  std::string text_;
  Operand step_;
  size_t count_ = 0;
  std::vector<Operand> values_;
  std::unordered_map<int32_t, Operand> slots_, fetched_;
  size_t stretch_ = 0;  ///< its first instruction
};

}  // namespace

std::optional<std::string> write_module(const epi_code& code, const std::string& name) {
  Writer writer(code);
  const auto prologue = writer.block(0, code.prologue, "0");
  const auto body = prologue ? writer.block(code.prologue, code.count, "%t") : std::nullopt;
  if (!prologue || !body) return std::nullopt;
  const bool backward = code.backward != 0;
  const Operand first = backward ? "%last" : "%begin";
  const auto [first_loads, phis] = writer.carry(first);
  return fmt::format(frame, fmt::arg("frame_size", writer.frame_size()), fmt::arg("start", first_loads),
                     fmt::arg("carried", phis), fmt::arg("name", name), fmt::arg("prologue", *prologue),
                     fmt::arg("body", *body), fmt::arg("first", first), fmt::arg("stride", backward ? -1 : 1),
                     fmt::arg("stop", backward ? "%before" : "%end"));
}

}  // namespace epipipe::jit
