//! Routes from Linux, with what netlink would say given as events.

mod dumps;
mod guards;
mod limits;

use sixway_control::linux::{Action, Event, Hop, Link, Message, NextHops, RouteKey};
use sixway_control::rib::Need;

use crate::support::scene::*;

/// The index of `lan`'s Linux interface.
const LAN0: u32 = 7;

/// [`BASE`], whose default routes lead to `wan`, with `more` appended.
fn file(more: &str) -> String {
    format!("{}{more}", BASE.replace("device: eth1,", "device: eth1, host: lan0,"))
}

fn start(more: &str) -> Rig {
    let mut rig = Rig::new(&file(more));
    assert_eq!(dump(&mut rig, []), Need::Nothing);
    rig
}

fn learn(rig: &mut Rig, events: impl IntoIterator<Item = Event>) -> Need {
    let mut need = rig.simulation.rib.learn(events);
    while need == Need::Sweep {
        need = rig.simulation.rib.learn([]);
    }
    rig.simulation.commit();
    need
}

/// A whole dump, with `events` between its links and its end.
fn dump(rig: &mut Rig, events: impl IntoIterator<Item = Event>) -> Need {
    let link = Link { name: "lan0".to_owned(), is_up: true, has_carrier: true };
    let start = [Event::DumpBegan, Event::Listed(Message::Link(LAN0, Some(link)))];
    learn(rig, start.into_iter().chain(events).chain([Event::DumpEnded]))
}

fn route_via(action: Action, to: &str, gateway: &str) -> Message {
    let next_hops = NextHops::list(vec![Hop { interface: LAN0, gateway: gateway.parse().ok(), weight: 1 }]);
    let key = RouteKey { to: to.parse().unwrap(), from: None, priority: 32 };
    Message::Route { table: 254, key, action, tie: next_hops.into() }
}

/// To the host on `lan`.
fn route(action: Action, to: &str) -> Message {
    route_via(action, to, if to.contains(':') { NATIVE } else { NATIVE4 })
}

fn added(to: &str) -> Event {
    Event::Notified(route(Action::Create, to))
}

fn deleted(to: &str) -> Event {
    Event::Notified(route(Action::Delete, to))
}

fn listed(to: &str) -> Event {
    Event::Listed(route(Action::Prepend, to))
}

fn goes_to_lan(rig: &mut Rig, destination: &str) -> bool {
    let packet = match destination.contains(':') {
        true => datagram(DISTANT, destination),
        false => datagram4(REMOTE, destination, 64, 100),
    };
    rig.arrive(Wan, &packet) == rig.forwarded("lan")
}

#[test]
fn the_metric_ranks_them_among_the_static_routes() {
    let mut rig = start("linux-routes: true");
    learn(&mut rig, [added("0.0.0.0/0"), added("::/0")]);
    for (setting, wins) in [("true", false), ("{metric: 99}", true), ("{metric: 101}", false)] {
        rig.simulation.reload(config(&file(&format!("linux-routes: {setting}"))));
        assert_eq!(
            [goes_to_lan(&mut rig, "11.0.0.1"), goes_to_lan(&mut rig, "3fff::1")],
            [wins; 2],
            "{setting}"
        );
    }
}
