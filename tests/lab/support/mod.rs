//! What the namespace tests share.

mod bird;
mod counters;
mod namespace;
mod process;
mod radvd;
mod routed;
mod sixway;
mod successor;
mod tunneled;
mod turn;

pub use bird::*;
pub use namespace::*;
pub use process::*;
pub use radvd::*;
pub use routed::*;
pub use sixway::*;
pub use tunneled::*;
pub use turn::*;
