//! Smaller copies of a workload, for tests.

/// Divides the numbers of routes, tunnels, hosts and frames. Next hops, VLANs and domains keep theirs.
#[derive(Clone, Copy)]
pub struct Scale {
    pub divisor: usize,
}

impl Scale {
    pub const FULL: Scale = Scale { divisor: 1 };

    pub fn of(self, count: usize) -> usize {
        count.div_ceil(self.divisor)
    }
}
