//! Capture files: reads what tcpdump and Wireshark save, and writes pcap and pcapng.

mod compression;
mod link;
mod read;
mod write;

use std::io;

use pcap_file::DataLink;
use sixway_dataplane::Time;

pub use compression::unpack;
pub use link::{Device, Direction, Link, PacketType};
pub use read::{read, read_within};
pub use write::{TraceWriter, Writer};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(
        "it is not a pcap or pcapng file\n  help: save it from Wireshark, or with `tcpdump -w`; unpack it first unless it is gzip or zstd"
    )]
    NotACapture,
    #[error("it cannot be unpacked: {0}\n  help: try `gunzip` or `unzstd`, and replay what they make of it")]
    Compression(String),
    #[error("unpacked, it would take more than {} MiB of memory\n  help: unpack it yourself if it is meant to be so large", .0 >> 20)]
    TooLarge(usize),
    #[error("its link type is {0:?} ({number})\n  help: replay reads Ethernet, Linux cooked, raw IP and BSD loopback captures", number = u32::from(*.0))]
    LinkType(DataLink),
    #[error("packet {0} is stamped after the year 2106\n  help: shift the times with `editcap -t`")]
    FarFuture(usize),
    #[error(
        "the file is damaged after packet {packets}: {cause}\n  help: `editcap` saves the part that is whole"
    )]
    Damaged { packets: usize, cause: String },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Since 1970.
    pub time: Time,
    pub frame: Vec<u8>,
}

/// A packet, and what its capture says about it.
#[derive(Clone, Debug)]
pub struct Record {
    /// An Ethernet frame, whatever the link type.
    pub packet: Packet,
    /// `None` for a link type that is not read. The frame is then empty.
    pub link: Option<Link>,
    /// A position in [`Capture::interfaces`].
    pub interface: usize,
    /// By the snapshot length.
    pub is_truncated: bool,
}

/// A whole Ethernet frame, of which nothing more is known.
impl From<Packet> for Record {
    fn from(packet: Packet) -> Self {
        Self { packet, link: Some(Link::default()), interface: 0, is_truncated: false }
    }
}

#[derive(Debug, Default)]
pub struct Capture {
    /// Of all sections. A pcap file has one.
    pub interfaces: Vec<Interface>,
    pub records: Vec<Record>,
    /// The file ends too early. `records` has all that came before.
    pub is_cut_off: bool,
}

#[derive(Debug)]
pub struct Interface {
    /// As the file has it, so escape it for a terminal.
    pub name: Option<String>,
    link_type: DataLink,
}
