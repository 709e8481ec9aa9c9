//! A short list whose entries have lifetimes.

use std::time::Duration;

use sixway_dataplane::Time;

pub struct Entry<K, V> {
    pub key: K,
    pub value: V,
    pub renewed: Time,
    pub until: Time,
}

/// In the order in which they were added, and at most `LIMIT`.
pub struct Expiring<K, V, const LIMIT: usize>(Vec<Entry<K, V>>);

impl<K, V, const LIMIT: usize> Default for Expiring<K, V, LIMIT> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

/// All ones means infinity, and 136 years is as good.
pub fn after(now: Time, seconds: u32) -> Time {
    now + Duration::from_secs(seconds.into())
}

impl<K: PartialEq, V, const LIMIT: usize> Expiring<K, V, LIMIT> {
    pub fn iter(&self) -> impl Iterator<Item = &Entry<K, V>> + Clone {
        self.0.iter()
    }

    pub fn get(&self, key: &K) -> Option<&Entry<K, V>> {
        self.0.iter().find(|entry| entry.key == *key)
    }

    pub fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.0.iter_mut().find(|entry| entry.key == *key).map(|entry| &mut entry.value)
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut V> {
        self.0.iter_mut().map(|entry| &mut entry.value)
    }

    /// A lifetime that is over removes the entry. A full list gives up the one that was renewed longest ago.
    pub fn renew(&mut self, key: K, value: V, until: Time, now: Time) {
        if until <= now {
            return self.retain(|entry| entry.key != key);
        }
        let entry = Entry { key, value, renewed: now, until };
        if let Some(known) = self.0.iter_mut().find(|known| known.key == entry.key) {
            *known = entry;
            return;
        }
        if let Some(oldest) =
            (0..LIMIT).filter(|_| self.0.len() == LIMIT).min_by_key(|&at| self.0[at].renewed)
        {
            self.0.remove(oldest);
        }
        self.0.push(entry);
    }

    pub fn retain(&mut self, condition: impl FnMut(&Entry<K, V>) -> bool) {
        self.0.retain(condition);
    }

    /// Removes what has expired. Returns when the next will.
    pub fn expire(&mut self, now: Time) -> Option<Time> {
        self.retain(|entry| entry.until > now);
        self.iter().map(|entry| entry.until).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_list_gives_up_what_was_renewed_longest_ago_but_not_for_a_withdrawal() {
        let (mut list, at) = (Expiring::<char, (), 2>::default(), |seconds| after(Time::default(), seconds));
        for (key, now, until) in [('a', 0, 100), ('b', 1, 200), ('a', 2, 100), ('c', 3, 50), ('d', 4, 4)] {
            list.renew(key, (), at(until), at(now));
        }
        assert_eq!(String::from_iter(list.iter().map(|entry| entry.key)), "ac");
        assert_eq!(list.expire(at(50)), Some(at(100)));
    }
}
