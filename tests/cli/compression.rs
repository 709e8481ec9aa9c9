//! Compressed captures, and standard input.

use sixway_control::capture::{self, Error};

use crate::support::*;

/// Longer than a zstd block, which is 128 KiB.
fn with_long_capture() -> Folder {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    let mut frame = || {
        let payload = Vec::from_iter((0..1000).map(|_| random.u8(..16)));
        ethernet(HOST, BOX, &udp("2001:db8:1::10", "2001:db8:7::1", &payload))
    };
    folder.write("long", pcap_of(ETHERNET, &Vec::from_iter((0..400).map(|_| frame()))));
    folder
}

#[test]
fn gzip_and_zstd_are_known_by_their_content() {
    let folder = Folder::new();
    folder.write("good", pcap(&two_packets()));
    for pack in [
        "gzip <good",
        "zstd <good",
        "zstd --no-check -19 -c good",
        "editcap -F pcapng good - | gzip",
        "head -c 50 good | gzip; tail -c +51 good | gzip",
        "head -c 50 good | zstd; tail -c +51 good | zstd",
        "pzstd -c good",
    ] {
        folder.sh(&format!("({pack}) >in"));
        assert_eq!(folder.succeeds(REPLAY), TWO_FATES, "{pack}");
    }
}

#[test]
fn a_dash_is_standard_input() {
    let folder = Folder::new();
    folder.write("good", pcap(&two_packets()));
    for pack in ["cat", "gzip", "zstd"] {
        assert_eq!(
            folder.sh(&format!("{pack} <good | ./sixway replay -c sixway.yaml --in lan=-")),
            TWO_FATES
        );
    }
}

#[test]
fn a_stream_that_is_cut_off_gives_as_much_as_its_own_tool_recovers() {
    let folder = with_long_capture();
    for tool in ["gzip", "zstd"] {
        folder.sh(&format!("{tool} <long | head -c -20000 >in; {tool} -d <in >part || true"));
        // The file's header, and for each packet a record's header and the frame.
        let whole = (folder.read("part").len() - 24) / (16 + 1062);
        let (out, notes) = folder.notes(REPLAY);
        assert!(whole > 100 && out.lines().count() == whole, "{tool}: {whole}, {notes}");
        assert!(notes.starts_with(&format!("in is cut off after packet {whole};")), "{notes}");
    }
}

#[test]
fn a_stream_that_is_damaged_is_refused() {
    let folder = with_long_capture();
    for tool in ["gzip", "zstd"] {
        folder.sh(&format!("{tool} <long >in"));
        let mut packed = folder.read("in");
        *packed.last_mut().unwrap() ^= 1;
        folder.write("in", &packed);
        folder.fails(REPLAY, 1, "cannot replay in: it cannot be unpacked");
        folder.write("in", &packed[..5]);
        folder.fails(REPLAY, 1, "it cannot be unpacked: it is cut off");
        folder.sh(&format!("{tool} <sixway.yaml >in"));
        folder.fails(REPLAY, 1, "it is not a pcap or pcapng file");
    }
}

#[test]
fn what_a_compressed_file_may_unpack_to_is_limited() {
    const LIMIT: usize = 1 << 20;
    let folder = Folder::new();
    folder.write("header", pcap(&[]));
    // Sixteen zeros are an empty packet, which takes much more memory than that.
    for (zeros, fits) in [(LIMIT / 64, true), (LIMIT / 2, false), (LIMIT * 8, false)] {
        folder.sh(&format!("(cat header; head -c {zeros} /dev/zero) >plain"));
        for tool in ["gzip", "zstd"] {
            folder.sh(&format!("{tool} <plain >in"));
            match capture::read_within(&folder.read("in")[..], LIMIT) {
                Ok(capture) => assert!(fits && capture.records.len() == zeros / 16),
                Err(error) => assert!(!fits && matches!(error, Error::TooLarge(LIMIT)), "{error}"),
            }
        }
    }
    for tool in ["gzip", "zstd"] {
        folder.sh(&format!("{tool} <plain >in"));
        let packed = folder.read("in");
        let unpacked = capture::unpack(&packed[..4], &packed[4..], LIMIT);
        assert!(matches!(unpacked, Some(Err(Error::TooLarge(LIMIT)))), "{tool}");
    }
}
