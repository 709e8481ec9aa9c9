//! Runs the tests, one case after another.

use std::time::Duration;

use super::estimate::{Estimate, time_of};
use super::{Case, Delay, LossPoint, Medium, Method, Progress, Results, Test, packet_size};
use crate::{Bottleneck, Counts, Directions, Generator, Limit, Load, Ports, Report, Throughput, search};

/// RFC 2544 §26.3.
const LOSS_STEPS: u32 = 10;

/// Adds the cases to `results`, and shows them to `save` after each, so that a long run that breaks off leaves
/// what it had. A case that is stopped midway is left out.
pub fn run<P: Ports, E>(
    generator: &mut Generator<P>,
    results: &mut Results,
    mut progress: impl FnMut(Progress),
    mut save: impl FnMut(&Results) -> Result<(), E>,
) -> Result<(), E> {
    let (method, medium) = (results.method.clone(), results.medium);
    let cases =
        method.frame_sizes.iter().flat_map(|&size| method.directions.iter().map(move |&it| (size, it)));
    let fits = |size, generator: &Generator<P>| Medium::mtu_for(size, generator.traffic()) <= medium.mtu;
    let (mut finished, total) = (0, cases.clone().filter(|it| fits(it.0, generator)).count());
    for (number, (frame_size, direction)) in cases.enumerate() {
        let traffic = generator.traffic_mut();
        (traffic.sizes, traffic.directions) = (vec![packet_size(frame_size)], direction);
        let mut case = Case::new(frame_size, direction, medium.max_pps(frame_size, traffic));
        if fits(frame_size, generator) {
            let estimate = Estimate::new(results, finished, total);
            let mut show = |test, spent| {
                let (done, time_left) = estimate.at(test, spent);
                progress(Progress { frame_size, direction, test, done, time_left });
            };
            show(Test::Throughput, Duration::ZERO);
            case.problem =
                Tester { generator, method: &method, case: &mut case, show: &mut show }.run().err();
            finished += 1;
        } else {
            let needed = Medium::mtu_for(frame_size, generator.traffic());
            case.problem =
                Some(format!("it needs a link with an MTU of {needed}, and this has {}", medium.mtu));
        }
        if generator.is_stopped() {
            break;
        }
        results.cases.push(case);
        results.is_complete = number + 1 == method.frame_sizes.len() * method.directions.len();
        results.list_departures();
        save(results)?;
    }
    Ok(())
}

impl Case {
    fn new(frame_size: u16, direction: Directions, theoretical_pps: f64) -> Self {
        Self {
            frame_size,
            direction,
            theoretical_pps,
            problem: None,
            throughput_pps: None,
            lower_bound_because: None,
            delay: None,
            frame_loss: Vec::new(),
            search: None,
            is_correct: true,
        }
    }
}

struct Tester<'a, P> {
    generator: &'a mut Generator<P>,
    method: &'a Method,
    case: &'a mut Case,
    /// Gets the time spent on the test.
    show: &'a mut dyn FnMut(Test, Duration),
}

impl<P: Ports> Tester<'_, P> {
    fn run(&mut self) -> Result<(), String> {
        let warm_up = self.generator.warm_up();
        self.judge(&warm_up)?;
        if warm_up.received == 0 || warm_up.has_lost_many() {
            let cause = match warm_up.likely_cause() {
                Some((other, _)) => Some(format!("; it sent {other}")),
                None if self.generator.are_packets_too_big() => {
                    Some(", but smaller ones do come back".into())
                }
                None => (warm_up.received == 0).then(|| ", and no error".into()),
            };
            if let Some(cause) = cause {
                return Err(format!(
                    "the box returned {} of {} frames{cause}",
                    warm_up.received, warm_up.sent
                ));
            }
        }
        let ceiling = self.case.theoretical_pps.min(self.method.max_pps.unwrap_or(f64::INFINITY));
        let throughput = self.throughput(ceiling)?;
        if let Some(rate) = throughput {
            self.delay(rate)?;
        }
        self.frame_loss(ceiling)?;
        throughput.map(drop).ok_or_else(|| "the box lost frames at every rate".to_owned())
    }

    /// §7.1.
    fn throughput(&mut self, ceiling: f64) -> Result<Option<f64>, String> {
        let load = self.method.trial_at(ceiling);
        let show = |trial, counts: Counts| {
            (self.show)(Test::Throughput, trial as u32 * time_of(load) + counts.elapsed)
        };
        let found = search(self.generator, load, show);
        let verdict = found.trials.iter().try_for_each(|trial| self.judge(trial));
        self.case.throughput_pps = found.best.as_ref().map(|best| best.sent_pps).filter(|_| verdict.is_ok());
        self.case.lower_bound_because = lower_bound_because(&found, ceiling < self.case.theoretical_pps);
        self.case.search = Some(found);
        verdict.map(|()| self.case.throughput_pps)
    }

    /// §7.2 and §7.3.1.
    fn delay(&mut self, rate: f64) -> Result<(), String> {
        let streams = (0..self.method.repeats)
            .map(|number| self.trial(Test::Latency, number, self.method.stream_at(rate)));
        let streams = streams.collect::<Result<Vec<_>, _>>()?;
        self.case.delay = Delay::of(&streams);
        Ok(())
    }

    /// §7.4: down in tenths, until two trials in a row lose nothing.
    fn frame_loss(&mut self, ceiling: f64) -> Result<(), String> {
        let (mut top, mut clean_in_a_row) = (ceiling, 0);
        for step in 0..LOSS_STEPS {
            let rate = top * f64::from(LOSS_STEPS - step) / f64::from(LOSS_STEPS);
            let report = self.trial(Test::FrameLoss, step, self.method.trial_at(rate))?;
            if step == 0 && report.bottleneck.is_some() {
                top = report.sent_pps;
            }
            self.case.frame_loss.push(LossPoint {
                sent_pps: report.sent_pps,
                load_percent: 100.0 * report.sent_pps / self.case.theoretical_pps,
                loss_percent: report.lost_percent(),
                bottleneck: report.bottleneck,
                missed: report.missed,
            });
            clean_in_a_row = if report.lost == 0 { clean_in_a_row + 1 } else { 0 };
            if clean_in_a_row == 2 {
                break;
            }
        }
        Ok(())
    }

    fn trial(&mut self, test: Test, number: u32, load: Load) -> Result<Report, String> {
        let report =
            self.generator.run(load, |counts| (self.show)(test, number * time_of(load) + counts.elapsed));
        self.judge(&report).map(|()| report)
    }

    /// A box that translates wrongly has no figures worth giving.
    fn judge(&mut self, report: &Report) -> Result<(), String> {
        self.case.is_correct &= report.is_correct();
        let how = match report.wrong_fields.keys().next() {
            _ if self.generator.is_stopped() => return Err("it was stopped".to_owned()),
            Some(field) => field.describe(),
            None if report.leaked > 0 => "although they were spoofed",
            None if report.duplicated > 0 => "twice",
            None => return Ok(()),
        };
        Err(format!("frames came back {how}"))
    }
}

fn lower_bound_because(found: &Throughput, is_capped: bool) -> Option<String> {
    let is_all_sent = found.best.as_ref()?.bottleneck != Some(Bottleneck::Port);
    match found.generator_limit() {
        Some(reason) => Some(format!("the generator was the limit: {reason}")),
        None => (found.limited_by == Limit::OfferedRate && is_capped && is_all_sent)
            .then(|| "no more was offered".to_owned()),
    }
}
