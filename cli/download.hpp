// The one place where the program uses the network.
#pragma once

#include <filesystem>
#include <functional>
#include <string>

namespace epipipe::cli {

/// Bytes so far, and in all; 0 if the server does not say.
using DownloadProgress = std::function<void(size_t done, size_t total)>;

/// Writes what an HTTP or HTTPS address holds to a file, through the proxies of the environment. A fault that may
/// pass is tried again, twice. Throws std::runtime_error, and the file may then be partial.
void download(const std::string& url, const std::filesystem::path& path, const DownloadProgress& progress);

}  // namespace epipipe::cli
