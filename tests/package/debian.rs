//! A Debian root that has systemd, the package, what the package depends on, and nothing else.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

pub struct Root {
    pub path: PathBuf,
    _lock: File,
}

impl Root {
    /// Packages `binary` and installs it. The rest of the root is kept for as long as the dependencies stay.
    pub fn with_package_of(binary: &Path) -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("debian");
        fs::create_dir_all(&folder).unwrap();
        let lock = File::create(folder.join("lock")).unwrap();
        lock.lock().unwrap();
        let root = Self { path: folder.join("root"), _lock: lock };

        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/package"));
        let printed = output_of(script.arg("--binary").arg(binary).arg("--out").arg(&folder));
        let package = printed.trim();
        let depends = output_of(Command::new("dpkg-deb").args(["--field", package, "Depends"]));
        let names = depends.split(',').filter_map(|entry| entry.split_whitespace().next());
        let include = format!("--include=systemd,udev,{}", Vec::from_iter(names).join(","));

        let record = folder.join("packages");
        if fs::read_to_string(&record).ok().as_ref() != Some(&include) {
            fs::write(&record, "").unwrap();
            output_of(Command::new("rm").args(["-rf", "--one-file-system"]).arg(&root.path));
            // In a mount namespace, so that no mount outlives a run that is interrupted.
            let mut bootstrap = Command::new("unshare");
            bootstrap.args(["--mount", "mmdebstrap", "--variant=essential", &include]).args(own_release());
            output_of(bootstrap.arg(&root.path));
            fs::write(&record, include).unwrap();
        }
        fs::copy(package, root.path.join("sixway.deb")).unwrap();
        root.sh("dpkg --purge sixway; dpkg --install /sixway.deb");
        root
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        output_of(Command::new("chroot").arg(&self.path).args(["sh", "-ec", script]))
    }
}

/// As mmdebstrap takes it. The package depends on this release's DPDK, which Ubuntu keeps in `universe`.
fn own_release() -> [String; 2] {
    let [id, name] = ["ID", "VERSION_CODENAME"].map(|key| {
        output_of(Command::new("sh").args(["-c", &format!(". /etc/os-release; printf %s ${key}")]))
    });
    [format!("--components={}", if id == "ubuntu" { "main,universe" } else { "main" }), name]
}

#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [text, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?} failed:\n{text}{errors}");
    text
}
