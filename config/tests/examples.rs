//! Every example is a valid configuration, and draws no warning.

use std::fs;

#[test]
fn every_example_loads() {
    let examples: Vec<_> = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap().collect();
    assert!(!examples.is_empty());
    for example in examples {
        match sixway_config::load_with_warnings(&example.unwrap().path()) {
            Ok((_, warnings)) => assert_eq!(warnings, []),
            Err(error) => panic!("{error}"),
        }
    }
}
