//! Converts between offsets and positions.

/// A line and a column in characters, both from 1.
pub type Position = (u32, u32);

/// So that a look-up stays cheap in a file that is one long line.
const BYTES_BETWEEN_MARKS: usize = 256;

pub struct Lines<'a> {
    text: &'a str,
    marks: Vec<(u32, Position)>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str) -> Self {
        let (mut marks, mut start) = (Vec::new(), 0);
        for (end, line) in line_ends(text).chain([text.len()]).zip(1..) {
            let mut column = 1;
            marks.push((start as u32, (line, column)));
            while end - start > BYTES_BETWEEN_MARKS {
                let next = text.floor_char_boundary(start + BYTES_BETWEEN_MARKS);
                column += text[start..next].chars().count() as u32;
                marks.push((next as u32, (line, column)));
                start = next;
            }
            start = end;
        }
        Self { text, marks }
    }

    pub fn locate(&self, offset: u32) -> Position {
        let (start, (line, column)) = self.marks[self.marks.partition_point(|&(at, _)| at <= offset) - 1];
        let passed = &self.text[start as usize..self.text.floor_char_boundary(offset as usize)];
        (line, column + if passed.is_ascii() { passed.len() } else { passed.chars().count() } as u32)
    }

    pub fn offset(&self, position: Position) -> u32 {
        let next = self.marks.partition_point(|&(_, at)| at <= position).max(1);
        let (start, (_, column)) = self.marks[next - 1];
        let end = self.marks.get(next).map_or(self.text.len(), |&(end, _)| end as usize);
        let mut characters = self.text[start as usize..end].char_indices();
        characters
            .nth(position.1.saturating_sub(column) as usize)
            .map_or(end as u32, |(at, _)| start + at as u32)
    }
}

/// The offset after each LF, CRLF or CR.
pub fn line_ends(text: &str) -> impl Iterator<Item = usize> {
    let breaks = memchr::memchr2_iter(b'\n', b'\r', text.as_bytes());
    breaks.filter(|&at| !text[at..].starts_with("\r\n")).map(|at| at + 1)
}
