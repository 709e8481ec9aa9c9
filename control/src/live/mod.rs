//! The running appliance: DPDK's ports, a pinned thread for each worker, and the control thread's loop.

mod audit;
mod devices;
mod error;
mod hosts;
mod http;
mod listener;
mod notify;
mod rebuild;
mod reloader;
mod remote;
mod run;
mod socket;
mod wall_clock;
mod watchdog;
mod workers;

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crossbeam::channel::Receiver;
use sixway_dataplane::Time;
use sixway_dataplane::tables::PortId;
use sixway_dataplane::vector::Vectors;
use sixway_dataplane::worker::poll::Clock;
use sixway_dpdk::{Dpdk, Mbuf};

use crate::compile::{Blueprint, Learned};
use crate::stack::LocalStack;
use crate::supervisor::Supervisor;
pub use devices::dpdk_device;
pub use error::Error;
use hosts::Hosts;
use rebuild::Rebuilder;
pub use run::run;
use wall_clock::WallClock;
use watchdog::Watchdog;
use workers::Workers;

/// How often the links, the workers and the wall clock are looked at.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
const LOAD_INTERVAL: Duration = Duration::from_secs(1);
/// The control thread never parks on a channel, as a worker would need a lock to wake it. It sleeps
/// instead, and for longer the longer nothing has come.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// Work that another thread has for the control thread.
type Request = Box<dyn FnOnce(&mut Instance) + Send>;

/// All that the control thread owns.
struct Instance {
    clock: Clock,
    wall_clock: WallClock,
    supervisor: Supervisor<Mbuf>,
    workers: Workers,
    hosts: Rc<RefCell<Hosts>>,
    rebuilder: Rebuilder,
    next_check: Time,
    next_load_report: Time,
    /// Late, so that the ports close after all that uses them.
    dpdk: Dpdk,
    /// Last, as a driver that has blocked a worker may block the closing of its port too.
    watchdog: Watchdog,
}

impl Instance {
    fn start(config: sixway_config::Config) -> Result<Self, Error> {
        let cores = workers::cores(&config);
        let mut dpdk = devices::open(&config, &cores)?;
        workers::leave_cores_to_workers(&cores);
        let blueprint =
            Arc::new(Blueprint::new(config, devices::nics(&dpdk), cores.len(), fastrand::u64(..)));
        let tables = Arc::new(blueprint.compile(&Learned::default()));
        let hosts = Rc::new(RefCell::new(Hosts::create(&blueprint, &tables)?));
        devices::warn_of_kernel_addresses(&dpdk, &tables);
        sixway_dpdk::memory::release_freed();

        let clock = Clock::start();
        let (shares, control_queues) = devices::share_queues(&mut dpdk, cores.len());
        let outlet = hosts::LiveOutlet::new(control_queues, hosts.clone());
        // First, as it writes the proxies' states into the tables that the workers start with.
        let stack = LocalStack::new(blueprint, tables, Box::new(outlet), fastrand::u64(..), clock.now());
        let (workers, handles) = Workers::start(stack.blueprint(), stack.tables(), &cores, shares, clock)?;
        let supervisor = Supervisor::new(stack, handles);
        let mut instance = Self {
            clock,
            wall_clock: WallClock::default(),
            supervisor,
            workers,
            hosts,
            rebuilder: Rebuilder::default(),
            next_check: Time::default(),
            next_load_report: Time::default(),
            dpdk,
            watchdog: Watchdog::start(),
        };
        instance.check()?;
        Ok(instance)
    }

    fn log_ready(&self) {
        let blueprint = self.supervisor.stack.blueprint();
        tracing::info!(
            "ready: workers {}, ports {}, tunnels {}, huge pages {}, vectors {}",
            blueprint.workers,
            blueprint.config.ports.len(),
            blueprint.config.tunnels.len(),
            if self.dpdk.uses_huge_pages() { "on" } else { "off" },
            Vectors::fastest(),
        );
    }

    fn serve(&mut self, requests: &Receiver<Request>, stop: &AtomicBool) -> Result<(), Error> {
        let mut last_work = self.clock.now();
        let mut heartbeat = notify::Heartbeat::from_environment();
        while !stop.load(Ordering::Relaxed) {
            let now = self.clock.now();
            let has_worked =
                self.supervisor.turn(now) | hosts::send_for_hosts(&self.hosts, &mut self.supervisor.stack);
            if let Ok(request) = requests.try_recv() {
                request(self);
            }
            self.advance_rebuild();
            if now >= self.next_check {
                self.next_check = now + CHECK_INTERVAL;
                self.check()?;
                heartbeat.beat(now, &self.supervisor.workers);
            }
            if now >= self.next_load_report {
                self.next_load_report = now + LOAD_INTERVAL;
                self.supervisor.close_burst_window();
            }
            if has_worked {
                last_work = now;
            } else {
                std::thread::sleep(((now - last_work) / 8).clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
            }
        }
        Ok(())
    }

    fn check(&mut self) -> Result<(), Error> {
        let stack = &mut self.supervisor.stack;
        for (port, id) in self.dpdk.ports().iter().zip((0..).map(PortId)) {
            let is_up = port.link().up;
            if is_up != stack.is_link_up(id) {
                let name = &stack.tables().port(id).name;
                tracing::info!("port {name:?}: the link is {}", if is_up { "up" } else { "down" });
                stack.set_link(id, is_up);
                self.hosts.borrow().show_links(stack);
            }
        }
        self.wall_clock.check(self.clock);
        self.watchdog.feed();
        self.workers.check_progress()
    }
}
