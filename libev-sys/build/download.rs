//! Downloads a file that several sites have, and checks it.

use std::process::Command;
use std::time::Duration;

use sha2::{Digest, Sha256};

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const SCRIPT: &str = "
    async function download(url, milliseconds) {
      const response = await fetch(url, { signal: AbortSignal.timeout(Number(milliseconds)) })
      if (!response.ok) throw new Error(`HTTP status ${response.status}`)
      process.stdout.write(Buffer.from(await response.arrayBuffer()))
    }
    download(...process.argv.slice(1)).catch((error) => {
      process.stderr.write(error.cause?.message || error.message, () => process.exit(1))
    })";

/// Prints what is at `url`. Node is the one client that every machine building this package has.
pub fn request(url: &str, timeout: Duration) -> Command {
    let mut command = Command::new("node");
    command.args(["--no-warnings", "-e", SCRIPT, url, &timeout.as_millis().to_string()]);
    command.env("NODE_USE_ENV_PROXY", "1");
    command
}

/// The first answer with that checksum. The error has a line for each address.
pub fn first_verified(urls: &[&str], sha256: &str, request: impl Fn(&str) -> Command) -> Result<Vec<u8>> {
    let mut problems = Vec::new();
    for url in urls {
        match output_of(&mut request(url)).and_then(|bytes| verified(bytes, sha256)) {
            Ok(bytes) => return Ok(bytes),
            Err(problem) => problems.push(format!("{url}: {problem}")),
        }
    }
    Err(problems.join("\n").into())
}

pub fn output_of(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).trim().into());
    }
    Ok(output.stdout)
}

pub fn verified(bytes: Vec<u8>, sha256: &str) -> Result<Vec<u8>> {
    let digest = format!("{:x}", Sha256::digest(&bytes));
    if digest != sha256 {
        return Err(format!("its SHA-256 is {digest}, not {sha256}").into());
    }
    Ok(bytes)
}
