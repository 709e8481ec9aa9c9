//! The shortcut's access to the buffers: reading their headers, and rewriting those that it forwards.

use std::hint::cold_path;

use zerocopy::{IntoBytes, transmute};

use super::heads::{HEAD_LEN, Heads, ROW_START};
use crate::pipeline::places::Places;
use crate::vector::{Rows, Vectors};
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, header};
use crate::{BURST, Buffer, Burst, Frame};

/// A word that ends with the EtherType, the outer header, and the inner one up to its hop limit.
pub(super) const WRAPPER_WORDS: usize = 8;

#[derive(Clone, Copy)]
pub(in crate::pipeline) enum Change {
    Wrap,
    Unwrap,
    Forward,
    /// Only the MAC addresses.
    Bridge,
}

impl Change {
    #[inline(always)]
    pub(super) fn growth(self) -> isize {
        match self {
            Change::Wrap => Ipv4Header::LEN as isize,
            Change::Unwrap => -(Ipv4Header::LEN as isize),
            Change::Forward | Change::Bridge => 0,
        }
    }
}

/// A burst's buffers. Through this the rest of the shortcut is compiled once, whatever their type.
pub(in crate::pipeline) trait Frames {
    fn copy_heads(&self, heads: &mut Heads, vectors: Vectors);

    fn bytes(&self, place: usize) -> &[u8];

    /// Returns the places of those that were changed, which is all that lie in one buffer each.
    fn change(
        &mut self,
        places: Places,
        change: Change,
        macs: [Mac; 2],
        wrappers: &Rows<WRAPPER_WORDS>,
        vectors: Vectors,
    ) -> Places;
}

header! {
    pub struct Native {
        ethernet: EthernetHeader,
        ipv6: Ipv6Header,
    }
}

impl<B: Buffer> Frames for Burst<B> {
    fn copy_heads(&self, heads: &mut Heads, vectors: Vectors) {
        vectors.run(
            #[inline(always)]
            |vectors| heads.copy(self, vectors),
        );
    }

    fn bytes(&self, place: usize) -> &[u8] {
        self[place].bytes()
    }

    fn change(
        &mut self,
        places: Places,
        change: Change,
        macs: [Mac; 2],
        wrappers: &Rows<WRAPPER_WORDS>,
        vectors: Vectors,
    ) -> Places {
        vectors.run(
            #[inline(always)]
            move |_| {
                // As numbers they stay in registers.
                let [first, second, third]: [u32; 3] = transmute!(macs);
                let address = |frame: &mut Frame<'_>| {
                    frame.bytes_mut()[..size_of_val(&macs)]
                        .copy_from_slice([first, second, third].as_bytes());
                };
                let forward = |frame: &mut Frame<'_>| {
                    address(frame);
                    let Native { ethernet, ipv6 } = frame.header_mut();
                    ethernet.ether_type.set(ethernet::IPV6);
                    ipv6.hop_limit -= 1;
                };
                match change {
                    Change::Wrap => edit_each(self, places, |place, frame| {
                        frame.prepend::<Ipv4Header>();
                        let wrapper = wrappers[place].as_bytes();
                        frame.bytes_mut()[ROW_START..][..wrapper.len()].copy_from_slice(wrapper);
                        address(frame);
                    }),
                    Change::Unwrap => edit_each(self, places, |_, frame| {
                        frame.strip(Ipv4Header::LEN);
                        forward(frame);
                    }),
                    Change::Forward => edit_each(self, places, |_, frame| forward(frame)),
                    Change::Bridge => edit_each(self, places, |_, frame| address(frame)),
                }
            },
        )
    }
}

#[inline(always)]
fn edit_each<B: Buffer>(burst: &mut [B], places: Places, edit: impl Fn(usize, &mut Frame<'_>)) -> Places {
    let mut changed = places;
    let mut visit = |place: usize, buffer: &mut B| {
        // Saying the length once spares `edit` its checks.
        let edit = |frame: &mut Frame<'_>| (frame.size() >= HEAD_LEN).then(|| edit(place, frame)).ok_or(());
        if buffer.try_edit(edit) != Some(Ok(())) {
            cold_path();
            changed -= Places::only(place);
        }
    };
    if places == Places::first(burst.len()) {
        (0..BURST).zip(burst).for_each(|(place, buffer)| visit(place, buffer));
    } else {
        places.for_each(|place| visit(place, &mut burst[place]));
    }
    changed
}
