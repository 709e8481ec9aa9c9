//! The EAL's command line.

use crate::budget::MIB;

pub(crate) struct Arguments<'a> {
    /// The CPU for DPDK's own threads. Workers are our threads, and the EAL is not told of them.
    pub core: usize,
    /// How much ordinary memory to take, or `None` for huge pages.
    pub small_page_bytes: Option<u64>,
    pub cards: Vec<&'a str>,
    /// Whether the driver is installed that, on Hyper-V, takes over interfaces unasked.
    pub has_netvsc: bool,
    /// The operator's own. They come last, and replace those of ours that they would conflict with.
    pub extra: &'a [String],
}

impl Arguments<'_> {
    pub(crate) fn words(&self) -> Vec<String> {
        let mut words = vec!["sixway".to_owned(), "--no-telemetry".into()];
        words.push(format!("--file-prefix=sixway-{}", std::process::id()));
        if !self.extra_has(&["-c", "-l", "--lcores"]) {
            words.push(format!("--lcores=0@{}", self.core));
        }
        match self.small_page_bytes {
            // DPDK refuses `--in-memory` with either `--no-huge` or `--legacy-mem`.
            Some(bytes) => {
                words.extend([
                    "--no-shconf".into(),
                    "--no-huge".into(),
                    format!("-m{}", bytes.div_ceil(MIB)),
                ]);
            }
            None if self.extra_has(&["--legacy-mem"]) => {
                words.extend(["--no-shconf".into(), "--huge-unlink".into()])
            }
            None => words.push("--in-memory".into()),
        }
        words.extend(self.cards.iter().map(|card| format!("--allow={card}")));
        if self.cards.is_empty() && !self.extra_has(&["-a", "--allow"]) {
            // With no card to do DMA, pools need not be pieced together from physical pages.
            words.extend(["--no-pci".into(), "--iova-mode=va".into()]);
        }
        if self.has_netvsc {
            words.push("--vdev=net_vdev_netvsc_off,ignore=1".into());
        }
        words.extend_from_slice(self.extra);
        words
    }

    fn extra_has(&self, options: &[&str]) -> bool {
        self.extra.iter().any(|word| options.iter().any(|option| word.starts_with(option)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Without the words that never change.
    fn line(small_page_bytes: Option<u64>, cards: &[&str], extra: &[&str]) -> String {
        let extra: Vec<_> = extra.iter().map(|word| word.to_string()).collect();
        let cards = cards.to_vec();
        Arguments { core: 3, small_page_bytes, cards, has_netvsc: false, extra: &extra }.words()[3..]
            .join(" ")
    }

    #[test]
    fn without_cards_the_pci_bus_is_left_alone() {
        let expected = "--lcores=0@3 --no-shconf --no-huge -m65 --no-pci --iova-mode=va";
        assert_eq!(line(Some(64 * MIB + 1), &[], &[]), expected);
    }

    #[test]
    fn only_the_named_cards_are_allowed() {
        let expected = "--lcores=0@3 --in-memory --allow=0000:03:00.0 --allow=0000:03:00.1,key=1";
        assert_eq!(line(None, &["0000:03:00.0", "0000:03:00.1,key=1"], &[]), expected);
    }

    #[test]
    fn extra_arguments_replace_those_they_conflict_with() {
        let extra = ["-l", "1", "--legacy-mem", "-a", "0000:03:00.0"];
        assert_eq!(line(None, &[], &extra), format!("--no-shconf --huge-unlink {}", extra.join(" ")));
        assert!(line(None, &[], &["--log-level=debug"]).starts_with("--lcores=0@3"));
    }
}
