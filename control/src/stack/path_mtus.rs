//! Path MTU Discovery for the box's own IPv6 packets (RFC 8201).

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use sixway_dataplane::Time;
use sixway_dataplane::slow::Link;
use sixway_dataplane::wire::ipv6::MIN_MTU;

use crate::timers::Timers;

/// §4: twice the least that it may be.
const LIFETIME: Duration = Duration::from_secs(600);
const MAX_PATHS: usize = 4096;

/// A destination, with its link if it is link-local.
type Path = (Ipv6Addr, Option<Link>);

#[derive(Default)]
pub struct PathMtus {
    mtus: BTreeMap<Path, u16>,
    timers: Timers<Path>,
    /// When a path has found no room, all that are not known get the minimum, which is never too big.
    minimum_until: Time,
}

impl PathMtus {
    pub fn get(&mut self, destination: Ipv6Addr, link: Link, now: Time) -> Option<u16> {
        self.expire(now);
        self.mtus.get(&path(destination, link)).copied().or((now < self.minimum_until).then_some(MIN_MTU))
    }

    /// §4: an MTU under the minimum is ignored, and no message raises the estimate.
    pub fn learn(&mut self, destination: Ipv6Addr, link: Link, mtu: u32, now: Time) {
        let estimate = self.get(destination, link, now).unwrap_or(u16::MAX);
        let Some(mtu) = u16::try_from(mtu).ok().filter(|mtu| (MIN_MTU..estimate).contains(mtu)) else {
            return;
        };
        let path = path(destination, link);
        if self.mtus.len() < MAX_PATHS || self.mtus.contains_key(&path) {
            self.mtus.insert(path, mtu);
            self.timers.set(path, now + LIFETIME);
        } else {
            self.minimum_until = now + LIFETIME;
        }
    }

    fn expire(&mut self, now: Time) {
        while let Some(path) = self.timers.pop_expired(now) {
            self.mtus.remove(&path);
        }
    }
}

fn path(destination: Ipv6Addr, link: Link) -> Path {
    (destination, destination.is_unicast_link_local().then_some(link))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn past_its_bound_the_cache_gives_unknown_paths_the_minimum_for_ten_minutes() {
        let (mut mtus, now) = (PathMtus::default(), Time::default());
        let host = |number: usize| Ipv6Addr::from_bits(0x2001_0db8 << 96 | number as u128);
        (0..2 * MAX_PATHS).for_each(|number| mtus.learn(host(number), Link::Own, 1400, now));
        assert_eq!(mtus.mtus.len(), MAX_PATHS);
        assert_eq!([0, MAX_PATHS].map(|it| mtus.get(host(it), Link::Own, now)), [Some(1400), Some(1280)]);
        assert_eq!([0, MAX_PATHS].map(|it| mtus.get(host(it), Link::Own, now + LIFETIME)), [None, None]);
    }
}
