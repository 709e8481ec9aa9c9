//! The forwarding information base: prefixes, the next hops and tunnels that they lead to, and the ports.
//!
//! There are two copies of a [`Fib`]. The workers read one while the control side applies [`Edit`]s to the
//! other. What changes with the network, such as the state of a link or a tunnel, is in atomics that both share.

mod adjacencies;
mod interfaces;
mod links;
mod lookup;
mod multipath;
mod neighbor;
mod paths;
mod policer;
mod port;
mod proxy;
mod proxy_lookup;
mod route;
mod table;
mod tunnel_hosts;
mod tunnel_state;
mod tunnels;

pub(crate) use adjacencies::{Adjacencies, Adjacency, Status};
pub use interfaces::Interfaces;
pub use links::LinkStates;
pub use multipath::{Multipath, WeightedPath};
pub use neighbor::{MAX_NEIGHBORS, Neighbor, NeighborKey};
pub use paths::Reachability;
pub use policer::{Direction, Policer};
pub(crate) use port::Ingress;
pub use port::{Attachment, Port};
pub use proxy::{Proxy, Segment, SegmentState};
pub(crate) use proxy_lookup::ProxyLookup;
pub use route::{GroupMember, MultipathId, Route, Target, TunnelId};
pub use table::{Edit, Fib};
pub(crate) use tunnel_hosts::HostBudget;
pub use tunnel_hosts::{QueuePlace, TunnelHost, TunnelHosts};
pub use tunnel_state::{TunnelCounters, TunnelState, TunnelStates};
pub use tunnels::{Profile, Tunnel, Tunnels};
