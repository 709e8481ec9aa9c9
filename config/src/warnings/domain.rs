//! 6to4 and the 6rd domains, in one form.

use std::net::Ipv4Addr;

use ipnet::{Ipv4Net, Ipv6Net};

use crate::error::Excerpt;
use crate::model::{Config, Policy, Role, SixRdRole, followed_port};
use crate::sections::SIX_TO_FOUR_PREFIX;

pub struct Domain<'a> {
    /// Of its section.
    pub key_path: String,
    pub ipv4_prefix: Ipv4Net,
    pub policy: &'a Policy,
    /// Only a site's router has these two.
    pub own_prefix: Option<Ipv6Net>,
    pub relay: Option<Ipv4Addr>,
    /// Its address, and so `own_prefix`, is known only when it runs.
    pub follows_port: bool,
}

impl<'a> Domain<'a> {
    pub fn all(config: &'a Config) -> Vec<Self> {
        let six_to_four = config.six_to_four.iter().map(|it| {
            let ipv4_prefix = Ipv4Net::default();
            let (own_prefix, relay) = match it.role {
                Role::Relay { .. } => (None, None),
                Role::Router { relay, .. } => {
                    (Some(site_prefix(SIX_TO_FOUR_PREFIX, ipv4_prefix, it.local)), relay)
                }
            };
            Self {
                key_path: "6to4".to_owned(),
                ipv4_prefix,
                policy: &it.policy,
                own_prefix,
                relay,
                follows_port: followed_port(it.local).is_some(),
            }
        });
        let six_rd = config.six_rd.iter().map(|it| {
            let relay = if let SixRdRole::CustomerEdge { relay } = it.role { Some(relay) } else { None };
            let own_prefix = relay.map(|_| site_prefix(it.prefix, it.ipv4_prefix, it.local));
            Self {
                key_path: format!("6rd.{}", Excerpt(&it.name)),
                ipv4_prefix: it.ipv4_prefix,
                policy: &it.policy,
                own_prefix,
                relay,
                follows_port: followed_port(it.local).is_some(),
            }
        });
        six_to_four.chain(six_rd).collect()
    }
}

/// RFC 5969 §4. Only for the messages: packets follow the dataplane's mapping, which this crate cannot import.
fn site_prefix(prefix: Ipv6Net, shared: Ipv4Net, site: Ipv4Addr) -> Ipv6Net {
    let length = prefix.prefix_len() + (32 - shared.prefix_len());
    let embedded = u128::from((site & shared.hostmask()).to_bits()).unbounded_shl(128 - u32::from(length));
    Ipv6Net::new_assert((prefix.addr().to_bits() | embedded).into(), length)
}
