//! What Linux says of its routes, and what that means. No sockets: those are in `live/netlink.rs`.

mod decode;
mod message;
mod ties;

pub use decode::{Datagram, decode};
pub use message::{Action, Event, Hop, Link, Message, NextHopObject, NextHops, RouteKey, Tie};
pub(crate) use ties::{MAX_TIES, Outcome, apply};
