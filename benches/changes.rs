//! What a change of one route or tunnel costs: the time to make it among a million, and the rate that a worker
//! keeps while a thousand are made each second.

mod support;

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::time::{Duration, Instant};

use fastrand::Rng;
use ipnet::{IpNet, Ipv6Net};
use sixway_config::Tunnel;
use sixway_control::compile::{Path, Route};
use sixway_control::rib::Rib;
use sixway_dataplane::worker::{ControlEnd, Returned, Update};
use sixway_dataplane::{BURST, HeapBuffer, Time};

use support::in_memory::InMemory;
use support::rates::Rates;
use support::scale::Scale;
use support::workloads::Workload;

const TIMED_CHANGES: usize = 10_000;
const TURNS: usize = 15;
const BETWEEN_CHANGES: Duration = Duration::from_millis(1);

/// The control side of one worker.
struct Control {
    rib: Rib,
    channels: ControlEnd<HeapBuffer>,
    /// Those with a next hop.
    routes: Vec<Route>,
    random: Rng,
}

impl Control {
    fn start(workload: &str) -> (Self, InMemory) {
        let (bench, rib, channels) = InMemory::new(Workload::named(workload), Scale::FULL);
        let routes = rib.routes().map(|(route, _)| route).filter(|route| matches!(route.path, Path::Via(_)));
        (Self { routes: routes.collect(), rib, channels, random: Rng::with_seed(41) }, bench)
    }

    /// Hands the worker the edited copy of the FIB, calls `wait` until the other is back, and edits that too.
    fn commit(&mut self, mut wait: impl FnMut()) {
        assert!(self.channels.updates.try_send(Update::Fib(self.rib.commit().fib)).is_ok());
        loop {
            wait();
            if let Ok(Returned::Fib(replaced)) = self.channels.returned.try_recv() {
                return self.rib.recycle(replaced);
            }
        }
    }

    fn any_route(&mut self, is_ipv6: bool) -> Route {
        let mut drawn = std::iter::repeat_with(|| self.routes[self.random.usize(..self.routes.len())]);
        drawn.find(|route| route.to.addr().is_ipv6() == is_ipv6).expect("the draws never end")
    }

    fn any_tunnel(&mut self) -> Tunnel {
        let tunnels = &self.rib.compiled().config.tunnels;
        Tunnel::clone(&tunnels[self.random.usize(..tunnels.len())])
    }

    /// Gives a route the next hop of another.
    fn change_route(&mut self) {
        let index = self.random.usize(..self.routes.len());
        let old = self.routes[index];
        self.routes[index].path = self.any_route(old.to.addr().is_ipv6()).path;
        self.rib.add_route(self.routes[index]);
        self.rib.remove_route(old);
    }

    fn change_tunnel(&mut self) {
        let mut tunnel = self.any_tunnel();
        tunnel.encapsulation.ttl = self.random.u8(60..70);
        self.rib.set_tunnel(Arc::new(tunnel));
    }

    /// The microseconds from the start of `change` until both copies have it.
    fn time(&mut self, bench: &mut InMemory, change: impl FnOnce(&mut Self)) -> f64 {
        let start = Instant::now();
        change(self);
        self.commit(|| _ = bench.worker.maintain(Time::default()));
        start.elapsed().as_secs_f64() * 1e6
    }
}

/// Each round gives a time for each of `names`.
fn print_times<const N: usize>(names: [&str; N], mut round: impl FnMut(usize) -> [f64; N]) {
    let rounds = Vec::from_iter((0..TIMED_CHANGES).map(&mut round));
    for (index, name) in names.iter().enumerate() {
        let times = Rates(rounds.iter().map(|round| round[index]).collect());
        println!(
            "| {name} | {:.1} | {:.0} | {:.0} |",
            times.median(),
            times.quantile(0.999),
            times.quantile(1.0)
        );
    }
}

fn time_routes() {
    let (mut control, mut bench) = Control::start("mixed-relay-full-table");
    let bench = &mut bench;
    print_times(["change a route's next hop"], |_| [control.time(bench, Control::change_route)]);
    for (names, is_ipv6, lengths) in [
        (["add an IPv4 route, /8 to /32", "remove it"], false, 8..=32),
        (["add an IPv6 route, /16 to /128", "remove it"], true, 16..=128),
    ] {
        print_times(names, |_| {
            let near = control.any_route(is_ipv6);
            let to = IpNet::new_assert(near.to.broadcast(), control.random.u8(lengths.clone())).trunc();
            let route = Route { to, ..near };
            [
                control.time(bench, |it| it.rib.add_route(route)),
                control.time(bench, |it| it.rib.remove_route(route)),
            ]
        });
    }
}

fn time_tunnels() {
    let (mut control, mut bench) = Control::start("1m-tunnels-encap");
    let bench = &mut bench;
    print_times(["change a tunnel", "add a tunnel with its route", "remove a tunnel"], |round| {
        let prefix = Ipv6Net::new_assert([0x3fff, 0xfff, round as u16, 0, 0, 0, 0, 0].into(), 48);
        let (name, remote) = (format!("new-{round}").into(), Ipv4Addr::from_bits(0x0a00_0000 + round as u32));
        let new = Arc::new(Tunnel { name, remote, routes: [prefix].into(), ..control.any_tunnel() });
        let gone = control.any_tunnel();
        let times = [
            control.time(bench, Control::change_tunnel),
            control.time(bench, |it| _ = it.rib.set_tunnel(new)),
            control.time(bench, |it| it.rib.remove_tunnel(&gone.name)),
        ];
        control.rib.set_tunnel(Arc::new(gone));
        control.commit(|| _ = bench.worker.maintain(Time::default()));
        times
    });
}

/// The worker takes turns with and without a second thread that commits each change on its own.
fn measure_worker(workload: &str, what: &str, change: fn(&mut Control)) {
    let (mut control, mut bench) = Control::start(workload);
    let (mut quiet, mut disturbed, mut changes_per_second) = Default::default();
    let [quiet, disturbed, changes_per_second]: [&mut Rates; 3] =
        [&mut quiet, &mut disturbed, &mut changes_per_second];
    for _ in 0..TURNS {
        quiet.0.push(bench.take_turn(BURST));
        let (is_over, changes, start) = (AtomicBool::new(false), AtomicUsize::new(0), Instant::now());
        std::thread::scope(|scope| {
            let changer = scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    change(&mut control);
                    control.commit(std::hint::spin_loop);
                    let next = start + BETWEEN_CHANGES * (changes.fetch_add(1, Relaxed) as u32 + 1);
                    std::thread::sleep(next.saturating_duration_since(Instant::now()));
                }
            });
            disturbed.0.push(bench.take_turn(BURST));
            changes_per_second.0.push(changes.load(Relaxed) as f64 / start.elapsed().as_secs_f64());
            is_over.store(true, Relaxed);
            while !changer.is_finished() {
                bench.worker.maintain(Time::default());
            }
        });
    }
    println!("| {workload} | {:.0} {what} | {} |", changes_per_second.median(), disturbed.over(quiet));
}

fn main() {
    println!("| change | median, µs | 99.9th percentile | longest |\n| --- | --: | --: | --: |");
    time_routes();
    time_tunnels();
    println!("\n| workload | changes a second | of the worker's rate with none |\n| --- | --: | --: |");
    measure_worker("mixed-relay-full-table", "routes", Control::change_route);
    measure_worker("mixed-ipv4", "routes", Control::change_route);
    measure_worker("mixed-broker", "tunnels", Control::change_tunnel);
}
