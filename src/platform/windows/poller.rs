//! Waits for descriptors and wakers together, to the precision of a high-resolution timer.

use std::os::windows::io::{AsRawHandle, AsRawSocket, OwnedHandle};
use std::ptr::null;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use libev_sys::{EV_ERROR, EV_READ};
use windows_sys::Win32::System::Threading::*;

use super::channel::{Channel, Readiness};
use super::registered_wait::RegisteredWait;
use super::wakers::{PollerWaker, flag_numbered};
use super::{owned, socket};
use crate::error::{Error, Result};

/// How often a write to a full pipe is tried again while that pipe is also waited on for reading.
const WRITE_RETRY: Duration = Duration::from_millis(5);

pub struct Poller {
    waker: Arc<PollerWaker>,
    timer: OwnedHandle,
}

/// What one poll of all descriptors has found.
#[derive(Default)]
struct PollResult {
    ready: Vec<(i32, u32)>,
    sockets: Vec<(usize, u32)>,
    socket_numbers: Vec<i32>,
    retrying: Vec<Arc<Channel>>,
}

impl Poller {
    /// This kind of timer leaves the machine's tick rate alone. Windows has had it since version 1803.
    pub fn open() -> Result<Option<Self>> {
        let timer = |kind| {
            // It stays signalled until it is set again, so a wait that is being ended cannot take the next one's signal.
            let flags = kind | CREATE_WAITABLE_TIMER_MANUAL_RESET;
            // SAFETY: the call takes no memory of ours.
            unsafe {
                owned(
                    CreateWaitableTimerExW(null(), null(), flags, TIMER_ALL_ACCESS),
                    "CreateWaitableTimerEx",
                )
            }
        };
        let timer = timer(CREATE_WAITABLE_TIMER_HIGH_RESOLUTION).or_else(|_| timer(0))?;
        Ok(Some(Self { waker: Arc::new(PollerWaker::new()?), timer }))
    }

    /// Gives the events of those that are ready, or `EV_ERROR` for one that is closed. It may return early with none.
    pub fn wait(&self, descriptors: &[(i32, u32)], timeout: f64) -> Result<Vec<(i32, u32)>> {
        let deadline = Instant::now() + Duration::from_secs_f64(timeout);
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            let result = self.poll_all(descriptors, !left.is_zero())?;
            if !result.ready.is_empty() || left.is_zero() {
                return Ok(result.ready);
            }
            self.sleep(
                result.sockets,
                if result.retrying.is_empty() { left } else { left.min(WRITE_RETRY) },
            )?;
            for channel in &result.retrying {
                channel.assume_room();
            }
        }
    }

    fn poll_all(&self, descriptors: &[(i32, u32)], will_sleep: bool) -> Result<PollResult> {
        let (mut result, waker) = (PollResult::default(), will_sleep.then_some(&self.waker));
        for &(number, wanted) in descriptors {
            let events = if number % 2 == 1 {
                flag_numbered(number).map_or(EV_ERROR, |flag| {
                    if let Some(waker) = waker {
                        flag.listeners.add(waker);
                    }
                    u32::from(flag.is_up.load(SeqCst)) * EV_READ
                })
            } else {
                result.poll_channel(number, wanted, waker)?
            };
            result.ready.extend((events != 0).then_some((number, events)));
        }
        if !result.sockets.is_empty() {
            // One that is closed fails the whole call.
            let one_by_one = |_| {
                result
                    .sockets
                    .iter()
                    .map(|&it| socket::ready(&[it], false).map_or(EV_ERROR, |it| it[0]))
                    .collect()
            };
            let events = socket::ready(&result.sockets, false).unwrap_or_else(one_by_one);
            result
                .ready
                .extend(result.socket_numbers.iter().copied().zip(events).filter(|&(_, events)| events != 0));
        }
        Ok(result)
    }

    fn sleep(&self, mut sockets: Vec<(usize, u32)>, time: Duration) -> Result<()> {
        let (timer, waker) = (self.timer.as_raw_handle(), self.waker.clone());
        // Negative for a relative time, in tenths of a microsecond.
        let due = -(time.as_nanos().div_ceil(100) as i64);
        // SAFETY: the handle is open, and the time is read from a local.
        if unsafe { SetWaitableTimer(timer, &due, 0, None, null(), 0) } == 0 {
            return Err(Error::last_system("SetWaitableTimer", ""));
        }
        if sockets.is_empty() {
            // SAFETY: both handles are open, and the array is a local.
            unsafe { WaitForMultipleObjects(2, [waker.event.raw(), timer].as_ptr(), 0, INFINITE) };
            return Ok(());
        }
        let own = self.waker.socket()?;
        sockets.push((own.as_raw_socket() as usize, EV_READ));
        // SAFETY: the timer outlives this call.
        let _wait = unsafe { RegisteredWait::new(timer, true, move || waker.wake()) }?;
        self.waker.is_selecting.store(true, SeqCst);
        // The next poll finds what has failed. Urgent data ends the wait with nothing to show, again and again.
        if !self.waker.event.wait(0)
            && socket::ready(&sockets, true).is_ok_and(|all| all.iter().all(|&it| it == 0))
        {
            self.waker.event.wait(WRITE_RETRY.as_millis() as u32);
        }
        self.waker.is_selecting.store(false, SeqCst);
        while own.recv(&mut [0]).is_ok() {}
        Ok(())
    }
}

impl PollResult {
    fn poll_channel(&mut self, number: i32, wanted: u32, waker: Option<&Arc<PollerWaker>>) -> Result<u32> {
        let Some(channel) = Channel::watched(number / 2) else { return Ok(EV_ERROR) };
        match channel.readiness(wanted, waker)? {
            Readiness::Ready(events) => return Ok(events),
            Readiness::Closed => return Ok(EV_ERROR),
            Readiness::RetryWriting => self.retrying.push(channel),
            Readiness::Socket(handle) => {
                self.sockets.push((handle, wanted));
                self.socket_numbers.push(number);
            }
        }
        Ok(0)
    }
}
