//! The routes that compete for each prefix. Nearly every prefix has only one, which is kept in 8 bytes.

use std::num::NonZeroU32;

use ipnet::IpNet;
use sixway_dataplane::fib;
use slab::Slab;
use smallvec::{SmallVec, smallvec};

use super::interner::Interner;
use super::prefix_map::PrefixMap;
use crate::compile::Origin;

/// The most preferred sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Preference {
    /// Lower for a longer source prefix, which goes before any metric. Only the box's own addresses go before that.
    pub breadth: u8,
    /// As in [`fib::GroupMember`].
    pub source: Option<NonZeroU32>,
    pub metric: u32,
    pub origin: Origin,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Candidate {
    pub preference: Preference,
    pub path: fib::Route,
}

/// Sorted, and each with how many times it is stated.
pub(super) type List = SmallVec<[(Candidate, u32); 2]>;

#[derive(Clone, Copy)]
enum Stored {
    /// `preference` is one more than its number.
    One {
        preference: NonZeroU32,
        path: fib::Route,
    },
    Several(u32),
}

#[derive(Default)]
pub(super) struct Candidates {
    prefixes: PrefixMap<Stored>,
    preferences: Interner<Preference>,
    lists: Slab<List>,
}

impl Candidates {
    pub fn edit<T>(&mut self, prefix: IpNet, edit: impl FnOnce(&mut List) -> T) -> T {
        let (Self { prefixes, preferences, lists }, mut outcome) = (self, None);
        prefixes.update(prefix, |stored| {
            let mut list = match stored {
                None => List::new(),
                Some(Stored::Several(number)) => lists.remove(number as usize),
                Some(Stored::One { preference, path }) => {
                    let preference = *preferences.value(preference.get() - 1);
                    preferences.release(&preference, drop);
                    smallvec![(Candidate { preference, path }, 1)]
                }
            };
            outcome = Some(edit(&mut list));
            match list[..] {
                [] => None,
                [(Candidate { preference, path }, 1)] => {
                    let preference = NonZeroU32::MIN.saturating_add(preferences.acquire(preference, drop));
                    Some(Stored::One { preference, path })
                }
                _ => Some(Stored::Several(lists.insert(list) as u32)),
            }
        });
        outcome.expect("the edit has run")
    }

    pub fn starting_at(&self, start: IpNet) -> impl Iterator<Item = (IpNet, List)> {
        self.prefixes.starting_at(start).map(|(prefix, stored)| match stored {
            Stored::Several(number) => (prefix, self.lists[number as usize].clone()),
            Stored::One { preference, path } => {
                let preference = *self.preferences.value(preference.get() - 1);
                (prefix, smallvec![(Candidate { preference, path }, 1)])
            }
        })
    }
}
