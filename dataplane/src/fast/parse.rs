//! Sorts a burst's frames by their kind, checks their headers, and copies those out.

use super::path::{FastPath, Scratch};
use super::verdicts::{Miss, require};
use crate::SlowPathReason::{self, Ipv4Options, LinkLayer, Malformed};
use crate::fib::Ingress;
use crate::rules::encapsulation::Endpoints;
use crate::vector::Vectors;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::{Ipv4Header, WITHOUT_OPTIONS};
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, header, protocol};
use crate::{Buffer, PacketMask};

header! {
    /// No IP packet has a shorter frame.
    pub struct Start {
        ethernet: EthernetHeader,
        ipv4: Ipv4Header,
    }
}

#[derive(Default)]
pub(super) struct Parsed {
    pub ipv6: PacketMask,
    /// IPv4 with protocol 41, whoever it is for. The inner header is valid, unless it is a fragment.
    pub tunneled: PacketMask,
    pub ipv4: PacketMask,
    /// Those of `ipv6` that came on a proxy's port, and on one with `answer-for`.
    pub proxied: PacketMask,
    pub answered_for: PacketMask,
}

/// A frame's kind as one word. In an IPv6 frame, `protocol` means nothing.
#[inline(always)]
fn kind(ether_type: u16, protocol: u8, port_flags: u8) -> u32 {
    u32::from(ether_type.to_be()) | u32::from(protocol) << 16 | u32::from(port_flags) << 24
}

impl<B: Buffer> FastPath<'_, B> {
    #[inline(always)]
    pub(super) fn parse(&mut self, packets: PacketMask, vectors: Vectors) -> Parsed {
        let (burst, ports, counters) = (&*self.burst, self.ports, self.tunneling.counters);
        let (ingress, Scratch { kinds, headers, .. }) = (&*self.tunneling.fib.ingress, &mut *self.scratch);
        for index in packets {
            let port = &ingress[ports[index].index()];
            let start =
                Start::view(burst[index].bytes()).filter(|start| start.ethernet.destination == port.mac);
            kinds[index] =
                start.map_or(0, |it| kind(it.ethernet.ether_type.get(), it.ipv4.protocol, port.flags));
        }
        let ipv6 = kind(ethernet::IPV6, 0, Ingress::RUNS_IPV6);
        let ipv6 = vectors.select(packets, kinds, ipv6 | kind(!0, 0, 0), ipv6);
        let ipv4 = kind(ethernet::IPV4, 0, Ingress::RUNS_IPV4);
        let ipv4 = vectors.select(packets - ipv6, kinds, ipv4 | kind(!0, 0, 0), ipv4);
        let tunneled = vectors.select(ipv4, kinds, kind(0, !0, 0), kind(0, protocol::IPV6, 0));
        let declined = packets - ipv6 - ipv4;

        let packet = |index: usize| burst[index].bytes().get(EthernetHeader::LEN..).ok_or(Malformed);
        let mut parsed = Parsed {
            ipv6: self.verdicts.each(
                ipv6,
                counters,
                #[inline(always)]
                |index| {
                    headers[index].ipv6 = *parse_ipv6(packet(index)?)?;
                    Ok(())
                },
            ),
            ipv4: self.verdicts.each(
                ipv4 - tunneled,
                counters,
                #[inline(always)]
                |index| {
                    headers[index].ipv4 = *parse_ipv4(packet(index)?)?;
                    Ok(())
                },
            ),
            ..Parsed::default()
        };
        let mut fragments = PacketMask::NONE;
        let tunneled = self.verdicts.each(
            tunneled,
            counters,
            #[inline(always)]
            |index| {
                let (packet, headers) = (packet(index)?, &mut headers[index]);
                let outer = parse_ipv4(packet)?;
                headers.ipv4 = *outer;
                if outer.is_fragment() {
                    fragments |= PacketMask::only(index);
                } else {
                    headers.ipv6 = *parse_ipv6(&packet[Ipv4Header::LEN..outer.total_len()])?;
                }
                Ok(())
            },
        );
        parsed.tunneled = tunneled - fragments;

        let special = kind(0, 0, Ingress::IS_PROXIED | Ingress::ANSWERS_FOR_OTHERS);
        let special = parsed.ipv6 - vectors.select(parsed.ipv6, kinds, special, 0);
        parsed.answered_for = vectors.select(special, kinds, kind(0, 0, Ingress::IS_PROXIED), 0);
        parsed.proxied = special - parsed.answered_for;
        parsed.proxied.for_each(|index| self.scratch.segments[index] = ports[index]);
        parsed.ipv4 |= self.admit_fragments(fragments);
        self.decline(declined, LinkLayer);
        parsed
    }

    /// Marks those for reassembly that a tunnel or domain takes. The rest are returned: they may be in transit.
    #[inline(always)]
    fn admit_fragments(&mut self, fragments: PacketMask) -> PacketMask {
        let mut others = PacketMask::NONE;
        for index in fragments {
            let outer = Endpoints::of_received(&self.scratch.headers[index].ipv4);
            match self.tunneling.fib.find_tunnel(outer, self.ports[index]) {
                Ok(tunnel) => {
                    self.verdicts.reassemble(index, crate::reassembly::Sender::new(tunnel.is_some()))
                }
                Err(_) => others |= PacketMask::only(index),
            }
        }
        others
    }
}

#[inline(always)]
fn parse_ipv4(packet: &[u8]) -> Result<&Ipv4Header, Miss> {
    let header = Ipv4Header::parse(packet).or(Err(Malformed))?;
    require(header.version_and_words == WITHOUT_OPTIONS, Ipv4Options).map(|()| header)
}

#[inline(always)]
fn parse_ipv6(packet: &[u8]) -> Result<&Ipv6Header, SlowPathReason> {
    Ipv6Header::parse(packet).or(Err(Malformed))
}
