//! Lays a burst's headers out as columns, checks them, and sorts the frames by their kind.

use std::hint::select_unpredictable;

use zerocopy::IntoBytes;

use super::path::{BLANK, FastPath, Ipv6Prefix, ipv6_offset};
use super::scratch::{Headers, Scratch};
use crate::SlowPathReason::{Ipv4Options, LinkLayer, Malformed};
use crate::buffer::Prefix;
use crate::column::Column;
use crate::fib::Ingress;
use crate::reassembly::Sender;
use crate::vector::Vectors;
use crate::wire::ethernet::{self, EthernetHeader};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::{Header, protocol};
use crate::{BURST, Buffer, PacketMask, PortId};

#[derive(Default)]
pub(super) struct Parsed {
    pub ipv6: PacketMask,
    /// IPv4 with protocol 41 and a valid inner header, whoever it is for.
    pub tunneled: PacketMask,
    pub ipv4: PacketMask,
    /// Those of `ipv6` that came on a proxy's port, and on one with `answer-for`.
    pub proxied: PacketMask,
    pub answered_for: PacketMask,
}

#[inline(always)]
fn row(bytes: &[u8], start: usize) -> &[u8; 16] {
    bytes[start..].first_chunk().expect("a prefix is longer")
}

#[inline(always)]
fn part<const N: usize>(columns: &mut [Column], first: usize) -> &mut [Column; N] {
    columns[first..].first_chunk_mut().expect("a header is longer")
}

impl<'a, B: Buffer> FastPath<'a, B> {
    #[inline(always)]
    pub(super) fn parse(&mut self, scratch: &mut Scratch, packets: PacketMask, vectors: Vectors) -> Parsed {
        let Scratch { headers, ports, .. } = scratch;
        let prefixes = self.find_headers(headers);
        vectors.transpose(packets, part::<4>(&mut headers.outer, 0), |index| row(prefixes[index], 2));
        *ports = std::array::from_fn(|index| self.ports[index].0.into());
        let (ipv6, ipv4, flags) = self.check_link_layer(headers, packets, ports, vectors);

        vectors.transpose(ipv4, part::<4>(&mut headers.outer, 4), |index| row(prefixes[index], 18));
        let ipv4 = self.check_ipv4_headers(headers, ipv4, vectors);
        let tunneled = vectors.filter(ipv4, |index| headers.ipv4(index).protocol == protocol::IPV6);
        let fragments = vectors.filter(tunneled, |index| headers.ipv4(index).is_fragment());
        let (ipv4, tunneled) =
            ((ipv4 - tunneled) | self.admit_fragments(headers, fragments), tunneled - fragments);

        let valid = self.parse_ipv6(headers, ipv6 | tunneled, vectors);
        let special = u32::from(Ingress::IS_PROXIED | Ingress::ANSWERS_FOR_OTHERS);
        let special = vectors.having(ipv6 & valid, &flags, special);
        let proxied = vectors.having(special, &flags, Ingress::IS_PROXIED.into());
        Parsed {
            ipv6: ipv6 & valid,
            tunneled: tunneled & valid,
            ipv4,
            proxied,
            answered_for: special - proxied,
        }
    }

    #[inline(always)]
    fn find_headers(&mut self, headers: &mut Headers) -> [&'a Prefix; BURST] {
        let mut prefixes = [&BLANK; BURST];
        for (index, frame) in self.burst.iter().enumerate().take(BURST) {
            let Some(prefix) = frame.prefix() else {
                std::hint::cold_path();
                continue;
            };
            // The first byte of the type tells IPv4 from IPv6.
            let is_inner = prefix[EthernetHeader::LEN - 2] == (ethernet::IPV4 >> 8) as u8;
            self.ipv6[index] =
                Ipv6Prefix::view(&prefix[ipv6_offset(is_inner)..]).expect("a prefix is longer");
            prefixes[index] = prefix;
            headers.frame_lens[index] = frame.bytes().len() as u32;
            headers.mac_starts[index] = u16::from_ne_bytes([prefix[0], prefix[1]]).into();
        }
        prefixes
    }

    /// Returns the IPv6 and the IPv4 frames that their port takes, and the flags of each packet's port.
    #[inline(always)]
    fn check_link_layer(
        &self,
        headers: &Headers,
        packets: PacketMask,
        ports: &Column,
        vectors: Vectors,
    ) -> (PacketMask, PacketMask, Column) {
        let (ingress, [mut starts_and_flags, mut mac_ends]) = (&*self.tunneling.fib.ingress, [[0; BURST]; 2]);
        vectors.gather(packets, ports, [&mut starts_and_flags, &mut mac_ends], |port| {
            let Ingress { mac, flags } = ingress[PortId(port as u8).index()];
            let [a, b, end @ ..] = mac.octets;
            [u32::from(u16::from_ne_bytes([a, b])) << 16 | u32::from(flags), u32::from_be_bytes(end)]
        });
        let has = |index: usize, ether_type: u16, flag: u8| {
            (headers.mac_starts[index] == starts_and_flags[index] >> 16)
                & (headers.outer[0][index] == mac_ends[index])
                & (headers.ether_type(index) == ether_type.into())
                & (starts_and_flags[index] & u32::from(flag) != 0)
        };
        let ipv6 = vectors.filter(packets, |index| has(index, ethernet::IPV6, Ingress::RUNS_IPV6));
        let ipv4 = vectors.filter(packets - ipv6, |index| has(index, ethernet::IPV4, Ingress::RUNS_IPV4));
        self.decline(packets - ipv6 - ipv4, LinkLayer);
        (ipv6, ipv4, starts_and_flags)
    }

    #[inline(always)]
    fn check_ipv4_headers(&self, headers: &Headers, packets: PacketMask, vectors: Vectors) -> PacketMask {
        let valid = vectors.filter(
            packets,
            #[inline(always)]
            |index| {
                let available = headers.frame_lens[index].saturating_sub(EthernetHeader::LEN as u32);
                headers.ipv4(index).is_valid_without_options(available as usize)
            },
        );
        for index in packets - valid {
            let packet = self.burst[index].bytes().get(EthernetHeader::LEN..).unwrap_or_default();
            let reason = if Ipv4Header::parse(packet).is_ok() { Ipv4Options } else { Malformed };
            self.decline(PacketMask::only(index), reason);
        }
        valid
    }

    /// Native or inner. Returns the packets whose header is valid.
    #[inline(always)]
    fn parse_ipv6(&self, headers: &mut Headers, packets: PacketMask, vectors: Vectors) -> PacketMask {
        let bytes = |index: usize| self.ipv6[index].as_bytes();
        vectors.transpose(packets, part::<4>(&mut headers.ipv6, 0), |index| row(bytes(index), 0));
        vectors.transpose(packets, part::<4>(&mut headers.ipv6, 4), |index| row(bytes(index), 16));
        vectors.transpose(packets, part::<2>(&mut headers.ipv6, 8), |index| row(bytes(index), 24));
        let valid = vectors.filter(
            packets,
            #[inline(always)]
            |index| {
                let in_frame = headers.frame_lens[index].saturating_sub(EthernetHeader::LEN as u32);
                let in_ipv4 = (headers.ipv4(index).total_len() as u32).wrapping_sub(Ipv4Header::LEN as u32);
                let available = select_unpredictable(
                    headers.ether_type(index) == ethernet::IPV4.into(),
                    in_ipv4,
                    in_frame,
                );
                headers.ipv6(index).check(available as usize).is_ok()
            },
        );
        self.keep(packets, valid, Malformed)
    }

    /// Marks those for reassembly that a tunnel or domain takes. The rest are returned: they may be in transit.
    #[inline(always)]
    fn admit_fragments(&mut self, headers: &Headers, fragments: PacketMask) -> PacketMask {
        let (fib, mut others, mut last) = (self.tunneling.fib, PacketMask::NONE, None);
        fragments.for_each(|index| fib.tunnels.prefetch_chain(headers.endpoints(index)));
        for index in fragments {
            // The fragments of a datagram mostly follow each other.
            let key = (headers.endpoints(index), self.ports[index]);
            let found = match last {
                Some((last_key, found)) if last_key == key => found,
                _ => fib.find_tunnel(key.0, key.1),
            };
            last = Some((key, found));
            match found {
                Ok(tunnel) => self.verdicts.reassemble(index, Sender::new(tunnel.is_some())),
                Err(_) => others |= PacketMask::only(index),
            }
        }
        others
    }
}
