//! An automatic tunnel: a 6rd domain (RFC 5969), or 6to4 (RFC 3056) as its special case.

use std::net::Ipv4Addr;

use super::encapsulation::Encapsulation;
use super::mapping::Mapping;
use super::policy::Policy;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Role {
    Relay { anycast_only: bool },
    Router { relay: Option<Ipv4Addr>, rpf: bool },
    BorderRelay,
    CustomerEdge { relay: Ipv4Addr },
}

pub struct Domain {
    /// Its position among the domains.
    pub index: u16,
    pub role: Role,
    pub mapping: Mapping,
    pub local: Ipv4Addr,
    /// 192.88.99.1 on a relay that serves it, and otherwise `local` again.
    pub anycast: Ipv4Addr,
    /// The outer source, unless the inner one calls for another.
    pub source: Ipv4Addr,
    pub encapsulation: Encapsulation,
    /// `None` if it would let everything pass.
    pub policy: Option<Policy>,
}

impl Domain {
    #[inline(always)]
    pub fn is_six_to_four(&self) -> bool {
        matches!(self.role, Role::Relay { .. } | Role::Router { .. })
    }

    /// Where a site's router sends what is for no other site.
    pub fn relay(&self) -> Option<Ipv4Addr> {
        match self.role {
            Role::Router { relay, .. } => relay,
            Role::CustomerEdge { relay } => Some(relay),
            Role::Relay { .. } | Role::BorderRelay => None,
        }
    }

    #[inline(always)]
    pub fn has_address(&self, address: Ipv4Addr) -> bool {
        (address == self.local) | (address == self.anycast)
    }

    /// The addresses at which it takes protocol 41, which may be the same.
    pub fn served(&self) -> [Ipv4Addr; 2] {
        let is_anycast_only = self.role == Role::Relay { anycast_only: true };
        [if is_anycast_only { self.anycast } else { self.local }, self.anycast]
    }
}
