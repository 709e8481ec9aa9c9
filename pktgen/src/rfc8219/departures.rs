//! How a run differs from what RFC 8219 and RFC 2544 ask for.

use std::time::Duration;

use super::{FRAME_SIZES, Method, Results};
use crate::{Directions, units};

/// RFC 8219 §7.2.
const LEAST_TIMED_FRAMES: u64 = 500;

/// These hold for every run.
const ALWAYS: [&str; 7] = [
    "84-byte frames replace 64-byte ones, which have no room for IPv6 and UDP (RFC 8219 §5.1.1).",
    "One box is tested, and the generator is the far end of its tunnels. The setup with two boxes is not used \
     (RFC 8219 §4.2).",
    "The addresses are ones that the box serves, and need not lie in the ranges for benchmarks (RFC 8219 §5.2).",
    "Times are taken in software, from when a frame is built to when it is read. They include the generator's own \
     queues and the time on the wire (RFC 8219 §7.2).",
    "Delay variation comes from the timed half of each latency stream, and not from a stream of its own \
     (RFC 8219 §7.3.1).",
    "No routing update is sent, so the box needs static routes. Neighbours are resolved once for each frame size \
     and direction (RFC 2544 §23).",
    "Not run: IPDV, back-to-back frames, system recovery, reset and overload (RFC 8219 §7.3.2, §7.5 to §7.7, §10).",
];

impl Results {
    pub(super) fn list_departures(&mut self) {
        let always = ALWAYS.map(str::to_owned);
        self.departures =
            [durations(&self.method), self.traffic(), self.outcomes(), always.to_vec()].concat();
    }

    fn traffic(&self) -> Vec<String> {
        let is_planned = |size: &&u16| self.method.frame_sizes.contains(size);
        let left_out =
            Vec::from_iter(FRAME_SIZES.iter().filter(|size| !is_planned(size)).map(u16::to_string));
        let mix = self.mix;
        let ceiling = self.method.max_pps.map(units::rate);
        let departures = [
            (!left_out.is_empty()).then(|| {
                format!("These frame sizes were not asked for: {} (RFC 8219 §5.1.1).", left_out.join(", "))
            }),
            (!self.method.directions.contains(&Directions::Both))
                .then(|| "Traffic in both directions at once was not run (RFC 8219 §5.3).".to_owned()),
            (mix.tcp > 0.0)
                .then(|| format!("{:.0}% of the frames are TCP, not UDP (RFC 8219 §5.3).", 100.0 * mix.tcp)),
            (mix.spoofed > 0.0).then(|| "Spoofed frames count in the rates, but not as lost.".to_owned()),
            (mix.fragments > 0.0)
                .then(|| "A packet that is sent as two fragments counts as one frame.".to_owned()),
            Some(format!(
                "Of the four traffic setups, only one was run, with {:.0}% plain IPv4 (RFC 8219 §5.3).",
                100.0 * mix.ipv4
            )),
            ceiling.map(|rate| {
                format!("No trial offered more than {rate}, whatever the link carries (RFC 2544 §26.3).")
            }),
        ];
        departures.into_iter().flatten().collect()
    }

    fn outcomes(&self) -> Vec<String> {
        let count = |test: fn(&super::Case) -> bool| self.cases.iter().filter(|case| test(case)).count();
        let short = count(|case| case.frame_loss.first().is_some_and(|point| point.bottleneck.is_some()));
        let sparse = count(|case| case.delay.as_ref().is_some_and(|it| it.timed_frames < LEAST_TIMED_FRAMES));
        let missing = count(|case| case.problem.is_some());
        let departures = [
            (!self.is_complete).then(|| "The run has not reached its end.".to_owned()),
            (missing > 0).then(|| format!("Cases with missing results: {missing}. The table of them says why.")),
            (short > 0).then(|| {
                format!(
                    "Cases in which the full rate could not be sent: {short}. Their frame loss test goes down \
                     from the most that was sent, in tenths of that (RFC 2544 §26.3)."
                )
            }),
            (sparse > 0).then(|| {
                format!("Cases with fewer than {LEAST_TIMED_FRAMES} timed frames in a stream: {sparse} (RFC 8219 §7.2).")
            }),
        ];
        departures.into_iter().flatten().collect()
    }
}

fn durations(method: &Method) -> Vec<String> {
    let full = Method::full();
    let shorter = |what: &str, span: Duration, asked: Duration, section: &str| {
        let (span, asked) = (span.as_secs_f64(), asked.as_secs_f64());
        (span < asked).then(|| format!("{what} {span} s, not {asked} s ({section})."))
    };
    let departures = [
        shorter("A throughput or frame loss trial lasts", method.trial, full.trial, "RFC 2544 §24"),
        shorter("A latency stream lasts", 2 * method.trial, 2 * full.trial, "RFC 8219 §7.2"),
        shorter("Its frames are timed after", method.trial, full.trial, "RFC 8219 §7.2"),
        shorter("Delay variation is measured over", method.trial, full.trial, "RFC 8219 §7.3.1"),
        (method.repeats < full.repeats).then(|| {
            let (repeats, asked) = (method.repeats, full.repeats);
            format!(
                "Streams for latency and delay variation: {repeats}, not {asked} (RFC 8219 §7.2, §7.3.1)."
            )
        }),
        shorter("Late frames are awaited for", method.wait, full.wait, "RFC 2544 §23"),
        shorter("Between trials the box rests for", method.rest, full.rest, "RFC 2544 §23"),
    ];
    departures.into_iter().flatten().collect()
}
