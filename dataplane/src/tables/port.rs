//! A port as the workers see it.

use ipnet::{Ipv4Net, Ipv6Net};

use super::TunnelId;
use crate::wire::ethernet::Mac;

pub const PORT_IDS: usize = 256;

/// Any [`PortId`] indexes it, with no bounds check.
pub type PerPort<T> = Box<[T; PORT_IDS]>;

/// Builds it on the heap, as it may be too large for a stack.
pub fn per_port<T>(make: impl FnMut() -> T) -> PerPort<T> {
    let items: Box<[T]> = std::iter::repeat_with(make).take(PORT_IDS).collect();
    items.try_into().ok().expect("there is one for each port")
}

/// Stays with a port's name across reloads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub u8);

impl PortId {
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0.into()
    }
}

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
    pub mtu: u16,
    /// Empty if the port does not run IPv4.
    pub ipv4: Vec<Ipv4Net>,
    /// The link-local address that it sends from comes first. Empty if the port does not run IPv6.
    pub ipv6: Vec<Ipv6Net>,
    pub answer_for: Vec<Ipv6Net>,
    /// Sorted by VLAN.
    pub vlans: Vec<(u16, PortId)>,
    /// An index into the tables' proxies.
    pub proxy: Option<u8>,
    pub has_host: bool,
}

impl Port {
    #[inline]
    pub fn tunnel(&self) -> Option<TunnelId> {
        match self.attachment {
            Attachment::Tunnel(id) => Some(id),
            _ => None,
        }
    }
}
