#include "json.hpp"

#include <epipipe/detail/names.hpp>
#include <span>
#include <unordered_set>

#include "cells.hpp"
#include "dates.hpp"
#include "json_tree.hpp"
#include "limits.hpp"
#include "records.hpp"

namespace epipipe::csv {
namespace {

using Node = JsonNode;
using Path = std::vector<std::string>;

const Node* member(const Node& object, std::string_view key) {
  const auto found = std::ranges::find(object.children, key, &Node::key);
  return object.is_object() && found != object.children.end() ? &*found : nullptr;
}

/// It has children, and all are of that sort.
template <class Test>
bool holds_only(const Node& node, Test test) {
  return !node.children.empty() && std::ranges::all_of(node.children, test);
}

bool is_list_of_cells(const Node& node) {
  return node.is_array() && std::ranges::all_of(node.children, &Node::is_leaf);
}

/// Milliseconds since 1970, which is how pandas writes the index of a time series.
bool is_timestamp(const std::string& key) {
  return key.size() > 10 && days_from_timestamp(parse_number(key).value_or(0));
}

bool is_keyed_by_date(const Node& node) {
  const auto is_dated = [](const Node& child) { return read_date(child.key).any() || is_timestamp(child.key); };
  return node.is_object() && holds_only(node, is_dated);
}

/// Its keys are dates or numbers, so its members are rows and not columns.
bool is_keyed_by_row(const Node& node) {
  const auto is_numbered = [](const Node& child) { return parse_number(child.key).has_value(); };
  return is_keyed_by_date(node) || (node.is_object() && holds_only(node, is_numbered));
}

/// The ways in which JSON holds a table.
enum class Form {
  none,
  records,        ///< [{"a": 1}, {"a": 2}]
  lists,          ///< [["a", "b"], [1, 2]]
  named_lists,    ///< {"columns": ["a", "b"], "data": [[1, 2]]}
  columns,        ///< {"a": [1, 2], "b": [3, 4]}
  keyed_columns,  ///< {"a": {"0": 1, "1": 2}}
  keyed_records   ///< {"2021-03-01": {"a": 1}}, or {"2021-03-01": 1}
};

Form form_of(const Node& node) {
  if (node.is_array()) {
    if (holds_only(node, is_list_of_cells)) return Form::lists;
    return std::ranges::any_of(node.children, &Node::is_object) ? Form::records : Form::none;
  }
  const Node* names = member(node, "columns");
  const Node* data = member(node, "data");
  if (names != nullptr && data != nullptr && is_list_of_cells(*names) && form_of(*data) == Form::lists) {
    return Form::named_lists;
  }
  const auto is_column = [](const Node& child) { return is_keyed_by_row(child) && holds_only(child, &Node::is_leaf); };
  if (holds_only(node, is_column)) return Form::keyed_columns;
  if (is_keyed_by_row(node) && std::ranges::none_of(node.children, &Node::is_array)) return Form::keyed_records;
  const auto is_filled_list = [](const Node& child) { return is_list_of_cells(child) && !child.children.empty(); };
  const auto is_flat = [](const Node& child) {
    const bool is_remark = child.is_object() && holds_only(child, &Node::is_leaf) && !is_keyed_by_row(child);
    return child.is_leaf() || is_list_of_cells(child) || is_remark;
  };
  return holds_only(node, is_flat) && std::ranges::any_of(node.children, is_filled_list) ? Form::columns : Form::none;
}

/// The paths of the tables that objects alone lead to.
void find_tables(const Node& node, Path& path, std::vector<std::pair<Path, Form>>& found) {
  if (const Form form = form_of(node); form != Form::none) {
    found.emplace_back(path, form);
  } else if (node.is_object()) {
    for (const Node& child : node.children) {
      path.push_back(child.key);
      find_tables(child, path, found);
      path.pop_back();
    }
  }
}

Path only_table_path(const Node& root, const std::string& file) {
  std::vector<std::pair<Path, Form>> found;
  Path path;
  find_tables(root, path, found);
  // Beside records, a list of plain values is a remark about them; and so is any list beside one of the usual names.
  const auto prefer = [&found](const auto& test) {
    if (std::ranges::any_of(found, test)) std::erase_if(found, std::not_fn(test));
  };
  prefer([](const auto& table) { return table.second != Form::columns; });
  prefer([](const auto& table) {
    constexpr std::array<std::string_view, 5> usual{"data", "features", "records", "results", "rows"};
    return !table.first.empty() && std::ranges::count(usual, table.first.back()) > 0;
  });
  if (found.size() == 1) return found.front().first;
  if (found.empty() && root.is_object() && holds_only(root, &Node::is_object)) return {"*"};
  if (found.empty() && holds_only(root, &Node::is_leaf) && root.is_object()) return {};
  if (found.empty()) refuse_empty(file, R"(it has no list of records, such as [{"date": "2021-03-01", "cases": 5}])");
  std::vector<std::string> paths;
  for (const auto& table : found) paths.push_back(join(table.first, "."));
  refuse_option("records", "`" + file + "` holds several tables",
                "choose one with `records`, where * stands for every member; " + suggest("", paths, "tables"),
                "ambiguous-table");
}

Path path_of(const Value& option) {
  if (option.kind == Kind::list) return option.texts();
  Path path(1);
  for (const char letter : option.spelling()) letter == '.' ? path.emplace_back() : path.back() += letter;
  std::erase(path, "");
  return path;
}

/// Follows a path through the tree, and writes a line for each row of what it leads to.
class Flattener {
 public:
  Flattener(const std::string& file, size_t most_bytes, const Say& say)
      : file_(file), most_bytes_(most_bytes), say_(say), grid_{file + "[record]", Grid::Lines::records} {}

  Grid read(const Node& root, const Path& path) {
    follow(root, path, false);
    if (!arrived_ && !absent_.empty()) {
      refuse_option("records", "`" + file_ + "` has no member `" + absent_ + "` on the path `" + join(path, ".") + "`",
                    suggest(absent_, present_, "members there"), "missing-table");
    }
    if (grid_.header.empty()) refuse_empty(file_, "its list of records is empty");
    if (!absent_.empty()) warn("some entries have no member `" + absent_ + "`, and give no rows", "");
    if (!nested_.empty()) {
      warn("the lists in `" + nested_ + "` are left out",
           "to read them instead, set `records = \"" + join(path, ".") + (path.empty() ? "" : ".") + nested_ + "\"`");
    }
    return std::move(grid_);
  }

 private:
  struct Entry {
    std::string name, cell;
  };

  static Entry key_entry(const std::string& key, bool dated) {
    return {dated ? "date" : "key", dated && is_timestamp(key) ? integer_cell(key) : key};
  }

  void warn(const std::string& headline, const std::string& help) const {
    say_({Level::warning, "members-left-out", headline, help, {file_}});
  }

  /// The rows within one of `several` entries get its other members as columns.
  void follow(const Node& node, std::span<const std::string> path, bool several) {
    const size_t inherited = row_.size();
    if (path.empty()) {
      arrived_ = true;
      add_table(node, several);
    } else if (node.is_array()) {
      for (const Node& child : node.children) follow(child, path, true);
    } else if (path.front() == "*") {
      const bool dated = is_keyed_by_date(node);
      for (const Node& child : node.children) {
        row_.push_back(key_entry(child.key, dated));
        follow(child, path.subspan(1), true);
        row_.resize(inherited);
      }
    } else if (const Node* next = member(node, path.front())) {
      for (const Node& child : node.children) {
        if (several && &child != next && !child.is_array()) add_cells(child, child.key);
      }
      follow(*next, path.subspan(1), several);
    } else if (absent_.empty()) {
      absent_ = path.front();
      for (const Node& child : node.children) present_.push_back(child.key);
    }
    row_.resize(inherited);
  }

  void add_table(const Node& node, bool several) {
    switch (form_of(node)) {
      case Form::records:
        for (const Node& record : node.children) add_record(record);
        return;
      case Form::lists: return add_lists(header_list(node), std::span(node.children).subspan(1), nullptr);
      case Form::named_lists:
        return add_lists(*member(node, "columns"), member(node, "data")->children, member(node, "index"));
      case Form::columns: return add_columns(node);
      case Form::keyed_columns: return add_keyed_columns(node);
      case Form::keyed_records: return add_keyed_records(node);
      case Form::none: break;
    }
    if (node.is_array()) {
      for (const Node& value : node.children) add_record(value);
    } else if (!several && holds_only(node, &Node::is_object)) {
      follow(node, Path{"*"}, true);
    } else {
      add_record(node);
    }
  }

  /// Members of nested objects are called as in "tests.positive".
  void add_cells(const Node& node, const std::string& name) {
    if (node.is_leaf()) {
      row_.push_back({name, node.cell});
    } else if (is_list_of_cells(node)) {
      std::vector<std::string> items;
      for (const Node& item : node.children) items.emplace_back(unmarked(item.cell));
      row_.push_back({name, items.size() == 1 ? node.children.front().cell : join(items, "; ")});
    } else if (node.is_array()) {
      if (nested_.empty()) nested_ = name;
    } else {
      for (const Node& child : node.children) add_cells(child, name.empty() ? child.key : name + '.' + child.key);
    }
    count_name(name);
  }

  /// A long name that many rows repeat must not take all the time or memory.
  void count_name(const std::string& name) { check_unpacked_size(file_, name_bytes_ += name.size(), most_bytes_); }

  void add_record(const Node& record) {
    const size_t inherited = row_.size();
    if (!record.is_leaf() || !record.cell.empty()) add_cells(record, record.is_object() ? "" : "value");
    end_row(inherited);
  }

  void add_keyed_records(const Node& node) {
    const bool dated = is_keyed_by_date(node);
    for (const Node& record : node.children) {
      row_.push_back(key_entry(record.key, dated));
      add_record(record);
      row_.pop_back();
    }
  }

  void add_keyed_columns(const Node& node) {
    std::unordered_map<std::string_view, size_t> index;
    std::vector<std::vector<std::pair<const Node*, const Node*>>> rows;
    for (const Node& column : node.children) {
      for (const Node& cell : column.children) {
        const auto [entry, added] = index.try_emplace(cell.key, rows.size());
        if (added) rows.emplace_back();
        rows[entry->second].emplace_back(&column, &cell);
      }
    }
    const bool dated = is_keyed_by_date(node.children.front());
    const size_t inherited = row_.size();
    for (const auto& cells : rows) {
      row_.push_back(key_entry(cells.front().second->key, dated));
      for (const auto& [column, cell] : cells) add_cells(*cell, column->key);
      end_row(inherited);
    }
  }

  void add_columns(const Node& node) {
    const Node& longest = *std::ranges::max_element(
        node.children, {}, [](auto& list) { return list.is_array() ? list.children.size() : 0; });
    const size_t rows = longest.children.size();
    for (const Node& column : node.children) {
      if (!column.is_array() || column.children.size() == rows) continue;
      refuse_shape("the list `" + column.key + "` has " + std::to_string(column.children.size()) + " values, but `" +
                   longest.key + "` has " + std::to_string(rows));
    }
    const size_t inherited = row_.size();
    for (size_t row = 0; row < rows; ++row) {
      for (const Node& column : node.children) add_cells(column.is_array() ? column.children[row] : column, column.key);
      end_row(inherited);
    }
  }

  const Node& header_list(const Node& lists) const {
    const Node& first = lists.children.front();
    const auto is_word = [](const Node& name) { return !is_stored_number(name.cell); };
    if (holds_only(first, is_word) && !read_date(first.children.front().cell).any()) return first;
    refuse_shape("the first list holds values, not the names of the columns", "no-header");
  }

  void add_lists(const Node& names, std::span<const Node> lists, const Node* index) {
    const size_t inherited = row_.size();
    for (size_t row = 0; row < lists.size(); ++row) {
      const std::vector<Node>& cells = lists[row].children;
      if (cells.size() != names.children.size()) {
        refuse_shape("record " + std::to_string(row + 1) + " has " + std::to_string(cells.size()) +
                     " values, but there are " + std::to_string(names.children.size()) + " names");
      }
      if (index != nullptr && index->children.size() == lists.size()) {
        const std::string key(unmarked(index->children[row].cell));
        row_.push_back(key_entry(key, read_date(key).any() || is_timestamp(key)));
      }
      for (size_t c = 0; c < cells.size(); ++c) add_cells(cells[c], std::string(unmarked(names.children[c].cell)));
      end_row(inherited);
    }
  }

  [[noreturn]] void refuse_shape(const std::string& headline, const char* code = "ragged-row") const {
    throw InputError(Diagnostic{.code = code,
                                .headline = headline,
                                .help = "mend the file, or give the path to its table as `records`",
                                .place = {file_}});
  }

  /// A name that a row has several times gets a column for each time.
  size_t field_for(const std::string& name) {
    std::vector<size_t>& fields = fields_[name];
    const auto is_free = [this](size_t field) { return last_row_[field] != rows_; };
    if (const auto free = std::ranges::partition_point(fields, std::not_fn(is_free)); free != fields.end())
      return *free;
    fields.push_back(grid_.header.size());
    grid_.header.emplace_back(trim(name));
    last_row_.push_back(0);
    check_column_count(file_, grid_.header.size());
    return fields.back();
  }

  void end_row(size_t inherited) {
    ++rows_;
    line_.clear();
    std::unordered_set<std::string_view> own;
    for (size_t i = inherited; i < row_.size() && inherited > 0; ++i) own.insert(row_[i].name);
    for (size_t i = 0; i < row_.size(); ++i) {
      const auto& [name, cell] = row_[i];
      count_name(name);
      const size_t field = i < inherited && own.contains(name) ? field_for("parent." + name) : field_for(name);
      last_row_[field] = rows_;
      line_.resize(std::max(line_.size(), field + 1));
      line_[field] = cell;
    }
    grid_.add_line(line_, most_bytes_);
    row_.resize(inherited);
  }

  const std::string& file_;
  size_t most_bytes_;
  const Say& say_;
  Grid grid_;
  std::vector<Entry> row_;
  std::vector<std::string_view> line_;
  std::unordered_map<std::string, std::vector<size_t>> fields_;
  std::vector<size_t> last_row_;  ///< in which each field was filled
  size_t rows_ = 0, name_bytes_ = 0;
  bool arrived_ = false;
  std::string absent_, nested_;       ///< the first member of the path that was not found, and the first list left out
  std::vector<std::string> present_;  ///< where `absent_` was looked for
};

}  // namespace

bool opens_like_json(std::string_view text) {
  text = trim(text);
  return text.starts_with('[') || text.starts_with('{') || text.starts_with("//") || text.starts_with("/*");
}

bool is_surely_json(std::string_view text) {
  text = trim(text);
  if (!text.starts_with('[') && !text.starts_with('{')) return false;
  const std::string_view rest = trim(text.substr(1));
  return text.front() == '{' ? rest.starts_with('"') : rest.starts_with('{') || rest.starts_with('[');
}

Grid json_grid(std::string text, const std::string& file, const Value& options, const Say& say) {
  const size_t most_bytes = most_unpacked_bytes(text.size());
  const Node root = parse_json(std::move(text), file);
  const Value& records = options["records"];
  return Flattener(file, most_bytes, say).read(root, records.given() ? path_of(records) : only_table_path(root, file));
}

}  // namespace epipipe::csv
