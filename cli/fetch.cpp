#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <set>

#include "cli/commands.hpp"
#include "cli/download.hpp"
#include "core/pipeline/faults.hpp"
#include "core/pipeline/signals.hpp"

namespace epipipe::cli {
namespace {

namespace fs = std::filesystem;

/// A file without a name, of which nothing is left however the program ends.
class NamelessFile {
 public:
  /// It takes the name for a moment.
  explicit NamelessFile(const fs::path& name) {
    fs::create_directories(name.parent_path());
    const HeldSignals held;
    descriptor_ = open(name.c_str(), O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, DEFFILEMODE);
    if (descriptor_ < 0) throw std::system_error(errno, std::generic_category(), "cannot write " + name.string());
    unlink(name.c_str());
  }
  NamelessFile(const NamelessFile&) = delete;
  NamelessFile& operator=(const NamelessFile&) = delete;
  ~NamelessFile() { close(descriptor_); }

  fs::path path() const { return fmt::format("/proc/self/fd/{}", descriptor_); }

 private:
  int descriptor_;
};

/// The file appears whole, and checked if it is pinned, or not at all. Throws std::runtime_error.
void fetch(const Download& wanted, const fs::path& target, Console& console) {
  const fs::path partial = fs::absolute(target).parent_path() / fmt::format(".{}.part", getpid());
  const NamelessFile received(partial);
  download(wanted.url, received.path(), [&](size_t done, size_t total) {
    constexpr double megabyte = 1e6;
    const std::string of_total = total > 0 ? fmt::format(" of {:.1f}", static_cast<double>(total) / megabyte) : "";
    console.show(fmt::format("{:.1f}{} MB  {}", static_cast<double>(done) / megabyte, of_total, wanted.file));
  });
  const std::string digest = hex(digest_of_file(received.path()));
  if (wanted.is_pinned() && digest != wanted.sha256) {
    throw std::runtime_error("it is not the pinned file: its SHA-256 is " + digest);
  }
  const HeldSignals held;
  std::error_code error;
  if (fs::copy_file(received.path(), partial, error)) fs::rename(partial, target, error);
  if (!error) return;
  unlink(partial.c_str());
  throw std::system_error(error, "cannot write " + target.string());
}

class Fetcher {
 public:
  Fetcher(const Arguments& arguments, Console& console)
      : folder_(arguments.data_folder), pipeline_(arguments.subject), console_(console) {}

  int fetch_all(const std::vector<Download>& downloads) {
    require_addresses(downloads);
    std::set<fs::path> targets;
    size_t failed = 0;
    bool complete = true;
    for (const Download& wanted : downloads) {
      if (!can_fetch(wanted)) {
        complete = leave_out(wanted) && complete;
      } else if (targets.insert(target_of(wanted)).second) {
        failed += obtain(wanted) ? 0 : 1;
      }
    }
    fmt::print("{} of {} in {}\n", targets.size() - failed, counted(targets.size(), "file"),
               printable(folder_.value_or(download_folder())));
    return failed == 0 && complete ? exit_done : exit_failed;
  }

 private:
  bool can_fetch(const Download& wanted) const { return folder_ ? wanted.has_web_address() : wanted.is_pinned(); }
  fs::path target_of(const Download& wanted) const {
    return folder_ ? *folder_ / fs::path(wanted.file) : wanted.path();
  }

  Diagnostic unpinned(const Download& wanted, Level level) const {
    const bool has_address = wanted.has_web_address();
    const std::string help =
        has_address ? fmt::format("it is at {}\n`epipipe fetch {} --data DIR` takes it unchecked, for `run --data DIR`",
                                  wanted.url, pipeline_)
        : wanted.about.empty()
            ? "add `url` and `sha256`, or put the files into a folder yourself and pass that to --data"
            : wanted.about;
    return wanted.step->locate(
        {.level = level,
         .code = "unpinned-file",
         .headline = fmt::format("`{}` has no {}{}", wanted.file,
                                 has_address ? "`sha256` of 64 hex digits" : "HTTP or HTTPS `url`",
                                 level == Level::error ? "" : ", so it is left out"),
         .help = help,
         .option = !wanted.sha256.empty() && has_address ? "sha256"
                   : wanted.url.empty()                  ? "file"
                                                         : "url"});
  }

  /// A run never mixes the shared downloads with other files, so some of the required ones would be of no use there.
  void require_addresses(const std::vector<Download>& downloads) const {
    Faults faults;
    for (const Download& wanted : downloads) {
      const bool is_mistyped =
          !wanted.is_pinned() && (!wanted.sha256.empty() || (!wanted.url.empty() && !wanted.has_web_address()));
      if (is_mistyped || (!folder_ && !wanted.optional && !wanted.is_pinned()))
        faults.add(unpinned(wanted, Level::error));
      if (!folder_ || !can_fetch(wanted) ||
          (stays_within_folder(wanted.file) && wanted.file.find('{') == std::string::npos))
        continue;
      faults.add(wanted.step->locate({.code = "download-failed",
                                      .headline = "`" + wanted.file + "` is not one file within the folder of --data",
                                      .help = "name it without `..`, a leading `/` or a placeholder of `each`",
                                      .option = "file"}));
    }
    faults.throw_if_any();
  }

  /// Says whether a run can do without fetching it.
  bool leave_out(const Download& wanted) {
    std::error_code error;
    if (folder_ && fs::exists(target_of(wanted), error)) return true;
    if (!wanted.optional) console_.say({unpinned(wanted, Level::warning)});
    if (wanted.optional && wanted.has_web_address()) console_.say({unpinned(wanted, Level::note)});
    return wanted.optional;
  }

  /// A file in the user's own folder is never replaced.
  bool obtain(const Download& wanted) {
    const fs::path target = target_of(wanted);
    try {
      const bool exists = fs::exists(target);
      const bool is_intact = exists && hex(digest_of_file(target)) == wanted.sha256;
      const bool is_kept = is_intact || (exists && folder_);
      if (!is_kept) fetch(wanted, target, console_);
      console_.clear_progress();
      const std::string remark = !wanted.is_pinned()     ? ", unchecked; its SHA-256 is " + hex(digest_of_file(target))
                                 : is_kept && !is_intact ? ", and kept, though it is not the pinned file"
                                                         : "";
      fmt::print("{}: {}{}\n", printable(wanted.file), is_kept ? "already there" : "downloaded", remark);
      return true;
    } catch (const std::runtime_error& error) {
      console_.say(
          {wanted.step->locate({.code = "download-failed",
                                .headline = fmt::format("cannot fetch `{}`: {}", wanted.file, error.what()),
                                .help = "check the address, the network and `https_proxy`; if the publisher has "
                                        "changed the file, pin the new one",
                                .option = "url"})});
      return false;
    }
  }

  std::optional<std::string> folder_;
  std::string pipeline_;
  Console& console_;
};

}  // namespace

int fetch_command(const Arguments& arguments, Session& session) {
  const Pipeline pipeline = named_pipeline(arguments);
  return Fetcher(arguments, session.console()).fetch_all(list_downloads(pipeline, session.toolkit().registry));
}

}  // namespace epipipe::cli
