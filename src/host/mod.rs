//! Lets the host's event loop drive a reactor: waits as the reactor plans, then has it take a turn.

mod callback;
mod doorway;
mod inbox;
mod libuv;
mod reference;
mod runtime;
mod signal_pin;
mod sleeper;
mod thread;
mod timer;
mod uv_handle;
mod uv_poll;

use std::cell::OnceCell;
use std::rc::Rc;

pub use callback::Callback;
pub use doorway::Doorway;
pub use inbox::Inbox;
pub use reference::Reference;
pub use runtime::Runtime;
use sleeper::Request;
use thread::WaitingThread;
pub use timer::HostTimer;
use uv_poll::UvPoll;

use crate::error::Result;
use crate::platform::Waker;
use crate::reactor::{HostedStep, Reactor, Wait};

/// It waits with `poll` for as long as that will do, and from then on with `thread`.
pub struct Host {
    poll: Option<UvPoll>,
    thread: Rc<OnceCell<WaitingThread>>,
    pub doorway: Doorway,
}

impl Host {
    pub fn new(
        runtime: Runtime,
        reactor: &mut Reactor,
        doorway: Doorway,
        wants_thread: bool,
    ) -> Result<Self> {
        let poll = if wants_thread { None } else { UvPoll::new(runtime, reactor, &doorway) };
        let this = Self { poll, thread: Rc::default(), doorway };
        if this.poll.is_none() {
            this.thread(reactor)?;
        }
        let (thread, bell) = (Rc::downgrade(&this.thread), this.doorway.bell.clone());
        // Bun and Deno would come back at once for a ring from their own thread, and do nothing else.
        let by_thread = runtime.libuv.is_none();
        reactor.begin_hosting(Rc::new(move || {
            let nap = by_thread.then(|| Request { descriptors: Vec::new(), timeout: 0.0 });
            if let Some(thread) = thread.upgrade().as_deref().and_then(OnceCell::get) {
                thread.replace_sleep(nap);
            }
            if !by_thread {
                bell.ring();
            }
        }));
        Ok(this)
    }

    fn thread(&self, reactor: &mut Reactor) -> Result<&WaitingThread> {
        if let Some(thread) = self.thread.get() {
            return Ok(thread);
        }
        let waker = Waker::new()?;
        reactor.note_fresh_fd(waker.fd());
        let thread =
            WaitingThread::new(waker, self.doorway.bell.clone(), reactor.backend_descriptor().is_none())?;
        Ok(self.thread.get_or_init(|| thread))
    }

    /// A late ring can bring a turn while the thread is asleep, and a callback may close a descriptor.
    pub fn begin_step(&self) {
        if let Some(thread) = self.thread.get() {
            thread.replace_sleep(None);
        }
    }

    /// `last` is the step that has ended the turn.
    pub fn end_turn(&mut self, reactor: &mut Reactor, last: Result<HostedStep>) -> Result<()> {
        match last {
            Ok(HostedStep::Yield) => Ok(()),
            Ok(HostedStep::Wait(wait)) => self.wait(reactor, wait).inspect_err(|_| reactor.pause_hosting()),
            _ => {
                self.poll.iter_mut().for_each(UvPoll::pause);
                last.map(drop)
            }
        }
    }

    fn wait(&mut self, reactor: &mut Reactor, wait: Wait) -> Result<()> {
        let (Wait::Events(timeout) | Wait::Time(timeout)) = wait;
        if timeout == 0.0 {
            reactor.ring();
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
