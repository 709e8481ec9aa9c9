//! The privileges of this process, checked early because a driver that lacks one does not say which.

use std::fs;
use std::path::Path;

/// By their numbers in `linux/capability.h`. True if it cannot tell. `root` holds `proc`.
pub(crate) fn has_capabilities(root: &Path, numbers: &[u32]) -> bool {
    let status = fs::read_to_string(root.join("proc/self/status")).unwrap_or_default();
    let digits = status.lines().find_map(|line| line.strip_prefix("CapEff:"));
    let effective = digits.and_then(|digits| u64::from_str_radix(digits.trim(), 16).ok());
    effective.is_none_or(|bits| numbers.iter().all(|number| bits >> number & 1 == 1))
}
