#![expect(clippy::disallowed_methods, reason = "a build has no JavaScript to race with")]

use std::env::{var, var_os};

fn main() {
    napi_build::setup();
    println!("cargo::rustc-check-cfg=cfg(linux_backend, portable_backend)");
    if var("CARGO_CFG_TARGET_OS").is_ok_and(|os| os == "linux") && var_os("CARGO_FEATURE_PORTABLE").is_none()
    {
        println!("cargo::rustc-cfg=linux_backend");
    } else if var_os("CARGO_CFG_UNIX").is_some() {
        println!("cargo::rustc-cfg=portable_backend");
    }
}
