//! A running instance.

use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use super::{Namespace, Process};

pub const BINARY: &str = env!("CARGO_BIN_EXE_sixway");

pub struct Sixway<'a> {
    pub process: Process,
    pub namespace: &'a Namespace,
    pub folder: TempDir,
}

impl<'a> Sixway<'a> {
    /// Returns once it forwards. `yaml` has no `control` section.
    pub fn start(namespace: &'a Namespace, yaml: &str) -> Self {
        let folder = TempDir::new().unwrap();
        let mut process =
            Process::spawn(namespace.command(BINARY).args(["run", "-c"]).arg(write_config(&folder, yaml)));
        process.wait_for_output("ready");
        Self { process, namespace, folder }
    }

    pub fn file(&self) -> PathBuf {
        self.folder.path().join("sixway.yaml")
    }

    pub fn socket(&self) -> PathBuf {
        self.folder.path().join("control.sock")
    }

    /// For the next reload to find.
    pub fn rewrite(&self, yaml: &str) {
        write_config(&self.folder, yaml);
    }

    /// `words` are such as `show ports`.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(BINARY);
        command.args(words.split(' ')).arg("-s").arg(self.socket());
        command
    }

    /// Its standard output, or if it fails with status 1, its standard error.
    #[track_caller]
    pub fn try_run(&self, words: &str) -> Result<String, String> {
        let output = self.command(words).output().unwrap();
        match output.status.code() {
            Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
            Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
            _ => panic!("`{words}`: {output:?}"),
        }
    }

    #[track_caller]
    pub fn run(&self, words: &str) -> String {
        self.try_run(words).unwrap_or_else(|error| panic!("`{words}` failed:\n{error}"))
    }

    /// `topic` is such as `ports`.
    #[track_caller]
    pub fn show(&self, topic: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("show {topic} --json"))).unwrap()
    }

    /// `path` is such as `/metrics`.
    pub fn page(&self, path: &str) -> String {
        self.namespace.sh(&format!("curl -sSf --noproxy '*' -m 100 http://127.0.0.1:9641{path}"))
    }

    #[track_caller]
    pub fn metric(&self, prefix: &str) -> f64 {
        sum_of_series(&self.page("/metrics"), prefix)
    }

    /// It must account for every packet and buffer.
    #[track_caller]
    pub fn stop(mut self) {
        self.process.signal("TERM");
        assert_eq!(self.process.wait_for_exit().code(), Some(0));
        assert!(self.process.output().contains("stopped in balance"));
    }
}

/// Of those on a page of metrics that begin with `prefix`, of which there must be some.
#[track_caller]
pub fn sum_of_series(page: &str, prefix: &str) -> f64 {
    let values = page.lines().filter(|line| line.starts_with(prefix));
    let values: Vec<f64> = values.map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect();
    assert!(!values.is_empty(), "no {prefix} in\n{page}");
    values.iter().sum()
}

/// Writes `sixway.yaml`. Beside it are its control socket, `control.sock`, and its folder `tunnels`.
pub fn write_config(folder: &TempDir, yaml: &str) -> PathBuf {
    let (path, socket) = (folder.path().join("sixway.yaml"), folder.path().join("control.sock"));
    std::fs::write(&path, format!("control: {{socket: {socket:?}, tunnel-dir: tunnels}}\n{yaml}")).unwrap();
    path
}

/// The first object of a JSON array whose `key` has `value`.
#[track_caller]
pub fn row<'a>(rows: &'a serde_json::Value, key: &str, value: &str) -> &'a serde_json::Value {
    let found = rows.as_array().unwrap().iter().find(|row| row[key] == value);
    found.unwrap_or_else(|| panic!("no {key} {value:?} in {rows}"))
}
