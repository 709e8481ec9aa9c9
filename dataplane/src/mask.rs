//! A set of the packets in a burst.

use std::num::NonZero;
use std::ops::{BitAnd, BitOr, BitOrAssign, Sub, SubAssign};

/// A bit for each packet, the first one lowest. Iterating gives their indices in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PacketMask(pub u64);

impl PacketMask {
    pub const NONE: PacketMask = PacketMask(0);

    #[inline(always)]
    pub fn first(count: usize) -> Self {
        Self(!u64::MAX.unbounded_shl(count as u32))
    }

    #[inline(always)]
    pub fn only(index: usize) -> Self {
        Self(1 << index)
    }

    #[inline(always)]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub fn has(self, index: usize) -> bool {
        self.0 >> index & 1 != 0
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        self.0.count_ones() as usize
    }

    #[inline(always)]
    pub fn only_if(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }

    /// Those that pass `test`. It takes no branch on the result.
    #[inline(always)]
    pub fn retain(self, mut test: impl FnMut(usize) -> bool) -> Self {
        let mut passed = 0;
        for index in self {
            passed |= u64::from(test(index)) << index;
        }
        Self(passed)
    }
}

impl Iterator for PacketMask {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let index = NonZero::new(self.0)?.trailing_zeros();
        self.0 &= self.0 - 1;
        Some(index as usize)
    }
}

impl BitAnd for PacketMask {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for PacketMask {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Sub for PacketMask {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOrAssign for PacketMask {
    #[inline(always)]
    fn bitor_assign(&mut self, other: Self) {
        *self = *self | other;
    }
}

impl SubAssign for PacketMask {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
