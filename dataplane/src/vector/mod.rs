//! Vector instructions, chosen when the program runs.
//!
//! The shortcut keeps a burst's headers as columns, and is written as plain loops over them. The compiler
//! makes vector code of those, once for each set of instructions. Only turning rows into columns and back
//! is written by hand. This is the one module outside `sixway-dpdk` that has `unsafe`.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod transpose;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::fmt;
use std::ops::{Deref, DerefMut};

use crate::BURST;

/// Keeps a vector's load or store within one cache line.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, align(64))]
pub struct Aligned<T>(pub T);

impl<T> Deref for Aligned<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

/// One word of each packet in a burst.
pub type Column = Aligned<[u32; BURST]>;
/// `N` words of each packet in a burst. `N` is a power of two.
pub type Rows<const N: usize> = Aligned<[[u32; N]; BURST]>;

impl Column {
    pub const ZERO: Column = Aligned([0; BURST]);

    #[inline(always)]
    pub fn all(word: u32) -> Column {
        Aligned([word; BURST])
    }

    #[inline(always)]
    pub fn of(word: impl Fn(usize) -> u32) -> Column {
        let mut column = Column::ZERO;
        for (place, cell) in column.iter_mut().enumerate() {
            *cell = word(place);
        }
        column
    }
}

/// The low half of a 64-bit number that is shifted right. In 32-bit arithmetic, a vector does twice as many.
#[inline(always)]
pub(crate) fn shift_halves(high: u32, low: u32, shift: u32) -> u32 {
    if shift < 32 { high << 1 << (31 - shift) | low >> shift } else { high.wrapping_shr(shift) }
}

/// A loop of at most 16 turns, written out. The compiler does not do that to one that has branches.
#[inline(always)]
pub(crate) fn unrolled(turns: usize, mut turn: impl FnMut(usize)) {
    macro_rules! turns {
        ($($index:literal)*) => {$(
            if $index < turns {
                turn($index);
            }
        )*};
    }
    turns!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
}

/// A set of instructions that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vectors(Set);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Set {
    /// What the program was compiled for.
    Baseline,
    /// The least that DPDK runs on.
    #[cfg(target_arch = "x86_64")]
    Sse4,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Vectors {
    /// The fastest comes last.
    pub fn available() -> Vec<Vectors> {
        let sets = [
            (Set::Baseline, true),
            #[cfg(target_arch = "x86_64")]
            (Set::Sse4, x86::has_sse4()),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx2, x86::has_avx2()),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx512, x86::has_avx512()),
        ];
        sets.into_iter().filter_map(|(set, is_there)| is_there.then_some(Vectors(set))).collect()
    }

    pub fn fastest() -> Vectors {
        Self::available().pop().expect("every CPU has the baseline")
    }

    /// Runs `work`, compiled for these instructions as far as it is inlined.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce(Vectors) -> R) -> R {
        match self.0 {
            Set::Baseline => with_baseline(work),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Sse4 => unsafe { x86::with_sse4(work) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { x86::with_avx2(work) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe { x86::with_avx512(work) },
        }
    }

    /// A bit for each flag, the first one lowest.
    #[inline(always)]
    pub fn bits(self, flags: &[bool; BURST]) -> u64 {
        match self.0 {
            Set::Baseline => flags.as_chunks::<8>().0.iter().rev().fold(0, |bits, eight| {
                // The product has the lowest bit of each byte in its highest byte.
                bits << 8 | u64::from_le_bytes(eight.map(u8::from)).wrapping_mul(0x0102_0408_1020_4080) >> 56
            }),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Sse4 => unsafe { x86::bits_sse4(flags) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { x86::bits_avx2(flags) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe { x86::bits_avx512(flags) },
        }
    }

    /// For at least the first `count` places. `rows` gives the bytes of the `N` words at a place, of which
    /// there are 16 at most.
    #[inline(always)]
    pub fn to_columns<'a, const N: usize>(
        self,
        mut rows: impl FnMut(usize) -> &'a [u8],
        columns: &mut [Column; N],
        count: usize,
    ) {
        match self.0 {
            Set::Baseline => {
                for place in 0..count {
                    for (column, &word) in columns.iter_mut().zip(rows(place).as_chunks().0) {
                        column[place] = u32::from_ne_bytes(word);
                    }
                }
            }
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Sse4 => unsafe {
                transpose::to_columns(
                    rows,
                    columns,
                    count,
                    #[inline(always)]
                    |_, pair| x86::exchange_sse4(pair),
                )
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe {
                transpose::to_columns(
                    rows,
                    columns,
                    count,
                    #[inline(always)]
                    |bit, pair| x86::exchange_avx2(bit, pair),
                )
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe {
                transpose::to_columns(
                    rows,
                    columns,
                    count,
                    #[inline(always)]
                    |bit, pair| x86::exchange_avx512(bit, pair),
                )
            },
        }
    }

    /// For at least the first `count` packets.
    #[inline(always)]
    pub fn to_rows<const N: usize>(self, columns: &[Column; N], rows: &mut Rows<N>, count: usize) {
        match self.0 {
            Set::Baseline => {
                for (place, row) in rows.iter_mut().enumerate().take(count) {
                    row.iter_mut().zip(columns).for_each(|(word, column)| *word = column[place]);
                }
            }
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Sse4 => unsafe {
                transpose::to_rows(
                    columns,
                    rows,
                    count,
                    #[inline(always)]
                    |pair| x86::interleave_sse4(pair),
                )
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe {
                transpose::to_rows(
                    columns,
                    rows,
                    count,
                    #[inline(always)]
                    |pair| x86::interleave_avx2(pair),
                )
            },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe {
                transpose::to_rows(
                    columns,
                    rows,
                    count,
                    #[inline(always)]
                    |pair| x86::interleave_avx512(pair),
                )
            },
        }
    }
}

impl fmt::Display for Vectors {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&format!("{:?}", self.0).to_lowercase())
    }
}

#[inline(never)]
fn with_baseline<R>(work: impl FnOnce(Vectors) -> R) -> R {
    work(Vectors(Set::Baseline))
}
