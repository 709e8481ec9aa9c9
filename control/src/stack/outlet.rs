//! Where the stack's frames go.

use sixway_dataplane::DropReason;
use sixway_dataplane::counters::Counters;
use sixway_dataplane::tables::{PortId, Tables};

pub trait Outlet {
    fn send(
        &mut self,
        port: PortId,
        parts: &[&[u8]],
        tables: &Tables,
        counters: &Counters,
    ) -> Result<(), DropReason>;

    /// To the port's host interface.
    fn pass_to_host(&mut self, port: PortId, parts: &[&[u8]]) -> Result<(), DropReason>;
}
