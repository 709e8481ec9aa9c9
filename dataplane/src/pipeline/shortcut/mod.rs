//! A shorter way through the pipeline for the packets that are nearly all traffic: well-formed, in need
//! of nothing but their checks and new headers, and bound for a next hop that is known.
//!
//! It takes a burst at a time. The headers are laid out in columns, and each step is a loop over a column
//! that compiles to [`crate::vector`] instructions and narrows a set of [`Places`]. It touches no packet that
//! it cannot finish: those it leaves to the full way. A property test holds it to the full way's fates,
//! bytes and counters. Only the order differs in which a burst's packets draw identifications and tokens.
//!
//! A step's tests are joined by `&`, as `&&` would branch. All is inlined, since what is not is compiled
//! without the vector instructions.

mod domains;
mod frames;
mod gateways;
mod heads;
mod limits;
mod lookup;
mod proxy;
mod tunnels;

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::compiler_fence;

use super::burst::Decisions;
use super::places::Places;
use super::{Outcome, Pipeline};
use crate::tables::PortId;
use crate::vector::{Aligned, Column, Rows, Vectors};
use crate::{BURST, DropReason};
use frames::{Frames, WRAPPER_WORDS};
use heads::{Addresses, Heads, INNER_START, NATIVE_START};

/// The shortcut's working memory, which is too large to clear for each burst.
pub(crate) struct Workbench {
    heads: Heads,
    stencils: Rows<4>,
    wrappers: Rows<WRAPPER_WORDS>,
}

impl Workbench {
    pub fn new() -> Box<Self> {
        let (stencils, wrappers) = (Aligned([[0; _]; BURST]), Aligned([[0; _]; BURST]));
        Box::new(Self { heads: Heads::new(), stencils, wrappers })
    }
}

/// One burst on its way through the shortcut.
struct Shortcut<'a, 'p> {
    pipeline: &'a mut Pipeline<'p>,
    heads: &'a Heads,
    stencils: &'a mut Rows<4>,
    wrappers: &'a mut Rows<WRAPPER_WORDS>,
    frames: &'a mut dyn Frames,
    decisions: &'a mut Decisions,
    vectors: Vectors,
}

impl Pipeline<'_> {
    /// Counts a burst that came on the port `id`, and decides what it can of it.
    #[inline(never)]
    pub(super) fn shortcut(
        &mut self,
        id: PortId,
        frames: &mut dyn Frames,
        bench: &mut Workbench,
        decisions: &mut Decisions,
    ) {
        let Workbench { heads, stencils, wrappers } = bench;
        frames.copy_heads(heads, self.state.vectors);
        self.state.vectors.run(
            #[inline(always)]
            |vectors| {
                decisions.bytes = heads.bytes();
                self.counters.rx(id).add(heads.count(), decisions.bytes);
                Shortcut { pipeline: self, heads, stencils, wrappers, frames, decisions, vectors }.decide(id);
            },
        );
    }
}

impl Shortcut<'_, '_> {
    #[inline(always)]
    fn decide(&mut self, id: PortId) {
        let (tables, heads) = (self.pipeline.tables, self.heads);
        let port = tables.port(id);
        let mut addressed = heads.addressed_to(port.mac, self.vectors);

        if !port.ipv6.is_empty() && port.answer_for.is_empty() {
            let mut left = heads.native(addressed, self.vectors);
            addressed -= left;
            if let Some(proxy) = tables.proxy_of(id) {
                self.proxy(left, id, proxy);
            } else {
                left = self.unclamped(left, NATIVE_START);
                for domain in &tables.plain_domains {
                    left = self.enter_domain(left, domain);
                }
                self.route(left);
            }
        }
        if !port.ipv4.is_empty() {
            let mut left = self.unclamped(heads.tunnelled(addressed, self.vectors), INNER_START);
            for domain in &tables.plain_domains {
                left = self.leave_domain(left, domain);
            }
            self.leave_tunnels(left);
        }
    }

    /// The value that all of `places` have, if they have the same.
    #[inline(always)]
    fn common(&self, places: Places, column: &Column) -> Option<u32> {
        let first = column[places.lowest()?];
        (self.narrow(places, |place| column[place] == first) == places).then_some(first)
    }

    /// What `load` gives for each index at `places`. Other places may get anything.
    #[inline(always)]
    fn gather(&self, places: Places, indices: &Column, load: impl Fn(u32) -> u32) -> Column {
        if let Some(index) = self.common(places, indices) {
            return Column::all(load(index));
        }
        let mut values = Column::ZERO;
        places.each(
            #[inline(always)]
            |place| {
                values[place] = load(indices[place]);
                // Or the compiler would use gather instructions, which are slower on AMD.
                compiler_fence(SeqCst);
            },
        );
        values
    }

    /// Those of `places` that pass `test`.
    #[inline(always)]
    fn narrow(&self, places: Places, test: impl Fn(usize) -> bool) -> Places {
        places.narrow(self.vectors, test)
    }

    /// Those whose address is an ordinary one.
    #[inline(always)]
    fn ordinary(&self, places: Places, addresses: Addresses<'_>) -> Places {
        self.narrow(places, |place| addresses.is_ordinary(place))
    }

    #[inline(always)]
    fn drop(&mut self, places: Places, reason: DropReason) {
        self.decisions.set(places, Outcome::Drop(reason));
    }
}
