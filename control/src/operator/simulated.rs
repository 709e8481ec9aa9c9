//! The operator's commands against a simulated box, for tests and the fuzzer.

use std::cell::RefCell;
use std::convert::Infallible;

use sixway_config::{Diagnostic, Loader, TunnelChange};
use sixway_dataplane::HeapBuffer;

use super::protocol::Frame;
use super::{Appliance, Process, Stopping};
use crate::reload::tunnels::Outcome;
use crate::reload::{self, Refusal, Reloaded};
use crate::rib::Rib;
use crate::simulation::Simulation;
use crate::supervisor::Supervisor;

pub struct SimulatedAppliance<'a> {
    simulation: RefCell<&'a mut Simulation>,
    file: &'a [u8],
    loader: Option<RefCell<&'a mut Loader>>,
}

impl<'a> SimulatedAppliance<'a> {
    /// `file` is what a reload finds. A trace or a ping ends at once.
    pub fn new(simulation: &'a mut Simulation, file: &'a [u8]) -> Self {
        Self { simulation: RefCell::new(simulation), file, loader: None }
    }

    /// For reloads and tunnel commands on real files. The simulation runs the loader's configuration.
    pub fn with_files(simulation: &'a mut Simulation, loader: &'a mut Loader) -> Self {
        Self { loader: Some(RefCell::new(loader)), ..Self::new(simulation, &[]) }
    }

    /// What the command would print: `Ok` on standard output, or `Err` on standard error.
    pub fn command(&self, request: &[u8]) -> Result<String, String> {
        let (mut reply, mut text) = (Vec::new(), Vec::new());
        super::serve(request, self, &mut reply).expect("a vector takes everything");
        let mut reply = reply.as_slice();
        loop {
            match Frame::read(&mut reply).expect("a reply ends with its outcome") {
                Frame::Text(more) => text.extend(more),
                Frame::Warning(_) | Frame::Capture(_) | Frame::Tally(_) | Frame::Successor(_) => {}
                Frame::Succeeded => return Ok(String::from_utf8(text).expect("replies are UTF-8")),
                Frame::Failed(message) => return Err(message),
            }
        }
    }
}

impl Appliance for SimulatedAppliance<'_> {
    type Buffer = HeapBuffer;

    fn ask<T: Send + 'static>(
        &self,
        query: impl FnOnce(&mut Supervisor<HeapBuffer>) -> T + Send + 'static,
    ) -> Result<T, Stopping> {
        let mut simulation = self.simulation.borrow_mut();
        let answer = query(&mut simulation.supervisor);
        simulation.settle();
        Ok(answer)
    }

    fn read_rib<T>(&self, query: impl FnOnce(&Rib) -> T) -> Result<T, Stopping> {
        Ok(query(&self.simulation.borrow().rib))
    }

    fn process(&self) -> Result<Process, Stopping> {
        Ok(Process::default())
    }

    fn reload(&self, dry_run: bool) -> Result<Reloaded, Refusal> {
        let mut simulation = self.simulation.borrow_mut();
        let running = simulation.supervisor.stack.compiled().clone();
        let apply = |config| {
            if !dry_run {
                simulation.reload(config);
            }
            Ok(())
        };
        match &self.loader {
            Some(loader) => reload::reload(&mut loader.borrow_mut(), dry_run, apply),
            None => reload::replace(&running.config, &Loader::parse("sixway.yaml", self.file)?, apply),
        }
    }

    fn change_tunnels(&self, changes: &[TunnelChange]) -> Vec<Outcome> {
        let Some(loader) = &self.loader else {
            let error = Diagnostic::new("this simulation has no files", "give it a loader");
            return vec![Outcome { errors: vec![error], warnings: Vec::new() }; changes.len()];
        };
        reload::tunnels::change(&mut loader.borrow_mut(), changes, &mut |loader| {
            loader.save()?;
            self.simulation.borrow_mut().reload(loader.config());
            Ok(())
        })
    }

    fn restart(&self, _: impl FnOnce(u32)) -> Result<Infallible, String> {
        Err("a simulation has no process".to_owned())
    }

    fn wait(&self) -> bool {
        false
    }
}
