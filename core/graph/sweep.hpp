// Operations on whole arrays, in a workspace's memory.
#pragma once

#include <array>
#include <span>

#include "core/graph/operators.hpp"
#include "core/math/kernels.hpp"

namespace epipipe::graph {

/// A place in a workspace's memory, counted in doubles.
using Address = ptrdiff_t;

/// Primitives run in whole blocks of this many, so they may read and write that far past `count`.
constexpr int block_size = 8;

struct Sweep {
  enum class Kind : uint8_t {
    primitive,             ///< result = op(a, b, c)
    multiply_add,          ///< result = a * b + c
    guarded_multiply_add,  ///<
    call,                  ///< result = op(a, b, c), with no scalar operand if the operator has a kernel
    assign,                ///< result = a, exactly `count` long
    accumulate,            ///< result += a, likewise
    reverse,               ///< result = a, back to front
    sum,                   ///< *result += the sum of a
    dot,                   ///< *result += the sum of a * b
    guarded_dot,           ///<
    convolve,              ///< result = a convolved with the weights b
    spread,                ///< result is the series, a is y and b the weights; see kernels.hpp
    correlate              ///< result is the weights, a is y and b the series
  };
  Kind kind = Kind::primitive;
  Op op = Op::add;
  uint8_t scalars = 0;  ///< a bit for each operand that is one number rather than an array
  int count = 0;
  Address result = 0;
  std::array<Address, 3> operands{};
  math::LagPairs pairs{};
};

void run_sweeps(std::span<const Sweep> sweeps, double* memory);

}  // namespace epipipe::graph
