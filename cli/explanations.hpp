// What each diagnostic code means. The texts are those of docs/diagnostics.md.
#pragma once

#include <string>
#include <vector>

namespace epipipe::cli {

struct Explanation {
  std::string code, group;
  std::string text{};  ///< whole lines, with examples indented

  std::string first_sentence() const;
};

/// In the order of the page.
const std::vector<Explanation>& explanations();

/// nullptr if there is none.
const Explanation* find_explanation(std::string_view code);

}  // namespace epipipe::cli
