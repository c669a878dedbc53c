//! Loop flags, `LIBEV_FLAGS`, and the choice of a backend.

use libev_sys::*;

use crate::error::{Error, Result};
use crate::platform;

const KNOWN: u32 = EVBACKEND_MASK
    | EVFLAG_NOENV
    | EVFLAG_FORKCHECK
    | EVFLAG_NOINOTIFY
    | EVFLAG_SIGNALFD
    | EVFLAG_NOSIGMASK
    | EVFLAG_NOTIMERFD;

pub fn supported_backends() -> u32 {
    ev_supported_backends()
}

pub fn recommended_backends() -> u32 {
    ev_recommended_backends()
}

pub fn embeddable_backends() -> u32 {
    ev_embeddable_backends() & supported_backends()
}

/// The flags after `LIBEV_FLAGS`, whose value is `setting`, has had its say over all but `FLAG_FORKCHECK`.
pub fn effective_flags(flags: u32, setting: Option<&str>) -> Result<u32> {
    if flags & !KNOWN != 0 {
        return Err(Error::out_of_range("flags", "made of Ev.FLAG_* and Ev.BACKEND_* values", flags));
    }
    let Some(text) = setting.filter(|_| flags & EVFLAG_NOENV == 0 && !platform::is_privileged()) else {
        return Ok(flags);
    };
    // As in libev, whatever is no decimal number means 0.
    let digits: String = text.trim().chars().take_while(char::is_ascii_digit).collect();
    Ok(digits.parse().unwrap_or(0) & KNOWN & !EVFLAG_FORKCHECK | flags & EVFLAG_FORKCHECK)
}

pub fn backends(flags: u32) -> Result<u32> {
    match flags & EVBACKEND_MASK {
        0 => Ok(recommended_backends()),
        wanted if wanted & supported_backends() != 0 => Ok(wanted & supported_backends()),
        wanted => Err(Error::unsupported(format_args!(
            "\"flags\" or LIBEV_FLAGS asks for the backends {wanted}, but this system has {}",
            supported_backends()
        ))),
    }
}
