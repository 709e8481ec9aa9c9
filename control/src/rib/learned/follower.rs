//! Keeps the copy of Linux's table true: by notifications, and by a dump whenever they may not have told all.
//! A dump is applied as a difference, so a route that Linux still has never leaves the RIB.

use sixway_config::LinuxRoutes;

use super::dump::Dump;
use super::places::Place;
use super::table::Table;
use super::{Need, Status};
use crate::linux::{self, Action, Event, Link, Message, NextHops, Outcome, RouteKey, Tie};
use crate::rib::Rib;

pub(in crate::rib) struct Follower {
    settings: LinuxRoutes,
    table: Table,
    dump: Option<Dump>,
    /// Where the sweep after a dump goes on, and how many dumps a route must have been missing from.
    sweep: Option<(Option<Place>, u8)>,
    is_out_of_step: bool,
    /// The last dump may have left out a route that Linux has, so the next must confirm it.
    is_unconfirmed: bool,
    /// A link or an object has changed in this batch.
    needs_refresh: bool,
    /// Routes that found no room, as of the last dump and the notifications since.
    refused: usize,
    dumps: u64,
    overruns: u64,
}

impl Follower {
    pub(super) fn new(settings: LinuxRoutes) -> Self {
        Self {
            settings,
            table: Table::default(),
            dump: None,
            sweep: None,
            is_out_of_step: true,
            is_unconfirmed: false,
            needs_refresh: false,
            refused: 0,
            dumps: 0,
            overruns: 0,
        }
    }

    pub(super) fn configure(&mut self, settings: LinuxRoutes, rib: &mut Rib) {
        let former = std::mem::replace(&mut self.settings, settings);
        if settings.table != former.table || settings.max_routes > former.max_routes && self.refused > 0 {
            self.resynchronise();
        }
        self.table.configure(settings, rib);
    }

    pub(super) fn stop(self, rib: &mut Rib) {
        self.table.clear(rib);
    }

    pub(super) fn need(&self) -> Need {
        match self.sweep {
            Some(_) => Need::Sweep,
            None if self.is_out_of_step || self.is_unconfirmed => Need::Dump,
            None => Need::Nothing,
        }
    }

    pub(super) fn status(&self) -> Status {
        Status {
            over_route_limit: self.refused,
            over_next_hop_limit: self.table.sets.refused,
            dumps: self.dumps,
            overruns: self.overruns,
        }
    }

    /// And takes a step of the sweep.
    pub(super) fn apply(&mut self, events: impl IntoIterator<Item = Event>, rib: &mut Rib) {
        events.into_iter().for_each(|event| self.take_event(event, rib));
        if let Some((after, dumps)) = self.sweep {
            let before = self.table.len();
            self.sweep = self.table.sweep(after, dumps, rib).map(|last| (Some(last), dumps));
            self.is_out_of_step |= self.refused > 0 && self.table.len() < before;
        }
        while std::mem::take(&mut self.needs_refresh) || self.table.sets.has_new_room {
            self.table.refresh(rib);
        }
    }

    fn resynchronise(&mut self) {
        self.is_out_of_step = true;
        self.dump.iter_mut().for_each(|dump| dump.may_lack_routes = true);
    }

    fn take_event(&mut self, event: Event, rib: &mut Rib) {
        match event {
            Event::Notified(message) => self.notify(message, rib),
            Event::Lost => {
                self.overruns += 1;
                self.resynchronise();
            }
            Event::DumpBegan => {
                let is_confirmation = !std::mem::take(&mut self.is_out_of_step) && self.is_unconfirmed;
                (self.dump, self.sweep) = (Some(Dump::new(is_confirmation)), None);
                self.table.dump_number = self.table.dump_number.wrapping_add(1);
                self.table.resolver.links.begin_dump();
                self.table.resolver.objects.begin_dump();
            }
            Event::Listed(message) => self.list(message, rib),
            Event::DumpInterrupted => {
                self.dump.iter_mut().for_each(|dump| dump.is_interrupted = true);
                self.resynchronise();
            }
            Event::DumpEnded => self.end_dump(rib),
            Event::DumpFailed => {
                (self.dump, self.is_out_of_step) = (None, true);
                self.table.resolver.links.end_dump(false);
                self.table.resolver.objects.end_dump(false);
                // It says nothing of the routes that it did not reach, so the count of missed dumps starts again.
                self.table.mark_all_seen();
            }
        }
    }

    fn notify(&mut self, message: Message, rib: &mut Rib) {
        match message {
            Message::Route { table, key, action, tie } if table == self.settings.table => {
                self.change_route(key, action, &tie, rib)
            }
            Message::Route { .. } => {}
            Message::Link(index, link) => self.change_link(index, link),
            // The routes that needed it, as a source or to reach a gateway, go in silence.
            Message::Ipv4AddressDeleted => self.resynchronise(),
            Message::Object(id, object) => {
                if object.is_none() && self.table.sets.forget_object(id) {
                    self.resynchronise();
                }
                self.table.resolver.objects.notify(id, object);
                self.needs_refresh = true;
            }
        }
    }

    /// In silence, Linux deletes the IPv4 routes of a link that is set down, and the objects of one that loses carrier.
    fn change_link(&mut self, index: u32, link: Option<Link>) {
        let before = self.table.resolver.links.notify(index, link.clone());
        if before == link {
            return;
        }
        self.needs_refresh = true;
        let is_up = link.as_ref().is_some_and(|link| link.is_up);
        let has_carrier = link.is_some_and(|link| link.has_carrier);
        // A dump may be about to list what has just gone.
        if !is_up && self.table.sets.has_route_through(index)
            || !has_carrier && (self.dump.is_some() || self.table.resolver.has_object_on(index))
        {
            self.resynchronise();
        }
    }

    fn change_route(&mut self, key: RouteKey, action: Action, tie: &Tie, rib: &mut Rib) {
        let is_recorded = self.dump.as_mut().is_none_or(|dump| dump.record(key, action, tie));
        let mut ties = self.table.ties(key);
        if linux::apply(&mut ties, action, tie, key.to.addr().is_ipv6()) == Outcome::Guessed || !is_recorded {
            self.resynchronise();
        }
        let refused = self.set_routes(key, &ties, rib);
        self.refused += refused;
        // Routes that found no room are not kept, so only a dump can bring them back, or count them again.
        let has_refused = self.refused > 0 || self.dump.as_ref().is_some_and(|dump| dump.refused > 0);
        self.is_out_of_step |= refused > 0 || has_refused && action == Action::Delete;
    }

    /// Returns how many found no room.
    fn set_routes(&mut self, key: RouteKey, ties: &[Tie], rib: &mut Rib) -> usize {
        let is_unknown = |tie: &Tie| matches!(tie.next_hops, NextHops::Object(id) if self.table.resolver.objects.get(id).is_none());
        // The news of the object was lost. Until it comes, the former route is better than none.
        if ties.iter().any(is_unknown) {
            self.resynchronise();
            return 0;
        }
        self.table.set(key, ties, self.settings.max_routes as usize, rib)
    }

    fn list(&mut self, message: Message, rib: &mut Rib) {
        let Some(dump) = &mut self.dump else { return };
        match message {
            Message::Route { table, key, tie, .. } if table == self.settings.table => {
                let finished = dump.list(key, tie);
                return self.set_listed(finished, rib);
            }
            Message::Link(index, Some(link)) => self.table.resolver.links.list(index, link),
            Message::Object(id, Some(object)) => self.table.resolver.objects.list(id, object),
            _ => return,
        }
        self.needs_refresh = true;
    }

    fn set_listed(&mut self, listed: Option<(RouteKey, Vec<Tie>)>, rib: &mut Rib) {
        let refused = listed.map_or(0, |(key, ties)| self.set_routes(key, &ties, rib));
        self.dump.iter_mut().for_each(|dump| dump.refused += refused);
    }

    fn end_dump(&mut self, rib: &mut Rib) {
        let last = self.dump.as_mut().and_then(Dump::finish);
        self.set_listed(last, rib);
        let Some(dump) = self.dump.take() else { return };
        self.table.resolver.links.end_dump(!dump.is_interrupted);
        self.table.resolver.objects.end_dump(!dump.is_interrupted);
        (self.refused, self.dumps, self.needs_refresh) = (dump.refused, self.dumps + 1, true);
        // Under steady churn no dump is sure to be whole, so two of them count as one that is.
        self.sweep = Some((None, if dump.may_lack_routes { 2 } else { 1 }));
        self.is_unconfirmed = dump.may_lack_routes && !dump.is_confirmation;
    }
}
