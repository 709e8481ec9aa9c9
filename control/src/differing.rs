//! Narrows a comparison of two long lists down to where they differ.

use std::ops::Range;

/// Of an old and a new list with these lengths, the parts that remain without the equal items at both ends.
pub fn differing(old: usize, new: usize, mut is_same: impl FnMut(usize, usize) -> bool) -> [Range<usize>; 2] {
    let head = (0..old.min(new)).take_while(|&index| is_same(index, index)).count();
    let tail = (1..=old.min(new) - head).take_while(|&back| is_same(old - back, new - back)).count();
    [head..old - tail, head..new - tail]
}
