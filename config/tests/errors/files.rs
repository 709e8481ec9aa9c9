//! Mistakes in a file's form, and the form of the message.

use crate::{PORTS, check, refuse};

#[test]
fn keys_and_shapes() {
    check(&[
        ("tunels: {}", "tunels | unknown key \"tunels\" | did you mean `tunnels`?"),
        ("neighbours: []", "neighbours | unknown key | `neighbors`"),
        ("ND_PROXY:", "ND_PROXY | unknown key | `nd-proxy`"),
        ("control: {zebra: 1}", "control.zebra | unknown key | socket, socket-group"),
        ("  x: {device: net_tap0,iface=t}", "ports.x.iface=t | unknown key | quotes"),
        ("control: {metrics:false}", "control.metrics:false | unknown key | a space after the colon"),
        ("routes:\nroutes:", "routes | \"routes\" is already given (line 5) | remove one"),
        ("  wan: {device: eth9}", "ports.wan | already a port named \"wan\" (line 2) | rename"),
        ("  \"a\\nb\": {device: eth9}", "ports.a\\nb | \"a\\nb\" cannot be a name | control"),
        ("control: {<<: 5}", "control.<< | merges only mappings | *one"),
        ("control: 5", "control | expected a mapping, found \"5\" | socket, socket-group"),
        ("tunnels: [a]", "tunnels | expected a mapping, found a list | `name:`"),
        ("control: {socket: [a]}", "control.socket | found a list | one value"),
        ("control:\n  socket:", "control.socket | no value | remove"),
    ]);
}

#[test]
fn process_settings() {
    let long_socket = format!("control: {{socket: /{}}}", "s".repeat(107));
    check(&[
        ("version: 2", "version | \"2\" | `version: 1`"),
        ("dataplane: {cores: [1, 2, 1]}", "dataplane.cores[2] | core 1 is listed twice | its own"),
        ("dataplane: {cores: [-1]}", "dataplane.cores[0] | \"-1\" is out of range | 0 to 1023"),
        ("dataplane: {buffers: 1e3}", "dataplane.buffers | \"1e3\" is not a whole number | from 1"),
        ("dataplane: {hugepages: maybe}", "dataplane.hugepages | \"maybe\" | or `auto`"),
        ("dataplane: {idle: poll}", "dataplane.idle | \"poll\" | `sleep` or `spin`"),
        ("dataplane: {eal: [\"a\\0\"]}", "dataplane.eal[0] | \"a\\0\" has a control character | remove"),
        (&long_socket, "control.socket | at 108 bytes | at most 107"),
        ("control: {metrics: 9641}", "control.metrics | \"9641\" | 127.0.0.1:9641"),
        ("icmp: {errors: {packets: 0}}", "icmp.errors.packets | \"0\" is out of range | from 1"),
    ]);
}

#[test]
fn unparsable_files() {
    let cases: [(&[u8], &str, &str); _] = [
        (b"control:\n\tsocket: a", "6:1: invalid YAML in `socket: a`", "spaces, not tabs"),
        (b"```yaml\ncontrol: {}\n```", "5:1: invalid YAML", "remove the lines of backticks"),
        (b"control: {socket: \"a}", "while scanning a quoted scalar at line 5", "close the quote"),
        (b"routes: [a\nicmp: {}", "while parsing a flow sequence at line 5", "`]`"),
        (b"control:\n  socket: a\n   metrics: b", "7:11: invalid YAML in `metrics: b`", "indent"),
        (b"control: *nothing", "5:10: invalid YAML in `control: *nothing`: unknown anchor", "`&name`"),
        (b"control: &a\nicmp: &a", "6:7: the anchor `&a` is already defined (line 5)", "its own"),
        (b"control: !include x", "5:10: `!` begins a YAML tag", "remove the tag"),
        (b"---\ncontrol:", "6:1: a second document", "`---`"),
        (b"control: {socket: z\xfcrich}", "5:19: `z\u{fffd}rich` is not valid UTF-8", "only in comments"),
        (b"control: {socket: \x1b}", "5:19: `\\u{1b}` has a control character", "remove it"),
    ];
    for (rest, problem, help) in cases {
        let message = refuse([PORTS.as_bytes(), rest].concat());
        let (first, second) = message.split_once("\n  help: ").unwrap();
        assert!(first.contains(problem) && second.contains(help), "{message}");
    }
}

#[test]
fn all_mistakes_in_file_order_whatever_the_line_ending() {
    let file = "\
tunnels:
  büro: {local: 192.0.2.1, remote: 198.51.100.7, ttl: 256}
  branch:
    local: 192.0.2.1
    remote: \"198.51.100.7\"
routes:
  - {to: 10.0.0.1/8, via: 192.0.2.254}
  - {to: 0.0.0.0/0, via: 203.0.113.1}
ports:
  wan: {devcie: eth0, addresses: [192.0.2.1]}
";
    let expected = "\
error: f.yaml:2:55: tunnels.büro.ttl: \"256\" is out of range
  help: give a whole number from 1 to 255
error: f.yaml:5:13: tunnels.branch.remote: 198.51.100.7 is already the far end of tunnel \"büro\" (line 2)
  help: two tunnels cannot share both `local` and `remote`
error: f.yaml:7:10: routes[0].to: \"10.0.0.1/8\" has host bits set
  help: did you mean 10.0.0.0/8?
error: f.yaml:8:26: routes[1].via: 203.0.113.1 is on no port's subnet
  help: check the address, or give a port an address in its subnet; \
on a port that is shared, has a /32 or /128, or is in a proxy, add `port`
error: f.yaml:10:9: ports.wan.devcie: unknown key \"devcie\"
  help: did you mean `device`?
error: f.yaml:10:35: ports.wan.addresses[0]: \"192.0.2.1\" has no prefix length
  help: add one, as in 192.0.2.1/24";
    for ending in ["\n", "\r\n", "\r"] {
        assert_eq!(refuse(file.replace('\n', ending)), expected);
    }
}

#[test]
fn columns_are_right_on_a_long_line() {
    let start = format!("{{ports: {{{}: {{device: a, mtu: ", "é".repeat(120) + &" ".repeat(400));
    let message = refuse(format!("{start}1e3}}}}}}"));
    assert!(message.starts_with(&format!("error: f.yaml:1:{}: ", start.chars().count() + 1)), "{message}");
    assert!(message.contains("\"1e3\""), "{message}");
}

#[test]
fn a_file_needs_ports() {
    for file in ["", "# nothing\n", "ports:", "version: 1"] {
        let message = refuse(file);
        assert!(message.starts_with("error: f.yaml:1:1: ") && message.contains("no ports"), "{message}");
    }
}

#[test]
fn unreadable_files() {
    let directory = tempfile::tempdir().unwrap();
    for (path, help) in
        [(directory.path().join("none.yaml"), "create it"), (directory.path().into(), "YAML file")]
    {
        let message = sixway_config::load(&path).unwrap_err().to_string();
        assert!(message.starts_with(&format!("error: {}: cannot read", path.display())), "{message}");
        assert!(message.contains(help), "{message}");
    }
}
