//! The EAL's command line. From 25.11 DPDK ends the process on an option that is repeated, so each is given once.

use crate::budget::MIB;

/// Each spelling, and the one by which it is compared.
const ALIASES: [(&str, &str); 13] = [
    ("-a", "--allow"),
    ("-b", "--block"),
    ("-c", "--coremask"),
    ("-d", "--driver-path"),
    ("-l", "--lcores"),
    ("-m", "--memory-size"),
    ("-n", "--memory-channels"),
    ("-r", "--memory-ranks"),
    ("-R", "--remap-lcore-ids"),
    ("-s", "--service-coremask"),
    ("-S", "--service-corelist"),
    ("--socket-limit", "--numa-limit"),
    ("--socket-mem", "--numa-mem"),
];
const REPEATABLE: [&str; 6] = ["--allow", "--block", "--driver-path", "--log-level", "--trace", "--vdev"];
/// One of ours, and one of the operator's that takes its place.
const CONFLICTS: [(&str, &str); 2] = [("--lcores", "--coremask"), ("--no-telemetry", "--telemetry")];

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
        let mut words = self.own_words();
        words.retain(|own| {
            !CONFLICTS.iter().any(|&(ours, theirs)| ours == name(own) && self.extra_has(theirs))
        });
        words.extend_from_slice(self.extra);

        // Each with the value that may follow it. Of two, the last counts, as it did before 25.11.
        let options = Vec::from_iter(words.chunk_by(|_, next| !next.starts_with('-')));
        let is_replaced = |index: usize| {
            let this = name(&options[index][0]);
            !REPEATABLE.contains(&this) && options[index + 1..].iter().any(|later| name(&later[0]) == this)
        };
        let kept = (0..options.len()).filter(|&index| !is_replaced(index)).flat_map(|index| options[index]);
        std::iter::once("sixway".to_owned()).chain(kept.cloned()).collect()
    }

    fn own_words(&self) -> Vec<String> {
        let mut words = vec![
            "--no-telemetry".into(),
            format!("--file-prefix=sixway-{}", std::process::id()),
            format!("--lcores=0@{}", self.core),
        ];
        match self.small_page_bytes {
            // DPDK refuses `--in-memory` with either `--no-huge` or `--legacy-mem`.
            Some(bytes) => {
                words.extend(["--no-shconf".into(), "--no-huge".into(), "-m".into()]);
                words.push(bytes.div_ceil(MIB).to_string());
            }
            None if self.extra_has("--legacy-mem") || self.extra_has("--huge-unlink") => {
                words.extend(["--no-shconf".into(), "--huge-unlink".into()])
            }
            None => words.push("--in-memory".into()),
        }
        words.extend(self.cards.iter().map(|card| format!("--allow={card}")));
        if self.cards.is_empty() && !self.extra_has("--allow") {
            // With no card to do DMA, pools need not be pieced together from physical pages.
            words.extend(["--no-pci".into(), "--iova-mode=va".into()]);
        }
        if self.has_netvsc {
            words.push("--vdev=net_vdev_netvsc_off,ignore=1".into());
        }
        words
    }

    fn extra_has(&self, option: &str) -> bool {
        self.extra.iter().any(|word| name(word) == option)
    }
}

/// The long name of the option that a word begins with.
fn name(word: &str) -> &str {
    let spelt = if word.starts_with("--") { word.split('=').next() } else { word.get(..2) }.unwrap_or(word);
    ALIASES.iter().find(|&&(alias, _)| alias == spelt).map_or(spelt, |&(_, long)| long)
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
        let expected = "--lcores=0@3 --no-shconf --no-huge -m 65 --no-pci --iova-mode=va";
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

    #[test]
    fn only_the_last_of_a_repeated_option_is_kept_unless_it_makes_a_list() {
        let extra = "--no-huge -m 9 -n 2 --log-level=3 --iova-mode pa -n4 --log-level=4 --no-huge";
        assert_eq!(
            line(Some(MIB), &[], &Vec::from_iter(extra.split(' '))),
            "--lcores=0@3 --no-shconf --no-pci -m 9 --log-level=3 --iova-mode pa -n4 --log-level=4 --no-huge"
        );
    }
}
