//! The dual-stack router (RFC 4213 §2).

mod announcements;
mod anycast;
mod arp;
mod duplicates;
mod errors;
mod fragmenting;
mod ipv4_options;
mod local;
mod malformed;
mod mld;
mod nd;
mod path_mtu;
mod queues;
mod reassembly;
mod routes;
mod scope;
