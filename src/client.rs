//! The client's end of the control socket.

use std::io::{self, BufReader, ErrorKind, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{anyhow, bail};
use sixway_control::operator::protocol::{Frame, Request};

use crate::options::ControlSocket;

/// So that a health check learns of an instance that hangs. A change takes as long as it takes.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub struct Client(BufReader<UnixStream>);

impl Client {
    pub fn send(ControlSocket { socket }: &ControlSocket, request: &Request) -> anyhow::Result<Self> {
        let connect = || {
            let mut stream = UnixStream::connect(socket)?;
            stream.set_read_timeout(
                (!matches!(request, Request::Reload { .. } | Request::Restart | Request::Tunnels(_)))
                    .then_some(PATIENCE),
            )?;
            stream.write_all(&request.to_bytes()).map(|()| stream)
        };
        connect().map(|stream| Self(BufReader::new(stream))).map_err(|cause| {
            let help = match cause.kind() {
                ErrorKind::PermissionDenied => {
                    "run this as the user that sixway runs as, or as a member of `control.socket-group`"
                }
                _ => "start it with `sixway run`, or give `-s` its `control.socket`",
            };
            anyhow!("cannot reach sixway at {}: {cause}\n  help: {help}", socket.display())
        })
    }

    /// Prints the reply's text and warnings, up to its next frame of another kind. `None` at its end.
    pub fn next(&mut self) -> anyhow::Result<Option<Frame>> {
        self.next_with_text_to(io::stdout())
    }

    pub fn next_with_text_to(&mut self, mut out: impl Write) -> anyhow::Result<Option<Frame>> {
        loop {
            match Frame::read(&mut self.0) {
                Ok(Frame::Text(text)) => out.write_all(&text)?,
                Ok(Frame::Warning(message)) => writeln!(io::stderr(), "{message}")?,
                Ok(Frame::Succeeded) => return Ok(None),
                Ok(Frame::Failed(message)) => bail!(message),
                Ok(frame) => return Ok(Some(frame)),
                Err(cause) => match cause.kind() {
                    ErrorKind::WouldBlock => bail!("sixway has not answered for {} s", PATIENCE.as_secs()),
                    ErrorKind::UnexpectedEof => bail!("sixway went away before it had answered"),
                    _ => bail!("cannot read sixway's answer: {cause}"),
                },
            }
        }
    }
}

/// For a request whose reply is only text.
pub fn print_reply(socket: &ControlSocket, request: &Request) -> anyhow::Result<()> {
    let mut client = Client::send(socket, request)?;
    while client.next()?.is_some() {}
    Ok(())
}
