//! Several devices as one port, by LACP (IEEE 802.1AX).
//!
//! DPDK's own bonding driver is not used: it cannot have a Linux interface as a member, and it moves the
//! flows of every member when one fails.

mod flows;
mod lacp;
mod pdu;
pub(crate) mod queues;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use self::lacp::{Aggregator, Member};
pub(crate) use self::pdu::SLOW_PROTOCOLS_GROUP;
use self::queues::{Receiver, Sender, Shared};
use crate::ethdev::Fault;
use crate::{Link, MemberStatus, Port, PortStats};

const OVERLOAD_CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Bond {
    /// How messages name the port.
    name: String,
    pub members: Vec<Port>,
    /// Each member's device.
    devices: Vec<String>,
    /// The devices that were not there at the start.
    missing: Vec<String>,
    pub mac: [u8; 6],
    lacp: Aggregator,
    shared: Arc<Shared>,
    started: Instant,
    next_overload_check: Duration,
    /// Each member's `rx_missed` at the last one.
    missed: Vec<u64>,
    /// Each member's, as last logged.
    faults: Vec<Option<Fault>>,
}

impl Bond {
    /// There are 1 to 32 members, which all accept the first one's MAC address.
    pub(crate) fn new(
        name: &str,
        members: Vec<(String, Port)>,
        missing: Vec<String>,
    ) -> (Self, Vec<Receiver>, Vec<Sender>) {
        let (devices, mut members): (_, Vec<Port>) = members.into_iter().unzip();
        let (shared, receivers, senders) = queues::join(members.iter_mut().map(Port::take_queues).collect());
        let (name, mac) = (format!("port {name:?}"), members[0].mac());
        let lacp = Aggregator::new(mac, members.len());
        let bond = Self {
            missed: vec![0; members.len()],
            faults: vec![None; members.len()],
            name,
            members,
            devices,
            missing,
            mac,
            lacp,
            shared,
            started: Instant::now(),
            next_overload_check: Duration::ZERO,
        };
        (bond, receivers, senders)
    }

    /// Runs LACP. A member's flows move at the first call after its link has failed.
    pub(crate) fn maintain(&mut self) {
        let now = self.started.elapsed();
        for (index, inbox) in self.shared.inboxes.iter().enumerate() {
            for frame in std::iter::from_fn(|| inbox.pop()).take(inbox.capacity()) {
                if let Some(answer) = self.lacp.receive(index, &frame, now) {
                    self.send(index, &answer);
                }
            }
        }
        self.check_for_overload(now);
        self.lacp.update(self.members.iter().map(|member| member.link().up), now);
        self.publish();
        for index in 0..self.members.len() {
            if let Some(frame) = self.lacp.members[index].transmit(now) {
                self.send(index, &frame);
            }
        }
    }

    fn check_for_overload(&mut self, now: Duration) {
        if now < self.next_overload_check {
            return;
        }
        self.next_overload_check = now + OVERLOAD_CHECK_INTERVAL;
        for (index, member) in self.members.iter().enumerate() {
            let missed = member.stats().rx_missed;
            if missed > std::mem::replace(&mut self.missed[index], missed) {
                self.lacp.members[index].extend_timeout(now);
            }
        }
    }

    /// Tells the workers which members to use, and logs the changes.
    fn publish(&mut self) {
        let mask = |has: fn(&Member) -> bool| {
            self.lacp.members.iter().rev().fold(0, |mask, member| mask << 1 | u32::from(has(member)))
        };
        self.shared.collecting.store(mask(Member::is_attached), Relaxed);
        let usable = mask(Member::is_distributing);
        let changed = usable ^ self.shared.distributing.swap(usable, Relaxed);
        for (index, device) in self.devices.iter().enumerate() {
            // A card's link may go down before its fault is reported.
            let fault = self.members[index].fault();
            let is_new_fault = std::mem::replace(&mut self.faults[index], fault) != fault;
            match (fault.filter(|_| is_new_fault), changed >> index & 1, usable >> index & 1) {
                (Some(fault), ..) => {
                    tracing::warn!("{}: {device} has left the bond until sixway restarts: {fault}", self.name)
                }
                (None, 1, 1) => tracing::info!("{}: {device} has joined the bond", self.name),
                (None, 1, _) => tracing::warn!("{}: {device} has left the bond", self.name),
                _ => {}
            }
        }
    }

    /// A frame that finds no room is lost, and the next follows in a second.
    fn send(&self, member: usize, frame: &[u8]) {
        if let Some(buffer) = self.members[member].pool().copy(frame) {
            drop(self.shared.outbox.push((member, buffer)));
        }
    }

    pub(crate) fn link(&self) -> Link {
        let used = self.members.iter().zip(&self.lacp.members).filter(|(_, lacp)| lacp.is_distributing());
        let add = |sum: Link, (member, _): (&Port, _)| Link {
            up: true,
            speed_mbps: sum.speed_mbps.saturating_add(member.link().speed_mbps),
        };
        used.fold(Link::default(), add)
    }

    pub(crate) fn stats(&self) -> PortStats {
        let add = |sum: PortStats, it: PortStats| PortStats {
            rx_missed: sum.rx_missed + it.rx_missed,
            rx_errors: sum.rx_errors + it.rx_errors,
            rx_no_buffer: sum.rx_no_buffer + it.rx_no_buffer,
            tx_errors: sum.tx_errors + it.tx_errors,
        };
        let own = PortStats { tx_errors: self.shared.unsent.load(Relaxed), ..PortStats::default() };
        self.members.iter().map(Port::stats).fold(own, add)
    }

    pub(crate) fn statuses(&self) -> Vec<MemberStatus> {
        let status = |(index, (member, lacp)): (usize, (&Port, &Member))| MemberStatus {
            device: self.devices[index].clone(),
            driver: member.driver().to_owned(),
            link: member.link(),
            is_active: lacp.is_distributing(),
            partner: lacp.partner(),
            rx_packets: self.shared.total(index, |counts| &counts.received),
            rx_discarded: self.shared.total(index, |counts| &counts.discarded),
            tx_packets: self.shared.total(index, |counts| &counts.sent),
        };
        let down = |device: &String| MemberStatus { device: device.clone(), ..MemberStatus::default() };
        let present = self.members.iter().zip(&self.lacp.members).enumerate().map(status);
        present.chain(self.missing.iter().map(down)).collect()
    }
}
