//! A neighbour, and the link-layer address that it has.

use std::hash::{Hash, Hasher};
use std::net::IpAddr;

use crate::PortId;
use crate::wire::ethernet::Mac;

pub const MAX_NEIGHBORS: usize = 50_000;

/// An address on a link. For IPv6, all the ports of a proxy are one link, named after its upstream.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct NeighborKey {
    pub link: PortId,
    pub address: IpAddr,
}

impl Hash for NeighborKey {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        let bits = match self.address {
            IpAddr::V4(address) => address.to_bits().into(),
            IpAddr::V6(address) => u128::from_ne_bytes(address.octets()),
        };
        state.write_u128(bits ^ self.link.index() as u128);
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neighbor {
    pub mac: Mac,
    pub port: PortId,
    /// The control thread wants to hear of the next packet sent there (RFC 4861 §7.3.3).
    pub stale: bool,
}
