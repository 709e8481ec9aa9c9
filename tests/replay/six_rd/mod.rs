//! The 6rd border relay (RFC 5969).

mod mapping;
mod relay;
