//! The bytes of packets and frames, with valid checksums.

use std::net::{Ipv4Addr, Ipv6Addr};

use etherparse::{
    EtherType, IpEcn, IpFragOffset, IpHeaders, IpNumber, Ipv4Header, Ipv6FlowLabel, Ipv6Header,
    PacketBuilder, TcpOptionElement,
};

use super::network::{GATEWAY_MAC, PORT_MAC};

pub type Frame = Vec<u8>;

const HOP_LIMIT: u8 = 64;
const HTTPS: u16 = 443;
/// That of a host on Ethernet, so `mss-clamp` has to lower it.
const MSS: u16 = 1440;
/// Without the frame check sequence.
const SHORTEST_FRAME: usize = 60;
/// What an MTU of 1500 leaves after the IPv4 header.
const FIRST_FRAGMENT: usize = 1480;

#[derive(Clone, Copy)]
pub enum Transport {
    Udp,
    TcpSyn,
    TcpAck,
}

/// All of a packet but its addresses.
#[derive(Clone, Copy)]
pub struct Packet {
    /// With the IP header. Zeros fill what the headers leave.
    pub size: u16,
    pub transport: Transport,
    pub source_port: u16,
    pub flow_label: u32,
    pub is_ecn_capable: bool,
}

impl Packet {
    pub fn native(self, source: Ipv6Addr, destination: Ipv6Addr) -> Frame {
        ethernet(EtherType::IPV6, &[&self.ipv6(source, destination)])
    }

    pub fn plain_ipv4(self, source: Ipv4Addr, destination: Ipv4Addr) -> Frame {
        let header = Ipv4Header { dont_fragment: true, ..self.ipv4_header(source, destination) };
        ethernet(EtherType::IPV4, &[&self.after(IpHeaders::Ipv4(header, Default::default()))])
    }

    /// `outer` and `inner` are each a source and a destination.
    pub fn tunnelled(self, outer: [Ipv4Addr; 2], inner: [Ipv6Addr; 2]) -> Frame {
        protocol_41(self.ipv4_header(outer[0], outer[1]), &self.ipv6(inner[0], inner[1]))
    }

    /// As [`Self::tunnelled`], for a packet that is too large for one frame.
    pub fn fragmented(self, outer: [Ipv4Addr; 2], inner: [Ipv6Addr; 2], identification: u16) -> [Frame; 2] {
        let header = Ipv4Header { identification, ..self.ipv4_header(outer[0], outer[1]) };
        let packet = self.ipv6(inner[0], inner[1]);
        let (first, last) = packet.split_at(FIRST_FRAGMENT);
        let fragment_offset = IpFragOffset::try_new(FIRST_FRAGMENT as u16 / 8).expect("a constant");
        [
            protocol_41(Ipv4Header { more_fragments: true, ..header.clone() }, first),
            protocol_41(Ipv4Header { fragment_offset, ..header }, last),
        ]
    }

    fn ecn(self) -> IpEcn {
        if self.is_ecn_capable { IpEcn::Ect0 } else { IpEcn::NotEct }
    }

    /// As an outer header it has the inner one's ECN field, as in RFC 6040's normal mode.
    fn ipv4_header(self, source: Ipv4Addr, destination: Ipv4Addr) -> Ipv4Header {
        Ipv4Header {
            ecn: self.ecn(),
            dont_fragment: false,
            time_to_live: HOP_LIMIT,
            source: source.octets(),
            destination: destination.octets(),
            ..Default::default()
        }
    }

    fn ipv6(self, source: Ipv6Addr, destination: Ipv6Addr) -> Vec<u8> {
        let header = Ipv6Header {
            traffic_class: self.ecn().value(),
            flow_label: Ipv6FlowLabel::try_new(self.flow_label).expect("it has 20 bits"),
            hop_limit: HOP_LIMIT,
            source: source.octets(),
            destination: destination.octets(),
            ..Default::default()
        };
        self.after(IpHeaders::Ipv6(header, Default::default()))
    }

    fn after(self, header: IpHeaders) -> Vec<u8> {
        let (ip, mut bytes) = (PacketBuilder::ip(header), Vec::new());
        let payload = |headers: usize| vec![0; usize::from(self.size).saturating_sub(headers)];
        let written = if let Transport::Udp = self.transport {
            let udp = ip.udp(self.source_port, HTTPS);
            let payload = payload(udp.size(0));
            udp.write(&mut bytes, &payload)
        } else {
            let tcp = ip.tcp(self.source_port, HTTPS, 1, u16::MAX);
            let tcp = match self.transport {
                Transport::TcpSyn => {
                    tcp.syn().options(&[TcpOptionElement::MaximumSegmentSize(MSS)]).expect("one option fits")
                }
                _ => tcp.ack(1),
            };
            let payload = payload(tcp.size(0));
            tcp.write(&mut bytes, &payload)
        };
        written.expect("the payload fits");
        bytes
    }
}

/// Adds an 802.1Q tag.
pub fn tag(frame: &mut Frame, vlan: u16) {
    const AFTER_ADDRESSES: usize = 12;
    let tag = [EtherType::VLAN_TAGGED_FRAME.0, vlan].map(u16::to_be_bytes).concat();
    frame.splice(AFTER_ADDRESSES..AFTER_ADDRESSES, tag);
}

fn protocol_41(mut header: Ipv4Header, payload: &[u8]) -> Frame {
    header.protocol = IpNumber::IPV6;
    header.set_payload_len(payload.len()).expect("the payload fits");
    header.header_checksum = header.calc_header_checksum();
    ethernet(EtherType::IPV4, &[&header.to_bytes(), payload])
}

fn ethernet(ether_type: EtherType, parts: &[&[u8]]) -> Frame {
    let header: [&[u8]; 3] = [&PORT_MAC.octets, &GATEWAY_MAC.octets, &ether_type.0.to_be_bytes()];
    let mut frame = [&header, parts].concat().concat();
    frame.resize(frame.len().max(SHORTEST_FRAME), 0);
    frame
}
