//! What we know of each of Node's descriptors. node.exe has a C runtime of its own, so only its libuv can tell
//! the handle behind a number.
//!
//! Calls on a synchronous handle wait for one another, so a blocked probe would hold up even a query of it.
//! There is one probe for a descriptor, whichever loops watch it, and every other call ends that probe first.

use std::collections::BTreeMap;
use std::ffi::{CStr, c_int, c_void};
use std::mem::{transmute, zeroed};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use libev_sys::{EV_READ, EV_WRITE};
use windows_sys::Wdk::Foundation::{NtQueryObject, ObjectBasicInformation};
use windows_sys::Wdk::Storage::FileSystem::{FileFsDeviceInformation, NtQueryVolumeInformationFile};
use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::Storage::FileSystem::*;

use super::errno::EBADF;
use super::probe::{Goal, Probe};
use super::wakers::{Listeners, PollerWaker};
use super::{console, host_symbol, pipe, socket};
use crate::error::{Error, Result};
use crate::lock::lock;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HandleKind {
    Socket {
        is_stream: bool,
    },
    Pipe,
    Keyboard,
    Screen,
    /// Or the null device: neither ever has to wait.
    File,
}

pub struct State {
    pub kind: HandleKind,
    /// `EV_READ` and `EV_WRITE`, as far as it is open for them.
    pub access: u32,
    /// Of a socket, as far as we have set it: Windows cannot be asked.
    pub is_blocking: bool,
    /// Of a pipe: it has refused a write, and has not been empty since.
    pub is_full: bool,
    /// Of a pipe: a probe has ended, and nothing has come of it. An empty message does that, or a pipe without a buffer.
    pub is_futile: bool,
    /// Of the screen: the start of a character.
    pub unfinished: Vec<u8>,
    /// The active watchers of reading and of writing. Without one there is no probe.
    watchers: [usize; 2],
    probe: Option<Probe>,
    is_closed: bool,
}

pub struct Channel {
    serial: u64,
    handle: usize,
    state: Mutex<State>,
    listeners: Arc<Listeners>,
}

static CHANNELS: Mutex<BTreeMap<i32, Arc<Channel>>> = Mutex::new(BTreeMap::new());
static SERIALS: AtomicU64 = AtomicU64::new(0);

pub fn libuv_function(name: &CStr) -> Result<*mut c_void> {
    let missing = || Error::unsupported("On Windows, descriptors need a runtime built on libuv");
    host_symbol(name).map(|address| address.as_ptr()).ok_or_else(missing)
}

pub fn not_open(fd: i32) -> Error {
    Error::system(EBADF, "get_osfhandle", format_args!("\"fd\" {fd}"))
}

pub fn handle_of(fd: i32) -> Result<usize> {
    type GetHandle = unsafe extern "C" fn(c_int) -> isize;
    // SAFETY: that is the signature of uv_get_osfhandle, which gives -1 or -2 for a number that is not open.
    let handle = unsafe { transmute::<*mut c_void, GetHandle>(libuv_function(c"uv_get_osfhandle")?)(fd) };
    if handle > 0 { Ok(handle as usize) } else { Err(not_open(fd)) }
}

const NULL_DEVICE: u32 = 0x15;
const CONSOLE_DEVICE: u32 = 0x50;

fn device_type(handle: HANDLE) -> u32 {
    let mut type_and_traits = [0u32; 2];
    // SAFETY: the array is the size of FILE_FS_DEVICE_INFORMATION, and zeroes are a valid status block.
    unsafe {
        NtQueryVolumeInformationFile(
            handle,
            &mut zeroed(),
            type_and_traits.as_mut_ptr().cast(),
            8,
            FileFsDeviceInformation,
        )
    };
    type_and_traits[0]
}

fn access_of(handle: HANDLE) -> u32 {
    let mut info = [0u32; 14];
    // SAFETY: the array is the size of PUBLIC_OBJECT_BASIC_INFORMATION, whose second field is the access granted.
    unsafe { NtQueryObject(handle, ObjectBasicInformation, info.as_mut_ptr().cast(), 56, &mut 0) };
    let has = |rights: u32, event: u32| if info[1] & rights != 0 { event } else { 0 };
    has(FILE_READ_DATA, EV_READ) | has(FILE_WRITE_DATA | FILE_APPEND_DATA, EV_WRITE)
}

fn classify(fd: i32, handle: HANDLE) -> Result<(HandleKind, u32)> {
    // SAFETY: the call refuses a handle that is not open.
    Ok(match unsafe { GetFileType(handle) } {
        FILE_TYPE_DISK => (HandleKind::File, access_of(handle)),
        FILE_TYPE_CHAR if console::is_input(handle) => (HandleKind::Keyboard, EV_READ),
        // A handle that is only for writing cannot be asked for its mode.
        FILE_TYPE_CHAR if console::mode(handle).is_some() || device_type(handle) == CONSOLE_DEVICE => {
            (HandleKind::Screen, EV_WRITE)
        }
        FILE_TYPE_CHAR if device_type(handle) == NULL_DEVICE => (HandleKind::File, access_of(handle)),
        other => match socket::is_stream(handle as usize) {
            Some(is_stream) => (HandleKind::Socket { is_stream }, EV_READ | EV_WRITE),
            None if other == FILE_TYPE_PIPE => (HandleKind::Pipe, access_of(handle)),
            None => {
                return Err(Error::unsupported(format_args!(
                    "\"fd\" {fd} is a device, such as a serial port, that Windows cannot read without blocking. \
                 Pipes, sockets, files and the console work"
                )));
            }
        },
    })
}

impl Channel {
    /// Of a descriptor that a watcher has, unless it has been closed since.
    pub fn watched(fd: i32) -> Option<Arc<Self>> {
        let known = lock(&CHANNELS).get(&fd).cloned()?;
        handle_of(fd).is_ok_and(|handle| handle == known.handle).then_some(known)
    }

    fn of(fd: i32) -> Result<Arc<Self>> {
        let handle = handle_of(fd)?;
        let mut all = lock(&CHANNELS);
        if let Some(known) = all.get(&fd).filter(|known| known.handle == handle) {
            return Ok(known.clone());
        }
        let state = State {
            kind: HandleKind::File,
            access: 0,
            is_blocking: false,
            is_full: false,
            is_futile: false,
            unfinished: Vec::new(),
            watchers: [0; 2],
            probe: None,
            is_closed: false,
        };
        let serial = SERIALS.fetch_add(1, Relaxed);
        let fresh = Arc::new(Self { serial, handle, state: Mutex::new(state), listeners: Arc::default() });
        let earlier = all.insert(fd, fresh.clone());
        drop(all);
        if let Some(earlier) = earlier {
            earlier.retire();
        }
        Ok(fresh)
    }

    /// Calls `body` while no probe is in its way.
    pub fn with<T>(fd: i32, body: impl FnOnce(HANDLE, &mut State) -> Result<T>) -> Result<T> {
        let channel = Self::of(fd)?;
        let mut state = lock(&channel.state);
        state.probe = None;
        // `fs` may have closed it and opened another, which often gets the same number and the same handle.
        (state.kind, state.access) = classify(fd, channel.handle as HANDLE)?;
        body(channel.handle as HANDLE, &mut state)
    }

    fn retire(&self) {
        let mut state = lock(&self.state);
        (state.probe, state.is_closed) = (None, true);
        self.listeners.wake();
    }

    /// What of `wanted` is ready. A waker, if given, is woken when that may have changed.
    pub fn readiness(&self, wanted: u32, waker: Option<&Arc<PollerWaker>>) -> Result<Readiness> {
        let (mut state, handle) = (lock(&self.state), self.handle as HANDLE);
        if let Some(waker) = waker {
            self.listeners.add(waker);
        }
        if let Some(probe) = state.probe.take_if(|probe| probe.is_over()) {
            state.is_full &= probe.goal != Goal::PipeDrained;
            state.is_futile = probe.goal != Goal::ConsoleEvent;
        }
        let watched =
            (u32::from(state.watchers[0] > 0) * EV_READ) | (u32::from(state.watchers[1] > 0) * EV_WRITE);
        // What any watcher waits for, so that two loops do not end each other's probes.
        let (reads, writes) = (watched & state.access & EV_READ != 0, watched & state.access & EV_WRITE != 0);
        let (ready, goal) = match state.kind {
            _ if state.is_closed => return Ok(Readiness::Closed),
            HandleKind::Socket { .. } => return Ok(Readiness::Socket(self.handle)),
            HandleKind::File | HandleKind::Screen => (state.access | EV_WRITE, None),
            HandleKind::Keyboard if reads && console::has_input(handle) => (EV_READ, None),
            HandleKind::Keyboard => (0, reads.then_some(Goal::ConsoleEvent)),
            HandleKind::Pipe => {
                state.probe.take_if(|probe| reads && probe.goal == Goal::PipeDrained);
                let is_free = state.probe.is_none();
                let has_input = reads && is_free && !matches!(pipe::available(handle), Ok(0));
                state.is_futile &= !has_input;
                if is_free && state.is_full && (pipe::room(handle) > 0 || !pipe::has_peer(handle)) {
                    state.is_full = false;
                }
                let ready =
                    (u32::from(has_input) * EV_READ) | (u32::from(writes && !state.is_full) * EV_WRITE);
                let goal = if reads {
                    (!has_input).then_some(Goal::PipeInput)
                } else {
                    (writes && state.is_full).then_some(Goal::PipeDrained)
                };
                // One probe cannot wait for both, so the writer is told to try again now and then.
                if reads && writes && state.is_full && ready & wanted == 0 && wanted & EV_WRITE != 0 {
                    self.start_probe(&mut state, goal, waker)?;
                    return Ok(Readiness::RetryWriting);
                }
                (ready, goal)
            }
        };
        if ready & wanted == 0 {
            self.start_probe(&mut state, goal, waker)?;
        }
        Ok(Readiness::Ready(ready & wanted))
    }

    fn start_probe(
        &self,
        state: &mut State,
        goal: Option<Goal>,
        waker: Option<&Arc<PollerWaker>>,
    ) -> Result<()> {
        if let (Some(goal), Some(_), None) = (goal, waker, &state.probe) {
            state.probe =
                Some(Probe::start(goal, self.handle as HANDLE, state.is_futile, self.listeners.clone())?);
        }
        Ok(())
    }

    /// Has a full pipe count as writable, until a write shows otherwise.
    pub fn assume_room(&self) {
        lock(&self.state).is_full = false;
    }
}

pub enum Readiness {
    Ready(u32),
    /// Nothing is ready, and nothing will tell of room for writing.
    RetryWriting,
    /// `select` must say.
    Socket(usize),
    Closed,
}

/// Held for as long as a watcher is active, and lets probes run meanwhile.
pub struct Lease {
    channel: Arc<Channel>,
    events: u32,
}

impl Lease {
    fn count(&self, change: isize) {
        let mut state = lock(&self.channel.state);
        for (count, event) in state.watchers.iter_mut().zip([EV_READ, EV_WRITE]) {
            *count = count.saturating_add_signed(if self.events & event != 0 { change } else { 0 });
        }
        // A loop that still waits hears of this, and starts another.
        state.probe = None;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.count(-1);
    }
}

/// libev's number for an open descriptor, and what its watcher must hold.
pub fn pollable(fd: i32, events: u32) -> Result<(i32, Option<Lease>)> {
    Channel::with(fd, |_, _| Ok(()))?;
    let lease = Lease { channel: Channel::of(fd)?, events };
    lease.count(1);
    Ok((fd * 2, Some(lease)))
}

/// Tells a descriptor from a later one of its number, which often gets the same handle too.
/// It fails only for that, where `fs` has both closed the one and opened the other.
pub fn identity(fd: i32) -> Result<u64> {
    Channel::of(fd).map(|channel| channel.serial)
}

/// The descriptor is about to be closed, or has just been opened. Gives whether it is a socket, which `fs` would close wrongly.
pub fn prepare_close(fd: i32) -> bool {
    let known = lock(&CHANNELS).remove(&fd);
    if let Some(channel) = known {
        channel.retire();
    }
    handle_of(fd).is_ok_and(|handle| socket::is_stream(handle).is_some())
}
