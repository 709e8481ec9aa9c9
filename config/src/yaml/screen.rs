//! One quick pass before the parser, which holds a whole file in memory and is quadratic in nesting.
//!
//! It enforces the limits, and masks what operators write and libyaml refuses. Masking keeps every
//! offset, so that values are then taken from the original text.

use std::collections::HashMap;
use std::net::{Ipv6Addr, SocketAddrV6};
use std::ops::Range;

use super::limits::{self, MAX_DEPTH, MAX_NODES, MAX_SCALAR_BYTES};
use super::outline::Outline;
use crate::error::{Excerpt, Mistake, SyntaxError};
use crate::lines::Lines;

const MASK: u8 = b'_';

pub struct Screened {
    pub masked: Vec<u8>,
    /// See [`Outline`].
    pub chunks: Vec<Range<usize>>,
    pub nodes: usize,
    pub has_anchors: bool,
}

pub fn screen(text: &str) -> Result<Screened, SyntaxError> {
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches(['\x1a', '\0']);
    let mut screen = Screen { text, masked: text.as_bytes().to_vec(), ..Screen::default() };
    screen.start_line();
    while screen.at < text.len() {
        let start = screen.at;
        screen.token().map_err(|mistake| mistake.at(start))?;
    }
    let Screen { masked, outline, nodes, anchors, .. } = screen;
    Ok(Screened { masked, chunks: outline.chunks(text.len()), nodes, has_anchors: !anchors.is_empty() })
}

#[derive(Default)]
struct Screen<'a> {
    text: &'a str,
    masked: Vec<u8>,
    at: usize,
    line_start: usize,
    indent: usize,
    /// Of the latest node on this line, and of the key before it.
    node_column: usize,
    key_column: Option<usize>,
    outline: Outline,
    open_brackets: usize,
    /// Block collections opened on this line, as in `- - x`.
    open_on_line: usize,
    nodes: usize,
    anchors: HashMap<&'a str, u32>,
}

impl Screen<'_> {
    fn token(&mut self) -> Result<(), Mistake> {
        let start = self.at;
        match self.byte(start) {
            b'\n' | b'\r' => {
                self.at += 1;
                self.start_line();
            }
            b' ' | b'\t' => self.blanks(),
            b'#' => {
                self.at = self.line_end(start);
                self.masked[start..self.at].fill(b' ');
            }
            b']' | b'}' => {
                self.open_brackets = self.open_brackets.saturating_sub(1);
                self.at += 1;
            }
            b',' => self.at += 1,
            b':' if self.is_value_indicator() => {
                self.key_column = (self.open_brackets == 0).then_some(self.node_column);
                self.at += 1;
            }
            _ => return self.node(),
        }
        Ok(())
    }

    fn node(&mut self) -> Result<(), Mistake> {
        let start = self.at;
        self.node_column = start - self.line_start;
        if matches!(self.byte(start), b'&' | b'*') {
            self.outline.give_up();
        }
        match self.byte(start) {
            b'[' if self.mask_socket_address() => {}
            b'[' | b'{' => {
                self.open_brackets += 1;
                self.at += 1;
            }
            b'-' | b'?' if self.is_blank(start + 1) => {
                self.open_on_line += usize::from(self.open_brackets == 0);
                self.at += 1;
            }
            b'-' if self.text[start..].starts_with("---") && self.is_blank(start + 3) => self.at += 3,
            b'&' => self.anchor()?,
            b'*' | b'!' => self.at = self.word_end(start + 1),
            quote @ (b'"' | b'\'') => self.quoted(quote),
            b'|' | b'>' if self.open_brackets == 0 => self.block_scalar(),
            _ => self.plain(),
        }
        self.nodes += 1;
        if self.open_brackets + self.open_on_line > MAX_DEPTH {
            Err(limits::too_deep())
        } else if self.nodes > MAX_NODES {
            Err(limits::too_many_nodes())
        } else if self.at - start > MAX_SCALAR_BYTES {
            Err(limits::too_long())
        } else {
            check_characters(&self.text[start..self.at])
        }
    }

    fn start_line(&mut self) {
        let first = self.find(self.at, |byte| byte != b' ');
        (self.line_start, self.indent, self.node_column) = (self.at, first - self.at, first - self.at);
        (self.open_on_line, self.key_column) = (0, None);
        let content = self.find(first, |byte| !matches!(byte, b' ' | b'\t'));
        if self.open_brackets == 0 && !matches!(self.byte(content), b'\n' | b'\r' | b'#') {
            self.outline.note_line(self.at, self.indent, &self.text[first..]);
        }
    }

    /// libyaml takes a tab for indentation even where nothing follows it.
    fn blanks(&mut self) {
        let start = self.at;
        self.at = self.find(start, |byte| !matches!(byte, b' ' | b'\t'));
        let indents = start == 0 || matches!(self.byte(start - 1), b'\n' | b'\r');
        if !indents || matches!(self.byte(self.at), b'\n' | b'\r' | b'#') {
            self.masked[start..self.at].fill(b' ');
        }
    }

    fn is_value_indicator(&self) -> bool {
        self.is_blank(self.at + 1) || self.open_brackets > 0 && self.byte(self.at + 1) != b':'
    }

    /// `serde_yaml` resolves aliases wrongly once an anchor has been redefined.
    fn anchor(&mut self) -> Result<(), Mistake> {
        let start = self.at;
        self.at = self.find(start + 1, |byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(&byte));
        let anchor = &self.text[start..self.at];
        let Some(first) = self.anchors.insert(anchor, start as u32) else { return Ok(()) };
        let line = Lines::new(self.text).locate(first).0;
        let problem = format!("the anchor `{}` is already defined (line {line})", Excerpt(anchor));
        Err(Mistake::new(problem, "give each anchor a name of its own"))
    }

    fn quoted(&mut self, quote: u8) {
        let mut at = self.at + 1;
        while at < self.text.len() && self.byte(at) != quote {
            at += if quote == b'"' && self.byte(at) == b'\\' { 2 } else { 1 };
        }
        self.at = (at + 1).min(self.text.len());
    }

    fn block_scalar(&mut self) {
        self.at = self.line_end(self.at);
        while self.at < self.text.len() {
            let content = self.find(self.at + 1, |byte| byte != b' ');
            if content - (self.at + 1) <= self.indent && !self.is_blank(content) {
                break;
            }
            self.at = self.line_end(content);
        }
    }

    /// Masks the colons at either end of an IPv6 address, which YAML would take for a key's.
    fn plain(&mut self) {
        let start = self.at;
        let word = &self.text[start..self.word_end(start)];
        if word.starts_with("::") {
            self.masked[start..start + 2].fill(MASK);
        }
        if word.ends_with("::") && word.parse::<Ipv6Addr>().is_ok() {
            self.masked[start + word.len() - 1] = MASK;
        }
        self.at += 1;
        loop {
            while !self.ends_plain(self.at) {
                self.at += 1;
            }
            let Some(next) = self.continuation() else { break };
            self.at = next + 1;
        }
    }

    /// A key's plain value goes on in the lines that are indented further than the key, whatever they begin with.
    fn continuation(&self) -> Option<usize> {
        let key_column = self.key_column.filter(|_| matches!(self.byte(self.at), b'\n' | b'\r'))?;
        let next = self.find(self.at, |byte| !matches!(byte, b' ' | b'\n' | b'\r'));
        let indent = self.masked[..next].iter().rev().take_while(|&&byte| byte == b' ').count();
        (indent > key_column && !matches!(self.byte(next), b'\n' | b'\t' | b'#')).then_some(next)
    }

    fn ends_plain(&self, at: usize) -> bool {
        match self.byte(at) {
            b'\n' | b'\r' => true,
            b':' => self.is_blank(at + 1),
            b' ' | b'\t' => matches!(self.byte(at + 1), b'#' | b'\n' | b'\r'),
            b',' | b'[' | b']' | b'{' | b'}' => self.open_brackets > 0,
            _ => false,
        }
    }

    /// `[::1]:9641` is no list.
    fn mask_socket_address(&mut self) -> bool {
        let close = self.word_end(self.at + 1);
        if !self.text.as_bytes()[close..].starts_with(b"]:") {
            return false;
        }
        let end = self.word_end(close + 1);
        let is_address = self.text[self.at..end].parse::<SocketAddrV6>().is_ok();
        if is_address {
            self.masked[self.at..end].fill(MASK);
            self.at = end;
        }
        is_address
    }

    /// The text ends as if with a line break.
    fn byte(&self, at: usize) -> u8 {
        self.masked.get(at).copied().unwrap_or(b'\n')
    }

    fn is_blank(&self, at: usize) -> bool {
        self.byte(at).is_ascii_whitespace()
    }

    fn find(&self, from: usize, is_wanted: impl Fn(u8) -> bool) -> usize {
        (from..self.text.len()).find(|&at| is_wanted(self.byte(at))).unwrap_or(self.text.len())
    }

    fn word_end(&self, from: usize) -> usize {
        self.find(from, ends_word)
    }

    fn line_end(&self, from: usize) -> usize {
        self.find(from, |byte| matches!(byte, b'\n' | b'\r'))
    }
}

pub fn ends_word(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r' | b',' | b'[' | b']' | b'{' | b'}')
}

fn check_characters(token: &str) -> Result<(), Mistake> {
    if token.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
        return Ok(());
    }
    // libyaml breaks lines at U+2028 and U+2029, and editors do not.
    let is_unfit = |character: char| {
        character.is_control() && !matches!(character, '\t' | '\n' | '\r')
            || matches!(character, '\u{2028}' | '\u{2029}' | '\u{fffd}'..='\u{ffff}')
    };
    let (fault, help) = match token.chars().find(|&character| is_unfit(character)) {
        None => return Ok(()),
        Some(char::REPLACEMENT_CHARACTER) => {
            ("is not valid UTF-8", "save the file as UTF-8; a legacy code page may be used only in comments")
        }
        Some(_) => ("has a control character", "remove it, and check that this is a text file"),
    };
    Err(Mistake::new(format!("`{}` {fault}", Excerpt(token)), help))
}
