//! The shortcut's access to the buffers: reading their headers, and rewriting those that it forwards.

use std::hint::{black_box, cold_path};

use zerocopy::IntoBytes;

use super::heads::{HEAD_LEN, Heads};
use crate::neighbors::Neighbor;
use crate::pipeline::places::Places;
use crate::rules::mss;
use crate::vector::{Rows, Vectors};
use crate::wire::ethernet::{self, EthernetHeader, Mac};
use crate::wire::ipv4::Ipv4Header;
use crate::wire::ipv6::Ipv6Header;
use crate::wire::{Header, header};
use crate::{BURST, Buffer, Burst, Frame};

/// The outer header, and the start of the inner one, which has the hop limit.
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

    /// Those that cannot be a TCP SYN. Their IPv6 packets begin at `start`.
    fn retain_unclamped(&self, places: Places, start: usize) -> Places;

    /// Returns the places of those that were changed, which is all that lie in one buffer each.
    fn change(
        &mut self,
        places: Places,
        change: Change,
        macs: [Mac; 2],
        wrappers: &Rows<WRAPPER_WORDS>,
        vectors: Vectors,
    ) -> Places;

    /// Gives each of these changed frames the destination MAC address of its own host.
    fn address_to(&mut self, places: Places, hosts: &[Option<Neighbor>; BURST]);
}

header! {
    /// With two bytes of headroom, so that one move writes it.
    pub struct Padded {
        padding: [u8; 2],
        ethernet: EthernetHeader,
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

    fn retain_unclamped(&self, places: Places, start: usize) -> Places {
        places.retain(|place| !mss::may_apply(&self[place].bytes()[start..]))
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
                let ether_type = if matches!(change, Change::Wrap) { ethernet::IPV4 } else { ethernet::IPV6 };
                let padded = Padded { padding: [0; 2], ethernet: EthernetHeader::new(macs, ether_type) };
                // Or the compiler would write its fields one by one.
                let padded: Padded = black_box(padded);
                let address = |frame: &mut Frame<'_>| {
                    *frame.prepend() = padded;
                    frame.strip(padded.padding.len());
                };
                let forward = |frame: &mut Frame<'_>| {
                    frame.header_mut::<Ipv6Header>().hop_limit -= 1;
                    address(frame);
                };
                match change {
                    Change::Wrap => edit_each(
                        self,
                        places,
                        #[inline(always)]
                        |place, frame| {
                            let wrapper = wrappers[place].as_bytes();
                            frame.prepend::<Ipv4Header>();
                            frame.bytes_mut()[..wrapper.len()].copy_from_slice(wrapper);
                            address(frame);
                        },
                    ),
                    Change::Unwrap => edit_each(
                        self,
                        places,
                        #[inline(always)]
                        |_, frame| {
                            frame.strip(Ipv4Header::LEN);
                            forward(frame);
                        },
                    ),
                    Change::Forward => edit_each(
                        self,
                        places,
                        #[inline(always)]
                        |_, frame| forward(frame),
                    ),
                    Change::Bridge => edit_each(
                        self,
                        places,
                        #[inline(always)]
                        |_, frame| address(frame),
                    ),
                }
            },
        )
    }

    fn address_to(&mut self, places: Places, hosts: &[Option<Neighbor>; BURST]) {
        for place in places {
            if let Some(host) = hosts[place] {
                self[place].edit(|frame| frame.header_mut::<EthernetHeader>().destination = host.mac);
            }
        }
    }
}

/// `edit` gets each frame without its Ethernet header.
#[inline(always)]
fn edit_each<B: Buffer>(burst: &mut [B], places: Places, edit: impl Fn(usize, &mut Frame<'_>)) -> Places {
    let mut changed = places;
    // Which spares the places of a full burst their checks.
    assert!(places.end() <= burst.len());
    places.each(
        #[inline(always)]
        |place| {
            let edited = burst[place].try_edit(
                #[inline(always)]
                |frame| {
                    // Saying the length once spares `edit` its checks.
                    (frame.size() >= HEAD_LEN).then_some(()).ok_or(())?;
                    frame.strip(EthernetHeader::LEN);
                    edit(place, frame);
                    Ok::<_, ()>(())
                },
            );
            if edited != Some(Ok(())) {
                cold_path();
                changed -= Places::only(place);
            }
        },
    );
    changed
}
