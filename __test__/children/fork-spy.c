/* Preloaded, it prints a line at each fork. posix_spawn runs no such handlers. */
#include <pthread.h>
#include <unistd.h>

static void report(void) {
  if (write(1, "fork\n", 5) < 0) _exit(1);
}

__attribute__((constructor)) static void install(void) { pthread_atfork(report, 0, 0); }
