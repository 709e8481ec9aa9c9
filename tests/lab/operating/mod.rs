//! The commands that talk to a running instance.

mod show;
mod socket;
mod trace;
