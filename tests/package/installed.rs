//! Both ways to install end in a program that forwards. They share one release build, of the last commit.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use tempfile::TempDir;

use crate::debian::{Root, output_of};
use crate::support::*;

const CONFIG: &str = r#"
ports:
  left: {device: left, addresses: ["2001:db8:1::1/64"]}
  right: {device: right, addresses: ["2001:db8:2::1/64"]}
"#;

static CARGO_INSTALLED: LazyLock<PathBuf> = LazyLock::new(|| {
    const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");
    let prefix = Path::new(env!("CARGO_TARGET_TMPDIR")).join("installed");
    // Only dependencies may be shared: cargo does not tell our crates in its clone from those in the checkout.
    let forget_our_crates =
        || output_of(cargo("clean").args(["--release", "--workspace"]).current_dir(CHECKOUT));
    forget_our_crates();
    let source = format!("file://{CHECKOUT}");
    output_of(
        cargo("install").args(["--locked", "--force", "--git", &source, "sixway", "--root"]).arg(&prefix),
    );
    forget_our_crates();

    let binary = prefix.join("bin/sixway");
    let head = output_of(Command::new("git").args(["-C", CHECKOUT, "rev-parse", "HEAD"]));
    let version = output_of(Command::new(&binary).arg("--version"));
    assert!(version.contains(&head[..12]), "{version} is not built from {head}");
    binary
});

/// Runs outside the checkout, but in its build folder.
fn cargo(subcommand: &str) -> Command {
    let mut cargo = Command::new(env!("CARGO"));
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    cargo.current_dir("/").args([subcommand, "--target-dir"]).arg(target);
    // Root must leave no files in the build folder and caches of whoever called sudo.
    let id = |name| std::env::var(name).ok()?.parse().ok();
    if let (Some(user), Some(group)) = (id("SUDO_UID"), id("SUDO_GID")) {
        cargo.uid(user).gid(group);
    }
    cargo
}

/// `script` ends by becoming sixway, with `CONFIG`.
fn assert_forwards(script: &str) {
    let [router, left, right] = router_between_hosts();
    let mut sixway = Process::spawn(router.command("unshare").args(["--mount", "sh", "-ec", script]));
    sixway.wait_for_output("ready");
    left.ping("2001:db8:2::2");
    left.transfer(&right, "2001:db8:2::2");
    sixway.signal("TERM");
    assert!(sixway.wait_for_exit().success());
}

#[test]
fn cargo_install_gives_a_program_that_forwards() {
    let folder = TempDir::new().unwrap();
    let file = write_config(&folder, CONFIG);
    assert_forwards(&format!("cd /; exec {:?} run -c {file:?}", *CARGO_INSTALLED));
}

#[test]
fn the_package_is_whole_and_forwards_in_a_clean_root() {
    let root = Root::with_package_of(&CARGO_INSTALLED);
    root.sh("sixway check; for file in /usr/share/sixway/examples/*; do sixway check -c $file; done");
    assert_eq!(root.sh("dpkg --verify sixway"), "");

    let notices = root.sh("zcat /usr/share/doc/sixway/third-party-notices.gz");
    for words in ["serde_yaml ", "hdrhistogram ", "Copyright (c) 2019 The Crossbeam Project Developers"] {
        assert!(notices.contains(words), "no {words:?} in the notices");
    }

    let completion = "source /usr/share/bash-completion/completions/sixway
         COMP_WORDS=(sixway rel) COMP_CWORD=1; _sixway sixway rel sixway; echo ${COMPREPLY[*]}";
    assert_eq!(root.sh(&format!("bash -c '{completion}'")), "reload\n");
    for (page, words) in [("sixway", "sixway-reload(8)"), ("sixway-trace", "--drops")] {
        let file = root.path.join(format!("usr/share/man/man8/{page}.8.gz"));
        let text = output_of(Command::new("man").env("LC_ALL", "C").arg("--local-file").arg(file));
        assert!(text.contains(words), "{text}");
    }

    // It only warns of a setting that it does not know, so it must be silent too.
    let verify = "systemd-analyze verify --man=no sixway.service sixway-nic@card.service 2>&1";
    let in_root = |command: &str| {
        let path = &root.path;
        format!("cd {path:?}; mount -t proc proc proc; mount -t sysfs sysfs sys; exec chroot . {command}")
    };
    assert_eq!(output_of(Command::new("unshare").args(["--mount", "sh", "-ec", &in_root(verify)])), "");

    fs::write(root.path.join("etc/sixway/sixway.yaml"), CONFIG).unwrap();
    assert_forwards(&in_root("sixway run"));

    root.sh("dpkg --purge sixway");
    assert_eq!(root.sh("find /etc /usr -name '*sixway*'"), "");
}
