//! The control thread's ways into the slow path, for packets that no port has just received.

use super::path::SlowPath;
use super::verdict::{Link, Verdict};
use crate::rules::flow::Flow;
use crate::rules::forwarding;
use crate::wire::Header;
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::{DropReason, Frame};

impl SlowPath<'_> {
    /// Routes a valid IP packet that the box made, or that has been waiting for its next hop.
    pub fn route(&mut self, frame: &mut Frame<'_>, link: Link) -> Verdict {
        match link {
            Link::Tunnel(endpoints) if self.fib.tunnels.find(endpoints).is_none() => {
                Err(DropReason::NoTunnel.into())
            }
            _ if !Ipv6Header::view(frame.bytes()).is_some_and(Ipv6Header::is_version_6) => {
                let route = self.fib.route_ipv4_flow(
                    frame.header::<Ipv4Header>().destination(),
                    &Flow::of_packet(frame.bytes()),
                );
                self.forward_ipv4(frame, route, link)
            }
            Link::Proxied(port) => self.proxy(frame, port, None),
            _ => self.route_ipv6(frame, link),
        }
    }

    /// Sends an IPv6 packet that Linux wrote to the host interface of `link`: a tunnel, a domain, or a
    /// proxy's shared upstream.
    pub fn send_for_host(&mut self, frame: &mut Frame<'_>, link: Link) -> Verdict {
        frame.truncate(Ipv6Header::parse(frame.bytes())?.total_len());
        match link {
            // A reload may have removed it while the packet waited for its next hop.
            Link::Domain(index) if self.fib.tunnel_hosts.of_domains.contains_key(&index) => {
                self.enter_domain(frame, index, Link::Own)
            }
            Link::Tunnel(_) => {
                forwarding::check_ipv6_source(frame.header::<Ipv6Header>().source(), true)?;
                self.send_on(frame, link)
            }
            // What Linux forwards there, the proxy has had from the wire too.
            Link::Port(id) if !self.fib.owns(id, frame.header::<Ipv6Header>().source()) => {
                Err(DropReason::InvalidSource.into())
            }
            Link::Port(_) => self.route_ipv6(frame, Link::Own),
            _ => Err(DropReason::NoTunnel.into()),
        }
    }

    /// Sends an IPv6 packet that the box made to a neighbour or a group on `link`, whatever the routes say.
    pub fn send_on(&mut self, frame: &mut Frame<'_>, link: Link) -> Verdict {
        let destination = frame.header::<Ipv6Header>().destination();
        match link {
            Link::Tunnel(endpoints) => {
                let id = self.fib.tunnels.find(endpoints).ok_or(DropReason::NoTunnel)?;
                self.enter_tunnel(frame, id, Link::Own)
            }
            Link::Port(id) | Link::Proxied(id) if self.fib.port(id).tunnel().is_some() => {
                self.enter_upstream_tunnel(frame, id, Link::Own)
            }
            Link::Port(id) | Link::Proxied(id)
                if destination.is_multicast() || self.fib.port(id).is_headerless =>
            {
                let to = if destination.is_multicast() { Mac::of_group(destination) } else { Mac::FAR_END };
                let macs = [to, self.fib.port(id).mac];
                *frame.prepend() = EthernetHeader::new(macs, ethernet::IPV6);
                Ok(id)
            }
            Link::Port(id) | Link::Proxied(id) => {
                let key = self.fib.neighbor_key(id, destination.into());
                self.forward_ipv6(frame, &self.on_link(key), Link::Own)
            }
            Link::Domain(_) | Link::Own => Err(DropReason::BeyondScope.into()),
        }
    }
}
