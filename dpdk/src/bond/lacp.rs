//! LACP (IEEE 802.1AX) for one aggregator, in active mode with the short timeout. It does no I/O and reads no clock.

use std::time::Duration;

use super::pdu::{self, *};

const FAST_PERIODIC_TIME: Duration = Duration::from_secs(1);
const SHORT_TIMEOUT_TIME: Duration = Duration::from_secs(3);
const LONG_TIMEOUT_TIME: Duration = Duration::from_secs(90);
/// In any `FAST_PERIODIC_TIME`.
const MOST_TRANSMISSIONS: usize = 3;
const PRIORITY: u16 = 0x8000;
const KEY: u16 = 1;
const ALWAYS: u8 = ACTIVITY | SHORT_TIMEOUT | AGGREGATION;

pub(super) struct Aggregator {
    pub members: Vec<Member>,
    /// The partner's side of the links that are selected.
    group: Option<GroupId>,
}

/// A system and its key, and for a link that cannot be aggregated, its port.
type GroupId = ([u8; 6], u16, u16, Option<u16>);

#[derive(Default)]
pub(super) struct Member {
    actor: End,
    partner: Option<Partner>,
    is_enabled: bool,
    needs_to_transmit: bool,
    /// When its last frames were sent, the oldest first.
    sent: [Option<Duration>; MOST_TRANSMISSIONS],
}

#[derive(Clone, Copy)]
struct Partner {
    end: End,
    /// Whether it has synchronized with this very port.
    is_in_sync: bool,
    heard: Duration,
    expires: Duration,
}

impl Aggregator {
    pub(super) fn new(system: [u8; 6], members: usize) -> Self {
        let (system_priority, port_priority, key) = (PRIORITY.into(), PRIORITY.into(), KEY.into());
        let actor =
            |port: u16| End { system_priority, system, key, port_priority, port: port.into(), state: ALWAYS };
        let members = (1..).take(members).map(|port| Member { actor: actor(port), ..Member::default() });
        Self { members: members.collect(), group: None }
    }

    /// Returns the answer to a marker. An answer to LACP comes from [`Member::transmit`].
    pub(super) fn receive(&mut self, member: usize, frame: &[u8], now: Duration) -> Option<Frame> {
        let member = &mut self.members[member];
        match Pdu::parse(frame)? {
            Pdu::Marker(request) => return Some(pdu::marker_response(member.actor.system, request)),
            // The link leads back to this bond.
            Pdu::Lacp { actor, .. } if actor.system == member.actor.system => {}
            Pdu::Lacp { actor, partner } => member.record(actor, partner, now),
        }
        None
    }

    /// Runs the timers, the selection logic and the mux machines. `links` says which members' links are up.
    pub(super) fn update(&mut self, links: impl Iterator<Item = bool>, now: Duration) {
        for (member, is_up) in self.members.iter_mut().zip(links) {
            member.needs_to_transmit |= is_up && !member.is_enabled;
            member.is_enabled = is_up;
            member.partner.take_if(|partner| !is_up || now >= partner.expires);
        }
        // The largest group, and of equal ones the present.
        let groups = || self.members.iter().filter_map(Member::group);
        let rank =
            |&group: &GroupId| (groups().filter(|&other| other == group).count(), Some(group) == self.group);
        self.group = groups().max_by_key(rank);
        for member in &mut self.members {
            member.attach(self.group.is_some() && member.group() == self.group);
        }
    }
}

impl Member {
    /// The receive machine. `view` is what the partner believes of this end.
    fn record(&mut self, end: End, view: End, now: Duration) {
        let is_matched = view.matches(self.actor, AGGREGATION) || !end.has(AGGREGATION);
        self.needs_to_transmit |= !view.matches(self.actor, ALWAYS | SYNCHRONIZATION);
        let is_in_sync = is_matched && end.has(SYNCHRONIZATION);
        self.partner = Some(Partner { end, is_in_sync, heard: now, expires: now + SHORT_TIMEOUT_TIME });
    }

    /// Its receive ring has overflowed, and the partner's frames may be among those lost. If it left the bond, the
    /// partner would overload the next member.
    pub(super) fn extend_timeout(&mut self, now: Duration) {
        if let Some(partner) = &mut self.partner {
            partner.expires = (now + SHORT_TIMEOUT_TIME).min(partner.heard + LONG_TIMEOUT_TIME);
        }
    }

    fn group(&self) -> Option<GroupId> {
        let end = self.partner?.end;
        Some((
            end.system,
            end.system_priority.get(),
            end.key.get(),
            (!end.has(AGGREGATION)).then(|| end.port.get()),
        ))
    }

    /// The mux machine, with independent control of collecting and distributing.
    fn attach(&mut self, is_selected: bool) {
        let state = match self.partner {
            None => DEFAULTED,
            Some(_) if !is_selected => 0,
            Some(partner) if !partner.is_in_sync => SYNCHRONIZATION,
            Some(partner) if !partner.end.has(COLLECTING) => SYNCHRONIZATION | COLLECTING,
            Some(_) => SYNCHRONIZATION | COLLECTING | DISTRIBUTING,
        };
        self.needs_to_transmit |= self.actor.state != ALWAYS | state;
        self.actor.state = ALWAYS | state;
    }

    /// The frame that is due, if any. One goes every second, which also suits a partner that asks for fewer.
    pub(super) fn transmit(&mut self, now: Duration) -> Option<Frame> {
        let is_long_ago = |sent: Option<Duration>| sent.is_none_or(|sent| now - sent >= FAST_PERIODIC_TIME);
        let [oldest, .., latest] = self.sent;
        if !(self.is_enabled && (is_long_ago(latest) || self.needs_to_transmit && is_long_ago(oldest))) {
            return None;
        }
        self.needs_to_transmit = false;
        self.sent[0] = Some(now);
        self.sent.rotate_left(1);
        let view = |Partner { end, is_in_sync, .. }| End {
            state: if is_in_sync { end.state } else { end.state & !SYNCHRONIZATION },
            ..end
        };
        // With the short timeout in place of a partner, one that has fallen silent is asked to send often.
        Some(pdu::lacp(self.actor, self.partner.map_or(End { state: SHORT_TIMEOUT, ..End::default() }, view)))
    }

    /// Its frames are accepted from here on, since a partner with coupled control does not wait to be told.
    pub(super) fn is_attached(&self) -> bool {
        self.actor.has(SYNCHRONIZATION)
    }

    pub(super) fn is_distributing(&self) -> bool {
        self.actor.has(DISTRIBUTING)
    }

    /// The partner's system.
    pub(super) fn partner(&self) -> Option<[u8; 6]> {
        self.partner.map(|partner| partner.end.system)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK: Duration = Duration::from_millis(100);

    fn bond(system: u8, members: usize) -> Aggregator {
        Aggregator::new([2, 0, 0, 0, 0, system], members)
    }

    /// Each wire joins a bond's member to another's. Returns how many frames the first bond sent.
    fn run(bonds: &mut [Aggregator], wires: &[[(usize, usize); 2]], ticks: std::ops::Range<u32>) -> usize {
        let mut sent = 0;
        for now in ticks.map(|tick| TICK * tick) {
            bonds.iter_mut().for_each(|bond| bond.update(std::iter::repeat(true), now));
            for (from, to) in wires.iter().flat_map(|&[one, other]| [(one, other), (other, one)]) {
                if let Some(frame) = bonds[from.0].members[from.1].transmit(now) {
                    sent += usize::from(from.0 == 0);
                    bonds[to.0].receive(to.1, &frame, now);
                }
            }
        }
        sent
    }

    fn distributing(bond: &Aggregator) -> Vec<bool> {
        bond.members.iter().map(Member::is_distributing).collect()
    }

    #[test]
    fn a_member_leaves_at_once_with_its_link_and_after_three_silent_seconds() {
        let (mut bonds, wires) = ([bond(1, 2), bond(2, 2)], [[(0, 0), (1, 0)], [(0, 1), (1, 1)]]);
        run(&mut bonds, &wires, 0..20);
        assert_eq!(run(&mut bonds, &wires, 20..120), 2 * 10);
        assert_eq!(distributing(&bonds[0]), [true, true]);

        run(&mut bonds, &wires[..1], 120..138);
        assert_eq!(distributing(&bonds[0]), [true, true]);
        run(&mut bonds, &wires[..1], 138..151);
        assert_eq!(distributing(&bonds[0]), [true, false]);
        bonds[0].update([false, true].into_iter(), TICK * 151);
        assert_eq!(distributing(&bonds[0]), [false, false]);
    }

    #[test]
    fn an_overloaded_member_stays_for_the_long_timeout() {
        let mut bonds = [bond(1, 1), bond(2, 1)];
        run(&mut bonds, &[[(0, 0), (1, 0)]], 0..20);
        let stays = |second: &u32| {
            bonds[0].members[0].extend_timeout(TICK * 10 * *second);
            run(&mut bonds, &[], 10 * second..10 * second + 10);
            bonds[0].members[0].is_distributing()
        };
        assert_eq!((2..200).take_while(stays).last(), Some(90));
    }

    #[test]
    fn a_member_that_leads_to_another_switch_or_back_to_the_bond_is_left_out() {
        let wires = [[(0, 0), (1, 0)], [(0, 1), (2, 0)], [(0, 2), (2, 1)], [(0, 3), (0, 4)]];
        let mut bonds = [bond(1, 5), bond(2, 1), bond(3, 2)];
        run(&mut bonds, &wires, 0..30);
        assert_eq!(distributing(&bonds[0]), [false, true, true, false, false]);
        assert_eq!(distributing(&bonds[1]), [false]);
    }

    #[test]
    fn a_flood_draws_three_frames_a_second_and_a_short_frame_nothing() {
        let (mut ours, stranger) = (bond(1, 1), pdu::lacp(bond(2, 1).members[0].actor, End::default()));
        ours.receive(0, &stranger[..60], Duration::ZERO);
        assert_eq!(ours.members[0].partner(), None);
        let answer = |tick| {
            ours.receive(0, &stranger, TICK * tick);
            ours.update([true].into_iter(), TICK * tick);
            ours.members[0].transmit(TICK * tick)
        };
        assert_eq!((0..20).filter_map(answer).count(), 6);
        assert!(!ours.members[0].is_distributing());
    }

    #[test]
    fn a_marker_is_answered_and_an_answer_is_not() {
        let mut marker = [0; 124];
        marker[12..30].copy_from_slice(&[0x88, 0x09, 2, 1, 1, 16, 0, 7, 2, 0, 0, 0, 0, 9, 1, 2, 3, 4]);
        let answer = bond(1, 1).receive(0, &marker, Duration::ZERO).unwrap();
        assert_eq!(answer[..18], [1, 0x80, 0xc2, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x88, 0x09, 2, 1, 2, 16]);
        assert_eq!(answer[18..], marker[18..]);
        assert_eq!(bond(1, 1).receive(0, &answer, Duration::ZERO), None);
    }
}
