//! A set of places in a burst.

use std::num::NonZero;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub, SubAssign};

use crate::BURST;
use crate::vector::{Column, Vectors, unrolled};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::pipeline) struct Places(u64);

impl Places {
    pub const NONE: Places = Places(0);

    #[inline(always)]
    pub fn first(count: usize) -> Places {
        Places(!u64::MAX.unbounded_shl(count as u32))
    }

    #[inline(always)]
    pub fn only(place: usize) -> Places {
        Places(1 << place)
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub fn has(self, place: usize) -> bool {
        self.0 >> place & 1 != 0
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        self.0.count_ones() as usize
    }

    #[inline(always)]
    pub fn lowest(mut self) -> Option<usize> {
        // A branch that is foreseen, so that the caller need not wait for the set.
        if self.has(0) {
            return Some(0);
        }
        std::hint::cold_path();
        self.next()
    }

    /// One more than the highest.
    #[inline(always)]
    pub fn end(self) -> usize {
        (u64::BITS - self.0.leading_zeros()) as usize
    }

    /// Those that pass `test`. It is asked of every place there is, and should neither branch nor panic.
    #[inline(always)]
    pub fn narrow(self, vectors: Vectors, test: impl Fn(usize) -> bool) -> Places {
        if self.is_empty() {
            return self;
        }
        let mut flags = [false; BURST];
        for (place, flag) in flags.iter_mut().enumerate() {
            *flag = test(place);
        }
        Places(self.0 & vectors.bits(&flags))
    }

    /// Those that pass `test`, which is asked of them alone, in order.
    #[inline(always)]
    pub fn retain(self, mut test: impl FnMut(usize) -> bool) -> Places {
        let mut passed = 0;
        for place in self {
            passed |= u64::from(test(place)) << place;
        }
        Places(passed)
    }

    /// For each of them, how many come before it.
    #[inline(always)]
    pub fn ranks(self) -> Column {
        let mut ranks = Column::of(|place| place as u32);
        if self != Places::first(self.size()) {
            for (place, rank) in self.zip(0..) {
                ranks[place] = rank;
            }
        }
        ranks
    }

    #[inline(always)]
    pub fn sum(self, column: &Column) -> u32 {
        let mut sum = 0;
        for (place, &value) in column.iter().enumerate() {
            sum += if self.has(place) { value } else { 0 };
        }
        sum
    }

    /// Quicker than iterating, when it has the whole of a full burst.
    #[inline(always)]
    pub fn each(self, mut visit: impl FnMut(usize)) {
        if self == Places::first(BURST) {
            for eight in 0..BURST / 8 {
                unrolled(
                    8,
                    #[inline(always)]
                    |place| visit(8 * eight + place),
                );
            }
        } else {
            for place in self {
                visit(place);
            }
        }
    }
}

impl Iterator for Places {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let place = NonZero::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(place as usize)
    }
}

impl BitAnd for Places {
    type Output = Places;

    #[inline(always)]
    fn bitand(self, other: Places) -> Places {
        Places(self.0 & other.0)
    }
}

impl BitOr for Places {
    type Output = Places;

    #[inline(always)]
    fn bitor(self, other: Places) -> Places {
        Places(self.0 | other.0)
    }
}

impl BitOrAssign for Places {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Places) {
        self.0 |= other.0;
    }
}

impl Sub for Places {
    type Output = Places;

    #[inline(always)]
    fn sub(self, other: Places) -> Places {
        Places(self.0 & !other.0)
    }
}

impl SubAssign for Places {
    #[inline(always)]
    fn sub_assign(&mut self, other: Places) {
        self.0 &= !other.0;
    }
}
