//! Parsers for the values of `sixway pktgen`'s options.

use std::time::Duration;

use sixway_pktgen::{IMIX, MIN_SIZE};

const MAX_SIZE: u16 = 9000;

#[derive(Clone)]
pub struct Sizes(pub Vec<u16>);

pub fn sizes(text: &str) -> Result<Sizes, String> {
    if text.eq_ignore_ascii_case("imix") {
        return Ok(Sizes(IMIX.to_vec()));
    }
    let size = text.parse().ok().filter(|size| (MIN_SIZE..=MAX_SIZE).contains(size));
    size.map(|size| Sizes(vec![size]))
        .ok_or(format!("expected `imix`, or a number from {MIN_SIZE} to {MAX_SIZE}"))
}

/// Gives a share from 0 to 1.
pub fn percentage(text: &str) -> Result<f64, &'static str> {
    let share = text.trim_end_matches('%').parse().ok().map(|percent: f64| percent / 100.0);
    share.filter(|share| (0.0..=1.0).contains(share)).ok_or("expected a number from 0 to 100")
}

pub fn rate(text: &str) -> Result<f64, &'static str> {
    let rate = scaled(text.trim_end_matches("pps"));
    rate.filter(|rate| (0.1..=1e9).contains(rate)).ok_or("expected packets a second, such as 50k or 1.5M")
}

pub fn bit_rate(text: &str) -> Result<f64, &'static str> {
    scaled(text)
        .filter(|rate| (1e5..=1e13).contains(rate))
        .ok_or("expected bits a second, such as 100M or 10G")
}

fn scaled(text: &str) -> Option<f64> {
    text.replace(['k', 'K'], "e3").replace('M', "e6").replace('G', "e9").parse().ok()
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let number =
        text.trim_end_matches('s').parse().ok().filter(|number| (0.001..=604_800.0).contains(number));
    number.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.001 up to a week's")
}
