//! System errors under the names that Node gives them.

use crate::error::Error;

macro_rules! names {
    ($errno:expr; $($name:ident)*) => {
        match $errno {
            $(libc::$name => stringify!($name),)*
            _ => "UNKNOWN",
        }
    };
}

/// Node's `code` and `errno` for a system error number.
pub fn describe_errno(errno: i32) -> (&'static str, i32) {
    let code = names!(errno;
        EACCES EAGAIN EBADF EBUSY ECONNABORTED ECONNREFUSED ECONNRESET EDESTADDRREQ EDQUOT EEXIST EFAULT EFBIG
        EHOSTUNREACH EINTR EINVAL EIO EISDIR ELOOP EMFILE EMSGSIZE ENAMETOOLONG ENETDOWN ENETUNREACH ENFILE
        ENOBUFS ENODEV ENOENT ENOMEM ENOSPC ENOSYS ENOTCONN ENOTSOCK ENOTSUP ENOTTY ENXIO EPERM EPIPE ESRCH
        ETIMEDOUT
    );
    (code, -errno)
}

pub fn no_such_process(pid: i32) -> Error {
    Error::system(libc::ESRCH, "kill", format_args!("\"pid\" {pid}"))
}
