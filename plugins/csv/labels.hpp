// The distinct texts of a column.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace epipipe::csv {

/// Does the job of `Column::code` without a second copy of each text, which for a column of case numbers would take
/// more memory than the rest of the table.
class Labels {
 public:
  /// The index of the text, which is added if it is new. There will be no more than `most` in all.
  size_t index_of(std::string_view text, size_t most) {
    if (2 * texts_.size() >= slots_.size()) grow(most);
    uint32_t& slot = slot_of(text);
    if (slot == 0) {
      texts_.emplace_back(text);
      slot = static_cast<uint32_t>(texts_.size());
    }
    return slot - 1;
  }

  std::vector<std::string> take() {
    slots_ = std::vector<uint32_t>();
    return std::move(texts_);
  }

 private:
  uint32_t& slot_of(std::string_view text) {
    const size_t mask = slots_.size() - 1;
    size_t i = std::hash<std::string_view>{}(text)&mask;
    while (slots_[i] != 0 && texts_[slots_[i] - 1] != text) i = (i + 1) & mask;
    return slots_[i];
  }

  void grow(size_t most) {
    // Room that is never used costs nothing, while moving to more room needs both at once.
    constexpr size_t many = 50'000;
    if (texts_.size() > many) texts_.reserve(most);
    slots_.assign(std::max<size_t>(16, 2 * slots_.size()), 0);
    for (size_t i = 0; i < texts_.size(); ++i) slot_of(texts_[i]) = static_cast<uint32_t>(i + 1);
  }

  std::vector<std::string> texts_;
  std::vector<uint32_t> slots_;  ///< a hash table, at most half full, of indices from 1
};

}  // namespace epipipe::csv
