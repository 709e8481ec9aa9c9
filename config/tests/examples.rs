//! Every example is a valid configuration.

use std::fs;

#[test]
fn every_example_loads() {
    let examples: Vec<_> = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().collect();
    assert!(!examples.is_empty());
    for example in examples {
        if let Err(error) = sixway_config::load(&example.unwrap().path()) {
            panic!("{error}");
        }
    }
}
