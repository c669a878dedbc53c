//! Finds libev's release archive: `LIBEV_SOURCE`, the cache, Debian's source package, then three sites.

use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use crate::download::{Result, first_verified, output_of, request, verified};

const NAME: &str = "libev-4.33.tar.gz";
const SHA256: &str = "507eb7b8d1015fbec5b935f34ebed15bf346bed04a11ab82b8eee848c4205aea";
const URLS: [&str; 4] = [
    "https://deb.debian.org/debian/pool/main/libe/libev/libev_4.33.orig.tar.gz",
    "http://dist.schmorp.de/libev/Attic/libev-4.33.tar.gz",
    "https://fossies.org/linux/misc/libev-4.33.tar.gz",
    "http://dist.schmorp.de/libev/libev-4.33.tar.gz",
];
const TIMEOUT: Duration = Duration::from_secs(30);

pub fn obtain(cache: &Path) -> Result<Vec<u8>> {
    fs::create_dir_all(cache)?;
    if let Some(path) = env::var_os("LIBEV_SOURCE") {
        return read_verified(Path::new(&path)).map_err(|problem| format!("LIBEV_SOURCE: {problem}").into());
    }
    let cached = cache.join(NAME);
    if let Ok(bytes) = read_verified(&cached) {
        return Ok(bytes);
    }

    let scratch = cache.join(format!("download-{}", std::process::id()));
    fs::create_dir_all(&scratch)?;
    let downloaded = download(&scratch);
    fs::remove_dir_all(&scratch)?;
    let bytes = downloaded?;
    fs::write(cached, &bytes)?;
    Ok(bytes)
}

fn download(scratch: &Path) -> Result<Vec<u8>> {
    from_debian(scratch).or_else(|apt| {
        first_verified(&URLS, SHA256, |url| request(url, TIMEOUT)).map_err(|sites| {
            format!(
                "could not get {NAME}. Download it and set LIBEV_SOURCE to its path. \
                 HTTP_PROXY, HTTPS_PROXY and NO_PROXY count only with Node 22.21, or 24 and newer. Tried:\n\
                 Debian's source package: {apt}\n{sites}"
            )
            .into()
        })
    })
}

/// Runs apt on a private `deb-src` copy of the source list, so that the system stays as it is.
fn from_debian(scratch: &Path) -> Result<Vec<u8>> {
    for folder in ["parts", "lists/partial", "cache/archives/partial"] {
        fs::create_dir_all(scratch.join(folder))?;
    }
    let parts = fs::read_dir("/etc/apt/sources.list.d")?.flatten().map(|entry| entry.path());
    for list in parts.chain(["/etc/apt/sources.list".into()]) {
        if let (Ok(text), Some(name)) = (fs::read_to_string(&list), list.file_name()) {
            fs::write(
                scratch.join("parts").join(name),
                text.lines().map(as_source_line).collect::<String>(),
            )?;
        }
    }
    let apt = |arguments: &[&str]| {
        let mut command = Command::new("apt-get");
        command.current_dir(scratch).args(["-qq", "-o", "Dir::Etc::sourcelist=/dev/null"]);
        for (option, folder) in [("Etc::sourceparts", "parts"), ("State::lists", "lists"), ("Cache", "cache")]
        {
            command.arg("-o").arg(format!("Dir::{option}={}", scratch.join(folder).display()));
        }
        command.arg(format!("-oAcquire::http::Timeout={}", TIMEOUT.as_secs())).arg("-oAcquire::Retries=1");
        output_of(command.args(arguments))
    };
    // A third-party list without sources fails the update, and does no harm.
    let _ = apt(&["update"]);
    apt(&["source", "--download-only", "libev"])?;
    read_verified(&scratch.join("libev_4.33.orig.tar.gz"))
}

fn as_source_line(line: &str) -> String {
    match line.strip_prefix("deb ") {
        Some(rest) => format!("deb-src {rest}\n"),
        None if line.starts_with("Types:") => "Types: deb-src\n".into(),
        None => format!("{line}\n"),
    }
}

fn read_verified(path: &Path) -> Result<Vec<u8>> {
    let bytes = fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    verified(bytes, SHA256).map_err(|problem| format!("{} is not {NAME}: {problem}", path.display()).into())
}
