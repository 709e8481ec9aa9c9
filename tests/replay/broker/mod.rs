//! A broker's day: `sixway tunnel`, and finding one customer's fault.

mod changes;
mod customers;
mod lookups;
mod ping;
mod properties;

use std::path::PathBuf;

use serde_json::{Value, json};
use sixway_config::Loader;
use sixway_control::operator::SimulatedAppliance;
use tempfile::TempDir;

use crate::reload::{request, show};
use crate::support::scene::*;

const ALICE: &str = "2001:db8:7::10";
const MAIN_KEYS: &str =
    "control: {tunnel-dir: tunnels}\ninclude: ['*.inc']\ntunnel-defaults: {local: 192.0.2.1}\n";

/// A simulated box that has real files.
struct Broker {
    rig: Rig,
    loader: Loader,
    folder: TempDir,
}

impl Broker {
    /// `more` is appended to [`BASE`].
    fn new(more: &str) -> Self {
        let folder = TempDir::new().unwrap();
        std::fs::write(folder.path().join("sixway.yaml"), format!("{MAIN_KEYS}{BASE}{more}")).unwrap();
        let loader = Loader::open(&folder.path().join("sixway.yaml")).unwrap();
        Self { rig: Rig::of_config(loader.config()), loader, folder }
    }

    fn with_alice() -> Self {
        let mut broker = Self::new("");
        broker.change(
            json!({"action": "add", "name": "alice", "remote": REMOTE, "routes": ["2001:db8:7::/48"]}),
        );
        broker
    }

    fn file(&self) -> PathBuf {
        self.folder.path().join("sixway.yaml")
    }

    fn request(&mut self, request: Value) -> Result<String, String> {
        SimulatedAppliance::with_files(&mut self.rig.simulation, &mut self.loader)
            .command(request.to_string().as_bytes())
    }

    /// Returns the errors of each.
    fn batch(&mut self, changes: &[Value]) -> Vec<Vec<Value>> {
        let reply = self.request(json!({"tunnels": changes})).unwrap();
        let outcomes = reply.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        outcomes.map(|outcome| outcome["errors"].as_array().unwrap().clone()).collect()
    }

    #[track_caller]
    fn change(&mut self, change: Value) {
        assert_eq!(self.batch(&[change]), [[] as [Value; 0]]);
    }

    #[track_caller]
    fn refusal(&mut self, change: Value) -> Value {
        let [error] = self.batch(&[change]).remove(0).try_into().unwrap();
        error
    }

    fn tunnel(&mut self, name: &str) -> Value {
        show(&mut self.rig, json!({"tunnels": name}))[0].take()
    }

    fn reload(&mut self) -> Result<String, String> {
        self.request(json!({"reload": {"dry_run": false}}))
    }
}

fn names(tunnels: &Value) -> Vec<&str> {
    tunnels.as_array().unwrap().iter().map(|tunnel| tunnel["name"].as_str().unwrap()).collect()
}
