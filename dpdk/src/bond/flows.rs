//! Which member of a bond a frame leaves by.

const VLAN: [u8; 2] = [0x81, 0x00];
const IPV4: [u8; 2] = [0x08, 0x00];
const IPV6: [u8; 2] = [0x86, 0xdd];
/// 2^64 divided by the golden ratio.
const MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

/// One of the members whose bits are set in `usable`, which is not 0. Only the flows of a member that is
/// not usable move.
#[inline]
pub(super) fn member_for(frame: &[u8], members: usize, usable: u32) -> usize {
    let hash = hash(frame);

    let own = (((hash >> 32) * members as u64) >> 32) as usize;
    if usable >> own & 1 == 1 {
        return own;
    }
    // Rendezvous hashing, so that a flow that has moved stays where it is when a further member fails.
    let candidates = (0..members).filter(|member| usable >> member & 1 == 1);
    candidates.max_by_key(|&member| mix(hash, member as u64 + 1)).unwrap_or(own)
}

/// Of the IP addresses alone, which keeps a datagram's fragments and a tunnel's packets in order.
#[inline]
fn hash(frame: &[u8]) -> u64 {
    let is_tagged = frame.get(12..14) == Some(&VLAN);
    let addresses = match frame.get(if is_tagged { 16 } else { 12 }..).and_then(<[u8]>::split_first_chunk) {
        Some((&IPV4, packet)) => packet.get(12..20),
        Some((&IPV6, packet)) => packet.get(8..40),
        _ => None,
    };
    let words = addresses.unwrap_or_default().as_chunks().0;
    mix(words.iter().fold(0, |hash, &word| mix(hash, u64::from_be_bytes(word))), 0)
}

#[inline]
fn mix(hash: u64, word: u64) -> u64 {
    let product = u128::from(hash ^ word) * u128::from(MULTIPLIER);
    (product >> 64) as u64 ^ product as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A thousand flows of each family, that differ in the last bytes of the destination.
    fn frames() -> impl Iterator<Item = Vec<u8>> {
        let frame = |(kind, header): (&[u8], usize), host: u16| {
            [&[0; 12][..], kind, &vec![0x20; header - 2], &host.to_be_bytes()].concat()
        };
        let kinds = [(&IPV4[..], 20), (&IPV6, 40), (&[0x81, 0, 0, 5, 0x86, 0xdd], 40)];
        kinds.into_iter().flat_map(move |kind| (0..1000).map(move |host| frame(kind, host)))
    }

    #[test]
    fn flows_are_spread_evenly_over_the_usable_members() {
        for usable in [0b1111_u32, 0b1011, 0b0100] {
            let mut counts = [0_u32; 4];
            frames().for_each(|frame| counts[member_for(&frame, 4, usable)] += 1);
            for (member, count) in counts.into_iter().enumerate() {
                let share = (usable >> member & 1) * 3000 / usable.count_ones();
                assert!(count.abs_diff(share) <= share / 8, "{counts:?}");
            }
        }
    }

    #[test]
    fn a_members_loss_moves_only_its_own_flows() {
        for frame in frames() {
            let [all, three, two] = [0b1111, 0b1110, 0b1100].map(|usable| member_for(&frame, 4, usable));
            assert!((all == 0 || three == all) && (three == 1 || two == three));
        }
        assert_eq!(member_for(&[0; 5], 2, 0b10), 1);
    }
}
