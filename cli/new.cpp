// `epipipe new`: a copy of a shipped example, which works at once and is there to be changed.
#include <fmt/format.h>

#include <epipipe/detail/encoding.hpp>

#include "cli/commands.hpp"
#include "cli/shipped.hpp"
#include "core/pipeline/files.hpp"

namespace epipipe::cli {
namespace {

namespace fs = std::filesystem;

struct Starter {
  std::string example;
  std::vector<std::pair<std::string, std::string>> files;  ///< in the example, and where it goes; {0} is the name
  std::string next;
};

Starter starter_for(const std::string& kind) {
  if (kind == "model") {
    return {"boarding_school",
            {{"model.epi", "{0}.epi"}, {"sample/in_bed.csv", "{0}.csv"}},
            "The counts are simulated. Fit them with:\n  epipipe fit {0}.epi --data {0}.csv --horizon 7\n"};
  }
  if (kind == "pipeline") {
    return {"boarding_school",
            {{"pipeline.toml", "{0}/{0}.toml"},
             {"model.epi", "{0}/model.epi"},
             {"sample/in_bed.csv", "{0}/sample/in_bed.csv"}},
            "Run it on its simulated sample, or on your own files with --data DIR:\n  epipipe run {0}/{0}.toml\n"};
  }
  return {"metropolis",
          {{"CMakeLists.txt", "{0}/CMakeLists.txt"}, {"plugin.cpp", "{0}/plugin.cpp"}},
          "It is a back-end. Build it, and fit a model with it:\n"
          "  cmake -S {0} -B {0}/build -DCMAKE_PREFIX_PATH='{1}' && cmake --build {0}/build\n"
          "  epipipe fit MODEL --data FILE --plugin {0}/build/{0}.so --backend {0}\n"};
}

/// The name goes into paths, commands, CMake and C++.
void check_name(const Arguments& arguments, const Registry& registry) {
  const std::string& name = arguments.subject;
  const auto plain = [](unsigned char letter) { return std::isalnum(letter) != 0 || letter == '_' || letter == '-'; };
  if (name.empty() || name.front() == '-' || !std::ranges::all_of(name, plain)) {
    throw usage_error("`" + name + "` cannot name a new " + arguments.kind,
                      "use ASCII letters, digits, `_` and `-`, with no folder or extension");
  }
  const bool taken = built_in_uses().contains(name) || registry.find(name).component != nullptr ||
                     std::ranges::any_of(registry.plugins(), [&](const auto& old) { return old.plugin->name == name; });
  if (arguments.kind == "plugin" && taken) throw usage_error("`" + name + "` is in use already", "choose another name");
}

std::string renamed(std::string text, const std::string& old_name, const std::string& name) {
  for (size_t at = text.find(old_name); at != std::string::npos; at = text.find(old_name, at + name.size())) {
    text.replace(at, old_name.size(), name);
  }
  return text;
}

}  // namespace

int new_command(const Arguments& arguments, Session& session) {
  const std::string& name = arguments.subject;
  check_name(arguments, session.toolkit().registry);
  const Starter starter = starter_for(arguments.kind);

  std::vector<std::pair<fs::path, std::string>> files;
  for (const auto& [source, pattern] : starter.files) {
    const fs::path target = fmt::format(fmt::runtime(pattern), name);
    const std::string top = target.begin()->string();
    if (fs::exists(fs::symlink_status(top)))
      throw usage_error("`" + top + "` exists already", "choose another name, or move it");
    const std::string text = read_text_file(shipped_folder() / "examples" / starter.example / source);
    files.emplace_back(target, renamed(text, starter.example, name));
  }
  for (const auto& [target, text] : files) {
    FileWriter(target).write(text).close();
    fmt::print("Wrote {}\n", target.string());
  }
  fmt::print(fmt::runtime(starter.next), name, shipped_folder().parent_path().parent_path().string());
  return exit_done;
}

}  // namespace epipipe::cli
