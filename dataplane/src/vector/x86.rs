//! The kernels for SSE4, AVX2 and AVX-512.

use std::arch::x86_64::*;

use zerocopy::transmute;

use super::{Set, Vectors};
use crate::BURST;

/// The shuffles that take two of every four.
const EVEN: i32 = 0b10_00_10_00;
const ODD: i32 = 0b11_01_11_01;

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
pub(super) fn exchange_sse4([first, second]: [__m128; 2]) -> [__m128; 2] {
    [_mm_shuffle_ps::<EVEN>(first, second), _mm_shuffle_ps::<ODD>(first, second)]
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn exchange_avx2(bit: usize, [first, second]: [__m256; 2]) -> [__m256; 2] {
    match bit {
        1 | 2 => [_mm256_shuffle_ps::<EVEN>(first, second), _mm256_shuffle_ps::<ODD>(first, second)],
        _ => [_mm256_permute2f128_ps::<0x20>(first, second), _mm256_permute2f128_ps::<0x31>(first, second)],
    }
}

#[inline]
#[target_feature(enable = "avx512f")]
pub(super) fn exchange_avx512(bit: usize, [first, second]: [__m512; 2]) -> [__m512; 2] {
    match bit {
        1 | 2 => [_mm512_shuffle_ps::<EVEN>(first, second), _mm512_shuffle_ps::<ODD>(first, second)],
        _ => [_mm512_shuffle_f32x4::<EVEN>(first, second), _mm512_shuffle_f32x4::<ODD>(first, second)],
    }
}

#[inline]
#[target_feature(enable = "sse2")]
pub(super) fn interleave_sse4([even, odd]: [__m128; 2]) -> [__m128; 2] {
    [_mm_unpacklo_ps(even, odd), _mm_unpackhi_ps(even, odd)]
}

#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn interleave_avx2([even, odd]: [__m256i; 2]) -> [__m256i; 2] {
    let (low, high) = (_mm256_unpacklo_epi32(even, odd), _mm256_unpackhi_epi32(even, odd));
    [_mm256_permute2x128_si256::<0x20>(low, high), _mm256_permute2x128_si256::<0x31>(low, high)]
}

#[inline]
#[target_feature(enable = "avx512f")]
pub(super) fn interleave_avx512([even, odd]: [__m512i; 2]) -> [__m512i; 2] {
    const LOW: __m512i = transmute!([0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23u32]);
    let high = _mm512_add_epi32(LOW, _mm512_set1_epi32(8));
    [_mm512_permutex2var_epi32(even, LOW, odd), _mm512_permutex2var_epi32(even, high, odd)]
}
