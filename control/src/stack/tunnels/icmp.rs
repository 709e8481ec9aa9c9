//! ICMPv4 errors about the packets that a tunnel sent (RFC 4213 §3.2.2, §3.4).

use sixway_dataplane::fib::Target;
use sixway_dataplane::rules::domain::Domain;
use sixway_dataplane::rules::encapsulation::{Endpoints, MtuMode};
use sixway_dataplane::rules::roles::{self, Sender};
use sixway_dataplane::rules::routes::Routes;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::Header;
use sixway_dataplane::wire::icmp::{IcmpError, IcmpHeader, v4};
use sixway_dataplane::wire::ipv4::Ipv4Header;
use sixway_dataplane::wire::ipv6::{self, Ipv6Header};
use sixway_dataplane::{DropReason, Fate};

use super::TunnelMonitor;
use crate::stack::context::Context;
use crate::stack::errors;
use crate::stack::job::Outcome;

/// RFC 1191 §7.1, for routers that do not say what their MTU is.
const PLATEAUS: [u16; 10] = [32000, 17914, 8166, 4352, 2002, 1492, 1006, 508, 296, 68];
const MIN_IPV4_MTU: u16 = 68;
const MIN_EXTENDED_QUOTATION: usize = 128;

impl TunnelMonitor {
    /// `header` and `icmp` are the error's. `quoted` is what it quotes, which begins with `outer`.
    pub fn receive_error(
        &mut self,
        cx: &mut Context,
        header: &Ipv4Header,
        icmp: &IcmpHeader,
        outer: &Ipv4Header,
        quoted: &[u8],
    ) -> Outcome {
        let endpoints = Endpoints { local: outer.source(), remote: outer.destination() };
        let is_plausible = outer.version_and_words >> 4 == 4
            && outer.header_len() >= Ipv4Header::LEN
            && endpoints.local == header.destination();
        let packet = without_extensions(icmp, quoted)
            .get(outer.header_len()..)
            .filter(|_| outer.fragment_offset() == 0)
            .unwrap_or_default();
        let inner = Ipv6Header::view(packet).filter(|inner| inner.is_version_6());
        let mtu_mode = mtu_mode_of_sender(cx, endpoints, inner)
            .filter(|_| is_plausible)
            .ok_or(DropReason::UnmatchedIcmpError)?;
        cx.counters.tunnel_errors += 1;

        let error = if (icmp.kind, icmp.code) == (v4::UNREACHABLE, v4::FRAGMENTATION_NEEDED) {
            let path_mtu = reported_mtu(icmp, outer);
            if mtu_mode == MtuMode::Dynamic {
                self.path_mtus.learn(cx, endpoints, path_mtu);
            }
            // Telling the sender now saves the second lost packet that §3.4 speaks of.
            let mtu = mtu_mode.over(path_mtu).mtu;
            inner.filter(|inner| inner.total_len() > mtu.into()).map(|_| IcmpError::TooBig { mtu })
        } else {
            if let Some(skipped) = self.error_log.admit(cx.now) {
                let (Endpoints { local, remote }, from) = (endpoints, header.source());
                let IcmpHeader { kind, code, .. } = icmp;
                tracing::warn!(
                    "tunnel from {local} to {remote}: ICMP type {kind} code {code} from {from}{skipped}"
                );
            }
            // RFC 4389 §4.1: a proxy sends no error but Packet Too Big.
            let is_upstream = |id| cx.fib.tunnels.profile(id).upstream.is_some();
            (!cx.fib.tunnels.find(endpoints).is_some_and(is_upstream))
                .then_some(IcmpError::AddressUnreachable)
        };
        if let Some((error, inner)) = error.zip(inner).filter(|(_, inner)| would_tunnel(cx, inner, endpoints))
        {
            errors::report(cx, &packet[..packet.len().min(inner.total_len())], error, Link::Own);
        }
        Ok(Fate::Consumed)
    }
}

/// The MTU mode of the tunnel or domain that could have sent such a packet.
fn mtu_mode_of_sender(cx: &Context, endpoints: Endpoints, inner: Option<&Ipv6Header>) -> Option<MtuMode> {
    if let Some(id) = cx.fib.tunnels.find(endpoints) {
        return Some(cx.fib.tunnels.profile(id).encapsulation.mtu_mode);
    }
    let would_send = |domain: &Domain, inner: &Ipv6Header| {
        // One 6rd customer may reach another through the relay.
        let is_own = domain.is_six_to_four() && cx.fib.is_own_ipv6(inner.source());
        let sender = if is_own { Sender::TheBox } else { Sender::SameDomain };
        roles::endpoints(&*cx.fib, domain, inner, sender) == Ok(endpoints)
    };
    let could_send = |domain: &&Domain| {
        domain.has_address(endpoints.local) && inner.is_none_or(|inner| would_send(domain, inner))
    };
    cx.fib.domains.iter().find(could_send).map(|domain| domain.encapsulation.mtu_mode)
}

/// Without this check, anyone with IPv4 could have the box send errors about any IPv6 packet at all.
fn would_tunnel(cx: &Context, inner: &Ipv6Header, endpoints: Endpoints) -> bool {
    let is_routed_there = match cx.fib.tunnels.find(endpoints) {
        Some(id) => cx.fib.routes_back(inner.destination(), id),
        None => matches!(cx.fib.route_ipv6(inner.destination()), Target::Domain(_)),
    };
    is_routed_there && ipv6::is_ordinary(inner.source()) && !cx.fib.route_ipv6(inner.source()).is_own()
}

fn reported_mtu(icmp: &IcmpHeader, outer: &Ipv4Header) -> u16 {
    let plateau = || PLATEAUS.into_iter().find(|&plateau| plateau < outer.total_len.get());
    match u16::from_be_bytes([icmp.rest[2], icmp.rest[3]]) {
        0 => plateau().unwrap_or(MIN_IPV4_MTU),
        mtu => mtu.max(MIN_IPV4_MTU),
    }
}

/// RFC 4884 §4: an error that has extensions gives the length of its quotation, in words.
fn without_extensions<'a>(icmp: &IcmpHeader, quoted: &'a [u8]) -> &'a [u8] {
    let len = usize::from(icmp.rest[1]) * 4;
    quoted.get(..len).filter(|_| len >= MIN_EXTENDED_QUOTATION).unwrap_or(quoted)
}
