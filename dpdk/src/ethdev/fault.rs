//! What ends a device's traffic until it is opened afresh.

use std::fmt;

use dpdk_sys as sys;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fault {
    Reset,
    Removed,
}

impl Fault {
    pub(super) fn of(port: u16) -> Option<Self> {
        // SAFETY: it reads an atomic of the shim's, which checks the port's number.
        match unsafe { sys::sixway_fault(port) } {
            sys::SIXWAY_NO_FAULT => None,
            sys::SIXWAY_REMOVED => Some(Fault::Removed),
            _ => Some(Fault::Reset),
        }
    }
}

/// Runs the drivers' timers, which belong to the thread that started the ports. `ena` finds a reset by one.
pub(crate) fn run_timers() {
    // SAFETY: the shim checks that the thread is one of DPDK's, and DPDK that any timer has been made.
    unsafe { sys::sixway_run_timers() }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Fault::Reset => "the device has been reset",
            Fault::Removed => "the device has been removed",
        })
    }
}
