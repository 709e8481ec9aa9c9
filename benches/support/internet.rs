//! Made-up routing tables with the shape of the Internet's, and addresses within them.

use std::collections::HashSet;
use std::hash::Hash;
use std::iter::repeat_with;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::ops::RangeInclusive;

use fastrand::Rng;
use ipnet::{Ipv4Net, Ipv6Net};

use super::SEED;

/// Each prefix length, and how many routes in a thousand have it.
const IPV4_LENGTHS: [(u8, usize); 9] =
    [(16, 15), (17, 10), (18, 15), (19, 30), (20, 50), (21, 50), (22, 120), (23, 100), (24, 610)];
const IPV6_LENGTHS: [(u8, usize); 10] =
    [(29, 30), (32, 120), (33, 20), (34, 20), (36, 50), (40, 110), (44, 110), (46, 30), (47, 40), (48, 470)];

/// The /8s that hold a private range, or addresses that the benchmarks give to the box and its sites.
const SPECIAL_OCTETS: [u8; 7] = [10, 100, 127, 169, 172, 192, 198];
/// The /16s that the registries mostly allocate from.
const REGISTRY_GROUPS: [RangeInclusive<u16>; 7] = [
    0x2003..=0x2003,
    0x2400..=0x240f,
    0x2600..=0x2607,
    0x2620..=0x2620,
    0x2800..=0x2806,
    0x2a00..=0x2a14,
    0x2c0f..=0x2c0f,
];

/// `count` different prefixes in no order, clustered in one /16 for every 25.
pub fn ipv4_table(count: usize) -> Vec<Ipv4Net> {
    let mut random = Rng::with_seed(SEED);
    let octets = Vec::from_iter((1..224).filter(|octet| !SPECIAL_OCTETS.contains(octet)));
    let allocation = || Ipv4Net::new_assert([pick(&mut random, &octets), random.u8(..), 0, 0].into(), 16);
    let allocations = Vec::from_iter(repeat_with(allocation).take(count.div_ceil(25)));
    let lengths = by_share(&IPV4_LENGTHS);
    distinct(count, || {
        Ipv4Net::new_assert(ipv4_host(&mut random, &allocations), pick(&mut random, &lengths)).trunc()
    })
}

/// `count` different prefixes in no order, clustered in one /32 for every 6.
pub fn ipv6_table(count: usize) -> Vec<Ipv6Net> {
    let mut random = Rng::with_seed(SEED);
    let groups = Vec::from_iter(REGISTRY_GROUPS.into_iter().flatten());
    let allocation =
        || Ipv6Net::new_assert([pick(&mut random, &groups), random.u16(..), 0, 0, 0, 0, 0, 0].into(), 32);
    let allocations = Vec::from_iter(repeat_with(allocation).take(count.div_ceil(6)));
    let lengths = by_share(&IPV6_LENGTHS);
    distinct(count, || {
        Ipv6Net::new_assert(ipv6_host(&mut random, &allocations), pick(&mut random, &lengths)).trunc()
    })
}

/// `count` different addresses. A short prefix gets no more of them than a long one.
pub fn ipv4_hosts(random: &mut Rng, table: &[Ipv4Net], count: usize) -> Vec<Ipv4Addr> {
    distinct(count, || ipv4_host(random, table))
}

/// As [`ipv4_hosts`].
pub fn ipv6_hosts(random: &mut Rng, table: &[Ipv6Net], count: usize) -> Vec<Ipv6Addr> {
    distinct(count, || ipv6_host(random, table))
}

fn ipv4_host(random: &mut Rng, table: &[Ipv4Net]) -> Ipv4Addr {
    let prefix = pick(random, table);
    prefix.network() | prefix.hostmask() & Ipv4Addr::from(random.u32(..))
}

fn ipv6_host(random: &mut Rng, table: &[Ipv6Net]) -> Ipv6Addr {
    let prefix = pick(random, table);
    prefix.network() | prefix.hostmask() & Ipv6Addr::from(random.u128(..))
}

pub(super) fn pick<T: Copy>(random: &mut Rng, items: &[T]) -> T {
    items[random.usize(..items.len())]
}

fn by_share(lengths: &[(u8, usize)]) -> Vec<u8> {
    lengths.iter().flat_map(|&(length, share)| std::iter::repeat_n(length, share)).collect()
}

fn distinct<T: Copy + Eq + Hash>(count: usize, draw: impl FnMut() -> T) -> Vec<T> {
    let mut seen = HashSet::with_capacity(count);
    repeat_with(draw).filter(|&item| seen.insert(item)).take(count).collect()
}
