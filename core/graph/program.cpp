// The compiler from a function to a program.
#include "core/graph/program.hpp"

#include "core/graph/layout.hpp"

namespace epipipe::graph {
namespace {

using Kind = Equation::Kind;
constexpr int32_t never = INT32_MAX;

/// A convolution's pairs, renumbered so that its first step and its first lag are 0.
math::LagPairs pairs_of(const Reach& reach, Range steps) {
  const Range lags = reach.lags_at(steps);
  return {steps.size(), lags.size(), reach.series_at(steps).begin - (steps.begin - lags.begin)};
}

bool is_product(const Node& node) { return node.op == Op::multiply || node.op == Op::guarded_multiply; }

class Compiler {
 public:
  Compiler(Function& function, Program& program)
      : function_(function),
        program_(program),
        plan_(function),
        tasks_(schedule(function, plan_)),
        layout_(function, plan_, tasks_),
        values_(function.nodes().size()) {
    find_uses();
    fuse_products();
    for (const Task& task : tasks_) {
      if (!task.is_setup && !is_set_up_) finish_setup();
      write(task);
      ++current_;
    }
    if (!is_set_up_) finish_setup();
    program.image = std::move(layout_.image());
    program.cleared = layout_.cleared();
    const auto port = [this](ArrayId id) {
      return Port{layout_.array(id), static_cast<size_t>(function_.array(id).size)};
    };
    for (const ArrayId input : function.inputs) program.inputs.push_back(port(input));
    for (const ArrayId output : function.outputs) program.outputs.push_back(port(output));
  }

 private:
  struct Value {
    int32_t task = none;       ///< that computes it
    int32_t last_task = none;  ///< that reads it
    int32_t uses = 0;
    bool is_fused = false;  ///< into its one reader
    bool is_placed = false;
    Address address = 0;  ///< of its cell, or of its step 0
  };

  Value& value(NodeId id) { return values_[static_cast<size_t>(id)]; }
  const Node& node(NodeId id) const { return function_.node(id); }

  // ---- Who reads what ----

  std::vector<NodeId> nodes_read(Vertex vertex) const {
    std::vector<NodeId> nodes;
    std::ranges::copy_if(plan_.reads(vertex), std::back_inserter(nodes), [this](Vertex v) { return plan_.is_node(v); });
    return nodes;
  }

  void note_use(NodeId id, int32_t task) {
    Value& used = value(id);
    const bool outlives_setup = used.task != none && tasks_[static_cast<size_t>(used.task)].is_setup &&
                                !tasks_[static_cast<size_t>(task)].is_setup;
    used.last_task = outlives_setup ? never : std::max(used.last_task, task);
  }

  void find_uses() {
    for (int32_t task = 0; task < static_cast<int32_t>(tasks_.size()); ++task) {
      for (const Vertex vertex : tasks_[static_cast<size_t>(task)].vertices) {
        if (plan_.is_node(vertex)) value(vertex).task = task;
        for (const Vertex read : plan_.reads(vertex)) {
          if (!plan_.is_node(read)) continue;
          ++value(read).uses;
          note_use(read, task);
        }
      }
    }
  }

  /// A product that only feeds a sum is computed within it.
  void fuse_products() {
    for (int32_t index = 0; index < static_cast<int32_t>(tasks_.size()); ++index) {
      const Task& task = tasks_[static_cast<size_t>(index)];
      if (task.kind != Task::Kind::sweep) continue;
      const Vertex vertex = task.vertices[0];
      const bool is_total = plan_.is_equation(vertex) && plan_.equation(vertex).kind == Kind::total;
      if (!is_total && !(plan_.is_node(vertex) && node(vertex).op == Op::add)) continue;
      for (const NodeId id : nodes_read(vertex)) {
        if (!is_product(node(id)) || !node(id).varies || value(id).uses != 1) continue;
        const Task& maker = tasks_[static_cast<size_t>(value(id).task)];
        if (maker.kind != Task::Kind::sweep || maker.is_setup != task.is_setup) continue;
        const std::span factors = function_.operands(id);
        if (is_total && !(node(factors[0]).varies && node(factors[1]).varies)) continue;
        value(id).is_fused = true;
        for (const NodeId factor : factors) note_use(factor, index);
        break;
      }
    }
  }

  // ---- Places ----

  /// Of a scalar, or of step 0 of a series.
  Address address(NodeId id) {
    if (node(id).op == Op::load) return layout_.array(node(id).array) + node(id).index;
    Value& of = value(id);
    if (of.is_placed) return of.address;
    of.is_placed = true;
    of.address = node(id).varies ? layout_.acquire(plan_.need(id).size()) - plan_.need(id).begin : layout_.new_cells();
    if (node(id).op == Op::constant) layout_.image()[static_cast<size_t>(of.address)] = node(id).value;
    return of.address;
  }

  void release_if_done(NodeId id) {
    Value& of = value(id);
    if (of.is_fused) {
      for (const NodeId factor : function_.operands(id)) release_if_done(factor);
    }
    if (!of.is_placed || !node(id).varies || of.last_task != current_) return;
    layout_.release(of.address + plan_.need(id).begin, plan_.need(id).size());
    of.last_task = none;
  }

  /// Memory that is needed only during the current task.
  Address scratch(int count) { return scratch_.emplace_back(layout_.acquire(count), count).first; }

  void write(const Task& task) {
    if (task.kind != Task::Kind::sweep) {
      write_code(task);
    } else if (plan_.is_equation(task.vertices[0])) {
      sweep_equation(plan_.array_of(task.vertices[0]), plan_.equation(task.vertices[0]));
    } else if (value(task.vertices[0]).is_fused) {
      return;
    } else {
      sweep_node(task.vertices[0]);
    }
    for (const Vertex vertex : task.vertices) {
      for (const Vertex read : plan_.reads(vertex)) {
        if (plan_.is_node(read)) release_if_done(read);
      }
    }
    for (const auto& [buffer, count] : scratch_) layout_.release(buffer, count);
    scratch_.clear();
  }

  void finish_setup() {
    is_set_up_ = true;
    if (program_.blocks.empty()) return;
    program_.image = std::move(layout_.image());
    Workspace workspace(program_);
    workspace.call(nullptr, nullptr);
    layout_.image().assign(workspace.memory().begin(), workspace.memory().end());
    program_.blocks.clear();
  }

  // ---- Sweeps ----

  Block& open_block() {
    if (program_.blocks.empty() || program_.blocks.back().code != nullptr) program_.blocks.emplace_back();
    return program_.blocks.back();
  }

  void emit(const Sweep& sweep) { open_block().sweeps.push_back(sweep); }

  Sweep sweep_over(Sweep::Kind kind, Range steps, std::span<const NodeId> operands) {
    Sweep sweep{.kind = kind, .count = steps.size()};
    for (size_t i = 0; i < operands.size(); ++i) {
      const bool varies = node(operands[i]).varies;
      sweep.operands[i] = address(operands[i]) + (varies ? steps.begin : 0);
      if (!varies) sweep.scalars |= static_cast<uint8_t>(1U << i);
    }
    // Operands that are not used must still be readable.
    std::fill(sweep.operands.begin() + static_cast<ptrdiff_t>(operands.size()), sweep.operands.end(),
              sweep.operands[0]);
    if (operands.size() < 3 && kind == Sweep::Kind::call) sweep.scalars |= static_cast<uint8_t>(7U << operands.size());
    return sweep;
  }

  /// For the kernels, which take only arrays.
  void repeat_scalars(Sweep& sweep, size_t operand_count) {
    for (size_t i = 0; i < operand_count; ++i) {
      if (((sweep.scalars >> i) & 1U) == 0) continue;
      const Address repeated = scratch(sweep.count);
      emit({Sweep::Kind::assign, Op::add, 1, sweep.count, repeated, {sweep.operands[i]}});
      sweep.operands[i] = repeated;
    }
  }

  Sweep elementwise(NodeId id, Range steps) {
    const std::span operands = function_.operands(id);
    for (size_t i = 0; i < operands.size(); ++i) {
      if (!value(operands[i]).is_fused) continue;
      const Node& product = node(operands[i]);
      return sweep_over(product.op == Op::multiply ? Sweep::Kind::multiply_add : Sweep::Kind::guarded_multiply_add,
                        steps, std::array{product.operands[0], product.operands[1], operands[1 - i]});
    }
    const Op op = node(id).op;
    Sweep sweep = sweep_over(is_primitive(op) ? Sweep::Kind::primitive : Sweep::Kind::call, steps, operands);
    sweep.op = op;
    if (operator_of(op).kernel != nullptr) repeat_scalars(sweep, operands.size());
    return sweep;
  }

  Address first_of_series(ArrayId array, const Reach& reach, Range steps) const {
    return layout_.array(array) + steps.begin - reach.lags.begin;
  }
  Address first_of_weights(ArrayId array, const Reach& reach) const { return layout_.array(array) + reach.lags.begin; }

  void sweep_node(NodeId id) {
    const Range steps = plan_.need(id);
    Sweep sweep{.kind = Sweep::Kind::convolve};
    if (const Node& dot = node(id); dot.op == Op::dot) {
      sweep.operands = {first_of_series(dot.array, dot.reach, steps), first_of_weights(dot.weights, dot.reach)};
      sweep.pairs = pairs_of(dot.reach, steps);
    } else {
      sweep = elementwise(id, steps);
    }
    sweep.result = address(id) + steps.begin;
    emit(sweep);
  }

  void sweep_equation(ArrayId array, const Equation& e) {
    Sweep sweep;
    if (e.kind == Kind::step) {
      sweep =
          sweep_over(layout_.is_assigned(array) ? Sweep::Kind::assign : Sweep::Kind::accumulate, e.steps, {&e.node, 1});
      sweep.result = layout_.array(array) + e.written().begin;
    } else if (e.kind == Kind::total) {
      const Sweep::Kind dot = node(e.node).op == Op::multiply ? Sweep::Kind::dot : Sweep::Kind::guarded_dot;
      sweep = value(e.node).is_fused ? sweep_over(dot, e.steps, function_.operands(e.node))
                                     : sweep_over(Sweep::Kind::sum, e.steps, {&e.node, 1});
      sweep.result = layout_.array(array) + e.offset;
    } else {
      const bool spreads = e.kind == Kind::spread;
      sweep = sweep_over(spreads ? Sweep::Kind::spread : Sweep::Kind::correlate, e.steps, {&e.node, 1});
      repeat_scalars(sweep, 1);
      sweep.pairs = pairs_of(e.reach, e.steps);
      sweep.operands[1] = spreads ? first_of_weights(e.other, e.reach) : first_of_series(e.other, e.reach, e.steps);
      sweep.result = spreads ? first_of_series(array, e.reach, e.steps) : first_of_weights(array, e.reach);
    }
    emit(sweep);
  }

  // ---- Code ----

  /// Slot 0 is the cells; each other is one array, or the buffer of one node.
  int32_t slot(Vertex owner, Address origin) {
    const auto [entry, is_new] = slot_of_.emplace(owner, static_cast<int32_t>(slots_.size()));
    if (is_new) slots_.push_back(origin);
    return entry->second;
  }
  int32_t array_slot(ArrayId array) { return slot(plan_.vertex_of(array), layout_.array(array)); }

  /// Loads a node that is not computed in this code.
  void fetch(NodeId id) {
    if (assembler_.has(id)) return;
    const Node& of = node(id);
    const int32_t op = of.varies ? EPI_CODE_LOAD_STEP : EPI_CODE_LOAD;
    if (of.op == Op::load) return assembler_.bind(id, assembler_.emit(op, array_slot(of.array), of.index));
    const Address place = address(id);
    assembler_.bind(
        id, of.varies ? assembler_.emit(op, slot(id, place), 0) : assembler_.emit(op, 0, static_cast<int32_t>(place)));
  }

  int32_t operand(NodeId id) {
    fetch(id);
    return assembler_[id];
  }

  int32_t emit_host(const HostCall& call, int32_t argument = none) {
    program_.host_calls.push_back(call);
    return assembler_.emit(EPI_CODE_HOST, static_cast<int32_t>(program_.host_calls.size() - 1), 0, argument);
  }

  HostCall window(ArrayId series, ArrayId weights, Reach reach, Range steps) {
    reach.lags = reach.lags_at(steps);
    const Address reversed = scratch(reach.lags.size());
    emit({Sweep::Kind::reverse, Op::add, 0, reach.lags.size(), reversed, {first_of_weights(weights, reach)}});
    return {.first = layout_.array(series), .second = reversed, .reach = reach};
  }

  void write_call(NodeId id, const Task& task) {
    const Call& call = function_.call(node(id));
    const size_t count = call.operands.size();
    HostCall host{.op = node(id).op, .first = layout_.new_cells(count), .system = program_.systems.size()};
    host.second = value(id).address = layout_.new_cells(count + extra_results);
    host.logs = host.op == Op::solve && std::ranges::any_of(task.vertices, [&](Vertex v) {
                  return plan_.is_node(v) && node(v).op == Op::result && node(v).operands[0] == id &&
                         static_cast<size_t>(node(v).index) == call.system->state_count + log_result;
                });
    if (host.op == Op::jump) {
      host.system = program_.processes.size();
      program_.processes.push_back(call.process);
    } else {
      program_.systems.emplace_back(call.system);
    }
    for (size_t i = 0; i < count; ++i) {
      assembler_.emit(EPI_CODE_STORE, 0, static_cast<int32_t>(host.first) + static_cast<int32_t>(i),
                      operand(call.operands[i]));
    }
    emit_host(host);
  }

  void write_node(NodeId id, const Task& task) {
    const Node& of = node(id);
    if (of.op == Op::load) return;
    if (is_call(of.op)) return write_call(id, task);
    if (of.op == Op::dot) {
      assembler_.bind(id, emit_host(window(of.array, of.weights, of.reach, task.scan->steps)));
    } else if (of.op == Op::result) {
      assembler_.bind(
          id, assembler_.emit(EPI_CODE_LOAD, 0, static_cast<int32_t>(value(of.operands[0]).address) + of.index));
    } else {
      for (const NodeId read : function_.operands(id)) fetch(read);
      assembler_.compute(function_, id);
    }
    if (value(id).last_task <= current_) return;
    const Address place = address(id);
    if (of.varies) {
      assembler_.emit(EPI_CODE_STORE_STEP, slot(id, place), 0, assembler_[id]);
    } else {
      assembler_.emit(EPI_CODE_STORE, 0, static_cast<int32_t>(place), assembler_[id]);
    }
  }

  void write_equation(ArrayId array, const Equation& e) {
    if (e.kind == Kind::spread) {
      HostCall call = window(array, e.other, e.reach, e.steps);
      call.spreads = true;
      emit_host(call, operand(e.node));
      return;
    }
    const int32_t op = layout_.is_assigned(array) ? EPI_CODE_STORE : EPI_CODE_ACCUMULATE;
    const int32_t addend = operand(e.node);
    assembler_.emit(e.kind == Kind::step ? op + 1 : op, array_slot(array), e.offset, addend);
  }

  void write_code(const Task& task) {
    const bool is_scan = task.kind == Task::Kind::scan;
    assembler_ = {};
    slots_.assign(1, 0);
    slot_of_.clear();
    for (const Vertex vertex : is_scan ? std::span(task.vertices) : std::span<const Vertex>{}) {
      for (const NodeId read : nodes_read(vertex)) {
        if (!node(read).varies) fetch(read);
      }
    }
    assembler_.end_prologue();
    for (const Vertex vertex : task.vertices) {
      if (plan_.is_node(vertex)) write_node(vertex, task);
      if (plan_.is_equation(vertex)) write_equation(plan_.array_of(vertex), plan_.equation(vertex));
    }
    Block& block = open_block();
    block.code = assembler_.finish(is_scan && task.scan->backward);
    block.slots = slots_;
    if (is_scan) block.steps = task.scan->steps;
  }

  const Function& function_;
  Program& program_;
  Plan plan_;
  std::vector<Task> tasks_;
  Layout layout_;
  std::vector<Value> values_;
  int32_t current_ = 0;
  bool is_set_up_ = false;
  std::vector<std::pair<Address, int>> scratch_;

  Assembler assembler_;
  std::vector<Address> slots_;
  std::unordered_map<Vertex, int32_t> slot_of_;
};

}  // namespace

Program::Program(Function function) { const Compiler compiler(function, *this); }

}  // namespace epipipe::graph
