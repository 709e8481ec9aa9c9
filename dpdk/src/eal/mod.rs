//! DPDK's Environment Abstraction Layer: started once in a process, and never stopped.
//!
//! `rte_eal_cleanup` is not called, because it unmaps buffers that safe code may still own. Nothing is
//! lost by that: the EAL is given no files, and each port is closed by its owner.

pub(crate) mod arguments;
pub(crate) mod capabilities;
pub(crate) mod log;

use std::ffi::{CStr, CString, OsStr, c_int};
use std::marker::PhantomData;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::{fs, ptr};

use dpdk_sys as sys;
use nix::errno::Errno;

use self::arguments::Arguments;
use crate::{BUILT_AGAINST, Error, cpu};

const START_REMEDY: &str =
    "check `dataplane.eal`; if memory is short, lower `dataplane.buffers` or see scripts/setup-nic";

static IS_STARTING: AtomicBool = AtomicBool::new(false);
static STARTED: AtomicBool = AtomicBool::new(false);
static CONTROL: Mutex<()> = Mutex::new(());

/// DPDK's control calls are not thread-safe. Those that another thread could make hold this.
pub(crate) fn control() -> MutexGuard<'static, ()> {
    CONTROL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Proof that the EAL is running.
pub(crate) struct Eal {
    _complaints: log::Holding,
}

impl Eal {
    /// Leaves the calling thread on `arguments.core`.
    pub(crate) fn start(arguments: &Arguments) -> Result<Self, Error> {
        let words: Result<Vec<_>, _> = arguments.words().into_iter().map(CString::new).collect();
        let words =
            words.map_err(|_| Error::new("an argument for DPDK holds a NUL character", START_REMEDY))?;
        // DPDK's own threads go to those of the caller's CPUs that are not its main one, if there are any.
        cpu::confine(&[arguments.core]).map_err(|error| {
            Error::new(format!("cannot run on core {}: {error}", arguments.core), "check `dataplane.cores`")
        })?;

        let _control = control();
        check_not_started()?;
        STARTED.store(true, Ordering::Relaxed);
        let eal = Self { _complaints: log::capture() };
        // SAFETY: the handler is a plain function, which lasts as long as the process.
        unsafe { libc::atexit(explain_early_exit) };
        IS_STARTING.store(true, Ordering::Relaxed);
        let count = words.len() as c_int;
        // The EAL reorders its arguments and keeps pointers into them.
        let argv =
            words.into_iter().map(CString::into_raw).chain([ptr::null_mut()]).collect::<Vec<_>>().leak();
        // SAFETY: this is the only call, and `argv` holds `count` writable C strings that are never freed.
        let parsed = unsafe { sys::rte_eal_init(count, argv.as_mut_ptr()) };
        let errno = last_errno();
        IS_STARTING.store(false, Ordering::Relaxed);
        remove_runtime_directory();
        if parsed < 0 {
            return Err(start_failure(errno));
        }
        Ok(eal)
    }

    /// Adds a virtual device.
    pub(crate) fn probe(&self, devargs: &str) -> nix::Result<()> {
        let devargs = CString::new(devargs).map_err(|_| Errno::EINVAL)?;
        let _control = control();
        log::forget();
        // SAFETY: the EAL is running, and copies the string. Drivers fail with -1 whatever the cause.
        status(unsafe { sys::rte_dev_probe(devargs.as_ptr()) }).map_err(|_| Errno::ENODEV)
    }

    pub(crate) fn has_huge_pages(&self) -> bool {
        // SAFETY: it reads a setting that is fixed once the EAL is running.
        unsafe { sys::rte_eal_has_hugepages() != 0 }
    }
}

fn start_failure(errno: Errno) -> Error {
    Error::new(log::explain("DPDK did not start", errno), START_REMEDY)
}

/// From 25.11, the EAL ends the process itself over an option that it does not know.
extern "C" fn explain_early_exit() {
    if IS_STARTING.load(Ordering::Relaxed) {
        eprintln!("error: {}", start_failure(Errno::EINVAL));
        // SAFETY: it only ends the process, with the status of any other failed start.
        unsafe { libc::_exit(1) }
    }
}

pub(crate) fn check_not_started() -> Result<(), Error> {
    if STARTED.load(Ordering::Relaxed) {
        return Err(Error::new("DPDK starts only once in a process", "start a new process"));
    }
    Ok(())
}

/// The EAL makes this directory even when told to put nothing in it.
fn remove_runtime_directory() {
    // SAFETY: it points to a static C string, which only `rte_eal_init` writes.
    let path = unsafe { CStr::from_ptr(sys::rte_eal_get_runtime_dir()) };
    // If it was never made, or extra arguments put files there, it stays as it is.
    let _ = fs::remove_dir(OsStr::from_bytes(path.to_bytes()));
}

/// Whether the EAL will find this driver among its plug-ins.
pub(crate) fn has_driver(name: &str) -> bool {
    let library = format!("librte_{name}.so");
    let plugins = fs::read_dir(OsStr::from_bytes(sys::RTE_EAL_PMD_PATH.to_bytes()));
    plugins
        .into_iter()
        .flatten()
        .flatten()
        .any(|file| file.file_name().to_string_lossy().starts_with(&library))
}

/// Ends the process without flushing C's streams. In a newer glibc `exit` waits for the lock of each, which a
/// worker that is stuck in a driver may hold.
pub fn exit_at_once(status: u8) -> ! {
    // SAFETY: it touches no memory.
    unsafe { libc::_exit(status.into()) }
}

/// Names Debian's package of a driver. It ends in the ABI's number, which is 23 for DPDK 22.11.
pub(crate) fn package(driver: &str) -> String {
    let year = BUILT_AGAINST.split('.').next().and_then(|year| year.parse::<u32>().ok());
    let dash = if driver.ends_with(|last: char| last.is_ascii_digit()) { "-" } else { "" };
    format!("librte-{driver}{dash}{} on Debian", year.map(|year| (year + 1).to_string()).unwrap_or_default())
}

/// For calls that return a negative errno.
pub(crate) fn status(code: c_int) -> nix::Result<()> {
    if code < 0 { Err(Errno::from_raw(-code)) } else { Ok(()) }
}

/// For calls that set `rte_errno`.
pub(crate) fn last_errno() -> Errno {
    // SAFETY: it reads a thread-local integer.
    Errno::from_raw(unsafe { sys::sixway_errno() })
}

/// The version of the DPDK library in use, such as `22.11.11`. It needs no EAL.
pub fn version() -> String {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let _control = control();
        // SAFETY: it returns a static C string, which the first call writes under our lock.
        let text = unsafe { CStr::from_ptr(sys::rte_version()) }.to_string_lossy();
        text.trim_start_matches("DPDK ").to_owned()
    });
    VERSION.clone()
}

/// While this lives, its thread has a cache in each pool.
#[must_use = "the thread is registered only until this is dropped"]
#[derive(Debug)]
pub struct ThreadRegistration {
    /// False if the thread was registered already.
    ours: bool,
    _stays_on_its_thread: PhantomData<*const ()>,
}

/// Registers the calling thread with the EAL. Pin the thread first, so that DPDK learns its NUMA node.
pub fn register_thread() -> Result<ThreadRegistration, Error> {
    let _control = control();
    // SAFETY: it reads a thread-local integer.
    let ours = !unsafe { sys::sixway_thread_is_registered() };
    // SAFETY: DPDK checks that the EAL is running, and the lock keeps this from racing its start.
    if ours && unsafe { sys::rte_thread_register() } < 0 {
        return Err(match last_errno() {
            Errno::ENOMEM => {
                Error::new("DPDK has no room for another thread", "list fewer `dataplane.cores`")
            }
            _ => Error::new("DPDK is not running, so no thread can register", "start DPDK first"),
        });
    }
    Ok(ThreadRegistration { ours, _stays_on_its_thread: PhantomData })
}

impl Drop for ThreadRegistration {
    fn drop(&mut self) {
        if self.ours {
            // SAFETY: this is the thread that registered, since `self` cannot leave it.
            unsafe { sys::rte_thread_unregister() }
        }
    }
}
