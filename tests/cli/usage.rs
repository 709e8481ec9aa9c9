//! Help, the version and exit statuses.

use crate::support::*;

#[test]
fn every_command_has_help_and_is_in_the_manual() {
    let (folder, manual) = (Folder::new(), include_str!("../../docs/operations.md"));
    let overview = folder.succeeds("--help");
    for command in ["run", "check", "replay", "reload", "restart", "show", "clear", "trace"] {
        assert!(overview.contains(&format!("\n  {command} ")), "{command}");
        let help = folder.succeeds(&format!("{command} --help"));
        assert!(
            help.contains("[default: /etc/sixway/sixway.yaml]")
                || help.contains("[default: /run/sixway/control.sock]")
        );
        for option in help.split_whitespace().filter(|word| word.starts_with("--")) {
            assert!(manual.contains(option), "{command} {option}");
        }
    }
}

#[test]
fn the_version_names_the_commit_and_dpdk() {
    let folder = Folder::new();
    let (version, dpdk) = (folder.succeeds("--version"), folder.sh("pkg-config --modversion libdpdk"));
    assert!(version.starts_with(concat!("sixway ", env!("CARGO_PKG_VERSION"), " (commit ")), "{version}");
    assert!(version.ends_with(&format!(", DPDK {})\n", dpdk.trim())), "{version}");
}

#[test]
fn wrong_usage_is_status_2() {
    let folder = Folder::new();
    for words in [
        "",
        "forward",
        "check --frobnicate",
        "check sixway.yaml -c sixway.yaml",
        "-s absent check sixway.yaml",
        "replay -c sixway.yaml",
        "replay -c sixway.yaml --in =capture.pcap",
        "show -s absent",
        "show everything -s absent",
        "clear all -s absent",
        "trace -s absent --host branch",
        "trace -s absent -n many",
    ] {
        folder.fails(words, 2, "--help");
    }
}

#[test]
fn with_no_instance_a_command_is_status_1_and_says_what_to_do() {
    let folder = Folder::new();
    for words in [
        "reload -s absent",
        "show -s absent --json status",
        "clear counters -s absent",
        "trace -s absent",
        "-s absent reload",
        "-s absent show status",
        "--socket absent clear counters",
        "-s absent trace",
        "-s overridden show status -s absent",
    ] {
        folder.fails(words, 1, "error: cannot reach sixway at absent");
    }
}
