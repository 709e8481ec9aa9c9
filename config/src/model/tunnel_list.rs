//! The configured tunnels. A clone shares their memory, so a million are copied and compared in a moment.

use std::collections::{BTreeSet, HashMap};
use std::ops::Index;
use std::sync::Arc;

use super::{Tunnel, TunnelIndex};

const PAGE: usize = 256;

type Page = [Option<Arc<Tunnel>>; PAGE];

#[derive(Clone, Default)]
pub struct Tunnels {
    /// By index. A page is copied when it is changed while a clone has it.
    pages: Vec<Arc<Page>>,
    len: usize,
    with_host: Arc<BTreeSet<TunnelIndex>>,
    /// The indices of each file's tunnels.
    pub(crate) order: Vec<Arc<[u32]>>,
}

/// What has become of the tunnel that has some name.
#[derive(Clone, Copy)]
pub enum Difference<'a> {
    Added(&'a Arc<Tunnel>),
    Changed { old: &'a Arc<Tunnel>, new: &'a Arc<Tunnel> },
    Removed(&'a Arc<Tunnel>),
}

impl Tunnels {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn get(&self, index: TunnelIndex) -> Option<&Arc<Tunnel>> {
        self.pages.get(index / PAGE)?[index % PAGE].as_ref()
    }

    /// In the order of the files.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Tunnel>> + Clone {
        self.indexed().map(|(_, tunnel)| tunnel)
    }

    /// Likewise.
    pub fn indexed(&self) -> impl Iterator<Item = (TunnelIndex, &Arc<Tunnel>)> + Clone {
        self.order.iter().flat_map(|file| file.iter()).map(|&index| (index as usize, &self[index as usize]))
    }

    pub fn with_host(&self) -> impl ExactSizeIterator<Item = (TunnelIndex, &Arc<Tunnel>)> {
        self.with_host.iter().map(|&index| (index, &self[index]))
    }

    /// The removed ones come last. It takes time only for the pages that the two do not share.
    pub fn differences_from<'a>(&'a self, old: &'a Tunnels) -> Vec<Difference<'a>> {
        let is_shared =
            |page| self.pages.get(page).zip(old.pages.get(page)).is_some_and(|(a, b)| Arc::ptr_eq(a, b));
        let pages = (0..self.pages.len().max(old.pages.len())).filter(|&page| !is_shared(page));
        let pairs = pages
            .flat_map(|page| page * PAGE..(page + 1) * PAGE)
            .map(|index| (old.get(index), self.get(index)));
        let (gone, come): (Vec<_>, Vec<_>) =
            pairs.filter(|(old, new)| old.map(Arc::as_ptr) != new.map(Arc::as_ptr) && old != new).unzip();
        let mut unmatched = HashMap::<&str, _>::from_iter(gone.iter().flatten().map(|&it| (&*it.name, it)));
        let mut differences =
            Vec::from_iter(come.into_iter().flatten().filter_map(|new| match unmatched.remove(&*new.name) {
                None => Some(Difference::Added(new)),
                Some(old) => (old != new).then_some(Difference::Changed { old, new }),
            }));
        differences.extend(
            gone.into_iter()
                .flatten()
                .filter(|it| unmatched.contains_key(&*it.name))
                .map(Difference::Removed),
        );
        differences
    }

    /// In the order of their indices.
    pub(crate) fn unordered(&self) -> impl Iterator<Item = &Arc<Tunnel>> + Clone {
        self.pages.iter().flat_map(|page| page.iter().flatten())
    }

    pub(crate) fn set(&mut self, index: TunnelIndex, tunnel: Option<Arc<Tunnel>>) {
        if self.get(index).map(Arc::as_ptr) == tunnel.as_ref().map(Arc::as_ptr) {
            return;
        }
        if tunnel.as_ref().is_some_and(|tunnel| tunnel.host.is_some()) {
            Arc::make_mut(&mut self.with_host).insert(index);
        } else if self.with_host.contains(&index) {
            Arc::make_mut(&mut self.with_host).remove(&index);
        }
        self.pages.resize_with(self.pages.len().max(index / PAGE + 1), || Arc::new([const { None }; PAGE]));
        let slot = &mut Arc::make_mut(&mut self.pages[index / PAGE])[index % PAGE];
        self.len = self.len + usize::from(tunnel.is_some()) - usize::from(slot.is_some());
        *slot = tunnel;
    }
}

/// They are not checked against the others.
impl Extend<Arc<Tunnel>> for Tunnels {
    fn extend<I: IntoIterator<Item = Arc<Tunnel>>>(&mut self, tunnels: I) {
        let unused = self.pages.len() * PAGE..;
        let indices = unused.zip(tunnels).map(|(index, tunnel)| {
            self.set(index, Some(tunnel));
            index as u32
        });
        let indices = indices.collect();
        self.order.push(indices);
    }
}

impl Index<TunnelIndex> for Tunnels {
    type Output = Arc<Tunnel>;

    fn index(&self, index: TunnelIndex) -> &Arc<Tunnel> {
        self.get(index).expect("a tunnel has this index")
    }
}

impl PartialEq for Tunnels {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl std::fmt::Debug for Tunnels {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_list().entries(self.iter()).finish()
    }
}
