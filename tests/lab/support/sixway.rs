//! A running instance.

use std::path::PathBuf;

use tempfile::TempDir;

use super::{Namespace, Process};

pub const BINARY: &str = env!("CARGO_BIN_EXE_sixway");

pub struct Sixway<'a> {
    pub process: Process,
    pub namespace: &'a Namespace,
    pub _folder: TempDir,
}

impl<'a> Sixway<'a> {
    /// Returns once it forwards. `yaml` has no `control` section.
    pub fn start(namespace: &'a Namespace, yaml: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let mut process =
            Process::spawn(namespace.command(BINARY).args(["run", "-c"]).arg(write_config(&folder, yaml)));
        process.wait_for_output("ready", 60);
        Self { process, namespace, _folder: folder }
    }

    /// `path` is such as `/metrics`.
    pub fn page(&self, path: &str) -> String {
        self.namespace.sh(&format!("curl -sSf --noproxy '*' -m 20 http://127.0.0.1:9641{path}"))
    }

    /// The sum of the series on `/metrics` that begin with `prefix`, of which there must be some.
    #[track_caller]
    pub fn metric(&self, prefix: &str) -> f64 {
        let page = self.page("/metrics");
        let values = page.lines().filter(|line| line.starts_with(prefix));
        let values: Vec<f64> = values.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect();
        assert!(!values.is_empty(), "no {prefix} in\n{page}");
        values.iter().sum()
    }

    #[track_caller]
    pub fn stop(mut self) {
        self.process.signal("TERM");
        assert_eq!(self.process.wait_for_exit(20).code(), Some(0));
    }
}

/// Writes `sixway.yaml`, with its control socket beside it as `control.sock`.
pub fn write_config(folder: &TempDir, yaml: &str) -> PathBuf {
    let (path, socket) = (folder.path().join("sixway.yaml"), folder.path().join("control.sock"));
    std::fs::write(&path, format!("control: {{socket: {socket:?}}}\n{yaml}")).unwrap();
    path
}
