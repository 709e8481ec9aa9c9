//! Public captures of other implementations.

use std::fs::File;
use std::path::Path;

use sixway_control::capture::{self, Packet};

/// `None` where the captures do not lie beside the repository. CI must have them.
pub fn shared_capture(name: &str) -> Option<Vec<Packet>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/captures");
    if !folder.exists() && std::env::var("CI").as_deref() != Ok("true") {
        println!("skipped: there is no {}", folder.display());
        return None;
    }
    let capture = capture::read(File::open(folder.join(name)).unwrap()).unwrap();
    Some(capture.records.into_iter().map(|record| record.packet).collect())
}
