//! The kernel's own counts.

use super::Namespace;

impl Namespace {
    /// `name` is one that `nstat` lists, such as `IpFragOKs`.
    pub fn counter(&self, name: &str) -> u64 {
        let line = self.sh(&format!("nstat --ignore --noupdate --zeros {name} | grep ^{name}"));
        line.split_whitespace().nth(1).unwrap().parse().unwrap()
    }
}
