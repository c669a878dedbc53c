/* Stands in for <assert.h> inside libev: its assertions stay on, and report instead of aborting. */
void evx_assertion_failed(const char *condition);

#undef assert
#define assert(condition) ((condition) ? (void)0 : evx_assertion_failed(#condition))
