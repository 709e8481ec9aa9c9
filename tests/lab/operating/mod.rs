//! The commands that talk to a running instance.

mod ping;
mod show;
mod socket;
mod trace;
