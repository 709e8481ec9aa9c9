//! The routers and prefixes that the upstream's advertisements name (RFC 4861 §6.3.4).

use std::net::Ipv6Addr;
use std::time::Duration;

use ipnet::Ipv6Net;
use sixway_dataplane::Time;
use sixway_dataplane::wire::ipv6;

/// Of each kind. The ones that came first stay, so a flood of others displaces nothing.
const MAX_ENTRIES: usize = 16;
/// Anything shorter would claim much of the Internet for the link.
const SHORTEST_PREFIX: u8 = 16;

/// Each with the time at which it expires, in the order of their first advertisement.
#[derive(Default)]
pub struct Lifetimes {
    routers: Vec<(Ipv6Addr, Time)>,
    prefixes: Vec<(Ipv6Net, Time)>,
}

impl Lifetimes {
    pub fn router(&self) -> Option<Ipv6Addr> {
        self.routers.first().map(|&(router, _)| router)
    }

    pub fn prefixes(&self) -> impl Iterator<Item = Ipv6Net> {
        self.prefixes.iter().map(|&(prefix, _)| prefix)
    }

    pub fn renew_router(&mut self, router: Ipv6Addr, seconds: u16, now: Time) {
        renew(&mut self.routers, router, seconds.into(), now);
    }

    /// Returns false if the prefix is not one that a link can have.
    pub fn renew_prefix(&mut self, prefix: Ipv6Net, seconds: u32, now: Time) -> bool {
        let is_acceptable = prefix.prefix_len() >= SHORTEST_PREFIX && ipv6::is_ordinary(prefix.addr());
        if is_acceptable {
            renew(&mut self.prefixes, prefix, seconds, now);
        }
        is_acceptable
    }

    /// Removes what has expired. Returns when the next will.
    pub fn expire(&mut self, now: Time) -> Option<Time> {
        self.routers.retain(|&(_, until)| until > now);
        self.prefixes.retain(|&(_, until)| until > now);
        let routers = self.routers.iter().map(|&(_, until)| until);
        routers.chain(self.prefixes.iter().map(|&(_, until)| until)).min()
    }
}

fn renew<T: PartialEq>(list: &mut Vec<(T, Time)>, item: T, seconds: u32, now: Time) {
    // All ones means infinity, and 136 years is as good.
    let until = now + Duration::from_secs(seconds.into());
    match list.iter().position(|(known, _)| *known == item) {
        Some(index) => list[index].1 = until,
        None if list.len() < MAX_ENTRIES => list.push((item, until)),
        None => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// RFC 4861 §6.3.4.
    #[test]
    fn a_lifetime_of_zero_ends_a_router_or_prefix_at_once() {
        let (router, prefix) = ("fe80::1".parse().unwrap(), "2001:db8::/64".parse().unwrap());
        let (mut lifetimes, now) = (Lifetimes::default(), Time::default());
        lifetimes.renew_router(router, 1800, now);
        lifetimes.renew_prefix(prefix, 600, now);
        assert_eq!(lifetimes.expire(now), Some(now + Duration::from_secs(600)));
        lifetimes.renew_prefix(prefix, 0, now);
        assert_eq!(lifetimes.expire(now), Some(now + Duration::from_secs(1800)));
        assert_eq!((lifetimes.router(), lifetimes.prefixes().count()), (Some(router), 0));
        lifetimes.renew_router(router, 0, now);
        assert_eq!((lifetimes.expire(now), lifetimes.router()), (None, None));
    }
}
