//! Bounds on what a file may cost, and all the files together. A million tunnels fit, each with every key.

use super::tree::Node;
use crate::error::Mistake;

pub const MAX_BYTES: u64 = 512 << 20;
pub const MAX_DEPTH: usize = 32;
/// Keys, values, lists and mappings.
pub const MAX_NODES: usize = 50_000_000;
pub const MAX_SCALAR_BYTES: usize = 4096;

/// A token bucket of nodes, which only progress through the file refills. So an alias bomb fails at
/// once, however large the file around it.
#[derive(Clone, Copy, Default)]
pub struct Expansion {
    furthest_offset: u32,
    debt: usize,
    total: usize,
}

impl Expansion {
    const CAPACITY: usize = 1_000_000;
    const REFILL: usize = 16;
    const BYTES_WORTH_A_NODE: usize = 64;

    pub fn count(mut self, node: &Node) -> Result<Self, Mistake> {
        if node.offset > self.furthest_offset {
            self.furthest_offset = node.offset;
            self.debt = self.debt.saturating_sub(Self::REFILL);
        } else {
            self.debt += 1 + node.text().len() / Self::BYTES_WORTH_A_NODE;
        }
        self.total += 1;
        if self.debt > Self::CAPACITY || self.total > 2 * MAX_NODES {
            return Err(too_much_expansion());
        }
        Ok(self)
    }

    /// What counts against [`MAX_NODES`]. Aliases may double the limit.
    pub fn nodes(self) -> usize {
        self.total / 2
    }
}

pub fn check_size(bytes: u64) -> Result<(), Mistake> {
    if bytes > MAX_BYTES {
        let problem = format!("the file is larger than {} MiB", MAX_BYTES >> 20);
        return Err(Mistake::new(problem, "check that this is the configuration file"));
    }
    Ok(())
}

pub fn check_totals(bytes: u64, nodes: usize) -> Result<(), Mistake> {
    let problem = if bytes > MAX_BYTES {
        format!("with this file, the configuration is larger than {} MiB", MAX_BYTES >> 20)
    } else if nodes > MAX_NODES {
        format!("with this file, the configuration has more than {MAX_NODES} keys and values")
    } else {
        return Ok(());
    };
    Err(Mistake::new(
        problem,
        "check what `include` matches, and move what tunnels share to `tunnel-defaults`",
    ))
}

pub fn too_deep() -> Mistake {
    Mistake::new(
        format!("lists and mappings are nested more than {MAX_DEPTH} deep"),
        "look for brackets that are never closed, or an alias inside its own anchor",
    )
}

pub fn too_many_nodes() -> Mistake {
    Mistake::new(
        format!("the file has more than {MAX_NODES} keys and values"),
        "move what tunnels share to `tunnel-defaults`",
    )
}

pub fn too_long() -> Mistake {
    Mistake::new(
        format!("this value is longer than {MAX_SCALAR_BYTES} bytes"),
        "shorten it, or look for a quote that is never closed",
    )
}

pub fn too_much_expansion() -> Mistake {
    Mistake::new(
        "aliases expand to too many values",
        "use fewer aliases of aliases, and move what tunnels share to `tunnel-defaults`",
    )
}
