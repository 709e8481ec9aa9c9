//! Running counts of the RIB. They go with each commit, so that a scrape need not wait for the RIB.

use super::Rib;
use super::learned::Status;
use crate::compile::{Origin, Route};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub routes: RouteCounts,
    pub learning: Status,
}

/// For IPv4 and for IPv6, in the order of [`Origin::NAMES`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RouteCounts([[usize; Origin::NAMES.len()]; 2]);

impl RouteCounts {
    /// As in `show routes`, the reserved ranges are left out.
    pub(super) fn add(&mut self, route: &Route, change: isize) {
        if route.origin != Origin::Reserved {
            let count = &mut self.0[usize::from(route.to.addr().is_ipv6())][route.origin.name_index()];
            *count = count.strict_add_signed(change);
        }
    }

    /// Each with its family and origin.
    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &'static str, usize)> {
        ["ipv4", "ipv6"].into_iter().zip(self.0).flat_map(|(family, counts)| {
            Origin::NAMES.into_iter().zip(counts).map(move |(origin, count)| (family, origin, count))
        })
    }
}

impl Rib {
    pub fn summary(&self) -> Summary {
        Summary { routes: self.routes.counts, learning: self.learning() }
    }
}
