#include "tests/support/files.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <fstream>
#include <sstream>

namespace epipipe::test {

namespace fs = std::filesystem;

fs::path source_path(const std::string& relative) { return fs::path(SOURCE_ROOT) / relative; }

fs::path shared_path(const std::string& relative) {
  const char* chosen = std::getenv("EPIPIPE_SHARED");
  return (chosen != nullptr ? fs::path(chosen) : fs::path(SOURCE_ROOT).parent_path() / "shared") / relative;
}

std::string read_file(const fs::path& path) {
  const std::ifstream file(path, std::ios::binary);
  if (!file) throw std::runtime_error("cannot read " + path.string());
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

Scratch::Scratch() {
  std::string pattern = fs::temp_directory_path() / "epipipe-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
  root_ = pattern;
}

Scratch::~Scratch() {
  std::error_code ignored;
  fs::remove_all(root_, ignored);
}

std::string Scratch::path(const std::string& relative) const { return relative.empty() ? root_ : root_ / relative; }

std::string Scratch::write(const std::string& relative, const std::string& text) const {
  fs::create_directories((root_ / relative).parent_path());
  std::ofstream(root_ / relative, std::ios::binary) << text;
  return path(relative);
}

Csv Csv::where(const Row& cells) const {
  Csv chosen{header, {}};
  for (const Row& row : rows) {
    const auto matches = [&](const auto& cell) { return row.at(cell.first) == cell.second; };
    if (std::all_of(cells.begin(), cells.end(), matches)) chosen.rows.push_back(row);
  }
  return chosen;
}

std::vector<double> Csv::numbers(const std::string& column) const {
  std::vector<double> values;
  for (const Row& row : rows) {
    const std::string& cell = row.at(column);
    values.push_back(cell.empty() ? std::nan("") : std::strtod(cell.c_str(), nullptr));
  }
  return values;
}

double Csv::number(const std::string& column) const {
  if (rows.size() != 1) throw std::runtime_error(std::to_string(rows.size()) + " rows for one value of " + column);
  return numbers(column).front();
}

Csv read_csv(const fs::path& path) {
  const std::string text = read_file(path);
  Csv csv;
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (c == '"') {
      if (!quoted && i > 0 && text[i - 1] == '"') cells.back() += c;
      quoted = !quoted;
    } else if (quoted || (c != ',' && c != '\n' && c != '\r')) {
      cells.back() += c;
    } else if (c == ',') {
      cells.emplace_back();
    }
    if (quoted || (c != '\n' && i + 1 < text.size())) continue;
    if (csv.header.empty()) {
      csv.header = cells;
    } else {
      Row& row = csv.rows.emplace_back();
      for (size_t k = 0; k < csv.header.size(); ++k) row[csv.header[k]] = cells.at(k);
    }
    cells.assign(1, {});
  }
  return csv;
}

}  // namespace epipipe::test
