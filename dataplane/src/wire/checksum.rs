//! The Internet checksum (RFC 1071).

use std::net::Ipv6Addr;

/// A one's complement sum. It is kept in the machine's byte order, which RFC 1071 §2 (B) permits.
#[derive(Clone, Copy, Default)]
pub struct Checksum(u64);

impl Checksum {
    #[inline(always)]
    pub fn of(bytes: &[u8]) -> Self {
        Self::default().plus(bytes)
    }

    /// The pseudo-header of RFC 8200 §8.1.
    pub fn pseudo_ipv6(source: Ipv6Addr, destination: Ipv6Addr, protocol: u8, len: usize) -> Self {
        let addresses = Self::of(&source.octets()).plus(&destination.octets());
        addresses.plus(&[0, protocol]).plus(&(len as u32).to_be_bytes())
    }

    /// Only the last piece added may have an odd length.
    #[inline(always)]
    pub fn plus(mut self, bytes: &[u8]) -> Self {
        let (words, rest) = bytes.as_chunks::<4>();
        for word in words {
            self.0 += u64::from(u32::from_ne_bytes(*word));
        }
        let mut last = [0; 4];
        last[..rest.len()].copy_from_slice(rest);
        Self(self.0 + u64::from(u32::from_ne_bytes(last)))
    }

    /// What belongs in the checksum field, if that was zero in the sum.
    #[inline(always)]
    pub fn finish(self) -> [u8; 2] {
        (!((self.folded() >> 16) as u16)).to_ne_bytes()
    }

    /// The sum is in the upper half: adding the swapped halves leaves their end-around sum there.
    #[inline(always)]
    fn folded(self) -> u32 {
        let sum = (self.0.wrapping_add(self.0.rotate_left(32)) >> 32) as u32;
        sum.wrapping_add(sum.rotate_left(16))
    }

    /// Whether bytes that include their checksum field are intact.
    #[inline(always)]
    pub fn is_valid(self) -> bool {
        self.folded() >> 16 == 0xffff
    }
}

/// The checksum of a few words, each as a number. It is 0 if they include a checksum that is right.
#[inline(always)]
pub fn of_words<const N: usize>(words: [u32; N]) -> u32 {
    let mut sum = 0;
    for word in words {
        sum += (word >> 16) + (word & 0xffff);
    }
    let sum = (sum >> 16) + (sum & 0xffff);
    !(sum + (sum >> 16)) & 0xffff
}

/// RFC 1624 equation 3: the checksum once one aligned word has changed.
#[inline(always)]
pub fn updated(checksum: [u8; 2], old: [u8; 2], new: [u8; 2]) -> [u8; 2] {
    let word = |bytes| u32::from(u16::from_be_bytes(bytes));
    (of_words([word(checksum) ^ 0xffff, word(old) ^ 0xffff, word(new)]) as u16).to_be_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn matches_the_example_of_rfc_1071() {
        assert_eq!(Checksum::of(&[0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7]).finish(), [!0xdd, !0xf2]);
    }

    #[test]
    fn matches_the_example_of_rfc_1624() {
        assert_eq!(updated([0xdd, 0x2f], [0x55, 0x55], [0x32, 0x85]), [0, 0]);
    }

    proptest! {
        #[test]
        fn words_give_the_same(bytes in prop::array::uniform20(prop_oneof![Just(0xff), Just(0), any::<u8>()])) {
            let words: [[u8; 4]; 5] = zerocopy::transmute!(bytes);
            let expected = u16::from_be_bytes(Checksum::of(&bytes).finish());
            prop_assert_eq!(of_words(words.map(u32::from_be_bytes)), u32::from(expected));
        }

        #[test]
        fn agrees_with_a_sum_of_words(bytes in prop::collection::vec(prop_oneof![Just(0xff), any::<u8>()], 0..200)) {
            let mut sum: u32 = bytes.chunks(2).map(|w| u32::from(w[0]) << 8 | u32::from(*w.get(1).unwrap_or(&0))).sum();
            while sum > 0xffff {
                sum = (sum & 0xffff) + (sum >> 16);
            }
            prop_assert_eq!(Checksum::of(&bytes).finish(), (!(sum as u16)).to_be_bytes());
        }
    }
}
