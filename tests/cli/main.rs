//! The commands that need no running instance, as a user without privileges runs them.

mod captures;
mod check;
mod replay;
mod support;
mod usage;
