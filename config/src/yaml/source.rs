//! A file's text, and the documents that it is parsed into.

use std::ops::Range;

use super::parser;
use super::screen::{self, Screened};
use super::tree::Node;
use crate::error::{FileId, Location, Mistake, Site, SyntaxError};
use crate::lines::{self, Lines};

pub struct Source {
    file: FileId,
    text: String,
    screened: Screened,
    /// If there are chunks: the text and its mask with empty lines in their place.
    rest: Option<(String, Vec<u8>)>,
    /// Each with how many lines come before it.
    chunks: Vec<(Range<usize>, u32)>,
}

/// A whole file but for its chunks, or else a chunk, which is a part of the mapping under `tunnels`.
pub struct Document<'a> {
    pub root: Node<'a>,
    /// Of its root.
    pub key_path: &'static str,
    /// What aliases have made of it counts too.
    pub nodes: usize,
    file: FileId,
    lines: Lines<'a>,
    lines_before: u32,
}

impl Source {
    pub fn new(file: FileId, text: String) -> Result<Self, (Site, Mistake)> {
        let mut screened =
            screen::screen(&text).map_err(|error| place(error, file, &Lines::new(&text), 0))?;
        let (mut chunks, mut rest) = (Vec::new(), None);
        if let [first, .., last] = &screened.chunks[..] {
            let count = |range: Range<usize>| lines::line_ends(&text[range]).count() as u32;
            let (start, end) = (first.start, last.end);
            let mut lines = count(0..start);
            for chunk in std::mem::take(&mut screened.chunks) {
                chunks.push((chunk.clone(), lines));
                lines += count(chunk);
            }
            // An LF would make one line break with a CR before it.
            let gap = "\r".repeat((lines - chunks[0].1) as usize);
            let masked = [&screened.masked[..start], gap.as_bytes(), &screened.masked[end..]].concat();
            rest = Some(([&text[..start], &gap, &text[end..]].concat(), masked));
        }
        Ok(Self { file, text, screened, rest, chunks })
    }

    pub fn nodes(&self) -> usize {
        self.screened.nodes
    }

    pub fn has_anchors(&self) -> bool {
        self.screened.has_anchors
    }

    pub fn document(&self) -> Result<Document<'_>, (Site, Mistake)> {
        match &self.rest {
            Some((text, masked)) => Document::parse(text, masked, self.file, 0, ""),
            None => Document::parse(&self.text, &self.screened.masked, self.file, 0, ""),
        }
    }

    pub fn chunks(&self) -> impl ExactSizeIterator<Item = Result<Document<'_>, (Site, Mistake)>> {
        self.chunks.iter().map(|(range, lines_before)| {
            let (text, masked) = (&self.text[range.clone()], &self.screened.masked[range.clone()]);
            Document::parse(text, masked, self.file, *lines_before, "tunnels")
        })
    }

    /// The text that [`Self::document`] parses.
    pub fn text(&self) -> &str {
        self.rest.as_ref().map_or(&self.text, |(text, _)| text)
    }
}

impl<'a> Document<'a> {
    fn parse(
        text: &'a str,
        masked: &[u8],
        file: FileId,
        lines_before: u32,
        key_path: &'static str,
    ) -> Result<Self, (Site, Mistake)> {
        let lines = Lines::new(text);
        match parser::parse(text, masked, &lines, lines_before) {
            Ok((root, nodes)) => Ok(Self { root, key_path, nodes, file, lines, lines_before }),
            Err(error) => Err(place(error, file, &lines, lines_before)),
        }
    }

    pub fn locate(&self, offset: u32) -> Location {
        let (line, column) = self.lines.locate(offset);
        Location { file: self.file, line: self.lines_before + line, column }
    }
}

fn place(
    SyntaxError { offset, mistake }: SyntaxError,
    file: FileId,
    lines: &Lines,
    lines_before: u32,
) -> (Site, Mistake) {
    let (line, column) = lines.locate(offset);
    (
        Site { location: Location { file, line: lines_before + line, column }, key_path: String::new() },
        mistake,
    )
}
