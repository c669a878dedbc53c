/* Preloaded, it prints who reads which variable. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>

char *getenv(const char *name) {
  Dl_info caller;
  if (dladdr(__builtin_return_address(0), &caller)) dprintf(2, "%s reads %s\n", caller.dli_fname, name);
  return ((char *(*)(const char *))dlsym(RTLD_NEXT, "getenv"))(name);
}
