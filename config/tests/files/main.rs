//! A configuration of several files: `include`, `control.tunnel-dir`, and files that are parsed in chunks.

mod chunks;
#[path = "../common/mod.rs"]
#[expect(dead_code)]
mod common;
mod includes;
mod tunnel_dir;

use std::fs;
use std::path::PathBuf;

use sixway_config::{Config, Error, Loader};
use tempfile::TempDir;

struct Folder(TempDir);

impl Folder {
    /// Its main file has `keys` from line 6 on.
    fn new(keys: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder
            .write("sixway.yaml", &format!("{}tunnel-defaults: {{local: 192.0.2.1}}\n{keys}", common::PORTS));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn open(&self) -> Result<Loader, Error> {
        Loader::open(&self.path("sixway.yaml"))
    }

    #[track_caller]
    fn loader(&self) -> Loader {
        self.open().unwrap_or_else(|error| panic!("{error}"))
    }

    /// With paths that start from the folder.
    #[track_caller]
    fn message<T>(&self, outcome: Result<T, Error>) -> String {
        outcome.map(drop).unwrap_err().to_string().replace(&format!("{}/", self.0.path().display()), "")
    }
}

fn names(config: &Config) -> Vec<&str> {
    config.tunnels.iter().map(|tunnel| &*tunnel.name).collect()
}

/// An entry of `tunnels`.
fn numbered(number: usize) -> String {
    let remote = std::net::Ipv4Addr::from_bits(0xc612_0001 + number as u32);
    format!("  t{number}: {{remote: {remote}, routes: ['3fff:0:{number:x}::/48']}}\n")
}

fn tunnels(numbers: std::ops::Range<usize>) -> String {
    format!("tunnels:\n{}", String::from_iter(numbers.map(numbered)))
}
