//! The configured tunnels (RFC 4213), found by number on the way out and by outer addresses on the way in.

use sixway_dpdk::HugeVec;
use sixway_dpdk::memory::prefetch_at;
use zerocopy::FromZeros;

use super::route::TunnelId;
use crate::PortId;
use crate::rules::encapsulation::{Encapsulation, Endpoints};

/// The settings that many tunnels share, kept apart so that a tunnel is 16 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(align(64))]
pub struct Profile {
    pub encapsulation: Encapsulation,
    pub is_enabled: bool,
    pub ingress_filter: bool,
    pub outer_rpf: bool,
    pub is_probed: bool,
    /// The port that stands for this tunnel, if it is a proxy's upstream.
    pub upstream: Option<PortId>,
}

#[derive(Clone, Copy, FromZeros)]
#[repr(align(16))]
pub struct Tunnel {
    /// 0 if the number is not in use.
    key: u64,
    /// An index into [`Tunnels::profiles`].
    pub profile: u32,
    next: Chain,
}

impl Tunnel {
    #[inline(always)]
    pub fn endpoints(&self) -> Endpoints {
        Endpoints::from_key(self.key)
    }
}

/// The rest of a hash chain: one more than the number of its first tunnel, or 0.
#[derive(Clone, Copy, FromZeros)]
struct Chain(u32);

impl Chain {
    #[inline(always)]
    fn first(self) -> Option<TunnelId> {
        self.0.checked_sub(1).map(TunnelId)
    }
}

pub struct Tunnels {
    /// By number.
    tunnels: HugeVec<Tunnel>,
    profiles: Vec<Profile>,
    /// By the hash of the outer addresses. It grows one chain at a time (linear hashing), so that adding a
    /// tunnel never rehashes the others.
    chains: HugeVec<Chain>,
    count: usize,
}

impl Default for Tunnels {
    fn default() -> Self {
        Self { tunnels: HugeVec::zeroed(0), profiles: Vec::new(), chains: HugeVec::zeroed(1), count: 0 }
    }
}

impl Tunnels {
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    #[inline(always)]
    pub fn get(&self, id: TunnelId) -> &Tunnel {
        &self.tunnels[id.index()]
    }

    #[inline(always)]
    pub fn profile(&self, id: TunnelId) -> &Profile {
        &self.profiles[self.get(id).profile as usize]
    }

    #[inline(always)]
    pub fn profiles(&self) -> &[Profile] {
        &self.profiles
    }

    #[inline(always)]
    pub fn find(&self, endpoints: Endpoints) -> Option<TunnelId> {
        let mut id = self.chains[self.chain_of(endpoints.key())].first()?;
        while self.get(id).key != endpoints.key() {
            id = self.get(id).next.first()?;
        }
        Some(id)
    }

    #[inline(always)]
    pub(crate) fn prefetch(&self, id: TunnelId) {
        prefetch_at(&self.tunnels, id.index());
    }

    /// Starts loading the first tunnel that [`Self::find`] would look at.
    #[inline(always)]
    pub(crate) fn prefetch_chain(&self, endpoints: Endpoints) {
        self.prefetch(TunnelId(self.chains[self.chain_of(endpoints.key())].0.saturating_sub(1)));
    }

    /// The hash needs no secret, since only the operator adds keys.
    #[inline(always)]
    fn chain_of(&self, key: u64) -> usize {
        let product = u128::from(key) * 0x9e37_79b9_7f4a_7c15;
        let hash = ((product >> 64) as u64 ^ product as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
        let half = 1 << self.chains.len().ilog2();
        let chain = hash as usize & (2 * half - 1);
        std::hint::select_unpredictable(chain < self.chains.len(), chain, chain.wrapping_sub(half))
    }

    pub(super) fn set_profile(&mut self, index: u32, profile: Profile) {
        self.profiles.resize(self.profiles.len().max(index as usize + 1), profile);
        self.profiles[index as usize] = profile;
    }

    /// With its outer addresses and the index of its profile. `None` removes the tunnel.
    pub(super) fn set(&mut self, id: TunnelId, tunnel: Option<(Endpoints, u32)>) {
        self.tunnels.extend_zeroed((id.index() + 1).saturating_sub(self.tunnels.len()));
        if self.get(id).key != 0 {
            self.unlink(id);
            (self.tunnels[id.index()].key, self.count) = (0, self.count - 1);
        }
        if let Some((endpoints, profile)) = tunnel {
            self.count += 1;
            while self.chains.len() < 2 * self.count {
                self.split_chain();
            }
            self.tunnels[id.index()] = Tunnel { key: endpoints.key(), profile, next: Chain(0) };
            self.link(id);
        }
    }

    fn link(&mut self, id: TunnelId) {
        let chain = self.chain_of(self.get(id).key);
        self.tunnels[id.index()].next = std::mem::replace(&mut self.chains[chain], Chain(id.0 + 1));
    }

    fn unlink(&mut self, id: TunnelId) {
        let (chain, rest) = (self.chain_of(self.get(id).key), self.get(id).next);
        let mut members = std::iter::successors(self.chains[chain].first(), |&it| self.get(it).next.first());
        match members.find(|&it| self.get(it).next.first() == Some(id)) {
            Some(before) => self.tunnels[before.index()].next = rest,
            None => self.chains[chain] = rest,
        }
    }

    fn split_chain(&mut self) {
        let new = self.chains.extend_zeroed(1);
        let mut rest = std::mem::replace(&mut self.chains[new - (1 << new.ilog2())], Chain(0));
        while let Some(id) = rest.first() {
            rest = self.get(id).next;
            self.link(id);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    fn endpoints(number: u32) -> Endpoints {
        Endpoints { local: [192, 0, 2, 1].into(), remote: (0x0a00_0000 + number).into() }
    }

    proptest! {
        #[test]
        fn a_tunnel_is_found_by_the_addresses_that_it_was_last_given(
            edits in prop::collection::vec((0..60u32, prop::option::weighted(0.7, 0..3u32)), 0..300),
        ) {
            let (mut tunnels, mut model) = (Tunnels::default(), BTreeMap::new());
            for (id, variant) in edits {
                let remote = variant.map(|variant| 3 * id + variant);
                tunnels.set(TunnelId(id), remote.map(|remote| (endpoints(remote), 0)));
                model.insert(id, remote);
            }
            for remote in 0..180 {
                let is_there = model.get(&(remote / 3)) == Some(&Some(remote));
                prop_assert_eq!(tunnels.find(endpoints(remote)), is_there.then_some(TunnelId(remote / 3)));
            }
            prop_assert_eq!(tunnels.count(), model.values().flatten().count());
        }
    }
}
