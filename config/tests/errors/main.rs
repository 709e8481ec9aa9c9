//! Each mistake is reported once, with its line, key, value and remedy.

#[path = "../common/mod.rs"]
mod common;
mod files;
mod limits;
mod ports;
mod routing;
mod sharing;
mod tunnels;

use common::{PORTS, accept};

#[track_caller]
fn refuse(file: impl AsRef<[u8]>) -> String {
    sixway_config::parse("f.yaml", file.as_ref()).map(drop).expect_err("the file loaded").to_string()
}

/// Each case is what follows `PORTS`, and `key | part of the problem | part of the help`.
/// The only mistake must be on the last line.
fn check(cases: &[(&str, &str)]) {
    accept(PORTS);
    for (rest, expected) in cases {
        let file = format!("{PORTS}{rest}");
        let message = sixway_config::parse("f.yaml", file.as_bytes()).map(drop).expect_err(rest).to_string();
        let [key, problem, help] = expected.split(" | ").collect::<Vec<_>>()[..] else {
            panic!("{expected}")
        };
        let is_as_expected = message.split_once("\n  help: ").is_some_and(|(first, second)| {
            first.starts_with(&format!("error: f.yaml:{}:", file.lines().count()))
                && first.split_once(&format!(" {key}: ")).is_some_and(|(_, said)| said.contains(problem))
                && second.contains(help)
                && !second.contains('\n')
        });
        assert!(is_as_expected, "{rest}\nexpected {expected}\n{message}");
    }
}
