//! Lets the host's event loop drive a reactor: waits as the reactor plans, then has it take a turn.

mod callback;
mod libuv;
mod reference;
mod signal_pin;
mod sleeper;
mod thread;
mod uv_poll;

use std::rc::Rc;

pub use callback::Callback;
use libuv::Libuv;
use napi::sys::napi_env;
pub use reference::Reference;
use thread::WaitingThread;
pub use thread::is_calling_out;
use uv_poll::UvPoll;

use crate::error::Result;
use crate::platform::leave_poller;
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

    /// Whether the runtime's loop has a stream on the descriptor.
    pub fn has_stream_on(&self, fd: i32) -> bool {
        self.libuv.is_some_and(|uv| uv.has_stream_on(self.env, fd))
    }

    /// For a descriptor that the runtime's loop is done with, before another file takes its number.
    pub fn forget_descriptor(&self, fd: i32) {
        self.libuv.and_then(|uv| uv.poller_of(self.env)).inspect(|&poller| leave_poller(poller, fd));
    }

    /// Whether the runtime's loop is waiting for the process, as far as it can be asked.
    pub fn has_child(&self, pid: i32) -> bool {
        self.libuv.is_some_and(|uv| uv.has_child(self.env, pid))
    }
}

enum Way {
    UvPoll(UvPoll),
    Thread(WaitingThread),
}

pub struct Host {
    way: Way,
    turn: Rc<Callback>,
    env: napi_env,
    holds: bool,
    paused: bool,
}

impl Host {
    /// After each wait it calls `turn`, with no JavaScript on the stack. It begins paused.
    pub fn new(
        runtime: Runtime,
        reactor: &mut Reactor,
        turn: Rc<Callback>,
        wants_thread: bool,
    ) -> Result<Self> {
        let Runtime { env, libuv } = runtime;
        let poll = libuv.filter(|_| !wants_thread).and_then(|uv| UvPoll::new(uv, env, reactor, turn.clone()));
        let way = match poll {
            Some(poll) => Way::UvPoll(poll),
            None => Way::Thread(WaitingThread::new(env, turn.clone(), reactor.waker()?)?),
        };
        Ok(Self { way, turn, env, holds: true, paused: true })
    }

    /// For how many seconds a turn may go on polling, while the host's own events wait. The dearer a wait, the longer.
    pub fn turn_length(&self) -> f64 {
        match self.way {
            Way::UvPoll(_) => 200e-6,
            Way::Thread(_) => 1e-3,
        }
    }

    pub fn wait(&mut self, reactor: &mut Reactor, wait: Wait) -> Result<()> {
        if let Way::UvPoll(poll) = &mut self.way
            && !poll.wait(reactor, wait)
        {
            let thread = WaitingThread::new(self.env, self.turn.clone(), reactor.waker()?)?;
            thread.hold(self.holds);
            self.way = Way::Thread(thread);
        }
        if let Way::Thread(thread) = &self.way {
            thread.wait(reactor, wait);
        }
        self.paused = false;
        Ok(())
    }

    pub fn is_paused(&self) -> bool {
        self.paused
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
