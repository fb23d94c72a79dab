// JSON as a tree whose leaves are cells. Unlike the library's own, it keeps the order of members at no cost.
#pragma once

#include <string>
#include <vector>

namespace epipipe::csv {

struct JsonNode {
  enum class Shape { leaf, array, object };

  Shape shape = Shape::leaf;
  std::string key{};   ///< within an object
  std::string cell{};  ///< of a leaf
  std::vector<JsonNode> children{};

  bool is_leaf() const { return shape == Shape::leaf; }
  bool is_array() const { return shape == Shape::array; }
  bool is_object() const { return shape == Shape::object; }
};

/// Several values in a row, as in JSON Lines, are an array. Throws InputError.
JsonNode parse_json(std::string text, const std::string& file);

}  // namespace epipipe::csv
