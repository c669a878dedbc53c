//! The children that this thread's JavaScript has an id for.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::mem::ManuallyDrop;

use napi::sys::napi_env;
use napi::{Env, Result};

use crate::binding::errors::throwing;
use crate::binding::ids::ChildId;
use crate::error::Error;
use crate::supervisor::Supervised;

/// Each child with the environment that has started it.
type Table = BTreeMap<ChildId, (napi_env, Supervised)>;

thread_local! {
    // Environments release their children themselves.
    static TABLE: ManuallyDrop<RefCell<Table>> = ManuallyDrop::default();
}

fn with_table<T>(body: impl FnOnce(&mut Table) -> T) -> T {
    TABLE.with(|table| body(&mut table.borrow_mut()))
}

pub fn add(env: Env, child: &Supervised) {
    with_table(|table| table.insert(ChildId(child.id() as i64), (env.raw(), child.clone())));
}

pub fn find(env: Env, id: ChildId) -> Result<Supervised> {
    let found = with_table(|table| table.get(&id).map(|(_, child)| child.clone()));
    throwing(env, || {
        found.ok_or_else(|| Error::invalid_state(format_args!("No child of ours has the id {}", id.0)))
    })
}

pub fn reaped_ids() -> Vec<ChildId> {
    with_table(|table| {
        let reaped = table.iter().filter(|(_, (_, child))| child.with(|child| child.is_reaped()));
        reaped.map(|(&id, _)| id).collect()
    })
}

/// It waits for nothing, so a Worker's end does not either.
pub fn release(id: ChildId) {
    if let Some((_, child)) = with_table(|table| table.remove(&id)) {
        child.request(|child| {
            child.input.end();
            child.discard_output();
        });
    }
}

pub fn release_children_of(env: napi_env) {
    let ids: Vec<_> =
        with_table(|table| table.iter().filter(|(_, (owner, _))| *owner == env).map(|(&id, _)| id).collect());
    for id in ids {
        release(id);
    }
    // An empty map may keep a node, which an ending thread would leak.
    with_table(|table| {
        if table.is_empty() {
            *table = BTreeMap::new();
        }
    });
}
