//! The fast path's working memory.

use std::net::Ipv4Addr;

use zerocopy::FromZeros;

use crate::column::Column;
use crate::fib::Route;
use crate::rules::encapsulation::Endpoints;
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;

/// It is not cleared between bursts: for a packet, a stage uses only what an earlier one wrote.
#[derive(FromZeros)]
#[repr(C, align(64))]
pub struct Scratch {
    pub(super) headers: Headers,
    /// The port that the packet came on. Once out of a proxy's upstream tunnel, the port that stands for that.
    pub(super) ports: Column,
    /// The tunnel or domain that it came out of, and the one that it goes into. For a packet that is to leave as
    /// IPv6, the second has only its route.
    pub(super) from: Crossing,
    pub(super) into: Crossing,
    /// The route to its IPv4 destination or to its tunnel's far end. In the end, every packet's next hop.
    pub(super) next_hops: Column,
    /// What is taken off its hop limit.
    pub(super) hops: Column,
    /// The length of the IP packet that leaves.
    pub(super) sizes: Column,
    /// The outer header that it gets, in the byte order of the wire.
    pub(super) new_ipv4: [Column; 5],
    /// The [`crate::fib::Adjacency::summary`] of its next hop.
    pub adjacencies: Column,
}

/// Each word is a number.
#[derive(FromZeros)]
#[repr(C)]
pub(super) struct Headers {
    pub frame_lens: Column,
    /// The first two bytes of the frame.
    pub mac_starts: Column,
    /// The rest of the Ethernet header in three words, and then the five of an IPv4 header.
    pub outer: [Column; 8],
    /// Native, or inside the IPv4 header.
    pub ipv6: [Column; 10],
}

/// A packet's passage through a tunnel or domain.
#[derive(FromZeros)]
#[repr(C)]
pub(super) struct Crossing {
    pub routes: Column,
    /// The outer addresses. For plain IPv4, `remotes` has the destination.
    pub remotes: Column,
    pub locals: Column,
    pub profiles: Column,
    /// See [`super::options`].
    pub options: Column,
    pub templates: Column,
}

impl Scratch {
    pub fn new() -> Box<Self> {
        Box::new(Self::new_zeroed())
    }
}

impl Headers {
    #[inline(always)]
    pub fn ether_type(&self, index: usize) -> u32 {
        self.outer[2][index] & 0xffff
    }

    #[inline(always)]
    pub fn ipv4(&self, index: usize) -> Ipv4Header {
        let [.., a, b, c, d, e] = &self.outer;
        Ipv4Header::from_words([a[index], b[index], c[index], d[index], e[index]])
    }

    #[inline(always)]
    pub fn ipv4_sources(&self) -> &Column {
        &self.outer[6]
    }

    #[inline(always)]
    pub fn ipv4_destinations(&self) -> &Column {
        &self.outer[7]
    }

    /// Of a packet that has come in protocol 41.
    #[inline(always)]
    pub fn endpoints(&self, index: usize) -> Endpoints {
        Endpoints { remote: self.ipv4_sources()[index].into(), local: self.ipv4_destinations()[index].into() }
    }

    #[inline(always)]
    pub fn ipv6(&self, index: usize) -> Ipv6Header {
        let at = |word: usize| self.ipv6[word][index].to_be();
        zerocopy::transmute!([at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7), at(8), at(9)])
    }

    #[inline(always)]
    pub fn ipv6_sources(&self) -> &[Column; 4] {
        self.ipv6[2..].first_chunk().expect("the header is longer")
    }

    #[inline(always)]
    pub fn ipv6_destinations(&self) -> &[Column; 4] {
        self.ipv6.last_chunk().expect("the header is longer")
    }
}

impl Crossing {
    #[inline(always)]
    pub fn route(&self, index: usize) -> Route {
        Route(self.routes[index])
    }

    #[inline(always)]
    pub fn endpoints(&self, index: usize) -> Endpoints {
        Endpoints { remote: Ipv4Addr::from(self.remotes[index]), local: self.locals[index].into() }
    }
}
