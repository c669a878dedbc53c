//! What a child has yet to be given.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::platform::PipeEnd;

/// Short writes are joined up to this size, which saves system calls.
const JOINED: usize = 64 * 1024;
/// One flush writes about this much at most, so that a quick reader holds up no other child.
const BATCH: usize = 1024 * 1024;

#[derive(Default)]
pub struct Input {
    /// `None` once closed.
    pipe: Option<Arc<PipeEnd>>,
    chunks: VecDeque<Vec<u8>>,
    /// How much of the first chunk has been written.
    offset: usize,
    pending: usize,
    has_ended: bool,
}

impl Input {
    pub fn new(pipe: Option<Arc<PipeEnd>>) -> Self {
        Self { pipe, ..Self::default() }
    }

    /// The bytes that have yet to enter the pipe.
    pub fn pending(&self) -> usize {
        self.pending
    }

    pub fn is_open(&self) -> bool {
        self.pipe.is_some()
    }

    /// The pipe, if something waits for room in it.
    pub fn blocked_pipe(&self) -> Option<&Arc<PipeEnd>> {
        self.pipe.as_ref().filter(|_| self.pending > 0)
    }

    /// Writes what the pipe takes now, and queues the rest. What the child no longer reads is dropped.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        let Some(pipe) = self.pipe.as_ref().filter(|_| !self.has_ended && !bytes.is_empty()) else {
            return Ok(());
        };
        match if self.pending == 0 { pipe.write(bytes) } else { Ok(0) } {
            Ok(written) if written < bytes.len() => self.queue(&bytes[written..]),
            Ok(_) => Ok(()),
            Err(_) => {
                self.close();
                Ok(())
            }
        }
    }

    fn queue(&mut self, bytes: &[u8]) -> Result<()> {
        match self.chunks.back_mut().filter(|last| last.len() + bytes.len() <= JOINED) {
            Some(last) => last.extend_from_slice(bytes),
            None => {
                let mut chunk = Vec::new();
                let too_much = |_| Error::out_of_range("data", "small enough to be queued", bytes.len());
                chunk.try_reserve_exact(bytes.len()).map_err(too_much)?;
                chunk.extend_from_slice(bytes);
                self.chunks.push_back(chunk);
            }
        }
        self.pending += bytes.len();
        Ok(())
    }

    /// The pipe closes after the queue.
    pub fn end(&mut self) {
        self.has_ended = true;
        self.close_if_finished();
    }

    pub fn flush(&mut self) {
        let enough = self.pending.saturating_sub(BATCH);
        while self.pending > enough {
            let (Some(pipe), Some(chunk)) = (&self.pipe, self.chunks.front()) else { break };
            // A failure means that the child wants no more, and its status will say whether that is a fault.
            let Ok(written) = pipe.write(&chunk[self.offset..]) else { return self.close() };
            self.offset += written;
            self.pending -= written;
            if self.offset < chunk.len() {
                break;
            }
            self.offset = 0;
            self.chunks.pop_front();
        }
        self.close_if_finished();
    }

    fn close_if_finished(&mut self) {
        if self.has_ended && self.pending == 0 {
            self.close();
        }
    }

    /// Drops the queue too.
    pub fn close(&mut self) {
        *self = Self::default();
    }
}
