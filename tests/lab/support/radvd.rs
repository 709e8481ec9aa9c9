//! A router's advertisements, and the hosts that take addresses from them.

use tempfile::NamedTempFile;

use super::{Namespace, Process, eventually};

/// Runs until it is dropped.
pub struct Radvd {
    _process: Process,
    _files: [NamedTempFile; 2],
}

impl Radvd {
    pub fn start(router: &Namespace, settings: &str) -> Self {
        let [file, pid_file] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        std::fs::write(&file, settings).unwrap();
        let mut radvd = router.command("radvd");
        radvd.args(["-n", "-m", "stderr", "-C"]).arg(file.path()).arg("-p").arg(pid_file.path());
        Self { _process: Process::spawn(&mut radvd), _files: [file, pid_file] }
    }
}

impl Namespace {
    /// With the `flag` as `ip address show` takes it.
    #[track_caller]
    pub fn await_address(&self, address: &str, flag: &str) {
        let has_it = || self.sh(&format!("ip address show {flag}")).contains(&format!("{address}/"));
        assert!(eventually(has_it), "no {address} {flag} in {}", self.sh("ip address"));
    }
}
