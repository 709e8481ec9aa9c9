//! Vector instructions, chosen when the program runs.
//!
//! The fast path is compiled once for each set of instructions. Two comparisons are written by hand, each
//! with a portable twin. This is the one module outside `sixway-dpdk` that has `unsafe`.
#![allow(unsafe_code)]

use std::fmt;

use crate::{BURST, PacketMask};

/// One word of each packet in a burst.
pub type Column = [u32; BURST];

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

    /// Runs `work` as a function of its own, compiled for these instructions as far as it is inlined.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce(Vectors) -> R) -> R {
        match self.0 {
            Set::Baseline => run_baseline(work),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { avx2::run(work) },
        }
    }

    /// Those of `packets` whose word has `value` in its `bits`.
    #[inline(always)]
    pub fn select(self, packets: PacketMask, column: &Column, bits: u32, value: u32) -> PacketMask {
        match self.0 {
            _ if packets.is_empty() => packets,
            Set::Baseline => packets.retain(|index| column[index] & bits == value),
            // SAFETY: a `Vectors` names only what the CPU has.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => packets & PacketMask(unsafe { avx2::select(column, bits, value) }),
        }
    }

    /// A bit for each of `prefixes` that equals `word` in all but its last `host_bits`, which are under 32.
    #[inline(always)]
    pub fn match_prefixes(self, word: u32, prefixes: &[u32; 8], host_bits: &[u8; 8]) -> u32 {
        match self.0 {
            Set::Baseline => (0..8).fold(0, |matches, index| {
                matches
                    | u32::from((prefixes[index] ^ word).unbounded_shr(host_bits[index].into()) == 0) << index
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
fn run_baseline<R>(work: impl FnOnce(Vectors) -> R) -> R {
    work(Vectors::BASELINE)
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use zerocopy::transmute;

    use super::{Column, Set, Vectors};

    pub fn is_available() -> bool {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("movbe")
            && is_x86_feature_detected!("popcnt")
    }

    #[inline(never)]
    #[target_feature(enable = "avx2,bmi1,bmi2,movbe,popcnt")]
    pub fn run<R>(work: impl FnOnce(Vectors) -> R) -> R {
        work(Vectors(Set::Avx2))
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn select(column: &Column, bits: u32, value: u32) -> u64 {
        let (bits, value) = (_mm256_set1_epi32(bits as i32), _mm256_set1_epi32(value as i32));
        let eights = column.as_chunks::<8>().0;
        let equal =
            |index: usize| _mm256_cmpeq_epi32(_mm256_and_si256(transmute!(eights[index]), bits), value);
        let half = |first: usize| {
            let words = |index| _mm256_packs_epi32(equal(index), equal(index + 1));
            // Packing works within each half of a register, so the groups of four need sorting afterwards.
            let bytes = _mm256_packs_epi16(words(first), words(first + 2));
            let sorted = _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
            u64::from(_mm256_movemask_epi8(sorted) as u32)
        };
        half(0) | half(4) << 32
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn match_prefixes(word: u32, prefixes: &[u32; 8], host_bits: &[u8; 8]) -> u32 {
        let differences = _mm256_xor_si256(transmute!(*prefixes), _mm256_set1_epi32(word as i32));
        let shifts = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(transmute!(*host_bits)));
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
        fn every_set_selects_the_same(words in prop::collection::vec(0..8u32, BURST), packets: u64, value in 0..4u32) {
            let column: Column = words.try_into().unwrap();
            let expected = Vec::from_iter(PacketMask(packets).filter(|&index| column[index] % 4 == value));
            for vectors in Vectors::available() {
                prop_assert_eq!(&Vec::from_iter(vectors.select(PacketMask(packets), &column, 3, value)), &expected);
            }
        }
    }
}
