// What a compiler decides before it writes anything: when each part of a plan runs, and where its value lies.
#pragma once

#include <map>

#include "core/graph/plan.hpp"
#include "core/graph/program.hpp"

namespace epipipe::graph {

/// Components that run together: a run of scalars, one scan, or one sweep.
struct Task {
  enum class Kind { scalars, scan, sweep };
  Kind kind;
  bool is_setup;  ///< it depends on no input
  std::vector<Vertex> vertices;
  const Component* scan = nullptr;
};

/// Puts scalars into as few runs as their dependencies allow, and what needs no input first.
std::vector<Task> schedule(const Function& function, const Plan& plan);

/// The addresses of a program's arrays, numbers and buffers.
class Layout {
 public:
  /// The lowest addresses hold single numbers, so that their places do not depend on the length of any series.
  Layout(const Function& function, const Plan& plan, const std::vector<Task>& tasks);

  /// Of index 0, whether or not the array holds it.
  Address array(ArrayId id) const { return arrays_[static_cast<size_t>(id)]; }
  /// No two equations add to one element, so each may overwrite and nothing needs clearing.
  bool is_assigned(ArrayId id) const { return assigned_[static_cast<size_t>(id)]; }
  Port cleared() const { return cleared_; }

  Address new_cells(size_t count = 1);
  Address acquire(int count);
  void release(Address buffer, int count);
  std::vector<double>& image() { return image_; }

 private:
  Address append(size_t count);

  std::vector<double> image_;
  std::vector<Address> arrays_;
  std::vector<bool> assigned_;
  Port cleared_{};
  Address next_cell_ = 0;
  std::multimap<size_t, Address> free_;
};

}  // namespace epipipe::graph
