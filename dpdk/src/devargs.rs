//! A device as DPDK names it: the name, then `KEY=VALUE` arguments after commas.

use std::ffi::CString;
use std::ptr;

pub(crate) fn name(devargs: &str) -> &str {
    devargs.split_once(',').map_or(devargs, |(name, _)| name)
}

/// The driver that a virtual device's name stands for, as packages spell it.
pub(crate) fn driver(devargs: &str) -> String {
    name(devargs).split(|c: char| c.is_ascii_digit()).next().unwrap_or_default().replace('_', "-")
}

pub(crate) fn values<'a>(devargs: &'a str, key: &str) -> impl Iterator<Item = &'a str> {
    devargs.split(',').filter_map(move |argument| argument.strip_prefix(key)?.strip_prefix('='))
}

/// `net_null` and `net_af_packet` take a frame size, and `net_null` trusts the buffers to be that large.
pub(crate) fn frame_size(devargs: &str) -> usize {
    let null = values(devargs, "size").map(|text| number(text, 0));
    null.chain(values(devargs, "framesz").map(|text| number(text, 10))).max().unwrap_or(0)
}

/// By the drivers' own function, which takes signs, octal and `0X`, and ignores what follows the digits.
pub(crate) fn number(text: &str, base: i32) -> usize {
    let text = CString::new(text).unwrap_or_default();
    // SAFETY: it reads a C string.
    unsafe { libc::strtoul(text.as_ptr(), ptr::null_mut(), base) as usize }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_is_read_as_c_reads_it() {
        for size in ["28672", "0x7000", "0X7000", "070000", " +28672 bytes", "64,size=28672"] {
            assert_eq!(frame_size(&format!("net_null0,size={size},copy=1")), 28672, "{size}");
        }
        assert_eq!(frame_size("net_af_packet0,framesz=04096"), 4096);
        assert_eq!(frame_size("net_null0,size=-1"), usize::MAX);
    }

    #[test]
    fn a_device_names_its_driver() {
        assert_eq!(driver("net_af_packet12,iface=eth0"), "net-af-packet");
        assert_eq!(driver("net_memif"), "net-memif");
    }
}
