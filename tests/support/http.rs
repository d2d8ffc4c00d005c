//! Plain HTTP requests to servers on loopback, and Prometheus's text format.

use std::io::{self, Read, Write};
use std::net::TcpStream;

/// The status and body of `GET path` at `HOST:PORT`.
pub fn get(address: &str, path: &str) -> io::Result<(u16, String)> {
    let mut stream = TcpStream::connect(address)?;
    // HTTP/1.0 has no chunks, and the server closes the connection.
    stream.write_all(format!("GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").as_bytes())?;
    let mut response = String::new();
    stream.read_to_string(&mut response)?;
    let (head, body) = response.split_once("\r\n\r\n").ok_or(io::ErrorKind::UnexpectedEof)?;
    Ok((head.split(' ').nth(1).unwrap().parse().unwrap(), body.to_owned()))
}

/// The body of `/metrics`.
#[track_caller]
pub fn scrape(address: &str) -> String {
    let (status, body) = get(address, "/metrics").unwrap();
    assert_eq!(status, 200);
    body
}

/// The sum of the samples of `name` whose labels contain `label`, which may be empty.
pub fn metric(text: &str, name: &str, label: &str) -> Option<f64> {
    let samples = text.lines().filter_map(|line| line.strip_prefix(name)?.rsplit_once(' '));
    let chosen = samples
        .filter(|(labels, _)| (labels.is_empty() || labels.starts_with('{')) && labels.contains(label));
    chosen.map(|(_, value)| value.parse::<f64>().unwrap()).reduce(|sum, value| sum + value)
}
