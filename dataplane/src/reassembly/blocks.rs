//! Bytes of any length, kept in chains of equal blocks.

use sixway_dpdk::HugeVec;

pub const BLOCK: usize = 512;

pub struct Blocks {
    bytes: HugeVec<[u8; BLOCK]>,
    /// For each block that was ever used, the one after it in its chain.
    next: Vec<u32>,
    /// The block that was freed last is taken first, as it is still in the cache.
    free: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Chain {
    first: u32,
    len: u32,
}

impl Chain {
    pub fn len(self) -> usize {
        self.len as usize
    }

    pub fn blocks(self) -> usize {
        self.len().div_ceil(BLOCK)
    }
}

impl Blocks {
    pub fn new(count: usize) -> Self {
        Self {
            bytes: HugeVec::zeroed(count),
            next: Vec::with_capacity(count),
            free: Vec::with_capacity(count),
        }
    }

    pub fn has_room_for(&self, len: usize) -> bool {
        len.div_ceil(BLOCK) <= self.free.len() + self.bytes.len() - self.next.len()
    }

    /// There has to be room.
    #[inline]
    pub fn store(&mut self, bytes: &[u8]) -> Chain {
        let first = bytes.chunks(BLOCK).rev().fold(0, |next, part| {
            let block = self.free.pop().unwrap_or_else(|| {
                self.next.push(0);
                self.next.len() as u32 - 1
            });
            self.bytes[block as usize][..part.len()].copy_from_slice(part);
            self.next[block as usize] = next;
            block
        });
        Chain { first, len: bytes.len() as u32 }
    }

    /// The bytes of a chain, a block at a time.
    #[inline]
    pub fn parts(&self, chain: Chain) -> impl Iterator<Item = &[u8]> {
        let parts = indices(&self.next, chain).zip((0..).step_by(BLOCK));
        parts.map(move |(block, at)| &self.bytes[block as usize][..BLOCK.min(chain.len() - at)])
    }

    #[inline]
    pub fn release(&mut self, chain: Chain) {
        self.free.extend(indices(&self.next, chain));
    }
}

#[inline]
fn indices(next: &[u32], chain: Chain) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(chain.first), |&block| Some(next[block as usize])).take(chain.blocks())
}
