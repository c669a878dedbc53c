//! The children that this thread's JavaScript has an id for.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;

use napi::sys::napi_env;
use napi::{Env, Result};

use crate::binding::errors::throwing;
use crate::error::Error;
use crate::supervisor::Supervised;

#[derive(Default)]
struct Table {
    children: BTreeMap<i64, (napi_env, Supervised)>,
    /// The environments that have our cleanup hook.
    hooked: Vec<napi_env>,
}

thread_local! {
    // Environments release their children themselves.
    static TABLE: ManuallyDrop<RefCell<Table>> = ManuallyDrop::default();
}

fn with_table<T>(body: impl FnOnce(&mut Table) -> T) -> T {
    TABLE.with(|table| body(&mut table.borrow_mut()))
}

pub fn add(env: Env, start: impl FnOnce() -> Result<Supervised>) -> Result<Supervised> {
    if !with_table(|table| table.hooked.contains(&env.raw())) {
        env.add_env_cleanup_hook(env.raw(), release_all)?;
        with_table(|table| table.hooked.push(env.raw()));
    }
    let child = start()?;
    with_table(|table| table.children.insert(child.id() as i64, (env.raw(), child.clone())));
    Ok(child)
}

pub fn find(env: Env, id: i64) -> Result<Supervised> {
    let found = with_table(|table| table.children.get(&id).map(|(_, child)| child.clone()));
    throwing(env, || {
        found.ok_or_else(|| Error::invalid_state(format_args!("No child of ours has the id {id}")))
    })
}

pub fn reaped_ids() -> Vec<i64> {
    with_table(|table| {
        let reaped = table.children.iter().filter(|(_, (_, child))| child.with(|child| child.is_reaped()));
        reaped.map(|(&id, _)| id).collect()
    })
}

/// It waits for nothing, so a Worker's end does not either.
pub fn release(id: i64) {
    if let Some((_, child)) = with_table(|table| table.children.remove(&id)) {
        child.request(|child| {
            child.input.end();
            child.discard_output();
        });
    }
}

fn release_all(env: napi_env) {
    let ids: Vec<_> = with_table(|table| {
        table.hooked.retain(|&other| other != env);
        table.hooked.shrink_to_fit();
        table.children.iter().filter(|(_, (owner, _))| *owner == env).map(|(&id, _)| id).collect()
    });
    for id in ids {
        release(id);
    }
    // An empty map may keep a node, which an ending thread would leak.
    with_table(|table| {
        if table.children.is_empty() {
            table.children = BTreeMap::new();
        }
    });
}
