//! Longest-prefix match: a trie that is edited in place.
//!
//! The first 16 bits index an array. Below that, a node with few prefixes is a list in one cache line, and
//! one with more is an array for the next 8 or 16 bits. A prefix is expanded only within its own node, and a
//! lookup remembers the best match so far. So an edit touches one node, whatever lies beneath the prefix.

mod burst;
mod edit;
mod key;
mod node;
mod trie;

pub use key::Key;
pub use trie::Lpm;
