//! Just enough HTTP for Prometheus: one GET on each connection. The small server crates bound neither
//! their clients' number nor their silence.

use std::io::{self, BufWriter, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use super::remote::Remote;
use super::{Error, listener};
use crate::metrics;

const MAX_REQUEST: usize = 16 << 10;

pub(super) fn bind(address: SocketAddr) -> Result<TcpListener, Error> {
    TcpListener::bind(address).map_err(|cause| {
        let help = "give `control.metrics` a free address of this machine, or `false`";
        Error::new(format!("cannot serve metrics on {address}: {cause}"), help)
    })
}

pub(super) fn serve(listener: TcpListener, remote: Remote) {
    let accept = move || Ok(listener.accept()?.0);
    listener::serve("metrics", Duration::ZERO, accept, move |client| answer(&client.connection, &remote));
}

fn answer(stream: &TcpStream, remote: &Remote) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, stream);
    let Some((method, target)) = read_request(stream)? else { return refuse(out, "400 Bad Request") };
    let write_page: fn(&Remote, &mut dyn Write) -> io::Result<()> = match target.split('?').next() {
        Some("/metrics") => metrics::write_main_page,
        Some("/metrics/tunnels") => metrics::write_tunnels_page,
        _ => return refuse(out, "404 Not Found"),
    };
    if method != "GET" && method != "HEAD" {
        return refuse(out, "405 Method Not Allowed");
    }
    // The page ends with the connection, so a million tunnels need not be in memory at once.
    write_head(&mut out, "200 OK")?;
    if method == "GET" {
        write_page(remote, &mut out)?;
    }
    out.flush()
}

/// The method and the target, or `None` if what came is not HTTP.
fn read_request(mut stream: &TcpStream) -> io::Result<Option<(String, String)>> {
    let (mut bytes, mut len) = (vec![0; MAX_REQUEST], 0);
    loop {
        let read = stream.read(&mut bytes[len..])?;
        len += read;
        let mut headers = [httparse::EMPTY_HEADER; 64];
        let mut request = httparse::Request::new(&mut headers);
        match request.parse(&bytes[..len]) {
            Ok(httparse::Status::Complete(_)) => {
                return Ok(request.method.map(str::to_owned).zip(request.path.map(str::to_owned)));
            }
            Ok(httparse::Status::Partial) if read > 0 => {}
            _ => return Ok(None),
        }
    }
}

fn write_head(out: &mut impl Write, status: &str) -> io::Result<()> {
    let content_type = prometheus::TEXT_FORMAT;
    write!(
        out,
        "HTTP/1.1 {status}\r\nContent-Type: {content_type}; charset=utf-8\r\nConnection: close\r\n\r\n"
    )
}

fn refuse(mut out: impl Write, status: &str) -> io::Result<()> {
    write_head(&mut out, status)?;
    writeln!(out, "{status}. sixway answers GET for /metrics and /metrics/tunnels.")?;
    out.flush()
}
