//! A folder to work in, and captures made by hand from the formats' descriptions.

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

use etherparse::PacketBuilder;
use tempfile::TempDir;

const NOBODY: u32 = 65534;

pub const CONFIG: &str = r#"
ports:
  wan: {device: "0000:03:00.0", addresses: [192.0.2.1/24]}
  lan: {parent: wan, vlan: 7, addresses: ["2001:db8:1::1/64"]}
neighbors: [{address: 192.0.2.254, mac: "02:00:00:00:00:fe"}]
routes: [{to: 0.0.0.0/0, via: 192.0.2.254}]
tunnels:
  branch: {local: 192.0.2.1, remote: 198.51.100.7, routes: ["2001:db8:7::/48"]}
"#;

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// Has the binary, and [`CONFIG`] as `sixway.yaml`.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        std::fs::set_permissions(folder.0.path(), PermissionsExt::from_mode(0o777)).unwrap();
        // The build's own folder may be closed to other users.
        folder.sh(&format!("ln '{0}' . 2>/dev/null || cp '{0}' .", env!("CARGO_BIN_EXE_sixway")));
        folder.write("sixway.yaml", CONFIG);
        folder
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.0.path().join(name)).unwrap()
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let output = Command::new("sh").args(["-ec", script]).current_dir(&self.0).output().unwrap();
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Never as root.
    pub fn sixway(&self, words: &str) -> Outcome {
        let mut command = Command::new(self.0.path().join("sixway"));
        if self.0.path().metadata().unwrap().uid() == 0 {
            command.uid(NOBODY).gid(NOBODY);
        }
        let output = command.args(words.split_whitespace()).current_dir(&self.0).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    pub fn succeeds(&self, words: &str) -> String {
        let outcome = self.sixway(words);
        assert_eq!((outcome.status, &*outcome.err), (0, ""), "{words}");
        outcome.out
    }

    #[track_caller]
    pub fn fails(&self, words: &str, status: i32, message: &str) {
        let outcome = self.sixway(words);
        assert_eq!((outcome.status, &*outcome.out), (status, ""), "{words}: {}", outcome.err);
        assert!(outcome.err.contains(message), "{words}: {}", outcome.err);
    }
}

/// A UDP packet of 62 bytes from a host on `lan`.
pub fn frame_to(destination: &str) -> Vec<u8> {
    let (mut frame, octets) = (Vec::new(), |text: &str| text.parse::<std::net::Ipv6Addr>().unwrap().octets());
    let ethernet = PacketBuilder::ethernet2([2, 0, 0, 0, 0, 0x10], [2, 0, 0, 0, 0, 0x77]);
    ethernet
        .ipv6(octets("2001:db8:1::10"), octets(destination), 64)
        .udp(1024, 9)
        .write(&mut frame, &[])
        .unwrap();
    frame
}

/// Seconds, microseconds and a frame.
pub type Packet = (u32, u32, Vec<u8>);

pub fn pcap_in(word: fn(u32) -> [u8; 4], nanoseconds: bool, packets: &[Packet]) -> Vec<u8> {
    let version = if word(1)[0] == 1 { 0x0004_0002 } else { 0x0002_0004 };
    let (magic, ticks) = if nanoseconds { (0xa1b2_3c4d, 1000) } else { (0xa1b2_c3d4, 1) };
    let mut file = [magic, version, 0, 0, 65535, 1].map(word).concat();
    for (seconds, micros, frame) in packets {
        file.extend([*seconds, micros * ticks, frame.len() as u32, frame.len() as u32].map(word).concat());
        file.extend(frame);
    }
    file
}

pub fn pcap(packets: &[Packet]) -> Vec<u8> {
    pcap_in(u32::to_le_bytes, false, packets)
}

/// One for the tunnel, and a quarter of a second later one with no route.
pub fn two_packets() -> [Packet; 2] {
    [(1_700_000_000, 500_000, frame_to("2001:db8:7::1")), (1_700_000_000, 750_000, frame_to("2001:db8:9::1"))]
}

pub const REPLAY: &str = "replay -c sixway.yaml --in lan=in";

pub const TWO_FATES: &str = "    1    0.000000  lan  2001:db8:1::10 > 2001:db8:7::1 udp  forwarded to wan
    2    0.250000  lan  2001:db8:1::10 > 2001:db8:9::1 udp  dropped: no_route
";
