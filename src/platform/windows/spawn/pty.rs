//! Windows has no ptys, so none of these can be made.

use std::ffi::CString;
use std::sync::Arc;

use super::PipeEnd;
use crate::error::{Error, Result};
use crate::platform::{EndOfFile, WindowSize};

pub enum Pty {}

impl Pty {
    pub fn open(_size: WindowSize) -> Result<Self> {
        Err(Error::unsupported("Windows has no ptys"))
    }

    pub fn controller(&self) -> Arc<PipeEnd> {
        match *self {}
    }

    pub fn terminal(&self) -> i32 {
        match *self {}
    }

    pub fn path(&self) -> CString {
        match *self {}
    }

    pub fn resize(&self, _size: WindowSize) -> Result<()> {
        match *self {}
    }

    pub fn has_unread_input(&self) -> bool {
        match *self {}
    }

    pub fn end_of_file(&self) -> Option<EndOfFile> {
        match *self {}
    }
}
