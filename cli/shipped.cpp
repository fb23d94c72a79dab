#include "cli/shipped.hpp"

#include <epipipe/diagnostic.hpp>
#include <epipipe/text.hpp>

namespace epipipe::cli {
namespace {

namespace fs = std::filesystem;

bool takes_model(const std::string& type) { return type == "MODEL" || type == "FILE"; }
bool takes_pipeline(const std::string& type) { return type == "PIPELINE" || type == "FILE"; }

}  // namespace

fs::path shipped_folder() {
  std::error_code error;
  return fs::read_symlink("/proc/self/exe", error).parent_path().parent_path() / "share" / "epipipe";
}

std::map<std::string, fs::path> shipped_files(const std::string& subject_type) {
  std::map<std::string, fs::path> files;
  const auto add = [&](const char* folder, const char* extension) {
    std::error_code error;
    for (const fs::directory_entry& entry : fs::directory_iterator(shipped_folder() / folder, error)) {
      if (entry.path().extension() == extension) files.emplace(entry.path().stem(), entry.path());
    }
  };
  if (takes_pipeline(subject_type)) add("pipelines", ".toml");
  if (takes_model(subject_type)) add("models", ".epi");
  return files;
}

Arguments with_shipped_subject(Arguments arguments) {
  const std::string& name = arguments.subject;
  std::error_code error;
  // A name with a folder or an extension means a file of the user's, even one that is not there.
  const bool is_bare = !name.empty() && name.find_first_of("./") == std::string::npos;
  const std::string& type = arguments.subject_type;
  if (!(takes_model(type) || takes_pipeline(type)) || !is_bare || fs::is_regular_file(name, error)) return arguments;

  const std::map<std::string, fs::path> files = shipped_files(type);
  if (const auto found = files.find(name); found != files.end()) {
    arguments.subject = found->second;
    return arguments;
  }
  std::vector<std::string> names;
  names.reserve(files.size());
  for (const auto& file : files) names.push_back(file.first);
  throw InputError(Diagnostic{.code = "missing-file",
                              .headline = "there is no file `" + name + "`, and nothing of that name is shipped",
                              .help = suggest(name, names, type == "MODEL" ? "shipped models" : "shipped names")});
}

}  // namespace epipipe::cli
