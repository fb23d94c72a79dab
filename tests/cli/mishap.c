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

size_t fwrite(const void* ptr, size_t size, size_t n, FILE* s) {
  if (s == stdout || s == stderr || !is_full()) return REAL(fwrite)(ptr, size, n, s);
  const size_t written = REAL(fwrite)(ptr, size, n / 2, s);
  errno = ENOSPC;
  return written;
}

int mkdir(const char* path, mode_t mode) { return is_full() ? -1 : REAL(mkdir)(path, mode); }

int rename(const char* old, const char* new) { return is_full() ? -1 : REAL(rename)(old, new); }

int remove(const char* filename) {
  is_full();
  return REAL(remove)(filename);
}
