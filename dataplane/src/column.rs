//! One word of each packet in a burst, and loops over such columns that compile to vector instructions.
//!
//! A closure that is given to these loops also runs for packets outside the mask, on whatever their columns
//! hold. So it must have no effect and must not panic. It is quick only if it needs no branch and no table.
#![allow(
    clippy::needless_range_loop,
    reason = "the compiler turns plain loops into vector instructions best"
)]

use crate::vector::{HALF, Vectors};
use crate::{BURST, PacketMask};

pub type Column = [u32; BURST];

/// Calls `each` with the first index and the bits of each half of a burst that has any of `packets`.
#[inline(always)]
fn halves(packets: PacketMask, mut each: impl FnMut(usize, u32)) {
    // As a loop, this would leave the compiler bounds checks that keep it from using vectors throughout.
    let (low, high) = (packets.0 as u32, (packets.0 >> HALF) as u32);
    if low != 0 {
        each(0, low);
    }
    if high != 0 {
        each(HALF, high);
    }
}

/// All ones if `bits` has this bit, and otherwise zero.
#[inline(always)]
fn spread(bits: u32, bit: usize) -> u32 {
    ((bits << (31 - bit)) as i32 >> 31) as u32
}

/// Sets the words of `packets`, and overwrites any others.
#[inline(always)]
pub fn fill<const N: usize>(
    packets: PacketMask,
    columns: &mut [Column; N],
    words: impl Fn(usize) -> [u32; N],
) {
    halves(
        packets,
        #[inline(always)]
        |first, _| {
            for index in first..first + HALF {
                let words = words(index);
                for column in 0..N {
                    columns[column][index] = words[column];
                }
            }
        },
    );
}

/// [`fill`] for one column. `word` is also given what was there.
#[inline(always)]
pub fn map(packets: PacketMask, column: &mut Column, word: impl Fn(usize, u32) -> u32) {
    replace(
        packets,
        column,
        #[inline(always)]
        |index, old, _| word(index, old),
    );
}

/// As [`map`], but the words of other packets stay.
#[inline(always)]
pub fn update(packets: PacketMask, column: &mut Column, word: impl Fn(usize, u32) -> u32) {
    replace(
        packets,
        column,
        #[inline(always)]
        |index, old, ones| old ^ (old ^ word(index, old)) & ones,
    );
}

/// `word` is given all ones for one of `packets`, and otherwise zero.
#[inline(always)]
fn replace(packets: PacketMask, column: &mut Column, word: impl Fn(usize, u32, u32) -> u32) {
    halves(
        packets,
        #[inline(always)]
        |first, bits| {
            let mut words = [0; HALF];
            for bit in 0..HALF {
                words[bit] = word(first + bit, column[first + bit], spread(bits, bit));
            }
            // Or the compiler would skip the unchanged words with masked stores, which are slow on AMD CPUs.
            std::hint::black_box(&mut *column);
            column[first..first + HALF].copy_from_slice(&words);
        },
    );
}

#[inline(always)]
pub fn sum(packets: PacketMask, word: impl Fn(usize) -> u32) -> usize {
    let mut sum = 0;
    halves(
        packets,
        #[inline(always)]
        |first, bits| {
            for bit in 0..HALF {
                sum += word(first + bit) & spread(bits, bit);
            }
        },
    );
    sum as usize
}

impl Vectors {
    /// Those of `packets` that pass `test`.
    #[inline(always)]
    pub fn filter(self, packets: PacketMask, test: impl Fn(usize) -> bool) -> PacketMask {
        let mut passed = 0;
        halves(
            packets,
            #[inline(always)]
            |first, bits| {
                let mut flags = [0; HALF];
                for bit in 0..HALF {
                    flags[bit] = u32::from(test(first + bit)).wrapping_neg();
                }
                passed |= u64::from(bits & self.collect_flags(&flags)) << first;
            },
        );
        PacketMask(passed)
    }

    /// Those of `packets` whose word has `value` in its `bits`.
    #[inline(always)]
    pub fn select(self, packets: PacketMask, column: &Column, bits: u32, value: u32) -> PacketMask {
        self.filter(packets, |index| column[index] & bits == value)
    }

    /// Those of `packets` whose word has any of `bits`.
    #[inline(always)]
    pub fn having(self, packets: PacketMask, column: &Column, bits: u32) -> PacketMask {
        packets - self.select(packets, column, bits, 0)
    }

    /// The word of the first of `packets`, and all of them that have it.
    #[inline(always)]
    pub fn first_group(self, mut packets: PacketMask, column: &Column) -> Option<(u32, PacketMask)> {
        let (all, word) = (packets, column[packets.next()?]);
        Some((word, self.select(all, column, u32::MAX, word)))
    }

    /// Takes the [`Self::first_group`] out of `packets`.
    #[inline(always)]
    pub fn take_group(self, packets: &mut PacketMask, column: &Column) -> Option<(u32, PacketMask)> {
        let (word, group) = self.first_group(*packets, column)?;
        *packets -= group;
        Some((word, group))
    }

    /// The word that all of `packets` have, if they do.
    #[inline(always)]
    pub fn common(self, packets: PacketMask, column: &Column) -> Option<u32> {
        self.first_group(packets, column).filter(|&(_, group)| group == packets).map(|(word, _)| word)
    }

    /// Reads a table entry for each of `packets` by its key, or just once if all have the same key. `entry` is
    /// called for no other packet, and their words stay.
    #[inline(always)]
    pub fn gather<const N: usize>(
        self,
        packets: PacketMask,
        keys: &Column,
        columns: [&mut Column; N],
        entry: impl Fn(u32) -> [u32; N],
    ) {
        self.gather_prefetched(packets, keys, columns, |_| {}, entry);
    }

    /// [`Self::gather`] for a table too large for the cache. A CPU overlaps more misses in a loop that only
    /// prefetches than in one that loads.
    #[inline(always)]
    pub fn gather_prefetched<const N: usize>(
        self,
        packets: PacketMask,
        keys: &Column,
        columns: [&mut Column; N],
        prefetch: impl Fn(u32),
        entry: impl Fn(u32) -> [u32; N],
    ) {
        if let Some(key) = self.common(packets, keys) {
            let words = entry(key);
            for column in 0..N {
                match packets.0 {
                    u64::MAX => *columns[column] = [words[column]; _],
                    _ => update(packets, columns[column], |_, _| words[column]),
                }
            }
            return;
        }
        for index in packets {
            prefetch(keys[index]);
        }
        for index in packets {
            let words = entry(keys[index]);
            for column in 0..N {
                columns[column][index] = words[column];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn column(limit: u32) -> impl Strategy<Value = Column> {
        prop::collection::vec(0..limit, BURST).prop_map(|words| words.try_into().unwrap())
    }

    fn mask() -> impl Strategy<Value = PacketMask> {
        prop_oneof![any::<u64>(), Just(u64::MAX), (0..64).prop_map(|bit| 1u64 << bit)].prop_map(PacketMask)
    }

    proptest! {
        #[test]
        fn every_set_selects_the_same(column in column(8), packets in mask(), value in 0..4u32) {
            let expected = Vec::from_iter(packets.filter(|&index| column[index] % 4 == value));
            for vectors in Vectors::available() {
                prop_assert_eq!(&Vec::from_iter(vectors.select(packets, &column, 3, value)), &expected);
            }
        }

        #[test]
        fn gathering_changes_only_the_words_of_the_mask(keys in (1..3u32).prop_flat_map(column), packets in mask()) {
            let mut column = [9; _];
            Vectors::fastest().gather(packets, &keys, [&mut column], |key| [key + 1]);
            prop_assert_eq!(column, std::array::from_fn(|index| if packets.has(index) { keys[index] + 1 } else { 9 }));
            prop_assert_eq!(sum(packets, |index| keys[index]), packets.map(|index| keys[index] as usize).sum::<usize>());
        }
    }
}
