//! Lets the host drive a reactor. The host is the runtime's own event loop, which on Node is libuv.
//!
//! An attached reactor never blocks. At the end of each turn it says what it would wait for, and `Host` arranges that
//! wait: `uv_poll.rs` has libuv poll the reactor's epoll descriptor, and `thread.rs` is the fallback for everything
//! else. When the wait ends, a `CallbackHandle` calls into JavaScript, which pulls the events.

mod callback;
mod callback_handle;
mod libuv;
mod runtime;
mod signal_pin;
mod signal_subscriptions;
mod sleeper;
mod thread;
mod timer;
mod uv_handle;
mod uv_poll;

use std::cell::OnceCell;
use std::rc::Rc;

pub use callback::{Callback, ErrorHandler};
pub use callback_handle::CallbackHandle;
pub use runtime::Runtime;
pub use signal_subscriptions::SignalSubscriptions;
use sleeper::Request;
use thread::WaitingThread;
pub use timer::HostTimer;
use uv_poll::UvPoll;

use crate::error::Result;
use crate::platform::Waker;
use crate::reactor::{AttachedStep, Reactor, Wait};

/// It waits with `poll` for as long as that will do, and from then on with `thread`.
pub struct Host {
    poll: Option<UvPoll>,
    thread: Rc<OnceCell<WaitingThread>>,
    pub callback: CallbackHandle,
}

impl Host {
    pub fn new(
        runtime: Runtime,
        reactor: &mut Reactor,
        callback: CallbackHandle,
        wants_thread: bool,
    ) -> Result<Self> {
        let poll = if wants_thread { None } else { UvPoll::new(runtime, reactor, &callback) };
        let this = Self { poll, thread: Rc::default(), callback };
        if this.poll.is_none() {
            this.thread(reactor)?;
        }
        let (thread, host_waker) = (Rc::downgrade(&this.thread), this.callback.host_waker.clone());
        // Bun and Deno would come back at once for a wake from their own thread, and do nothing else.
        let by_thread = runtime.libuv.is_none();
        reactor.attach(Rc::new(move || {
            let empty_sleep = by_thread.then(|| Request { descriptors: Vec::new(), timeout: 0.0 });
            if let Some(thread) = thread.upgrade().as_deref().and_then(OnceCell::get) {
                thread.replace_sleep(empty_sleep);
            }
            if !by_thread {
                host_waker.wake();
            }
        }));
        Ok(this)
    }

    fn thread(&self, reactor: &mut Reactor) -> Result<&WaitingThread> {
        if let Some(thread) = self.thread.get() {
            return Ok(thread);
        }
        let waker = Waker::new()?;
        reactor.record_fresh_fd(waker.fd());
        let thread = WaitingThread::new(
            waker,
            self.callback.host_waker.clone(),
            reactor.backend_descriptor().is_none(),
        )?;
        Ok(self.thread.get_or_init(|| thread))
    }

    /// A late wake can bring a turn while the thread is asleep, and a callback may close a descriptor.
    pub fn begin_step(&self) {
        if let Some(thread) = self.thread.get() {
            thread.replace_sleep(None);
        }
    }

    /// `last` is the step that has ended the turn.
    pub fn end_turn(&mut self, reactor: &mut Reactor, last: Result<AttachedStep>) -> Result<()> {
        match last {
            Ok(AttachedStep::Yield) => Ok(()),
            Ok(AttachedStep::Wait(wait)) => {
                self.wait(reactor, wait).inspect_err(|_| reactor.pause_attached())
            }
            _ => {
                if let Some(poll) = &mut self.poll {
                    poll.pause();
                }
                last.map(drop)
            }
        }
    }

    fn wait(&mut self, reactor: &mut Reactor, wait: Wait) -> Result<()> {
        let (Wait::Events(timeout) | Wait::Time(timeout)) = wait;
        if timeout == 0.0 {
            reactor.wake_host();
        } else if !(wait == Wait::Events(f64::INFINITY)
            && self.poll.as_mut().is_some_and(|it| it.listen(reactor)))
        {
            self.poll = None;
            let request = Request { descriptors: reactor.descriptors_for(wait), timeout };
            self.thread(reactor)?.replace_sleep(Some(request));
        }
        Ok(())
    }
}
