//! Finds where a long `tunnels` block can be cut into chunks that parse alone. The parser takes some
//! fifteen times the memory of its text, and is much quicker on a chunk that fits the CPU's cache.

use std::ops::Range;

const CHUNK_BYTES: usize = 32 << 10;

#[derive(Default)]
pub struct Outline {
    state: State,
    /// Where each chunk begins, and at last where the block ends.
    cuts: Vec<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Before,
    /// With the indentation of its entries, once the first has come.
    Inside(Option<usize>),
    After,
}

impl Outline {
    /// For each line that begins outside of any brackets or scalar, and has more than a comment. `text` is
    /// from its first token on.
    pub fn note_line(&mut self, start: usize, indent: usize, text: &str) {
        match self.state {
            State::Before if indent == 0 && is_tunnels_key(text) => self.state = State::Inside(None),
            State::Before | State::After => {}
            State::Inside(_) if indent == 0 => self.end(start),
            State::Inside(Some(entries)) if indent > entries => {}
            State::Inside(Some(entries)) if indent < entries => self.give_up(),
            State::Inside(_) if text.starts_with(['-', '[', '{', '<', '!']) => self.give_up(),
            State::Inside(_) => {
                self.state = State::Inside(Some(indent));
                // A colon there gives the value of the key above.
                if !text.starts_with(':') && self.cuts.last().is_none_or(|last| start - last >= CHUNK_BYTES) {
                    self.cuts.push(start);
                }
            }
        }
    }

    /// An anchor or an alias may tie a chunk to any other part of the text.
    pub fn give_up(&mut self) {
        if let State::Inside(_) = self.state {
            (self.state, self.cuts) = (State::After, Vec::new());
        }
    }

    /// None unless there are several.
    pub fn chunks(mut self, text_len: usize) -> Vec<Range<usize>> {
        self.end(text_len);
        let chunks = self.cuts.windows(2).map(|cuts| cuts[0]..cuts[1]);
        if chunks.len() > 1 { chunks.collect() } else { Vec::new() }
    }

    fn end(&mut self, at: usize) {
        if let State::Inside(_) = self.state {
            self.cuts.push(at);
            self.state = State::After;
        }
    }
}

fn is_tunnels_key(line: &str) -> bool {
    let rest = line.strip_prefix("tunnels:").filter(|rest| rest.starts_with(char::is_whitespace));
    rest.is_some_and(|rest| rest.trim_start_matches([' ', '\t']).starts_with(['\n', '\r', '#']))
}
