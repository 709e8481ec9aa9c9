//! Whether a trial has passed, and if packets are missing, why.

use anyhow::ensure;
use sixway_pktgen::{Devices, Generator, Report};

/// What to blame for missing packets, if the box sends nothing that explains them.
#[derive(Clone, Copy, PartialEq)]
pub enum Suspect {
    Wiring,
    Size,
}

impl Suspect {
    pub fn after(warm_up: &Report, generator: &mut Generator<Devices>) -> Self {
        let is_unexplained = warm_up.has_lost_many() && warm_up.likely_cause().is_none();
        if is_unexplained && generator.are_packets_too_big() { Suspect::Size } else { Suspect::Wiring }
    }

    /// Whether there is more to say than that the wiring may be wrong.
    pub fn has_cause(self, report: &Report) -> bool {
        self == Suspect::Size || report.likely_cause().is_some()
    }

    /// The end of a message about missing packets: what came in their place, and what to do.
    pub fn explain(self, report: &Report) -> String {
        match (report.likely_cause(), self) {
            (Some((other, advice)), _) => format!(", but the box sent this: {other}\n  help: {advice}"),
            (None, Suspect::Size) => {
                ", but smaller packets do come back\n  help: lower --size, or raise the MTU \
                                      of the box's ports and of the link; an outer header adds 20 bytes"
                    .into()
            }
            (None, Suspect::Wiring) => {
                "\n  help: check --mac, the VLANs, the box's routes, and --answer for its next hops".into()
            }
        }
    }
}

/// Loss is a measurement, and no failure, unless it is total.
pub fn judge(report: &Report, suspect: Suspect) -> anyhow::Result<()> {
    ensure!(report.is_correct(), "packets came back wrong, twice, or although they were spoofed");
    ensure!(report.sent > 0, "the port took no packet");
    ensure!(
        report.received > 0 || report.sent == report.spoofed,
        "nothing came back{}",
        suspect.explain(report)
    );
    Ok(())
}

pub fn warn_of_limit(reason: Option<String>) {
    if let Some(reason) = reason {
        tracing::warn!(
            "the generator was the limit, and not the box: {reason}; give it more --cores, and idle ones"
        );
    }
}
