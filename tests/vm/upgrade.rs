//! Upgrades of the package under systemd: from the release, and then from this version to itself.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cards::COMMAND_LINE;
use crate::debian::{Root, output_of};
use crate::guest::{Guest, Machine};
use crate::support::*;

const RELEASED: &str = "bb267ba";
const OWN_CRATES: [&str; 6] =
    ["sixway", "sixway-config", "sixway-control", "sixway-dataplane", "sixway-dpdk", "sixway-pktgen"];

const HARDWARE: &str = "-cpu Westmere -smp 2 -m 1024
    -netdev tap,id=lan,ifname=lan,script=no,downscript=no -device virtio-net-pci,netdev=lan,romfile=";

const CONFIG: &str = r#"
ports: {lan: {device: eth0, addresses: ["2001:db8:3::1/64"], host: lan0}}
"#;

/// Built once from the repository's history, with the checkout's builds of the dependencies.
fn released_package() -> PathBuf {
    let temporary = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let package = temporary.join(format!("{RELEASED}.deb"));
    if package.exists() {
        return package;
    }
    // Cargo would not tell these crates from the checkout's, were their settings the same.
    let apart = OWN_CRATES.iter().chain(&["dpdk-sys"]);
    let apart = apart.map(|name| format!("--config profile.dev.package.{name}.codegen-units=15"));
    let script = format!(
        r#"work=$(mktemp -d); trap 'rm -rf "$work"' EXIT
           git -C "$CHECKOUT" archive {RELEASED} | tar -x -C "$work"; cd "$work"
           "$CARGO" build --locked --target-dir built {}
           mv "$(scripts/package --binary built/debug/sixway --out built)" "$PACKAGE""#,
        Vec::from_iter(apart).join(" ")
    );
    let mut shell = Command::new("sh");
    shell.args(["-ec", &script]).env("CHECKOUT", env!("CARGO_MANIFEST_DIR")).env("CARGO", env!("CARGO"));
    shell.env("PACKAGE", &package).env("CARGO_BUILD_BUILD_DIR", temporary.parent().unwrap());
    // Root must leave no files in the build folder and caches of whoever called sudo.
    let id = |name| std::env::var(name).ok()?.parse().ok();
    if let (Some(user), Some(group)) = (id("SUDO_UID"), id("SUDO_GID")) {
        shell.uid(user).gid(group);
    }
    output_of(shell.env("CARGO_INCREMENTAL", "0"));
    package
}

#[test]
fn an_upgrade_keeps_the_configuration_and_the_next_keeps_the_host_interface_too() {
    let released = released_package();
    let root = Root::with_package_of(Path::new(BINARY));
    std::fs::copy(released, root.path.join("released.deb")).unwrap();
    root.sh("dpkg --purge sixway; dpkg --install /released.deb");
    let host = Namespace::new();
    let guest =
        Guest::boot(&host, &Machine { root: &root.path, command_line: COMMAND_LINE, hardware: HARDWARE });
    host.sh("ip link set lan up; ip address add 2001:db8:3::2/64 dev lan");

    guest.sh(&format!("cat >/etc/sixway/sixway.yaml <<END{CONFIG}END\nsystemctl enable --now sixway"));
    let process = || guest.sh("systemctl show --value --property MainPID sixway");
    let host_interface = || guest.sh("cat /sys/class/net/lan0/ifindex");
    let upgrade = || {
        let before = process();
        guest.sh("dpkg --force-confold --install /sixway.deb");
        assert_ne!(process(), before);
        guest.sh("cmp /proc/$(systemctl show --value --property MainPID sixway)/exe /usr/bin/sixway
             systemctl is-active sixway; systemctl is-enabled sixway
             [ $(systemctl show --value --property NRestarts sixway) = 0 ]");
        assert_eq!(guest.sh("cat /etc/sixway/sixway.yaml"), CONFIG.trim_start());
        host.reach("2001:db8:3::1");
    };
    host.reach("2001:db8:3::1");
    // The release cannot hand over, so systemd restarts it.
    upgrade();

    let before = host_interface();
    upgrade();
    assert_eq!(host_interface(), before, "the host interface was made again");
    guest.sh("systemctl reload sixway");
}
