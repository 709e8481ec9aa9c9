//! The prefixes that no learned route may claim.

use ipnet::IpNet;
use sixway_dataplane::rules::domain::Role;

use crate::compile::{self, Compiled};

/// The box's own addresses are not here: the RIB lets no learned route compete with one.
#[derive(Default, PartialEq)]
pub(super) struct Guards(Vec<Guard>);

#[derive(PartialEq)]
struct Guard {
    prefix: IpNet,
    /// A site's own part of a domain, which is its to route.
    except: Option<IpNet>,
}

impl Guards {
    pub fn new(compiled: &Compiled) -> Self {
        let reserved = compile::reserved_prefixes().map(|prefix| Guard { prefix, except: None });
        // The checks of RFC 3964 and RFC 5969 apply only to what is routed into the domain.
        let domains = compiled.domains.iter().map(|domain| {
            let is_site = matches!(domain.role, Role::Router { .. } | Role::CustomerEdge { .. });
            let own = domain.mapping.delegated_prefix(domain.local).filter(|_| is_site);
            Guard { prefix: domain.mapping.prefix().into(), except: own.map(IpNet::from) }
        });
        Self(reserved.chain(domains).collect())
    }

    pub fn allow(&self, to: IpNet) -> bool {
        self.0
            .iter()
            .all(|guard| !guard.prefix.contains(&to) || guard.except.is_some_and(|own| own.contains(&to)))
    }
}
