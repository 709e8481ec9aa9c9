//! A simulated box whose counters are checked against every packet's fate.

use std::time::Duration;

use sixway_config::Config;
use sixway_control::simulation::Simulation;
use sixway_dataplane::{DropReason, Fate, PortId, SlowPathReason, Time};

pub fn config(yaml: &str) -> Config {
    sixway_config::parse("test.yaml", yaml.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

pub struct Rig {
    pub simulation: Simulation,
    /// Of every packet so far, in order. One that is held gets its final fate here when it has one.
    pub fates: Vec<Fate>,
    /// For each worker, where its packets are in `fates`.
    positions: Vec<Vec<usize>>,
}

impl Rig {
    /// Just started: its first announcements are still to be taken.
    pub fn starting(yaml: &str, workers: usize) -> Self {
        Self::starting_with(config(yaml), workers)
    }

    fn starting_with(config: Config, workers: usize) -> Self {
        super::log::listen();
        let simulation = Simulation::new(config, workers, Time::default() + Duration::from_secs(1000));
        Self { simulation, fates: Vec::new(), positions: vec![Vec::new(); workers] }
    }

    /// With one worker, two seconds after its start, and with nothing sent.
    pub fn new(yaml: &str) -> Self {
        Self::of_config(config(yaml))
    }

    pub fn of_config(config: Config) -> Self {
        let mut rig = Self::starting_with(config, 1);
        rig.wait(2.0);
        rig.sent();
        rig
    }

    pub fn port(&self, name: &str) -> PortId {
        self.simulation.port_named(name).unwrap()
    }

    pub fn forwarded(&self, port: &str) -> Fate {
        Fate::Forwarded(self.port(port))
    }

    pub fn receive(&mut self, port: &str, frame: &[u8]) -> Fate {
        self.receive_at(0, port, frame)
    }

    pub fn receive_at(&mut self, worker: usize, port: &str, frame: &[u8]) -> Fate {
        self.receive_burst(worker, port, &[frame]);
        self.settle();
        *self.fates.last().unwrap()
    }

    /// The control thread sees nothing of it before `settle`.
    pub fn receive_burst(&mut self, worker: usize, port: &str, frames: &[&[u8]]) {
        self.positions[worker].extend(self.fates.len()..self.fates.len() + frames.len());
        self.fates.extend(frames.iter().map(|_| Fate::Held));
        self.simulation.receive_burst(worker, self.port(port), frames);
    }

    pub fn wait(&mut self, seconds: f64) {
        self.simulation.advance_to(self.simulation.now() + Duration::from_secs_f64(seconds));
        self.settle();
    }

    pub fn settle(&mut self) {
        self.simulation.settle();
        for record in self.simulation.supervisor.tracer.finished.drain(..) {
            self.fates[self.positions[(record.tag >> 56) as usize][record.tag as u32 as usize]] = record.fate;
        }
    }

    /// How many packets the fast path has left to the slow path.
    pub fn declined(&self) -> u64 {
        self.simulation.supervisor.totals().slow_path.iter().sum()
    }

    pub fn declined_for(&self, reason: SlowPathReason) -> u64 {
        self.simulation.supervisor.totals().slow_path[reason as usize]
    }

    /// Takes the frames sent since the last call, each with the name of its device.
    pub fn sent(&mut self) -> Vec<(String, Vec<u8>)> {
        let sent = std::mem::take(&mut self.simulation.world().sent);
        sent.into_iter()
            .map(|sent| (self.simulation.fib().port(sent.port).name.clone(), sent.frame))
            .collect()
    }

    /// Takes the IP packets that went to Linux since the last call, each with the name of its port.
    pub fn passed_to_host(&mut self) -> Vec<(String, Vec<u8>)> {
        let passed = std::mem::take(&mut self.simulation.world().passed_to_host);
        let name = |port| self.simulation.fib().port(port).name.clone();
        passed.into_iter().map(|passed| (name(passed.port), passed.frame[14..].to_vec())).collect()
    }

    #[track_caller]
    pub fn expect_sent(&mut self, expected: &[(&str, Vec<u8>)]) {
        let expected: Vec<_> =
            expected.iter().map(|(port, frame)| (port.to_string(), frame.clone())).collect();
        assert_eq!(self.sent(), expected);
    }

    /// The frame is dropped for `reason`, and nothing at all is sent.
    #[track_caller]
    pub fn expect_silent_drop(&mut self, port: &str, frame: &[u8], reason: DropReason) {
        assert_eq!(self.receive(port, frame), Fate::Dropped(reason));
        self.expect_sent(&[]);
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        self.settle();
        let (totals, held) = (self.simulation.supervisor.totals(), self.simulation.supervisor.held());
        let count =
            |wanted: &dyn Fn(Fate) -> bool| self.fates.iter().filter(|&&fate| wanted(fate)).count() as u64;
        assert_eq!(totals.received(), self.fates.len() as u64, "received");
        assert_eq!(totals.forwarded, count(&|fate| matches!(fate, Fate::Forwarded(_))), "forwarded");
        assert_eq!(totals.consumed, count(&|fate| fate == Fate::Consumed), "consumed");
        assert_eq!(held as u64, count(&|fate| fate == Fate::Held), "held");
        for &reason in DropReason::ALL {
            assert_eq!(
                totals.drops[reason as usize],
                count(&|fate| fate == Fate::Dropped(reason)),
                "{reason:?}"
            );
        }
    }
}
