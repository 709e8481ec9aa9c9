//! A folder to work in, and captures made by hand from the formats' descriptions.

use std::net::IpAddr;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::Command;

use etherparse::{IpNumber, PacketBuilder};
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

    /// Succeeds with notes. Returns the output, and the notes without their help.
    #[track_caller]
    pub fn notes(&self, words: &str) -> (String, String) {
        let Outcome { status, out, err } = self.sixway(words);
        assert_eq!(status, 0, "{words}: {err}");
        (out, Vec::from_iter(err.lines().filter_map(|line| line.strip_prefix("note: "))).join("\n"))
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

/// `frames` are a second apart.
pub fn pcap_of(link_type: u32, frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = pcap(&Vec::from_iter((0..).zip(frames).map(|(second, frame)| (second, 0, frame.clone()))));
    file[20..24].copy_from_slice(&link_type.to_le_bytes());
    file
}

/// A pcapng section. An interface is a name and a link type; a packet is an interface's number, `epb_flags` and
/// the bytes. All packets have the same time.
pub fn pcapng(interfaces: &[(&str, u32)], packets: &[(u32, u32, Vec<u8>)]) -> Vec<u8> {
    let words = |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_le_bytes()));
    let padded = |bytes: &[u8]| [bytes, &[0; 3][..bytes.len().wrapping_neg() % 4]].concat();
    // Options end with a word of zeros.
    let block = |kind, parts: &[Vec<u8>]| {
        let len = parts.concat().len() as u32 + 16;
        [words(&[kind, len]), parts.concat(), words(&[0, len])].concat()
    };
    let mut file = block(0x0a0d_0d0a, &[words(&[0x1a2b_3c4d, 1, u32::MAX, u32::MAX])]);
    for &(name, link_type) in interfaces {
        file.extend(block(
            1,
            &[words(&[link_type, 0, (name.len() as u32) << 16 | 2]), padded(name.as_bytes())],
        ));
    }
    for (interface, flags, data) in packets {
        let len = data.len() as u32;
        file.extend(block(
            6,
            &[words(&[*interface, 0, 0, len, len]), padded(data), words(&[4 << 16 | 2, *flags])],
        ));
    }
    file
}

pub const ETHERNET: u32 = 1;
pub const RAW: u32 = 101;
pub const SLL: u32 = 113;
pub const SLL2: u32 = 276;

/// The last bytes of the MAC addresses that [`frame_to`] uses, and of the gateway's.
pub const HOST: u8 = 0x10;
pub const BOX: u8 = 0x77;
pub const GATEWAY: u8 = 0xfe;

/// [`CONFIG`], where the ports have the address of [`BOX`].
pub fn config_with_mac() -> String {
    CONFIG.replace("wan: {", r#"wan: {mac: "02:00:00:00:00:77", "#)
}

pub fn mac(last: u8) -> [u8; 6] {
    [2, 0, 0, 0, 0, last]
}

/// An IP packet of either version.
pub fn udp(source: &str, destination: &str, payload: &[u8]) -> Vec<u8> {
    let builder = match (source.parse().unwrap(), destination.parse().unwrap()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), 64),
        (IpAddr::V6(from), IpAddr::V6(to)) => PacketBuilder::ipv6(from.octets(), to.octets(), 64),
        _ => panic!("the versions differ"),
    };
    let mut packet = Vec::new();
    builder.udp(1024, 9).write(&mut packet, payload).unwrap();
    packet
}

pub fn protocol_41(source: [u8; 4], destination: [u8; 4], inner: &[u8]) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv4(source, destination, 64).write(&mut packet, IpNumber::IPV6, inner).unwrap();
    packet
}

/// From the far end of `branch` to the box, which drops it as `no_listener`.
pub fn from_branch() -> Vec<u8> {
    protocol_41([198, 51, 100, 7], [192, 0, 2, 1], &udp("2001:db8:7::1", "2001:db8:1::1", &[]))
}

/// From a host on `lan`, to be sent into `branch`.
pub fn to_branch() -> Vec<u8> {
    udp("2001:db8:1::10", "2001:db8:7::1", &[])
}

pub fn ether_type(packet: &[u8]) -> [u8; 2] {
    if packet[0] >> 4 == 6 { [0x86, 0xdd] } else { [8, 0] }
}

pub fn ethernet(from: u8, to: u8, packet: &[u8]) -> Vec<u8> {
    [&mac(to)[..], &mac(from), &ether_type(packet), packet].concat()
}

/// LINKTYPE_LINUX_SLL, from an Ethernet device.
pub fn sll(packet_type: u8, from: u8, packet: &[u8]) -> Vec<u8> {
    [&[0, packet_type, 0, 1, 0, 6][..], &mac(from), &[0, 0], &ether_type(packet), packet].concat()
}

/// LINKTYPE_LINUX_SLL2, from the Ethernet device whose index is 2.
pub fn sll2(packet_type: u8, from: u8, packet: &[u8]) -> Vec<u8> {
    [&ether_type(packet)[..], &[0, 0, 0, 0, 0, 2, 0, 1, packet_type, 6], &mac(from), &[0, 0], packet].concat()
}

/// The number, the port and the fate of each line that `replay` printed.
pub fn fates(printed: &str) -> Vec<String> {
    let brief = |line: &str| {
        let words = Vec::from_iter(line.split_whitespace());
        format!("{} {} {}", words[0], words[2], line.rsplit("  ").next().unwrap())
    };
    printed.lines().map(brief).collect()
}

/// One for the tunnel, and a quarter of a second later one with no route.
pub fn two_packets() -> [Packet; 2] {
    [(1_700_000_000, 500_000, frame_to("2001:db8:7::1")), (1_700_000_000, 750_000, frame_to("2001:db8:9::1"))]
}

pub const REPLAY: &str = "replay -c sixway.yaml --in lan=in";

pub const TWO_FATES: &str = "    1    0.000000  lan  2001:db8:1::10 > 2001:db8:7::1 udp  forwarded to wan
    2    0.250000  lan  2001:db8:1::10 > 2001:db8:9::1 udp  dropped: no_route
";
