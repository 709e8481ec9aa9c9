//! `sixway pktgen`, as far as it needs no device.

use crate::support::*;

const MANUAL: &str = include_str!("../../docs/pktgen.md");

#[test]
fn every_option_is_in_the_manual() {
    let help = Folder::new().succeeds("pktgen --help");
    let options = help.split_whitespace().map(|word| word.trim_end_matches([',', ']', ';', ':']));
    for option in options.filter(|word| word.starts_with("--") && !["--help", "--version"].contains(word)) {
        assert!(MANUAL.contains(&format!("`{option}`")), "{option}");
    }
}

#[test]
fn the_released_options_are_accepted() {
    let options = "--mac 02:00:00:00:00:01 --native-mac 02:00:00:00:00:02 --answer 192.0.2.254 --core 0 \
                   --eal --no-telemetry --traffic 6rd --direction decap --relay 192.0.2.9 --native-host 2001:db8::9 \
                   --first-site 10.0.0.1 --sites 3 --prefix 3fff::/32 --ipv4-prefix 10.0.0.0/8 --size imix \
                   --spoofed 5% --rate 1.5Mpps --duration 2s --count 7 --json --write out.pcap";
    assert_eq!(Folder::new().succeeds(&format!("pktgen {options}")), "{\"written\":7}\n");
}

#[test]
fn options_that_cannot_work_are_refused() {
    let folder = Folder::new();
    for (options, status, message) in [
        ("--port eth0", 2, "--mac <MAC>|--config <FILE>"),
        ("-w out --traffic 6rd", 2, "--prefix"),
        ("--port eth0 -c sixway.yaml --quick", 2, "--report"),
        ("--port eth0 -c sixway.yaml --search --quick", 2, "cannot be used with"),
        ("-w out --tcp 101", 2, "from 0 to 100"),
        ("-w out -c sixway.yaml --relay 192.0.2.1", 2, "cannot be used with"),
        ("--port eth0 -c sixway.yaml --report out --frame-sizes 64", 2, "82..=9216"),
        ("-w out --spoofed 60 --ipv4 50", 1, "more than 100 per cent"),
        ("-w out --fragments 5 --direction encap", 1, "this traffic has none"),
        ("--port eth0 -c sixway.yaml --report out --spoofed 100", 1, "nothing to measure"),
        ("-w out -c absent.yaml", 1, "cannot read the file"),
        ("-w out --first-site 255.255.255.0", 1, "do not fit"),
    ] {
        folder.fails(&format!("pktgen {options}"), status, message);
    }
}
