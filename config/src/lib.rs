//! YAML in, a validated [`Config`] out. Knows neither packets nor DPDK.
//!
//! `yaml` turns bytes into a tree that knows its positions, and `sections` reads and checks that tree.
//! It does so through `reader`, which collects the mistakes, and `values`, which parses single values.
//! The [`Loader`] leads each file through those, and keeps an `index` of what they hold, so that one changed
//! file or tunnel can be checked without reading the others. `tunnel_dir` writes what `sixway tunnel` changes.
//! `warnings` looks in the result for what cannot work.

mod defaults;
mod diagnostic;
mod error;
mod index;
mod lines;
mod loader;
mod model;
mod reader;
mod sections;
mod tunnel_dir;
mod values;
mod warnings;
mod yaml;

pub use diagnostic::{Diagnostic, Place, Warning, escape};
pub use error::Error;
pub use loader::{Loader, SaveError};
pub use model::*;
pub use tunnel_dir::{Action, TunnelChange};

use error::Mistake;

/// Reads and checks a file, and those that it names.
pub fn load(path: &std::path::Path) -> Result<Config, Error> {
    Ok(Loader::open(path)?.config())
}

/// Checks a file's content, and reads no other. `file_name` is only for messages.
pub fn parse(file_name: &str, bytes: &[u8]) -> Result<Config, Error> {
    Ok(Loader::parse(file_name, bytes)?.config())
}

/// The warnings are few, however large the file.
pub fn parse_with_warnings(file_name: &str, bytes: &[u8]) -> Result<(Config, Vec<Warning>), Error> {
    Loader::parse(file_name, bytes).map(|loader| (loader.config(), loader.warnings()))
}

/// A `device` value from elsewhere than a file, such as a command line.
pub fn parse_device(text: &str) -> Result<Device, String> {
    values::device(text).map_err(Mistake::into_line)
}

/// Likewise for a MAC address.
pub fn parse_mac(text: &str) -> Result<[u8; 6], String> {
    values::mac(text).map_err(Mistake::into_line)
}
