//! The descriptors that each environment's streams own, to be closed if it ends before they do.

use std::cell::RefCell;
use std::collections::BTreeMap;

use napi::{Env, Result, sys};

use crate::platform::CloseAtExit;

thread_local! {
    static OWNED: RefCell<BTreeMap<sys::napi_env, BTreeMap<i32, CloseAtExit>>> = RefCell::default();
}

pub fn add(env: Env, fd: i32) -> Result<()> {
    // Standard I/O is the whole process's.
    let Some(entry) = CloseAtExit::of(fd).filter(|_| fd > 2) else { return Ok(()) };
    if !OWNED.with_borrow(|all| all.contains_key(&env.raw())) {
        env.add_env_cleanup_hook(env.raw(), |ending| {
            if let Ok(Some(owned)) = OWNED.try_with(|all| all.borrow_mut().remove(&ending)) {
                CloseAtExit::close_all(owned.into_values());
            }
        })?;
    }
    OWNED.with_borrow_mut(|all| all.entry(env.raw()).or_default().insert(fd, entry));
    Ok(())
}

pub fn remove(env: Env, fd: i32) {
    OWNED.with_borrow_mut(|all| all.get_mut(&env.raw())?.remove(&fd));
}
