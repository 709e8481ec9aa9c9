//! Who talks to whom in the mixed workloads, and with what packets.

use std::net::{Ipv4Addr, Ipv6Addr};

use fastrand::Rng;

use super::SEED;
use super::frames::{Frame, Packet, Transport};
use super::internet::pick;

/// Towards the customers, who download more than they upload.
const INBOUND_SHARE: f64 = 0.55;
const ECN_SHARE: f64 = 0.2;

/// A host at the far end of a tunnel of any kind.
#[derive(Clone, Copy)]
pub struct Site {
    pub local: Ipv4Addr,
    pub remote: Ipv4Addr,
    pub host: Ipv6Addr,
}

pub struct Traffic {
    pub random: Rng,
    /// Of the IP packets; each is as likely.
    pub sizes: &'static [u16],
    frames: Vec<Frame>,
}

impl Traffic {
    pub fn new(sizes: &'static [u16]) -> Self {
        // Not the tables' own sequence, or the hosts would follow their order.
        Self { random: Rng::with_seed(SEED).fork(), sizes, frames: Vec::new() }
    }

    /// Between customers behind tunnels and the native Internet.
    pub fn sites_and_natives(&mut self, sites: &[Site], natives: &[Ipv6Addr], count: usize) {
        for (site, native) in self.popular_pairs(sites, natives, count) {
            let is_inbound = self.random.f64() < INBOUND_SHARE;
            self.through_tunnel(site, native, !is_inbound);
        }
    }

    /// Between a customer's own hosts and the Internet, which is behind its tunnel.
    pub fn lan_and_tunnel(&mut self, lan: &[Ipv6Addr], internet: &[Site], count: usize) {
        for far in self.popular(internet, count) {
            let (host, is_inbound) = (pick(&mut self.random, lan), self.random.f64() < INBOUND_SHARE);
            self.through_tunnel(far, host, is_inbound);
        }
    }

    /// In through one tunnel and out through another.
    pub fn between_sites(&mut self, sites: &[Site], count: usize) {
        for _ in 0..count {
            let from = self.random.usize(..sites.len());
            let to = (from + self.random.usize(1..sites.len())) % sites.len();
            self.through_tunnel(sites[from], sites[to].host, true);
        }
    }

    pub fn native_ipv6(&mut self, customers: &[Ipv6Addr], natives: &[Ipv6Addr], count: usize) {
        for (customer, native) in self.popular_pairs(customers, natives, count) {
            let is_inbound = self.random.f64() < INBOUND_SHARE;
            let (source, destination) = if is_inbound { (native, customer) } else { (customer, native) };
            let frame = self.packet().native(source, destination);
            self.frames.push(frame);
        }
    }

    pub fn plain_ipv4(&mut self, hosts: &[Ipv4Addr], count: usize) {
        for (source, destination) in self.popular_pairs(hosts, hosts, count) {
            let frame = self.packet().plain_ipv4(source, destination);
            self.frames.push(frame);
        }
    }

    pub fn shuffled(mut self) -> Vec<Frame> {
        self.random.shuffle(&mut self.frames);
        self.frames
    }

    pub fn packet(&mut self) -> Packet {
        let random = &mut self.random;
        Packet {
            size: pick(random, self.sizes),
            transport: match random.u8(..100) {
                0..2 => Transport::TcpSyn,
                2..32 => Transport::Udp,
                _ => Transport::TcpAck,
            },
            source_port: random.u16(1024..),
            flow_label: random.u32(..1 << 20),
            is_ecn_capable: random.f64() < ECN_SHARE,
        }
    }

    fn through_tunnel(&mut self, site: Site, peer: Ipv6Addr, is_from_site: bool) {
        let packet = self.packet();
        self.frames.push(if is_from_site {
            packet.tunnelled([site.remote, site.local], [site.host, peer])
        } else {
            packet.native(peer, site.host)
        });
    }

    fn popular_pairs<A: Copy, B: Copy>(&mut self, these: &[A], those: &[B], count: usize) -> Vec<(A, B)> {
        self.popular(these, count).into_iter().zip(self.popular(those, count)).collect()
    }

    /// By Zipf's law: the Nth busiest comes up 1/N as often as the busiest.
    fn popular<T: Copy>(&mut self, items: &[T], count: usize) -> Vec<T> {
        // Or the busy ones would share cache lines in the box's tables.
        let mut ranked = items.to_vec();
        self.random.shuffle(&mut ranked);
        let mut total = 0.0;
        let bounds = Vec::from_iter((1..=ranked.len()).map(|rank| {
            total += 1.0 / rank as f64;
            total
        }));
        let draw = |_| {
            let point = self.random.f64() * total;
            ranked[bounds.partition_point(|&bound| bound < point)]
        };
        (0..count).map(draw).collect()
    }
}
