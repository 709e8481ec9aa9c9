//! Turns a packet of each link type into an Ethernet frame. The layouts are those of tcpdump.org's list of
//! link-layer header types.

use pcap_file::DataLink;
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use zerocopy::IntoBytes;

/// Stands in for a source that was not captured. No simulated port has it.
const UNKNOWN_SENDER: Mac = Mac { octets: [2, 0, 0, 0, 1, 0] };
/// Marks what is not IP where a link type has no EtherType.
const NO_ETHER_TYPE: u16 = 0;

const ARPHRD_LOOPBACK: u16 = 772;
const ARPHRD_SIT: u16 = 776;

/// As the capturing machine saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Inbound,
    Outbound,
}

impl Direction {
    pub(super) const INBOUND_FLAG: u32 = 1;
    const OUTBOUND_FLAG: u32 = 2;

    /// From pcapng's `epb_flags`.
    pub(super) fn of_flags(flags: u32) -> Option<Self> {
        match flags & 3 {
            Self::INBOUND_FLAG => Some(Self::Inbound),
            Self::OUTBOUND_FLAG => Some(Self::Outbound),
            _ => None,
        }
    }
}

/// All that is known of a destination MAC address that was not captured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PacketType {
    Host,
    Broadcast,
    Multicast,
    OtherHost,
    Unknown,
}

/// The kind of Linux device that a packet was captured on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Device {
    Loopback,
    /// The inside of a protocol 41 tunnel.
    Sit,
    #[default]
    Other,
}

/// What the link type tells, or lacks, compared with Ethernet.
#[derive(Clone, Copy, Debug, Default)]
pub struct Link {
    pub direction: Option<Direction>,
    /// `None` if the frame has its real destination.
    pub packet_type: Option<PacketType>,
    pub lacks_source: bool,
    pub device: Device,
    pub ifindex: Option<u32>,
}

/// `None` for a link type that is not read. A packet that is shorter than its header gives an empty frame.
pub(super) fn to_ethernet(link_type: DataLink, data: &[u8]) -> Option<(Link, Vec<u8>)> {
    let converted = match link_type {
        DataLink::ETHERNET => Some((Link::default(), data.to_vec())),
        DataLink::LINUX_SLL => sll(data),
        DataLink::LINUX_SLL2 => sll2(data),
        // Some writers put their system's DLT_RAW in the file: 14 on OpenBSD, and 12 elsewhere.
        DataLink::RAW | DataLink::Unknown(12 | 14) => data.first().map(|first| match first >> 4 {
            6 => raw(ethernet::IPV6, data),
            _ => raw(ethernet::IPV4, data),
        }),
        DataLink::IPV4 => Some(raw(ethernet::IPV4, data)),
        DataLink::IPV6 => Some(raw(ethernet::IPV6, data)),
        DataLink::NULL | DataLink::LOOP => bsd_loopback(data),
        _ => return None,
    };
    Some(converted.unwrap_or_default())
}

fn raw(ether_type: u16, packet: &[u8]) -> (Link, Vec<u8>) {
    let link = Link { packet_type: Some(PacketType::Unknown), lacks_source: true, ..Link::default() };
    (link, frame(None, ether_type, packet))
}

fn bsd_loopback(data: &[u8]) -> Option<(Link, Vec<u8>)> {
    let (&family, packet) = data.split_first_chunk()?;
    // It is in the byte order of the capturing machine, and AF_INET6 differs from system to system.
    let ether_type = match u32::from_le_bytes(family).min(u32::from_be_bytes(family)) {
        2 => ethernet::IPV4,
        10 | 23 | 24 | 28 | 30 => ethernet::IPV6,
        _ => NO_ETHER_TYPE,
    };
    Some(raw(ether_type, packet))
}

fn sll(data: &[u8]) -> Option<(Link, Vec<u8>)> {
    let (header, payload) = data.split_first_chunk::<16>()?;
    let [packet_type, hardware, address_len, protocol] = [0, 2, 4, 14].map(|at| word(header, at));
    let source = mac(&header[6..], address_len);
    Some((cooked(packet_type, hardware, source), frame(source, protocol, payload)))
}

fn sll2(data: &[u8]) -> Option<(Link, Vec<u8>)> {
    let (header, payload) = data.split_first_chunk::<20>()?;
    let source = mac(&header[12..], header[11].into());
    let ifindex = header[4..].first_chunk().copied().map(u32::from_be_bytes);
    let link = Link { ifindex, ..cooked(header[10].into(), word(header, 8), source) };
    Some((link, frame(source, word(header, 0), payload)))
}

fn cooked(packet_type: u16, hardware: u16, source: Option<Mac>) -> Link {
    let (direction, packet_type) = match packet_type {
        0 => (Some(Direction::Inbound), PacketType::Host),
        1 => (Some(Direction::Inbound), PacketType::Broadcast),
        2 => (Some(Direction::Inbound), PacketType::Multicast),
        // On a mirror port, the box's own frames are of this type too.
        3 => (None, PacketType::OtherHost),
        4 => (Some(Direction::Outbound), PacketType::Unknown),
        _ => (None, PacketType::Unknown),
    };
    let device = match hardware {
        ARPHRD_LOOPBACK => Device::Loopback,
        ARPHRD_SIT => Device::Sit,
        _ => Device::Other,
    };
    Link { direction, packet_type: Some(packet_type), lacks_source: source.is_none(), device, ifindex: None }
}

fn word(header: &[u8], at: usize) -> u16 {
    u16::from_be_bytes([header[at], header[at + 1]])
}

fn mac(address: &[u8], len: u16) -> Option<Mac> {
    address.first_chunk().filter(|_| len == 6).map(|&octets| octets.into())
}

/// The destination is left as zeros. A VLAN tag follows a cooked header as it follows an Ethernet header.
fn frame(source: Option<Mac>, ether_type: u16, payload: &[u8]) -> Vec<u8> {
    let header = EthernetHeader::new([Mac::default(), source.unwrap_or(UNKNOWN_SENDER)], ether_type);
    [header.as_bytes(), payload].concat()
}
