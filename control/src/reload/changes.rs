//! The differences between two configurations, as an operator reads them.

use std::collections::{HashMap, HashSet};
use std::fmt;

use serde::Serialize;
use sixway_config::{Config, Difference, Path, Route};

use super::settings::{self, Settings, Value};
use crate::differing::differing;
use crate::printable::printable;

/// In the text, and in JSON. The rest are only counted.
const MAX_LINES: usize = 100;
const MAX_LISTED: usize = 10_000;
/// Of the entries that one list gained or lost.
const MAX_ENTRIES: usize = 8;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "lowercase")]
enum Change {
    Added,
    Removed,
    Changed,
}

#[derive(Debug, Serialize)]
struct Item {
    change: Change,
    kind: &'static str,
    name: String,
    details: Option<String>,
}

/// Its `Display` is a line for each.
#[derive(Debug, Default, Serialize)]
pub struct Changes {
    added: usize,
    removed: usize,
    changed: usize,
    #[serde(rename = "changes")]
    items: Vec<Item>,
}

impl Changes {
    pub(super) fn between(old: &Config, new: &Config) -> Self {
        let mut changes = if new.differs_only_in_tunnels(old) {
            Self::default()
        } else {
            Self::of_all_but_tunnels([old, new])
        };
        for difference in new.tunnels.differences_from(&old.tunnels) {
            match difference {
                Difference::Added(tunnel) => changes.add(Change::Added, "tunnel", &tunnel.name, None),
                Difference::Removed(tunnel) => changes.add(Change::Removed, "tunnel", &tunnel.name, None),
                Difference::Changed { old: before, new: after } => {
                    if let details @ Some(_) =
                        differences(&settings::tunnel(old, before), &settings::tunnel(new, after))
                    {
                        changes.add(Change::Changed, "tunnel", &after.name, details);
                    }
                }
            }
        }
        changes
    }

    fn of_all_but_tunnels(both @ [old, new]: [&Config; 2]) -> Self {
        let mut changes = Self::default();
        let is_same_port =
            |index: usize| old.ports.get(index).map(|it| &it.name) == new.ports.get(index).map(|it| &it.name);
        let is_same_path = |route: &Route| match route.path {
            Path::Via { port, .. } | Path::OnLink(port) => is_same_port(port),
            Path::Tunnel(index) => old.tunnels[index].name == new.tunnels[index].name,
            Path::Reject => true,
        };
        changes.of_named(
            "icmp",
            both,
            |it| std::slice::from_ref(&it.icmp),
            |_| "",
            |_, it| settings::icmp(it),
        );
        changes.of_named("port", both, |it| &it.ports, |it| &it.name, settings::port);
        changes.of_unnamed("loopback", both, |it| &it.loopback, |_| true, |_, address| address.to_string());
        changes.of_unnamed(
            "neighbor",
            both,
            |it| &it.neighbors,
            |it| is_same_port(it.port),
            settings::neighbor,
        );
        changes.of_unnamed("route", both, |it| &it.routes, is_same_path, settings::route);
        changes.of_named(
            "linux-routes",
            both,
            |it| it.linux_routes.as_slice(),
            |_| "",
            |_, it| settings::linux_routes(it),
        );
        changes.of_named("6to4", both, |it| it.six_to_four.as_slice(), |_| "", settings::six_to_four);
        changes.of_named("6rd", both, |it| &it.six_rd, |it| &it.name, settings::six_rd);
        changes.of_named("nd-proxy", both, |it| &it.proxies, |it| &it.name, settings::proxy);
        changes
    }

    /// Such as `2 added, 1 changed`.
    pub fn summary(&self) -> String {
        let parts = [(self.added, "added"), (self.removed, "removed"), (self.changed, "changed")]
            .into_iter()
            .filter(|&(count, _)| count > 0);
        let parts: Vec<_> = parts.map(|(count, what)| format!("{count} {what}")).collect();
        if parts.is_empty() { "no changes".to_owned() } else { parts.join(", ") }
    }

    fn add(&mut self, change: Change, kind: &'static str, name: &str, details: Option<String>) {
        *[&mut self.added, &mut self.removed, &mut self.changed][change as usize] += 1;
        if self.items.len() < MAX_LISTED {
            self.items.push(Item { change, kind, name: name.to_owned(), details });
        }
    }

    fn of_named<T>(
        &mut self,
        kind: &'static str,
        both: [&Config; 2],
        items: fn(&Config) -> &[T],
        name: fn(&T) -> &str,
        settings: fn(&Config, &T) -> Settings,
    ) {
        let [old, new] = both.map(items);
        let differences = |before, after| differences(&settings(both[0], before), &settings(both[1], after));
        let mut unmatched: HashMap<&str, &T> = old.iter().map(|item| (name(item), item)).collect();
        for after in new {
            match unmatched.remove(name(after)).map(|before| differences(before, after)) {
                None => self.add(Change::Added, kind, name(after), None),
                Some(None) => {}
                Some(details) => self.add(Change::Changed, kind, name(after), details),
            }
        }
        for gone in old.iter().filter(|item| unmatched.contains_key(name(item))) {
            self.add(Change::Removed, kind, name(gone), None);
        }
    }

    /// `means_the_same` says whether the indices in an item, which both lists have, stand for the same names.
    fn of_unnamed<T: PartialEq>(
        &mut self,
        kind: &'static str,
        both: [&Config; 2],
        items: fn(&Config) -> &[T],
        means_the_same: impl Fn(&T) -> bool,
        describe: fn(&Config, &T) -> String,
    ) {
        let lists @ [old, new] = both.map(items);
        let ranges =
            differing(old.len(), new.len(), |was, is| old[was] == new[is] && means_the_same(&new[is]));
        let [old, new] = [0, 1].map(|side| {
            Vec::from_iter(lists[side][ranges[side].clone()].iter().map(|item| describe(both[side], item)))
        });
        for (change, these, others) in [(Change::Removed, &old, &new), (Change::Added, &new, &old)] {
            let others: HashSet<&String> = others.iter().collect();
            these
                .iter()
                .filter(|item| !others.contains(item))
                .for_each(|item| self.add(change, kind, item, None));
        }
    }
}

fn differences(old: &Settings, new: &Settings) -> Option<String> {
    let differing = old.iter().zip(new).filter(|(old, new)| old != new);
    let parts: Vec<_> =
        differing.map(|((key, old), (_, new))| format!("{key} {}", difference(old, new))).collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

fn difference(old: &Value, new: &Value) -> String {
    match (old, new) {
        (Value::Single(old), Value::Single(new)) => format!("{old} -> {new}"),
        (Value::Set(old), Value::Set(new)) => {
            let gained = new.difference(old).map(|entry| format!("+{entry}"));
            let mut entries = gained.chain(old.difference(new).map(|entry| format!("-{entry}")));
            let shown = Vec::from_iter(entries.by_ref().take(MAX_ENTRIES)).join(" ");
            match entries.count() {
                0 => shown,
                more => format!("{shown} and {more} more"),
            }
        }
        _ => unreachable!("a key has one kind of value"),
    }
}

impl fmt::Display for Changes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Item { change, kind, name, details } in self.items.iter().take(MAX_LINES) {
            let (sign, subject) = (["+", "-", "~"][*change as usize], format!("{kind} {}", printable(name)));
            let details = details.as_ref().map(|details| format!(": {details}")).unwrap_or_default();
            writeln!(out, "{sign} {}{details}", subject.trim_end())?;
        }
        match (self.added + self.removed + self.changed).saturating_sub(MAX_LINES) {
            0 => Ok(()),
            more => writeln!(out, "... and {more} more"),
        }
    }
}
