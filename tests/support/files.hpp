// Files for tests. The CSV reader is deliberately not the product's own.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

namespace epipipe::test {

std::filesystem::path source_path(const std::string& relative);
/// Within the folder of real data and reference values: $EPIPIPE_SHARED, or `shared` beside the checkout.
std::filesystem::path shared_path(const std::string& relative);

std::string read_file(const std::filesystem::path& path);

/// A new folder, removed with its contents at the end of the scope.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  std::string path(const std::string& relative = {}) const;
  /// Returns the file's path.
  std::string write(const std::string& relative, const std::string& text) const;

 private:
  std::filesystem::path root_;
};

using Row = std::map<std::string, std::string>;

struct Csv {
  std::vector<std::string> header;
  std::vector<Row> rows;

  /// The rows that have all these cells.
  Csv where(const Row& cells) const;
  /// NaN for an empty cell.
  std::vector<double> numbers(const std::string& column) const;
  /// Throws unless there is exactly one row.
  double number(const std::string& column) const;
};

Csv read_csv(const std::filesystem::path& path);

}  // namespace epipipe::test
