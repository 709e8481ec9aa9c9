//! The commands that need no running instance, as a user without privileges runs them.

mod captures;
mod check;
mod compression;
mod interfaces;
mod link_types;
mod own_frames;
mod pktgen;
mod replay;
mod support;
mod usage;
