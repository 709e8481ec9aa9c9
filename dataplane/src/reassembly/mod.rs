//! The fragments of incomplete datagrams, in fixed memory (RFC 791 §3.2, RFC 8200 §4.5). It knows neither IP
//! version. Workers use it for protocol 41, and the control thread for the box's own datagrams.

mod blocks;
mod reassembler;

pub use reassembler::{Added, Fragment, Held, MAX_BYTES, Reassembler, Sender};
