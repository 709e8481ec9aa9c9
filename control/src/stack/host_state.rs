//! What Linux is shown of a tunnel's MTU and health.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use sixway_dataplane::fib::{Fib, Reachability, Target, TunnelId};
use sixway_dataplane::rules::flow::Flow;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6::{Ipv6Header, MIN_MTU};
use sixway_dataplane::wire::protocol;
use zerocopy::IntoBytes;

use crate::compile::TunnelHost;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostState {
    pub mtu: u16,
    pub health: Health,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Health {
    Up,
    /// Its probes go unanswered, but packets arrive from it.
    Receiving,
    /// It is silent, but there is no better path for some prefix.
    LastResort,
    /// It is silent or suspended, and the box sends nothing into it.
    Down,
}

impl HostState {
    /// `None` if the FIB no longer has the tunnel.
    pub fn of(fib: &Fib, host: &TunnelHost) -> Option<Self> {
        let endpoints = match host.link {
            Link::Tunnel(endpoints) => endpoints,
            Link::Domain(index) => {
                let domain = fib.domains.get(usize::from(index))?;
                return Some(Self {
                    mtu: domain.encapsulation.mtu_mode.over(u16::MAX).mtu,
                    health: Health::Up,
                });
            }
            Link::Port(upstream) => {
                let mtu = fib.segments(upstream).skip(1).map(|port| fib.port(port).mtu).min()?;
                return Some(Self { mtu: mtu.max(MIN_MTU), health: Health::Up });
            }
            _ => return None,
        };
        let id = fib.tunnels.find(endpoints)?;
        let (state, encapsulation) = (fib.tunnel_states.get(id), &fib.tunnels.profile(id).encapsulation);
        let subnets = host.addresses.iter().map(|&subnet| (subnet, None));
        let mut prefixes = host.routes.iter().map(|route| (route.to, route.from)).chain(subnets);
        let health = match state.reachability() {
            _ if !fib.tunnels.profile(id).is_enabled => Health::Down,
            Reachability::Up => Health::Up,
            Reachability::Receiving => Health::Receiving,
            _ if prefixes.any(|prefix| leads_into(fib, prefix, id)) => Health::LastResort,
            _ => Health::Down,
        };
        Some(Self { mtu: fib.tunnel_mtu(encapsulation, endpoints.remote, state.path_mtu()), health })
    }
}

/// Tries two of its addresses that a longer prefix is unlikely to have: in ::/0, one from the 6bone's
/// abandoned block (RFC 3701), and in a /127, both.
fn leads_into(fib: &Fib, (to, from): (Ipv6Net, Option<Ipv6Net>), id: TunnelId) -> bool {
    [0x3ffe_8f6b_d2a4_79c1_5e37_b09d_46fa_1c82, u128::MAX].into_iter().any(|host_bits| {
        let [source, destination] = [from.unwrap_or_default(), to]
            .map(|net| net.network() | net.hostmask() & Ipv6Addr::from_bits(host_bits));
        let header = Ipv6Header::new(source, destination, protocol::NO_NEXT_HEADER, 1, 0);
        fib.route_ipv6_flow(destination, &Flow::of_packet(header.as_bytes())) == Target::Tunnel(id)
    })
}
