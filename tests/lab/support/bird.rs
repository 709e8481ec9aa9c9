//! The routing daemon BIRD.

use tempfile::TempDir;

use super::{Namespace, Process};

/// Its control socket is `bird.sock` in the folder.
pub fn bird(namespace: &Namespace, config: &str) -> (Process, TempDir) {
    let folder = TempDir::new().unwrap();
    std::fs::write(folder.path().join("bird.conf"), config).unwrap();
    let arguments = ["-f", "-c", "bird.conf", "-s", "bird.sock"];
    (Process::spawn(namespace.command("bird").current_dir(folder.path()).args(arguments)), folder)
}
