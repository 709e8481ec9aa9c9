//! DPDK's log: passed on to `tracing`, and its last complaints kept to explain a failure.

use std::collections::VecDeque;
use std::ffi::c_char;
use std::slice;
use std::sync::{Mutex, MutexGuard, PoisonError};

use dpdk_sys as sys;
use nix::errno::Errno;

const COMPLAINTS_KEPT: usize = 4;

/// Complaints that a healthy start draws.
const HARMLESS: [&str; 8] = [
    // For each page size and node that has none, though another has enough.
    "hugepages reported",
    // `af_packet` sets an interface's MAC address to what it already is, which some refuse while up.
    "SIOCSIFHWADDR",
    // The runtime directory, which stays empty.
    "Error creating '",
    "No DPDK runtime directory",
    // Secondary processes, which are switched off.
    "register mp action",
    "req to secondary",
    // `net_tap` prepares for flow rules, which we do not use and some kernels cannot give.
    "qdisc",
    "Disabling rte flow",
];

static COMPLAINTS: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());

fn complaints() -> MutexGuard<'static, VecDeque<String>> {
    COMPLAINTS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn capture() {
    // SAFETY: it is called once, before the EAL has started any thread that logs.
    unsafe { sys::sixway_log_to(Some(receive)) }
}

unsafe extern "C" fn receive(level: u32, text: *const c_char, length: usize) {
    // SAFETY: the shim passes on a stream's buffer, which holds `length` bytes during this call.
    let text = String::from_utf8_lossy(unsafe { slice::from_raw_parts(text.cast(), length) });
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        if level > sys::RTE_LOG_WARNING || HARMLESS.iter().any(|words| line.contains(words)) {
            tracing::debug!("DPDK: {line}");
            continue;
        }
        tracing::warn!("DPDK: {line}");
        let mut complaints = complaints();
        if complaints.len() == COMPLAINTS_KEPT {
            complaints.pop_front();
        }
        complaints.push_back(line.to_owned());
    }
}

/// Marks the start of a step, whose failure earlier complaints would not explain.
pub(crate) fn forget() {
    complaints().clear();
}

pub(crate) fn mentions(words: &str) -> bool {
    complaints().iter().any(|line| line.contains(words))
}

/// `problem` and its cause: in DPDK's words if it had any, since its error numbers say little.
pub(crate) fn explain(problem: &str, errno: Errno) -> String {
    match complaints().make_contiguous() {
        [] => format!("{problem}: {}", errno.desc()),
        lines => format!("{problem}: {}", lines.join("; ")),
    }
}
