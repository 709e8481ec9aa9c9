//! The 6rd border relay and customer edge (RFC 5969).

mod customer_edge;
mod mapping;
mod relay;
