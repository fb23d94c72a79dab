// Collecting errors, so that one run reports several.
#pragma once

#include <algorithm>

#include "core/options/settings.hpp"

namespace epipipe {

class Faults {
 public:
  /// Steps that share a model or inherit an option find the same fault, which is kept once.
  void add(Diagnostic fault) {
    constexpr size_t most_reported = 200;
    if (all_.size() == most_reported) return;
    const auto same = [&fault](const Diagnostic& old) {
      return old.headline == fault.headline && old.place == fault.place;
    };
    if (std::none_of(all_.begin(), all_.end(), same)) all_.push_back(std::move(fault));
  }

  void add(const std::vector<Diagnostic>& faults, const Settings& where) {
    for (const Diagnostic& fault : faults) add(where.locate(fault));
  }

  /// Runs the check, and keeps what it throws as bad input.
  template <class Check>
  void attempt(const Settings& where, const Check& check) {
    try {
      check();
    } catch (const InputError& error) {
      add(error.diagnostics(), where);
    }
  }

  void throw_if_any() const {
    if (!all_.empty()) throw InputError(all_);
  }

 private:
  std::vector<Diagnostic> all_;
};

}  // namespace epipipe
