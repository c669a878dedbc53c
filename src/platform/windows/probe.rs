//! A thread that blocks on a pipe or the console until it is ready. It moves no data, so it can always be cancelled.

use std::os::windows::io::{AsRawHandle, BorrowedHandle};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use windows_sys::Win32::Foundation::HANDLE;
use windows_sys::Win32::Storage::FileSystem::FlushFileBuffers;
use windows_sys::Win32::System::IO::CancelSynchronousIo;
use windows_sys::Win32::System::Threading::{INFINITE, WaitForMultipleObjects};

use super::pipe;
use super::wakers::{Event, Listeners};
use crate::error::{Error, Result};
use crate::platform::spawn_thread;

/// After a probe that nothing came of, so that trying again does not spin.
const PAUSE_MS: u32 = 10;
/// For a thread that is queued behind another process's call on the same handle, where it cannot be cancelled.
const CANCEL_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    PipeInput,
    /// Windows has no wait for room in a pipe, only for its being empty.
    PipeDrained,
    ConsoleEvent,
}

struct Progress {
    cancel: Event,
    is_over: AtomicBool,
}

/// Dropping it waits until the handle is free for other calls.
pub struct Probe {
    pub goal: Goal,
    progress: Arc<Progress>,
    thread: JoinHandle<()>,
}

/// The next poll tells what has come of it.
fn block(goal: Goal, handle: HANDLE, cancel: &Event) {
    match goal {
        Goal::PipeInput => pipe::await_input(handle, cancel),
        // SAFETY: the handle is the thread's own, and open.
        Goal::PipeDrained => unsafe {
            FlushFileBuffers(handle);
        },
        // SAFETY: both handles are open, and the array is a local.
        Goal::ConsoleEvent => unsafe {
            WaitForMultipleObjects(2, [handle, cancel.raw()].as_ptr(), 0, INFINITE);
        },
    }
}

impl Probe {
    /// `listeners` are woken as it ends, for whatever reason.
    pub fn start(goal: Goal, handle: HANDLE, pauses_first: bool, listeners: Arc<Listeners>) -> Result<Self> {
        // Closing the last handle of a pipe would wait for the blocked call, so the thread has one of its own.
        // SAFETY: the handle is only duplicated, and the system refuses one that is not open.
        let own = unsafe { BorrowedHandle::borrow_raw(handle) }.try_clone_to_owned();
        let own = own.map_err(|error| Error::io(&error, "DuplicateHandle", ""))?;
        let progress = Arc::new(Progress { cancel: Event::new(true)?, is_over: false.into() });
        let shared = progress.clone();
        let thread = spawn_thread("libev-probe", move || {
            if !shared.cancel.wait(if pauses_first { PAUSE_MS } else { 0 }) {
                block(goal, own.as_raw_handle(), &shared.cancel);
            }
            drop(own);
            shared.is_over.store(true, SeqCst);
            listeners.wake();
        })?;
        Ok(Self { goal, progress, thread })
    }

    pub fn is_over(&self) -> bool {
        self.progress.is_over.load(SeqCst)
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.progress.cancel.set();
        let began = Instant::now();
        // Again and again: the thread may not have made its call yet.
        while !self.is_over() && began.elapsed() < CANCEL_TIMEOUT {
            // SAFETY: the join handle keeps the thread's handle open.
            unsafe { CancelSynchronousIo(self.thread.as_raw_handle()) };
            std::thread::yield_now();
        }
    }
}
