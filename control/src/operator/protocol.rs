//! What passes over the control socket: one line of JSON in, and then frames out, each a byte for its
//! kind, a length of four bytes and a body. The last frame says whether the command succeeded.

use std::io::{self, Read, Write};
use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use sixway_config::TunnelChange;

pub const MAX_REQUEST: usize = 4096;
/// For [`Request::Tunnels`].
pub const MAX_TUNNELS_REQUEST: usize = 16 << 20;
/// Text is sent on once there is this much.
const TEXT_PER_FRAME: usize = 1 << 16;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Reload {
        dry_run: bool,
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        json: bool,
    },
    Restart,
    Show {
        topic: Topic,
        json: bool,
    },
    Clear(Clearable),
    Trace(TraceRequest),
    /// The reply has a line of JSON for each.
    Tunnels(Vec<TunnelChange>),
    Ping(PingRequest),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Topic {
    Status,
    Ports,
    Tunnels(Option<String>),
    Routes,
    RoutesTo(IpAddr),
    NextHops,
    Neighbors,
    Proxy,
    Drops { all: bool },
    Sites,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Clearable {
    Counters,
    Neighbors,
    ProxyHolds,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TraceRequest {
    pub drops: bool,
    pub host: Option<IpAddr>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host_prefix_len: Option<u8>,
    pub tunnel: Option<String>,
    /// `None` to go on until the client leaves.
    pub count: Option<u64>,
    pub pcapng: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PingRequest {
    pub address: IpAddr,
    /// The port or tunnel of a link-local address.
    pub zone: Option<String>,
    pub source: Option<IpAddr>,
    pub count: u16,
    /// Of the data.
    pub size: u16,
    pub hop_limit: u8,
}

impl Request {
    /// How long a request that begins so may be.
    pub fn max_len(start: &[u8]) -> usize {
        if start.starts_with(b"{\"tunnels\":") { MAX_TUNNELS_REQUEST } else { MAX_REQUEST }
    }

    /// Whether a request that begins so is a reload, a restart or tunnels' changes.
    pub fn is_change(start: &[u8]) -> bool {
        ["{\"reload\":", "\"restart\"", "{\"tunnels\":"].iter().any(|it| start.starts_with(it.as_bytes()))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        if bytes.len() > Self::max_len(bytes) {
            return Err(format!("it is longer than {} bytes", Self::max_len(bytes)));
        }
        serde_json::from_slice(bytes).map_err(|cause| cause.to_string().escape_debug().to_string())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = serde_json::to_vec(self).expect("a request is plain data");
        bytes.push(b'\n');
        bytes
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Frame {
    /// For standard output.
    Text(Vec<u8>),
    /// For standard error.
    Warning(String),
    /// The next blocks of a pcapng file.
    Capture(Vec<u8>),
    /// A trace is on. This is repeated even when no packets come, which is how either end learns
    /// that the other has gone.
    Tally(Tally),
    /// The process that takes over in a restart. The reply ends here, with the process that sends it.
    Successor(u32),
    Succeeded,
    Failed(String),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tally {
    pub traced: u64,
    pub missed: u64,
}

impl Frame {
    pub fn read(input: &mut impl Read) -> io::Result<Self> {
        let mut head = [0; 5];
        input.read_exact(&mut head)?;
        let [kind, len @ ..] = head;
        let (len, mut body) = (u32::from_be_bytes(len), Vec::new());
        if input.take(len.into()).read_to_end(&mut body)? < len as usize {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(match kind {
            b'T' => Frame::Text(body),
            b'W' => Frame::Warning(String::from_utf8_lossy(&body).into_owned()),
            b'C' => Frame::Capture(body),
            b'N' => Frame::Tally(serde_json::from_slice(&body)?),
            b'P' => Frame::Successor(serde_json::from_slice(&body)?),
            b'S' => Frame::Succeeded,
            b'F' => Frame::Failed(String::from_utf8_lossy(&body).into_owned()),
            _ => return Err(io::Error::new(io::ErrorKind::InvalidData, "the reply is not sixway's")),
        })
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let (kind, body): (u8, &[u8]) = match self {
            Frame::Text(body) => (b'T', body),
            Frame::Warning(message) => (b'W', message.as_bytes()),
            Frame::Capture(body) => (b'C', body),
            Frame::Tally(tally) => (b'N', &serde_json::to_vec(tally)?),
            Frame::Successor(id) => (b'P', &serde_json::to_vec(id)?),
            Frame::Succeeded => (b'S', &[]),
            Frame::Failed(message) => (b'F', message.as_bytes()),
        };
        out.write_all(&[&[kind][..], &(body.len() as u32).to_be_bytes(), body].concat())
    }
}

/// What is written to it goes to the client as text.
pub(super) struct Reply<W> {
    client: W,
    text: Vec<u8>,
}

impl<W: Write> Reply<W> {
    pub fn new(client: W) -> Self {
        Self { client, text: Vec::new() }
    }

    pub fn send(&mut self, frame: Frame) -> io::Result<()> {
        self.flush()?;
        frame.write(&mut self.client)
    }

    pub fn succeed(mut self) -> io::Result<()> {
        self.send(Frame::Succeeded)
    }

    pub fn fail(mut self, message: &str) -> io::Result<()> {
        self.send(Frame::Failed(message.to_owned()))
    }
}

impl<W: Write> Write for Reply<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.text.len() >= TEXT_PER_FRAME {
            self.flush()?;
        }
        self.text.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.text.is_empty() {
            return Ok(());
        }
        Frame::Text(std::mem::take(&mut self.text)).write(&mut self.client)
    }
}
