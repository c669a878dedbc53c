/* Preloaded, it keeps the process for a while after Node has shut libuv down. */
#include <stdlib.h>
#include <time.h>

__attribute__((constructor)) static void keep_from_children(void) { unsetenv("LD_PRELOAD"); }

__attribute__((destructor)) static void linger(void) {
  struct timespec left = {0, 500000000};
  while (nanosleep(&left, &left) != 0) continue;
}
