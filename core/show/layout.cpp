// The layered method: choose columns, order each column, and then choose heights. Boxes stand in every other column,
// which leaves one for the labels, and a link has a slot of its own in each column that it passes.
#include "core/show/layout.hpp"

#include <algorithm>
#include <array>
#include <limits>
#include <random>

namespace epipipe::show {
namespace {

constexpr double column_gap = 26, row_gap = 12;

enum Side { left, right };

struct Slot {
  Box box;
  size_t column = 0, row = 0;
  std::array<std::vector<size_t>, 2> neighbours{};  ///< by side
};

/// Depth first, each box after all that it leads to; in the reverse of that, only links that close a circle go back.
std::vector<size_t> flow_order(size_t count, const std::vector<Link>& links) {
  std::vector<std::vector<size_t>> ahead(count);
  for (auto link = links.rbegin(); link != links.rend(); ++link) ahead[link->from].push_back(link->to);
  std::vector<bool> seen(count);
  std::vector<size_t> order;
  for (size_t root = 0; root < count; ++root) {
    if (seen[root]) continue;
    seen[root] = true;
    for (std::vector<size_t> path{root}; !path.empty();) {
      std::vector<size_t>& next = ahead[path.back()];
      while (!next.empty() && seen[next.back()]) next.pop_back();
      if (next.empty()) {
        order.push_back(path.back());
        path.pop_back();
      } else {
        seen[next.back()] = true;
        path.push_back(next.back());
      }
    }
  }
  std::ranges::reverse(order);
  return order;
}

/// Each box is as far left as its links allow, unless more of them leave it than enter: then as far right.
std::vector<size_t> columns_of(size_t count, const std::vector<Link>& links) {
  const std::vector<size_t> order = flow_order(count, links);
  std::vector<size_t> place(count);
  for (size_t i = 0; i < count; ++i) place[order[i]] = i;
  std::vector<std::vector<size_t>> before(count);
  std::vector<std::vector<size_t>> after(count);
  for (const Link& link : links) {
    const bool is_forward = place[link.from] < place[link.to];
    (is_forward ? after : before)[link.from].push_back(link.to);
    (is_forward ? before : after)[link.to].push_back(link.from);
  }
  std::vector<size_t> columns(count);
  for (const size_t box : order) {
    for (const size_t earlier : before[box]) columns[box] = std::max(columns[box], columns[earlier] + 2);
  }
  for (auto box = order.rbegin(); box != order.rend(); ++box) {
    if (after[*box].size() <= before[*box].size()) continue;
    columns[*box] = columns[std::ranges::min(after[*box], {}, [&](size_t later) { return columns[later]; })] - 2;
  }
  return columns;
}

class Grid {
 public:
  size_t add(Box box, size_t column) {
    if (columns_.size() <= column) columns_.resize(column + 1);
    slots_.push_back({box, column, columns_[column].size()});
    columns_[column].push_back(slots_.size() - 1);
    return slots_.size() - 1;
  }

  void join(size_t first, size_t second) {
    slots_[first].neighbours[right].push_back(second);
    slots_[second].neighbours[left].push_back(first);
  }

  const Box& box(size_t slot) const { return slots_[slot].box; }

  /// Sweeps to and fro, and keeps the order with the fewest crossings. That soon gets stuck, so it starts anew from
  /// shuffled orders, which are the same in every run.
  void untangle() {
    constexpr int sweeps = 120, sweeps_a_start = 4;
    std::minstd_rand random;  // NOLINT(cert-msc32-c, cert-msc51-cpp)
    std::vector<std::vector<size_t>> best = columns_;
    size_t fewest = all_crossings();
    for (int sweep = 1; sweep <= sweeps && fewest > 0; ++sweep) {
      const Side side = sweep % 2 == 1 ? left : right;
      for (size_t i = 1; i < columns_.size(); ++i) sort_by(side, columns_[side == left ? i : columns_.size() - 1 - i]);
      for (std::vector<size_t>& column : columns_) swap_neighbours(column);
      if (const size_t count = all_crossings(); count < fewest) {
        fewest = count;
        best = columns_;
      }
      if (sweep % sweeps_a_start != 0) continue;
      for (std::vector<size_t>& column : columns_) {
        for (size_t row = 1; row < column.size(); ++row) std::swap(column[row], column[random() % (row + 1)]);
        number(column);
      }
    }
    columns_ = best;
    for (const std::vector<size_t>& column : columns_) number(column);
  }

  Box place() {
    constexpr int rounds = 600;
    for (int round = 0; round < rounds; ++round) {
      for (const std::vector<size_t>& column : columns_) settle(column);
    }
    double top = std::numeric_limits<double>::max();
    for (const Slot& slot : slots_) top = std::min(top, slot.box.y - slot.box.height / 2);
    Box whole{-column_gap};
    for (const std::vector<size_t>& column : columns_) {
      double width = 0;
      for (const size_t slot : column) width = std::max(width, slots_[slot].box.width);
      for (const size_t slot : column) {
        Box& box = slots_[slot].box;
        box = {width, box.height, whole.width + column_gap + width / 2, box.y - top};
        whole.height = std::max(whole.height, box.y + box.height / 2);
      }
      whole.width += column_gap + width;
    }
    return whole;
  }

 private:
  void number(const std::vector<size_t>& column) {
    for (size_t row = 0; row < column.size(); ++row) slots_[column[row]].row = row;
  }

  /// Among the links of two slots on one side, if the first stands above the second.
  size_t crossings(size_t upper, size_t lower, Side side) const {
    size_t count = 0;
    for (const size_t a : slots_[upper].neighbours.at(side)) {
      for (const size_t b : slots_[lower].neighbours.at(side)) count += slots_[a].row > slots_[b].row ? 1 : 0;
    }
    return count;
  }

  size_t all_crossings() const {
    size_t count = 0;
    for (const std::vector<size_t>& column : columns_) {
      for (size_t lower = 0; lower < column.size(); ++lower) {
        for (size_t upper = 0; upper < lower; ++upper) count += crossings(column[upper], column[lower], right);
      }
    }
    return count;
  }

  /// By the mean row of the neighbours on that side, or of the others if a slot has none there.
  void sort_by(Side side, std::vector<size_t>& column) {
    std::ranges::stable_sort(column, {}, [&](size_t index) {
      const auto& neighbours = slots_[index].neighbours;
      const std::vector<size_t>& near = neighbours.at(neighbours.at(side).empty() ? 1 - side : side);
      double mean = 0;
      for (const size_t slot : near) mean += static_cast<double>(slots_[slot].row) / static_cast<double>(near.size());
      return mean;
    });
    number(column);
  }

  void swap_neighbours(std::vector<size_t>& column) {
    const auto cost = [this](size_t a, size_t b) { return crossings(a, b, left) + crossings(a, b, right); };
    for (size_t row = 1; row < column.size(); ++row) {
      if (cost(column[row], column[row - 1]) < cost(column[row - 1], column[row]))
        std::swap(column[row], column[row - 1]);
    }
    number(column);
  }

  /// Slots that move together, with the weighted sum of the heights that they want.
  struct Run {
    double sum = 0, weight = 0;
    size_t count = 1;
    double mean() const { return sum / weight; }
  };

  /// Each neighbour pulls a slot to its own height. A faint pull to 0 keeps parts that no link joins together.
  Run pull_on(const Slot& slot, double offset) const {
    constexpr double faint = 0.002;
    Run run{-faint * offset, faint};
    for (const std::vector<size_t>& side : slot.neighbours) {
      for (const size_t neighbour : side) run = {run.sum + slots_[neighbour].box.y - offset, run.weight + 1};
    }
    return run;
  }

  /// The heights nearest to those wanted, in least squares, that keep the slots apart and in order. Less each slot's
  /// offset in a tight stack, that is an isotonic regression, which pools adjacent runs while they are out of order.
  void settle(const std::vector<size_t>& column) {
    std::vector<Run> runs;
    std::vector<double> offsets;
    double stack = 0;
    for (const size_t index : column) {
      offsets.push_back(stack + slots_[index].box.height / 2);
      stack += slots_[index].box.height + row_gap;
      Run run = pull_on(slots_[index], offsets.back());
      for (; !runs.empty() && runs.back().mean() > run.mean(); runs.pop_back())
        run = {run.sum + runs.back().sum, run.weight + runs.back().weight, run.count + runs.back().count};
      runs.push_back(run);
    }
    size_t row = 0;
    for (const Run& run : runs) {
      for (size_t i = 0; i < run.count; ++i, ++row) slots_[column[row]].box.y = run.mean() + offsets[row];
    }
  }

  std::vector<Slot> slots_;
  std::vector<std::vector<size_t>> columns_;
};

}  // namespace

Box lay_out(std::vector<Box>& boxes, std::vector<Link>& links) {
  const std::vector<size_t> columns = columns_of(boxes.size(), links);
  Grid grid;
  for (size_t i = 0; i < boxes.size(); ++i) grid.add(boxes[i], columns[i]);
  std::vector<std::vector<size_t>> routes;
  for (const Link& link : links) {
    const auto [first, last] = std::ranges::minmax({link.from, link.to}, {}, [&](size_t box) { return columns[box]; });
    std::vector<size_t>& route = routes.emplace_back();
    for (size_t column = columns[first] + 1; column < columns[last]; ++column) {
      const size_t slot = grid.add(route.empty() ? link.label : Box{}, column);
      grid.join(route.empty() ? first : route.back(), slot);
      route.push_back(slot);
    }
    grid.join(route.back(), last);
  }
  grid.untangle();
  const Box whole = grid.place();

  const auto move_to = [&grid](Box& box, size_t slot) {
    box = {box.width, box.height, grid.box(slot).x, grid.box(slot).y};
  };
  for (size_t i = 0; i < boxes.size(); ++i) move_to(boxes[i], i);
  for (size_t i = 0; i < links.size(); ++i) {
    move_to(links[i].label, routes[i].front());
    for (const size_t slot : routes[i]) links[i].route.push_back(grid.box(slot));
  }
  return whole;
}

}  // namespace epipipe::show
