// An entry is: the format's name, the index, the index's digest, and then the sections. The index holds the key,
// the status, the run and its time, the messages, and the place and digest of each section.
#include "core/pipeline/cache.hpp"

#include <unistd.h>

#include <fstream>
#include <sstream>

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
    Section& section = sections[index.text()];
    section = {number(), number(), number(), number(), index.plain<TableDigest>(), index.texts()};
  }
  return sections;
}

bool is_intact(const std::map<std::string, Section>& sections, std::istream& file, size_t body_offset) {
  return std::all_of(sections.begin(), sections.end(), [&](const auto& entry) {
    const Section& section = entry.second;
    file.seekg(static_cast<std::streamoff>(body_offset + section.offset));
    return TableDigest::of(file, section.size, section.content_size) == section.digest;
  });
}

/// Empty, or throws std::out_of_range, if the bytes are not what was stored under this key.
std::optional<StoredJob> decode_entry(const std::filesystem::path& path, const Digest& key) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  const auto size = static_cast<size_t>(std::max<std::streamoff>(file.tellg(), 0));
  Decoder entry(file.seekg(0), size);
  if (entry.text() != format) return std::nullopt;
  const std::string index_bytes = entry.text();
  std::istringstream index_stream(index_bytes);
  Decoder index(index_stream, index_bytes.size());
  if (entry.plain<Digest>() != digest_of(index_bytes) || index.plain<Digest>() != key) return std::nullopt;

  StoredJob job{.status = index.plain<Status>(), .body_offset = size - entry.remaining()};
  job.run = index.plain<uint64_t>();
  job.seconds = index.plain<double>();
  for (auto count = index.plain<size_t>(); count > 0; --count) job.messages.push_back(index.message());
  job.tables = decode_sections(index);
  job.files = decode_sections(index);
  if (!is_intact(job.tables, file, job.body_offset) || !is_intact(job.files, file, job.body_offset))
    return std::nullopt;
  return job;
}

Section section_of(const Table& table, size_t offset) {
  Section section{offset, 0, 0, table.rows(), TableDigest::of(table), table.names()};
  encode_table(table, [&section](std::string_view piece, bool is_content) {
    section.size += piece.size();
    if (is_content) section.content_size = section.size;
  });
  return section;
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

Table StoredJob::read_table(const Section& section) const {
  std::ifstream file(path, std::ios::binary);
  return Decoder(file.seekg(static_cast<std::streamoff>(body_offset + section.offset)), section.size).table();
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
    std::optional<StoredJob> job = decode_entry(path, key);
    if (!job) return {.damaged = true};
    if (job->run != run_ && (force_ || !job->usable())) return {};
    job->path = path;
    return {std::move(job)};
  } catch (const std::out_of_range&) {
    return {.damaged = true};
  }
}

StoredJob Cache::store(const Digest& key, JobResult result, double seconds) const {
  StoredJob job{.status = result.status, .messages = std::move(result.messages), .path = root_ / format / hex(key)};
  job.run = run_;
  job.seconds = seconds;
  size_t offset = 0;
  for (const auto& [name, table] : result.tables) offset += (job.tables[name] = section_of(table, offset)).size;
  for (const auto& [name, bytes] : result.files) {
    const Digest digest = digest_of(bytes);
    job.files[name] = {offset, bytes.size(), bytes.size(), 0, {digest, digest}};
    offset += bytes.size();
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
    for (const auto& [name, table] : result.tables) {
      encode_table(table, [&file](std::string_view piece, bool /*is_content*/) { file.write(piece); });
    }
    for (const auto& [name, bytes] : result.files) file.write(bytes);
    file.close();
  } catch (const std::system_error&) {
    unlink(partial.c_str());
    throw;
  }
  std::filesystem::rename(partial, job.path);
  return job;
}

}  // namespace epipipe
