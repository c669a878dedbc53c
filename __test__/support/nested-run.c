/* An addon whose export runs Node's loop from inside a callback, as the package deasync does. */
typedef void *(*callback)(void *env, void *info);
int napi_create_function(void *env, const char *name, unsigned long length, callback, void *data, void **result);
int napi_get_uv_event_loop(void *env, void **loop);
int uv_run(void *loop, int mode);

enum { UV_RUN_NOWAIT = 2 };

static void *run(void *env, void *info) {
  void *loop;
  napi_get_uv_event_loop(env, &loop);
  uv_run(loop, UV_RUN_NOWAIT);
  return 0;
}

void *napi_register_module_v1(void *env, void *exports) {
  napi_create_function(env, "run", 3, run, 0, &exports);
  return exports;
}
