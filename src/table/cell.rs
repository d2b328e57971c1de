//! Telling values from words, which is how delimiters and headers are found.

use super::dates::parse_moment;
use super::number::{is_missing, looks_like_number};
use super::split::Record;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Empty, or a marker such as `n/a`.
    Missing,
    /// A number, a date or a time.
    Value,
    Words,
}

pub fn kind(cell: &[u8]) -> Kind {
    if is_missing(cell) {
        Kind::Missing
    } else if looks_like_number(cell) || parse_moment(cell).is_some() {
        Kind::Value
    } else {
        Kind::Words
    }
}

pub fn has_value(row: &Record) -> bool {
    row.cells().any(|cell| kind(cell) == Kind::Value)
}

/// A cell as a message shows it: in backticks, short, and without control characters.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String =
        text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "..." } else { "" })
}
