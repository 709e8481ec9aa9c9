//! Which CPUs a thread runs on.

use std::{fs, io};

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use crate::Error;

const THIS_THREAD: Pid = Pid::from_raw(0);

/// The CPUs that the calling thread may use, in ascending order.
pub fn allowed() -> Vec<usize> {
    let Ok(set) = sched_getaffinity(THIS_THREAD) else { return Vec::new() };
    (0..CpuSet::count()).filter(|&core| set.is_set(core) == Ok(true)).collect()
}

/// Confines the calling thread, and threads that it starts later, to `cores`.
pub fn confine(cores: &[usize]) -> io::Result<()> {
    let mut set = CpuSet::new();
    cores.iter().try_for_each(|&core| set.set(core))?;
    Ok(sched_setaffinity(THIS_THREAD, &set)?)
}

/// Gives the calling thread its present CPUs back on drop.
pub(crate) struct SavedAffinity(Vec<usize>);

impl SavedAffinity {
    pub(crate) fn save() -> Self {
        Self(allowed())
    }

    /// Checks the workers' cores, and picks one for DPDK's own threads: no worker's, if there is such.
    pub(crate) fn housekeeping_core(&self, workers: &[usize]) -> Result<usize, Error> {
        let remedy = format!("choose `dataplane.cores` from {:?}", self.0);
        if let Some(core) = workers.iter().find(|core| !self.0.contains(core)) {
            return Err(Error::new(format!("core {core} is not one that this process may use"), remedy));
        }
        let first_worker = workers.first().ok_or_else(|| Error::new("no core is given a worker", remedy))?;
        Ok(*self.0.iter().find(|core| !workers.contains(core)).unwrap_or(first_worker))
    }
}

impl Drop for SavedAffinity {
    fn drop(&mut self) {
        if let Err(error) = confine(&self.0) {
            tracing::warn!("cannot return to cores {:?}: {error}", self.0);
        }
    }
}

pub(crate) fn numa_node(core: usize) -> Option<u32> {
    fs::read_dir(format!("/sys/devices/system/cpu/cpu{core}"))
        .ok()?
        .find_map(|entry| entry.ok()?.file_name().to_str()?.strip_prefix("node")?.parse().ok())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn housekeeping_avoids_the_workers_where_it_can() {
        let affinity = std::mem::ManuallyDrop::new(SavedAffinity(vec![2, 3, 5]));
        assert_eq!(affinity.housekeeping_core(&[2, 5]).unwrap(), 3);
        assert_eq!(affinity.housekeeping_core(&[5, 3, 2]).unwrap(), 5);
        assert!(affinity.housekeeping_core(&[4]).is_err());
        assert!(affinity.housekeeping_core(&[]).is_err());
    }

    #[test]
    fn a_saved_affinity_comes_back() {
        let before = allowed();
        let saved = SavedAffinity::save();
        confine(&before[..1]).unwrap();
        assert_eq!(allowed(), before[..1]);
        drop(saved);
        assert_eq!(allowed(), before);
    }
}
