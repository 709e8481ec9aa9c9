//! The tunnels and domains that have a host interface, and the budget of each towards Linux.

use std::net::Ipv6Addr;
use std::sync::Arc;

use foldhash::HashMap;
use ipnet::Ipv6Net;
use zerocopy::FromZeros;

use crate::rate::{Rate, SharedTokenBucket};
use crate::rules::encapsulation::Endpoints;
use crate::{DropReason, Time};

/// Apart from the tunnels, so that those without one pay nothing.
#[derive(Default)]
pub struct TunnelHosts {
    pub of_tunnels: HashMap<Endpoints, TunnelHost>,
    pub of_domains: HashMap<u16, TunnelHost>,
}

impl TunnelHosts {
    pub fn is_empty(&self) -> bool {
        self.of_tunnels.is_empty() && self.of_domains.is_empty()
    }
}

pub struct TunnelHost {
    /// The subnets that the far end is in.
    subnets: Box<[Ipv6Net]>,
    pub(crate) routing: HostBudget,
    pub(crate) other: HostBudget,
}

impl TunnelHost {
    pub fn new(subnets: Box<[Ipv6Net]>) -> Self {
        let (routing, other) = (Rate::new(10_000, 1_000), Rate::new(20_000, 2_000));
        Self { subnets, routing: HostBudget::new(routing), other: HostBudget::new(other) }
    }

    pub(crate) fn is_adjacent(&self, source: Ipv6Addr) -> bool {
        self.subnets.iter().any(|subnet| subnet.contains(&source))
    }
}

/// All workers share it.
pub(crate) struct HostBudget {
    rate: Rate,
    bucket: SharedTokenBucket,
    /// Each queued packet has a clone, so the count of references is one more than theirs.
    queued: Arc<()>,
}

/// A packet's part of its tunnel's share of a queue, until this is dropped.
pub struct QueuePlace {
    _counted: Arc<()>,
}

impl HostBudget {
    fn new(rate: Rate) -> Self {
        Self { rate, bucket: SharedTokenBucket::new_zeroed(), queued: Arc::default() }
    }

    /// A tunnel may have only as many packets in the queue as there are `free` places (a dynamic threshold).
    /// So however many tunnels flood, they leave room for one that does not.
    pub fn admit(&self, free: usize, now: Time) -> Result<QueuePlace, DropReason> {
        if !self.bucket.admit(self.rate, now, false, true) {
            return Err(DropReason::HostRateLimited);
        }
        let has_room = Arc::strong_count(&self.queued) <= free;
        has_room.then(|| QueuePlace { _counted: self.queued.clone() }).ok_or(DropReason::ControlQueueFull)
    }
}
