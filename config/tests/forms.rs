//! Ways of writing a file that load to the same configuration.

mod common;

use common::{PORTS, accept};
use sixway_config::{Attachment, Device};

const FILE: &str = include_str!("formats/version-1.yaml");

#[test]
fn encodings_and_framing() {
    let marked = format!("\u{feff}{FILE}# café\n");
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let forms: [(&str, Vec<u8>); _] = [
        ("byte-order mark", marked.clone().into()),
        ("UTF-16LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16LE, unmarked", utf16(FILE, u16::to_le_bytes)),
        ("UTF-16BE, unmarked", utf16(FILE, u16::to_be_bytes)),
        ("UTF-32LE", marked.chars().flat_map(|character| u32::from(character).to_le_bytes()).collect()),
        ("Windows-1252 comment", [b"# Z\xfcrich \x85 \x93x\x94\n", FILE.as_bytes()].concat()),
        ("anything in a comment", format!("# {} it's &a &a \x07\u{85}x\n{FILE}", "[".repeat(99)).into()),
        ("CRLF", FILE.replace('\n', "\r\n").into()),
        ("CR", FILE.replace('\n', "\r").into()),
        ("trailing tabs", FILE.replace('\n', " \t\n").into()),
        ("no-break spaces", FILE.replace(' ', "\u{a0}").into()),
        ("no final line break", FILE.trim_end().into()),
        ("Ctrl-Z", format!("{FILE}\x1a").into()),
        ("document markers", format!("%YAML 1.2\n---\n{FILE}...\n").into()),
        ("empty documents", format!("---\n---\n{FILE}---\n").into()),
        ("single quotes", FILE.replace('"', "'").into()),
    ];
    for (form, bytes) in forms {
        assert_eq!(accept(bytes), accept(FILE), "{form}");
    }
}

#[test]
fn spellings() {
    let spellings: &[(&str, &[&str])] = &[
        ("\"0000:03:00.0\"", &["0000:03:00.0", "03:00.0", "3:0.0", ">-\n      0000:03:00.0"]),
        ("\"02:00:00:00:00:fe\"", &["02:00:00:00:00:FE", "02-00-00-00-00-FE", "0200.0000.00fe"]),
        ("\"02:00:00:00:00:fe\"", &["0200000000fe", "020000-0000fe", "2:0:0:0:0:fe"]),
        ("\"02:00:00:00:00:01\"", &["02:00:00:00:00:01", "020000000001", "0200.0000.0001"]),
        ("\"::/0\"", &["::/0", "0::0/0", "\"\\x3a:/0\""]),
        ("\"fe80::1\"", &["fe80::1", "FE80:0:0:0:0:0:0:1", "\" fe80::1 \""]),
        ("[\"2001:db8:7::/48\"]", &["[2001:DB8:7::/48]", "2001:db8:7::/48", "\n    - 2001:0db8:0007::/48"]),
        ("\"[::1]:9700\"", &["[::1]:9700"]),
        ("9000", &["\"9000\"", "9_000", "0x2328", "09000", "+9000", "!!int 9000", "&size 9000"]),
        ("true", &["True", "yes", "on", "\"true\""]),
        ("false", &["FALSE", "no", "off"]),
        ("dynamic", &["Dynamic"]),
        ("version: 1", &["", "\"version\": \"1\""]),
        ("  anycast: true\n  anycast-only", &["  anycast-only"]),
    ];
    for (usual, others) in spellings {
        assert!(FILE.contains(usual), "{usual}");
        for other in *others {
            assert_eq!(accept(FILE.replace(usual, other)), accept(FILE), "{other}");
        }
    }
}

#[test]
fn shorthands() {
    let two_tunnels = "tunnels:
  a: {local: 192.0.2.1, remote: 198.51.100.1, ttl: 9}
  b: {local: 192.0.2.1, remote: 198.51.100.2, ttl: 9}";
    let pairs = [
        (
            "",
            "dataplane:\ncontrol:\nicmp:\nneighbors:\nroutes:\n6to4:\n6rd:\ntunnel-defaults:\ntunnels:\nnd-proxy:",
        ),
        ("", "routes: []\n6to4: {}\ntunnels: ~\n6rd: null\nnd-proxy: []\ndataplane: {cores: , eal: []}"),
        ("", "control: {metrics: true}\ndataplane: {hugepages: auto}\nicmp: {errors: {burst: 100}}"),
        ("routes: [{to: '::/0', via: '2001:db8::'}]", "routes:\n- to: ::/0\n  via: 2001:db8::"),
        ("routes: [{to: '::/0', via: '2001:db8::'}]", "routes: [{via: 2001:db8::, to: ::/0}]"),
        (
            two_tunnels,
            "tunnels:\n  a: &a {local: 192.0.2.1, remote: 198.51.100.1, ttl: 9}\n  b: {remote: 198.51.100.2, <<: *a}",
        ),
        (
            two_tunnels,
            "tunnels:\n  a: {local: &us 192.0.2.1, remote: 198.51.100.1, ttl: &ttl 9}
  b: {<<: [{ttl: *ttl}, {ttl: 1, <<: {local: *us}}], remote: 198.51.100.2}",
        ),
        (
            two_tunnels,
            "tunnel-defaults: {local: 192.0.2.1, remote: 198.51.100.1, ttl: 9}
tunnels: {a: , b: {remote: 198.51.100.2}}",
        ),
        (
            "tunnels: {a: {local: 192.0.2.1, remote: 198.51.100.1}}",
            "tunnel-defaults: {probe: 5, rate-limit: {packets: 5}, routes: ['::/0']}
tunnels: {a: {local: 192.0.2.1, remote: 198.51.100.1, probe: false, rate-limit: false, routes: []}}",
        ),
    ];
    for (usual, other) in pairs {
        assert_eq!(accept(format!("{PORTS}{other}")), accept(format!("{PORTS}{usual}")), "{other}");
    }
}

#[test]
fn names_keep_their_spelling() {
    for name in ["7", "007", "1e3", "1.10", "0x1F", "-1", "True", "no", "null", ".inf", "Zürich", "o'hare #1"]
    {
        let written = if name.contains('#') { format!("\"{name}\"") } else { name.to_owned() };
        let config = accept(format!(
            "{PORTS}tunnels:\n  {written}: {{local: 192.0.2.1, remote: 198.51.100.1}}
routes: [{{to: 3fff::/20, tunnel: {written}}}]"
        ));
        assert_eq!(&*config.tunnels[0].name, name);
        assert_eq!(config.routes[0].path, sixway_config::Path::Tunnel(0));
    }
}

#[test]
fn devices() {
    let vdev = |text: &'static str| (text, Device::Vdev(text.into()));
    let interface = |text: &'static str| (text, Device::Interface(text.into()));
    let cases = [
        ("AF:1F.7", Device::Pci("0000:af:1f.7".into())),
        ("3B:00.1,key=value", Device::Pci("0000:3b:00.1,key=value".into())),
        ("10000:01:00.0", Device::Pci("10000:01:00.0".into())),
        vdev("net_null0"),
        vdev("eth_af_packet0"),
        vdev("net_bonding0"),
        vdev("virtio_user0"),
        vdev("other,key=1"),
        interface("eth0.100"),
        interface("net_uplink"),
        interface("fifteen-letters"),
    ];
    for (text, device) in cases {
        assert!(device.to_string().ends_with(&text.to_lowercase()));
        let config = accept(format!("ports:\n  p:\n    device: {text}"));
        assert_eq!(config.ports[0].attachment, Attachment::Device(device));
    }
}
