//! What the files hold, kept so that one tunnel or file can be checked against all the others in a moment.

mod origin;
mod routes;
mod tunnel_keys;
mod tunnels;

pub use origin::Origin;
pub use routes::{Mention, RouteEntry, RouteIndex, Routing};
pub use tunnel_keys::{Item, Key};
pub use tunnels::TunnelTable;
