//! The text of one file. Each tunnel is one line, so that it can be changed without parsing the others.

use std::ops::Range;

use serde_json::{Map, Value as Data};

use super::flow;
use crate::error::FileId;
use crate::lines::Position;
use crate::yaml::{Entry, Node, Source, Value};

const HEADER: &str = "\
# Written by `sixway tunnel`. After an edit by hand, run `sixway reload`.
version: 1
tunnels:
";
const HEADER_LINES: u32 = 3;
const HAS_LOADED: &str = "this text has been loaded";

pub struct TunnelFile {
    text: String,
    nodes: usize,
    /// Its tunnels are no longer on the lines where they were read.
    is_rewritten: bool,
}

impl Default for TunnelFile {
    fn default() -> Self {
        Self { text: HEADER.to_owned(), nodes: count_nodes(HEADER), is_rewritten: false }
    }
}

impl TunnelFile {
    /// `text` has loaded, with so many tunnels and nodes. One that was edited into another form is written anew.
    pub fn parse(text: String, tunnels: usize, nodes: usize, has_anchors: bool) -> Self {
        let is_entry = |line: &str| line.starts_with("  \"") && line.ends_with("}\n") && !line.contains('\r');
        let count = |body: &str| {
            body.split_inclusive('\n').try_fold(0, |count, line| is_entry(line).then_some(count + 1))
        };
        if !has_anchors && text.strip_prefix(HEADER).and_then(count) == Some(tunnels) {
            return Self { text, nodes, is_rewritten: false };
        }
        let source = Source::new(FileId::COMMAND, text).expect(HAS_LOADED);
        let mut text = HEADER.to_owned();
        let mut write = |tunnels: &Node| {
            text.extend(
                entries(tunnels)
                    .iter()
                    .map(|it| flow::tunnel_line(it.key.text().trim(), &flow::members_of(&it.value))),
            );
        };
        let top = source.document().expect(HAS_LOADED);
        entries(&top.root)
            .iter()
            .filter(|entry| entry.key.text() == "tunnels")
            .for_each(|entry| write(&entry.value));
        source.chunks().for_each(|chunk| write(&chunk.expect(HAS_LOADED).root));
        Self { nodes: count_nodes(&text), text, is_rewritten: true }
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// True once.
    pub fn take_is_rewritten(&mut self) -> bool {
        std::mem::take(&mut self.is_rewritten)
    }

    pub fn line(&self, position: usize) -> &str {
        &self.text[self.range(position)]
    }

    /// `None` removes it. One past the last adds one.
    pub fn set_line(&mut self, position: usize, line: Option<&str>) {
        let (range, line) = (self.range(position), line.unwrap_or_default());
        self.nodes = (self.nodes + count_nodes(line)).saturating_sub(count_nodes(&self.text[range.clone()]));
        self.text.replace_range(range, line);
    }

    fn range(&self, position: usize) -> Range<usize> {
        let ends = memchr::memchr_iter(b'\n', self.text.as_bytes()).map(|at| at + 1);
        let mut ends = ends.skip(HEADER_LINES as usize - 1 + position);
        let start = ends.next().expect("the lines before it are there");
        start..ends.next().unwrap_or(start)
    }
}

/// Of the name of the tunnel at this position.
pub fn position_of(position: usize) -> Position {
    (HEADER_LINES + 1 + position as u32, 3)
}

/// The keys that a tunnel's line has.
pub fn settings_in(line: &str) -> Map<String, Data> {
    let source = Source::new(FileId::COMMAND, line.to_owned()).expect(HAS_LOADED);
    entries(&source.document().expect(HAS_LOADED).root)
        .first()
        .map(|it| flow::members_of(&it.value))
        .unwrap_or_default()
}

fn entries<'n, 'a>(node: &'n Node<'a>) -> &'n [Entry<'a>] {
    if let Value::Map(entries) = &node.value { entries } else { &[] }
}

fn count_nodes(text: &str) -> usize {
    Source::new(FileId::COMMAND, text.to_owned()).map_or(0, |source| source.nodes())
}
