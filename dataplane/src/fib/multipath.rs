//! Equal-cost paths, and which of them a flow takes.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::route::Route;

/// So many that the shares of a few paths come within a few percent of their weights.
const BUCKETS: usize = 1024;
/// How often a flow whose path is down draws again, before it takes one by its position.
const DRAWS: u32 = 6;

pub struct Multipath {
    members: Box<[Route]>,
    /// Each is a position in `members`.
    buckets: [u8; BUCKETS],
}

#[derive(Clone, Copy)]
pub struct WeightedPath {
    pub path: Route,
    /// What the path is known by, whatever its number and whichever others there are.
    pub identity: u64,
    pub weight: u32,
}

impl Multipath {
    /// Rendezvous hashing: each bucket goes to the path with the best score for it. So when a path comes or goes,
    /// no flow moves between the others. There are at most 256 paths.
    pub fn new(paths: &[WeightedPath]) -> Self {
        let winner = |bucket: usize| {
            let score = |path: &WeightedPath| {
                let draw = FixedState::default().hash_one((path.identity, bucket)) as f64 / u64::MAX as f64;
                -draw.ln() / f64::from(path.weight)
            };
            let scores = paths.iter().map(score).zip(0..=u8::MAX);
            scores.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, position)| position)
        };
        Self { members: paths.iter().map(|it| it.path).collect(), buckets: std::array::from_fn(winner) }
    }

    #[inline(always)]
    pub fn members(&self) -> &[Route] {
        &self.members
    }

    /// The path of the flow with this hash, while that is up.
    #[inline(always)]
    pub(super) fn member(&self, hash: u64) -> Option<Route> {
        self.members.get(usize::from(self.buckets[hash as usize % BUCKETS])).copied()
    }

    /// The flows of a path that is not usable are spread over those that are.
    pub(super) fn usable_member(&self, hash: u64, is_usable: impl Fn(Route) -> bool) -> Option<Route> {
        let mut draws = (0..DRAWS).filter_map(|draw| self.member(hash >> (draw * BUCKETS.ilog2())));
        draws.find(|&path| is_usable(path)).or_else(|| {
            let usable = self.members.iter().copied().filter(|&path| is_usable(path));
            usable.clone().nth((hash as usize).checked_rem(usable.count())?)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn owners(weights: &[(u32, u32)]) -> Vec<u32> {
        let path = |&(number, weight): &(u32, u32)| WeightedPath {
            path: Route(number),
            identity: number.into(),
            weight,
        };
        let multipath = Multipath::new(&Vec::from_iter(weights.iter().map(path)));
        (0..BUCKETS as u64).map(|hash| multipath.member(hash).unwrap().0).collect()
    }

    #[test]
    fn shares_follow_the_weights_and_a_path_that_goes_moves_only_its_own_buckets() {
        let (before, after) = (owners(&[(1, 1), (2, 1), (3, 2)]), owners(&[(3, 2), (1, 1)]));
        let share = |number| before.iter().filter(|&&owner| owner == number).count() as f64 / BUCKETS as f64;
        assert!([(1, 0.25), (2, 0.25), (3, 0.5)].iter().all(|&(it, due)| (share(it) - due).abs() < 0.05));
        assert!(before.iter().zip(&after).all(|(before, after)| before == after || *before == 2));
    }
}
