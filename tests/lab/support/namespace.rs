//! Network namespaces, and the wires between them.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Process, Turn, eventually};

/// Deleted when dropped.
pub struct Namespace {
    pub name: String,
    _turn: Option<Turn>,
}

impl Namespace {
    /// Its addresses are usable at once, with no duplicate address detection.
    pub fn new() -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let _turn = Turn::beside_others();
        let name = format!("sixway-test-{}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let status =
            Command::new("ip").args(["netns", "add", &name]).status().expect("iproute2 is installed");
        assert!(status.success(), "cannot make a network namespace: these tests need root");
        let namespace = Self { name, _turn };
        namespace.sh(
            "ip link set lo up; sysctl -qw net.ipv6.conf.all.accept_dad=0 net.ipv6.conf.default.accept_dad=0",
        );
        namespace
    }

    /// For sixway: its kernel runs no IPv6, and so stays silent on the ports.
    pub fn for_sixway() -> Self {
        let namespace = Self::new();
        namespace.sh("sysctl -qw net.ipv6.conf.default.disable_ipv6=1");
        namespace
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new("ip");
        command.args(["netns", "exec", &self.name, program]);
        command
    }

    /// Runs a shell script here, for two minutes at most. `Err` has all its output.
    pub fn try_sh(&self, script: &str) -> Result<String, String> {
        let output = self.command("timeout").args(["120", "sh", "-ec", script]).output().unwrap();
        let text = String::from_utf8_lossy(&output.stdout).into_owned();
        if output.status.success() { Ok(text) } else { Err(text + &String::from_utf8_lossy(&output.stderr)) }
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        match self.try_sh(script) {
            Ok(output) => output,
            Err(output) => panic!("`{script}` failed:\n{output}"),
        }
    }

    /// A veth pair from `own` here to `far` in `other`. Both ends are up, and checksum what they send.
    pub fn connect(&self, own: &str, other: &Namespace, far: &str) {
        self.sh(&format!("ip link add {own} type veth peer name {far} netns {}", other.name));
        for (namespace, end) in [(self, own), (other, far)] {
            namespace.sh(&format!("ethtool -K {end} tx off >/dev/null; ip link set {end} up"));
        }
        // Linux may take a second to say so, and until then sixway has the link's routes withdrawn.
        for (namespace, end) in [(self, own), (other, far)] {
            namespace.sh(&format!("until ip link show {end} | grep -q 'state UP'; do sleep 0.02; done"));
        }
    }

    /// Three pings, of which none may be lost. `arguments` end with the address.
    #[track_caller]
    pub fn ping(&self, arguments: &str) {
        // One at a time: once ping has had a reply, it gives the last only two round trips.
        for _ in 0..3 {
            self.sh(&format!("ping -n -c 1 -W 10 {arguments}"));
        }
    }

    /// Pings until one is answered, for a way that is still coming up.
    #[track_caller]
    pub fn reach(&self, address: &str) {
        let is_answered = || self.try_sh(&format!("ping -n -c 1 -W 1 {address}")).is_ok();
        assert!(eventually(is_answered), "{address} never answers");
    }

    /// Sends 600 kB over TCP to the IPv6 `address` of `server`, and gets the same bytes back.
    #[track_caller]
    pub fn transfer(&self, server: &Namespace, address: &str) {
        let _echo =
            Process::spawn(server.command("socat").args(["-t", "60", "TCP6-LISTEN:7,reuseaddr", "EXEC:cat"]));
        assert!(eventually(|| !server.sh("ss -Hltn sport = :7").is_empty()), "socat does not listen");
        let echoed = self.sh(&format!("seq 100000 | socat -t 60 - 'TCP6:[{address}]:7'"));
        assert!(
            echoed.lines().eq((1..=100_000).map(|line| line.to_string())),
            "{} bytes came back",
            echoed.len()
        );
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        let _ = Command::new("ip").args(["netns", "delete", &self.name]).status();
    }
}
