//! Idle, prepare, check and fork watchers. They have no settings, and each marks a moment in the iteration.

use crate::reactor::base::Base;
use crate::reactor::engine::{EvType, Index};

#[derive(Clone, Copy)]
pub enum Hook {
    Idle,
    Prepare,
    Check,
    Fork,
}

impl Hook {
    pub fn start(self, base: &mut Base, index: Index) {
        let ev_type = match self {
            Self::Idle => EvType::Idle,
            Self::Prepare => EvType::Prepare,
            Self::Check => EvType::Check,
            Self::Fork => EvType::Fork,
        };
        base.engine.start_hook(index, ev_type);
    }
}
