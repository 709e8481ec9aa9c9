//! What a trial needs of the generator's ports. Port 0 is on the sites' side, and port 1, if any, on the native.

use sixway_dataplane::{Buffer, Burst};

use super::Core;

/// One core's queues on every port, and its clock.
pub trait Queues {
    type Buffer: Buffer;

    /// Since a start that all the cores share.
    fn nanoseconds(&mut self) -> u64;

    /// A buffer that holds `frame`. `None` if there is none left.
    fn copy(&mut self, frame: &[u8]) -> Option<Self::Buffer>;

    /// What the port does not take stays in `burst`.
    fn transmit(&mut self, port: usize, burst: &mut Burst<Self::Buffer>);

    fn receive(&mut self, port: usize, burst: &mut Burst<Self::Buffer>);
}

pub trait Ports {
    type Queues: Queues;

    /// 1 or 2.
    fn count(&self) -> usize;

    /// Those of each core.
    fn queues(&mut self) -> &mut [Self::Queues];

    /// Steps each of `cores` with its queues until it is done, and calls `tick` a few times a second.
    fn drive(&mut self, cores: &mut [Core<'_, <Self::Queues as Queues>::Buffer>], tick: &mut dyn FnMut());

    /// Frames that arrived when a receive queue was full, since the ports were opened.
    fn missed(&self) -> u64;
}
