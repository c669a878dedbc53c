//! The portable way for an attached loop to wait: a thread sleeps on a copy of the reactor's descriptors, and then
//! wakes the host. It never touches the reactor itself.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use libev_sys::EV_READ;

use super::callback_handle::HostWaker;
use super::sleeper::{Request, Sleeper};
use crate::error::Result;
use crate::lock::lock;
use crate::platform::{Waker, spawn_thread};

/// How long to wait for the thread to wake. It never does if the program has closed our waker's descriptor.
const WAKE_TIMEOUT: Duration = Duration::from_millis(500);

/// Where the system has no resources left for a wait, the loop polls this often instead.
const PAUSE_AFTER_FAILURE: f64 = 0.01;

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Awake,
    Asleep {
        on_program_descriptors: bool,
    },
    /// Its sleep has been cancelled, and has yet to end.
    Waking,
}

#[derive(Default)]
struct Control {
    next: Option<Request>,
    state: State,
    is_over: bool,
}

struct SharedState {
    control: Mutex<Control>,
    has_request: Condvar,
    has_woken: Condvar,
    /// A loop without a backend descriptor has the thread sleep on the watched descriptors themselves.
    lacks_backend_descriptor: bool,
    /// Cancels a sleep.
    waker: Waker,
}

impl SharedState {
    fn take_request(&self) -> Option<Request> {
        let control = self.has_request.wait_while(lock(&self.control), |it| it.next.is_none() && !it.is_over);
        let mut control = control.unwrap_or_else(PoisonError::into_inner);
        let request = control.next.take()?;
        let on_program_descriptors = self.lacks_backend_descriptor && !request.descriptors.is_empty();
        control.state = State::Asleep { on_program_descriptors };
        Some(request)
    }

    fn serve(&self, mut sleeper: Result<Sleeper>, host_waker: &HostWaker) {
        while let Some(mut request) = self.take_request() {
            request.descriptors.push((self.waker.fd(), EV_READ));
            let pause = Duration::from_secs_f64(request.timeout.min(PAUSE_AFTER_FAILURE));
            sleeper = sleeper.or_else(|_| Sleeper::new());
            if request.timeout > 0.0 && !sleeper.as_mut().is_ok_and(|sleeper| sleeper.sleep(request).is_ok())
            {
                std::thread::sleep(pause);
            }
            let was_cancelled = std::mem::take(&mut lock(&self.control).state) == State::Waking;
            if was_cancelled {
                self.has_woken.notify_one();
                self.waker.reset();
            } else {
                host_waker.wake();
            }
        }
    }
}

pub struct WaitingThread {
    shared: Arc<SharedState>,
    /// Gets a message once the thread is ready, and disconnects as it ends.
    end: Receiver<()>,
    thread: Option<JoinHandle<()>>,
}

impl WaitingThread {
    pub fn new(waker: Waker, host_waker: Arc<HostWaker>, lacks_backend_descriptor: bool) -> Result<Self> {
        let shared = Arc::new(SharedState {
            control: Mutex::default(),
            has_request: Condvar::new(),
            has_woken: Condvar::new(),
            lacks_backend_descriptor,
            waker,
        });
        let (theirs, (alive, end)) = (shared.clone(), channel());
        let thread = spawn_thread("libev-wait", move || {
            let sleeper = Sleeper::new();
            let _ = alive.send(());
            theirs.serve(sleeper, &host_waker);
        })?;
        // So that it opens nothing behind the program's back, as the program closes its standard I/O.
        let _ = end.recv();
        Ok(Self { shared, end, thread: Some(thread) })
    }

    /// Cancels the sleep that is under way. After this the program may close a descriptor that it was on.
    /// Before, Linux would keep the file open, and xnu would shut a socket down for every process that shares it.
    pub fn replace_sleep(&self, next: Option<Request>) {
        let (has_work, mut control) = (next.is_some(), lock(&self.shared.control));
        if let State::Asleep { on_program_descriptors } = control.state {
            control.state = State::Waking;
            self.shared.waker.wake();
            if on_program_descriptors {
                let woken = self
                    .shared
                    .has_woken
                    .wait_timeout_while(control, WAKE_TIMEOUT, |it| it.state == State::Waking);
                control = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
        control.next = next;
        drop(control);
        if has_work {
            self.shared.has_request.notify_one();
        }
    }
}

impl Drop for WaitingThread {
    fn drop(&mut self) {
        self.replace_sleep(None);
        lock(&self.shared.control).is_over = true;
        self.shared.has_request.notify_one();
        if self.end.recv_timeout(WAKE_TIMEOUT) == Err(RecvTimeoutError::Disconnected) {
            self.thread.take().map(JoinHandle::join);
        }
    }
}
