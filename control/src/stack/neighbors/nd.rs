//! Speaking Neighbor Discovery on a port (RFC 4861 §7.2).

use std::net::{IpAddr, Ipv6Addr};

use sixway_dataplane::pipeline::Link;
use sixway_dataplane::tables::{PortId, Target};
use sixway_dataplane::wire::ethernet::{self, EthernetHeader, Mac};
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::{self, Message};
use sixway_dataplane::{Buffer, DropReason, Fate, HeapBuffer};
use zerocopy::IntoBytes;

use super::Key;
use crate::stack::jobs::{Entry, Outcome};
use crate::stack::local::Delivery;
use crate::stack::{LocalStack, build};

impl LocalStack {
    pub(in crate::stack) fn receive_nd(&mut self, message: &Message<'_>, delivery: Delivery<'_>) -> Outcome {
        let port = match delivery.link {
            Link::Port(port) => port,
            Link::Tunnel(endpoints) => return self.receive_tunnel_nd(message, endpoints),
            // RFC 3964 §4.1.1.
            _ => return Err(DropReason::NoListener),
        };
        let is_proxied = self.tables.port(port).proxy.is_some();
        if is_proxied {
            self.learn_from_proxied(message, port, delivery.arrival);
        }
        let outcome = match message.kind() {
            nd::NEIGHBOR_SOLICITATION => return self.receive_solicitation(message, port),
            nd::NEIGHBOR_ADVERTISEMENT => self.receive_advertisement(message, port),
            nd::ROUTER_ADVERTISEMENT if is_proxied => {
                self.receive_router_advertisement(message, port, delivery.arrival)
            }
            _ => Err(DropReason::NoListener),
        };
        // Linux resolves for itself, and radvd answers Router Solicitations.
        let for_host = self.copy_to_host(port, delivery.packet, ethernet::IPV6, delivery.arrival);
        outcome.or_else(|reason| for_host.unwrap_or(Err(reason)))
    }

    /// On a proxied link, only link-local and on-link addresses, and gateways.
    pub(in crate::stack) fn may_learn(&self, port: PortId, address: Ipv6Addr) -> bool {
        let key = self.tables.neighbor_key(port, address.into());
        let is_wanted = self.is_gateway(key) || self.resolutions.contains(key);
        !address.is_unspecified()
            && !ipv6::is_invalid_source(address)
            && !self.tables.owns(port, address)
            && (is_wanted || self.tables.proxy_of(port).is_none_or(|proxy| proxy.is_on_link(address)))
    }

    /// The message's link-layer address. A tunnel has none, and ignores any (RFC 4213 §3.8).
    pub(in crate::stack) fn link_address(&self, message: &Message<'_>, port: PortId) -> Option<Mac> {
        if self.tables.port(port).tunnel().is_some() { Some(Mac::default()) } else { message.link_address() }
    }

    /// The port's MAC address, for an option.
    pub(in crate::stack) fn own_link_address(&self, port: PortId) -> Option<Mac> {
        Some(self.tables.port(port)).filter(|port| port.tunnel().is_none()).map(|port| port.mac)
    }

    /// §7.2.3 and §7.2.4.
    fn receive_solicitation(&mut self, message: &Message<'_>, port: PortId) -> Outcome {
        let (peer, target) = (message.header.source(), message.target());
        let is_own = self.tables.owns(port, target);
        if !is_own && !self.answers_for(port, target) {
            return Err(DropReason::NotOurTarget);
        }
        let mac = self.link_address(message, port);
        if let Some(mac) = mac.filter(|_| self.may_learn(port, peer)) {
            self.learn(Key { port, address: peer.into() }, mac, false);
        }
        let own_mac = self.own_link_address(port);
        // §7.2.8: an answer for another node must not override that node's own.
        let mut flags =
            if is_own { nd::ROUTER } else { 0 } | if is_own && own_mac.is_some() { nd::OVERRIDE } else { 0 };
        let source = if is_own {
            target
        } else {
            self.link_local(Link::Port(port)).ok_or(DropReason::FamilyDisabled)?
        };
        let destination = if peer.is_unspecified() { ipv6::ALL_NODES } else { peer };
        flags |= if peer.is_unspecified() { 0 } else { nd::SOLICITED };
        // Straight to the address in the option. By way of the cache, each forged solicitation would
        // draw three probes as well.
        self.send_nd(port, mac, build::advertisement(source, destination, target, flags, own_mac));
        Ok(Fate::Consumed)
    }

    /// An `answer-for` address that is the box's, or that it routes somewhere other than this link.
    fn answers_for(&self, port: PortId, target: Ipv6Addr) -> bool {
        let route = self.tables.route_ipv6(target);
        self.tables.port(port).answer_for.iter().any(|prefix| prefix.contains(&target))
            && !matches!(route, Target::NoRoute | Target::Reject | Target::Invalid | Target::LinkScope)
            && self.tables.link_of(route) != Some(port)
    }

    /// §7.2.5.
    fn receive_advertisement(&mut self, message: &Message<'_>, port: PortId) -> Outcome {
        let (target, is_answer) = (message.target(), message.has_flag(nd::SOLICITED));
        let (key, claimed) = (Key { port, address: target.into() }, self.link_address(message, port));
        if let Some(id) = self.tables.port(port).tunnel().filter(|_| is_answer) {
            self.confirm_tunnel(self.tables.tunnels.get(id).endpoints);
        }
        if self.tables.owns(port, target) {
            self.log_conflict(port, target.into(), claimed.unwrap_or_default());
        }
        // RFC 4389 §5: a proxy learns from the answers to others' solicitations too.
        let is_wanted = self.cares_about(key) || self.tables.port(port).proxy.is_some();
        if !is_wanted || !self.may_learn(port, target) {
            return Err(DropReason::NotOurTarget);
        }
        match (self.cache.get(key).map(|entry| entry.mac), claimed) {
            (Some(known), Some(claimed)) if known != claimed && !message.has_flag(nd::OVERRIDE) => {
                self.cache.doubt(key, self.now)
            }
            (_, Some(mac)) | (Some(mac), None) => self.learn(key, mac, is_answer),
            (None, None) => return Err(DropReason::NotOurTarget),
        }
        Ok(Fate::Consumed)
    }

    /// §7.2.2. `prompter` is the source of a packet that waits. A proxy always asks from its link-local
    /// address, as some hosts ignore any other.
    pub(super) fn send_solicitation(
        &mut self,
        port: PortId,
        target: Ipv6Addr,
        mac: Option<Mac>,
        prompter: Option<Ipv6Addr>,
    ) {
        let own = prompter
            .filter(|&source| self.tables.port(port).proxy.is_none() && self.tables.owns(port, source));
        if let Some(source) = own.or_else(|| self.link_local(Link::Port(port))) {
            let destination = if mac.is_some() { target } else { ipv6::solicited_node(target) };
            self.send_nd(
                port,
                mac,
                build::solicitation(source, destination, target, self.own_link_address(port)),
            );
        }
    }

    /// To `mac` if it is given, and otherwise to wherever the packet's destination is on this link.
    pub(in crate::stack) fn send_nd(&mut self, port: PortId, mac: Option<Mac>, packet: HeapBuffer) {
        match mac.zip(self.own_link_address(port)) {
            Some(macs) => self.send_frame(
                port,
                &[EthernetHeader::new(macs.into(), ethernet::IPV6).as_bytes(), packet.bytes()],
            ),
            None => self.originate(packet, Entry::Scoped(Link::Port(port))),
        }
    }

    pub(super) fn log_conflict(&mut self, port: PortId, address: IpAddr, mac: Mac) {
        if let Some(skipped) = self.conflict_log.admit(self.now) {
            let port = &self.tables.port(port).name;
            tracing::warn!("port {port:?}: {mac} also claims the address {address}{skipped}");
        }
    }
}
