#include "core/pipeline/sources.hpp"

#include "core/options/options.hpp"

namespace epipipe {
namespace {

namespace fs = std::filesystem;

constexpr std::array shared_options{
    make_option("file", EPI_OPTION_TEXT, nullptr, "the file to read, within the data folder", true),
    make_option("bundled", EPI_OPTION_BOOLEAN, "false", "the file is a table of facts that lies beside the pipeline"),
    make_option("optional", EPI_OPTION_BOOLEAN, "false", "go on without the file if it is absent"),
    make_option("instead_of", EPI_OPTION_TEXT, nullptr, "read the file only if this other one is absent"),
    make_option("url", EPI_OPTION_TEXT, nullptr, "where the file is published"),
    make_option("sha256", EPI_OPTION_TEXT, nullptr, "the digest of the file at `url`"),
    make_option("credit", EPI_OPTION_TEXT, nullptr, "who published the file, for the report")};

bool is_there(const fs::path& path) {
  std::error_code error;
  return fs::exists(path, error);
}

std::optional<std::string> near_file(const fs::path& path) {
  std::vector<std::string> names;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(path.parent_path() / ".", error)) {
    names.push_back(entry.path().filename());
  }
  std::sort(names.begin(), names.end());
  return nearest_name(path.filename().string(), names);
}

}  // namespace

std::span<const epi_option> source_options() { return shared_options; }

std::string origin_name(Origin origin) {
  constexpr std::array names{"data", "sample", "bundled", "absent"};
  return names.at(static_cast<size_t>(origin));
}

Sources::Sources(const Pipeline& pipeline, const std::optional<std::string>& data_folder, const Registry& registry)
    : pipeline_folder_(pipeline.folder), folder_(pipeline.folder) {
  const std::vector<Download> downloads = list_downloads(pipeline, registry);
  const auto suffice = [&downloads](bool (Download::*holds)() const) {
    return std::ranges::any_of(downloads, holds) &&
           std::ranges::all_of(downloads, [holds](const Download& each) { return each.optional || (each.*holds)(); });
  };
  can_fetch_ = suffice(&Download::is_pinned);
  has_addresses_ = std::ranges::any_of(downloads, &Download::has_web_address);
  if (!data_folder && suffice(&Download::is_present)) {
    location_ = Location::downloads;
    folder_ = download_folder();
    for (const Download& download : downloads) {
      if (download.is_present()) downloaded_.insert(download.file);
    }
    return;
  }
  const Value& sample = pipeline.heading.values["sample"];
  if (!data_folder && !sample.given()) return;
  const fs::path sample_folder = sample.given() ? within(pipeline.folder, sample.spelling()) : fs::path();
  folder_ = data_folder ? fs::path(*data_folder) : sample_folder;
  std::error_code error;
  // The sample is simulated however it is named.
  location_ = !data_folder || fs::equivalent(folder_, sample_folder, error) ? Location::sample : Location::given;
  if (fs::is_directory(folder_, error)) return;
  const Diagnostic fault{.code = "missing-folder",
                         .headline = '`' + folder_.string() + "` is not a folder",
                         .help = "--data takes the folder that holds the files which the pipeline names",
                         .option = "sample"};
  throw InputError(data_folder ? fault : pipeline.heading.locate(fault));
}

std::optional<Diagnostic> Sources::notice() const {
  if (location_ == Location::downloads) {
    return Diagnostic{Level::note, "downloaded-data", "this run reads the files that `epipipe fetch` has downloaded"};
  }
  if (!simulated()) return std::nullopt;
  return Diagnostic{
      Level::warning, "simulated-data",
      "this run reads SIMULATED data, from `" + folder_.string() + "`; its results say nothing about a real epidemic",
      std::string(can_fetch_ ? "run `epipipe fetch` first, or " : "") +
          "pass --data with the folder of the real files" +
          (has_addresses_ && !can_fetch_ ? ", which `epipipe fetch --data` downloads" : "")};
}

bool Sources::has_file(const std::string& file) const {
  return location_ == Location::downloads ? downloaded_.contains(file) : is_there(within(folder_, file));
}

Source Sources::locate(const Value& options) const {
  const std::string& file = options["file"].text;
  const bool bundled = options["bundled"].is_true();
  Source source{file, within(bundled ? pipeline_folder_ : folder_, file), Origin::data, options["url"].text,
                options["credit"].text};
  if (options["instead_of"].given() && has_file(options["instead_of"].text)) {
    source.origin = Origin::absent;
    source.is_needless = true;
    return source;
  }
  if (bundled) {
    const fs::path newer = folder_ / fs::path(file).lexically_normal().filename();
    const bool replaced = location_ == Location::given && is_there(newer);
    if (replaced) source.path = newer;
    source.origin = replaced ? Origin::data : Origin::bundled;
  } else if (location_ == Location::downloads) {
    const Download download = Download::of(options);
    source.path = download.is_pinned() ? download.path() : fs::path();
    source.pin = download.sha256;
  } else if (simulated()) {
    source.origin = Origin::sample;
    if (!stays_within_folder(file)) {
      throw InputError(Diagnostic{.code = "mixed-data",
                                  .headline = '`' + file + "` lies outside the simulated sample that this run reads",
                                  .help = "pass --data to run on real files, or mark a table of facts `bundled = true`",
                                  .option = "file"});
    }
  }
  std::error_code error;
  if (fs::is_regular_file(source.path, error)) {
    source.bytes = fs::file_size(source.path);
  } else if (options["optional"].is_true() && !is_there(source.path)) {
    source.origin = Origin::absent;
  } else {
    Diagnostic fault = missing_file(source, bundled);
    if (options["instead_of"].given())
      fault.headline += ", nor `" + options["instead_of"].text + "`, for which it stands in";
    throw InputError(fault);
  }
  return source;
}

Diagnostic Sources::missing_file(const Source& source, bool bundled) const {
  Diagnostic fault{.code = "missing-file", .headline = "there is no file `" + source.path + '`', .option = "file"};
  const std::optional<std::string> near = near_file(source.path);
  if (is_there(source.path)) {
    fault.headline = '`' + source.path + "` is a folder, pipe or device, not a file";
    fault.help = "save the table as a file, and name that";
  } else if (source.file.find('\\') != std::string::npos) {
    fault.help = "write `/` between folders, not a backslash";
  } else if (near) {
    fault.help = "did you mean `" + *near + "`?";
  } else if (bundled || location_ == Location::beside) {
    fault.help = "check the path";
  } else {
    fault.help = simulated() ? "the simulated sample lacks it; pass --data with the folder of the real files"
                             : "put it into the folder of --data";
  }
  if (can_fetch_ && !bundled && location_ != Location::given) fault.help += ", or run `epipipe fetch` first";
  if (!source.url.empty()) fault.help += "\nIt is published at " + source.url;
  return fault;
}

}  // namespace epipipe
