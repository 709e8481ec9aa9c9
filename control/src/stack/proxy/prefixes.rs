//! The prefixes that the upstream's advertisements name (RFC 4861 §6.3.4, RFC 4862 §5.5.3).

use std::time::Duration;

use ipnet::Ipv6Net;
use sixway_dataplane::Time;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::Message;

use super::expiring::{Expiring, after};

const MAX_PREFIXES: usize = 16;
/// Anything shorter would claim much of the Internet for the link.
const SHORTEST_PREFIX: u8 = 16;
/// RFC 4861 §6.2.1: the longest that a router may leave between two advertisements.
const MAX_ADVERTISING_INTERVAL: Duration = Duration::from_secs(1800);

#[derive(Clone, Copy, Default)]
struct Lifetimes {
    on_link_until: Time,
    /// In the last advertisement, which is all that a new host knows.
    had_on_link_flag: bool,
    /// As a prefix to form an address in.
    preferred_until: Time,
}

#[derive(Default)]
pub struct Prefixes(Expiring<Ipv6Net, Lifetimes, MAX_PREFIXES>);

/// `None` unless a link, or a router on it, can have this prefix.
pub fn acceptable(address: [u8; 16], len: u8) -> Option<Ipv6Net> {
    let prefix = Ipv6Net::new(address.into(), len).ok()?.trunc();
    (len >= SHORTEST_PREFIX && ipv6::is_ordinary(prefix.addr())).then_some(prefix)
}

impl Prefixes {
    pub fn learn(&mut self, advertisement: &Message, now: Time) {
        // Hosts downstream take addresses from an autonomous prefix, whatever its on-link flag says.
        for option in advertisement.prefixes().filter(|option| option.is_on_link() || option.is_autonomous())
        {
            let Some(prefix) = acceptable(option.prefix, option.prefix_len) else { continue };
            let (valid, preferred) = (option.valid_seconds.get(), option.preferred_seconds.get());
            // A flag that is clear says nothing, and so withdraws nothing.
            let mut lifetimes = self.0.get(&prefix).map(|known| known.value).unwrap_or_default();
            lifetimes.had_on_link_flag = option.is_on_link();
            if option.is_on_link() {
                lifetimes.on_link_until = after(now, valid);
            }
            if option.is_autonomous() && prefix.prefix_len() == 64 && preferred <= valid {
                lifetimes.preferred_until = after(now, preferred);
            }
            self.0.renew(prefix, lifetimes, after(now, valid).max(lifetimes.on_link_until), now);
        }
    }

    /// Removes what has expired. Returns when the next lifetime of any kind ends.
    pub fn expire(&mut self, now: Time) -> Option<Time> {
        let next = self.0.expire(now);
        let others = self.0.iter().flat_map(|entry| [entry.value.on_link_until, entry.value.preferred_until]);
        others.filter(|&end| end > now).chain(next).min()
    }

    pub fn iter(&self) -> impl Iterator<Item = Ipv6Net> {
        self.0.iter().map(|entry| entry.key)
    }

    /// Those that lie in no on-link prefix.
    pub fn off_link(&self, now: Time) -> impl Iterator<Item = Ipv6Net> {
        let on_link = self.0.iter().filter(move |entry| entry.value.on_link_until > now);
        self.iter().filter(move |prefix| !on_link.clone().any(|entry| entry.key.contains(prefix)))
    }

    /// Those that even a host which has only just come takes for on-link.
    pub fn on_link_for_all(&self) -> impl Iterator<Item = Ipv6Net> {
        self.0.iter().filter(|entry| entry.value.had_on_link_flag).map(|entry| entry.key)
    }

    /// The preferred prefix to have an address in. That is `current`, unless another is clearly better.
    pub fn best_for_address(&self, current: Option<Ipv6Net>, now: Time) -> Option<Ipv6Net> {
        let preferred = self.0.iter().filter(|entry| entry.value.preferred_until.min(entry.until) > now);
        let latest = preferred.clone().map(|entry| entry.renewed).max()?;
        let best = preferred.min_by_key(|entry| {
            // A provider that renumbers often just stops advertising the old prefix, and stops routing it.
            let is_abandoned = latest - entry.renewed > MAX_ADVERTISING_INTERVAL;
            // An error from a unique local address would be filtered on its way across the Internet.
            (
                entry.key.addr().is_unique_local(),
                is_abandoned,
                Some(entry.key) != current,
                latest - entry.renewed,
            )
        });
        best.map(|entry| entry.key)
    }
}
