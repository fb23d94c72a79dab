// The files that `epipipe fetch` brings, and where they are kept.
#pragma once

#include "core/pipeline/pipeline.hpp"
#include "core/plugin/registry.hpp"

namespace epipipe {

/// `epipipe/downloads` in XDG_DATA_HOME, which is ~/.local/share by default.
std::filesystem::path download_folder();

/// The name is neither absolute nor leads upwards.
bool stays_within_folder(const std::string& file);

/// The file of a connector.
struct Download {
  std::string file, url, sha256;
  bool optional = false;
  std::string about{};
  const Settings* step = nullptr;

  static Download of(const Value& options);

  bool has_web_address() const { return url.starts_with("https://") || url.starts_with("http://"); }
  bool is_pinned() const;
  /// It is kept under its digest, so pipelines share it and a changed pin never finds the old file.
  std::filesystem::path path() const;
  bool is_present() const;
};

/// A connector's options with the parameters filled in; empty for any other step.
std::optional<Value> connector_options(const Pipeline& pipeline, const StepDefinition& step, const Registry& registry);

/// One for each connector whose file is not bundled. They point into the pipeline.
std::vector<Download> list_downloads(const Pipeline& pipeline, const Registry& registry);

}  // namespace epipipe
