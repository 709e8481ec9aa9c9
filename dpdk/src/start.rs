//! Start-up, in order: check, plan, start the EAL, probe, make the pools, start the ports.

use std::path::Path;

use crate::budget::{self, Demand, PoolPlan};
use crate::cpu::{self, SavedAffinity};
use crate::device::{self, Candidate};
use crate::eal::{self, Eal, arguments::Arguments};
use crate::ethdev::{self, Ethdev};
use crate::layout::{self, Layout};
use crate::{Device, Error, HugePages, Pool, Port, PortSettings, Settings, huge_pages, port_setup};

/// The running ports and their pools.
///
/// Dropping it gives Linux interfaces their settings back and closes the ports; one whose queues are
/// still held closes when the last of them is dropped. DPDK's memory is backed by no file, and stays
/// mapped until the process ends, so that a buffer may outlive this.
pub struct Dpdk {
    ports: Vec<Port>,
    /// How messages name each port.
    labels: Vec<String>,
    pools: Vec<Pool>,
    huge_pages: bool,
}

impl Dpdk {
    /// Works once in a process. The calling thread keeps its CPUs, and is registered with the EAL.
    pub fn start(settings: &Settings) -> Result<Self, Error> {
        eal::check_not_started()?;
        let affinity = SavedAffinity::save();
        let core = affinity.housekeeping_core(&settings.cores)?;
        let mut ports = settings.ports.clone();
        let missing = Vec::from_iter(ports.iter_mut().map(device::take_missing_members));
        // Until they have started, a bond's members are ports like any other.
        let settings =
            &Settings { ports: ports.iter().flat_map(PortSettings::members).collect(), ..settings.clone() };
        let candidates = check_devices(settings)?;
        let (mut plans, huge_pages) = plan_pools(settings, &candidates)?;

        let cards = candidates.iter().filter(|candidate| candidate.is_card());
        let eal = Eal::start(&Arguments {
            core,
            small_page_bytes: (!huge_pages).then(|| bytes_on_small_pages(&plans, &candidates)),
            cards: cards.map(|card| card.devargs.as_str()).collect(),
            has_netvsc: eal::has_driver("net_vdev_netvsc"),
            extra: &settings.eal,
        })?;

        let workers = settings.cores.len();
        let mut devices = probe(&eal, &candidates, workers)?;
        fit_buffers(&mut plans, &mut devices);
        check_buffers(settings, &plans, &devices)?;
        let pools = plans.iter().enumerate().map(|(index, plan)| Pool::create(&eal, index, plan));
        let pools = pools.collect::<Result<Vec<_>, _>>()?;

        let pool_of =
            |index| plans.iter().position(|plan| plan.ports.contains(&index)).expect("each has a pool");
        let mut ready = (0..candidates.len())
            .map(|index| &pools[pool_of(index)])
            .zip(candidates.into_iter().zip(devices));
        let labels = ports.iter().map(PortSettings::to_string).collect();
        let start = |(port, missing)| start_port(port, missing, &mut ready, workers);
        let ports = ports.iter().zip(missing).map(start).collect::<Result<_, _>>()?;
        drop(ready);
        Ok(Self { ports, labels, pools, huge_pages: eal.has_huge_pages() })
    }

    /// Runs LACP and the drivers' timers. The thread that started the ports must call it at least ten times a second.
    ///
    /// It fails once a device has been reset or removed, since only a new process can open that again.
    pub fn maintain(&mut self) -> Result<(), Error> {
        ethdev::run_timers();
        for (port, label) in self.ports.iter_mut().zip(&self.labels) {
            port.maintain();
            if let Some(fault) = port.fault() {
                let remedy = "start sixway again once the device is there; the service does that by itself";
                return Err(Error::new(fault.to_string(), remedy).about(label));
            }
        }
        Ok(())
    }

    /// In the order of [`Settings::ports`].
    pub fn ports(&self) -> &[Port] {
        &self.ports
    }

    pub fn ports_mut(&mut self) -> &mut [Port] {
        &mut self.ports
    }

    /// One for each NUMA node that has a port, and at least one.
    pub fn pools(&self) -> &[Pool] {
        &self.pools
    }

    pub fn uses_huge_pages(&self) -> bool {
        self.huge_pages
    }
}

/// Takes the port's device from `ready`, or one for each member of a bond.
fn start_port<'a>(
    port: &PortSettings,
    missing_members: Vec<String>,
    ready: &mut impl Iterator<Item = (&'a Pool, (Candidate<'a>, Probed))>,
    workers: usize,
) -> Result<Port, Error> {
    let mut start_next = |mac: Option<[u8; 6]>| {
        let (pool, (candidate, probed)) = ready.next().expect("each device has been checked");
        let settings = &PortSettings { mac, ..candidate.settings.clone() };
        Port::start(Candidate { settings, ..candidate }, probed, pool, workers)
            .map_err(|error| error.about(settings))
    };
    let Device::Bond(devices) = &port.device else { return start_next(port.mac) };
    let mut members: Vec<(String, Port)> = Vec::new();
    for device in devices {
        let member = start_next(members.first().map(|(_, first)| first.mac()).or(port.mac))?;
        if member.is_headerless() {
            return Err(Error::new(format!("{device} is not Ethernet"), "LACP needs Ethernet").about(port));
        }
        members.push((device.to_string(), member));
    }
    Ok(Port::bond(&port.name, members, missing_members))
}

fn check_devices(settings: &Settings) -> Result<Vec<Candidate<'_>>, Error> {
    device::check_distinct(&settings.ports)?;
    let mut candidates = Vec::new();
    for port in &settings.ports {
        let candidate = Candidate::check(port, settings.cores.len()).map_err(|error| error.about(port))?;
        for &core in &settings.cores {
            if let (Some(card), Some(worker)) = (candidate.card.node, cpu::numa_node(core))
                && card != worker
            {
                tracing::warn!(
                    "{port} is on NUMA node {card}, but core {core} is on node {worker}: that is slower"
                );
            }
        }
        candidates.push(candidate);
    }
    Ok(candidates)
}

/// Also says whether the pools are on huge pages.
fn plan_pools(settings: &Settings, candidates: &[Candidate]) -> Result<(Vec<PoolPlan>, bool), Error> {
    let plan = |node_of: &dyn Fn(&Candidate) -> Option<u32>| {
        let demand = |candidate| Demand {
            node: node_of(candidate),
            frame_room: candidate.frame_room,
            xdp_queues: candidate.xdp.as_ref().map_or(0, |xdp| xdp.queues),
        };
        budget::plan(settings, &candidates.iter().map(demand).collect::<Vec<_>>())
    };
    let forbidden = settings.eal.iter().any(|argument| argument == "--no-huge");
    let wish = if forbidden { HugePages::Never } else { settings.huge_pages };
    let workers_node = cpu::numa_node(settings.cores[0]);
    let by_node = plan(&|candidate| candidate.card.node.or(workers_node))?;
    if huge_pages::decide(wish, &by_node, Path::new("/sys"))? {
        return Ok((by_node, true));
    }
    if let Some(candidate) = candidates.iter().find(|candidate| candidate.card.lacks_iommu) {
        let needed: u64 = by_node.iter().map(PoolPlan::bytes_on_huge_pages).sum();
        let problem =
            format!("a card behind no IOMMU needs {} MiB of free huge pages", needed.div_ceil(budget::MIB));
        let remedy = "reserve them with `sixway-setup-nic --memory`, and leave `dataplane.hugepages` at auto";
        return Err(Error::new(problem, remedy).about(candidate.settings));
    }
    if wish == HugePages::Auto && candidates.iter().any(Candidate::is_card) {
        tracing::warn!("too few huge pages are free, and cards are slower without: see scripts/setup-nic");
    }
    // Without huge pages DPDK knows nothing of nodes.
    Ok((plan(&|_| None)?, false))
}

/// The most that [`fit_buffers`] can come to, as a card's driver is not known before the EAL has started.
fn bytes_on_small_pages(plans: &[PoolPlan], candidates: &[Candidate]) -> u64 {
    let has_card = candidates.iter().any(Candidate::is_card);
    let room = |plan: &PoolPlan| match has_card && !plan.is_for_xdp {
        true => plan.frame_room.next_power_of_two(),
        false => plan.frame_room,
    };
    plans.iter().map(|plan| PoolPlan { frame_room: room(plan), ..plan.clone() }.bytes_on_small_pages()).sum()
}

/// Gives each pool the buffer size that its drivers need.
fn fit_buffers(plans: &mut [PoolPlan], devices: &mut [Probed]) {
    for plan in plans {
        let own = plan.ports.iter().filter_map(|&port| devices[port].as_ref());
        let drivers = Vec::from_iter(own.map(|(device, _)| device.driver()));
        plan.frame_room = layout::common_frame_room(&drivers, plan.frame_room);
        for &port in &plan.ports {
            devices[port]
                .iter_mut()
                .for_each(|(device, layout)| layout.fit(device.driver(), plan.frame_room));
        }
    }
}

/// `None` for a Linux interface.
type Probed = Option<(Ethdev, Layout)>;

fn probe(eal: &Eal, candidates: &[Candidate], workers: usize) -> Result<Vec<Probed>, Error> {
    let probe_one = |candidate: &Candidate| {
        if candidate.linux.is_some() {
            return Ok(None);
        }
        let mut device = candidate.probe(eal)?;
        if candidate.is_card() {
            device.treat_as_card().map_err(port_setup::failure("cannot watch it for resets"))?;
        }
        let layout = device.layout(workers).map_err(port_setup::failure("cannot ask what it can do"))?;
        Ok(Some((device, layout)))
    };
    let named = |candidate| probe_one(candidate).map_err(|error: Error| error.about(candidate.settings));
    candidates.iter().map(named).collect()
}

fn check_buffers(settings: &Settings, plans: &[PoolPlan], devices: &[Probed]) -> Result<(), Error> {
    let sending: u32 = devices.iter().flatten().map(|(_, layout)| layout.buffers_in(layout.tx_queues)).sum();
    let receiving = |plan: &PoolPlan| -> u32 {
        plan.ports
            .iter()
            .filter_map(|&port| devices[port].as_ref())
            .map(|(_, layout)| layout.buffers_in(layout.rx_queues))
            .sum()
    };
    budget::check_total(
        settings,
        plans.len() as u32,
        sending + plans.iter().map(receiving).max().unwrap_or(0),
    )
}
