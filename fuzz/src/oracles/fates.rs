//! Every packet has one fate, the counters say the same, and what is sent bears it out.

use std::panic::{RefUnwindSafe, catch_unwind, resume_unwind};

use sixway_control::totals::Totals;
use sixway_dataplane::{DropReason, Fate};

/// What is known of one received frame.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub fate: Option<Fate>,
    /// RFC 3964 says so.
    pub must_drop: bool,
    /// Whether it has a flow label by which it is known when it leaves.
    pub is_labelled: bool,
    /// The device and the VLAN of each copy that left.
    pub exits: Vec<(usize, Option<u16>)>,
}

impl Entry {
    pub fn settle(&mut self, fate: Fate) {
        assert_eq!(self.fate.replace(fate), None, "a second fate");
        assert!(!self.must_drop || fate.drop_reason().is_some(), "RFC 3964 §5.2 forbids what was {fate:?}");
    }

    pub fn leave(&mut self, exit: (usize, Option<u16>), is_multicast: bool) {
        assert!(
            self.exits.is_empty() || is_multicast && !self.exits.contains(&exit),
            "a packet was multiplied"
        );
        self.exits.push(exit);
    }

    /// At the end, when every timer has run out.
    pub fn close(&self) {
        match self.fate.expect("a packet never met its fate") {
            Fate::Forwarded(_) => {
                assert!(!self.is_labelled || !self.exits.is_empty(), "forwarded, but not sent")
            }
            Fate::Dropped(reason) => assert!(self.exits.is_empty(), "sent, but dropped as {reason:?}"),
            Fate::Consumed => {}
            Fate::Held => panic!("a packet never met its fate"),
        }
    }
}

/// `held` is the stack's count. No packet is on its way to the stack.
pub fn check_balance(totals: &Totals, held: usize) {
    let settled = totals.forwarded + totals.consumed + totals.dropped();
    assert_eq!(totals.received(), settled + held as u64, "the counters are out of balance");
}

pub fn check_counters(totals: &Totals, entries: &[Entry]) {
    let (mut forwarded, mut consumed, mut drops) = (0, 0, vec![0; DropReason::ALL.len()]);
    for fate in entries.iter().filter_map(|entry| entry.fate) {
        match fate {
            Fate::Forwarded(_) => forwarded += 1,
            Fate::Consumed => consumed += 1,
            Fate::Dropped(reason) => drops[reason as usize] += 1,
            Fate::Held => {}
        }
    }
    assert_eq!(
        (totals.received(), totals.forwarded, totals.consumed, &totals.drops),
        (entries.len() as u64, forwarded, consumed, &drops),
        "the counters disagree with the fates"
    );
}

/// Whatever `work` allocates, it frees. Only a second run counts, as a first may fill a cache.
pub fn check_no_leak(work: impl Fn() + RefUnwindSafe) {
    let leaked = || {
        // A panic must not pass through the counter, which would never end that measurement.
        let mut outcome = Ok(());
        let usage = allocation_counter::measure(|| outcome = catch_unwind(&work));
        outcome.map_or_else(|panic| resume_unwind(panic), |()| usage.bytes_current)
    };
    assert!(leaked() <= 0 || leaked() <= 0, "memory leaked");
}
