#include "core/pipeline/downloads.hpp"

#include "core/pipeline/placeholders.hpp"

namespace epipipe {

namespace fs = std::filesystem;

fs::path download_folder() {
  const char* chosen = std::getenv("XDG_DATA_HOME");
  const char* home = std::getenv("HOME");
  const fs::path usual = fs::path(home != nullptr ? home : "") / ".local" / "share";
  return (chosen != nullptr && *chosen == '/' ? fs::path(chosen) : usual) / "epipipe" / "downloads";
}

bool stays_within_folder(const std::string& file) {
  const fs::path normal = fs::path(file).lexically_normal();
  return normal.is_relative() && !normal.string().starts_with("../");
}

Download Download::of(const Value& options) {
  std::string sha256 = options["sha256"].text;
  for (char& digit : sha256) digit = static_cast<char>(std::tolower(static_cast<unsigned char>(digit)));
  return {options["file"].spelling(), options["url"].text, sha256, options["optional"].is_true(),
          options["about"].text};
}

bool Download::is_pinned() const {
  constexpr size_t digits = 64;
  return has_web_address() && sha256.size() == digits &&
         sha256.find_first_not_of("0123456789abcdef") == std::string::npos;
}

fs::path Download::path() const {
  const std::string name = fs::path(file).filename();
  return download_folder() / sha256 / (name.empty() || name.starts_with('.') ? "file" + name : name);
}

bool Download::is_present() const {
  std::error_code error;
  return is_pinned() && fs::is_regular_file(path(), error);
}

std::optional<Value> connector_options(const Pipeline& pipeline, const StepDefinition& step, const Registry& registry) {
  Value options = fill(step.settings.values, {.names = pipeline.params, .defers_any = true}).value;
  const epi_component* component = registry.find(options["use"].text).component;
  if (component == nullptr || component->kind != EPI_CONNECTOR) return std::nullopt;
  return options;
}

std::vector<Download> list_downloads(const Pipeline& pipeline, const Registry& registry) {
  std::vector<Download> downloads;
  for (const StepDefinition& step : pipeline.steps) {
    const std::optional<Value> options = connector_options(pipeline, step, registry);
    if (options && !(*options)["bundled"].is_true())
      downloads.emplace_back(Download::of(*options)).step = &step.settings;
  }
  return downloads;
}

}  // namespace epipipe
