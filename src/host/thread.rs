//! The portable way to wait: a thread sleeps on a copy of the reactor's descriptors, and
//! then wakes the JavaScript thread. It never touches the reactor itself.

use std::cell::Cell;
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::JoinHandle;
use std::time::Duration;

use napi::sys::{self, Status::napi_ok, ThreadsafeFunctionCallMode, ThreadsafeFunctionReleaseMode, napi_env};

use super::Callback;
use super::sleeper::{Request, Sleeper};
use crate::error::{Error, Result};
use crate::lock::lock;
use crate::platform::{Waker, spawn_thread};
use crate::reactor::{Reactor, Wait};

/// How long to wait for the thread to end. It never does if the program has closed our waker's descriptor.
const PATIENCE: Duration = Duration::from_millis(500);

/// Where the system has no means left for a wait, the loop looks this often instead.
const PAUSE_AFTER_FAILURE: f64 = 0.01;

thread_local! {
    static IS_CALLING_OUT: Cell<bool> = const { Cell::new(false) };
}

/// True in the `async_hooks` callbacks that the runtime calls while a loop, in mid-call, starts its thread.
#[inline]
pub fn is_calling_out() -> bool {
    IS_CALLING_OUT.get()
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
        lock(&self.function)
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

/// Belongs to the thread-safe function, and stays on the JavaScript thread.
struct Context {
    shared: Arc<Shared>,
    turn: std::rc::Weak<Callback>,
}

/// A turn that is not over goes on in another call: the runtime runs ticks and promise jobs only between two of them.
unsafe extern "C" fn on_woken(env: napi_env, _: sys::napi_value, context: *mut c_void, _data: *mut c_void) {
    // Without an environment, the queue is being emptied after the finalizer.
    if env.is_null() {
        return;
    }
    // SAFETY: the context lives until `on_finalized`. An addon that nests `uv_run` can bring that on during the step, hence the clones.
    let (shared, turn) = unsafe { (&*context.cast::<Context>()).clone_parts() };
    // The panic hook has printed it by now, and it must not unwind into the runtime.
    let _ = catch_unwind(AssertUnwindSafe(|| {
        if turn.is_some_and(|turn| turn.call()) {
            shared.wake_javascript();
        }
    }));
}

impl Context {
    fn clone_parts(&self) -> (Arc<Shared>, Option<Rc<Callback>>) {
        (self.shared.clone(), self.turn.upgrade())
    }
}

unsafe extern "C" fn on_finalized(_env: napi_env, context: *mut c_void, _hint: *mut c_void) {
    // SAFETY: this is the box that `new` gave to the function, which makes no more calls.
    *unsafe { Box::from_raw(context.cast::<Context>()) }.shared.function() = None;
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
    /// Gets a word once the thread is ready, and disconnects as it ends.
    end: Receiver<()>,
    thread: JoinHandle<()>,
}

impl WaitingThread {
    /// The caller keeps `turn` alive.
    pub fn new(env: napi_env, turn: Rc<Callback>, waker: Arc<Waker>) -> Result<Self> {
        let shared = Arc::new(Shared { function: Mutex::new(None), is_waiting: AtomicBool::new(false) });
        let data = Box::into_raw(Box::new(Context { shared: shared.clone(), turn: Rc::downgrade(&turn) }));
        // SAFETY: we are on the environment's thread, in a handle scope. The finalizer takes `data`, or we take it back.
        unsafe {
            let (mut name, mut function) = (null_mut(), null_mut());
            sys::napi_create_string_utf8(env, c"EvLoop".as_ptr(), 6, &mut name);
            let (no_limit, users, finalize) = (0, 1, Some(on_finalized as _));
            IS_CALLING_OUT.set(true);
            let status = sys::napi_create_threadsafe_function(
                env,
                null_mut(),
                // The async resource, on which leak detectors look for `hasRef`.
                turn.value(),
                name,
                no_limit,
                users,
                data as _,
                finalize,
                data as _,
                Some(on_woken),
                &mut function,
            );
            IS_CALLING_OUT.set(false);
            if status != napi_ok {
                drop(Box::from_raw(data));
                return Err(Error::invalid_state("The runtime is shutting down"));
            }
            *shared.function() = Some(Threadsafe(function));
        }
        let mut this = Self { env, shared: shared.clone(), waker, running: None };

        let ((requests, inbox), (alive, end)) = (channel::<Request>(), channel());
        let spawned = spawn_thread("libev-wait", move || {
            let mut sleeper = Sleeper::new();
            let _ = alive.send(());
            for request in inbox {
                let pause = Duration::from_secs_f64(request.timeout.min(PAUSE_AFTER_FAILURE));
                sleeper = sleeper.or_else(|_| Sleeper::new());
                if !sleeper.as_mut().is_ok_and(|sleeper| sleeper.sleep(request).is_ok()) {
                    std::thread::sleep(pause);
                }
                shared.is_waiting.store(false, SeqCst);
                shared.wake_javascript();
            }
        });
        let thread = spawned?;
        // So that it opens nothing behind the program's back, as the program closes its standard I/O.
        let _ = end.recv();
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
