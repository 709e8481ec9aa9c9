//! Giving commands to a namespace's kernel.

use std::io::Write;
use std::process::{Child, Stdio};

use ipnet::{Ipv4Net, Ipv6Net};

use crate::support::Namespace;

pub struct Table {
    pub ipv4: Vec<Ipv4Net>,
    pub ipv6: Vec<Ipv6Net>,
}

impl Table {
    pub fn len(&self) -> usize {
        self.ipv4.len() + self.ipv6.len()
    }

    /// Returns once the kernel has them all.
    pub fn install(&self, namespace: &Namespace, ipv4_path: &str, ipv6_path: &str) {
        let ipv4 = self.ipv4.iter().map(|to| format!("route add {to} {ipv4_path}\n"));
        let ipv6 = self.ipv6.iter().map(|to| format!("route add {to} {ipv6_path}\n"));
        // `ip` keeps some memory for each line.
        for lines in Vec::from_iter(ipv4.chain(ipv6)).chunks(100_000) {
            Ip::start(namespace).run(&lines.concat());
        }
    }
}

/// An `ip` that is already running, so that a command's time does not include starting it.
pub struct Ip(Child);

impl Ip {
    pub fn start(namespace: &Namespace) -> Self {
        Self(namespace.command("ip").args(["-batch", "-"]).stdin(Stdio::piped()).spawn().unwrap())
    }

    /// Does not wait for them.
    pub fn run(&mut self, lines: &str) {
        self.0.stdin.as_ref().unwrap().write_all(lines.as_bytes()).unwrap();
    }
}

impl Drop for Ip {
    fn drop(&mut self) {
        assert!(self.0.wait().unwrap().success() || std::thread::panicking(), "a command of `ip` failed");
    }
}
