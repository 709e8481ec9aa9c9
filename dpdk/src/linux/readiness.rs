//! Finds the host interfaces that Linux has written to, without reading each.

use std::sync::Arc;

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};

use super::tap::HostInterface;
use crate::Error;

/// From one call. The kernel moves those that it has reported to the back, so each has its turn.
const MOST_READY: usize = 16;

pub struct Readiness {
    epoll: Epoll,
    interfaces: Vec<Arc<HostInterface>>,
}

impl Readiness {
    pub fn new(interfaces: Vec<Arc<HostInterface>>) -> Result<Self, Error> {
        let failure = |errno: Errno| {
            Error::new(
                format!("cannot watch the host interfaces: {}", errno.desc()),
                "raise the limit on open files",
            )
        };
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC).map_err(failure)?;
        for (interface, index) in interfaces.iter().zip(0..) {
            epoll.add(interface, EpollEvent::new(EpollFlags::EPOLLIN, index)).map_err(failure)?;
        }
        Ok(Self { epoll, interfaces })
    }

    /// Never waits.
    pub fn ready(&self) -> impl Iterator<Item = &Arc<HostInterface>> {
        let mut events = [EpollEvent::empty(); MOST_READY];
        let count = self.epoll.wait(&mut events, EpollTimeout::ZERO).unwrap_or(0);
        events.into_iter().take(count).map(|event| &self.interfaces[event.data() as usize])
    }
}
