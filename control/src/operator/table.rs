//! Rows as an aligned table or as JSON, written one at a time so that a million take no more memory than one.

use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use crate::printable::{indented_json, json, printable};

pub enum Column {
    Text(&'static str),
    Number(&'static str),
}

pub trait Row: Serialize {
    const COLUMNS: &[Column];

    fn cells(&self) -> Vec<String>;
}

/// The cells of a row, from anything that can be displayed.
macro_rules! cells {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(super) use cells;

pub fn write<R: Row>(
    out: &mut impl Write,
    json: bool,
    rows: impl Iterator<Item = R> + Clone,
) -> io::Result<()> {
    if json { write_array(out, rows) } else { write_table(out, rows) }
}

pub fn write_object(out: &mut impl Write, object: &impl Serialize) -> io::Result<()> {
    writeln!(out, "{}", indented_json(object))
}

fn write_array(out: &mut impl Write, rows: impl Iterator<Item = impl Serialize>) -> io::Result<()> {
    write!(out, "[")?;
    for (index, row) in rows.enumerate() {
        write!(out, "{}\n  {}", if index == 0 { "" } else { "," }, json(&row))?;
    }
    writeln!(out, "\n]")
}

/// Goes through the rows twice: first for the widths.
pub fn write_table<R: Row>(out: &mut impl Write, rows: impl Iterator<Item = R> + Clone) -> io::Result<()> {
    let titles = R::COLUMNS.iter().map(|(Column::Text(title) | Column::Number(title))| title.to_string());
    let lines = std::iter::once(Vec::from_iter(titles))
        .chain(rows.map(|row| row.cells().into_iter().map(|cell| printable(&cell).into_owned()).collect()));
    let mut widths = vec![0; R::COLUMNS.len()];
    for cells in lines.clone() {
        widths.iter_mut().zip(cells).for_each(|(width, cell)| *width = cell.width().max(*width));
    }
    for cells in lines {
        let padded = cells.iter().zip(&widths).zip(R::COLUMNS).map(|((cell, width), column)| {
            let padding = " ".repeat(width.saturating_sub(cell.width()));
            if matches!(column, Column::Number(_)) { padding + cell } else { format!("{cell}{padding}") }
        });
        writeln!(out, "{}", Vec::from_iter(padded).join("  ").trim_end())?;
    }
    Ok(())
}

/// One line for each name and value, with the values aligned.
pub fn write_fields(out: &mut impl Write, fields: &[(&str, String)]) -> io::Result<()> {
    let width = fields.iter().map(|(name, _)| name.len()).max().unwrap_or(0);
    fields.iter().try_for_each(|(name, value)| writeln!(out, "{name:width$}  {}", printable(value)))
}

pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}

pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    or_dash((!items.is_empty()).then(|| items.join(",")))
}

/// The two largest units, as in `59m58s` or `3d04h`.
pub fn span(seconds: u64) -> String {
    let (minutes, hours, days) = (seconds / 60, seconds / 3600, seconds / 86_400);
    match seconds {
        ..60 => format!("{seconds}s"),
        60..3600 => format!("{minutes}m{:02}s", seconds % 60),
        3600..86_400 => format!("{hours}h{:02}m", minutes % 60),
        _ => format!("{days}d{:02}h", hours % 24),
    }
}

/// Rounded up, so that what has yet to end never shows as 0.
pub fn seconds_left(left: Duration) -> u64 {
    left.as_secs_f64().ceil() as u64
}

pub fn up_or_down(is_up: bool) -> &'static str {
    if is_up { "up" } else { "down" }
}
