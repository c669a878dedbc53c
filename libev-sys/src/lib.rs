//! Raw declarations of libev 4.33 as `c/options.h` configures it, and of `c/shim.c`.
//! `man 3 ev` describes the `ev_*` functions.

#![allow(non_camel_case_types)]

use std::ffi::{c_char, c_int, c_uint, c_void};

pub const EV_VERSION_MAJOR: u32 = 4;
pub const EV_VERSION_MINOR: u32 = 33;

pub const EV_MINPRI: i32 = -2;
pub const EV_MAXPRI: i32 = 3;

pub const EV_READ: u32 = 0x01;
pub const EV_WRITE: u32 = 0x02;
pub const EV__IOFDSET: u32 = 0x80;
pub const EV_TIMER: u32 = 0x100;
pub const EV_PERIODIC: u32 = 0x200;
pub const EV_SIGNAL: u32 = 0x400;
pub const EV_CHILD: u32 = 0x800;
pub const EV_STAT: u32 = 0x1000;
pub const EV_IDLE: u32 = 0x2000;
pub const EV_PREPARE: u32 = 0x4000;
pub const EV_CHECK: u32 = 0x8000;
pub const EV_EMBED: u32 = 0x1_0000;
pub const EV_FORK: u32 = 0x2_0000;
pub const EV_ASYNC: u32 = 0x8_0000;
pub const EV_CUSTOM: u32 = 0x100_0000;
pub const EV_ERROR: u32 = 0x8000_0000;

pub const EVFLAG_AUTO: u32 = 0;
pub const EVFLAG_NOINOTIFY: u32 = 0x10_0000;
pub const EVFLAG_SIGNALFD: u32 = 0x20_0000;
pub const EVFLAG_NOSIGMASK: u32 = 0x40_0000;
pub const EVFLAG_NOTIMERFD: u32 = 0x80_0000;
pub const EVFLAG_NOENV: u32 = 0x100_0000;
pub const EVFLAG_FORKCHECK: u32 = 0x200_0000;

pub const EVBACKEND_SELECT: u32 = 0x01;
pub const EVBACKEND_POLL: u32 = 0x02;
pub const EVBACKEND_EPOLL: u32 = 0x04;
pub const EVBACKEND_KQUEUE: u32 = 0x08;
pub const EVBACKEND_DEVPOLL: u32 = 0x10;
pub const EVBACKEND_PORT: u32 = 0x20;
pub const EVBACKEND_MASK: u32 = 0xffff;

pub const EVRUN_NOWAIT: u32 = 1;
pub const EVRUN_ONCE: u32 = 2;

pub const EVBREAK_CANCEL: u32 = 0;
pub const EVBREAK_ONE: u32 = 1;
pub const EVBREAK_ALL: u32 = 2;

/// From [`evx_pop`]: nothing is pending.
pub const EVX_POP_EMPTY: i64 = -1;
/// From [`evx_pop`]: the entry was that of a watcher since stopped or cleared.
pub const EVX_POP_CANCELLED: i64 = -2;

#[repr(C)]
pub struct ev_loop {
    _opaque: [u8; 0],
}

/// The start of every watcher, and the whole of an idle, prepare, check or fork watcher.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ev_watcher {
    pub active: c_int,
    pub pending: c_int,
    pub priority: c_int,
    /// The embedder's name for this watcher.
    pub slot: u32,
}

pub type ev_idle = ev_watcher;
pub type ev_prepare = ev_watcher;
pub type ev_check = ev_watcher;
pub type ev_fork = ev_watcher;

#[repr(C)]
#[derive(Clone, Copy)]
pub struct ev_io {
    pub watcher: ev_watcher,
    pub next: *mut c_void,
    pub fd: c_int,
    pub events: c_int,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct ev_timer {
    pub watcher: ev_watcher,
    pub at: f64,
    pub repeat: f64,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub struct ev_periodic {
    pub watcher: ev_watcher,
    pub at: f64,
    pub offset: f64,
    pub interval: f64,
    pub reschedule_cb: Option<unsafe extern "C" fn(*mut ev_periodic, f64) -> f64>,
}

unsafe extern "C" {
    pub safe fn ev_supported_backends() -> c_uint;
    pub safe fn ev_recommended_backends() -> c_uint;
    pub safe fn ev_embeddable_backends() -> c_uint;
    pub safe fn ev_time() -> f64;

    pub fn ev_loop_new(flags: c_uint) -> *mut ev_loop;
    pub fn ev_loop_destroy(ev: *mut ev_loop);
    pub fn ev_backend(ev: *mut ev_loop) -> c_uint;
    pub fn ev_now(ev: *mut ev_loop) -> f64;
    pub fn ev_loop_fork(ev: *mut ev_loop);
    pub fn ev_pending_count(ev: *mut ev_loop) -> c_uint;
    pub fn ev_feed_event(ev: *mut ev_loop, watcher: *mut ev_watcher, revents: c_int);
    pub fn ev_feed_fd_event(ev: *mut ev_loop, fd: c_int, revents: c_int);
    pub fn ev_clear_pending(ev: *mut ev_loop, watcher: *mut ev_watcher) -> c_int;

    pub fn ev_io_start(ev: *mut ev_loop, watcher: *mut ev_io);
    pub fn ev_io_stop(ev: *mut ev_loop, watcher: *mut ev_io);
    pub fn ev_timer_start(ev: *mut ev_loop, watcher: *mut ev_timer);
    pub fn ev_timer_stop(ev: *mut ev_loop, watcher: *mut ev_timer);
    pub fn ev_timer_again(ev: *mut ev_loop, watcher: *mut ev_timer);
    pub fn ev_periodic_start(ev: *mut ev_loop, watcher: *mut ev_periodic);
    pub fn ev_periodic_stop(ev: *mut ev_loop, watcher: *mut ev_periodic);
    pub fn ev_idle_start(ev: *mut ev_loop, watcher: *mut ev_idle);
    pub fn ev_idle_stop(ev: *mut ev_loop, watcher: *mut ev_idle);
    pub fn ev_prepare_start(ev: *mut ev_loop, watcher: *mut ev_prepare);
    pub fn ev_prepare_stop(ev: *mut ev_loop, watcher: *mut ev_prepare);
    pub fn ev_check_start(ev: *mut ev_loop, watcher: *mut ev_check);
    pub fn ev_check_stop(ev: *mut ev_loop, watcher: *mut ev_check);
    pub fn ev_fork_start(ev: *mut ev_loop, watcher: *mut ev_fork);
    pub fn ev_fork_stop(ev: *mut ev_loop, watcher: *mut ev_fork);

    /// Sets libev's globals. Call it once, before any other thread uses libev.
    pub fn evx_setup();
    /// Runs `ev_verify`; gives the first assertion that failed on this thread since the last call, or null.
    pub fn evx_verify(ev: *mut ev_loop) -> *const c_char;

    /// Tells the kernel of changed descriptors. Gives 1 if the backend is new, else 0, or `-errno`.
    pub fn evx_flush(ev: *mut ev_loop) -> c_int;
    /// Waits `timeout` at most, and queues I/O events. Gives `errno` or 0.
    /// It must follow a successful [`evx_flush`]. On Windows the embedder waits in its place.
    pub fn evx_poll(ev: *mut ev_loop, timeout: f64) -> c_int;
    /// This and the next queue what is due by the cached clocks.
    pub fn evx_queue_timers(ev: *mut ev_loop);
    pub fn evx_queue_periodics(ev: *mut ev_loop);
    pub fn evx_queue_fork(ev: *mut ev_loop);
    pub fn evx_queue_prepare(ev: *mut ev_loop);
    pub fn evx_queue_idle_and_check(ev: *mut ev_loop);

    /// Takes the entry that libev would invoke next, and gives its `slot` or an `EVX_POP_*` value.
    pub fn evx_pop(ev: *mut ev_loop, lowest_priority: c_int, revents: *mut c_int) -> i64;
    /// Writes the `slot` and the events of each watcher among the next `room` entries of the queue, and gives their number.
    pub fn evx_list_pending(ev: *mut ev_loop, entries: *mut [u32; 2], room: usize) -> usize;
    /// Removes the entries that stopped and cleared watchers left in the pending queue.
    pub fn evx_drop_cancelled(ev: *mut ev_loop);

    /// Stops the watchers of `fd` with `EV_ERROR`.
    pub fn evx_kill_fd(ev: *mut ev_loop, fd: c_int);
    /// Sees to it that the epoll set never reports a descriptor that has lost its last watcher.
    /// With `may_stay`, an entry that can report nothing is left there.
    pub fn evx_unregister_fd(ev: *mut ev_loop, fd: c_int, may_stay: c_int);
    /// Every watched descriptor is below this.
    pub fn evx_fd_limit(ev: *mut ev_loop) -> c_int;
    /// The events wanted of `fd` as of the last flush.
    pub fn evx_fd_events(ev: *mut ev_loop, fd: c_int) -> c_int;
    /// The epoll or kqueue descriptor, else -1.
    pub fn evx_backend_fd(ev: *mut ev_loop) -> c_int;
    /// Whether a poll has work that the backend descriptor does not show.
    pub fn evx_must_poll(ev: *mut ev_loop) -> c_int;

    pub fn evx_hook_count(ev: *mut ev_loop) -> c_int;
    pub fn evx_idle_count(ev: *mut ev_loop) -> c_int;
    pub fn evx_heap_size(ev: *mut ev_loop) -> c_int;
    pub fn evx_periodic_count(ev: *mut ev_loop) -> c_int;
    /// The `slot` of the earliest timer. There must be one.
    pub fn evx_first_timer(ev: *mut ev_loop) -> u32;
    /// When the first timer is due by [`evx_clock`], or infinity.
    pub fn evx_heap_top(ev: *mut ev_loop) -> f64;
    /// When the first periodic is due by [`evx_clock`], or infinity.
    pub fn evx_next_periodic(ev: *mut ev_loop) -> f64;
    /// The monotonic clock.
    pub safe fn evx_clock() -> f64;
    /// The monotonic time that the loop counts new timers from.
    pub fn evx_cached_clock(ev: *mut ev_loop) -> f64;
    /// Sets the cached clocks, which libev by itself does only as a loop is made.
    pub fn evx_set_clocks(ev: *mut ev_loop, monotonic: f64, wall: f64);
    /// Moves the cached monotonic clock, and every timer with it.
    pub fn evx_shift(ev: *mut ev_loop, seconds: f64);
}
