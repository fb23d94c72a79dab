// Finding and loading plugins.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <span>
#include <string_view>

namespace epipipe {

struct LoadedPlugin {
  const epi_plugin* plugin;
  std::string file;
};

inline std::span<const epi_component* const> components_of(const epi_plugin& plugin) {
  return {plugin.components, plugin.component_count};
}

/// Null pointers if there is none.
struct FoundComponent {
  const epi_component* component = nullptr;
  std::string file{};  ///< of its plugin
};

/// The folders of EPIPIPE_PLUGIN_PATH, then `lib/epipipe` beside the program's own folder.
std::vector<std::string> plugin_folders();

/// Where two plugins or components share a name, the one loaded first counts. Libraries are never unloaded.
class Registry {
 public:
  /// Throws InputError if the file is no plugin that this program can use.
  void load(const std::string& file);
  /// Loads every library of a folder. One that cannot be used is left out, and named by `refusals`.
  void load_folder(const std::string& folder);
  /// Throws InputError if the plugin is malformed or has another interface version.
  void add(const epi_plugin* plugin, const std::string& file);

  const std::vector<LoadedPlugin>& plugins() const { return plugins_; }
  const std::vector<Diagnostic>& refusals() const { return refusals_; }

  std::vector<const epi_component*> components(int32_t kind) const;
  FoundComponent find(std::string_view name) const;
  /// The error for a name that `find` lacks; `built_in` are the other names that could have been meant.
  Diagnostic not_found(const std::string& name, std::vector<std::string> built_in = {}) const;

 private:
  std::vector<LoadedPlugin> plugins_;
  std::vector<Diagnostic> refusals_;
  std::vector<std::string> folders_;
};

}  // namespace epipipe
