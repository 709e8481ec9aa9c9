//! The slow path's view of a thread, and the ICMP errors that its drops may draw.

use super::verdict::{Cause, Exit, Link};
use crate::counters::Counters;
use crate::fib::{Fib, Neighbor, NeighborKey, TunnelId};
use crate::forwarder::{Forwarder, State};
use crate::tunneling::Tunneling;
use crate::wire::icmp::{self, IcmpError};
use crate::{DropReason, Time};

pub struct SlowPath<'a> {
    pub fib: &'a Fib,
    pub counters: &'a Counters,
    pub now: Time,
    pub(super) tunneling: Tunneling<'a>,
    pub(super) state: &'a mut State,
    /// The configured tunnel that the packet last came out of or was routed into.
    pub(super) tunnel: Option<TunnelId>,
}

impl<'a> SlowPath<'a> {
    #[inline(always)]
    pub fn new(forwarder: &'a mut Forwarder, now: Time) -> Self {
        let (tunneling, state) = forwarder.at(now);
        Self { fib: tunneling.fib, counters: tunneling.counters, now, tunneling, state, tunnel: None }
    }

    /// Counts the drop of a received packet on its tunnel, if it has one.
    #[inline(always)]
    pub(crate) fn count_on_tunnel(&self, exit: &Exit) {
        if let (Some(id), &(Exit::Drop(reason) | Exit::Punt(Cause::Error(reason, ..)))) = (self.tunnel, exit)
        {
            self.tunneling.count_drop(id, reason);
        }
    }

    pub(crate) fn neighbor(&self, key: NeighborKey) -> Option<Neighbor> {
        self.state.adjacencies.neighbor(self.fib, key)
    }

    /// Whether to answer `packet` with `error`: the RFCs allow it, and its budget has a token.
    pub fn admit_error(&mut self, packet: &[u8], error: IcmpError) -> bool {
        if !icmp::may_answer(packet, error) {
            return false;
        }
        let (budget, rate) = self.state.error_budget(self.fib, error);
        let admitted = budget.admit(rate, self.now);
        self.counters.errors_suppressed.add((!admitted).into());
        admitted
    }

    /// Drops a packet and tells its sender.
    #[inline]
    pub(super) fn report(&mut self, reason: DropReason, error: IcmpError, origin: Link) -> Exit {
        // RFC 4389 §4.1: a proxy sends no error but Packet Too Big.
        if matches!(origin, Link::Proxied(_)) && reason != DropReason::TooBig {
            return Exit::Drop(reason);
        }
        // Under a flood this is nearly every packet, and has to cost no more than any other drop.
        let (budget, rate) = self.state.error_budget(self.fib, error);
        if !origin.is_own() && !budget.has_token(rate, self.now) {
            self.counters.errors_suppressed.add(1);
            return Exit::Drop(reason);
        }
        Exit::Punt(Cause::Error(reason, error, origin))
    }

    /// For a packet that fails a check of `rules::forwarding`.
    #[inline]
    pub(super) fn refuse(&mut self, reason: DropReason, origin: Link) -> Exit {
        match reason {
            DropReason::HopLimitExceeded => self.report(reason, IcmpError::HopLimitExceeded, origin),
            _ => Exit::Drop(reason),
        }
    }
}
