//! Each packet as a function of its sequence number: what is sent, and what should come back.

mod addressing;
mod packet;
mod plan;
mod sites;
pub(crate) mod transport;

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use serde::Serialize;
use sixway_dataplane::wire::ethernet::Mac;

pub use addressing::{Addressing, Kind, spread_hosts};
pub(crate) use packet::{HEAD_LEN, Packet};
pub(crate) use plan::{Class, Plan, Variant};
pub use sites::Sites;
pub(crate) use sites::{Endpoint, Forgery, Settings};

/// Of a packet that has room for its stamp.
pub const MIN_SIZE: u16 = HEAD_LEN as u16;
/// The usual 7:4:1, with the largest cut to what every tunnel carries.
pub const IMIX: [u16; 12] = [64, 64, 64, 64, 64, 64, 64, 576, 576, 576, 576, 1280];
/// The most sites, or native hosts, that one run reaches.
pub const MAX_HOSTS: u32 = 1 << 22;

/// The two sides of the box. One port may serve as both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Sites,
    Native,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Directions {
    #[serde(rename = "encap")]
    ToSites,
    #[serde(rename = "decap")]
    FromSites,
    #[serde(rename = "both")]
    Both,
}

/// The generator and the box, on one side.
#[derive(Clone, Copy, Debug)]
pub struct Station {
    pub own_mac: Mac,
    pub box_mac: Mac,
    pub vlan: Option<u16>,
}

/// How busy each site and each native host is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Distribution {
    #[default]
    Even,
    /// The Nth busiest has 1/N of the packets of the busiest.
    Zipf,
}

/// What the packets are like. Each share is from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Mix {
    pub distribution: Distribution,
    /// This and `ipv4` come to 1 at most.
    pub spoofed: f64,
    pub ipv4: f64,
    pub tcp: f64,
    pub ecn: f64,
    /// Of the tunnelled packets that are sent.
    pub fragments: f64,
}

#[derive(Clone, Debug)]
pub struct Traffic {
    pub sites: Sites,
    /// Never empty.
    pub native_hosts: Arc<[Ipv6Addr]>,
    /// The source of plain IPv4.
    pub ipv4_host: Ipv4Addr,
    pub directions: Directions,
    /// Of the packets, without an outer header; each is as likely. None is below [`MIN_SIZE`].
    pub sizes: Vec<u16>,
    pub mix: Mix,
    /// By [`Side`].
    pub stations: [Station; 2],
}

impl Traffic {
    pub const NATIVE_HOST: Ipv6Addr = Ipv6Addr::new(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, 1);
    /// Further native hosts lie in this prefix of the first.
    pub const NATIVE_PREFIX_LEN: u8 = 48;
    /// These two are at the ends of the range that RFC 2544 §C.2.2 keeps for benchmarks.
    pub const FIRST_SITE: Ipv4Addr = Ipv4Addr::new(198, 18, 0, 1);
    pub const IPV4_HOST: Ipv4Addr = Ipv4Addr::new(198, 19, 255, 254);

    /// The smallest UDP packets, both ways, between `sites` and one native host.
    pub fn new(sites: Sites, stations: [Station; 2]) -> Self {
        Self {
            sites,
            native_hosts: [Self::NATIVE_HOST].into(),
            ipv4_host: Self::IPV4_HOST,
            directions: Directions::Both,
            sizes: vec![MIN_SIZE],
            mix: Mix::default(),
            stations,
        }
    }

    /// The frame with this number, whole and with no stamp, and the side to send it on.
    pub fn frame(&self, sequence: u64) -> (Side, Vec<u8>) {
        let plan = self.plan(sequence);
        (plan.variant.from, self.sent(&plan).to_frame())
    }
}
