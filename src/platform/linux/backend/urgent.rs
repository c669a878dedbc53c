//! Waits for `POLLPRI`, which libev cannot ask for. Any poll of the mount table or of a pressure trigger uses its
//! event up, and epoll polls a descriptor twice. So only `poll` ever sees such a descriptor: on the loop's thread, or
//! on a helper thread while the loop sleeps.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use libev_sys::{EV_ERROR, EV_READ, EV_WRITE};

use super::urgent_file;
use crate::error::Result;
use crate::platform::{EV_URGENT, WakeFd, Waker, spawn_thread};

/// Descriptors with their events, wanted or found.
type Events = Vec<(i32, u32)>;

/// Gives an entry for each that the kernel reports, even if with nothing that was wanted.
fn poll(descriptors: &[(i32, u32)], waits: bool) -> Events {
    const BITS: [(u32, i16); 3] =
        [(EV_READ, libc::POLLIN), (EV_WRITE, libc::POLLOUT), (EV_URGENT, libc::POLLPRI)];
    let asked =
        |wanted: u32| BITS.iter().filter(|(ours, _)| wanted & ours != 0).map(|(_, theirs)| theirs).sum();
    let mut entries: Vec<_> = descriptors
        .iter()
        .map(|&(fd, wanted)| libc::pollfd { fd, events: asked(wanted), revents: 0 })
        .collect();
    // SAFETY: the call is given the entries with their number.
    while unsafe { libc::poll(entries.as_mut_ptr(), entries.len() as _, -i32::from(waits)) } < 0
        && std::io::Error::last_os_error().kind() == std::io::ErrorKind::Interrupted
    {}
    let found = |revents: i16, wanted: u32| {
        // These files report an error along with each urgent event.
        let is_broken =
            revents & libc::POLLHUP != 0 || revents & (libc::POLLERR | libc::POLLPRI) == libc::POLLERR;
        let ready: u32 = BITS.iter().filter(|(_, theirs)| revents & theirs != 0).map(|(ours, _)| ours).sum();
        if revents & libc::POLLNVAL != 0 {
            EV_ERROR
        } else {
            (ready | if is_broken { EV_READ | EV_WRITE } else { 0 }) & wanted
        }
    };
    let reported = entries.iter().zip(descriptors).filter(|(entry, _)| entry.revents != 0);
    reported.map(|(entry, &(fd, wanted))| (fd, found(entry.revents, wanted))).collect()
}

/// Its thread ends when this is dropped.
pub struct UrgentPoller {
    cancel: WakeFd,
    requests: Sender<Events>,
    answers: Receiver<Events>,
    is_waiting: bool,
}

impl UrgentPoller {
    /// The thread wakes `waker` when it has found something.
    pub fn open(waker: Arc<Waker>) -> Result<Self> {
        let (cancel, (requests, received), (found_events, answers)) =
            (WakeFd::new()?, channel::<Events>(), channel());
        let (own, waker) = (cancel.fd(), Arc::downgrade(&waker));
        spawn_thread("libev-urgent", move || {
            for mut descriptors in received {
                descriptors.push((own, EV_READ));
                let mut found = poll(&descriptors, true);
                found.retain(|&(fd, _)| fd != own);
                if let Some(waker) = waker.upgrade().filter(|_| !found.is_empty()) {
                    waker.wake();
                }
                let _ = found_events.send(found);
            }
        })?;
        Ok(Self { cancel, requests, answers, is_waiting: false })
    }

    pub fn fd(&self) -> i32 {
        self.cancel.fd()
    }

    /// Only while the thread is not waiting.
    pub fn poll_now(&self, descriptors: &[(i32, u32)]) -> Events {
        let mut found = poll(descriptors, false);
        for (fd, events) in found.iter_mut().filter(|(_, events)| events & EV_URGENT != 0) {
            *events = if urgent_file::is_removed(*fd) { EV_ERROR } else { *events };
        }
        found
    }

    /// For an event that was found, and that nobody has got.
    pub fn save_event(&self, fd: i32) {
        urgent_file::save_event(fd);
    }

    /// Whether the open file has such an event.
    pub fn take_saved_event(&self, fd: i32) -> bool {
        urgent_file::take_saved_event(fd)
    }

    /// Has the thread wait, until `end_wait`.
    pub fn wait(&mut self, descriptors: Events) {
        self.is_waiting = self.requests.send(descriptors).is_ok();
    }

    /// Ends the thread's wait, and gives what it has found.
    pub fn end_wait(&mut self) -> Events {
        if !std::mem::take(&mut self.is_waiting) {
            return Vec::new();
        }
        self.cancel.wake();
        // No answer comes if the program has closed the descriptor of `cancel`.
        let found = self.answers.recv_timeout(std::time::Duration::from_secs(10)).unwrap_or_default();
        self.cancel.reset();
        found
    }
}

impl Drop for UrgentPoller {
    fn drop(&mut self) {
        self.end_wait();
    }
}
