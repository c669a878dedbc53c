//! The build's download, against servers on loopback.

#[path = "../build/download.rs"]
mod download;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::process::Command;
use std::time::Duration;

use download::{first_verified, output_of, request};

/// Of "abc".
const SHA256: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
const GOOD: &str = "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nabc";
const OTHER: &str = "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\nxyz";
const MISSING: &str = "HTTP/1.1 404 Not Found\r\nContent-Length: 3\r\n\r\nabc";
const UNFINISHED: &str = "HTTP/1.1 200 OK\r\nContent-Length: 3\r\n\r\na";
const SILENT: &str = "";

/// The address of a server that gives one client `answer`, and never hangs up. As a proxy, it answers in the site's place.
fn serve(answer: impl Into<String>) -> String {
    let (listener, answer) = (TcpListener::bind("127.0.0.1:0").unwrap(), answer.into());
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let server = move || {
        let (mut client, _) = listener.accept().unwrap();
        let mut is_tunnel = false;
        for line in BufReader::new(client.try_clone().unwrap()).lines().map_while(Result::ok) {
            is_tunnel |= line.starts_with("CONNECT");
            if line.is_empty() {
                let reply = if std::mem::take(&mut is_tunnel) { "HTTP/1.1 200 OK\r\n\r\n" } else { &answer };
                client.write_all(reply.as_bytes()).unwrap();
            }
        }
    };
    std::thread::Builder::new().spawn(server).unwrap();
    url
}

fn direct(url: &str, seconds: u64) -> Command {
    let mut command = request(url, Duration::from_secs(seconds));
    command.env("no_proxy", "127.0.0.1");
    command
}

#[test]
fn each_failure_is_named() {
    let urls = [serve(MISSING), serve(OTHER)];
    let problems = first_verified(&[&urls[0], &urls[1]], SHA256, |url| direct(url, 60)).unwrap_err();
    let expected = format!("{}: HTTP status 404\n{}: its SHA-256 is 3608bca1", urls[0], urls[1]);
    assert!(problems.to_string().starts_with(&expected), "{problems}");
}

#[test]
fn a_site_that_stalls_is_given_up() {
    for answer in [SILENT, UNFINISHED] {
        let problem = output_of(&mut direct(&serve(answer), 1)).unwrap_err();
        assert!(problem.to_string().contains("abort"), "{problem}");
    }
}

#[test]
fn a_later_site_is_used_and_may_redirect() {
    let moved = format!("HTTP/1.1 302 Found\r\nLocation: {}\r\nContent-Length: 0\r\n\r\n", serve(GOOD));
    let urls = [serve(MISSING), serve(OTHER), serve(moved)];
    let bytes = first_verified(&urls.each_ref().map(String::as_str), SHA256, |url| direct(url, 60));
    assert_eq!(bytes.unwrap(), b"abc");
}

#[test]
fn a_proxy_is_used_by_the_versions_of_node_that_the_error_names() {
    let version = output_of(Command::new("node").args(["-p", "process.versions.node"])).unwrap();
    let numbers: Vec<u32> = String::from_utf8(version).unwrap().split('.').flat_map(str::parse).collect();
    let knows_proxies = matches!((numbers[0], numbers[1]), (22, 21..) | (24.., _));

    let mut command = request(&serve(OTHER), Duration::from_secs(60));
    command.env("http_proxy", serve(GOOD)).env_remove("no_proxy").env_remove("NO_PROXY");
    assert_eq!(output_of(&mut command).unwrap(), if knows_proxies { b"abc" } else { b"xyz" });
}
