//! The kernels for SSE4, AVX2 and AVX-512.
//!
//! Dealing a block of words into its even and its odd ones, log₂ N times over, turns rows of N words into
//! N columns. Interleaving the two halves as often turns them back.

use std::arch::x86_64::*;

use zerocopy::{FromBytes, Immutable, IntoBytes, transmute};

use super::{Column, Rows, Set, Vectors};
use crate::BURST;

pub(super) fn has_sse4() -> bool {
    is_x86_feature_detected!("sse4.2") && is_x86_feature_detected!("popcnt")
}

pub(super) fn has_avx2() -> bool {
    has_sse4()
        && is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("movbe")
}

/// VBMI2 is not used. It leaves out the first CPUs with AVX-512, which slow their clocks for it.
pub(super) fn has_avx512() -> bool {
    has_avx2()
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("avx512vbmi2")
}

#[inline(never)]
#[target_feature(enable = "popcnt,sse4.2")]
pub(super) fn with_sse4<R>(work: impl FnOnce(Vectors) -> R) -> R {
    work(Vectors(Set::Sse4))
}

#[inline(never)]
#[target_feature(enable = "popcnt,avx2,bmi1,bmi2,movbe")]
pub(super) fn with_avx2<R>(work: impl FnOnce(Vectors) -> R) -> R {
    work(Vectors(Set::Avx2))
}

#[inline(never)]
#[target_feature(enable = "popcnt,avx2,bmi1,bmi2,movbe,avx512bw,avx512dq,avx512vl")]
pub(super) fn with_avx512<R>(work: impl FnOnce(Vectors) -> R) -> R {
    work(Vectors(Set::Avx512))
}

#[inline]
#[target_feature(enable = "sse2")]
pub(super) fn bits_sse4(flags: &[bool; BURST]) -> u64 {
    let quarters: [__m128i; 4] = transmute!(*flags);
    transmute!(quarters.map(|quarter| _mm_movemask_epi8(_mm_slli_epi16::<7>(quarter)) as u16))
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn bits_avx2(flags: &[bool; BURST]) -> u64 {
    let halves: [__m256i; 2] = transmute!(*flags);
    let [low, high] = halves.map(|half| _mm256_movemask_epi8(_mm256_slli_epi16::<7>(half)) as u32);
    u64::from(high) << 32 | u64::from(low)
}

#[inline]
#[target_feature(enable = "avx512bw")]
pub(super) fn bits_avx512(flags: &[bool; BURST]) -> u64 {
    _mm512_test_epi8_mask(transmute!(*flags), _mm512_set1_epi8(1))
}

#[inline]
#[target_feature(enable = "sse2")]
pub(super) fn to_columns_sse4<'a, const N: usize>(
    rows: impl FnMut(usize) -> &'a [u8],
    columns: &mut [Column; N],
    count: usize,
) {
    to_columns(rows, columns, count, |[first, second]: [__m128; 2]| {
        [_mm_shuffle_ps::<0b10_00_10_00>(first, second), _mm_shuffle_ps::<0b11_01_11_01>(first, second)]
    });
}

#[inline]
#[target_feature(enable = "sse2")]
pub(super) fn to_rows_sse4<const N: usize>(columns: &[Column; N], rows: &mut Rows<N>, count: usize) {
    to_rows(columns, rows, count, |[even, odd]: [__m128; 2]| {
        [_mm_unpacklo_ps(even, odd), _mm_unpackhi_ps(even, odd)]
    });
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn to_columns_avx2<'a, const N: usize>(
    rows: impl FnMut(usize) -> &'a [u8],
    columns: &mut [Column; N],
    count: usize,
) {
    let in_order = |mixed| _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_castps_si256(mixed));
    to_columns(rows, columns, count, |[first, second]: [__m256i; 2]| {
        let [first, second] = [_mm256_castsi256_ps(first), _mm256_castsi256_ps(second)];
        [
            in_order(_mm256_shuffle_ps::<0b10_00_10_00>(first, second)),
            in_order(_mm256_shuffle_ps::<0b11_01_11_01>(first, second)),
        ]
    });
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn to_rows_avx2<const N: usize>(columns: &[Column; N], rows: &mut Rows<N>, count: usize) {
    to_rows(columns, rows, count, |[even, odd]: [__m256i; 2]| {
        let (low, high) = (_mm256_unpacklo_epi32(even, odd), _mm256_unpackhi_epi32(even, odd));
        [_mm256_permute2x128_si256::<0x20>(low, high), _mm256_permute2x128_si256::<0x31>(low, high)]
    });
}

#[inline]
#[target_feature(enable = "avx512f")]
pub(super) fn to_columns_avx512<'a, const N: usize>(
    rows: impl FnMut(usize) -> &'a [u8],
    columns: &mut [Column; N],
    count: usize,
) {
    to_columns(rows, columns, count, |pair| permute_avx512(pair, |half, lane| 2 * lane + half));
}

#[inline]
#[target_feature(enable = "avx512f")]
pub(super) fn to_rows_avx512<const N: usize>(columns: &[Column; N], rows: &mut Rows<N>, count: usize) {
    to_rows(columns, rows, count, |pair| {
        permute_avx512(pair, |half, lane| lane % 2 * 16 + half * 8 + lane / 2)
    });
}

/// `from` says which of the pair's 32 words each half of the result has in each lane.
#[inline]
#[target_feature(enable = "avx512f")]
fn permute_avx512([first, second]: [__m512i; 2], from: impl Fn(u32, u32) -> u32) -> [__m512i; 2] {
    let half = |half| {
        let indices: [u32; 16] = std::array::from_fn(|lane| from(half, lane as u32));
        _mm512_permutex2var_epi32(first, transmute!(indices), second)
    };
    [half(0), half(1)]
}

#[inline(always)]
fn to_columns<'a, V: Copy + FromBytes + IntoBytes + Immutable, const N: usize>(
    mut rows: impl FnMut(usize) -> &'a [u8],
    columns: &mut [Column; N],
    count: usize,
    deal: impl Fn([V; 2]) -> [V; 2],
) {
    let lanes = size_of::<V>() / size_of::<u32>();
    for index in 0..count.min(BURST).div_ceil(lanes) {
        let mut vectors = [V::new_zeroed(); N];
        for lane in 0..lanes {
            let row = lane * size_of::<[u32; N]>()..(lane + 1) * size_of::<[u32; N]>();
            vectors.as_mut_bytes()[row].copy_from_slice(rows(index * lanes + lane));
        }
        for _ in 0..N.ilog2() {
            let before = vectors;
            for pair in 0..N / 2 {
                [vectors[pair], vectors[N / 2 + pair]] = deal([before[2 * pair], before[2 * pair + 1]]);
            }
        }
        for (column, vector) in columns.iter_mut().zip(&vectors) {
            column[index * lanes..][..lanes].as_mut_bytes().copy_from_slice(vector.as_bytes());
        }
    }
}

#[inline(always)]
fn to_rows<V: Copy + FromBytes + IntoBytes + Immutable, const N: usize>(
    columns: &[Column; N],
    rows: &mut Rows<N>,
    count: usize,
    interleave: impl Fn([V; 2]) -> [V; 2],
) {
    let lanes = size_of::<V>() / size_of::<u32>();
    for (index, block) in rows.chunks_exact_mut(lanes).enumerate().take(count.div_ceil(lanes)) {
        let mut vectors = [V::new_zeroed(); N];
        for (vector, column) in vectors.iter_mut().zip(columns) {
            vector.as_mut_bytes().copy_from_slice(column[index * lanes..][..lanes].as_bytes());
        }
        for _ in 0..N.ilog2() {
            let before = vectors;
            for pair in 0..N / 2 {
                [vectors[2 * pair], vectors[2 * pair + 1]] = interleave([before[pair], before[N / 2 + pair]]);
            }
        }
        block.as_mut_bytes().copy_from_slice(vectors.as_bytes());
    }
}
