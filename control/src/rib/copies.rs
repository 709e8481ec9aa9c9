//! Keeps the two copies of the FIB in step.

use std::sync::Arc;

use sixway_dataplane::fib::{Edit, Fib};

pub(super) struct Copies {
    /// `None` from a commit until the other copy has come back.
    spare: Option<Fib>,
    /// What the spare has and the other copy lacks.
    log: Vec<Edit>,
}

const IN_USE: &str = "the RIB is used only between a commit's return and the next";

impl Copies {
    pub fn new(spare: Fib) -> Self {
        Self { spare: Some(spare), log: Vec::new() }
    }

    pub fn has_spare(&self) -> bool {
        self.spare.is_some()
    }

    pub fn has_edits(&self) -> bool {
        !self.log.is_empty()
    }

    pub fn spare(&self) -> &Fib {
        self.spare.as_ref().expect(IN_USE)
    }

    pub fn apply(&mut self, edit: Edit) {
        self.spare.as_mut().expect(IN_USE).apply(&edit);
        self.log.push(edit);
    }

    pub fn take_spare(&mut self) -> Arc<Fib> {
        Arc::new(self.spare.take().expect(IN_USE))
    }

    pub fn catch_up(&mut self, mut other: Fib) {
        std::mem::take(&mut self.log).iter().for_each(|edit| other.apply(edit));
        self.spare = Some(other);
    }
}
