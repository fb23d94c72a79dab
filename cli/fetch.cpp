#include <fmt/core.h>
#include <unistd.h>

#include "cli/commands.hpp"
#include "cli/download.hpp"
#include "core/pipeline/faults.hpp"

namespace epipipe::cli {
namespace {

namespace fs = std::filesystem;

/// A run never mixes downloads with other files, so downloading some of the required ones would be of no use.
void require_pins(const std::vector<Download>& downloads) {
  Faults faults;
  for (const Download& wanted : downloads) {
    if (wanted.is_pinned() || (wanted.optional && wanted.url.empty())) continue;
    const bool has_address = wanted.has_web_address();
    faults.add(wanted.step->locate(
        {.code = "unpinned-file",
         .headline = fmt::format("`{}` has no {}", wanted.file,
                                 has_address ? "`sha256` of 64 hex digits" : "HTTP or HTTPS `url`"),
         .help = has_address
                     ? "download it once, check it, and enter what `sha256sum` prints"
                     : "add `url` and `sha256`, or put the files into a folder yourself and pass that to --data",
         .option = has_address          ? "sha256"
                   : wanted.url.empty() ? "file"
                                        : "url"}));
  }
  faults.throw_if_any();
}

/// The file appears whole and checked, or not at all. Throws std::runtime_error.
void fetch(const Download& wanted, Console& console) {
  const fs::path partial = wanted.path().parent_path() / fmt::format(".{}.part", getpid());
  const auto progress = [&](size_t done, size_t total) {
    constexpr double megabyte = 1e6;
    const std::string of_total = total > 0 ? fmt::format(" of {:.1f}", static_cast<double>(total) / megabyte) : "";
    console.show(fmt::format("{:.1f}{} MB  {}", static_cast<double>(done) / megabyte, of_total, wanted.file));
  };
  try {
    download(wanted.url, partial, progress);
    const std::string digest = hex(digest_of_file(partial));
    if (digest != wanted.sha256) throw std::runtime_error("it is not the pinned file: its SHA-256 is " + digest);
    fs::rename(partial, wanted.path());
  } catch (...) {
    std::error_code ignored;
    fs::remove(partial, ignored);
    throw;
  }
}

}  // namespace

int fetch_command(const Arguments& arguments, Session& session) {
  const Pipeline pipeline = named_pipeline(arguments);
  std::vector<Download> downloads = list_downloads(pipeline, session.toolkit().registry);
  require_pins(downloads);
  std::erase_if(downloads, [](const Download& wanted) { return !wanted.is_pinned(); });

  size_t failed = 0;
  for (const Download& wanted : downloads) {
    try {
      const bool is_there = wanted.is_present() && hex(digest_of_file(wanted.path())) == wanted.sha256;
      if (!is_there) fetch(wanted, session.console());
      session.console().clear_progress();
      fmt::print("{}: {}\n", printable(wanted.file), is_there ? "already there" : "downloaded");
    } catch (const std::runtime_error& error) {
      ++failed;
      session.console().say(
          {wanted.step->locate({.code = "download-failed",
                                .headline = fmt::format("cannot fetch `{}`: {}", wanted.file, error.what()),
                                .help = "check the address, the network and `https_proxy`; if the publisher has "
                                        "changed the file, pin the new one",
                                .option = "url"})});
    }
  }
  fmt::print("{} of {} in {}\n", downloads.size() - failed, counted(downloads.size(), "file"),
             download_folder().string());
  return failed == 0 ? exit_done : exit_failed;
}

}  // namespace epipipe::cli
