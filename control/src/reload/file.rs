//! Reads a file that someone may be writing. The first half of a list of tunnels is a valid file too.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use sixway_config::{Config, Warning};

use super::Refusal;

/// A file that is younger than this is given the time to change again.
const SETTLING: Duration = Duration::from_millis(50);
const ATTEMPTS: usize = 20;

/// Loads the file again for as long as it changes while it is being loaded.
pub fn load_when_settled(path: &Path) -> Result<(Config, Vec<Warning>), Refusal> {
    let stamp = || path.metadata().ok().map(|file| (file.ino(), file.len(), file.modified().ok()));
    if path.metadata().is_ok_and(|file| !file.is_file()) {
        return Err(Refusal::NotAFile(path.display().to_string()));
    }
    for _ in 0..ATTEMPTS {
        let before = stamp();
        let age = before.and_then(|(_, _, modified)| modified?.elapsed().ok());
        std::thread::sleep(SETTLING.saturating_sub(age.unwrap_or_default()));
        if stamp() != before {
            continue;
        }
        let outcome = sixway_config::load_with_warnings(path);
        if stamp() == before {
            return Ok(outcome?);
        }
    }
    Err(Refusal::Unsettled(path.display().to_string()))
}
