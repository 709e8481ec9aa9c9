//! A planned restart. The running process starts its successor, which builds its tables meanwhile and then
//! takes the ports. The host interfaces stay throughout, so Linux keeps its routes and daemons their sessions.
//!
//! They talk in lines over the successor's standard input: a [`Legacy`], then [`READY`] or an error, then [`GO`].
//! The two are different versions after an upgrade, so fields may be added to `Legacy`, but none changed.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use sixway_config::{Attachment, Config};
use sixway_dpdk::linux::{self, Parent, ShutOut};
use sixway_dpdk::{Given, HostInterface, cpu};

use super::Error;
use super::hosts::ByName;
use crate::compile::Nic;
use crate::stack::Failures;

const READY: &str = "ready\n";
const GO: &str = "go\n";
/// For the successor to load the file and Linux's routes.
const PATIENCE: Duration = Duration::from_secs(300);

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Legacy {
    /// Those that the first process was given, before it left some to its workers.
    cpus: Vec<usize>,
    /// The MAC address and MTU of each port's device.
    pub nics: BTreeMap<String, ([u8; 6], u16)>,
    /// The kernel's settings that a clean exit puts back.
    pub shut_out: Vec<(String, String)>,
    pub failures: Failures,
    taps: Vec<Passed>,
    tuns: Vec<Passed>,
}

/// What of it the running instance needs. A fresh start has none.
#[derive(Default)]
pub(super) struct Inheritance {
    pub shut_out: ShutOut,
    pub failures: Failures,
}

#[derive(Serialize, Deserialize)]
struct Passed {
    name: String,
    descriptor: RawFd,
    given: Given,
}

impl Passed {
    fn of(interface: &Arc<HostInterface>) -> Self {
        let given = interface.given().clone();
        Self { name: interface.name().to_owned(), descriptor: interface.as_fd().as_raw_fd(), given }
    }

    fn inherit(Self { name, descriptor, given }: Self) -> Result<(String, Arc<HostInterface>), Error> {
        let interface = HostInterface::inherit(&name, descriptor, given)?;
        Ok((name, interface.into()))
    }
}

/// How this process was started.
pub(super) struct Launch {
    /// Read at the start: once an upgrade has replaced the file, Linux no longer gives its path.
    program: Option<PathBuf>,
    cpus: Vec<usize>,
}

impl Launch {
    pub fn of_this_process(predecessor: Option<&Predecessor>) -> Self {
        let cpus = predecessor.map_or_else(cpu::allowed, |it| it.legacy.cpus.clone());
        Self { program: std::env::current_exe().ok(), cpus }
    }

    /// Returns once the successor needs only the ports. If it fails, nothing has changed.
    pub fn start_successor(
        &self,
        file: &Path,
        legacy: Legacy,
        mut hosts: [Vec<Arc<HostInterface>>; 2],
    ) -> Result<Successor, String> {
        if std::process::id() == 1 {
            return Err("sixway is process 1, and its successor would end with it".to_owned());
        }
        hosts.iter_mut().for_each(|list| list.retain(|interface| interface.exists()));
        let [taps, tuns] = hosts.each_ref().map(|list| list.iter().map(Passed::of).collect());
        let legacy = Legacy { cpus: self.cpus.clone(), taps, tuns, ..legacy };
        let spawn = || {
            let (stream, far_end) = UnixStream::pair()?;
            let mut command = Command::new(self.program.as_ref().ok_or(io::ErrorKind::NotFound)?);
            command.args(["run", "--take-over", "--config"]).arg(file).stdin(OwnedFd::from(far_end));
            // It names this process, and would turn the successor's heartbeat off.
            command.env_remove("WATCHDOG_PID");
            let child = linux::spawn_with(&mut command, hosts.iter().flatten().map(|it| &**it))?;
            io::Result::Ok(Successor { child, stream })
        };
        let successor = spawn().map_err(|cause| format!("cannot start the program again: {cause}"))?;
        match successor.await_ready(&legacy) {
            Ok(reply) if reply == READY => Ok(successor),
            Ok(refusal) if !refusal.is_empty() => Err(refusal),
            Ok(_) => Err("the new process ended without a word".to_owned()),
            Err(cause) => Err(format!("the new process does not answer: {cause}")),
        }
    }
}

/// Dropping it ends the process.
pub(super) struct Successor {
    child: Child,
    stream: UnixStream,
}

impl Successor {
    pub fn id(&self) -> u32 {
        self.child.id()
    }

    fn await_ready(&self, legacy: &Legacy) -> io::Result<String> {
        self.stream.set_read_timeout(Some(PATIENCE))?;
        self.stream.set_write_timeout(Some(PATIENCE))?;
        (&self.stream).write_all((serde_json::to_string(legacy)? + "\n").as_bytes())?;
        let (mut reader, mut reply) = (BufReader::new(&self.stream), String::new());
        reader.read_line(&mut reply)?;
        if reply != READY {
            reader.read_to_string(&mut reply)?;
        }
        Ok(reply)
    }

    /// It opens the ports once this process has ended.
    pub fn go(&self) -> io::Result<()> {
        (&self.stream).write_all(GO.as_bytes())
    }
}

impl Drop for Successor {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub(super) struct Predecessor {
    process: Parent,
    stream: BufReader<UnixStream>,
    legacy: Legacy,
}

impl Predecessor {
    pub fn meet() -> Result<Self, Error> {
        let meet = || {
            let mut stream = BufReader::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?));
            let (process, mut line) = (Parent::watch()?, String::new());
            stream.read_line(&mut line)?;
            io::Result::Ok(Self { process, stream, legacy: serde_json::from_str(&line)? })
        };
        meet().map_err(|cause| {
            Error::new(format!("there is no process to take over from: {cause}"), "use `sixway restart`")
        })
    }

    /// Those of the ports, and those of the tunnels.
    pub fn host_interfaces(&mut self) -> Result<[ByName; 2], Error> {
        let inherit = |list: &mut Vec<Passed>| list.drain(..).map(Passed::inherit).collect::<Result<_, _>>();
        Ok([inherit(&mut self.legacy.taps)?, inherit(&mut self.legacy.tuns)?])
    }

    /// What the devices of `config` will most likely turn out to be.
    pub fn nics(&self, config: &Config) -> Vec<Nic> {
        let devices = config.ports.iter().filter(|port| matches!(port.attachment, Attachment::Device(_)));
        let nic = |port: &sixway_config::Port| {
            let (mac, mtu) = self.legacy.nics.get(&port.name).copied().unwrap_or(([0; 6], port.mtu));
            Nic { mac: mac.into(), mtu, ..Nic::default() }
        };
        devices.map(nic).collect()
    }

    /// For whoever asked for the restart.
    pub fn refuse(&self, error: &Error) {
        let _ = self.stream.get_ref().write_all(error.to_string().as_bytes());
    }

    /// Has it stop. Returns once it has ended, as only then are its cards and huge pages free.
    pub fn replace(mut self) -> Result<Inheritance, Error> {
        let mut reply = String::new();
        let _ = self
            .stream
            .get_ref()
            .write_all(READY.as_bytes())
            .and_then(|()| self.stream.read_line(&mut reply));
        if reply != GO {
            return Err(Error::new("the process to take over from has gone", "start sixway afresh"));
        }
        self.process.await_end();
        if let Err(error) = cpu::confine(&self.legacy.cpus) {
            tracing::warn!("cannot return to cores {:?}: {error}", self.legacy.cpus);
        }
        Ok(Inheritance { shut_out: ShutOut(self.legacy.shut_out), failures: self.legacy.failures })
    }
}
