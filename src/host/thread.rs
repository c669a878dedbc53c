//! The portable way to wait: a thread sleeps on a copy of the reactor's descriptors, and
//! then wakes the JavaScript thread. It never touches the reactor itself.

use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use libev_sys::{EVFLAG_NOENV, EVFLAG_NOTIMERFD, EVRUN_ONCE};
use napi::sys::{self, Status::napi_ok, ThreadsafeFunctionCallMode, ThreadsafeFunctionReleaseMode, napi_env};

use super::Callback;
use crate::error::{Error, Result};
use crate::platform::{PLAIN_BACKEND, Waker};
use crate::reactor::{Reactor, Start, Step, Wait};

/// How long to wait for the thread to end. It never does if the program has closed our waker's descriptor.
const PATIENCE: Duration = Duration::from_millis(500);

thread_local! {
    static IS_CALLING_OUT: Cell<bool> = const { Cell::new(false) };
}

/// True in the `async_hooks` callbacks that the runtime calls while a loop, in mid-call, starts its thread.
#[inline]
pub fn is_calling_out() -> bool {
    IS_CALLING_OUT.get()
}

struct Request {
    descriptors: Vec<(i32, u32)>,
    timeout: f64,
}

struct Threadsafe(sys::napi_threadsafe_function);

// SAFETY: a thread-safe function is made to be called from other threads.
unsafe impl Send for Threadsafe {}

struct Shared {
    /// `None` once released, or finalized by an environment that is ending.
    function: Mutex<Option<Threadsafe>>,
    is_waiting: AtomicBool,
}

impl Shared {
    fn function(&self) -> MutexGuard<'_, Option<Threadsafe>> {
        self.function.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wake_javascript(&self) {
        let mut function = self.function();
        let mode = ThreadsafeFunctionCallMode::nonblocking;
        // SAFETY: the lock keeps the function from being released or finalized during the call.
        let status =
            function.as_ref().map(|it| unsafe { sys::napi_call_threadsafe_function(it.0, null_mut(), mode) });
        if status == Some(sys::Status::napi_closing) {
            *function = None;
        }
    }
}

unsafe extern "C" fn on_finalized(_env: napi_env, shared: *mut c_void, _hint: *mut c_void) {
    // SAFETY: this is the count that `new` gave to the function.
    *unsafe { Arc::from_raw(shared.cast::<Shared>()) }.function() = None;
}

/// Sleeps in a loop of its own, which makes this the same code on every platform.
fn sleep_on(request: Request) -> Result<()> {
    let shared = Reactor::new(PLAIN_BACKEND | EVFLAG_NOENV | EVFLAG_NOTIMERFD, false)?;
    let mut reactor = shared.borrow_mut();
    let start = Start { handle: None, priority: 0, keepalive: true };
    for (fd, events) in request.descriptors {
        reactor.start_polled(start, fd, events)?;
    }
    if request.timeout.is_finite() {
        reactor.start_timer(start, request.timeout, 0.0)?;
    }
    reactor.enter(EVRUN_ONCE, f64::INFINITY)?;
    while reactor.next()? == Step::Again {}
    Ok(())
}

pub struct WaitingThread {
    env: napi_env,
    shared: Arc<Shared>,
    /// Among the descriptors of every request.
    waker: Arc<Waker>,
    running: Option<Running>,
}

struct Running {
    requests: Sender<Request>,
    /// Disconnects as the thread ends.
    end: Receiver<()>,
    thread: JoinHandle<()>,
}

impl WaitingThread {
    pub fn new(wake: &Callback, waker: Arc<Waker>) -> Result<Self> {
        let shared = Arc::new(Shared { function: Mutex::new(None), is_waiting: AtomicBool::new(false) });
        let (env, data) = (wake.env(), Arc::into_raw(shared.clone()));
        // SAFETY: we are on the environment's thread, in a handle scope. The finalizer takes `data`, or we take it back.
        unsafe {
            let (mut name, mut function) = (null_mut(), null_mut());
            sys::napi_create_string_utf8(env, c"EvLoop".as_ptr(), 6, &mut name);
            let (no_limit, users, finalize) = (0, 1, Some(on_finalized as _));
            IS_CALLING_OUT.set(true);
            let status = sys::napi_create_threadsafe_function(
                env,
                wake.function(),
                null_mut(),
                name,
                no_limit,
                users,
                data as _,
                finalize,
                null_mut(),
                None,
                &mut function,
            );
            IS_CALLING_OUT.set(false);
            if status != napi_ok {
                drop(Arc::from_raw(data));
                return Err(Error::invalid_state("The runtime is shutting down"));
            }
            *shared.function() = Some(Threadsafe(function));
        }
        let mut this = Self { env, shared: shared.clone(), waker, running: None };

        let ((requests, inbox), (alive, end)) = (channel(), channel());
        let spawned = std::thread::Builder::new().name("libev-wait".into()).spawn(move || {
            let _alive = alive;
            for request in inbox {
                // The reactor's own poll will meet the same error, and report it.
                let _ = sleep_on(request);
                shared.is_waiting.store(false, SeqCst);
                shared.wake_javascript();
            }
        });
        let thread = spawned
            .map_err(|error| Error::system(error.raw_os_error().unwrap_or(0), "pthread_create", ""))?;
        this.running = Some(Running { requests, end, thread });
        Ok(this)
    }

    pub fn wait(&self, reactor: &Reactor, wait: Wait) {
        let (Wait::Events(timeout) | Wait::Time(timeout)) = wait;
        if self.shared.is_waiting.swap(true, SeqCst) {
            // The turn that follows will ask again.
            self.waker.wake();
        } else if let Some(running) = &self.running {
            let _ = running.requests.send(Request { descriptors: reactor.descriptors_for(wait), timeout });
        }
    }

    pub fn hold(&self, holds: bool) {
        let change =
            if holds { sys::napi_ref_threadsafe_function } else { sys::napi_unref_threadsafe_function };
        if let Some(function) = &*self.shared.function() {
            // SAFETY: we are on the environment's thread, and the function is not yet released.
            unsafe { change(self.env, function.0) };
        }
    }
}

impl Drop for WaitingThread {
    fn drop(&mut self) {
        let function = self.shared.function().take();
        if let Some(Running { requests, end, thread }) = self.running.take() {
            drop(requests);
            self.waker.wake();
            if end.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Disconnected) {
                let _ = thread.join();
            }
        }
        if let Some(function) = function {
            // SAFETY: the finalizer runs on this thread, so it has not run since we took the function.
            unsafe {
                sys::napi_release_threadsafe_function(function.0, ThreadsafeFunctionReleaseMode::release)
            };
        }
    }
}
