//! `scripts/demo`, with the binary under test.

use std::os::unix::process::CommandExt;
use std::process::Command;

use tempfile::TempDir;

use crate::support::*;

struct Demo {
    process: Process,
    temporary: TempDir,
}

impl Demo {
    /// In a process group of its own, as a shell would start it.
    fn start() -> Self {
        let temporary = TempDir::new().unwrap();
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/demo"));
        command.env("SIXWAY", BINARY).env("TMPDIR", temporary.path()).process_group(0);
        Self { process: Process::spawn(&mut command), temporary }
    }

    fn namespaces(&self) -> usize {
        let prefix = format!("sixway-demo-{}-", self.process.id());
        let names = std::fs::read_dir("/run/netns").unwrap().map(|entry| entry.unwrap().file_name());
        names.filter(|name| name.to_string_lossy().starts_with(&prefix)).count()
    }

    /// Those of its group that are not zombies.
    fn processes(&self) -> usize {
        let group = self.process.id().to_string();
        let listed =
            Command::new("pgrep").args(["--pgroup", &group, "--runstates", "D,R,S,T"]).output().unwrap();
        String::from_utf8(listed.stdout).unwrap().lines().count()
    }

    /// To its whole process group, as a terminal does.
    fn press_ctrl_c(&self) {
        let group = format!("-{}", self.process.id());
        assert!(Command::new("kill").args(["-s", "INT", "--", &group]).status().unwrap().success());
    }

    #[track_caller]
    fn expect_clean_end(mut self, statuses: &[i32]) {
        let status = self.process.wait_for_exit();
        assert!(status.code().is_some_and(|code| statuses.contains(&code)), "{status}");
        assert_eq!(self.namespaces(), 0);
        assert_eq!(self.temporary.path().read_dir().unwrap().count(), 0);
        // radvd's helper outlives it by a moment, and is then for init to reap.
        assert!(eventually(|| self.processes() == 0), "processes are left");
    }
}

#[test]
fn the_demo_runs_to_its_end_and_leaves_nothing() {
    let mut demo = Demo::start();
    for shown in ["added tunnel", "6to4_site_spoofed", "standby", "2001:db8:5::ff:fe00:a", "That is all"] {
        demo.process.wait_for_output(shown);
    }
    demo.expect_clean_end(&[0]);
}

#[test]
fn ctrl_c_leaves_nothing() {
    let mut demo = Demo::start();
    demo.process.wait_for_output("$ ping");
    assert!(demo.namespaces() > 0 && demo.processes() > 3);
    demo.press_ctrl_c();
    // Bash can miss a signal that comes while it starts a pipeline. The boxes do not, so the next step fails.
    demo.expect_clean_end(&[130, 1]);
}
