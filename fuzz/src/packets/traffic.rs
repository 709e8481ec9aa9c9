//! Long bursts of ordinary traffic with a few odd frames among them, for the fast path.

use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dataplane::{BURST, PortId};

use super::frames::mac_of;
use crate::dice::Dice;
use crate::floods::{GATEWAY, site};
use crate::forge::{self, HOPS, IPV6_IN_IPV4, Ipv4, UDP, v4, v6};

/// Between a native host and a far end that the simple boxes serve.
#[derive(Clone, Copy)]
struct Flow {
    /// The box's address and the far end's, for a packet that comes out of a tunnel.
    outer: Option<(Ipv4Addr, Ipv4Addr)>,
    source: Ipv6Addr,
    destination: Ipv6Addr,
    class: u8,
    hop_limit: u8,
    /// Of the UDP datagram.
    len: usize,
}

impl Flow {
    fn inner(&self) -> Vec<u8> {
        let mut packet = forge::ipv6(self.source, self.destination, UDP, self.hop_limit, &vec![0; self.len]);
        (packet[0], packet[1]) = (0x60 | self.class >> 4, self.class << 4);
        packet
    }

    fn header(&self) -> Option<Ipv4<'static>> {
        self.outer.map(|(local, remote)| Ipv4 { tos: self.class, ..Ipv4::new(remote, local, IPV6_IN_IPV4) })
    }

    fn packet(&self) -> Vec<u8> {
        self.header().map_or_else(|| self.inner(), |header| header.around(&self.inner()))
    }
}

impl Dice<'_> {
    pub(super) fn traffic(&mut self, device: PortId) -> Vec<Vec<u8>> {
        let frame = |packet: &[u8]| forge::ethernet(GATEWAY, mac_of(device), packet);
        let (mut kind, is_mixed) = (self.byte(), self.rarely(3));
        let mut next_flow = || {
            kind = if is_mixed { self.byte() } else { kind };
            self.flow(kind)
        };
        let flows = [(); 3].map(|()| next_flow());
        let (flows, mut order) = (&flows[..1 + self.below(3)], fastrand::Rng::with_seed(self.byte().into()));
        let len = if self.rarely(2) { 1 + self.below(BURST) } else { BURST };
        let flows: Vec<Flow> = (0..len).map(|_| flows[order.usize(..flows.len())]).collect();

        let mut burst: Vec<_> = flows.iter().map(|flow| frame(&flow.packet())).collect();
        for _ in 0..self.below(4) {
            let place = self.below(len);
            burst[place] = frame(&self.odd_packet(flows[place]));
            if self.rarely(3) {
                burst[place].get_mut(self.below(74)).into_iter().for_each(|byte| *byte ^= 1 << self.below(8));
            }
            self.damage(&mut burst[place]);
        }
        burst
    }

    fn flow(&mut self, kind: u8) -> Flow {
        let (number, own) = (self.byte().wrapping_add(8), v4("192.0.2.1"));
        let customer = Ipv4Addr::new(198, 51, 100, number);
        let (local, remote, far_host) = match kind / 2 % 6 {
            0 => (own, customer, site(customer)),
            1 => (v4("192.88.99.1"), customer, site(customer)),
            2 => (own, v4("198.51.100.7"), v6("2001:db8:7::10")),
            3 => (own, v4("10.0.0.7"), v6("2001:db8:8::10")),
            4 => {
                let host = Ipv6Addr::new(0x2001, 0xdb8, 0x100, u16::from(number) << 8, 0, 0, 0, 1);
                (v4("192.0.2.2"), customer, host)
            }
            // Routed natively one way, and spoofed the other.
            _ => (own, customer, v6("2001:db8:2::10")),
        };
        let native = v6(self.pick(&["2001:db8:ffff::1", "2001:db8:ffff::1", "2001:db8:2::11"]));
        let (outer, source, destination) = if kind.is_multiple_of(2) {
            (None, native, far_host)
        } else {
            (Some((local, remote)), far_host, native)
        };
        let class = if self.rarely(4) { self.byte() } else { 0 };
        Flow { outer, source, destination, class, hop_limit: HOPS, len: self.pick(&[24, 24, 20, 1240]) }
    }

    /// It differs from the flow's in one way.
    fn odd_packet(&mut self, mut flow: Flow) -> Vec<u8> {
        let (local, remote) = flow.outer.unwrap_or_else(|| (self.own_ipv4(), self.ipv4()));
        match self.below(8) {
            0 => {}
            1 => flow.source = self.ipv6(remote),
            2 => flow.destination = self.ipv6(local),
            3 => flow.hop_limit = self.pick(&[1, 2, 0, 255]),
            4 => flow.len = self.filler(40).len(),
            5 => flow.outer = Some((self.own_ipv4(), self.ipv4())),
            6 if let Some(header) = flow.header() => {
                return self.ipv4_packets(header, flow.inner()).pop().unwrap_or_default();
            }
            _ => return self.packets(&[]).pop().unwrap_or_default(),
        }
        flow.packet()
    }
}
