//! Other nodes that claim the box's addresses (RFC 4862 §5.4, RFC 5227 §2.4). An address is used while it is
//! checked and kept if it is a duplicate, so that no station can take it out of service.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use sixway_dataplane::fib::Fib;
use sixway_dataplane::wire::arp::{self, Arp};
use sixway_dataplane::wire::ethernet::Mac;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::{PortId, Time};

use super::context::Context;
use super::neighbors::{Key, MAX_SOLICIT};
use super::{build, send};
use crate::throttle::Throttle;
use crate::timers::Timers;

/// A duplicate is asked for this often, until it has been silent three times.
const RECHECK_AFTER: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug)]
pub struct Duplicate {
    /// Where the claim came from.
    pub port: PortId,
    pub address: IpAddr,
    pub mac: Mac,
}

struct Claim {
    mac: Mac,
    probes_unanswered: u8,
}

#[derive(Default)]
pub struct Duplicates {
    claims: BTreeMap<Key, Claim>,
    timers: Timers<Key>,
    log: Throttle,
}

impl Duplicates {
    pub fn iter(&self) -> impl Iterator<Item = Duplicate> {
        self.claims.iter().map(|(&Key { port, address }, claim)| Duplicate { port, address, mac: claim.mac })
    }

    pub fn next_deadline(&self) -> Option<Time> {
        self.timers.earliest()
    }

    /// `mac` has said on `port` that it has `address`.
    pub fn check_claim(&mut self, cx: &mut Context, port: PortId, address: IpAddr, mac: Mac) {
        let key = Key { port, address };
        if !is_own(&cx.fib, key) || cx.fib.segments(port).any(|own| cx.fib.port(own).mac == mac) {
            return;
        }
        self.timers.set(key, cx.now + RECHECK_AFTER);
        if self.claims.insert(key, Claim { mac, probes_unanswered: 0 }).is_some_and(|known| known.mac == mac)
        {
            return;
        }
        cx.counters.address_conflicts += 1;
        if let Some(skipped) = self.log.admit(cx.now) {
            let port = &cx.fib.port(port).name;
            tracing::warn!("port {port:?}: {mac} also claims the address {address}{skipped}");
        }
    }

    /// Forgets the addresses that the box no longer has.
    pub fn adopt(&mut self, cx: &Context) {
        self.claims.retain(|&key, _| is_own(&cx.fib, key));
    }

    pub fn fire_timer(&mut self, cx: &mut Context) -> bool {
        let Some(key @ Key { port, address }) = self.timers.pop_expired(cx.now) else { return false };
        let Some(claim) = self.claims.get_mut(&key) else { return true };
        if claim.probes_unanswered < MAX_SOLICIT {
            claim.probes_unanswered += 1;
            self.timers.set(key, cx.now + RECHECK_AFTER);
            probe(cx, port, address);
        } else {
            self.claims.remove(&key);
            tracing::info!("port {:?}: no other node claims {address} any more", cx.fib.port(port).name);
        }
        true
    }
}

fn is_own(fib: &Fib, Key { port, address }: Key) -> bool {
    match address {
        IpAddr::V4(_) => own_addresses(fib, port).any(|own| own == address),
        IpAddr::V6(address) => fib.owns(port, address),
    }
}

pub fn own_addresses(fib: &Fib, port: PortId) -> impl Iterator<Item = IpAddr> {
    let port = fib.port(port);
    port.ipv4.iter().map(|net| net.addr().into()).chain(port.ipv6.iter().map(|net| net.addr().into()))
}

/// RFC 5227 §2.1.1 and RFC 4862 §5.4.2: from no address, as an owner would ignore a question from its own.
pub fn probe(cx: &mut Context, port: PortId, address: IpAddr) {
    match address {
        _ if !cx.is_link_up(port) || cx.fib.port(port).linux_addresses.contains(&address) => {}
        IpAddr::V4(address) => {
            let sender = (cx.fib.port(port).mac, Ipv4Addr::UNSPECIFIED);
            send::arp(cx, port, Mac::BROADCAST, Arp::new(arp::REQUEST, sender, (Mac::default(), address)));
        }
        IpAddr::V6(address) => {
            let group = ipv6::solicited_node(address);
            send::nd(cx, port, None, build::solicitation(Ipv6Addr::UNSPECIFIED, group, address, None));
        }
    }
}
