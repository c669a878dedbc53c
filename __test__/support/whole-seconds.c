/* Preloaded, it makes every file system one that keeps whole seconds, as FAT and some shares do. */
#define _GNU_SOURCE
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

int statx(int folder, const char *path, int flags, unsigned mask, struct statx *found) {
  int status = syscall(SYS_statx, folder, path, flags, mask, found);
  if (status == 0) found->stx_mtime.tv_nsec = found->stx_ctime.tv_nsec = 0;
  return status;
}
