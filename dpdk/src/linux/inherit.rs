//! Passes host interfaces to a new process. They last while either process has them open, and no longer.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, RawFd};
use std::process::{Child, Command};

use super::tap::{Given, HostInterface};
use crate::Error;

/// Starts a process with the standard streams, `interfaces` and no other descriptor. DPDK opens its own
/// without close-on-exec, and they would keep the devices busy.
pub fn spawn_with<'a>(
    command: &mut Command,
    interfaces: impl Iterator<Item = &'a HostInterface>,
) -> io::Result<Child> {
    let open =
        fs::read_dir("/proc/self/fd")?.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    open.filter(|&descriptor| descriptor > libc::STDERR_FILENO)
        .for_each(|descriptor| set_flags(descriptor, libc::FD_CLOEXEC));
    let passed = Vec::from_iter(interfaces.map(|interface| interface.as_fd().as_raw_fd()));
    passed.iter().for_each(|&descriptor| set_flags(descriptor, 0));
    let child = command.spawn();
    passed.iter().for_each(|&descriptor| set_flags(descriptor, libc::FD_CLOEXEC));
    child
}

fn set_flags(descriptor: RawFd, flags: libc::c_int) {
    // SAFETY: it touches no memory, and only fails if another thread has closed the descriptor.
    unsafe { libc::fcntl(descriptor, libc::F_SETFD, flags) };
}

impl HostInterface {
    /// In a process that [`spawn_with`] has started. `descriptor` is the number that it had in the other.
    pub fn inherit(name: &str, descriptor: RawFd, given: Given) -> Result<Self, Error> {
        // SAFETY: it touches no memory.
        let is_inherited = unsafe { libc::fcntl(descriptor, libc::F_GETFD) } == 0;
        let path = fs::read_link(format!("/proc/self/fd/{descriptor}")).unwrap_or_default();
        if !is_inherited || path.as_os_str() != "/dev/net/tun" {
            return Err(Error::new(
                format!("host interface {name} was not passed on"),
                "stop sixway and start it",
            ));
        }
        set_flags(descriptor, libc::FD_CLOEXEC);
        // SAFETY: it is open, and has no owner here: every owned one is closed on exec.
        Self::of_file(name, unsafe { File::from_raw_fd(descriptor) }, given)
    }
}
