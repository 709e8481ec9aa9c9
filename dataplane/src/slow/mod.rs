//! The slow path: one packet's way from its Ethernet header to a [`Verdict`]. It is the readable statement
//! of the RFCs, and every packet can take it.
//!
//! The steps are `ingress` → `ipv4` → `decapsulate` → `ipv6` → `encapsulate` → `egress`, each skipped where it
//! does not apply. On a proxy's port, `proxy` stands in for `ipv6`. Nothing here does I/O or allocates.

mod decapsulate;
mod egress;
mod encapsulate;
mod ingress;
mod inject;
mod ipv4;
mod ipv6;
mod path;
mod proxy;
mod proxy_copies;
mod verdict;

pub use egress::fragment_frame;
pub use path::SlowPath;
pub use proxy_copies::Copied;
pub use verdict::{Cause, Copies, Exit, Link, Verdict};
