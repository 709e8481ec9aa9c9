//! The specifications' rules for what may pass, and how it is changed. They keep no state.

pub mod domain;
pub mod ecn;
pub mod fragment;
pub mod mss;
pub mod policy;
pub mod six_rd;
pub mod six_to_four;
pub mod substitute;
