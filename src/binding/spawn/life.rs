//! What must happen to a child whatever JavaScript is doing: its timeout, and its end once nobody reads it.
//!
//! Each such duty has a thread. Those that wait for the child or its tree own its `Life`; the timeout's does not, and
//! ends with the last owner.

use std::io::{self, Write};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::error::Result;
use crate::lock::lock;
use crate::platform::{Outcome, PipeEnd, SIGKILL, Spawned, spawn_thread};

/// How often to ask whether a tree that has outlived its child is still there. Nothing tells of its end.
const TREE_POLL: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    InTime,
    Expired,
    Forced,
}

pub struct Life {
    pub process: Spawned,
    /// Our ends, by the child's descriptor.
    pub pipes: Vec<Option<PipeEnd>>,
    pub has_timed_out: bool,
    kill_signal: i32,
    waits_for_pipes: bool,
    stage: Stage,
    /// Dropping it ends the thread that keeps the timeout.
    timeout: Option<Sender<()>>,
}

impl Life {
    /// Does what is due up to `stage`, once. The timeout's thread and the reader both call it, whichever is first.
    pub fn advance(&mut self, stage: Stage) {
        if self.stage < Stage::Expired && stage >= Stage::Expired {
            let mut outputs = self.pipes.iter().skip(1).flatten();
            self.has_timed_out =
                !self.process.has_exited() || (self.waits_for_pipes && outputs.any(PipeEnd::has_writer));
            self.process.kill(self.kill_signal);
            self.process.resume_tree();
        }
        if self.stage < Stage::Forced && stage == Stage::Forced {
            self.process.kill(SIGKILL);
        }
        self.stage = self.stage.max(stage);
    }

    /// Writes the rest of the input and closes that pipe.
    pub fn end_input(&mut self, rest: Vec<u8>) -> Result<()> {
        let Some(pipe) = self.pipes.first_mut().and_then(Option::take) else { return Ok(()) };
        if !rest.is_empty() {
            // A failure means that the child wants no more.
            spawn_thread("libev-input", move || _ = pipe.finish_with(|mut file| file.write_all(&rest)))?;
        }
        Ok(())
    }

    /// Closing the pipes would end whoever writes to them, so they are read to their end.
    pub fn discard_output(&mut self) {
        for pipe in self.pipes.iter_mut().skip(1).filter_map(Option::take).filter(PipeEnd::has_writer) {
            let drain = |mut file: &std::fs::File| io::copy(&mut file, &mut io::sink()).map(drop);
            let _ = spawn_thread("libev-discard", move || _ = pipe.finish_with(drain));
        }
    }
}

#[derive(Clone)]
pub struct Shared(Arc<Mutex<Life>>);

impl Shared {
    pub fn new(
        process: Spawned,
        pipes: Vec<Option<PipeEnd>>,
        kill_signal: i32,
        waits_for_pipes: bool,
    ) -> Self {
        let (has_timed_out, stage, timeout) = (false, Stage::InTime, None);
        let life = Life { process, pipes, has_timed_out, kill_signal, waits_for_pipes, stage, timeout };
        Self(Arc::new(Mutex::new(life)))
    }

    pub fn with<T>(&self, body: impl FnOnce(&mut Life) -> T) -> T {
        body(&mut lock(&self.0))
    }

    /// Each stage comes with the seconds since the one before.
    pub fn keep_time(&self, stages: Vec<(Stage, f64)>) -> Result<()> {
        let (life, (sender, receiver)) = (Arc::downgrade(&self.0), channel());
        self.with(|life| life.timeout = Some(sender));
        let keep = move || {
            for (stage, seconds) in stages {
                if receiver.recv_timeout(Duration::from_secs_f64(seconds.min(1e9)))
                    == Err(RecvTimeoutError::Timeout)
                {
                    life.upgrade().inspect(|life| lock(life).advance(stage));
                }
            }
        };
        spawn_thread("libev-timeout", keep).map(drop)
    }

    /// `None` while it runs.
    pub fn reap(&self) -> Option<Outcome> {
        let (was_reaped, outcome, has_tree) =
            self.with(|Life { process, .. }| (process.is_reaped(), process.reap(), process.has_tree()));
        if !was_reaped && outcome.is_some() && has_tree {
            let this = self.clone();
            let _ = spawn_thread("libev-tree", move || {
                while this.with(|life| life.process.has_tree()) {
                    std::thread::sleep(TREE_POLL);
                }
            });
        }
        outcome
    }

    fn await_exit(&self) {
        self.with(|life| life.process.exit_waiter())();
    }

    /// Kills the child and its tree, and waits until the child can be reaped.
    pub fn destroy(&self) {
        self.with(|life| life.process.kill(SIGKILL));
        self.await_exit();
    }

    /// The child's input ends, and it goes on by itself.
    pub fn abandon(self) {
        self.with(|life| {
            life.discard_output();
            life.pipes.clear();
        });
        if self.reap().is_none() {
            let _ = spawn_thread("libev-reaper", move || {
                self.await_exit();
                self.reap();
            });
        }
    }
}
