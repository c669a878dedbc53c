//! Telling a file from the next one to get its descriptor's number.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::fd::BorrowedFd;
use std::sync::Mutex;

use super::descriptor::borrow;
use crate::error::{Error, Result};
use crate::lock::lock;

/// A file system and an inode.
type Inode = (u64, u64);

/// How many of our ptys have had each inode. A new pty gets the name and the inode of the last one to be closed.
static PTYS: Mutex<BTreeMap<Inode, u64>> = Mutex::new(BTreeMap::new());

fn inode(fd: BorrowedFd) -> rustix::io::Result<Inode> {
    rustix::fs::fstat(fd).map(|stat| (stat.st_dev as _, stat.st_ino as _))
}

pub(super) fn count_new_pty(terminal: BorrowedFd) -> rustix::io::Result<()> {
    let inode = inode(terminal)?;
    *lock(&PTYS).entry(inode).or_default() += 1;
    Ok(())
}

/// It has 53 bits, so that JavaScript can hold it.
pub fn identity(fd: i32) -> Result<u64> {
    let inode = inode(borrow(fd))
        .map_err(|error| Error::system(error.raw_os_error(), "fstat", format_args!("\"fd\" {fd}")))?;
    let mut hasher = DefaultHasher::new();
    (inode, lock(&PTYS).get(&inode)).hash(&mut hasher);
    Ok(hasher.finish() >> 11)
}
