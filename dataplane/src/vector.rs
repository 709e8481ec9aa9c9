//! Vector instructions, chosen when the program runs.
//!
//! The fast path is compiled once for each set of instructions. Three steps are written by hand, each
//! with a portable twin. This is the one module outside `sixway-dpdk` that has `unsafe`.
#![allow(unsafe_code)]

use std::array::from_fn;
use std::fmt;

use crate::{BURST, PacketMask};

/// Loops over columns skip the half of a burst that has no packets.
pub(crate) const HALF: usize = BURST / 2;

/// A set of instructions that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vectors(Set);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Set {
    /// What the program was compiled for.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

impl Vectors {
    pub const BASELINE: Vectors = Vectors(Set::Baseline);

    /// The fastest comes last.
    pub fn available() -> Vec<Vectors> {
        let sets = [
            (Set::Baseline, true),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx2, avx2::is_available()),
        ];
        sets.into_iter().filter_map(|(set, is_there)| is_there.then_some(Vectors(set))).collect()
    }

    pub fn fastest() -> Vectors {
        Self::available().pop().expect("every CPU has the baseline")
    }

    /// Runs `work` as a function of its own, compiled for these instructions as far as it is inlined. Its two
    /// arguments tell the compiler that a write to one changes nothing else.
    #[inline(always)]
    pub fn run<A, B, R>(self, a: &mut A, b: &mut B, work: impl FnOnce(&mut A, &mut B, Vectors) -> R) -> R {
        match self.0 {
            Set::Baseline => run_baseline(a, b, work),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { avx2::run(a, b, work) },
        }
    }

    /// A bit for each of `flags`, which are all ones or zero.
    #[inline(always)]
    pub(crate) fn collect_flags(self, flags: &[u32; HALF]) -> u32 {
        match self.0 {
            Set::Baseline => (0..HALF).fold(0, |bits, bit| bits | flags[bit] & 1 << bit),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { avx2::collect_flags(flags) },
        }
    }

    /// Reads 16 bytes of each of `packets` as four numbers in network order, and puts the last `N` in `columns`.
    /// It may do so for other packets too.
    #[inline(always)]
    pub fn transpose<'a, const N: usize>(
        self,
        packets: PacketMask,
        columns: &mut [[u32; BURST]; N],
        row: impl Fn(usize) -> &'a [u8; 16],
    ) {
        for eight in 0..(BURST - packets.0.leading_zeros() as usize).div_ceil(8) {
            let at = |index: usize| row((8 * eight + index) % BURST);
            let rows = [at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)];
            let words: [[u32; 8]; 4] = match self.0 {
                Set::Baseline => from_fn(|word| rows.map(|row| u32::from_be_bytes(row.as_chunks().0[word]))),
                // SAFETY: a `Vectors` names only what the CPU has.
                #[cfg(target_arch = "x86_64")]
                Set::Avx2 => unsafe { avx2::transpose(rows) },
            };
            for column in 0..N {
                columns[column].as_chunks_mut().0[eight % 8] = words[4 - N + column];
            }
        }
    }

    /// A bit for each of `prefixes` that equals `word` in all but its last `host_bits`, which are under 32.
    #[inline(always)]
    pub fn match_prefixes(self, word: u32, prefixes: &[u32; 8], host_bits: &[u8; 8]) -> u32 {
        match self.0 {
            Set::Baseline => (0..8).fold(0, |matches, index| {
                matches
                    | u32::from((prefixes[index] ^ word).wrapping_shr(host_bits[index].into()) == 0) << index
            }),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { avx2::match_prefixes(word, prefixes, host_bits) },
        }
    }
}

impl fmt::Display for Vectors {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&format!("{:?}", self.0).to_lowercase())
    }
}

#[inline(never)]
fn run_baseline<A, B, R>(a: &mut A, b: &mut B, work: impl FnOnce(&mut A, &mut B, Vectors) -> R) -> R {
    work(a, b, Vectors::BASELINE)
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use zerocopy::transmute;

    use super::{HALF, Set, Vectors};

    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("movbe")
            && is_x86_feature_detected!("popcnt")
    }

    #[inline(never)]
    #[target_feature(enable = "avx2,bmi1,bmi2,movbe,popcnt")]
    pub fn run<A, B, R>(a: &mut A, b: &mut B, work: impl FnOnce(&mut A, &mut B, Vectors) -> R) -> R {
        work(a, b, Vectors(Set::Avx2))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn collect_flags(flags: &[u32; HALF]) -> u32 {
        let [a, b, c, d]: [__m256i; 4] = transmute!(*flags);
        // Packing works within each half of a register, so the groups of four need sorting afterwards.
        let bytes = _mm256_packs_epi16(_mm256_packs_epi32(a, b), _mm256_packs_epi32(c, d));
        let sorted = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
        let mut bits = _mm256_movemask_epi8(sorted) as u32;
        // SAFETY: it has no instruction. It keeps the compiler from taking the mask apart bit by bit.
        unsafe {
            std::arch::asm!("/* {0:e} */", inout(reg) bits, options(pure, nomem, nostack, preserves_flags))
        };
        bits
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn transpose(rows: [&[u8; 16]; 8]) -> [[u32; 8]; 4] {
        let swap = _mm_setr_epi8(3, 2, 1, 0, 7, 6, 5, 4, 11, 10, 9, 8, 15, 14, 13, 12);
        let pair = |index: usize| {
            let bytes = _mm256_setr_m128i(transmute!(*rows[index]), transmute!(*rows[index + 4]));
            opaque(_mm256_shuffle_epi8(bytes, _mm256_broadcastsi128_si256(swap)))
        };
        let (a, b, c, d) = (pair(0), pair(1), pair(2), pair(3));
        let (first_ab, last_ab) = (opaque(_mm256_unpacklo_epi32(a, b)), opaque(_mm256_unpackhi_epi32(a, b)));
        let (first_cd, last_cd) = (opaque(_mm256_unpacklo_epi32(c, d)), opaque(_mm256_unpackhi_epi32(c, d)));
        transmute!([
            _mm256_unpacklo_epi64(first_ab, first_cd),
            _mm256_unpackhi_epi64(first_ab, first_cd),
            _mm256_unpacklo_epi64(last_ab, last_cd),
            _mm256_unpackhi_epi64(last_ab, last_cd),
        ])
    }

    /// Keeps the compiler from merging shuffles into a longer sequence.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn opaque(mut words: __m256i) -> __m256i {
        // SAFETY: it has no instruction.
        unsafe {
            std::arch::asm!("/* {0} */", inout(ymm_reg) words, options(pure, nomem, nostack, preserves_flags))
        };
        words
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn match_prefixes(word: u32, prefixes: &[u32; 8], host_bits: &[u8; 8]) -> u32 {
        let differences = _mm256_xor_si256(transmute!(*prefixes), _mm256_set1_epi32(word as i32));
        let shifts = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(transmute!(*host_bits)));
        let shifts = _mm256_and_si256(shifts, _mm256_set1_epi32(31));
        let matches = _mm256_cmpeq_epi32(_mm256_srlv_epi32(differences, shifts), _mm256_setzero_si256());
        _mm256_movemask_ps(_mm256_castsi256_ps(matches)) as u32
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn every_set_transposes_the_same(rows in prop::collection::vec(any::<[u8; 16]>(), BURST), packets: u64) {
            for vectors in Vectors::available() {
                let mut columns = [[0; BURST]; 3];
                vectors.transpose(PacketMask(packets), &mut columns, |index| &rows[index]);
                for index in PacketMask(packets) {
                    let bytes = columns.map(|column| column[index].to_be_bytes());
                    prop_assert_eq!(bytes.as_flattened(), &rows[index][4..]);
                }
            }
        }
    }
}
