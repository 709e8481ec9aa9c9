//! A port as the workers see it.

use std::net::{IpAddr, Ipv6Addr};

use ipnet::{Ipv4Net, Ipv6Net};

use super::route::TunnelId;
use crate::PortId;
use crate::wire::ethernet::Mac;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Attachment {
    #[default]
    Unused,
    Device,
    Vlan {
        parent: PortId,
        id: u16,
    },
    /// A proxy's upstream tunnel, which then has neighbours and a state like any other segment.
    Tunnel(TunnelId),
}

#[derive(Clone, Debug, Default)]
pub struct Port {
    pub name: String,
    pub attachment: Attachment,
    pub mac: Mac,
    /// In replay, for a port that was given no `mac`.
    pub accepts_any_mac: bool,
    /// PPP and the like. Its frames have made-up Ethernet headers, and every neighbour is [`Mac::FAR_END`].
    pub is_headerless: bool,
    /// Linux gets every frame of it too.
    pub is_shared: bool,
    /// Those of its addresses that Linux has there, and answers for.
    pub linux_addresses: Vec<IpAddr>,
    pub mtu: u16,
    pub ipv4: Vec<Ipv4Net>,
    /// The link-local address that it sends from comes first. Empty if the port does not run IPv6.
    pub ipv6: Vec<Ipv6Net>,
    /// The Subnet-Router anycast addresses of its subnets.
    pub anycast: Vec<Ipv6Addr>,
    pub answer_for: Vec<Ipv6Net>,
    /// By VLAN ID. Empty unless the port is a trunk.
    pub vlans: Vec<Option<PortId>>,
    /// An index into the proxies.
    pub proxy: Option<u8>,
    pub has_host: bool,
    /// Linux may route either family through it, whatever addresses it has.
    pub has_linux_routes: bool,
}

impl Port {
    #[inline(always)]
    pub fn runs_ipv4(&self) -> bool {
        !self.ipv4.is_empty() || self.has_linux_routes
    }

    #[inline(always)]
    pub fn is_device(&self) -> bool {
        matches!(self.attachment, Attachment::Device)
    }

    #[inline]
    pub fn has_link_addresses(&self) -> bool {
        !self.is_headerless && self.tunnel().is_none()
    }

    #[inline]
    pub fn tunnel(&self) -> Option<TunnelId> {
        match self.attachment {
            Attachment::Tunnel(id) => Some(id),
            _ => None,
        }
    }
}

/// What the fast path asks of the port that a frame came on.
#[derive(Clone, Copy, Default)]
#[repr(C, align(8))]
pub struct Ingress {
    pub mac: Mac,
    pub flags: u8,
}

impl Ingress {
    pub const RUNS_IPV4: u8 = 1;
    pub const RUNS_IPV6: u8 = 2;
    pub const IS_PROXIED: u8 = 4;
    pub const ANSWERS_FOR_OTHERS: u8 = 8;

    pub fn of(port: &Port) -> Self {
        let flags = [
            (Self::RUNS_IPV4, port.runs_ipv4()),
            (Self::RUNS_IPV6, !port.ipv6.is_empty()),
            (Self::IS_PROXIED, port.proxy.is_some()),
            (Self::ANSWERS_FOR_OTHERS, !port.answer_for.is_empty()),
        ];
        Self { mac: port.mac, flags: flags.iter().map(|&(flag, is_set)| flag * u8::from(is_set)).sum() }
    }
}
