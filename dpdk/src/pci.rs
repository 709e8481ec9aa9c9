//! Checks on a PCI card, made before DPDK touches it.

use std::fs;
use std::path::Path;

use nix::errno::Errno;
use nix::unistd::{AccessFlags, access};

use crate::Error;
use crate::eal::capabilities::has_capabilities;

/// Kernel drivers through which DPDK can reach a card. NVIDIA's cards stay with their own.
const USABLE_DRIVERS: [&str; 5] = ["vfio-pci", "uio_pci_generic", "igb_uio", "mlx4_core", "mlx5_core"];
const NETWORK_CLASS: &str = "0x02";
const CAP_SYS_RAWIO: u32 = 17;
const CAP_SYS_ADMIN: u32 = 21;

/// The address as sysfs spells it.
pub(crate) fn full_address(address: &str) -> String {
    let domain = if address.matches(':').count() == 1 { "0000:" } else { "" };
    format!("{domain}{}", address.to_ascii_lowercase())
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Card {
    pub node: Option<u32>,
    /// It is given physical addresses, which only huge pages keep.
    pub lacks_iommu: bool,
}

/// Checks that the card is ours to take. `root` holds `sys` and `dev`.
pub(crate) fn check(address: &str, root: &Path) -> Result<Card, Error> {
    let card = root.join("sys/bus/pci/devices").join(address);
    let read = |file| fs::read_to_string(card.join(file)).ok();
    let target = |link| Some(fs::read_link(card.join(link)).ok()?.file_name()?.to_str()?.to_owned());

    let list_cards = "`lspci -D` lists the cards and their addresses";
    let class = read("class").ok_or_else(|| Error::new("there is no such PCI device", list_cards))?;
    if !class.starts_with(NETWORK_CLASS) {
        return Err(Error::new("the device is not a network card", list_cards));
    }
    let driver = target("driver").unwrap_or_else(|| "no driver".into());
    if !USABLE_DRIVERS.contains(&driver.as_str()) {
        let option = if target("iommu_group").is_some() { "" } else { " --no-iommu" };
        return Err(Error::new(
            format!("the card is bound to {driver}, which DPDK cannot use"),
            format!(
                "bind it with `sixway-setup-nic{option} {address}`, or give its Linux interface's name as `device`"
            ),
        ));
    }
    let (lacks_iommu, file) = match (driver.as_str(), target("iommu_group")) {
        ("vfio-pci", Some(group))
            if read("iommu_group/name").is_some_and(|it| it.trim() == "vfio-noiommu") =>
        {
            (true, Some(root.join(format!("dev/vfio/noiommu-{group}"))))
        }
        ("vfio-pci", Some(group)) => (false, Some(root.join("dev/vfio").join(group))),
        ("uio_pci_generic" | "igb_uio", _) => (true, Some(card.join("config"))),
        _ => (false, None),
    };
    if lacks_iommu && !has_capabilities(root, &[CAP_SYS_RAWIO, CAP_SYS_ADMIN]) {
        return Err(Error::new(
            "the card is behind no IOMMU, and so needs CAP_SYS_RAWIO and CAP_SYS_ADMIN",
            "run as root; for the service, bind the card with `sixway-setup-nic --no-iommu`",
        ));
    }
    if let Some(file) = file
        && let Err(Errno::EACCES | Errno::EPERM) = access(&file, AccessFlags::R_OK | AccessFlags::W_OK)
    {
        return Err(Error::new(
            format!("no permission to open {}", file.display()),
            "run as root, or give this user that file and CAP_IPC_LOCK",
        ));
    }
    Ok(Card { node: read("numa_node").and_then(|node| node.trim().parse().ok()), lacks_iommu })
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::symlink;

    use super::*;

    fn check_card(class: &str, driver: Option<&str>, node: &str) -> Result<Option<u32>, String> {
        let root = tempfile::tempdir().unwrap();
        let card = root.path().join("sys/bus/pci/devices/0000:03:00.0");
        fs::create_dir_all(&card).unwrap();
        fs::write(card.join("class"), class).unwrap();
        fs::write(card.join("numa_node"), node).unwrap();
        if let Some(driver) = driver {
            symlink(format!("../../drivers/{driver}"), card.join("driver")).unwrap();
        }
        check("0000:03:00.0", root.path()).map(|card| card.node).map_err(|error| error.to_string())
    }

    #[test]
    fn addresses_are_spelt_as_in_sysfs() {
        assert_eq!(full_address("3B:00.1"), "0000:3b:00.1");
        assert_eq!(full_address("0001:3b:00.1"), "0001:3b:00.1");
    }

    #[test]
    fn a_bound_card_gives_its_node_if_it_has_one() {
        assert_eq!(check_card("0x020000\n", Some("vfio-pci"), "1\n"), Ok(Some(1)));
        assert_eq!(check_card("0x020000\n", Some("mlx5_core"), "-1\n"), Ok(None));
    }

    #[test]
    fn other_devices_are_refused_with_the_reason() {
        for (class, driver, expected) in [
            ("0x020000", Some("ixgbe"), "bound to ixgbe"),
            ("0x020000", None, "bound to no driver"),
            ("0x020000", Some("ena"), "`sixway-setup-nic --no-iommu 0000:03:00.0`"),
            ("0x010802", Some("vfio-pci"), "not a network card"),
        ] {
            let error = check_card(class, driver, "0").unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
    }
}
