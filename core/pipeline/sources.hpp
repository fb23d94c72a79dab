// Where the files of a pipeline's connectors come from.
#pragma once

#include <set>
#include <span>

#include "core/pipeline/downloads.hpp"

namespace epipipe {

/// The options that every connector has, beside its own.
std::span<const epi_option> source_options();

enum class Origin { data, sample, bundled, absent };

std::string origin_name(Origin origin);

struct Source {
  std::string file;  ///< as the pipeline names it
  std::string path;
  Origin origin = Origin::absent;
  std::string url{}, credit{};
  std::string sha256{};  ///< of what was read
  size_t bytes = 0;
  std::string pin{};         ///< the digest that it must have, if it is a download
  std::string log_sha256{};  ///< of a database's write-ahead log, if it has one
  bool is_needless = false;  ///< it counts as absent, because the file that it stands in for is there
};

/// All files but the bundled ones come from one place, so real and simulated data never mix: the folder of
/// `--data`, else the downloads if all required ones are there, else the pipeline's sample, else the pipeline's own
/// folder.
class Sources {
 public:
  /// Throws InputError.
  Sources(const Pipeline& pipeline, const std::optional<std::string>& data_folder, const Registry& registry);

  bool simulated() const { return location_ == Location::sample; }
  /// Says where the files come from, unless the user has chosen that.
  std::optional<Diagnostic> notice() const;

  /// `options` are a connector's, validated. Throws InputError if a required file is missing.
  Source locate(const Value& options) const;

 private:
  enum class Location { given, downloads, sample, beside };

  bool has_file(const std::string& file) const;
  Diagnostic missing_file(const Source& source, bool bundled) const;

  std::filesystem::path pipeline_folder_, folder_;
  Location location_ = Location::beside;
  bool can_fetch_ = false, has_addresses_ = false;
  std::set<std::string> downloaded_;
};

}  // namespace epipipe
