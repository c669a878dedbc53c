//! Lets the host's event loop drive a reactor: waits as the reactor plans, then has it take a turn.

mod callback;
mod libuv;
mod signal_pin;
mod thread;
mod uv_poll;

use std::rc::Rc;

pub use callback::Callback;
use libuv::Libuv;
use napi::sys::napi_env;
use thread::WaitingThread;
pub use thread::is_calling_out;
use uv_poll::UvPoll;

use crate::error::Result;
use crate::reactor::{Reactor, Wait, set_signal_host};

/// What the runtime offers.
#[derive(Clone, Copy)]
pub struct Runtime {
    env: napi_env,
    libuv: Option<&'static Libuv>,
}

impl Runtime {
    /// Bun has libuv's symbols but aborts when they are called, so only the caller can say `has_libuv`.
    pub fn new(env: napi_env, has_libuv: bool) -> Self {
        let libuv = has_libuv.then(Libuv::find).flatten();
        if libuv.is_some() {
            set_signal_host(&signal_pin::SignalPins);
        }
        Self { env, libuv }
    }
}

enum Way {
    UvPoll(UvPoll),
    Thread(WaitingThread),
}

pub struct Host {
    way: Way,
    wake: Rc<Callback>,
    holds: bool,
    paused: bool,
}

impl Host {
    /// After each wait, either `turn` is called, with no JavaScript on the stack, or the function `wake`.
    /// The host begins paused.
    pub fn new(
        runtime: Runtime,
        reactor: &mut Reactor,
        wake: Rc<Callback>,
        turn: Rc<dyn Fn()>,
    ) -> Result<Self> {
        let libuv =
            runtime.libuv.filter(|_| std::env::var_os("LIBEV_WAIT").is_none_or(|way| way != "thread"));
        let way = match libuv.and_then(|libuv| UvPoll::new(libuv, runtime.env, reactor, turn)) {
            Some(poll) => Way::UvPoll(poll),
            None => Way::Thread(WaitingThread::new(&wake, reactor.waker()?)?),
        };
        Ok(Self { way, wake, holds: true, paused: true })
    }

    pub fn wait(&mut self, reactor: &mut Reactor, wait: Wait) -> Result<()> {
        if let Way::UvPoll(poll) = &mut self.way
            && !poll.wait(reactor, wait)
        {
            let thread = WaitingThread::new(&self.wake, reactor.waker()?)?;
            thread.hold(self.holds);
            self.way = Way::Thread(thread);
        }
        if let Way::Thread(thread) = &self.way {
            thread.wait(reactor, wait);
        }
        self.paused = false;
        Ok(())
    }

    /// No more turns until the next `wait`.
    pub fn pause(&mut self) {
        self.paused = true;
        if let Way::UvPoll(poll) = &mut self.way {
            poll.pause();
        }
    }

    /// After a call from JavaScript, which may also have ended the reason for a pause.
    #[inline]
    pub fn follow_change(&mut self, reactor: &mut Reactor) -> Result<()> {
        self.hold(reactor.holds_host());
        if self.paused { self.wait(reactor, Wait::Events(0.0)) } else { Ok(()) }
    }

    /// Whether to keep the process alive.
    #[inline]
    pub fn hold(&mut self, holds: bool) {
        if std::mem::replace(&mut self.holds, holds) != holds {
            match &self.way {
                Way::UvPoll(poll) => poll.hold(holds),
                Way::Thread(thread) => thread.hold(holds),
            }
        }
    }
}
