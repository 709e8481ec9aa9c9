//! Any sequence of commands and reloads, against the files that it leaves and against a model in one file.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use serde_json::Map;

use super::*;

const NAMES: &[&str] = &["a", "b", "007", "c: {d", "../e", "東京"];

#[derive(Clone, Debug)]
enum Step {
    Batch(Vec<Value>),
    /// The operator's own file, with a tunnel and a route.
    Include(Value),
}

/// From few values, so that many collide.
fn setting() -> impl Strategy<Value = (&'static str, Value)> {
    let some =
        |key, values: Vec<Value>| select([values, vec![Value::Null]].concat()).prop_map(move |it| (key, it));
    let numbered = |value: fn(u8) -> Value| Vec::from_iter((1..6).map(value));
    prop_oneof![
        some("remote", numbered(|n| json!(format!("198.51.100.{n}")))),
        some("routes", numbered(|n| json!([format!("3fff:{n}::/32"), format!("3fff:{}:1::/48", n / 2)]))),
        some("addresses", numbered(|n| json!([format!("3fff:f:{}::{n}/64", n / 2)]))),
        some("enabled", vec![json!(false), json!("yes")]),
        some("mtu", vec![json!(1480), json!("dynamic"), json!(5)]),
        some("rate-limit", vec![json!({"bits": "1M"}), json!(false)]),
        some("description", vec![json!("null"), json!(" # x\n y: [z "), json!("0x10")]),
    ]
}

fn settings() -> impl Strategy<Value = Map<String, Value>> {
    prop::collection::vec(setting(), 0..4)
        .prop_map(|pairs| pairs.into_iter().map(|(key, value)| (key.to_owned(), value)).collect())
}

fn change() -> impl Strategy<Value = Value> {
    let action = select(&["add", "add", "set", "set", "remove"][..]);
    (action, select(NAMES), 1..9, settings()).prop_map(|(action, name, end, mut keys)| {
        match action {
            "add" => drop(keys.entry("remote").or_insert(format!("198.51.100.{end}").into())),
            "remove" => keys.clear(),
            _ => {}
        }
        keys.extend([("action".to_owned(), action.into()), ("name".to_owned(), name.into())]);
        keys.into()
    })
}

fn step() -> impl Strategy<Value = Step> {
    let path = prop_oneof![
        select(NAMES).prop_map(|name| json!({"to": "3fff:9::/32", "tunnel": name})),
        Just(json!({"to": "3fff:9::/32", "via": "3fff:f:1::99"})),
        Just(json!({"to": "3fff:1::/32", "tunnel": "own"})),
    ];
    let include = (1..9, path).prop_map(|(end, route)| {
        json!({"tunnels": {"own": {"remote": format!("198.51.100.{end}")}}, "routes": [route]})
    });
    prop_oneof![4 => prop::collection::vec(change(), 1..6).prop_map(Step::Batch), 1 => include.prop_map(Step::Include)]
}

#[derive(Clone, Default)]
struct Model {
    managed: BTreeMap<String, Map<String, Value>>,
    included: Value,
}

impl Model {
    /// JSON is YAML too.
    fn config(&self) -> Option<sixway_config::Config> {
        let mut tunnels = json!(self.managed);
        tunnels
            .as_object_mut()
            .unwrap()
            .extend(self.included["tunnels"].as_object().cloned().unwrap_or_default());
        let route = self.included["routes"].get(0).map(|route| format!("  - {route}\n")).unwrap_or_default();
        let file = format!("{BASE}{route}tunnel-defaults: {{local: {LOCAL}}}\ntunnels: {tunnels}");
        sixway_config::parse("model.yaml", file.as_bytes()).ok()
    }

    fn changed(&self, change: &Value) -> Option<Self> {
        let (mut model, mut keys) = (self.clone(), change.as_object().unwrap().clone());
        let (action, name) = (keys.remove("action")?, keys.remove("name")?.as_str()?.to_owned());
        let mut settings = match (action.as_str()?, model.managed.remove(&name)) {
            ("add", None) => Map::new(),
            ("set", Some(settings)) => settings,
            ("remove", Some(_)) => return Some(model),
            _ => return None,
        };
        settings.extend(keys);
        settings.retain(|_, value| !value.is_null());
        model.managed.insert(name, settings);
        Some(model)
    }

    /// Returns whether `check` accepts the next one.
    fn advance(&mut self, next: Option<Self>) -> bool {
        next.filter(|next| next.config().is_some()).map(|next| *self = next).is_some()
    }
}

/// What an operator sees of a box, and what it does with packets to and from each prefix.
fn behaviour(rig: &mut Rig) -> Vec<String> {
    let tunnels = show(rig, json!({"tunnels": null}));
    let routes = show(rig, json!("routes"));
    let mut seen =
        Vec::from_iter([tunnels, routes].iter().flat_map(|it| it.as_array().unwrap()).map(Value::to_string));
    seen.sort();
    for host in
        (0..10).flat_map(|n| [format!("3fff:{n}::9"), format!("3fff:{n}:1::9"), format!("3fff:f:{n}::9")])
    {
        let from_each =
            (1..9).map(|end| encapsulated(&format!("198.51.100.{end}"), LOCAL, &datagram(&host, NATIVE)));
        for (side, packet) in from_each.map(|it| (Wan, it)).chain([(Lan, udp6(NATIVE, &host, 64, 1400))]) {
            let fate = rig.arrive(side, &packet);
            let sent = Vec::from_iter(rig.sent().iter().map(|(_, frame)| without_identification(frame)));
            seen.push(format!("{host} {fate:?} {sent:02x?}"));
        }
    }
    seen
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(40) })]

    #[test]
    fn commands_leave_the_box_that_their_files_start(steps in prop::collection::vec(step(), 1..16)) {
        let (mut broker, mut model) = (Broker::new(""), Model::default());
        let included = broker.folder.path().join("own.inc");
        for step in &steps {
            match step {
                Step::Batch(changes) => {
                    for (change, errors) in changes.iter().zip(broker.batch(changes)) {
                        let is_valid = model.advance(model.changed(change));
                        prop_assert_eq!(errors.is_empty(), is_valid, "{}: {:?}", change, errors);
                    }
                }
                Step::Include(file) => {
                    std::fs::write(&included, file.to_string()).unwrap();
                    let is_valid = model.advance(Some(Model { included: file.clone(), ..model.clone() }));
                    prop_assert_eq!(broker.reload().is_ok(), is_valid, "{}", file);
                    std::fs::write(&included, model.included.to_string()).unwrap();
                }
            }
        }
        let running = behaviour(&mut broker.rig);
        let from_files = sixway_config::load(&broker.file()).unwrap();
        prop_assert_eq!(&running, &behaviour(&mut Rig::of_config(from_files)));
        prop_assert_eq!(&running, &behaviour(&mut Rig::of_config(model.config().unwrap())));
    }
}
