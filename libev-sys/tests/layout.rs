//! Holds the hand-written declarations against what the C compiler makes of `ev.h`.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_char};
use std::mem::offset_of;

use libev_sys::*;

unsafe extern "C" {
    safe fn evx_layout_fact(index: usize, value: &mut i64) -> *const c_char;
}

fn facts_from_c() -> BTreeMap<&'static str, i64> {
    let fact = |index| {
        let mut value = 0;
        let name = evx_layout_fact(index, &mut value);
        // SAFETY: a name that is not null is a string literal in layout.c.
        (!name.is_null()).then(|| (unsafe { CStr::from_ptr(name) }.to_str().unwrap(), value))
    };
    (0..).map_while(fact).collect()
}

fn size_of_field<T, F>(_: fn(&T) -> &F) -> usize {
    size_of::<F>()
}

macro_rules! facts {
    (sizes: $($sized:ident)*; fields: $($owner:ident.$field:ident)*; constants: $($constant:ident)*) => {
        BTreeMap::from([
            $((stringify!($sized), size_of::<$sized>() as i64),)*
            $((
                concat!(stringify!($owner), ".", stringify!($field)),
                (offset_of!($owner, $field) * 256 + size_of_field(|owner: &$owner| &owner.$field)) as i64,
            ),)*
            $((stringify!($constant), i64::from($constant as u32)),)*
        ])
    };
}

#[test]
fn sizes_offsets_and_constants_match_the_header() {
    let facts_from_rust = facts! {
        sizes: ev_watcher ev_io ev_timer ev_periodic ev_idle ev_prepare ev_check ev_fork;
        fields: ev_watcher.active ev_watcher.pending ev_watcher.priority ev_watcher.slot
            ev_io.next ev_io.fd ev_io.events ev_timer.at ev_timer.repeat
            ev_periodic.at ev_periodic.offset ev_periodic.interval ev_periodic.reschedule_cb;
        constants: EV_VERSION_MAJOR EV_VERSION_MINOR EV_MINPRI EV_MAXPRI
            EV_READ EV_WRITE EV__IOFDSET EV_TIMER EV_PERIODIC EV_SIGNAL EV_CHILD EV_STAT EV_IDLE EV_PREPARE
            EV_CHECK EV_EMBED EV_FORK EV_ASYNC EV_CUSTOM EV_ERROR
            EVFLAG_AUTO EVFLAG_NOENV EVFLAG_FORKCHECK EVFLAG_NOINOTIFY EVFLAG_SIGNALFD EVFLAG_NOSIGMASK
            EVFLAG_NOTIMERFD EVBACKEND_SELECT EVBACKEND_POLL EVBACKEND_EPOLL EVBACKEND_KQUEUE
            EVBACKEND_DEVPOLL EVBACKEND_PORT EVBACKEND_MASK EVRUN_NOWAIT EVRUN_ONCE
            EVBREAK_CANCEL EVBREAK_ONE EVBREAK_ALL
    };
    assert_eq!(facts_from_rust, facts_from_c());
}

#[test]
fn every_declared_libev_constant_is_among_the_facts() {
    let facts = facts_from_c();
    let declared = include_str!("../src/lib.rs").lines().filter_map(|line| line.strip_prefix("pub const "));
    let names = declared.filter_map(|rest| rest.split(':').next()).filter(|name| !name.starts_with("EVX_"));
    assert_eq!(names.filter(|name| !facts.contains_key(name)).collect::<Vec<_>>(), [""; 0]);
}
