//! DPDK's log: passed on to `tracing`, but at the start its last complaints are held back, since they
//! may be needed to explain a failure and should not be said twice.

use std::collections::VecDeque;
use std::ffi::c_char;
use std::slice;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use dpdk_sys as sys;
use nix::errno::Errno;

const COMPLAINTS_KEPT: usize = 4;

/// Complaints that a healthy start draws.
const HARMLESS: [&str; 10] = [
    // In older releases, a copy on standard error of the line that follows it.
    "EAL: FATAL",
    // Notes in libxdp's program, which libbpf has no use for.
    "skipping unrecognized data section",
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
static IS_HOLDING: AtomicBool = AtomicBool::new(false);

fn complaints() -> MutexGuard<'static, VecDeque<String>> {
    COMPLAINTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While this lives, complaints are held back until their step has ended.
pub(super) struct Holding(());

impl Drop for Holding {
    fn drop(&mut self) {
        IS_HOLDING.store(false, Ordering::Relaxed);
        forget();
    }
}

pub(super) fn capture() -> Holding {
    IS_HOLDING.store(true, Ordering::Relaxed);
    // SAFETY: it is called once, before the EAL has started any thread that logs.
    unsafe { sys::sixway_log_to(Some(receive)) };
    Holding(())
}

unsafe extern "C" fn receive(level: u32, text: *const c_char, length: usize) {
    // SAFETY: the shim passes on a stream's buffer, which holds `length` bytes during this call.
    let text = String::from_utf8_lossy(unsafe { slice::from_raw_parts(text.cast(), length) });
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        if level > sys::RTE_LOG_WARNING || HARMLESS.iter().any(|words| line.contains(words)) {
            tracing::debug!("DPDK: {line}");
            continue;
        }
        let mut complaints = complaints();
        complaints.push_back(line.to_owned());
        let kept = if IS_HOLDING.load(Ordering::Relaxed) { COMPLAINTS_KEPT } else { 0 };
        let surplus = complaints.len().saturating_sub(kept);
        complaints.drain(..surplus).for_each(pass_on);
    }
}

fn pass_on(line: String) {
    tracing::warn!("DPDK: {line}");
}

/// Marks the start of a step, whose failure earlier complaints would not explain. They go to the log.
pub(crate) fn forget() {
    complaints().drain(..).for_each(pass_on);
}

pub(crate) fn mentions(words: &str) -> bool {
    complaints().iter().any(|line| line.contains(words))
}

/// `problem` and its cause: in DPDK's words if it had any, since its error numbers say little.
/// Those are then not logged, and [`mentions`] no longer finds them.
pub(crate) fn explain(problem: &str, errno: Errno) -> String {
    match Vec::from_iter(complaints().drain(..)).as_slice() {
        [] => format!("{problem}: {}", errno.desc()),
        lines => format!("{problem}: {}", lines.join("; ")),
    }
}
