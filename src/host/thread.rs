//! The portable way to wait: a thread sleeps on a copy of the reactor's descriptors, and
//! then rings the doorway's bell. It never touches the reactor itself.

use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use libev_sys::EV_READ;

use super::doorway::Bell;
use super::sleeper::{Request, Sleeper};
use crate::error::Result;
use crate::lock::lock;
use crate::platform::{Waker, spawn_thread};

/// How long to wait for the thread to wake. It never does if the program has closed our waker's descriptor.
const PATIENCE: Duration = Duration::from_millis(500);

/// Where the system has no means left for a wait, the loop looks this often instead.
const PAUSE_AFTER_FAILURE: f64 = 0.01;

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Awake,
    Asleep {
        on_program_descriptors: bool,
    },
    /// Its sleep has been called off, and has yet to end.
    Waking,
}

#[derive(Default)]
struct Orders {
    next: Option<Request>,
    state: State,
    is_over: bool,
}

struct Desk {
    orders: Mutex<Orders>,
    has_news: Condvar,
    has_woken: Condvar,
    /// A loop without a backend descriptor has the thread sleep on the watched descriptors themselves.
    lacks_backend_descriptor: bool,
    /// Calls a sleep off.
    waker: Waker,
}

impl Desk {
    fn take_request(&self) -> Option<Request> {
        let orders = self.has_news.wait_while(lock(&self.orders), |it| it.next.is_none() && !it.is_over);
        let mut orders = orders.unwrap_or_else(PoisonError::into_inner);
        let request = orders.next.take()?;
        let on_program_descriptors = self.lacks_backend_descriptor && !request.descriptors.is_empty();
        orders.state = State::Asleep { on_program_descriptors };
        Some(request)
    }

    fn serve(&self, mut sleeper: Result<Sleeper>, bell: &Bell) {
        while let Some(mut request) = self.take_request() {
            request.descriptors.push((self.waker.fd(), EV_READ));
            let pause = Duration::from_secs_f64(request.timeout.min(PAUSE_AFTER_FAILURE));
            sleeper = sleeper.or_else(|_| Sleeper::new());
            if request.timeout > 0.0 && !sleeper.as_mut().is_ok_and(|sleeper| sleeper.sleep(request).is_ok())
            {
                std::thread::sleep(pause);
            }
            let was_called_off = std::mem::take(&mut lock(&self.orders).state) == State::Waking;
            if was_called_off {
                self.has_woken.notify_one();
                self.waker.reset();
            } else {
                bell.ring();
            }
        }
    }
}

pub struct WaitingThread {
    desk: Arc<Desk>,
    /// Gets a word once the thread is ready, and disconnects as it ends.
    end: Receiver<()>,
    thread: Option<JoinHandle<()>>,
}

impl WaitingThread {
    pub fn new(waker: Waker, bell: Arc<Bell>, lacks_backend_descriptor: bool) -> Result<Self> {
        let desk = Arc::new(Desk {
            orders: Mutex::default(),
            has_news: Condvar::new(),
            has_woken: Condvar::new(),
            lacks_backend_descriptor,
            waker,
        });
        let (theirs, (alive, end)) = (desk.clone(), channel());
        let thread = spawn_thread("libev-wait", move || {
            let sleeper = Sleeper::new();
            let _ = alive.send(());
            theirs.serve(sleeper, &bell);
        })?;
        // So that it opens nothing behind the program's back, as the program closes its standard I/O.
        let _ = end.recv();
        Ok(Self { desk, end, thread: Some(thread) })
    }

    /// Calls off the sleep that is under way. After this the program may close a descriptor that it was on.
    /// Before, Linux would keep the file open, and xnu would shut a socket down for every process that shares it.
    pub fn replace_sleep(&self, next: Option<Request>) {
        let (has_work, mut orders) = (next.is_some(), lock(&self.desk.orders));
        if let State::Asleep { on_program_descriptors } = orders.state {
            orders.state = State::Waking;
            self.desk.waker.wake();
            if on_program_descriptors {
                let woken =
                    self.desk.has_woken.wait_timeout_while(orders, PATIENCE, |it| it.state == State::Waking);
                orders = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
        orders.next = next;
        drop(orders);
        if has_work {
            self.desk.has_news.notify_one();
        }
    }
}

impl Drop for WaitingThread {
    fn drop(&mut self) {
        self.replace_sleep(None);
        lock(&self.desk.orders).is_over = true;
        self.desk.has_news.notify_one();
        if self.end.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Disconnected) {
            self.thread.take().map(JoinHandle::join);
        }
    }
}
