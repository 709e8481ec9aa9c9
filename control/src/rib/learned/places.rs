//! An ordered map of Linux's routes. Most are IPv4, whose keys it keeps in under a third of the room.

use std::collections::BTreeMap;
use std::ops::Bound;

use ipnet::{IpNet, Ipv4Net};

use crate::linux::RouteKey;

/// A route's key, and its position among its ties.
pub(super) type Place = (RouteKey, u8);

/// Its fields are in the order of a [`Place`]'s.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ipv4Place {
    to: Ipv4Net,
    priority: u32,
    position: u8,
}

impl Ipv4Place {
    fn of((RouteKey { to, priority, .. }, position): Place) -> Option<Self> {
        if let IpNet::V4(to) = to { Some(Self { to, priority, position }) } else { None }
    }

    fn place(self) -> Place {
        (RouteKey { to: self.to.into(), from: None, priority: self.priority }, self.position)
    }
}

#[derive(Default)]
pub(super) struct Places<T> {
    ipv4: BTreeMap<Ipv4Place, T>,
    ipv6: BTreeMap<Place, T>,
}

impl<T: Copy> Places<T> {
    pub fn len(&self) -> usize {
        self.ipv4.len() + self.ipv6.len()
    }

    pub fn get(&self, place: Place) -> Option<T> {
        Ipv4Place::of(place).map_or_else(|| self.ipv6.get(&place), |place| self.ipv4.get(&place)).copied()
    }

    pub fn insert(&mut self, place: Place, value: T) -> Option<T> {
        match Ipv4Place::of(place) {
            Some(place) => self.ipv4.insert(place, value),
            None => self.ipv6.insert(place, value),
        }
    }

    pub fn remove(&mut self, place: Place) -> Option<T> {
        Ipv4Place::of(place).map_or_else(|| self.ipv6.remove(&place), |place| self.ipv4.remove(&place))
    }

    /// In order, with IPv4 first. `None` is before them all.
    pub fn after(&self, last: Option<Place>) -> impl Iterator<Item = (Place, T)> {
        fn beyond<K>(last: Option<K>) -> (Bound<K>, Bound<K>) {
            (last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded)
        }
        let has_ipv4 = last.is_none_or(|(key, _)| key.to.addr().is_ipv4());
        let ipv4 = has_ipv4.then(|| self.ipv4.range(beyond(last.and_then(Ipv4Place::of))));
        let ipv4 = ipv4.into_iter().flatten().map(|(place, &value)| (place.place(), value));
        ipv4.chain(self.ipv6.range(beyond(last)).map(|(&place, &value)| (place, value)))
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.ipv4.values_mut().chain(self.ipv6.values_mut())
    }
}
