//! Replacing the tables: preparing them, handing them to every worker, and retiring the old ones.

use std::sync::Arc;

use sixway_config::Config;
use sixway_dataplane::Buffer;
use sixway_dataplane::tables::{Tables, TunnelId};
use sixway_dataplane::worker::Update;

use super::Supervisor;
use crate::compile::{Blueprint, Learned};
use crate::totals::{self, TunnelTotals};

/// Tables that are ready to be installed. Making them can take seconds, and needs nothing of the stack.
pub struct Prepared {
    blueprint: Arc<Blueprint>,
    tables: Arc<Tables>,
    learned: Learned,
    /// Only for a reload.
    predecessors: Option<Vec<Option<TunnelId>>>,
}

impl Prepared {
    pub fn routes(blueprint: Arc<Blueprint>, learned: Learned) -> Self {
        Self { tables: Arc::new(blueprint.compile(&learned)), blueprint, learned, predecessors: None }
    }

    /// `config` has the same devices as `running`.
    pub fn reload(running: &Blueprint, config: Config, learned: Learned) -> Self {
        let blueprint = Arc::new(running.successor(config));
        Self {
            predecessors: Some(totals::predecessors(running, &blueprint)),
            ..Self::routes(blueprint, learned)
        }
    }
}

/// What an installation replaced. It can take a while to free.
pub struct Retired {
    _tables: Arc<Tables>,
    successors: TunnelTotals,
}

impl Drop for Retired {
    fn drop(&mut self) {
        self.successors.settle();
    }
}

pub(super) struct Installation {
    replaced: Arc<Tables>,
    predecessors: Option<Vec<Option<TunnelId>>>,
    pub workers_pending: usize,
}

impl<B: Buffer> Supervisor<B> {
    /// What the routes should be compiled with, if it is not what they were.
    pub fn outdated_routes(&self) -> Option<Learned> {
        Some(self.stack.learned()).filter(|learned| *learned != self.compiled_with)
    }

    pub fn is_installing(&self) -> bool {
        self.installation.is_some()
    }

    /// Sends tables to the workers. The installation before must have finished.
    pub fn install(&mut self, Prepared { blueprint, tables, learned, predecessors }: Prepared) {
        assert!(!self.is_installing(), "tables are installed one set at a time");
        self.hand_out();
        let replaced = self.stack.tables().clone();
        self.installation =
            Some(Installation { replaced, predecessors, workers_pending: self.workers.len() });
        self.compiled_with = learned;
        self.stack.install(blueprint, tables.clone());
        self.tell_workers(|| Update::Tables(tables.clone()));
    }

    /// `Some` once every worker has the new tables.
    pub fn finish_installation(&mut self) -> Option<Retired> {
        let installation = self.installation.take_if(|installation| installation.workers_pending == 0)?;
        if let Some(predecessors) = installation.predecessors {
            self.tunnel_totals =
                self.tunnel_totals.carried_into(self.stack.blueprint().clone(), predecessors);
        }
        Some(Retired { _tables: installation.replaced, successors: self.tunnel_totals.clone() })
    }
}
