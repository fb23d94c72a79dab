#include "cli/download.hpp"

#include <curl/curl.h>
#include <dlfcn.h>

#include <array>
#include <optional>
#include <thread>

#include "core/pipeline/files.hpp"

namespace epipipe::cli {
namespace {

constexpr long patience_seconds = 30;  ///< for a connection, and then for the next byte
constexpr long most_redirects = 10;
constexpr size_t most_bytes = size_t{1} << 33U;
constexpr int most_attempts = 3;

/// Loaded on first use: linking libcurl would add its thirty libraries to the start of every command.
template <class Function>
Function* from_curl(const char* name) {
  static void* const library = dlopen("libcurl.so.4", RTLD_NOW | RTLD_LOCAL);
  void* const function = library != nullptr ? dlsym(library, name) : nullptr;
  if (function == nullptr) throw std::runtime_error("libcurl is not installed (Debian: libcurl4)");
  return reinterpret_cast<Function*>(function);
}

struct Transfer {
  FileWriter file;
  const DownloadProgress& progress;
  size_t bytes = 0;
  std::exception_ptr error{};  ///< which must not travel through libcurl
};

size_t on_data(const char* data, size_t /*always 1*/, size_t count, void* context) {
  Transfer& transfer = *static_cast<Transfer*>(context);
  try {
    transfer.bytes += count;
    if (transfer.bytes > most_bytes) throw std::runtime_error("the file is larger than 8 GiB");
    transfer.file.write({data, count});
    return count;
  } catch (...) {
    transfer.error = std::current_exception();
    return 0;
  }
}

int on_progress(void* context, curl_off_t total, curl_off_t done, curl_off_t /*to send*/, curl_off_t /*sent*/) {
  static_cast<Transfer*>(context)->progress(static_cast<size_t>(done), static_cast<size_t>(total));
  return 0;
}

struct Failure {
  std::string reason;
  bool may_pass;
};

bool may_pass(CURLcode code, long status) {
  constexpr long request_timeout = 408;
  constexpr long too_many_requests = 429;
  constexpr long server_errors = 500;
  switch (code) {
    case CURLE_HTTP_RETURNED_ERROR:
      return status == request_timeout || status == too_many_requests || status >= server_errors;
    case CURLE_COULDNT_CONNECT:
    case CURLE_GOT_NOTHING:
    case CURLE_HTTP2_STREAM:
    case CURLE_OPERATION_TIMEDOUT:
    case CURLE_PARTIAL_FILE:
    case CURLE_RECV_ERROR:
    case CURLE_SEND_ERROR: return true;
    default: return false;
  }
}

std::optional<Failure> attempt(const std::string& url, const std::filesystem::path& path,
                               const DownloadProgress& progress) {
  const std::unique_ptr<CURL, void (*)(CURL*)> handle(from_curl<CURL*()>("curl_easy_init")(),
                                                      from_curl<void(CURL*)>("curl_easy_cleanup"));
  const auto set = [&handle](CURLoption option, auto value) {
    if (from_curl<CURLcode(CURL*, CURLoption, ...)>("curl_easy_setopt")(handle.get(), option, value) == CURLE_OK)
      return;
    throw std::runtime_error("libcurl cannot be set up; version 7.85 or later is needed");
  };
  Transfer transfer{FileWriter(path), progress};
  std::array<char, CURL_ERROR_SIZE> reason{};
  set(CURLOPT_ERRORBUFFER, reason.data());
  set(CURLOPT_URL, url.c_str());
  set(CURLOPT_PROTOCOLS_STR, "http,https");
  set(CURLOPT_USERAGENT, "epipipe/" EPIPIPE_VERSION);
  set(CURLOPT_FOLLOWLOCATION, 1L);
  set(CURLOPT_MAXREDIRS, most_redirects);
  set(CURLOPT_FAILONERROR, 1L);
  set(CURLOPT_CONNECTTIMEOUT, patience_seconds);
  set(CURLOPT_LOW_SPEED_LIMIT, 1L);
  set(CURLOPT_LOW_SPEED_TIME, patience_seconds);
  set(CURLOPT_WRITEFUNCTION, on_data);
  set(CURLOPT_WRITEDATA, &transfer);
  set(CURLOPT_NOPROGRESS, 0L);
  set(CURLOPT_XFERINFOFUNCTION, on_progress);
  set(CURLOPT_XFERINFODATA, &transfer);

  const CURLcode code = from_curl<CURLcode(CURL*)>("curl_easy_perform")(handle.get());
  if (transfer.error) std::rethrow_exception(transfer.error);
  transfer.file.close();
  if (code == CURLE_OK) return std::nullopt;
  long status = 0;
  from_curl<CURLcode(CURL*, CURLINFO, ...)>("curl_easy_getinfo")(handle.get(), CURLINFO_RESPONSE_CODE, &status);
  return Failure{reason.front() != '\0' ? reason.data() : from_curl<const char*(CURLcode)>("curl_easy_strerror")(code),
                 may_pass(code, status)};
}

}  // namespace

void download(const std::string& url, const std::filesystem::path& path, const DownloadProgress& progress) {
  for (int count = 1; const std::optional<Failure> failure = attempt(url, path, progress); ++count) {
    if (!failure->may_pass || count == most_attempts) throw std::runtime_error(failure->reason);
    std::this_thread::sleep_for(std::chrono::seconds(count));
  }
}

}  // namespace epipipe::cli
