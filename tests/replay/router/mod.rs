//! The dual-stack router (RFC 4213 §2).

mod announcements;
mod arp;
mod errors;
mod fragmenting;
mod local;
mod malformed;
mod nd;
mod queues;
mod routes;
