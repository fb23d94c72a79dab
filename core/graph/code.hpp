// Bytecode for what cannot be done on whole arrays: runs of scalars, the bodies of scans, and slopes.
#pragma once

#include <atomic>
#include <unordered_map>

#include "core/graph/function.hpp"

namespace epipipe::graph {

/// Programs with the same structure share one, whatever their data, and with it its machine code.
class Code {
 public:
  static std::shared_ptr<const Code> shared(std::vector<epi_instruction> instructions, size_t prologue, bool backward);
  Code(std::vector<epi_instruction> instructions, size_t prologue, bool backward);

  size_t size() const { return instructions_.size(); }
  /// Machine code, or nullptr while it should be interpreted. `steps` is how often the caller will run the body.
  epi_machine_code machine_code(size_t steps) const;
  /// `registers` has room for `size()` values.
  void interpret(double* const* slots, Range steps, epi_host_call host, void* context, double* registers) const;

 private:
  std::vector<epi_instruction> instructions_;
  size_t prologue_;
  bool backward_;
  mutable std::atomic<size_t> interpreted_steps_ = 0;
  mutable std::atomic<bool> claimed_ = false;
  mutable std::atomic<epi_machine_code> machine_code_ = nullptr;
};

/// Writes bytecode, and remembers which instruction holds each node.
class Assembler {
 public:
  int32_t emit(int32_t op, int32_t a, int32_t b, int32_t c = none);
  /// An elementwise node, whose operands have been bound.
  void compute(const Function& function, NodeId id);
  void bind(NodeId id, int32_t instruction) { registers_[id] = instruction; }
  bool has(NodeId id) const { return registers_.contains(id); }
  int32_t operator[](NodeId id) const { return registers_.at(id); }
  /// What has been written so far runs once.
  void end_prologue() { prologue_ = instructions_.size(); }
  std::shared_ptr<const Code> finish(bool backward = false);

 private:
  std::vector<epi_instruction> instructions_;
  std::unordered_map<NodeId, int32_t> registers_;
  size_t prologue_ = 0;
};

}  // namespace epipipe::graph
