// What keeps a large table from being in memory twice. It is private to the program and the plugins built with it.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <epipipe/job.hpp>

namespace epipipe {

/// A view that every job has. Unlike `emit_table` it leaves the table empty, and copies nothing.
struct TableMover {
  static constexpr const char* view = "table-mover/draft-1";
  void (*move)(const epi_job* job, const char* name, Table* table);
  const epi_job* job;
};

inline void emit_moved(const Job& job, Table table) {
  const auto* mover = job.find_view<TableMover>(TableMover::view);
  if (mover == nullptr) return job.emit(table);
  mover->move(mover->job, "table", &table);
}

/// Hands the whole pages within these bytes of the heap back to the system. They then read as zeros and take no room.
inline void release_pages(void* bytes, size_t count) {
  const auto page = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  const size_t before = (page - reinterpret_cast<uintptr_t>(bytes) % page) % page;
  if (count < before + page) return;
  madvise(static_cast<char*>(bytes) + before, (count - before) / page * page, MADV_DONTNEED);
}

}  // namespace epipipe
