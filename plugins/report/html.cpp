#include "html.hpp"

#include <epipipe/date.hpp>
#include <epipipe/text.hpp>

namespace epipipe::report {

Html::Html(const std::string& text) {
  markup_.reserve(text.size());
  for (const char letter : text) {
    switch (letter) {
      case '&': markup_ += "&amp;"; break;
      case '<': markup_ += "&lt;"; break;
      case '>': markup_ += "&gt;"; break;
      case '"': markup_ += "&quot;"; break;
      default: markup_ += letter;
    }
  }
}

Html::Html(const char* text) : Html(std::string(text)) {}

Html Html::drawn(std::string svg) {
  Html result;
  result.markup_ = std::move(svg);
  return result;
}

Html& Html::operator+=(const Html& more) {
  markup_ += more.markup_;
  return *this;
}

Html operator+(Html first, const Html& second) {
  first += second;
  return first;
}

Html element(std::string_view tag, const Html& content, const Html::Attributes& attributes) {
  const std::string_view name = tag.substr(0, tag.find('.'));
  Html result;
  std::string& markup = result.markup_;
  markup.append("<").append(name);
  if (name.size() < tag.size()) {
    std::string classes(tag.substr(name.size() + 1));
    std::replace(classes.begin(), classes.end(), '.', ' ');
    markup.append(" class=\"").append(classes).append("\"");
  }
  for (const auto& [key, value] : attributes) {
    markup.append(" ").append(key).append("=\"").append(Html(value).markup_).append("\"");
  }
  markup.append(">").append(content.markup_).append("</").append(name).append(">");
  if (name == "tr" || name == "p" || name == "div" || name == "li") markup += '\n';
  return result;
}

Html element_if(std::string_view tag, const Html& content) { return content.empty() ? Html() : element(tag, content); }

Html folded(const Html& summary, const Html& content, bool open) {
  if (content.empty()) return {};
  return element("details", element("summary", summary) + content,
                 open ? Html::Attributes{{"open", ""}} : Html::Attributes{});
}

Html grid(const std::vector<Html>& header, const std::vector<std::vector<Html>>& rows, std::string_view wrapper) {
  constexpr size_t most_rows = 300;
  if (rows.empty()) return {};
  const size_t shown = std::min(rows.size(), most_rows);
  Html head;
  std::vector<Html> lines(shown);
  for (size_t column = 0; column < header.size(); ++column) {
    if (std::all_of(rows.begin(), rows.end(), [&](const auto& row) { return row[column].empty(); })) continue;
    head += element("th", header[column]);
    for (size_t i = 0; i < shown; ++i) lines[i] += element(column == 0 ? "th" : "td", rows[i][column]);
  }
  Html body;
  for (const Html& line : lines) body += element("tr", line);
  return element(wrapper, element("table", element("thead", element("tr", head)) + element("tbody", body))) +
         left_out(shown, rows.size(), "rows");
}

Html left_out(size_t shown, size_t total, const std::string& things) {
  if (shown >= total) return {};
  return element("p.note", "This shows " + figure(static_cast<double>(shown)) + " of " +
                               figure(static_cast<double>(total)) + " " + things +
                               ". The result files hold all of them.");
}

std::string rounded(double value, int digits) {
  if (std::isnan(value)) return {};
  if (std::isinf(value)) return value > 0 ? "∞" : "-∞";
  if (value == 0) return "0";
  std::array<char, 40> buffer{};
  char* end = std::to_chars(buffer.begin(), buffer.end(), value, std::chars_format::scientific, digits - 1).ptr;
  std::string text(buffer.data(), end);
  if (std::abs(value) >= 1e15 || std::abs(value) < 1e-5) return text;
  end = std::to_chars(buffer.begin(), buffer.end(), parse_number(text).value_or(value), std::chars_format::fixed).ptr;
  text.assign(buffer.data(), end);
  const size_t sign = value < 0 ? 1 : 0;
  for (size_t at = std::min(text.find('.'), text.size()); at > sign + 3; at -= 3) text.insert(at - 3, ",");
  return text;
}

std::string figure(double value) {
  const bool whole = std::abs(value) < 1e15 && (value == std::trunc(value) || std::abs(value) >= 1000);
  return whole ? rounded(std::round(value), 15) : rounded(value, 4);
}

std::string range(double low, double high) {
  return low < high ? rounded(low) + " to " + rounded(high) : std::string();
}

std::string day_text(double day, bool dated) {
  constexpr std::array months{"Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
  if (std::isnan(day)) return {};
  if (!dated) return "day " + number_text(day);
  const CivilDate date = Date{static_cast<int>(day)}.civil();
  return std::to_string(date.day) + " " + months.at(static_cast<size_t>(date.month - 1)) + " " +
         std::to_string(date.year);
}

std::string listed(std::vector<std::string> items, size_t most) {
  if (items.size() < 2) return join(items);
  std::string last = items.back();
  if (items.size() > most) last = std::to_string(items.size() - most + 1) + " more";
  items.resize(std::min(items.size(), most) - 1);
  return join(items) + " and " + last;
}

}  // namespace epipipe::report
