#include "core/graph/routine.hpp"

#include <map>

#include "core/graph/rewrite.hpp"

namespace epipipe::graph {
namespace {

// A product pays from this many rows and columns, and if its matrix is not too sparse.
constexpr size_t smallest_side = 16;
constexpr size_t most_cells_an_entry = 5;

using Multiples = std::vector<std::pair<NodeId, double>>;

/// A long sum, as multiples of values that other long sums have too, and the rest.
struct Row {
  Multiples multiples{};
  std::vector<NodeId> rest{};
  size_t level = 0;    ///< of the product that it is a row of
  int32_t result = 0;  ///< its place in the scratch
};

/// Writes a function's nodes in levels. Between two levels come matrix products, which the graph holds
/// spelled out as sums, and which are found again here: spelled out, their code would grow with the square of the
/// strata.
class RoutineWriter {
 public:
  explicit RoutineWriter(const Function& function)
      : function_(function),
        constant_slot_(static_cast<int32_t>(function.inputs.size() + function.outputs.size())),
        nodes_(function.nodes().size()) {
    for (const ArrayId output : function.outputs) {
      for (const Equation& equation : function.array(output).equations) roots_.push_back(equation.node);
    }
    order_ = nodes_below(function, roots_);
    count_uses();
    find_rows();
    assign_levels();
    for (const std::vector<NodeId>& block : find_blocks()) plan_product(block);
    mark_needed();
  }

  Routine write(bool sums) && {
    for (size_t level = 0; level <= last_level_; ++level) {
      for (const NodeId id : order_) {
        if (of(id).is_needed && of(id).level == level) write_node(id);
      }
      for (size_t index = 0; index < vectors_.size(); ++index) {
        if (vectors_[index].level == level) write_product(index);
      }
    }
    for (size_t output = 0; output < function_.outputs.size(); ++output) {
      write_output(output, sums && output + 1 == function_.outputs.size());
    }
    routine_.code = assembler_.finish();
    return std::move(routine_);
  }

 private:
  struct Facts {
    int32_t uses = 0, uses_in_sums = 0;
    size_t level = 0;
    bool is_needed = false;
  };

  struct Vector {
    size_t level;
    std::vector<NodeId> elements{};
  };

  Facts& of(NodeId id) { return nodes_[static_cast<size_t>(id)]; }
  bool is_sum(NodeId id) const { return function_.node(id).op == Op::add; }
  bool is_part_of_sum(NodeId id) { return is_sum(id) && of(id).uses == 1 && of(id).uses_in_sums == 1; }

  std::vector<NodeId> addends(NodeId sum) {
    std::vector<NodeId> leaves;
    for (std::vector<NodeId> open{sum}; !open.empty();) {
      const NodeId id = open.back();
      open.pop_back();
      for (const NodeId operand : function_.operands(id)) (is_part_of_sum(operand) ? open : leaves).push_back(operand);
    }
    return leaves;
  }

  std::pair<NodeId, double> as_multiple(NodeId id) const {
    const Node& node = function_.node(id);
    for (size_t i = 0; i < 2 && node.op == Op::multiply; ++i) {
      const Node& factor = function_.node(node.operands[i]);
      if (factor.op == Op::constant) return {node.operands[1 - i], factor.value};
    }
    return {id, 1};
  }

  /// Equal entries of a column were one product in the graph, so its adjoint has them as c (x + y).
  Multiples as_multiples(NodeId leaf) {
    const auto [value, factor] = as_multiple(leaf);
    if (!is_sum(value) || of(value).uses != 1) return {{value, factor}};
    Multiples parts;
    for (const NodeId addend : addends(value)) parts.emplace_back(addend, factor);
    return parts;
  }

  void count_uses() {
    for (const NodeId root : roots_) ++of(root).uses;
    for (const NodeId id : order_) {
      for (const NodeId operand : function_.operands(id)) {
        ++of(operand).uses;
        if (is_sum(id)) ++of(operand).uses_in_sums;
      }
    }
  }

  void find_rows() {
    std::map<NodeId, std::vector<NodeId>> long_sums;
    std::unordered_map<NodeId, size_t> rows_with;
    for (const NodeId id : order_) {
      if (!is_sum(id) || is_part_of_sum(id)) continue;
      std::vector<NodeId> leaves = addends(id);
      if (leaves.size() < smallest_side) continue;
      for (const NodeId leaf : leaves) {
        for (const auto& [value, factor] : as_multiples(leaf)) ++rows_with[value];
      }
      long_sums[id] = std::move(leaves);
    }
    for (const auto& [id, leaves] : long_sums) {
      Row row;
      for (const NodeId leaf : leaves) {
        const Multiples parts = as_multiples(leaf);
        if (std::ranges::all_of(parts, [&](const auto& part) { return 2 * rows_with[part.first] >= smallest_side; })) {
          row.multiples.insert(row.multiples.end(), parts.begin(), parts.end());
        } else {
          row.rest.push_back(leaf);
        }
      }
      if (!row.multiples.empty()) rows_[id] = std::move(row);
    }
  }

  void assign_levels() {
    for (const NodeId id : order_) {
      size_t& level = of(id).level;
      for (const NodeId operand : function_.operands(id)) level = std::max(level, of(operand).level);
      if (const auto found = rows_.find(id); found != rows_.end()) {
        Row& row = found->second;
        for (const auto& [column, factor] : row.multiples) row.level = std::max(row.level, of(column).level);
        level = std::max(level, row.level + 1);
      }
      last_level_ = std::max(last_level_, level);
    }
  }

  /// A row joins the first block of its level with which it shares a column.
  std::vector<std::vector<NodeId>> find_blocks() const {
    std::vector<std::vector<NodeId>> blocks;
    std::map<std::pair<size_t, NodeId>, size_t> block_of_column;
    for (const auto& [id, row] : rows_) {
      size_t block = blocks.size();
      for (const auto& [column, factor] : row.multiples) {
        const auto found = block_of_column.find({row.level, column});
        if (found != block_of_column.end()) block = std::min(block, found->second);
      }
      for (const auto& [column, factor] : row.multiples) block_of_column.emplace(std::pair{row.level, column}, block);
      if (block == blocks.size()) blocks.emplace_back();
      blocks[block].push_back(id);
    }
    return blocks;
  }

  /// These rows become a product, or else ordinary sums again.
  void plan_product(const std::vector<NodeId>& block) {
    Vector vector{rows_[block[0]].level};
    std::unordered_map<NodeId, size_t> position;
    size_t entries = 0;
    for (const NodeId id : block) {
      for (const auto& [column, factor] : rows_[id].multiples) {
        if (position.emplace(column, position.size()).second) vector.elements.push_back(column);
        ++entries;
      }
    }
    const size_t columns = position.size();
    if (std::min(block.size(), columns) < smallest_side || entries * most_cells_an_entry < block.size() * columns) {
      for (const NodeId id : block) rows_.erase(id);
      return;
    }
    const size_t strips = (block.size() + math::strip_rows - 1) / math::strip_rows;
    MatrixProduct product{strips, columns, std::vector<math::Strip>(strips * columns), routine_.scratch_size};
    routine_.scratch_size += columns + strips * math::strip_rows;
    for (size_t i = 0; i < block.size(); ++i) {
      Row& row = rows_[block[i]];
      row.result = static_cast<int32_t>(product.scratch + columns + i);
      for (const auto& [column, factor] : row.multiples) {
        product.matrix[i / math::strip_rows * columns + position[column]].rows[i % math::strip_rows] += factor;
      }
    }
    routine_.products.push_back(std::move(product));
    vectors_.push_back(std::move(vector));
  }

  void mark_needed() {
    const auto need = [this](std::span<const NodeId> ids) {
      for (const NodeId id : ids) of(id).is_needed = true;
    };
    need(roots_);
    for (const Vector& vector : vectors_) need(vector.elements);
    for (auto id = order_.rbegin(); id != order_.rend(); ++id) {
      if (!of(*id).is_needed) continue;
      const auto row = rows_.find(*id);
      need(row != rows_.end() ? row->second.rest : function_.operands(*id));
    }
  }

  int32_t load_constant(double value) {
    routine_.constants.push_back(value);
    return assembler_.emit(EPI_CODE_LOAD, constant_slot_, static_cast<int32_t>(routine_.constants.size() - 1));
  }

  void write_node(NodeId id) {
    const Node& node = function_.node(id);
    if (const auto row = rows_.find(id); row != rows_.end()) {
      int32_t sum = assembler_.emit(EPI_CODE_LOAD, constant_slot_ + 1, row->second.result);
      for (const NodeId addend : row->second.rest) sum = assembler_.emit(EPI_CODE_ADD, sum, assembler_[addend], sum);
      assembler_.bind(id, sum);
    } else if (node.op == Op::constant) {
      assembler_.bind(id, load_constant(node.value));
    } else if (node.op == Op::load) {
      const auto slot = std::ranges::find(function_.inputs, node.array) - function_.inputs.begin();
      assembler_.bind(id, assembler_.emit(EPI_CODE_LOAD, static_cast<int32_t>(slot), node.index));
    } else {
      assembler_.compute(function_, id);
    }
  }

  void write_product(size_t index) {
    auto place = static_cast<int32_t>(routine_.products[index].scratch);
    for (const NodeId element : vectors_[index].elements) {
      assembler_.emit(EPI_CODE_STORE, constant_slot_ + 1, place++, assembler_[element]);
    }
    assembler_.emit(EPI_CODE_HOST, static_cast<int32_t>(index), 0);
  }

  void write_output(size_t output, bool adds) {
    const Array& array = function_.array(function_.outputs[output]);
    const int32_t zero = load_constant(0);
    std::vector<int32_t> values(static_cast<size_t>(array.size), zero);
    for (const Equation& equation : array.equations) {
      values[static_cast<size_t>(equation.offset)] = assembler_[equation.node];
    }
    const auto slot = static_cast<int32_t>(function_.inputs.size() + output);
    for (size_t i = 0; i < values.size(); ++i) {
      if (adds && values[i] == zero) continue;
      assembler_.emit(adds ? EPI_CODE_ACCUMULATE : EPI_CODE_STORE, slot, static_cast<int32_t>(i), values[i]);
    }
  }

  const Function& function_;
  int32_t constant_slot_;
  std::vector<NodeId> roots_, order_;
  std::vector<Facts> nodes_;
  std::map<NodeId, Row> rows_;
  std::vector<Vector> vectors_;  ///< by product
  size_t last_level_ = 0;
  Assembler assembler_;
  Routine routine_;
};

}  // namespace

Routine assemble(const Function& function, bool sums) { return RoutineWriter(function).write(sums); }

double Runner::multiply(void* context, int64_t index, int64_t /*t*/, double /*value*/) {
  auto& self = *static_cast<Runner*>(context);
  const MatrixProduct& product = self.routine_.products[static_cast<size_t>(index)];
  double* const vector = &self.scratch_[product.scratch];
  math::multiply(product.matrix.data(), product.strips, product.columns, vector, vector + product.columns);
  return 0;
}

}  // namespace epipipe::graph
