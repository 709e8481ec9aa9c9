//! Waits for the end of the process that started this one.

use std::io;
use std::os::fd::{FromRawFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::unistd::getppid;

pub struct Parent {
    epoll: Epoll,
    _process: OwnedFd,
}

impl Parent {
    /// While it is still running.
    pub fn watch() -> io::Result<Self> {
        // SAFETY: it touches no memory, and the new descriptor is ours alone.
        let process = unsafe {
            OwnedFd::from_raw_fd(
                Errno::result(libc::syscall(libc::SYS_pidfd_open, getppid().as_raw(), 0))? as _
            )
        };
        let epoll = Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?;
        epoll.add(&process, EpollEvent::new(EpollFlags::EPOLLIN, 0))?;
        Ok(Self { epoll, _process: process })
    }

    /// Returns once its files are closed. `getppid` changes sooner, when its threads have only begun to exit.
    pub fn await_end(self) {
        while self.epoll.wait(&mut [EpollEvent::empty()], EpollTimeout::NONE) == Err(Errno::EINTR) {}
    }
}
