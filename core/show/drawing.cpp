// A diagram as SVG, and in Graphviz's language.
#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "core/diagnostics/render.hpp"
#include "core/show/description.hpp"
#include "core/show/layout.hpp"

namespace epipipe {
namespace {

using show::Box;
using show::Link;
using Kind = Diagram::Kind;

// All text is of fixed width, so that its size is known without the font.
constexpr double large_type = 14, small_type = 11, width_of_letter = 0.61, small_line = 13;
constexpr double loop_height = 20, head_length = 8, margin = 8;
constexpr std::string_view ink = "#1c2430", quiet = "#5a6572";

struct Look {
  std::string_view fill, stroke;
  double corner;
  std::string_view graphviz_shape;
};

const Look& look_of(Kind kind) {
  static const std::map<Kind, Look> looks{
      {Kind::compartment, {"#e3eff8", "#0b64a8", 5, "box"}}, {Kind::outside, {"#ffffff", quiet, 5, "point"}},
      {Kind::input, {"#f4f6f8", "#8d97a3", 0, "box"}},       {Kind::unknown, {"#fdeee2", "#d55e00", 18, "ellipse"}},
      {Kind::computed, {"#e3eff8", "#0b64a8", 5, "box"}},    {Kind::observed, {"#e0f3ee", "#00886a", 0, "box"}}};
  return looks.at(kind);
}

std::string escaped(std::string_view text, const std::map<char, std::string_view>& replacements) {
  std::string result;
  for (const char letter : printable(text)) {
    const auto found = replacements.find(letter);
    result += found == replacements.end() ? std::string_view(&letter, 1) : found->second;
  }
  return result;
}

std::string xml(std::string_view text) { return escaped(text, {{'&', "&amp;"}, {'<', "&lt;"}, {'>', "&gt;"}}); }

/// The whole text shows when the pointer rests on it.
std::string shortened(const std::string& text) {
  constexpr size_t most_shown = 28;
  const std::vector<std::string_view> all = characters(text);
  return all.size() <= most_shown ? text : std::string(text.data(), all[most_shown - 1].data()) + "…";
}

double width_of(const std::string& text, double type) {
  return static_cast<double>(characters(shortened(text)).size()) * type * width_of_letter;
}

std::string text_at(double x, double baseline, const std::string& text, double type, std::string_view colour) {
  if (text.empty()) return {};
  const std::string title = shortened(text) == text ? "" : "<title>" + xml(text) + "</title>";
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" font-size="{}" fill="{}">{}{}</text>)", x, baseline, type, colour,
                     title, xml(shortened(text)));
}

/// A line and its arrowhead, whose tip is at (x, y) and which points that many degrees clockwise from the right.
std::string arrow_to(const std::string& path, double x, double y, int degrees) {
  return fmt::format(
      R"svg(<path d="{0}" fill="none" stroke="{1}" stroke-width="1.2"/>)svg"
      R"svg(<path d="M0 0l-{2} -3.2v6.4z" transform="translate({3:.1f} {4:.1f}) rotate({5})" fill="{1}"/>)svg",
      path, quiet, head_length, x, y, degrees);
}

class Drawing {
 public:
  explicit Drawing(const Diagram& diagram) : diagram_(diagram), loops_(diagram.nodes.size()) {
    for (const Diagram::Arrow& arrow : diagram.arrows) {
      if (arrow.from == arrow.to) {
        loops_[arrow.from].push_back(arrow.label.empty() ? arrow.detail : arrow.label);
        continue;
      }
      const double width = std::max(width_of(arrow.label, small_type), width_of(arrow.detail, small_type));
      links_.push_back({arrow.from, arrow.to, {width, width == 0 ? 0 : (arrow.label.empty() ? 1.2 : 2) * small_line}});
      arrows_.push_back(&arrow);
    }
    for (size_t node = 0; node < diagram.nodes.size(); ++node) rooms_.push_back(room_for(node));
    whole_ = show::lay_out(rooms_, links_);
  }

  std::string svg() const {
    const double width = std::max(whole_.width, 0.0) + 2 * margin;
    const double height = whole_.height + 2 * margin + small_line;
    std::string text =
        fmt::format(R"(<svg xmlns="http://www.w3.org/2000/svg" role="img" width="{0:.0f}" height="{1:.0f}" )"
                    R"(viewBox="-{2} -{3} {0:.0f} {1:.0f}" font-family="ui-monospace, monospace" text-anchor="middle">)"
                    "<desc>A diagram of the model</desc>\n",
                    width, height, margin, margin + small_line / 2);
    for (size_t link = 0; link < links_.size(); ++link) text += draw_link(link) + '\n';
    for (size_t node = 0; node < rooms_.size(); ++node) text += draw_node(node) + draw_loops(node) + '\n';
    return text + "</svg>\n";
  }

 private:
  Box size_of(size_t index) const {
    const Diagram::Node& node = diagram_.nodes[index];
    if (node.kind == Kind::outside) return {10, 10};
    return {std::max({width_of(node.label, large_type) + 20, width_of(node.detail, small_type) + 16, 44.0}),
            node.detail.empty() ? 34.0 : 44.0};
  }

  /// With as much room below as its loops take above, so that the node stays in line with its arrows.
  Box room_for(size_t node) const {
    Box room = size_of(node);
    if (!loops_[node].empty()) room.height += 2 * loop_height;
    for (const std::string& label : loops_[node]) {
      room.width = std::max(room.width, width_of(label, small_type));
      room.height += label.empty() ? 0 : 2 * small_line;
    }
    return room;
  }

  Box box_of(size_t node) const { return {size_of(node).width, size_of(node).height, rooms_[node].x, rooms_[node].y}; }

  /// The height of the link in the column next to one of its ends.
  double height_beside(const Link& link, size_t node) const {
    return (link.route.front().x > rooms_[node].x ? link.route.front() : link.route.back()).y;
  }

  /// The links on one side of a node meet it apart, in the order in which they arrive.
  double port_of(const Link& link, size_t node) const {
    const auto is_right = [&](const Link& other) { return other.route.front().x > rooms_[node].x; };
    double above = 0;
    double count = 0;
    for (const Link& other : links_) {
      if ((other.from != node && other.to != node) || is_right(other) != is_right(link)) continue;
      ++count;
      above += height_beside(other, node) < height_beside(link, node) ? 1 : 0;
    }
    return rooms_[node].y + size_of(node).height * ((above + 1) / (count + 1) - 0.5);
  }

  std::string draw_link(size_t index) const {
    const Link& link = links_[index];
    const Box from = box_of(link.from);
    const Box to = box_of(link.to);
    const double way = from.x < to.x ? 1 : -1;
    double x = from.x + way * from.width / 2;
    double y = port_of(link, link.from);
    std::string path = fmt::format("M{:.1f} {:.1f}", x, y);
    // It bends between columns, and is level within them.
    const auto pass = [&](double entry, double height, double exit) {
      path += fmt::format("C{0:.1f} {1:.1f} {0:.1f} {2:.1f} {3:.1f} {2:.1f}H{4:.1f}", (x + entry) / 2, y, height, entry,
                          exit);
      x = exit;
      y = height;
    };
    std::vector<Box> route = link.route;
    if (way < 0) std::ranges::reverse(route);
    for (const Box& room : route) {
      if (room.width == 0) continue;  // a column without labels, which one bend can cross
      const double level = room.x == link.label.x ? link.label.width : 0.8 * room.width;
      pass(room.x - way * level / 2, room.y, room.x + way * level / 2);
    }
    const double tip = to.x - way * to.width / 2;
    pass(tip - way * head_length, port_of(link, link.to), tip - way * head_length / 2);

    const Diagram::Arrow& arrow = *arrows_[index];
    const double above = link.label.y - 4;
    return arrow_to(path, tip, y, way > 0 ? 0 : 180) + text_at(link.label.x, above, arrow.label, small_type, ink) +
           text_at(link.label.x, arrow.label.empty() ? above : above + small_line + 3, arrow.detail, small_type, quiet);
  }

  std::string draw_node(size_t index) const {
    const Diagram::Node& node = diagram_.nodes[index];
    const Look& look = look_of(node.kind);
    const Box box = box_of(index);
    return fmt::format(R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{}" rx="{}" fill="{}" stroke="{}"/>)",
                       box.x - box.width / 2, box.y - box.height / 2, box.width, box.height, look.corner, look.fill,
                       look.stroke) +
           text_at(box.x, box.y + (node.detail.empty() ? 5 : -2), node.label, large_type, ink) +
           text_at(box.x, box.y + small_line, node.detail, small_type, quiet);
  }

  /// One loop stands for all the node's arrows to itself, under their labels.
  std::string draw_loops(size_t node) const {
    if (loops_[node].empty()) return {};
    const Box box = box_of(node);
    const double top = box.y - box.height / 2;
    const std::string path = fmt::format("M{:.1f} {:.1f}v-8a9 9 0 0 1 18 0v2", box.x - 9, top);
    std::string text = arrow_to(path, box.x + 9, top, 90);
    double baseline = top - loop_height - 2;
    for (const std::string& label : loops_[node]) {
      text += text_at(box.x, baseline, label, small_type, ink);
      baseline -= small_line;
    }
    return text;
  }

  const Diagram& diagram_;
  std::vector<std::vector<std::string>> loops_;  ///< their labels, by node
  std::vector<Box> rooms_;                       ///< by node
  std::vector<Link> links_;
  std::vector<const Diagram::Arrow*> arrows_;  ///< by link
  Box whole_;
};

std::string dot_label(const std::string& label, const std::string& detail) {
  const auto quoted = [](const std::string& text) {
    return escaped(text, {{'"', "\\\""}, {'\\', "\\\\"}, {'&', "&amp;"}});
  };
  return "label=\"" + quoted(label) + (label.empty() || detail.empty() ? "" : "\\n") + quoted(detail) + '"';
}

}  // namespace

std::optional<std::string> svg_of(const Diagram& diagram) {
  if (diagram.nodes.size() + diagram.arrows.size() > most_drawn) return std::nullopt;
  return Drawing(diagram).svg();
}

std::string dot_of(const Diagram& diagram) {
  std::string text = "digraph model {\n  rankdir=LR\n  node [style=filled]\n";
  for (size_t i = 0; i < diagram.nodes.size(); ++i) {
    const Diagram::Node& node = diagram.nodes[i];
    const Look& look = look_of(node.kind);
    text += fmt::format("  n{} [{}, shape={}, fillcolor=\"{}\", color=\"{}\"]\n", i, dot_label(node.label, node.detail),
                        look.graphviz_shape, look.fill, look.stroke);
  }
  for (const Diagram::Arrow& arrow : diagram.arrows)
    text += fmt::format("  n{} -> n{} [{}]\n", arrow.from, arrow.to, dot_label(arrow.label, arrow.detail));
  return text + "}\n";
}

}  // namespace epipipe
