//! The bytes of one packet, apart from whatever holds them.

use std::ops::Range;

use crate::wire::Header;
use crate::wire::ethernet::EthernetHeader;

/// Room in front of every frame: enough for an Ethernet header, a VLAN tag and an IPv4 header.
pub const HEADROOM: usize = 40;

/// A packet being worked on. It begins at whichever header is outermost at the moment.
pub struct Frame<'a> {
    /// From the headroom to the end of the packet.
    room: &'a mut [u8],
    start: usize,
}

impl<'a> Frame<'a> {
    /// `room` is `HEADROOM` spare bytes and then the packet.
    #[inline(always)]
    pub fn new(room: &'a mut [u8]) -> Self {
        Self { room, start: HEADROOM }
    }

    #[inline(always)]
    pub fn bytes(&self) -> &[u8] {
        &self.room[self.start..]
    }

    #[inline(always)]
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.room[self.start..]
    }

    #[inline(always)]
    pub fn size(&self) -> usize {
        self.room.len() - self.start
    }

    /// Where the packet now lies in the room that `new` was given.
    #[inline(always)]
    pub fn extent(&self) -> Range<usize> {
        self.start..self.room.len()
    }

    /// Good until a header is prepended.
    #[inline(always)]
    pub fn received_ethernet(&self) -> EthernetHeader {
        self.room.get(HEADROOM..).and_then(EthernetHeader::view).copied().unwrap_or_default()
    }

    /// The outermost header, which the caller has already parsed.
    #[inline(always)]
    pub fn header<H: Header>(&self) -> &H {
        H::view(self.bytes()).expect("the header was parsed")
    }

    #[inline(always)]
    pub fn header_mut<H: Header>(&mut self) -> &mut H {
        H::view_mut(self.bytes_mut()).expect("the header was parsed")
    }

    #[inline(always)]
    pub fn strip(&mut self, len: usize) {
        self.start += len;
    }

    /// Makes room in front, for the caller to fill in.
    #[inline(always)]
    pub fn unstrip(&mut self, len: usize) {
        self.start -= len;
    }

    /// The same for a header.
    #[inline(always)]
    pub fn prepend<H: Header>(&mut self) -> &mut H {
        self.unstrip(H::LEN);
        self.header_mut()
    }

    #[inline(always)]
    pub fn truncate(&mut self, len: usize) {
        self.room = &mut std::mem::take(&mut self.room)[..self.start + len];
    }
}
