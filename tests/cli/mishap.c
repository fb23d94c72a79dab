/* Preloaded into the program, this counts the calls that change files. The one that MISHAP_AT names kills the run, or
 * with MISHAP=full it and all later ones that need room find the disk full. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))
#pragma GCC visibility push(default)

static int is_full(void) {
  static atomic_int calls;
  if (++calls < atoi(getenv("MISHAP_AT"))) return 0;
  if (strcmp(getenv("MISHAP"), "full") != 0) {
    kill(getppid(), SIGKILL);
    for (;;) pause();
  }
  errno = ENOSPC;
  return 1;
}

size_t fwrite(const void* bytes, size_t size, size_t count, FILE* file) {
  if (file == stdout || file == stderr || !is_full()) return REAL(fwrite)(bytes, size, count, file);
  const size_t written = REAL(fwrite)(bytes, size, count / 2, file);
  errno = ENOSPC;
  return written;
}

int mkdir(const char* path, mode_t mode) { return is_full() ? -1 : REAL(mkdir)(path, mode); }

int rename(const char* from, const char* to) { return is_full() ? -1 : REAL(rename)(from, to); }

int remove(const char* path) {
  is_full();
  return REAL(remove)(path);
}
