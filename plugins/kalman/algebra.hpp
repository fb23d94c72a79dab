// The few matrix operations of the filter. Transition matrices are mostly zeros and covariances are small, so a
// product is a short sum of whole rows, each padded to a multiple of the CPU's vectors.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace epipipe::kalman {

inline constexpr size_t lane_count = 4;
using Lanes = double __attribute__((vector_size(lane_count * sizeof(double))));

/// Consecutive padded rows within a `Rows`. The padding is always zero.
struct Slice {
  Lanes* blocks;
  size_t width;  ///< blocks in a row

  /// The rows from this one on.
  Slice operator[](size_t row) const { return {blocks + row * width, width}; }
  double* row(size_t index = 0) const { return static_cast<double*>(static_cast<void*>(blocks + index * width)); }
};

/// Storage for rows of one length, at first all zero.
class Rows {
 public:
  Rows(size_t count, size_t length) : width_((length + lane_count - 1) / lane_count), blocks_(count * width_ + 1) {}

  Slice operator[](size_t row) { return {&blocks_[row * width_].lanes, width_}; }
  double* row(size_t index) { return (*this)[index].row(); }
  /// The same, for a caller whose copy of the width is a constant; see `with_width`.
  Slice at(size_t row, size_t width) { return {&blocks_[row * width].lanes, width}; }
  size_t width() const { return width_; }
  void clear() { std::fill(blocks_.begin(), blocks_.end(), Block{}); }

 private:
  struct alignas(sizeof(Lanes)) Block {
    Lanes lanes;
  };
  size_t width_;
  std::vector<Block> blocks_;
};

/// Calls work(width), with a constant if it is small, so that once it is inlined the loops over a row unroll.
template <class Work>
void with_width(size_t width, const Work& work) {
  switch (width) {
    case 1: return work(1);
    case 2: return work(2);
    case 3: return work(3);
    default: return work(width);
  }
}

/// The entries of a matrix that are not zero, by row.
class Sparse {
 public:
  struct Entry {
    double value;
    size_t column;
  };

  /// Entry (i, j) is dense[i * row_stride + j * column_stride].
  void assign(const double* dense, size_t rows, size_t columns, size_t row_stride, size_t column_stride) {
    entries_.clear();
    starts_.assign(1, 0);
    for (size_t i = 0; i < rows; ++i) {
      for (size_t j = 0; j < columns; ++j) {
        const double value = dense[i * row_stride + j * column_stride];
        if (value != 0) entries_.push_back({value, j});
      }
      starts_.push_back(entries_.size());
    }
  }

  size_t rows() const { return starts_.size() - 1; }
  const Entry* begin(size_t row) const { return entries_.data() + starts_[row]; }
  const Entry* end(size_t row) const { return begin(row + 1); }

  /// result += this * vector
  void add_product(const double* vector, double* result) const {
    for (size_t i = 0; i < rows(); ++i) {
      double sum = result[i];
      for (const Entry* entry = begin(i); entry != end(i); ++entry) sum += entry->value * vector[entry->column];
      result[i] = sum;
    }
  }

  /// result = this * dense
  void multiply(Slice dense, Slice result) const {
    size_t first = 0;
    for (; first + 3 <= dense.width; first += 3) multiply_blocks<3>(dense, result, first);
    if (dense.width - first == 2) multiply_blocks<2>(dense, result, first);
    if (dense.width - first == 1) multiply_blocks<1>(dense, result, first);
  }

 private:
  /// The sums are named, because those of an array would not stay in registers.
  template <size_t Count>
  void multiply_blocks(Slice dense, Slice result, size_t first) const {
    const Entry* entry = entries_.data();
    for (size_t i = 0; i < rows(); ++i) {
      Lanes left{};
      Lanes middle{};
      Lanes right{};
      for (const Entry* last = end(i); entry != last; ++entry) {
        const Lanes* source = dense[entry->column].blocks + first;
        left += entry->value * source[0];
        if constexpr (Count > 1) middle += entry->value * source[1];
        if constexpr (Count > 2) right += entry->value * source[2];
      }
      Lanes* target = result[i].blocks + first;
      target[0] = left;
      if constexpr (Count > 1) target[1] = middle;
      if constexpr (Count > 2) target[2] = right;
    }
  }

  std::vector<Entry> entries_;
  std::vector<size_t> starts_{0};
};

/// The first `rows` rows: target += factor * source
inline void add_scaled(Slice target, double factor, Slice source, size_t rows = 1) {
  for (size_t i = 0; i < rows; ++i) {
    for (size_t b = 0; b < target.width; ++b) target[i].blocks[b] += factor * source[i].blocks[b];
  }
}

/// The first `rows` rows: target = factor * source
inline void set_scaled(Slice target, double factor, Slice source, size_t rows = 1) {
  for (size_t i = 0; i < rows; ++i) {
    for (size_t b = 0; b < target.width; ++b) target[i].blocks[b] = factor * source[i].blocks[b];
  }
}

inline double dot(Slice a, Slice b) {
  Lanes sum{};
  for (size_t k = 0; k < a.width; ++k) sum += a.blocks[k] * b.blocks[k];
  return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/// matrix += factor * a b'
inline void add_outer(Slice matrix, double factor, const double* a, Slice b, size_t size) {
  for (size_t i = 0; i < size; ++i) add_scaled(matrix[i], factor * a[i], b);
}

/// result = vector' matrix
inline void combine_rows(const double* vector, Slice matrix, size_t size, Slice result) {
  for (size_t b = 0; b < matrix.width; ++b) {
    Lanes sum{};
    for (size_t i = 0; i < size; ++i) sum += vector[i] * matrix[i].blocks[b];
    result.blocks[b] = sum;
  }
}

/// Both must have as many rows as their padded length.
inline void transpose(Slice source, Slice result) {
  const size_t width = source.width;
  for (size_t i = 0; i < width; ++i) {
    for (size_t j = 0; j < width; ++j) {
      const Lanes* from = source[i * lane_count].blocks + j;
      Lanes* to = result[j * lane_count].blocks + i;
      const Lanes even_top = __builtin_shufflevector(from[0], from[width], 0, 4, 2, 6);
      const Lanes odd_top = __builtin_shufflevector(from[0], from[width], 1, 5, 3, 7);
      const Lanes even_bottom = __builtin_shufflevector(from[2 * width], from[3 * width], 0, 4, 2, 6);
      const Lanes odd_bottom = __builtin_shufflevector(from[2 * width], from[3 * width], 1, 5, 3, 7);
      to[0] = __builtin_shufflevector(even_top, even_bottom, 0, 1, 4, 5);
      to[width] = __builtin_shufflevector(odd_top, odd_bottom, 0, 1, 4, 5);
      to[2 * width] = __builtin_shufflevector(even_top, even_bottom, 2, 3, 6, 7);
      to[3 * width] = __builtin_shufflevector(odd_top, odd_bottom, 2, 3, 6, 7);
    }
  }
}

/// Products M S M' of a sparse M and a symmetric S.
class Sandwich {
 public:
  explicit Sandwich(size_t size) : size_(size), half_(size + lane_count, size), turned_(size + lane_count, size) {}

  /// `result` may be `symmetric`. Rounding leaves it slightly lopsided, and nothing in the filter damps that part,
  /// so ask to `balance` it every few steps.
  void operator()(const Sparse& matrix, Slice symmetric, Slice result, bool balance) {
    const Slice half = half_.at(0, result.width);
    const Slice turned = turned_.at(0, result.width);
    matrix.multiply(symmetric, half);
    transpose(half, turned);
    matrix.multiply(turned, balance ? half : result);
    if (!balance) return;
    transpose(half, turned);
    set_scaled(result, 0.5, half, size_);
    add_scaled(result, 0.5, turned, size_);
  }

 private:
  size_t size_;
  Rows half_, turned_;
};

}  // namespace epipipe::kalman
