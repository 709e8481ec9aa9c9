//! The routers and prefixes that the upstream's advertisements name (RFC 4861 §6.3.4).

use std::net::Ipv6Addr;
use std::time::Duration;

use ipnet::Ipv6Net;
use sixway_dataplane::Time;
use sixway_dataplane::tables::PortId;
use sixway_dataplane::wire::ipv6;
use sixway_dataplane::wire::nd::Message;

use super::{ProxiedLink, Timer};
use crate::stack::LocalStack;

/// Of each kind. The ones that came first stay, so a flood of others displaces nothing.
const MAX_ENTRIES: usize = 16;
/// Anything shorter would claim much of the Internet for the link.
const SHORTEST_PREFIX: u8 = 16;

/// Each with the time at which it expires, in the order of their first advertisement.
#[derive(Default)]
pub(super) struct Lifetimes {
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
}

fn renew<T: PartialEq>(list: &mut Vec<(T, Time)>, item: T, until: Time) {
    match list.iter().position(|(known, _)| *known == item) {
        Some(index) => list[index].1 = until,
        None if list.len() < MAX_ENTRIES => list.push((item, until)),
        None => {}
    }
}

impl LocalStack {
    pub(super) fn learn_from_advertisement(&mut self, message: &Message<'_>, upstream: PortId) {
        let now = self.now;
        // All ones means for ever, and 136 years will do.
        let after = |seconds: u32| now + Duration::from_secs(seconds.into());
        let ProxiedLink { lifetimes, formed, .. } = self.proxies.links.entry(upstream).or_default();
        renew(
            &mut lifetimes.routers,
            message.header.source(),
            after(message.router_lifetime_seconds().into()),
        );

        let mut preferred_prefixes = Vec::new();
        // Hosts downstream take addresses from an autonomous prefix, whatever its on-link flag says.
        for option in message.prefixes().filter(|option| option.is_on_link() || option.is_autonomous()) {
            let Ok(prefix) = Ipv6Net::new(option.prefix.into(), option.prefix_len).map(|net| net.trunc())
            else {
                continue;
            };
            if prefix.prefix_len() < SHORTEST_PREFIX || !ipv6::is_ordinary(prefix.addr()) {
                continue;
            }
            let (valid, preferred) = (option.valid_seconds.get(), option.preferred_seconds.get());
            renew(&mut lifetimes.prefixes, prefix, after(valid));
            // RFC 4862 §5.5.3.
            if option.is_autonomous() && prefix.prefix_len() == 64 && (1..=valid).contains(&preferred) {
                preferred_prefixes.push(prefix);
            }
            if let Some(formed) = formed.as_mut().filter(|formed| formed.prefix == prefix) {
                formed.is_deprecated = preferred == 0;
            }
        }
        self.expire_lifetimes(upstream);
        // An error from a unique local address would be filtered on its way across the Internet.
        if let Some(prefix) = preferred_prefixes.into_iter().min_by_key(|net| net.addr().is_unique_local()) {
            self.form_address(upstream, prefix);
        }
    }

    pub(super) fn expire_lifetimes(&mut self, upstream: PortId) {
        let Some(link) = self.proxies.links.get_mut(&upstream) else { return };
        let Lifetimes { routers, prefixes } = &mut link.lifetimes;
        routers.retain(|&(_, until)| until > self.now);
        prefixes.retain(|&(_, until)| until > self.now);
        link.formed.take_if(|formed| prefixes.iter().all(|&(prefix, _)| prefix != formed.prefix));
        let ends = routers.iter().map(|&(_, until)| until).chain(prefixes.iter().map(|&(_, until)| until));
        if let Some(earliest) = ends.min() {
            self.proxies.timers.set(Timer::LifetimeEnds(upstream), earliest);
        }
    }
}
