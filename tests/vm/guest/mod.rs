//! Debian's kernel under QEMU's software emulation. Its only network is TAPs in a namespace of the test's.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use tempfile::TempDir;

use crate::support::{Namespace, Process, eventually};

const PATIENCE: Duration = Duration::from_secs(300);

pub struct Machine<'a> {
    /// Shared read-only; what the guest writes stays in its memory.
    pub root: &'a Path,
    /// The kernel's arguments, then `--` and the first program, which must get `/agent` started.
    pub command_line: &'a str,
    /// QEMU's arguments, separated by white space.
    pub hardware: &'a str,
}

/// Switched off when dropped. Its console is shown if the test is failing.
pub struct Guest {
    agent: UnixStream,
    monitor: UnixStream,
    _qemu: Process,
}

impl Guest {
    pub fn boot(namespace: &Namespace, machine: &Machine) -> Self {
        let kernel = Path::new(env!("CARGO_TARGET_TMPDIR")).join("kernel");
        let prepare = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/vm/guest/prepare");
        assert!(Command::new(prepare).arg(&kernel).status().unwrap().success(), "no kernel for the guest");

        let sockets = TempDir::new().unwrap();
        let [agent, monitor] =
            ["agent", "monitor"].map(|name| UnixListener::bind(sockets.path().join(name)).unwrap());
        let share = "local,mount_tag=root,security_model=none,readonly=on,multidevs=remap";
        let qemu = Process::spawn(
            namespace
                .command("qemu-system-x86_64")
                .current_dir(sockets.path())
                .args("-accel tcg -nodefaults -nic none -display none -no-reboot".split(' '))
                .args("-serial stdio -serial unix:agent -monitor unix:monitor".split(' '))
                .args(["-virtfs", &format!("{share},path={}", machine.root.display())])
                .args(machine.hardware.split_whitespace())
                .args(["-kernel".as_ref(), kernel.join("vmlinuz").as_os_str()])
                .args(["-initrd".as_ref(), kernel.join("initrd").as_os_str()])
                // On a busy machine the kernel takes its timer for broken, unless told not to check.
                .arg("-append")
                .arg(format!(
                    "console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests {}",
                    machine.command_line
                )),
        );
        let guest = Self { agent: accept(&agent), monitor: accept(&monitor), _qemu: qemu };
        guest.answer().expect("the agent greets");
        guest
    }

    /// Runs a shell script in the guest, and gives all its output.
    pub fn try_sh(&self, script: &str) -> Result<String, String> {
        writeln!(&self.agent, "{}", script.replace('\\', r"\\").replace('\n', r"\n")).unwrap();
        self.answer()
    }

    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        match self.try_sh(script) {
            Ok(output) => output,
            Err(output) => panic!("`{script}` failed in the guest:\n{output}"),
        }
    }

    /// Plugs in or pulls the cable of the card whose `netdev` is `name`.
    pub fn set_link(&self, name: &str, up: bool) {
        writeln!(&self.monitor, "set_link {name} {}", if up { "on" } else { "off" }).unwrap();
    }

    /// Asks the guest to let go of the card whose `id` is `name`, and then takes it away.
    pub fn unplug(&self, name: &str) {
        writeln!(&self.monitor, "device_del {name}").unwrap();
    }

    /// `device` is what QEMU's `-device` takes.
    pub fn plug(&self, device: &str) {
        writeln!(&self.monitor, "device_add {device}").unwrap();
    }

    /// Repeats a script until it succeeds.
    #[track_caller]
    pub fn wait_until(&self, script: &str) {
        if !eventually(|| self.try_sh(script).is_ok()) {
            self.sh(script);
        }
    }

    fn answer(&self) -> Result<String, String> {
        let mut output = String::new();
        for line in BufReader::new(&self.agent).lines() {
            output += &line.expect("the guest answers in time");
            if let Some((text, status)) = output.rsplit_once("@status ") {
                return if status == "0" { Ok(text.into()) } else { Err(text.into()) };
            }
            output.push('\n');
        }
        panic!("the guest has stopped:\n{output}");
    }
}

fn accept(listener: &UnixListener) -> UnixStream {
    listener.set_nonblocking(true).unwrap();
    let mut stream = None;
    eventually(|| {
        stream = listener.accept().ok();
        stream.is_some()
    });
    let (stream, _) = stream.expect("QEMU starts");
    stream.set_read_timeout(Some(PATIENCE)).unwrap();
    stream
}
