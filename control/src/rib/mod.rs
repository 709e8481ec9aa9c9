//! The routing information base: every route with its origin and metric, and the tunnels by name.
//!
//! A change is applied at once to the copy of the FIB that no worker reads. A [`Commit`] hands that copy to
//! the workers. When they have returned the other, it gets the same edits. All of this happens on the thread
//! that asked for the change, so the control thread is never held up.

mod candidates;
mod configured;
mod copies;
mod interner;
mod learned;
mod next_hops;
mod prefix_map;
mod reload;
mod routes;
mod summary;
mod table;
mod tunnels;

pub use learned::{Need, Status};
pub use summary::Summary;
pub use table::{Commit, Rib};
