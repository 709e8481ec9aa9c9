//! Bounds on what a file may cost. A million tunnels fit, each with every key.

use crate::error::Mistake;

pub const MAX_BYTES: u64 = 512 << 20;
pub const MAX_DEPTH: usize = 32;
/// Keys, values, lists and mappings.
pub const MAX_NODES: usize = 50_000_000;
pub const MAX_SCALAR_BYTES: usize = 4096;

/// How many nodes aliases may expand a file to. In proportion, so that a small bomb fails at once.
pub fn expansion_budget(written_nodes: usize) -> usize {
    (1_000_000 + 16 * written_nodes).min(2 * MAX_NODES)
}

pub fn check_size(bytes: u64) -> Result<(), Mistake> {
    if bytes > MAX_BYTES {
        let problem = format!("the file is larger than {} MiB", MAX_BYTES >> 20);
        return Err(Mistake::new(problem, "check that this is the configuration file"));
    }
    Ok(())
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
