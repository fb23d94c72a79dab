#include "core/pipeline/placeholders.hpp"

#include "core/options/definition_file.hpp"
#include "core/options/options.hpp"

namespace epipipe {
namespace {

/// The name, if the text begins with `{name}`. Other braces, as in `{2}`, are plain text.
std::optional<std::string> leading_placeholder(std::string_view text) {
  if (!text.starts_with('{')) return std::nullopt;
  const size_t end = text.find_first_of("{}", 1);
  if (end == std::string_view::npos || text[end] != '}') return std::nullopt;
  const std::string_view name = text.substr(1, end - 1);
  const auto is_letter = [](unsigned char byte) { return std::isalnum(byte) != 0 || byte == '_' || byte >= 0x80; };
  if (name.empty() || !std::all_of(name.begin(), name.end(), is_letter) || parse_number(name)) return std::nullopt;
  return std::string(name);
}

std::optional<Date> date_sum(std::string_view text) {
  constexpr size_t date_length = 10;
  constexpr double most_days = 700'000;
  std::optional<Date> date = text.size() > date_length ? Date::from_iso(text.substr(0, date_length)) : std::nullopt;
  if (!date) return std::nullopt;
  std::string terms(text.substr(date_length));
  std::erase(terms, ' ');
  double shift = 0;
  for (size_t start = 0; start < terms.size();) {
    // The search begins after the number's own sign, which a filled-in negative number brings.
    const size_t end = std::min(terms.find_first_of("+-", start + 2), terms.size());
    const std::optional<double> days = parse_duration(std::string_view(terms).substr(start + 1, end - start - 1));
    if (!days || (terms[start] != '+' && terms[start] != '-')) return std::nullopt;
    shift += terms[start] == '+' ? *days : -*days;
    start = end;
  }
  return std::abs(shift) < most_days ? std::optional(*date + static_cast<int>(shift)) : std::nullopt;
}

/// About the bytes that it takes in memory.
size_t weight(const Value& value) {
  size_t total = value.text.size();
  for (const Value& item : value.items) total += sizeof(Value) + weight(item);
  return total;
}

class Filler {
 public:
  explicit Filler(const Scope& scope) : scope_(scope) {}

  Filled run(const Value& raw) {
    result_.value = fill(raw, "");
    return std::move(result_);
  }

 private:
  /// Parameters that each name the one before twice double at every turn.
  const Value* within_limit(const Value& value, const std::string& path) {
    if (filled_in_ > most_definition_bytes) return nullptr;
    filled_in_ += weight(value);
    if (filled_in_ <= most_definition_bytes) return &value;
    result_.deferred.push_back(path);
    result_.faults.push_back({.code = "too-large",
                              .headline = "filling in the parameters makes this larger than " +
                                          std::to_string(most_definition_bytes / 1'000'000) + " MB",
                              .help = "look for parameters that repeat each other; long tables belong in data files",
                              .option = path});
    return nullptr;
  }

  /// nullptr if the name has no value here.
  const Value* look_up(const std::string& name, const std::string& path) {
    const std::vector<std::string>& known = scope_.names.keys;
    if (std::find(known.begin(), known.end(), name) != known.end()) return within_limit(scope_.names[name], path);
    result_.deferred.push_back(path);
    std::vector<std::string> names = scope_.deferred;
    if (scope_.defers_any || std::count(names.begin(), names.end(), name) > 0) return nullptr;
    names.insert(names.end(), known.begin(), known.end());
    result_.faults.push_back(
        {.code = "unknown-parameter",
         .headline = "`{" + name + "}` is neither a parameter nor a column of this step's `each`",
         .help = names.empty() ? "add `" + name + " = ...` under [params]" : suggest(name, names, "names"),
         .option = path});
    return nullptr;
  }

  Value fill_text(const std::string& text, const std::string& path) {
    std::string result;
    for (size_t i = 0; i < text.size();) {
      const std::string_view rest = std::string_view(text).substr(i);
      const std::optional<std::string> name = leading_placeholder(rest);
      const Value* value = name ? look_up(*name, path) : nullptr;
      if (value != nullptr && name->size() + 2 == text.size()) return *value;
      if (value != nullptr) {
        result += value->spelling();
        i += name->size() + 2;
      } else {
        result += text[i];
        i += rest.starts_with("{{") || rest.starts_with("}}") ? 2 : 1;
      }
    }
    const std::optional<Date> date = date_sum(result);
    return date ? Value::of(*date) : Value::of(std::move(result));
  }

  Value fill(const Value& raw, const std::string& path) {
    if (raw.kind == Kind::text) return fill_text(raw.text, path);
    Value result{raw.kind, raw.number};
    for (size_t i = 0; i < raw.items.size(); ++i) {
      const std::string name = raw.kind == Kind::map ? raw.keys[i] : std::to_string(i);
      Value item = fill(raw.items[i], path.empty() ? name : join({path, name}, "."));
      if (!item.given()) continue;  // an empty cell of a job's row leaves the entry out
      if (raw.kind == Kind::map) {
        result.keys.push_back(name);
        result.items.push_back(std::move(item));
      } else if (item.kind == Kind::list && raw.items[i].kind == Kind::text) {
        result.items.insert(result.items.end(), item.items.begin(), item.items.end());
      } else {
        result.items.push_back(std::move(item));
      }
    }
    return result;
  }

  const Scope& scope_;
  Filled result_;
  size_t filled_in_ = 0;
};

}  // namespace

Filled fill(const Value& raw, const Scope& scope) { return Filler(scope).run(raw); }

}  // namespace epipipe
