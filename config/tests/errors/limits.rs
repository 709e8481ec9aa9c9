//! Both sides of each count, and files made to exhaust the loader.

use proptest::prelude::*;
use sixway_config::{MAX_NEXT_HOPS, MAX_PORTS, MAX_WORKERS};

use crate::{PORTS, accept, refuse};

fn repeat(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(line).collect()
}

#[test]
fn counts() {
    let vlans = |count: usize| repeat(count - 3, |id| format!("  v{id}: {{parent: wan, vlan: {id}}}\n"));
    let upstream =
        "tunnels: {t: {local: 10.0.0.1, remote: 10.0.0.2}}\nnd-proxy: {p: {upstream: t, downstream: lan}}";
    let route = |n| format!("- {{to: 3fff:{n:x}::/32, via: 2001:db8::1:{n:x}}}\n");
    let cases: [(usize, &dyn Fn(usize) -> String); _] = [
        (MAX_PORTS, &vlans),
        (MAX_PORTS, &|count| vlans(count - 1) + upstream),
        (MAX_WORKERS, &|count| {
            format!("dataplane: {{cores: [{}]}}", repeat(count, |core| format!("{core},")))
        }),
        (MAX_NEXT_HOPS, &|count| format!("routes:\n{}", repeat(count, route))),
        (16, &|count| {
            format!("tunnel-defaults: {{addresses: [{}]}}", repeat(count, |n| format!("fe80::{n}/64,")))
        }),
    ];
    for (limit, rest) in cases {
        accept(format!("{PORTS}{}", rest(limit)));
        let message = refuse(format!("{PORTS}{}", rest(limit + 1)));
        assert!(message.contains("one too many") && message.contains(&limit.to_string()), "{message}");
    }
}

#[test]
fn only_the_first_mistakes_are_shown() {
    let message = refuse(format!("{PORTS}{}", repeat(130, |n| format!("key{n}:\n"))));
    assert_eq!(message.matches("help:").count(), 100);
    assert!(message.contains("\"key100\"") && message.ends_with("error: f.yaml: 30 more not shown"));
}

#[test]
fn exhausting_files() {
    let laughs = repeat(25, |n| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9)));
    let wide = format!("a: &a [{}]\nb: [{}]", "x,".repeat(5000), "*a,".repeat(5000));
    let cases = [
        ("[".repeat(1 << 20), "nested more than 32"),
        ("[\"]\", ".repeat(1 << 18), "nested more than 32"),
        ("- ".repeat(1 << 20), "nested more than 32"),
        (repeat(200, |depth| format!("{}a:\n", " ".repeat(depth))), "nested more than 32"),
        ("a: &a [*a]".to_owned(), "nested more than 32"),
        (format!("a0: &a0 x\n{laughs}"), "aliases expand"),
        (wide, "aliases expand"),
        (format!("a: {}", "x".repeat(4097)), "longer than 4096"),
    ];
    for (file, expected) in cases {
        let message = refuse(file);
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn an_oversized_file_is_not_read() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((512 << 20) + 1).unwrap();
    assert!(sixway_config::load(file.path()).unwrap_err().to_string().contains("larger than 512 MiB"));
}

proptest! {
    #[test]
    fn a_damaged_file_loads_or_gets_a_printable_message(
        edits in prop::collection::vec(
            (any::<prop::sample::Index>(), 0..8usize, r#"[\[\]{}:,&*!|>'"\\#?a1 \t\r\né\x1b-]{0,4}"#),
            1..4,
        ),
    ) {
        let mut file = include_bytes!("../formats/version-1.yaml").to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(file.len() - removed);
            file.splice(start..start + removed, inserted.bytes());
        }
        if let Err(error) = sixway_config::parse("f.yaml", &file) {
            for line in error.to_string().split('\n') {
                prop_assert!(line.starts_with("error: f.yaml:") || line.starts_with("  help: "), "{line}");
                prop_assert!(!line.contains(char::is_control), "{line:?}");
            }
        }
    }
}
