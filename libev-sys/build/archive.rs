//! Finds libev's release archive: `LIBEV_SOURCE`, the cache, Debian's source package, libev's site.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use sha2::{Digest, Sha256};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const NAME: &str = "libev-4.33.tar.gz";
const SHA256: &str = "507eb7b8d1015fbec5b935f34ebed15bf346bed04a11ab82b8eee848c4205aea";
const SITES: [&str; 2] = ["http://dist.schmorp.de/libev/Attic", "http://dist.schmorp.de/libev"];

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
    let mut problems = match from_debian(scratch) {
        Ok(bytes) => return Ok(bytes),
        Err(problem) => format!("\n  Debian's source package: {problem}"),
    };
    for site in SITES {
        match from_site(site, scratch) {
            Ok(bytes) => return Ok(bytes),
            Err(problem) => problems += &format!("\n  {site}: {problem}"),
        }
    }
    Err(format!("could not get {NAME}. Download it and set LIBEV_SOURCE to its path. Tried:{problems}")
        .into())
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
        run(command.args(arguments))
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

/// Downloads with Node, the one client that every machine building this package has.
fn from_site(site: &str, scratch: &Path) -> Result<Vec<u8>> {
    const SCRIPT: &str = "fetch(process.argv[1], { signal: AbortSignal.timeout(60000) })
        .then((response) => response.arrayBuffer())
        .then((bytes) => fs.writeFileSync(process.argv[2], Buffer.from(bytes)))
        .catch((error) => { console.error(error.message); process.exitCode = 1 })";
    let file = scratch.join(NAME);
    run(Command::new("node").args(["-e", SCRIPT, &format!("{site}/{NAME}")]).arg(&file))?;
    read_verified(&file)
}

fn run(command: &mut Command) -> Result<()> {
    let output = command.output()?;
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).trim().into()) }
}

fn read_verified(path: &Path) -> Result<Vec<u8>> {
    let bytes = fs::read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    let digest = format!("{:x}", Sha256::digest(&bytes));
    if digest != SHA256 {
        return Err(format!("{} has SHA-256 {digest}, but {NAME} has {SHA256}", path.display()).into());
    }
    Ok(bytes)
}
