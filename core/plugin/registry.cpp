#include "core/plugin/registry.hpp"

#include <dlfcn.h>

#include <filesystem>
#include <set>

#include "core/options/options.hpp"
#include "core/options/settings.hpp"
#include "core/plugin/supervisor.hpp"

namespace epipipe {
namespace {

namespace fs = std::filesystem;

InputError unusable(const std::string& file, const std::string& reason) {
  return InputError(Diagnostic{.code = "unusable-plugin",
                               .headline = "cannot use the plugin `" + file + "`: " + reason,
                               .help = "build it again with the headers of this version of epipipe, or remove it"});
}

/// Throws std::invalid_argument.
void check_component(const epi_component* component) {
  if (component == nullptr || component->size < sizeof(epi_component) || component->name == nullptr) {
    throw std::invalid_argument("a component is NULL, has no name, or its `size` is less than sizeof(epi_component)");
  }
  const std::string name = component->name;
  if (component->run == nullptr) throw std::invalid_argument('`' + name + "` has no function to run");
  for (size_t i = 0; i < component->option_count; ++i) {
    const epi_option* option = component->options != nullptr ? component->options[i] : nullptr;
    if (option == nullptr || option->size < sizeof(epi_option) || option->name == nullptr) {
      throw std::invalid_argument("an option of `" + name +
                                  "` is NULL, has no name, or its `size` is less than sizeof(epi_option)");
    }
    OptionTable().add(*option);
  }
}

/// Throws std::invalid_argument. The version comes first, since the rest of the layout depends on it.
void check_plugin(const epi_plugin* plugin) {
  if (plugin == nullptr || plugin->size < offsetof(epi_plugin, name)) throw std::invalid_argument("it is empty");
  if (plugin->interface_version != EPI_INTERFACE_VERSION) {
    throw std::invalid_argument("it has interface version " + std::to_string(plugin->interface_version) +
                                ", and this program has version " + std::to_string(EPI_INTERFACE_VERSION));
  }
  if (plugin->size < sizeof(epi_plugin) || plugin->name == nullptr || plugin->version == nullptr ||
      (plugin->components == nullptr && plugin->component_count > 0)) {
    throw std::invalid_argument(
        "it lacks a name, version or components, or its `size` is less than sizeof(epi_plugin)");
  }
  for (const epi_component* component : components_of(*plugin)) check_component(component);
}

const epi_plugin* open_library(const std::string& file) {
  void* library = dlopen(fs::absolute(file).c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) throw unusable(file, dlerror());
  const auto entry = reinterpret_cast<decltype(&epipipe_plugin)>(dlsym(library, "epipipe_plugin"));
  if (entry == nullptr) throw unusable(file, "it does not export `epipipe_plugin`");
  try {
    return entry();
  } catch (...) {
    throw unusable(file, "`epipipe_plugin` let an exception escape");
  }
}

}  // namespace

std::vector<std::string> plugin_folders() {
  const char* path = std::getenv("EPIPIPE_PLUGIN_PATH");
  std::vector<std::string> folders = split(path != nullptr ? path : "", ':');
  // An empty entry must not come to mean the current folder, which may hold anyone's files.
  std::erase(folders, "");
  std::error_code error;
  const fs::path program = fs::read_symlink("/proc/self/exe", error);
  if (!error) folders.push_back(program.parent_path().parent_path() / "lib" / "epipipe");
  return folders;
}

void Registry::load(const std::string& file) {
  std::error_code error;
  if (!fs::is_regular_file(file, error)) {
    throw InputError(Diagnostic{.code = "missing-plugin",
                                .headline = "there is no plugin file `" + file + '`',
                                .help = "give the path of a shared library, such as build/mine.so"});
  }
  const auto crash = run_unless_crashed({"loading " + file}, [&] { add(open_library(file), file); });
  if (crash) throw unusable(file, "on loading, " + *crash);
}

void Registry::load_folder(const std::string& folder) {
  folders_.push_back(folder);
  std::set<fs::path> files;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    if (entry.path().extension() == ".so") files.insert(entry.path());
  }
  for (const fs::path& file : files) {
    try {
      load(file);
    } catch (const InputError& refusal) {
      refusals_.push_back(refusal.diagnostics().front());
      refusals_.back().level = Level::warning;
    }
  }
}

void Registry::add(const epi_plugin* plugin, const std::string& file) {
  try {
    check_plugin(plugin);
  } catch (const std::invalid_argument& fault) {
    throw unusable(file, fault.what());
  }
  const auto same_name = [plugin](const LoadedPlugin& old) {
    return std::string_view(old.plugin->name) == plugin->name;
  };
  if (std::none_of(plugins_.begin(), plugins_.end(), same_name)) plugins_.push_back({plugin, file});
}

std::vector<const epi_component*> Registry::components(int32_t kind) const {
  std::vector<const epi_component*> found;
  for (const LoadedPlugin& loaded : plugins_) {
    for (const epi_component* component : components_of(*loaded.plugin)) {
      if (component->kind == kind && find(component->name).component == component) found.push_back(component);
    }
  }
  return found;
}

FoundComponent Registry::find(std::string_view name) const {
  for (const auto& [plugin, file] : plugins_) {
    for (const epi_component* component : components_of(*plugin)) {
      if (component->name == name) return {component, file};
    }
  }
  return {};
}

Diagnostic Registry::not_found(const std::string& name, std::vector<std::string> built_in) const {
  std::vector<std::string> names = std::move(built_in);
  for (const LoadedPlugin& loaded : plugins_) {
    for (const epi_component* component : components_of(*loaded.plugin)) names.emplace_back(component->name);
  }
  const auto near = nearest_name(name, names);
  std::string help = near ? "did you mean `" + *near + "`? " : "";
  help +=
      "`epipipe plugins` lists what is installed.\nTo add a plugin, pass `--plugin FILE` or put its folder on "
      "EPIPIPE_PLUGIN_PATH.\nSearched: " +
      join(folders_);
  return {.code = "missing-plugin", .headline = "no plugin provides `" + name + '`', .help = help};
}

}  // namespace epipipe
