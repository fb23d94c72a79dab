// Reading the options of a model step.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <epipipe/value.hpp>
#include <string>
#include <vector>

namespace epipipe::fitting {

inline const std::vector<std::string> weekday_names{"monday", "tuesday",  "wednesday", "thursday",
                                                    "friday", "saturday", "sunday"};

/// Throws the InputError that blames an option.
[[noreturn]] void refuse(std::string code, std::string headline, std::string help, std::string option);

std::string quote(std::string_view name);

template <class Items, class Item>
size_t index_of(const Items& items, const Item& item) {
  return static_cast<size_t>(std::find(items.begin(), items.end(), item) - items.begin());
}

template <class Items, class Item>
bool contains(const Items& items, const Item& item) {
  return index_of(items, item) < items.size();
}

/// The item with this `name`, or nullptr.
template <class Items>
const typename Items::value_type* find_named(const Items& items, std::string_view name) {
  const auto found = std::find_if(items.begin(), items.end(), [&](const auto& item) { return item.name == name; });
  return found == items.end() ? nullptr : &*found;
}

/// Each name once.
template <class Items>
std::vector<std::string> names_of(const Items& items) {
  std::vector<std::string> names;
  for (const auto& item : items) {
    if (!contains(names, item.name)) names.push_back(item.name);
  }
  return names;
}

/// The items of a list, a single value alone, or nothing for one that is not given.
std::vector<Value> as_list(const Value& value);

/// Refuses anything but a map with some of these keys.
void require_keys(const Value& map, const std::vector<std::string>& allowed, const std::string& option);

/// One way to find an input in an earlier step.
struct BindRule {
  std::string from;
  std::string column;
  std::string option;  ///< for messages
  std::string take = "central";
  Value at{}, where{}, keys{};
};

/// The rules of `bind.INPUT`, in the order of preference.
std::vector<BindRule> bind_rules(const std::string& input, const Value& value);

/// An option that says what becomes of one kind of fault in the data.
struct RepairOption {
  std::string name;
  std::vector<std::string> policies;
};

/// In the order in which they act.
inline const std::vector<RepairOption> repair_options{{"duplicates", {"sum", "first", "last"}},
                                                      {"cumulative", {"difference", "keep"}},
                                                      {"weekly_totals", {"spread", "keep"}},
                                                      {"gaps", {"zero", "linear", "keep"}},
                                                      {"negative", {"zero", "missing", "spread_back", "keep"}},
                                                      {"dumps", {"spread_back", "missing", "keep"}}};

}  // namespace epipipe::fitting
