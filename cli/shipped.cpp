#include "cli/shipped.hpp"

#include <epipipe/diagnostic.hpp>
#include <epipipe/text.hpp>
#include <map>

namespace epipipe::cli {

namespace fs = std::filesystem;

fs::path shipped_folder() {
  std::error_code error;
  return fs::read_symlink("/proc/self/exe", error).parent_path().parent_path() / "share" / "epipipe";
}

Arguments with_shipped_subject(Arguments arguments) {
  const std::string& command = arguments.command;
  const std::string& name = arguments.subject;
  std::error_code error;
  // A name with a folder or an extension means a file of the user's, even one that is not there.
  const bool is_bare = !name.empty() && name.find_first_of("./") == std::string::npos;
  if (command == "plugins" || command == "new" || command == "clean" || !is_bare || fs::is_regular_file(name, error))
    return arguments;

  std::map<std::string, fs::path> files;
  const auto add = [&](const char* folder, const char* extension) {
    for (const fs::directory_entry& entry : fs::directory_iterator(shipped_folder() / folder, error)) {
      if (entry.path().extension() == extension) files.emplace(entry.path().stem(), entry.path());
    }
  };
  const bool takes_model = command == "fit" || command == "simulate";
  if (!takes_model) add("pipelines", ".toml");
  if (takes_model || command == "check") add("models", ".epi");
  if (const auto found = files.find(name); found != files.end()) {
    arguments.subject = found->second;
    return arguments;
  }
  std::vector<std::string> names;
  names.reserve(files.size());
  for (const auto& file : files) names.push_back(file.first);
  throw InputError(Diagnostic{.code = "missing-file",
                              .headline = "there is no file `" + name + "`, and nothing of that name is shipped",
                              .help = suggest(name, names, takes_model ? "shipped models" : "shipped names")});
}

}  // namespace epipipe::cli
