//! `--in`: reads each capture, and finds the ports that its packets go to.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use clap::error::ErrorKind;
use sixway_config::{Attachment, Config, Device, PortIndex};
use sixway_control::capture::{self, Capture};
use sixway_control::replay::Input;

#[derive(Clone)]
pub struct Source {
    /// `None` if the capture's interfaces name the ports.
    port: Option<String>,
    path: PathBuf,
}

impl Source {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        // No port's name has a `/`, so ./a=b.pcapng is a file.
        let (port, path) = match text.split_once('=').filter(|(port, _)| !port.contains('/')) {
            Some((port, path)) => (Some(port), path),
            None => (None, text),
        };
        if port == Some("") || path.is_empty() {
            return Err("expected a file, or a port's name, `=` and a file, as in wan=in.pcap");
        }
        Ok(Self { port: port.map(str::to_owned), path: path.into() })
    }

    /// Adds to `notes` what the user should know about the file.
    pub fn read(&self, config: &Config, notes: &mut Vec<String>) -> anyhow::Result<Vec<Input>> {
        let named = |name| {
            port_named(config, name).ok_or_else(|| {
                anyhow!("there is no port {name:?}\n  help: the ports are {}", port_names(config))
            })
        };
        let (port, path) = (self.port.as_deref().map(named).transpose()?, self.path.display());
        let cannot_replay = || format!("cannot replay {path}");
        let capture = open(&self.path).with_context(cannot_replay)?;
        if capture.is_cut_off {
            let packets = capture.records.len();
            notes.push(format!("{path} is cut off after packet {packets}; all before the cut is replayed"));
        }
        let names = interface_names(&capture);
        let Some(port) = port else {
            if names.contains(&None) {
                let help =
                    format!("give it a port, as in --in PORT={path}; the ports are {}", port_names(config));
                let message = format!(
                    "{path} does not name its interfaces\n  help: {help}\n\nFor more information, try '--help'.\n"
                );
                clap::Error::raw(ErrorKind::ValueValidation, message).exit();
            }
            return by_interface(capture, config).with_context(cannot_replay);
        };
        if names.len() > 1 && names.iter().any(|name| name.is_some()) {
            notes.push(format!(
                "{path} has the interfaces {}, and all go to {}\n  help: without `PORT=`, each goes to the port of its name",
                quoted(names.into_iter().flatten()),
                config.ports[port].name
            ));
        }
        Ok(capture.records.into_iter().map(|record| Input { port, record }).collect())
    }
}

fn open(path: &Path) -> Result<Capture, capture::Error> {
    if path == "-" { capture::read(io::stdin().lock()) } else { capture::read(File::open(path)?) }
}

/// Of the interfaces that have packets.
fn interface_names(capture: &Capture) -> BTreeSet<Option<&str>> {
    capture.records.iter().map(|record| capture.interfaces[record.interface].name.as_deref()).collect()
}

fn by_interface(capture: Capture, config: &Config) -> anyhow::Result<Vec<Input>> {
    let names = interface_names(&capture).into_iter().flatten();
    let unknown = Vec::from_iter(names.filter(|name| port_for(config, name).is_none()));
    if !unknown.is_empty() {
        bail!(
            "no port has the name of its interface {}\n  help: the ports are {}; `--in PORT=FILE` gives one of them the whole file",
            quoted(unknown.into_iter()),
            port_names(config)
        );
    }
    let ports = Vec::from_iter(capture.interfaces.iter().map(|it| port_for(config, it.name.as_ref()?)));
    let inputs = capture
        .records
        .into_iter()
        .filter_map(|record| Some(Input { port: ports[record.interface]?, record }));
    Ok(inputs.collect())
}

fn port_named(config: &Config, name: &str) -> Option<PortIndex> {
    config.ports.iter().position(|port| port.name == name)
}

/// The port that has the interface's name, or else the one whose `device` it is.
fn port_for(config: &Config, interface: &str) -> Option<PortIndex> {
    let attachment = Attachment::Device(Device::Interface(interface.to_owned()));
    port_named(config, interface)
        .or_else(|| config.ports.iter().position(|port| port.attachment == attachment))
}

fn port_names(config: &Config) -> String {
    Vec::from_iter(config.ports.iter().map(|port| port.name.as_str())).join(", ")
}

/// Escaped, since a capture may name its interfaces anything.
fn quoted<'a>(names: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(names.map(|name| format!("{name:?}"))).join(", ")
}
