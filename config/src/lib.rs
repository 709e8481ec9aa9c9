//! YAML in, a validated [`Config`] out. Knows neither packets nor DPDK.
//!
//! `yaml` turns bytes into a tree that knows its positions, and `sections` reads and checks that tree.
//! It does so through `reader`, which collects the mistakes, and `values`, which parses single values.
//! `warnings` then looks in the result for what cannot work.

mod defaults;
mod error;
mod lines;
mod model;
mod reader;
mod sections;
mod values;
mod warnings;
mod yaml;

use std::fs::File;
use std::io::{self, Read};

pub use error::Error;
pub use model::*;
pub use warnings::{Place, Warning};

use error::Mistake;
use reader::{Field, Report};

/// Reads and checks a file.
pub fn load(path: &std::path::Path) -> Result<Config, Error> {
    load_with_warnings(path).map(|(config, _)| config)
}

/// The warnings are few, however large the file.
pub fn load_with_warnings(path: &std::path::Path) -> Result<(Config, Vec<Warning>), Error> {
    let file_name = path.to_string_lossy();
    let bytes = read_bounded(path).map_err(|mistake| Error::of_file(&file_name, mistake))?;
    parse_with_warnings(&file_name, &bytes)
}

/// Checks a file's content. `file_name` is only for messages.
pub fn parse(file_name: &str, bytes: &[u8]) -> Result<Config, Error> {
    parse_with_warnings(file_name, bytes).map(|(config, _)| config)
}

pub fn parse_with_warnings(file_name: &str, bytes: &[u8]) -> Result<(Config, Vec<Warning>), Error> {
    yaml::check_size(bytes.len() as u64).map_err(|mistake| Error::of_file(file_name, mistake))?;
    let text = yaml::decode(bytes);
    let root = yaml::parse(&text).map_err(|finding| Error::new(file_name, &text, vec![finding], 0))?;
    let report = Report::default();
    let config = sections::read(Field::new(&root, &report));
    match report.into_findings(&root) {
        (findings, _) if findings.is_empty() => {
            let warnings = warnings::find(&config, file_name, &text, &root);
            Ok((config, warnings))
        }
        (findings, omitted) => Err(Error::new(file_name, &text, findings, omitted)),
    }
}

/// A `device` value from elsewhere than a file, such as a command line.
pub fn parse_device(text: &str) -> Result<Device, String> {
    values::device(text).map_err(Mistake::into_line)
}

/// Likewise for a MAC address.
pub fn parse_mac(text: &str) -> Result<[u8; 6], String> {
    values::mac(text).map_err(Mistake::into_line)
}

fn read_bounded(path: &std::path::Path) -> Result<Vec<u8>, Mistake> {
    let file = File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    yaml::check_size(size)?;
    // A pipe or a device states no size.
    let mut bytes = Vec::with_capacity(size as usize);
    file.take(yaml::MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn unreadable(cause: io::Error) -> Mistake {
    let help = match cause.kind() {
        io::ErrorKind::NotFound => "create it, or name another file with `-c`",
        io::ErrorKind::PermissionDenied => "run as a user who may read it",
        _ => "give `-c` the path of a YAML file",
    };
    Mistake::new(format!("cannot read the file: {cause}"), help)
}
