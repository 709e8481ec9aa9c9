//! Rows into columns and back, with vectors of any width.
//!
//! Rows become columns a square at a time, with a row in each vector: for each bit of a vector's number,
//! the pairs that differ in it exchange half their words. Columns become rows by interleaving the two halves
//! of a block, log₂ N times over.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::{Column, Rows, unrolled};
use crate::BURST;

/// `exchange` deals a pair's words into the even and the odd ones, or for the higher bits its fours.
#[inline(always)]
pub(super) fn to_columns<'a, V: Copy + FromBytes + IntoBytes + Immutable, const N: usize>(
    mut rows: impl FnMut(usize) -> &'a [u8],
    columns: &mut [Column; N],
    count: usize,
    exchange: impl Fn(usize, [V; 2]) -> [V; 2],
) {
    const { assert!(N <= 16) };
    let lanes = size_of::<V>() / size_of::<u32>();
    let (squares, width) = (N.div_ceil(lanes), N.min(lanes) * size_of::<u32>());
    for index in 0..count.min(BURST).div_ceil(lanes) {
        let mut vectors = [V::new_zeroed(); 16];
        unrolled(
            lanes,
            #[inline(always)]
            |lane| {
                let row = rows(index * lanes + lane);
                for square in 0..squares {
                    vectors[square * lanes + lane].as_mut_bytes()[..width]
                        .copy_from_slice(&row[square * width..][..width]);
                }
            },
        );
        // The fours come first, so that what lies beyond a short row is never moved again.
        for_bit::<4, _>(&mut vectors, &exchange);
        for_bit::<8, _>(&mut vectors, &exchange);
        for_bit::<1, _>(&mut vectors, &exchange);
        for_bit::<2, _>(&mut vectors, &exchange);
        for (column, vector) in columns.iter_mut().zip(&vectors) {
            column[index * lanes..][..lanes].as_mut_bytes().copy_from_slice(vector.as_bytes());
        }
    }
}

#[inline(always)]
fn for_bit<const BIT: usize, V: Copy>(vectors: &mut [V; 16], exchange: &impl Fn(usize, [V; 2]) -> [V; 2]) {
    if BIT < size_of::<V>() / size_of::<u32>() {
        unrolled(
            8,
            #[inline(always)]
            |pair| {
                let low = pair / BIT * 2 * BIT + pair % BIT;
                [vectors[low], vectors[low + BIT]] = exchange(BIT, [vectors[low], vectors[low + BIT]]);
            },
        );
    }
}

#[inline(always)]
pub(super) fn to_rows<V: Copy + FromBytes + IntoBytes + Immutable, const N: usize>(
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
