//! Whether the pools go on huge pages.

use std::fs;
use std::path::Path;

use crate::budget::{MIB, PoolPlan};
use crate::{Error, HugePages};

/// Decides from the pages that are free, on each pool's own node. `sysfs` is where that is mounted.
pub(crate) fn decide(wish: HugePages, pools: &[PoolPlan], sysfs: &Path) -> Result<bool, Error> {
    let shortage = pools.iter().find_map(|pool| {
        let (needed, free) = (pool.bytes_on_huge_pages(), free_bytes(sysfs, pool.node));
        (free < needed).then_some((pool.node, needed, free))
    });
    match (wish, shortage) {
        (HugePages::Never, _) | (HugePages::Auto, Some(_)) => Ok(false),
        (_, None) => Ok(true),
        (HugePages::Always, Some((node, needed, free))) => {
            let (needed, free) = (needed.div_ceil(MIB), free / MIB);
            let place = node.map(|node| format!(" on NUMA node {node}")).unwrap_or_default();
            Err(Error::new(
                format!("{needed} MiB of huge pages are needed{place}, and {free} MiB are free"),
                "reserve them with scripts/setup-nic, or set `dataplane.hugepages` to auto",
            ))
        }
    }
}

fn free_bytes(sysfs: &Path, node: Option<u32>) -> u64 {
    let machine = free_bytes_under(&sysfs.join("kernel/mm/hugepages"));
    // Only the machine's counts leave out pages that are promised to another process.
    node.map_or(machine, |node| {
        machine.min(free_bytes_under(&sysfs.join(format!("devices/system/node/node{node}/hugepages"))))
    })
}

fn free_bytes_under(directory: &Path) -> u64 {
    let of_one_size = |size: fs::DirEntry| {
        let name = size.file_name();
        let kib: u64 = name.to_str()?.strip_prefix("hugepages-")?.strip_suffix("kB")?.parse().ok()?;
        let count = |file| fs::read_to_string(size.path().join(file)).ok()?.trim().parse::<u64>().ok();
        Some(count("free_hugepages")?.saturating_sub(count("resv_hugepages").unwrap_or(0)) * kib * 1024)
    };
    fs::read_dir(directory).into_iter().flatten().flatten().filter_map(of_one_size).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn machine(free: u32, promised: u32) -> tempfile::TempDir {
        let sysfs = tempfile::tempdir().unwrap();
        for place in ["kernel/mm", "devices/system/node/node0"] {
            let size = sysfs.path().join(place).join("hugepages/hugepages-2048kB");
            fs::create_dir_all(&size).unwrap();
            fs::write(size.join("free_hugepages"), format!("{free}\n")).unwrap();
        }
        let path = sysfs.path().join("kernel/mm/hugepages/hugepages-2048kB/resv_hugepages");
        fs::write(path, format!("{promised}\n")).unwrap();
        sysfs
    }

    fn pool_on(node: u32) -> [PoolPlan; 1] {
        [PoolPlan {
            node: Some(node),
            ports: vec![0],
            buffers: 16384,
            cache: 256,
            frame_room: 2048,
            is_for_xdp: false,
        }]
    }

    #[test]
    fn auto_takes_huge_pages_only_if_enough_are_free_on_the_node() {
        let auto = |node, free, promised| {
            decide(HugePages::Auto, &pool_on(node), machine(free, promised).path()).unwrap()
        };
        assert!(auto(0, 64, 0));
        assert!(!auto(0, 8, 0));
        assert!(!auto(0, 64, 60));
        assert!(!auto(1, 64, 0));
    }

    #[test]
    fn never_and_always_are_obeyed() {
        assert!(!decide(HugePages::Never, &pool_on(0), machine(64, 0).path()).unwrap());
        let error = decide(HugePages::Always, &pool_on(0), machine(8, 0).path()).unwrap_err().to_string();
        assert!(error.contains("node 0, and 16 MiB are free") && error.contains("setup-nic"), "{error}");
    }
}
