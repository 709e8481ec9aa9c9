//! The differences between two configurations, as an operator reads them.

use std::collections::{HashMap, HashSet};
use std::fmt;

use sixway_config::Config;

use super::settings::{self, Settings, Value};

/// The rest are only counted.
const MAX_LINES: usize = 100;
/// Of the entries that one list gained or lost.
const MAX_ENTRIES: usize = 8;

#[derive(Clone, Copy)]
enum Change {
    Added,
    Removed,
    Changed,
}

/// Its `Display` is a line for each.
#[derive(Debug, Default)]
pub struct Changes {
    lines: Vec<String>,
    /// By [`Change`].
    counts: [usize; 3],
}

impl Changes {
    pub(super) fn between(old: &Config, new: &Config) -> Self {
        let (mut changes, both) = (Self::default(), [old, new]);
        changes.of_named(
            "icmp",
            both,
            |it| std::slice::from_ref(&it.icmp),
            |_| "",
            |_, it| settings::icmp(it),
        );
        changes.of_named("port", both, |it| &it.ports, |it| &it.name, settings::port);
        changes.of_unnamed("loopback", both, |it| &it.loopback, |_, address| address.to_string());
        changes.of_unnamed("neighbor", both, |it| &it.neighbors, settings::neighbor);
        changes.of_unnamed("route", both, |it| &it.routes, settings::route);
        changes.of_named(
            "linux-routes",
            both,
            |it| it.linux_routes.as_slice(),
            |_| "",
            |_, it| settings::linux_routes(it),
        );
        changes.of_named(
            "6to4",
            both,
            |it| it.six_to_four.as_slice(),
            |_| "",
            |_, it| settings::six_to_four(it),
        );
        changes.of_named("6rd", both, |it| &it.six_rd, |it| &it.name, |_, it| settings::six_rd(it));
        changes.of_named("nd-proxy", both, |it| &it.proxies, |it| &it.name, settings::proxy);
        // A tunnel holds no index, so equal ones are the same, and a million need not be spelt out.
        changes.of_pairs(
            "tunnel",
            [&old.tunnels, &new.tunnels],
            |it| &it.name,
            |before, after| {
                (before != after).then(|| differences(&settings::tunnel(before), &settings::tunnel(after)))?
            },
        );
        changes
    }

    /// Such as `2 added, 1 changed`.
    pub fn summary(&self) -> String {
        let parts = self.counts.iter().zip(["added", "removed", "changed"]).filter(|(count, _)| **count > 0);
        let parts: Vec<_> = parts.map(|(count, what)| format!("{count} {what}")).collect();
        if parts.is_empty() { "no changes".to_owned() } else { parts.join(", ") }
    }

    fn add(&mut self, change: Change, kind: &str, name: &str, details: Option<String>) {
        self.counts[change as usize] += 1;
        if self.lines.len() < MAX_LINES {
            let (sign, subject) = (["+", "-", "~"][change as usize], format!("{kind} {name}"));
            let details = details.map(|details| format!(": {details}")).unwrap_or_default();
            self.lines.push(format!("{sign} {}{details}", subject.trim_end()));
        }
    }

    fn of_named<T>(
        &mut self,
        kind: &str,
        [old, new]: [&Config; 2],
        items: fn(&Config) -> &[T],
        name: fn(&T) -> &str,
        settings: fn(&Config, &T) -> Settings,
    ) {
        self.of_pairs(kind, [items(old), items(new)], name, |before, after| {
            differences(&settings(old, before), &settings(new, after))
        });
    }

    fn of_pairs<T>(
        &mut self,
        kind: &str,
        [old, new]: [&[T]; 2],
        name: fn(&T) -> &str,
        differences: impl Fn(&T, &T) -> Option<String>,
    ) {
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

    fn of_unnamed<T>(
        &mut self,
        kind: &str,
        both: [&Config; 2],
        items: fn(&Config) -> &[T],
        describe: fn(&Config, &T) -> String,
    ) {
        let [old, new] =
            both.map(|config| Vec::from_iter(items(config).iter().map(|item| describe(config, item))));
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
        self.lines.iter().try_for_each(|line| writeln!(out, "{line}"))?;
        match self.counts.iter().sum::<usize>() - self.lines.len() {
            0 => Ok(()),
            more => writeln!(out, "... and {more} more"),
        }
    }
}
