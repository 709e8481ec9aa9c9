//! Start-up, in order: check, plan, start the EAL, probe, make the pools, start the ports.

use std::path::Path;

use crate::budget::{self, Demand, PoolPlan};
use crate::cpu::{self, SavedAffinity};
use crate::device::{self, Candidate};
use crate::eal::{self, Eal, arguments::Arguments};
use crate::ethdev::Ethdev;
use crate::layout::Layout;
use crate::{Error, HugePages, Pool, Port, Settings, huge_pages, port};

/// The running ports and their pools.
///
/// Dropping it gives Linux interfaces their settings back and closes the ports; one whose queues are
/// still held closes when the last of them is dropped. DPDK's memory is backed by no file, and stays
/// mapped until the process ends, so that a buffer may outlive this.
pub struct Dpdk {
    ports: Vec<Port>,
    pools: Vec<Pool>,
    huge_pages: bool,
}

impl Dpdk {
    /// Works once in a process. The calling thread keeps its CPUs, and is registered with the EAL.
    pub fn start(settings: &Settings) -> Result<Self, Error> {
        eal::check_not_started()?;
        let affinity = SavedAffinity::save();
        let core = affinity.housekeeping_core(&settings.cores)?;
        let candidates = check_devices(settings)?;
        let (plans, huge_pages) = plan_pools(settings, &candidates)?;

        let cards = candidates.iter().filter(|candidate| candidate.is_card());
        let eal = Eal::start(&Arguments {
            core,
            small_page_bytes: (!huge_pages).then(|| plans.iter().map(PoolPlan::bytes_on_small_pages).sum()),
            cards: cards.map(|card| card.devargs.as_str()).collect(),
            has_netvsc: eal::has_driver("net_vdev_netvsc"),
            extra: &settings.eal,
        })?;

        let workers = settings.cores.len();
        let devices = probe(&eal, &candidates, workers)?;
        check_buffers(settings, &plans, &devices)?;
        let pools = plans.iter().enumerate().map(|(index, plan)| Pool::create(&eal, index, plan));
        let pools = pools.collect::<Result<Vec<_>, _>>()?;

        let mut ports = Vec::new();
        for (index, (candidate, device)) in candidates.into_iter().zip(devices).enumerate() {
            let pool =
                plans.iter().position(|plan| plan.ports.contains(&index)).expect("each port has a pool");
            let port = Port::start(candidate, device, &pools[pool], workers);
            ports.push(port.map_err(|error| error.about(&settings.ports[index]))?);
        }
        Ok(Self { ports, pools, huge_pages: eal.has_huge_pages() })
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

fn check_devices(settings: &Settings) -> Result<Vec<Candidate<'_>>, Error> {
    device::check_distinct(&settings.ports)?;
    let mut candidates = Vec::new();
    for port in &settings.ports {
        let candidate = Candidate::check(port, settings.cores.len()).map_err(|error| error.about(port))?;
        for &core in &settings.cores {
            if let (Some(card), Some(worker)) = (candidate.node, cpu::numa_node(core))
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
        let demand = |candidate| Demand { node: node_of(candidate), frame_room: candidate.frame_room };
        budget::plan(settings, &candidates.iter().map(demand).collect::<Vec<_>>())
    };
    let forbidden = settings.eal.iter().any(|argument| argument == "--no-huge");
    let wish = if forbidden { HugePages::Never } else { settings.huge_pages };
    let workers_node = cpu::numa_node(settings.cores[0]);
    let by_node = plan(&|candidate| candidate.node.or(workers_node))?;
    if huge_pages::decide(wish, &by_node, Path::new("/sys"))? {
        return Ok((by_node, true));
    }
    if wish == HugePages::Auto && candidates.iter().any(Candidate::is_card) {
        tracing::warn!("too few huge pages are free, and cards are slower without: see scripts/setup-nic");
    }
    // Without huge pages DPDK knows nothing of nodes.
    Ok((plan(&|_| None)?, false))
}

/// `None` for a Linux interface.
type Probed = Option<(Ethdev, Layout)>;

fn probe(eal: &Eal, candidates: &[Candidate], workers: usize) -> Result<Vec<Probed>, Error> {
    let probe_one = |candidate: &Candidate| {
        if candidate.linux.is_some() {
            return Ok(None);
        }
        let mut device = candidate.probe(eal)?;
        let layout = device.layout(workers).map_err(port::failure("cannot ask what it can do"))?;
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
