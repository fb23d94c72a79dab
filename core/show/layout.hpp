// Placing boxes and labelled arrows in columns, from left to right.
#pragma once

#include <cstddef>
#include <vector>

namespace epipipe::show {

/// `x` and `y` are those of the centre, and y grows downward.
struct Box {
  double width = 0, height = 0;
  double x = 0, y = 0;
};

/// Between two different boxes.
struct Link {
  size_t from = 0, to = 0;
  Box label{};
  /// From left to right, the room that it has in each column between its ends; the label is in one of them.
  std::vector<Box> route{};
};

/// Sets every position and route, so that no two overlap and few links cross. Most links point to the right; those
/// that close a circle point back. The top left corner of the whole is at 0, and its size is returned.
Box lay_out(std::vector<Box>& boxes, std::vector<Link>& links);

}  // namespace epipipe::show
