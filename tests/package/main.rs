//! The ways to install sixway, and its dealings with systemd. Needs root and Debian's archive.

mod debian;
mod installed;
mod notices;
#[allow(dead_code, unused_imports, reason = "the namespace tests use the rest")]
#[path = "../lab/support/mod.rs"]
mod support;
