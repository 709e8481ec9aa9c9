//! Every example is a valid configuration, and draws no warning.

use std::fs;

#[test]
fn every_example_loads() {
    let examples: Vec<_> = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().collect();
    assert!(!examples.is_empty());
    for example in examples {
        match sixway_config::Loader::open(&example.unwrap().path()) {
            Ok(loader) => assert_eq!(loader.warnings(), []),
            Err(error) => panic!("{error}"),
        }
    }
}
