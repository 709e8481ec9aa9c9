//! Keeps the tests complete, and the documentation true to them.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use sixway_dataplane::DropReason;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files under `path` that have tests.
fn test_files(path: PathBuf) -> Vec<String> {
    if path.is_dir() {
        return fs::read_dir(path).unwrap().flat_map(|entry| test_files(entry.unwrap().path())).collect();
    }
    fs::read_to_string(path).into_iter().filter(|text| text.contains("#[test]")).collect()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').filter(|word| !word.is_empty())
}

#[test]
fn every_drop_reason_is_named_by_a_test() {
    let sources = test_files(root().join("tests/replay"));
    let code = sources.iter().flat_map(|text| text.lines()).filter_map(|line| line.split("//").next());
    let named: HashSet<_> = code.filter(|line| !line.starts_with("use ")).flat_map(words).collect();
    let untested: Vec<_> =
        DropReason::ALL.iter().filter(|reason| !named.contains(&*format!("{reason:?}"))).collect();
    assert!(untested.is_empty(), "no test names {untested:?}");
}

/// In a table whose last column is headed "test", all that stands in backquotes there is a test's name.
#[test]
fn every_test_that_the_conformance_page_names_exists() {
    let sources = test_files(root().join("tests"));
    let after_attribute = sources.iter().flat_map(|text| text.split("#[test]").skip(1));
    let tests: HashSet<_> =
        after_attribute.filter_map(|rest| words(rest.split_once("fn ")?.1).next()).collect();

    let page = fs::read_to_string(root().join("docs/conformance.md")).unwrap();
    let tables = page
        .split("\n\n")
        .filter(|block| block.lines().next().is_some_and(|head| head.ends_with("| test |")));
    let cells = tables.flat_map(str::lines).filter_map(|row| row.rsplit('|').nth(1));
    let named: Vec<_> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let missing: Vec<_> =
        named.iter().filter(|name| !tests.contains(name.rsplit("::").next().unwrap())).collect();
    assert!(!named.is_empty() && missing.is_empty(), "there is no test called {missing:?}");
}
