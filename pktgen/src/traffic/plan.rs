//! What a sequence number stands for. The choices look random, and are the same in every run.

use std::net::{Ipv4Addr, Ipv6Addr};

use sixway_dataplane::rules::ecn;

use super::transport::Transport;
use super::{Directions, Distribution, Endpoint, Forgery, MAX_HOSTS, Side, Traffic};

/// Too long for a CPU in the box to learn the order of the packets.
const SHORTEST_PERIOD: u32 = 1 << 16;
/// Of TCP packets.
const SYN_SHARE: f64 = 1.0 / 16.0;
/// Of ECN-capable packets from the sites: those that met congestion in the tunnel.
const MARKED_SHARE: f64 = 1.0 / 16.0;
const ECT_0: u8 = 0b10;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Class {
    Genuine,
    Spoofed,
    /// It enters and leaves on the sites' side, which is the one that is sure to have IPv4.
    PlainIpv4,
}

/// All about a packet but its hosts.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Variant {
    pub from: Side,
    pub class: Class,
    pub endpoint: Endpoint,
    pub size: u16,
    pub transport: Transport,
    pub ecn: u8,
    pub outer_ecn: u8,
    pub is_fragmented: bool,
}

impl Variant {
    pub fn to(&self) -> Side {
        if self.from == Side::Native || self.class == Class::PlainIpv4 { Side::Sites } else { Side::Native }
    }
}

pub(crate) struct Plan {
    pub variant: Variant,
    /// The site's IPv4 address.
    pub remote: Ipv4Addr,
    pub source: Ipv6Addr,
    pub destination: Ipv6Addr,
}

impl Traffic {
    /// After this many packets the plans repeat. It is a power of two.
    pub(crate) fn period(&self) -> u32 {
        let hosts = self.sites.count().max(self.native_hosts.len() as u32).min(MAX_HOSTS);
        (2 * hosts).next_power_of_two().clamp(SHORTEST_PERIOD, MAX_HOSTS)
    }

    pub(crate) fn plan(&self, sequence: u64) -> Plan {
        let (mix, period) = (&self.mix, self.period());
        let number = sequence % u64::from(period);
        let mut draws = (1..).map(|draw| (scatter(number << 8 | draw) >> 11) as f64 / (1u64 << 53) as f64);
        let [direction, class, size, tcp, ecn, fragment] = [(); 6].map(|()| draws.next().unwrap_or(0.0));
        // A shuffle, unlike a draw, leaves no host out.
        let pick = |salt, count| mix.distribution.pick(shuffle(number, period, salt), count);
        let (group, site) = self.sites.get(pick(1, self.sites.count()));
        let native = self.native_hosts[pick(2, self.native_hosts.len() as u32) as usize];

        let class = match class {
            _ if class < mix.spoofed => Class::Spoofed,
            _ if class < mix.spoofed + mix.ipv4 => Class::PlainIpv4,
            _ => Class::Genuine,
        };
        let from = match self.directions {
            _ if class == Class::PlainIpv4 => Side::Sites,
            Directions::ToSites => Side::Native,
            Directions::Both if direction < 0.5 => Side::Native,
            Directions::FromSites | Directions::Both => Side::Sites,
        };
        let is_tunnelled = from == Side::Sites && class != Class::PlainIpv4 && self.sites.are_tunnelled();
        let inner_ecn = if ecn < mix.ecn { ECT_0 } else { ecn::NOT_ECT };
        let variant = Variant {
            from,
            class,
            endpoint: group.endpoint,
            size: self.sizes[(size * self.sizes.len() as f64) as usize],
            transport: match tcp {
                _ if tcp < mix.tcp * SYN_SHARE => Transport::Syn,
                _ if tcp < mix.tcp => Transport::Tcp,
                _ => Transport::Udp,
            },
            ecn: inner_ecn,
            outer_ecn: if is_tunnelled && ecn < mix.ecn * MARKED_SHARE { ecn::CE } else { inner_ecn },
            is_fragmented: is_tunnelled && fragment < mix.fragments,
        };

        let host = group.addressing.host(site);
        let (source, destination) = if from == Side::Sites { (host, native) } else { (native, host) };
        let source = match group.endpoint.forgeries[from as usize] {
            _ if class != Class::Spoofed => source,
            Forgery::AnotherSite => group.addressing.neighbor(site),
            Forgery::NativeHost => native,
            Forgery::Loopback => Ipv6Addr::LOCALHOST,
        };
        Plan { variant, remote: group.addressing.ipv4(site), source, destination }
    }
}

impl Distribution {
    /// One of `count` hosts, for a `quantile` between 0 and 1.
    fn pick(self, quantile: f64, count: u32) -> u32 {
        /// The sum of 1/n up to N is close to ln(N + 1/2) plus this.
        const EULER: f64 = 0.577_215_664_9;
        /// It spreads the busy hosts over the range. As it is a large prime, no two ranks share a host.
        const STRIDE: u64 = 4_294_967_291;
        match self {
            Distribution::Even => (quantile * f64::from(count)) as u32,
            Distribution::Zipf => {
                let sum = quantile * ((f64::from(count) + 0.5).ln() + EULER);
                let rank = (((sum - EULER).exp() - 0.5) as u32).min(count - 1);
                (u64::from(rank) * STRIDE % u64::from(count)) as u32
            }
        }
    }
}

/// The finaliser of SplitMix64: consecutive numbers give unrelated ones.
fn scatter(number: u64) -> u64 {
    let mixed = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

/// Gives each number below `period` its own one of that many evenly spaced quantiles. Every step is one-to-one.
fn shuffle(number: u64, period: u32, salt: u64) -> f64 {
    let shuffled = (0..3).fold(number, |number, round| {
        let key = scatter(salt << 8 | round);
        let product = number.wrapping_add(key >> 32).wrapping_mul(key | 1) % u64::from(period);
        product ^ product >> (period.ilog2() / 2)
    });
    (shuffled as f64 + 0.5) / f64::from(period)
}
