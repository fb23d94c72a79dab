// An entry is: the format's name, the index, the index's digest, and then the sections. The index holds the key,
// the status, the run and its time, the messages, and the place and digest of each section.
#include "core/pipeline/cache.hpp"

#include <unistd.h>

#include <epipipe/encoding.hpp>
#include <fstream>

#include "core/pipeline/files.hpp"

namespace epipipe {
namespace {

/// Change it with the layout. It also names the folder, so that entries of two formats never meet.
constexpr std::string_view format = "jobs-1";

void encode(Encoder& index, const std::map<std::string, Section>& sections) {
  index.plain(sections.size());
  for (const auto& [name, section] : sections) {
    index.text(name).plain(section.offset).plain(section.size).plain(section.content_size).plain(section.rows);
    index.plain(section.digest).texts(section.columns);
  }
}

std::map<std::string, Section> decode_sections(Decoder& index) {
  std::map<std::string, Section> sections;
  const auto number = [&index] { return index.plain<size_t>(); };
  for (size_t count = number(); count > 0; --count) {
    Section& section = sections[std::string(index.text())];
    section = {number(), number(), number(), number(), index.plain<TableDigest>(), index.texts()};
  }
  return sections;
}

bool is_intact(const std::map<std::string, Section>& sections, std::string_view body) {
  return std::all_of(sections.begin(), sections.end(), [body](const auto& entry) {
    const Section& section = entry.second;
    return TableDigest::of(body.substr(section.offset, section.size), section.content_size) == section.digest;
  });
}

/// Empty, or throws std::out_of_range, if the bytes are not what was stored under this key.
std::optional<StoredJob> decode_entry(std::string_view bytes, const Digest& key) {
  Decoder entry(bytes);
  if (entry.text() != format) return std::nullopt;
  const std::string_view index_bytes = entry.text();
  Decoder index(index_bytes);
  if (entry.plain<Digest>() != digest_of(index_bytes) || index.plain<Digest>() != key) return std::nullopt;

  StoredJob job{.status = index.plain<Status>(), .body_offset = bytes.size() - entry.remaining()};
  job.run = index.plain<uint64_t>();
  job.seconds = index.plain<double>();
  for (auto count = index.plain<size_t>(); count > 0; --count) job.messages.push_back(index.message());
  job.tables = decode_sections(index);
  job.files = decode_sections(index);
  const std::string_view body = bytes.substr(job.body_offset);
  if (!is_intact(job.tables, body) || !is_intact(job.files, body)) return std::nullopt;
  return job;
}

}  // namespace

std::string StoredJob::read(const Section& section) const {
  std::ifstream file(path, std::ios::binary);
  std::string bytes(section.size, '\0');
  file.seekg(static_cast<std::streamoff>(body_offset + section.offset));
  if (!file.read(bytes.data(), static_cast<std::streamsize>(bytes.size()))) {
    throw std::runtime_error("the cache entry `" + path + "` was removed or cut short during the run");
  }
  return bytes;
}

Cache::Cache(std::filesystem::path root, uint64_t run, bool force) : root_(std::move(root)), run_(run), force_(force) {}

uint64_t Cache::new_run() {
  uint64_t number = 0;
  if (getentropy(&number, sizeof(number)) != 0)
    throw std::system_error(errno, std::generic_category(), "no randomness");
  return number;
}

CacheLookup Cache::find(const Digest& key) const {
  const std::filesystem::path path = root_ / format / hex(key);
  std::error_code error;
  if (!std::filesystem::exists(path, error)) return {};
  try {
    std::optional<StoredJob> job = decode_entry(read_binary_file(path), key);
    if (!job) return {.damaged = true};
    if (job->run != run_ && (force_ || !job->usable())) return {};
    job->path = path;
    return {std::move(job)};
  } catch (const std::out_of_range&) {
    return {.damaged = true};
  } catch (const InputError&) {
    return {.damaged = true};
  }
}

StoredJob Cache::store(const Digest& key, JobResult result, double seconds) const {
  StoredJob job{.status = result.status, .messages = std::move(result.messages), .path = root_ / format / hex(key)};
  job.run = run_;
  job.seconds = seconds;
  std::vector<std::string> bodies;
  size_t offset = 0;
  const auto add = [&](std::string bytes, size_t content_size) {
    Section section{offset, bytes.size(), content_size, 0, TableDigest::of(bytes, content_size)};
    offset += bytes.size();
    bodies.push_back(std::move(bytes));
    return section;
  };
  for (auto& [name, table] : result.tables) {
    Encoder encoder;
    const size_t content_size = encoder.table(table);
    Section& section = job.tables[name] = add(std::move(encoder.bytes()), content_size);
    section.rows = table.rows();
    section.columns = table.names();
    table = {};
  }
  for (auto& [name, bytes] : result.files) {
    const size_t size = bytes.size();
    job.files[name] = add(std::move(bytes), size);
  }

  Encoder index;
  index.plain(key).plain(job.status).plain(run_).plain(seconds).plain(job.messages.size());
  for (const Diagnostic& message : job.messages) index.message(message);
  encode(index, job.tables);
  encode(index, job.files);
  Encoder head;
  job.body_offset = head.text(format).text(index.bytes()).plain(digest_of(index.bytes())).bytes().size();

  // Several threads and machines may arrive at the same job, so each writes under a name of its own.
  const std::string partial = job.path + '.' + std::to_string(new_run()) + ".part";
  try {
    FileWriter file(partial);
    file.write(head.bytes());
    for (const std::string& body : bodies) file.write(body);
    file.close();
  } catch (const std::system_error&) {
    unlink(partial.c_str());
    throw;
  }
  std::filesystem::rename(partial, job.path);
  return job;
}

}  // namespace epipipe
