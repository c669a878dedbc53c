//! Unpacks libev's release archive and compiles it through `c/shim.c`.

#![expect(clippy::disallowed_methods, reason = "a build has no JavaScript to race with")]

mod archive;
mod download;

use std::path::{Path, PathBuf};
use std::{env, fs, process};

fn main() {
    if let Err(problem) = build() {
        eprintln!("error: {problem}");
        process::exit(1);
    }
}

fn build() -> download::Result<()> {
    println!("cargo::rerun-if-changed=c");
    println!("cargo::rerun-if-env-changed=LIBEV_SOURCE");
    println!("cargo::rerun-if-env-changed=LIBEV_SKIP_C");
    // For `cargo check` of a target whose C headers are not at hand.
    if env::var_os("LIBEV_SKIP_C").is_some() {
        return Ok(());
    }

    let out = PathBuf::from(env::var("OUT_DIR")?);
    let cache = Path::new(&env::var("CARGO_MANIFEST_DIR")?).with_file_name(".cache");
    let bytes = archive::obtain(&cache)?;
    tar::Archive::new(flate2::read::GzDecoder::new(&bytes[..])).unpack(&out)?;
    let source = out.join("libev-4.33");

    // Packaging ships this notice beside every binary.
    let notice = cache.join("LICENSE.libev");
    if !notice.exists() {
        fs::copy(source.join("LICENSE"), &notice)?;
    }
    println!("cargo::rerun-if-changed={}", notice.display());

    let mut compiler = cc::Build::new();
    compiler.files(["c/shim.c", "c/layout.c"]).include("c/override").include(&source).warnings(false);
    for flag in ["-fvisibility=hidden", "-fno-strict-aliasing", "-w"] {
        compiler.flag_if_supported(flag);
    }
    if env::var_os("CARGO_FEATURE_CHECKED").is_some() {
        compiler.define("EVX_CHECKED", None);
    }
    if env::var_os("CARGO_FEATURE_PORTABLE").is_some() {
        compiler.define("EVX_PORTABLE", None);
    }
    compiler.try_compile("ev")?;
    if env::var_os("CARGO_CFG_WINDOWS").is_some() {
        println!("cargo::rustc-link-lib=ws2_32");
    }
    Ok(())
}
