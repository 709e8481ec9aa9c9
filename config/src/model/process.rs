//! The settings of the process.

use std::net::SocketAddr;
use std::num::NonZeroU64;
use std::path::PathBuf;

pub const MAX_WORKERS: usize = 63;
pub const DEFAULT_SOCKET: &str = "/run/sixway/control.sock";

#[derive(Clone, Debug, PartialEq)]
pub struct Dataplane {
    /// Empty for the default, which only the running process can know.
    pub cores: Vec<usize>,
    pub hugepages: HugePages,
    pub buffers: Option<u32>,
    pub idle: Idle,
    pub eal: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HugePages {
    Auto,
    Always,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Idle {
    Sleep,
    Spin,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Control {
    pub socket: PathBuf,
    /// Its members may use the socket.
    pub socket_group: Option<String>,
    /// As it is written. If it is relative, it starts at the file's folder.
    pub tunnel_dir: Option<PathBuf>,
    pub metrics: Option<SocketAddr>,
}

/// Budgets for the ICMP errors that the box originates (RFC 4443 §2.4 (f), RFC 6343 §4.4).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Icmp {
    pub errors: RateLimit,
    pub packet_too_big: RateLimit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RateLimit {
    /// A second; at least 1.
    pub packets: u32,
    /// At least 1.
    pub burst: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BitRateLimit {
    /// A second.
    pub bits: NonZeroU64,
    pub burst_bytes: u32,
}
