//! The routes that are learned from Linux. They are part of the RIB, so that a reload and what it means for them
//! reach the workers together.

mod dump;
mod follower;
mod guards;
mod mirror;
mod path_sets;
mod places;
mod resolver;
mod table;

pub(super) use follower::Follower;

use super::Rib;
use crate::linux::Event;

/// What [`Rib::learn`] should be given next, besides notifications.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// Not even those: there is no `linux-routes`.
    Off,
    Nothing,
    Dump,
    /// Another call, to go on removing the routes that a dump did not have.
    Sweep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Routes that are refused for `max-routes`.
    pub over_route_limit: usize,
    /// Routes that lack some or all of their paths, for the limits on next hops.
    pub over_next_hop_limit: usize,
    pub dumps: u64,
    pub overruns: u64,
}

impl Rib {
    /// Its cost is in proportion to the events, and not to the table.
    pub fn learn(&mut self, events: impl IntoIterator<Item = Event>) -> Need {
        let Some(mut follower) = self.follower.take() else { return Need::Off };
        let before = follower.status();
        follower.apply(events, self);
        log_changes(before, follower.status());
        self.follower.insert(follower).need()
    }

    pub(super) fn learning(&self) -> Status {
        self.follower.as_deref().map(Follower::status).unwrap_or_default()
    }

    /// For the configuration that has just been put in place.
    pub(super) fn configure_learning(&mut self) {
        match (self.follower.take(), self.compiled.config.linux_routes) {
            (follower, Some(settings)) => {
                let mut follower = follower.unwrap_or_else(|| Box::new(Follower::new(settings)));
                follower.configure(settings, self);
                self.follower = Some(follower);
            }
            (Some(follower), None) => follower.stop(self),
            (None, None) => {}
        }
    }
}

fn log_changes(before: Status, after: Status) {
    for (before, after, limit) in [
        (before.over_route_limit, after.over_route_limit, "`max-routes`"),
        (before.over_next_hop_limit, after.over_next_hop_limit, "the limit on next hops"),
    ] {
        match (before, after) {
            (0, 1..) => tracing::warn!("linux-routes: {limit} is reached, so further routes are refused"),
            (1.., 0) => tracing::info!("linux-routes: no route is refused for {limit} any more"),
            _ => {}
        }
    }
}
