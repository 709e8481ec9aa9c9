//! `control.tunnel-dir`: the plain YAML files that `sixway tunnel` writes.

mod change;
mod file;
mod flow;
mod folder;

pub use change::{Action, TunnelChange};
pub use file::{TunnelFile, position_of};
pub use folder::TunnelDir;
