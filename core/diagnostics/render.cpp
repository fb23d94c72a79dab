#include "core/diagnostics/render.hpp"

#include <unistd.h>

#include <cstdlib>
#include <epipipe/detail/encoding.hpp>

namespace epipipe {
namespace {

constexpr std::string_view bold = "1";
constexpr std::string_view blue = "1;34";

std::string_view level_style(Level level) {
  return level == Level::error ? "1;31" : level == Level::warning ? "1;33" : "1;36";
}

struct Excerpt {
  std::string text;
  size_t indent = 0;
  size_t width = 0;  ///< of the carets
};

/// The part of a line around the place; the lines of a wide table run to thousands of characters.
Excerpt excerpt(std::string_view line, const Place& place) {
  constexpr size_t most_shown = 130;
  constexpr size_t most_before = 80;
  const std::vector<std::string_view> all = characters(line);
  const size_t caret = std::min<size_t>(place.column > 0 ? place.column - 1 : 0, all.size());
  const size_t first = all.size() > most_shown && caret > most_before ? caret - most_before : 0;
  const size_t last = std::min(all.size(), first + most_shown);

  Excerpt result{first > 0 ? "..." : ""};
  result.indent = result.text.size() + caret - first;
  for (size_t i = first; i < last; ++i) result.text += all[i];
  if (last < all.size()) result.text += "...";
  if (place.column > 0) result.width = std::max<size_t>(std::min<size_t>(place.length, last - caret), 1);
  return result;
}

std::string position(const Place& place) {
  std::string text = place.file;
  if (place.line > 0) text += ':' + std::to_string(place.line);
  if (place.line > 0 && place.column > 0) text += ':' + std::to_string(place.column);
  return text;
}

/// Continues the text's later lines under its first.
std::string hanging(std::string_view text, size_t indent) {
  std::string result;
  for (size_t end = text.find('\n'); end != std::string_view::npos; end = text.find('\n')) {
    result.append(printable(text.substr(0, end))).append(1, '\n').append(indent, ' ');
    text.remove_prefix(end + 1);
  }
  return result + printable(text);
}

}  // namespace

std::string_view level_name(Level level) {
  return level == Level::error ? "error" : level == Level::warning ? "warning" : "note";
}

bool is_terminal(int descriptor) {
  const char* type = std::getenv("TERM");
  return isatty(descriptor) != 0 && (type == nullptr || std::string_view(type) != "dumb");
}

bool wants_colour(int descriptor) {
  const char* refusal = std::getenv("NO_COLOR");
  return is_terminal(descriptor) && (refusal == nullptr || *refusal == '\0');
}

std::vector<std::string_view> characters(std::string_view text) {
  std::vector<std::string_view> result;
  for (size_t i = 0; i < text.size();) {
    size_t end = i + 1;
    while (end < text.size() && (static_cast<unsigned char>(text[end]) & 0xC0U) == 0x80U) ++end;
    result.push_back(text.substr(i, end - i));
    i = end;
  }
  return result;
}

std::string printable(std::string_view text) {
  std::string result(text);
  for (char& letter : result) {
    if (letter == '\t' || letter == '\n') letter = ' ';
    if (static_cast<unsigned char>(letter) < 0x20 || letter == 0x7F) letter = '?';
  }
  return result;
}

std::optional<std::string_view> Renderer::source_line(const Place& place) {
  if (place.line == 0) return std::nullopt;
  const auto [entry, added] = files_.try_emplace(place.file);
  try {
    if (added) entry->second = read_text_file(place.file);
  } catch (const InputError&) {
    return std::nullopt;  // the position still says where to look
  }
  std::string_view rest = entry->second;
  for (uint32_t line = 1; line < place.line; ++line) {
    const size_t end = rest.find('\n');
    if (end == std::string_view::npos) return std::nullopt;
    rest.remove_prefix(end + 1);
  }
  if (rest.empty()) return std::nullopt;
  return rest.substr(0, rest.find('\n'));
}

std::string Renderer::paint(std::string_view style, std::string_view text) const {
  if (!colour_) return std::string(text);
  return "\x1B[" + std::string(style) + 'm' + std::string(text) + "\x1B[0m";
}

std::string Renderer::render(const Diagnostic& diagnostic, std::string_view context) {
  const Place& place = diagnostic.place;
  const std::string_view style = level_style(diagnostic.level);
  const std::string number = std::to_string(place.line);
  const std::string margin(number.size(), ' ');

  std::string label(level_name(diagnostic.level));
  if (!diagnostic.code.empty()) label += '[' + printable(diagnostic.code) + ']';
  std::string out = paint(style, label) + paint(bold, ": " + hanging(diagnostic.headline, 2)) + '\n';
  if (!place.file.empty()) out += margin + paint(blue, "--> ") + printable(position(place)) + '\n';
  if (const auto line = source_line(place)) {
    const Excerpt shown = excerpt(*line, place);
    const std::string bar = margin + paint(blue, " |");
    out += bar + '\n' + paint(blue, number + " | ") + printable(shown.text) + '\n';
    if (shown.width > 0) {
      out += bar + std::string(shown.indent + 1, ' ') + paint(style, std::string(shown.width, '^')) + '\n';
    }
  }
  const auto remark = [&](const std::string& lead, std::string_view text) {
    if (text.empty()) return;
    out += margin + paint(blue, " = ") + paint(bold, lead) + hanging(text, margin.size() + lead.size() + 3) + '\n';
  };
  remark("in: ", context);
  remark("help: ", diagnostic.help);
  return out;
}

}  // namespace epipipe
