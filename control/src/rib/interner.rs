//! Gives equal values one number, which they keep for as long as anything uses them.

use std::collections::BTreeMap;

use slab::Slab;

pub(super) struct Interner<T> {
    numbers: BTreeMap<T, u32>,
    /// Each value, and how many use it.
    values: Slab<(T, usize)>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { numbers: BTreeMap::new(), values: Slab::new() }
    }
}

impl<T: Clone + Ord> Interner<T> {
    /// `on_first_use` hears of a number that is new.
    pub fn acquire(&mut self, value: T, on_first_use: impl FnOnce(u32)) -> u32 {
        let number = *self.numbers.entry(value).or_insert_with_key(|value| {
            let number = self.values.insert((value.clone(), 0)) as u32;
            on_first_use(number);
            number
        });
        self.values[number as usize].1 += 1;
        number
    }

    /// `on_last_use` hears of a number that is now free.
    pub fn release(&mut self, value: &T, on_last_use: impl FnOnce(u32)) {
        let number = self.numbers[value];
        self.values[number as usize].1 -= 1;
        if self.values[number as usize].1 == 0 {
            self.values.remove(number as usize);
            self.numbers.remove(value);
            on_last_use(number);
        }
    }

    pub fn value(&self, number: u32) -> &T {
        &self.values[number as usize].0
    }

    pub fn number(&self, value: &T) -> Option<u32> {
        self.numbers.get(value).copied()
    }
}
