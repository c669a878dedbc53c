//! Waiting until a terminal has sent its output.
//!
//! No descriptor becomes ready for that, and `tcdrain` can neither time out nor be cancelled. So a thread watches the
//! output queue, and calls `tcdrain` only for the last bytes, and only if the driver does not tell of them. The thread
//! and its caller each have one end of a socket pair, and shut it down to say that they are done.

use std::collections::BTreeSet;
use std::os::fd::{AsFd, BorrowedFd, IntoRawFd, OwnedFd};
use std::sync::Mutex;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::{Errno, fcntl_dupfd_cloexec, retry_on_intr};
use rustix::net::{Shutdown, shutdown};
use rustix::termios::{tcdrain, tcgetattr};

use super::{borrow, failed, requests};
use crate::error::Result;
use crate::lock::lock;
use crate::platform::{close, identity, os, spawn_thread};

const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
/// A USB device may be far quicker than its baud rate says.
const LONGEST_PAUSE: Duration = Duration::from_millis(20);
/// How long the caller waits for a thread that should be done at once.
const HANDOVER: Duration = Duration::from_millis(5);

/// The terminals for which a thread is in `tcdrain`. While flow control holds it there, others must not join it.
static IN_TCDRAIN: Mutex<BTreeSet<u64>> = Mutex::new(BTreeSet::new());

#[derive(Clone, Copy, PartialEq, Eq)]
enum Output {
    Sent,
    /// It is worth asking again after this long.
    Sending(Duration),
    /// The queue is empty, but the driver or the chip may hold more.
    Unknown,
}

fn output(fd: BorrowedFd) -> rustix::io::Result<Output> {
    const BITS_A_BYTE: u32 = 10;
    let speed = tcgetattr(fd)?.output_speed().max(1);
    let sending = |bytes: u32| {
        let time = Duration::from_secs(bytes.into()) * BITS_A_BYTE / speed;
        Output::Sending(time.clamp(SHORTEST_PAUSE, LONGEST_PAUSE))
    };
    // It sends at once. On macOS the queue that it reports is that of the other side.
    if requests::controlled_terminal(fd).is_some() {
        return Ok(Output::Sent);
    }
    match requests::queued_output(fd) {
        // A terminal of a sandbox may have no queue.
        Ok(0) | Err(Errno::NOTTY) => {}
        queued => return queued.map(sending),
    }
    Ok(match requests::is_transmitter_empty(fd) {
        Some(false) => sending(1),
        None if requests::modem_lines(fd).is_ok() => Output::Unknown,
        _ => Output::Sent,
    })
}

pub fn has_unsent_output(fd: i32) -> bool {
    output(borrow(fd)).is_ok_and(|state| state != Output::Sent)
}

/// Whether the other end is shut down within that time.
fn is_done_within(socket: BorrowedFd, time: Duration) -> bool {
    let timeout = Timespec { tv_sec: 0, tv_nsec: time.subsec_nanos() as _ };
    let mut entry = [PollFd::from_borrowed_fd(socket, PollFlags::IN)];
    retry_on_intr(|| poll(&mut entry, Some(&timeout))).is_ok_and(|ready| ready > 0)
}

/// Returns when all is sent, the terminal has hung up, or the caller has given up.
fn await_output(terminal: OwnedFd, identity: u64, caller: BorrowedFd) {
    loop {
        let pause = match output(terminal.as_fd()) {
            Ok(Output::Sent) | Err(_) => return,
            Ok(Output::Sending(pause)) => pause,
            Ok(Output::Unknown) if lock(&IN_TCDRAIN).insert(identity) => {
                let _ = retry_on_intr(|| tcdrain(&terminal));
                lock(&IN_TCDRAIN).remove(&identity);
                return;
            }
            Ok(Output::Unknown) => LONGEST_PAUSE,
        };
        if is_done_within(caller, pause) {
            return;
        }
    }
}

/// `None` if all is sent. Else a descriptor for `end_drain`, which becomes readable when the wait is over.
pub fn start_drain(fd: i32) -> Result<Option<i32>> {
    let state = output(borrow(fd)).map_err(failed("tcdrain", fd))?;
    if state == Output::Sent {
        return Ok(None);
    }
    let identity = identity(fd)?;
    // The caller may close its own descriptor at any time.
    let terminal = fcntl_dupfd_cloexec(borrow(fd), 3).map_err(failed("fcntl", fd))?;
    let (waker, threads_end) = os::socketpair().map_err(failed("socketpair", fd))?;
    spawn_thread("libev-drain", move || {
        await_output(terminal, identity, threads_end.as_fd());
        let _ = shutdown(threads_end, Shutdown::Write);
    })?;
    // Or a wait with a timeout of 0 would never find such a port idle.
    if state == Output::Unknown {
        is_done_within(waker.as_fd(), HANDOVER);
    }
    Ok(Some(waker.into_raw_fd()))
}

/// Waits for the thread to close its descriptor, so that the caller's is the last and the port can be opened again.
pub fn end_drain(waker: i32) -> Result<()> {
    if shutdown(borrow(waker), Shutdown::Write).is_ok() {
        is_done_within(borrow(waker), HANDOVER);
    }
    close(waker)
}
