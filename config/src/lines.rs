//! Converts between offsets and positions.

/// A line and a column in characters, both from 1.
pub type Position = (u32, u32);

/// So that a look-up stays cheap in a file that is one long line.
const COLUMNS_BETWEEN_MARKS: u32 = 256;

pub struct Lines<'a> {
    text: &'a str,
    marks: Vec<(u32, Position)>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        let mut lines = Self { text, marks: Vec::new() };
        let marks = lines.walk((0, (1, 1))).filter(|(_, (_, column))| column % COLUMNS_BETWEEN_MARKS == 1);
        lines.marks = marks.collect();
        lines
    }

    pub fn locate(&self, offset: u32) -> Position {
        self.last_where(|&(at, _)| at <= offset).1
    }

    pub fn offset(&self, position: Position) -> u32 {
        self.last_where(|&(_, at)| at <= position).0
    }

    fn last_where(&self, is_reached: impl Fn(&(u32, Position)) -> bool) -> (u32, Position) {
        let mark = self.marks[self.marks.partition_point(&is_reached).saturating_sub(1)];
        self.walk(mark).take_while(is_reached).last().unwrap_or(mark)
    }

    /// Each character from `start` on, and then the end of the text.
    fn walk(&self, start: (u32, Position)) -> impl Iterator<Item = (u32, Position)> + use<'a> {
        let mut rest = self.text[start.0 as usize..].chars();
        std::iter::successors(Some(start), move |&(offset, (line, column))| {
            let character = rest.next()?;
            let ends_line = character == '\n' || character == '\r' && !rest.as_str().starts_with('\n');
            let position = if ends_line { (line + 1, 1) } else { (line, column + 1) };
            Some((offset + character.len_utf8() as u32, position))
        })
    }
}
