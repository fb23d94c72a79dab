// A model as a reader wants to see it: a diagram, and what was derived from its statements.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace epipipe {

class Model;
class Registry;

/// The flows between compartments or, in a model without any, which values are computed from which.
struct Diagram {
  enum class Kind { compartment, outside, input, unknown, computed, observed };
  struct Node {
    std::string label{}, detail{};
    Kind kind = Kind::outside;
  };
  struct Arrow {
    size_t from = 0, to = 0;
    std::string label{}, detail{};
  };

  std::vector<Node> nodes{};
  std::vector<Arrow> arrows{};
};

/// A heading, a remark that may be empty, and lines that are meant for a font of fixed width.
struct Passage {
  std::string heading{}, remark{};
  std::vector<std::string> lines{};
};

struct Description {
  Diagram diagram{};
  Passage diagram_in_words{};
  std::vector<Passage> passages{};
  /// The model with made-up observations and no other data. It has the real one's views, but their values mean
  /// nothing. Throws InputError.
  std::function<std::unique_ptr<Model>()> stand_in{};
};

/// Takes what a `Compiler` has accepted. Throws InputError.
using Describer = std::function<Description(const std::string& file, const std::string& text,
                                            const std::vector<std::string>& variants)>;

/// For each back-end of the registry, whether it can take the model, and if not, why.
Passage describe_backends(const Description& description, const Registry& registry);

/// Of nodes and arrows together. More could not be read, and would take long to lay out.
inline constexpr size_t most_drawn = 200;

/// An `svg` element, which can stand alone or within a page; none if the diagram is too large.
std::optional<std::string> svg_of(const Diagram& diagram);
/// In Graphviz's language.
std::string dot_of(const Diagram& diagram);

}  // namespace epipipe
