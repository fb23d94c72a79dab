#include "core/options/options.hpp"

#include <stdexcept>

#include "core/options/toml.hpp"

namespace epipipe {
namespace {

bool is_scalar(const Value& value) { return value.given() && value.kind != Kind::list && value.kind != Kind::map; }

std::vector<std::string> choices(const epi_option& option) {
  return option.choices != nullptr ? split(option.choices, '|') : std::vector<std::string>{};
}

/// Cells of a table fill options too, and those hold truth as a number or as text.
Value to_boolean(const Value& value) {
  const std::string text = is_scalar(value) ? value.spelling() : "";
  if (text == "true" || text == "1") return Value::boolean(true);
  return text == "false" || text == "0" ? Value::boolean(false) : Value{};
}

Value to_text(const Value& value, const epi_option& option) {
  if (!is_scalar(value)) return {};
  const std::vector<std::string> allowed = choices(option);
  const bool is_allowed = allowed.empty() || std::count(allowed.begin(), allowed.end(), value.spelling()) > 0;
  return is_allowed ? Value::of(value.spelling()) : Value{};
}

Value to_texts(const Value& value, const epi_option& option) {
  Value list{Kind::list};
  for (const Value& item : as_list(value)) {
    list.items.push_back(to_text(item, option));
    if (!list.items.back().given()) return {};
  }
  return list;
}

template <class T>
Value or_none(const std::optional<T>& value) {
  return value ? Value::of(*value) : Value{};
}

/// No value if the option cannot take this one.
Value convert(const Value& value, const epi_option& option) {
  const bool is_number = value.kind == Kind::number && !std::isnan(value.number);
  const bool is_whole = is_number && std::abs(value.number) < 0x1p53 && value.number == std::trunc(value.number);
  switch (option.type) {
    case EPI_OPTION_BOOLEAN: return to_boolean(value);
    case EPI_OPTION_INTEGER: return is_whole ? value : Value{};
    case EPI_OPTION_NUMBER: return is_number ? value : Value{};
    case EPI_OPTION_TEXT: return to_text(value, option);
    case EPI_OPTION_DATE: return value.kind == Kind::date ? value : or_none(Date::from_iso(value.text));
    case EPI_OPTION_DURATION: return is_whole ? value : or_none(parse_duration(value.text));
    case EPI_OPTION_TEXTS:
    case EPI_OPTION_STEPS: return to_texts(value, option);
    case EPI_OPTION_MAP: return value.kind == Kind::map ? value : Value{};
    default: return value;
  }
}

std::string describe_value(const Value& value) {
  if (value.kind == Kind::map) return "a table";
  if (value.kind == Kind::list) return "the list [" + join(value.texts()) + "]";
  return value.kind == Kind::text ? "the text \"" + value.text + '"' : value.spelling();
}

Diagnostic unsuited(const Value& value, const epi_option& option) {
  const std::string name = option.name;
  std::string help = option.help != nullptr ? '`' + name + "`: " + option.help : "";
  if (const auto near = nearest_name(value.text, choices(option))) help = "did you mean `" + *near + "`?";
  if (value.kind == Kind::text && convert(parse_toml_value(value.text).value_or(Value{}), option).given()) {
    help = "leave out the quotes";
  }
  return {.code = "invalid-option",
          .headline = '`' + name + "` takes " + describe_type(option) + ", not " + describe_value(value),
          .help = help,
          .option = name};
}

}  // namespace

std::optional<double> parse_duration(std::string_view text) {
  const size_t unit_start = std::min(text.find_first_of("dw"), text.size());
  const std::string_view unit = text.substr(unit_start);
  const std::string_view digits = text.substr(0, unit_start);
  const std::optional<double> count = parse_number(digits.substr(0, digits.find_last_not_of(' ') + 1));
  const double days = unit == "day" || unit == "days" ? 1 : unit == "week" || unit == "weeks" ? 7 : 0;
  if (!count || days == 0 || *count != std::trunc(*count)) return std::nullopt;
  return *count * days;
}

std::string describe_type(const epi_option& option) {
  const std::string allowed = join(choices(option));
  switch (option.type) {
    case EPI_OPTION_BOOLEAN: return "true or false";
    case EPI_OPTION_INTEGER: return "a whole number";
    case EPI_OPTION_NUMBER: return "a number";
    case EPI_OPTION_TEXT: return allowed.empty() ? "text" : "one of " + allowed;
    case EPI_OPTION_DATE: return "a date such as 2021-11-23";
    case EPI_OPTION_DURATION: return "a duration such as \"14 days\"";
    case EPI_OPTION_TEXTS: return allowed.empty() ? "text or a list of texts" : "some of " + allowed;
    case EPI_OPTION_MAP: return "a table such as { name = value }";
    case EPI_OPTION_STEPS: return "a step or a list of steps";
    default: return "any value";
  }
}

void OptionTable::add(const epi_option& option) {
  Value fallback;
  if (option.fallback != nullptr) {
    fallback = convert(parse_toml_value(option.fallback).value_or(Value{}), option);
    if (!fallback.given()) {
      throw std::invalid_argument("the default of option `" + std::string(option.name) + "`, " + option.fallback +
                                  ", is not " + describe_type(option) + " in TOML notation");
    }
  }
  std::erase_if(options_, [&option](const epi_option& old) { return std::string_view(old.name) == option.name; });
  options_.push_back(option);
  defaults_.set(option.name, std::move(fallback));
}

void OptionTable::add(std::span<const epi_option> options) {
  for (const epi_option& option : options) add(option);
}

void OptionTable::add(const epi_component& component) {
  for (size_t i = 0; i < component.option_count; ++i) add(*component.options[i]);
}

Value OptionTable::validate(const Value& given, std::vector<Diagnostic>& faults) const {
  const std::vector<std::string>& names = defaults_.keys;
  std::vector<std::string> misspelt;
  for (const std::string& key : given.keys) {
    if (has(key)) continue;
    misspelt.push_back(nearest_name(key, names).value_or(key));
    faults.push_back({.code = "unknown-option",
                      .headline = owner_ + " has no option `" + key + '`',
                      .help = suggest(key, names, "options"),
                      .option = key});
  }
  Value result{Kind::map};
  for (const epi_option& option : options_) {
    const std::string name = option.name;
    const Value& value = given[name];
    Value converted = value.given() ? convert(value, option) : defaults_[name];
    if (converted.given()) {
      result.set(name, std::move(converted));
    } else if (value.given()) {
      faults.push_back(unsuited(value, option));
    } else if (option.required != 0 && std::count(misspelt.begin(), misspelt.end(), name) == 0) {
      faults.push_back({.code = "missing-option",
                        .headline = owner_ + " needs the option `" + name + '`',
                        .help = "add `" + name + " = ...`: " + (option.help != nullptr ? option.help : ""),
                        .option = name});
    }
  }
  return result;
}

}  // namespace epipipe
