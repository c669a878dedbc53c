//! System errors under their names.

use std::ffi::CStr;
use std::ptr::null_mut;

use crate::error::Error;

macro_rules! name_among {
    ($errno:expr; $($name:ident)*) => {
        match $errno {
            $(libc::$name => Some(stringify!($name)),)*
            _ => None,
        }
    };
}

/// Where two names share a number, Node's is listed.
fn common_name(errno: i32) -> Option<&'static str> {
    name_among!(errno;
        E2BIG EACCES EADDRINUSE EADDRNOTAVAIL EAFNOSUPPORT EAGAIN EALREADY EBADF EBADMSG EBUSY ECANCELED ECHILD
        ECONNABORTED ECONNREFUSED ECONNRESET EDEADLK EDESTADDRREQ EDOM EDQUOT EEXIST EFAULT EFBIG EHOSTDOWN
        EHOSTUNREACH EIDRM EILSEQ EINPROGRESS EINTR EINVAL EIO EISCONN EISDIR ELOOP EMFILE EMLINK EMSGSIZE
        EMULTIHOP ENAMETOOLONG ENETDOWN ENETRESET ENETUNREACH ENFILE ENOBUFS ENODATA ENODEV ENOENT ENOEXEC ENOLCK
        ENOLINK ENOMEM ENOMSG ENOPROTOOPT ENOSPC ENOSR ENOSTR ENOSYS ENOTBLK ENOTCONN ENOTDIR ENOTEMPTY
        ENOTRECOVERABLE ENOTSOCK ENOTSUP ENOTTY ENXIO EOVERFLOW EOWNERDEAD EPERM EPFNOSUPPORT EPIPE EPROTO
        EPROTONOSUPPORT EPROTOTYPE ERANGE EREMOTE EROFS ESHUTDOWN ESOCKTNOSUPPORT ESPIPE ESRCH ESTALE ETIME
        ETIMEDOUT ETOOMANYREFS ETXTBSY EUSERS EXDEV
    )
}

#[cfg(target_os = "linux")]
fn own_name(errno: i32) -> Option<&'static str> {
    name_among!(errno;
        EADV EBADE EBADFD EBADR EBADRQC EBADSLT EBFONT ECHRNG ECOMM EDOTDOT EHWPOISON EISNAM EKEYEXPIRED
        EKEYREJECTED EKEYREVOKED EL2HLT EL2NSYNC EL3HLT EL3RST ELIBACC ELIBBAD ELIBEXEC ELIBMAX ELIBSCN ELNRNG
        EMEDIUMTYPE ENAVAIL ENOANO ENOCSI ENOKEY ENOMEDIUM ENONET ENOPKG ENOTNAM ENOTUNIQ EREMCHG EREMOTEIO
        ERESTART ERFKILL ESRMNT ESTRPIPE EUCLEAN EUNATCH EXFULL
    )
}

#[cfg(target_os = "macos")]
fn own_name(errno: i32) -> Option<&'static str> {
    name_among!(errno;
        EAUTH EBADARCH EBADEXEC EBADMACHO EBADRPC EDEVERR EFTYPE ENEEDAUTH ENOATTR ENOPOLICY ENOTCAPABLE EOPNOTSUPP
        EPROCLIM EPROCUNAVAIL EPROGMISMATCH EPROGUNAVAIL EPWROFF EQFULL ERPCMISMATCH ESHLIBVERS
    )
}

#[cfg(not(target_env = "musl"))]
use libc::LC_ALL_MASK;
/// The libc crate lacks musl's.
#[cfg(target_env = "musl")]
const LC_ALL_MASK: i32 = i32::MAX;

/// Node's `code` and `errno` for a system error number.
pub fn describe_errno(errno: i32) -> (&'static str, i32) {
    (common_name(errno).or_else(|| own_name(errno)).unwrap_or("UNKNOWN"), -errno)
}

/// In English. In any other locale, such as Electron sets, glibc would read the environment for a translation.
pub fn explain_errno(errno: i32) -> String {
    let mut text = [0u8; 128];
    // SAFETY: the locale is used by this thread only, until it is freed. The text keeps its last NUL.
    unsafe {
        let plain = libc::newlocale(LC_ALL_MASK, c"C".as_ptr(), null_mut());
        if !plain.is_null() {
            let earlier = libc::uselocale(plain);
            libc::strerror_r(errno, text.as_mut_ptr().cast(), text.len() - 1);
            libc::uselocale(earlier);
            libc::freelocale(plain);
        }
    }
    CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy().into()
}

pub fn no_such_process(pid: i32) -> Error {
    Error::system(libc::ESRCH, "kill", format_args!("\"pid\" {pid}"))
}

#[test]
fn every_number_that_the_system_explains_has_a_name() {
    let explained: Vec<_> = (1..200).filter(|&errno| !explain_errno(errno).starts_with("Unknown")).collect();
    let unnamed: Vec<_> = explained.iter().filter(|&&errno| describe_errno(errno).0 == "UNKNOWN").collect();
    assert!(explained.len() > 100 && unnamed.is_empty(), "{unnamed:?}");
}
