//! The pipeline's loop over a burst.

use arrayvec::ArrayVec;

use super::ingress::Ingress;
use super::verdict::Step;
use super::{Exit, Pipeline, Stop};
use crate::tables::PortId;
use crate::wire::ethernet::EthernetHeader;
use crate::{BURST, Buffer, DropReason};

/// The verdicts on one burst, by each packet's place in it.
pub(crate) struct Decisions {
    pub steps: [Step; BURST],
    /// For each [`Stop::Exit`] in turn: the exit, and the Ethernet header that the packet came with.
    pub exits: ArrayVec<(Exit, EthernetHeader), BURST>,
    /// Where every packet goes, if they all go the same way.
    pub unanimous: Option<PortId>,
}

impl Default for Decisions {
    fn default() -> Self {
        Self { steps: [Ok(PortId(0)); BURST], exits: ArrayVec::new(), unanimous: None }
    }
}

impl Pipeline<'_> {
    /// Takes each packet that came on `port` to its verdict, and rewrites it in place.
    #[inline(never)]
    pub(crate) fn decide(mut self, port: PortId, burst: &mut [impl Buffer], decisions: &mut Decisions) {
        let ingress = Ingress::new(port, self.tables.port(port));
        decisions.exits.clear();
        for (buffer, step) in burst.iter_mut().zip(&mut decisions.steps) {
            let decided = buffer.edit(
                #[inline(always)]
                |frame| {
                    let step = self.receive_frame(frame, &ingress);
                    if let Err(Stop::Exit) = step {
                        std::hint::cold_path();
                        decisions.exits.push((self.state.exit, frame.received_ethernet()));
                    }
                    step
                },
            );
            *step = decided.unwrap_or(Err(DropReason::Truncated.into()));
        }
        let steps = &decisions.steps[..burst.len()];
        let first = steps.first().and_then(|step| step.ok());
        decisions.unanimous =
            first.filter(|&port| steps.iter().fold(true, |same, step| same & (step.ok() == Some(port))));
    }
}
