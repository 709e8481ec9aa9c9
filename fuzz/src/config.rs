//! Any bytes as a configuration file: it is refused with advice, or the box starts on it and reloads it.

use std::time::Duration;

use sixway_control::simulation::Simulation;
use sixway_dataplane::Time;

const FILE_NAME: &str = "fuzz.yaml";

pub fn run(input: &[u8]) {
    match sixway_config::parse(FILE_NAME, input) {
        Ok(config) => {
            let mut simulation = Simulation::new(config.clone(), 1, Time::default());
            simulation.advance_to(simulation.now() + Duration::from_secs(3));
            simulation.reload(config);
        }
        Err(error) => check_refusal(&error.to_string()),
    }
}

/// A refusal says where and how to mend it, and cannot drive the terminal that shows it.
pub fn check_refusal(message: &str) {
    assert!(message.contains(FILE_NAME), "names no file: {message}");
    assert!(message.contains("help: "), "gives no help: {message}");
    check_printable(message);
}

pub fn check_printable(text: &str) {
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "has a control character: {text:?}");
}

/// For a configuration that is known to be right.
pub fn of(yaml: &str) -> sixway_config::Config {
    sixway_config::parse(FILE_NAME, yaml.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}
