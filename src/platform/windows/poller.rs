//! Waits for descriptors and doorbells together, to the precision of a high-resolution timer.

use std::os::windows::io::{AsRawHandle, AsRawSocket, OwnedHandle};
use std::ptr::null;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use libev_sys::{EV_ERROR, EV_READ};
use windows_sys::Win32::System::Threading::*;

use super::bell::{Bell, flag_numbered};
use super::channel::{Channel, Look};
use super::notice::Notice;
use super::{owned, socket};
use crate::error::{Error, Result};

/// How often a write to a full pipe is tried again while that pipe is also waited on for reading.
const WRITE_RETRY: Duration = Duration::from_millis(5);

pub struct Poller {
    bell: Arc<Bell>,
    timer: OwnedHandle,
}

/// What one look at all descriptors has found.
#[derive(Default)]
struct Survey {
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
        Ok(Some(Self { bell: Arc::new(Bell::new()?), timer }))
    }

    /// Gives the events of those that are ready, or `EV_ERROR` for one that is closed. It may return early with none.
    pub fn wait(&self, descriptors: &[(i32, u32)], timeout: f64) -> Result<Vec<(i32, u32)>> {
        let deadline = Instant::now() + Duration::from_secs_f64(timeout);
        loop {
            let left = deadline.saturating_duration_since(Instant::now());
            let survey = self.survey(descriptors, !left.is_zero())?;
            if !survey.ready.is_empty() || left.is_zero() {
                return Ok(survey.ready);
            }
            self.sleep(
                survey.sockets,
                if survey.retrying.is_empty() { left } else { left.min(WRITE_RETRY) },
            )?;
            survey.retrying.iter().for_each(|channel| channel.assume_room());
        }
    }

    fn survey(&self, descriptors: &[(i32, u32)], will_sleep: bool) -> Result<Survey> {
        let (mut survey, bell) = (Survey::default(), will_sleep.then_some(&self.bell));
        for &(number, wanted) in descriptors {
            let events = if number % 2 == 1 {
                flag_numbered(number).map_or(EV_ERROR, |flag| {
                    bell.inspect(|bell| flag.listeners.add(bell));
                    u32::from(flag.is_up.load(SeqCst)) * EV_READ
                })
            } else {
                survey.look_at(number, wanted, bell)?
            };
            survey.ready.extend((events != 0).then_some((number, events)));
        }
        if !survey.sockets.is_empty() {
            // One that is closed fails the whole call.
            let one_by_one = |_| {
                survey
                    .sockets
                    .iter()
                    .map(|&it| socket::ready(&[it], false).map_or(EV_ERROR, |it| it[0]))
                    .collect()
            };
            let events = socket::ready(&survey.sockets, false).unwrap_or_else(one_by_one);
            survey
                .ready
                .extend(survey.socket_numbers.iter().copied().zip(events).filter(|&(_, events)| events != 0));
        }
        Ok(survey)
    }

    fn sleep(&self, mut sockets: Vec<(usize, u32)>, time: Duration) -> Result<()> {
        let (timer, bell) = (self.timer.as_raw_handle(), self.bell.clone());
        // Negative for a relative time, in tenths of a microsecond.
        let due = -(time.as_nanos().div_ceil(100) as i64);
        // SAFETY: the handle is open, and the time is read from a local.
        if unsafe { SetWaitableTimer(timer, &due, 0, None, null(), 0) } == 0 {
            return Err(Error::last_system("SetWaitableTimer", ""));
        }
        if sockets.is_empty() {
            // SAFETY: both handles are open, and the array is a local.
            unsafe { WaitForMultipleObjects(2, [bell.event.raw(), timer].as_ptr(), 0, INFINITE) };
            return Ok(());
        }
        let own = self.bell.socket()?;
        sockets.push((own.as_raw_socket() as usize, EV_READ));
        // SAFETY: the timer outlives this call.
        let _notice = unsafe { Notice::new(timer, true, move || bell.ring()) }?;
        self.bell.is_selecting.store(true, SeqCst);
        // The next survey finds what has failed. Urgent data ends the wait with nothing to show, again and again.
        if !self.bell.event.wait(0)
            && socket::ready(&sockets, true).is_ok_and(|all| all.iter().all(|&it| it == 0))
        {
            self.bell.event.wait(WRITE_RETRY.as_millis() as u32);
        }
        self.bell.is_selecting.store(false, SeqCst);
        while own.recv(&mut [0]).is_ok() {}
        Ok(())
    }
}

impl Survey {
    fn look_at(&mut self, number: i32, wanted: u32, bell: Option<&Arc<Bell>>) -> Result<u32> {
        let Some(channel) = Channel::watched(number / 2) else { return Ok(EV_ERROR) };
        match channel.look(wanted, bell)? {
            Look::Ready(events) => return Ok(events),
            Look::Closed => return Ok(EV_ERROR),
            Look::RetryWriting => self.retrying.push(channel),
            Look::Socket(handle) => {
                self.sockets.push((handle, wanted));
                self.socket_numbers.push(number);
            }
        }
        Ok(0)
    }
}
