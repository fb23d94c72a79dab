#include "core/fit/elements.hpp"

#include "core/fit/options.hpp"

namespace epipipe::fitting {
namespace {

/// Elements that agree on their first `depth` levels.
struct Selection {
  std::vector<size_t> elements{};
  size_t depth = 0;
};

class Distributor {
 public:
  using Assign = std::function<void(size_t, const Value&)>;

  Distributor(std::string name, const std::vector<Path>& paths, const std::string& option, const Assign& assign)
      : name_(std::move(name)), paths_(paths), option_(option), assign_(assign) {}

  Selection narrow(const Selection& selection, const std::string& level) const {
    Split parts = split(selection);
    const size_t index = index_of(parts.levels, level);
    if (index == parts.levels.size()) {
      refuse("unknown-level", quote(label(selection)) + " has no level " + quote(level),
             suggest(level, parts.levels, "levels"), option_);
    }
    return std::move(parts.selections[index]);
  }

  void give(const Selection& selection, const Value& value) const {
    if (value.kind == Kind::map) {
      for (const std::string& level : value.keys) give(narrow(selection, level), value[level]);
    } else if (value.kind == Kind::list) {
      give_list(selection, value.items);
    } else {
      for (const size_t element : selection.elements) assign_(element, value);
    }
  }

 private:
  struct Split {
    std::vector<std::string> levels;
    std::vector<Selection> selections;
  };

  std::string label(const Selection& selection) const {
    if (selection.elements.empty()) return name_;
    Path path = paths_[selection.elements.front()];
    path.resize(selection.depth);
    return label_of(name_, path);
  }

  Split split(const Selection& selection) const {
    Split parts;
    std::map<std::string, size_t> positions;
    for (const size_t element : selection.elements) {
      if (paths_[element].size() <= selection.depth) {
        refuse("wrong-shape", quote(label(selection)) + " is one number", "give it one value, with no further levels",
               option_);
      }
      const auto [entry, added] = positions.try_emplace(paths_[element][selection.depth], positions.size());
      if (added) {
        parts.levels.push_back(entry->first);
        parts.selections.push_back({{}, selection.depth + 1});
      }
      parts.selections[entry->second].elements.push_back(element);
    }
    return parts;
  }

  void give_list(const Selection& selection, const std::vector<Value>& items) const {
    const Split parts = split(selection);
    if (items.size() != parts.levels.size()) {
      const std::string range = parts.levels.empty() ? "" : ", " + parts.levels.front() + " to " + parts.levels.back();
      refuse("wrong-shape",
             quote(label(selection)) + " takes " + std::to_string(parts.levels.size()) + " values, not " +
                 std::to_string(items.size()),
             "give one for each level" + range, option_);
    }
    for (size_t i = 0; i < items.size(); ++i) give(parts.selections[i], items[i]);
  }

  std::string name_;
  const std::vector<Path>& paths_;
  const std::string& option_;
  const Assign& assign_;
};

}  // namespace

std::string without_levels(const std::string& label) { return label.substr(0, label.find('[')); }

Path levels_in(const std::string& label) {
  Path path;
  for (size_t start = label.find('['); start != std::string::npos && label[start] != ']';) {
    const size_t first = std::min(label.find_first_not_of(' ', start + 1), label.size());
    start = label.find_first_of(",]", first);
    path.push_back(label.substr(first, start - first));
  }
  return path;
}

std::vector<std::string> key_names(const std::vector<std::string>& dimensions) {
  std::vector<std::string> names;
  for (auto dimension = dimensions.begin(); dimension != dimensions.end(); ++dimension) {
    const auto before = std::count(dimensions.begin(), dimension, *dimension);
    names.push_back(before == 0 ? *dimension : *dimension + "_" + std::to_string(before + 1));
  }
  return names;
}

std::vector<Path> all_paths(const std::vector<std::vector<std::string>>& levels) {
  std::vector<Path> paths(1);
  for (const std::vector<std::string>& dimension : levels) {
    std::vector<Path> longer;
    for (const Path& path : paths) {
      for (const std::string& level : dimension) longer.emplace_back(path).push_back(level);
    }
    paths = std::move(longer);
  }
  return paths;
}

std::string label_of(const std::string& name, const Path& path) {
  return path.empty() ? name : name + "[" + join(path, ",") + "]";
}

void distribute(const std::string& label, const Value& value, const std::vector<Path>& elements,
                const std::string& option, const std::function<void(size_t, const Value&)>& assign) {
  const Distributor distributor(without_levels(label), elements, option, assign);
  Selection selection{std::vector<size_t>(elements.size())};
  std::iota(selection.elements.begin(), selection.elements.end(), size_t{0});
  for (const std::string& level : levels_in(label)) selection = distributor.narrow(selection, level);
  distributor.give(selection, value);
}

void assign_unknowns(const Model& model, const Calendar& calendar, const Value& values, const std::string& option,
                     std::vector<double>& unknowns) {
  for (const std::string& label : values.keys) {
    const std::string name = without_levels(label);
    const std::string blamed = option.empty() ? option : join({option, label}, ".");
    std::vector<Path> paths;
    std::vector<size_t> positions;
    for (const Variable& variable : model.unknown_variables()) {
      for (size_t step = 0; variable.name == name && step < variable.size(); ++step) {
        Path& path = paths.emplace_back(variable.levels);
        if (variable.steps > 0) path.push_back(calendar.text(calendar.date_of(variable, step)));
        positions.push_back(variable.offset + step);
      }
    }
    if (paths.empty()) {
      refuse("unknown-name", "the model has no unknown " + quote(name),
             suggest(name, names_of(model.unknown_variables()), "unknowns"), blamed);
    }
    distribute(label, values[label], paths, blamed, [&](size_t element, const Value& value) {
      if (value.kind == Kind::number) unknowns[positions[element]] = value.number;
      if (value.given() && value.kind != Kind::number) {
        refuse("not-a-number", quote(label) + " is given " + quote(value.spelling()), "give a number", blamed);
      }
    });
  }
}

}  // namespace epipipe::fitting
