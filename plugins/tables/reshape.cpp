// The steps that join and pivot.
#include "steps.hpp"

namespace epipipe::tables {
namespace {

using Rows = std::vector<size_t>;

Names join_keys(const Job& job, const Table& left, const Table& right) {
  if (job.option("by").given()) return column_names(job, left, "by");
  Names shared = left.names();
  std::erase_if(shared, [&](const std::string& name) { return find_loosely(right, name) == nullptr; });
  if (!shared.empty()) return shared;
  refuse("from", "the tables have no column in common",
         "rename one with a `select` step, or set `by = []` to pair every row with every other");
}

/// The keys of the left rows and below them those of the right, so that one grouping matches them.
Table stacked_keys(const Table& left, const Table& right, const Names& keys) {
  Table both;
  for (const std::string& key : keys) {
    Column& column = both.columns.emplace_back(left.require(key));
    const Column& other = require_loosely(right, key, "by");
    const bool dated = column.kind == Kind::date || other.kind == Kind::date;
    if (dated && !all_missing(column)) require_kind(other, column.kind, "by");
    append_cells(column, other);
  }
  if (keys.empty()) both.columns.emplace_back("", Kind::number, std::vector<double>(left.rows() + right.rows()));
  return both;
}

struct Pairs {
  Rows left, right;

  void add(size_t left_row, size_t right_row) {
    left.push_back(left_row);
    right.push_back(right_row);
  }
};

Pairs match(const Table& left, const Groups& groups, const Names& keys, const std::string& how) {
  std::vector<Rows> partners(groups.count());
  for (size_t row = left.rows(); row < groups.of_row.size(); ++row) {
    partners[groups.of_row[row]].push_back(row - left.rows());
  }
  Pairs pairs;
  for (size_t row = 0; row < left.rows(); ++row) {
    const size_t group = groups.of_row[row];
    if (!keys.empty() && partners[group].size() > 1 && groups.first_rows[group] != row) {
      refuse_repeat(left, keys, row,
                    "it repeats in both tables of the join; add a column to `by`, or aggregate one of them first");
    }
    for (const size_t partner : partners[group]) pairs.add(row, partner);
    if (partners[group].empty() && how != "inner") pairs.add(row, no_row);
  }
  for (size_t row = left.rows(); row < groups.of_row.size() && how == "full"; ++row) {
    if (groups.first_rows[groups.of_row[row]] >= left.rows()) pairs.add(no_row, row - left.rows());
  }
  return pairs;
}

Table join_two(const Job& job, const Table& left, const Table& right) {
  const Names keys = join_keys(job, left, right);
  const Table both = stacked_keys(left, right, keys);
  const Pairs pairs = match(left, group_rows(both, keys), keys, job.option("how").text);
  Rows key_rows = pairs.left;
  for (size_t i = 0; i < key_rows.size(); ++i) {
    if (key_rows[i] == no_row) key_rows[i] = left.rows() + pairs.right[i];
  }
  Table result;
  for (const Column& column : left.columns) {
    const bool is_key = contains(keys, column.name);
    result.columns.push_back(is_key ? gather(both.require(column.name), key_rows) : gather(column, pairs.left));
  }
  for (const Column& column : right.columns) {
    const bool is_key = std::ranges::any_of(keys, [&](const auto& key) { return find_loosely(right, key) == &column; });
    if (!is_key && !(column.hidden() && left.find(column.name) != nullptr)) {
      result.columns.push_back(gather(column, pairs.right));
    }
  }
  require_distinct_names(result, "by");
  return result;
}

/// The columns that say what each stacked column was called, with a row for each of those.
Table name_parts(const Job& job, const Names& stacked) {
  const Names names = job.option("names").texts();
  const std::string& split = job.option("split").text;
  if (split.empty()) refuse("split", "`split` is empty", R"(give what stands between the parts, such as "_")");
  Table parts;
  for (const std::string& name : names) parts.columns.emplace_back(name);
  for (const std::string& header : stacked) {
    size_t begin = 0;
    for (Column& part : parts.columns) {
      const size_t end = &part == &parts.columns.back() ? header.size() : header.find(split, begin);
      if (end == std::string::npos) {
        refuse("names", "`" + header + "` does not have the parts " + join(names),
               "check `split`, or leave that column out of the pivot with `keep`");
      }
      part.push(value_of(header.substr(begin, end - begin)));
      begin = end + split.size();
    }
  }
  std::erase_if(parts.columns, [](const Column& part) { return part.name.empty(); });
  return parts;
}

Table pivot_long(const Job& job, const Table& table) {
  Names stacked = column_names(job, table, "columns");
  const Names kept = column_names(job, table, "keep");
  if (stacked.empty()) stacked = table.names();
  std::erase_if(stacked, [&](const std::string& name) { return contains(kept, name); });
  Column by_column(job.option("values").text);
  for (const std::string& name : stacked) {
    const Column& column = table.require(name);
    if (!all_missing(by_column)) require_kind(column, by_column.kind, "keep");
    append_cells(by_column, column);
  }
  Rows rows;
  Rows names;
  Rows cells;
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t c = 0; c < stacked.size(); ++c) {
      rows.push_back(row);
      names.push_back(c);
      cells.push_back(c * table.rows() + row);
    }
  }
  Table result;
  for (const Column& column : table.columns) {
    if (!contains(stacked, column.name)) result.columns.push_back(gather(column, rows));
  }
  for (const Column& part : name_parts(job, stacked).columns) result.columns.push_back(gather(part, names));
  result.columns.push_back(gather(by_column, cells));
  return result;
}

Table pivot_wide(const Job& job, const Table& table) {
  const Names names = column_names(job, table, "names");
  const Column& values = require_loosely(table, job.option("values").text, "values");
  Names kept = job.option("keep").given() ? column_names(job, table, "keep") : table.names();
  std::erase_if(kept, [&](const std::string& name) { return contains(names, name) || name == values.name; });
  const Groups rows = group_rows(table, kept);
  const Groups columns = group_rows(table, names);
  Table result;
  for (const Column& column : table.columns) {
    if (column.hidden() || contains(kept, column.name)) result.columns.push_back(gather(column, rows.first_rows));
  }
  kept.insert(kept.end(), names.begin(), names.end());
  for (const Rows& members : columns.members()) {
    Rows sources(rows.count(), no_row);
    for (const size_t row : members) {
      if (sources[rows.of_row[row]] != no_row) refuse_repeat(table, kept, row, "filter or aggregate before the pivot");
      sources[rows.of_row[row]] = row;
    }
    Names parts;
    for (const std::string& name : names) parts.push_back(table.require(name).text(members.front()));
    result.columns.push_back(gather(values, sources));
    result.columns.back().name = join(parts, job.option("split").text);
  }
  return result;
}

}  // namespace

Table join_tables(const Job& job) {
  std::vector<Table> parts = job.tables("from");
  if (parts.size() < 2) refuse("from", "a join needs two tables or more", R"(list them, as from = ["a", "b"])");
  Table result = std::move(parts.front());
  for (const Table& part : std::span(parts).subspan(1)) {
    if (result.columns.empty() && job.option("how").text == "full") {
      result = part;
    } else if (!result.columns.empty() && !part.columns.empty()) {
      result = join_two(job, result, part);
    }
  }
  return result;
}

Table pivot(const Job& job, const Table& table) {
  Table result = job.option("to").text == "long" ? pivot_long(job, table) : pivot_wide(job, table);
  require_distinct_names(result, "names");
  return result;
}

}  // namespace epipipe::tables
