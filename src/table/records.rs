//! The bare rows of a file, streamed, with no thought of a header.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{Cursor, Read};
use std::path::Path;

use super::cell::quoted;
use super::column::Column;
use super::number::{Notation, Parsed, is_missing};
use super::options::Options;
use super::split::{Record, Split, split};
use super::text::{self, SNIFFED_BYTES, Source, Stream};
use super::{delimiter, monitor, units, workbook};
use crate::error::{Error, Result};

/// The longest row, bytes.
const MAX_ROW_BYTES: usize = 1 << 20;
/// How many rows are read ahead, to find the header and the spelling of numbers and dates.
const HEAD_ROWS: usize = 500;
const HEAD_BYTES: u64 = 2 << 20;

/// Every row of a file that is not blank.
pub struct Records {
    pub(super) context: Context,
    pub(super) delimiter: u8,
    pub(super) is_workbook: bool,
    /// Rows that were read ahead and not yet given out.
    pub(super) head: VecDeque<Record>,
    /// Each of them as it is written, at first.
    pub(super) head_text: Vec<String>,
    pub(super) current: Record,
    /// What the user should know about how the file was read.
    pub(super) notes: Vec<String>,
    stream: Stream,
    buffer: Vec<u8>,
    /// Where the next row begins in `buffer`.
    start: usize,
    exhausted: bool,
    next_line: usize,
    pub(super) bytes_used: u64,
}

/// What a row needs to know of its file.
#[derive(Clone)]
pub(super) struct Context {
    pub source: Source,
    pub options: Options,
    pub notation: Notation,
}

impl Records {
    pub fn from_source(source: Source, options: &Options) -> Result<Self> {
        let path = source.path();
        let (start, rest) = source.open()?;
        let is_workbook = start.starts_with(b"PK\x03\x04");
        let (stream, note): (Stream, _) = if is_workbook {
            let bytes = text::read_at_most(path, start, rest, workbook::MAX_WORKBOOK_BYTES)?;
            let sheet = workbook::read(path, bytes, options)?;
            (Box::new(Cursor::new(sheet.text)), sheet.note)
        } else {
            (text::as_utf8(path, start, rest)?, None)
        };
        let notation = Notation::sniff(std::iter::empty(), b',');
        let mut records = Self {
            context: Context { source, options: options.clone(), notation },
            delimiter: b',',
            is_workbook,
            head: VecDeque::new(),
            head_text: Vec::new(),
            current: Record::default(),
            notes: note.into_iter().collect(),
            stream,
            buffer: Vec::new(),
            start: 0,
            exhausted: false,
            next_line: 1,
            bytes_used: 0,
        };
        records.refill()?;
        if let Some(delimiter) = monitor::delimiter(&records.buffer).filter(|_| !is_workbook) {
            let raw = Cursor::new(std::mem::take(&mut records.buffer)).chain(records.stream);
            records.stream = monitor::with_stamps_as_cells(Box::new(raw), delimiter);
            records.delimiter = delimiter;
            records.refill()?;
        } else if !is_workbook {
            records.delimiter = delimiter::sniff(&records.buffer, records.exhausted);
        }
        while records.head.len() < HEAD_ROWS && records.bytes_used < HEAD_BYTES && records.read()? {
            records.head.push_back(records.current.clone());
            let read = records.buffer[..records.start].trim_ascii_end();
            let line = read.rsplit(|byte| b"\r\n".contains(byte)).next().unwrap_or(read);
            records.head_text.push(String::from_utf8_lossy(line).into_owned());
        }
        if records.head.is_empty() {
            return Err(records.error("is empty").cure("export the data again"));
        }
        records.sniff_notation();
        Ok(records)
    }

    /// Settles the decimal mark from the rows that are still ahead.
    pub(super) fn sniff_notation(&mut self) {
        let notation = match self.context.options.decimal {
            Some(mark) => Notation::of(mark),
            None => Notation::sniff(self.head.iter().flat_map(Record::cells), self.delimiter),
        };
        self.context.notation =
            if self.is_workbook { notation.with_decimal_point() } else { notation };
    }

    pub fn path(&self) -> &Path {
        self.context.source.path()
    }

    /// An error about the whole file.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        Error::input(cause).at(self.path().display())
    }

    /// The rows that come next, without using them up: at first, up to 500.
    pub fn peek(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.head.iter().map(|record| Row { record, context: &self.context })
    }

    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        Ok(self.advance()?.then(|| self.row()))
    }

    #[inline]
    pub(super) fn row(&self) -> Row<'_> {
        Row { record: &self.current, context: &self.context }
    }

    /// Makes the next row the current one; false at the end of the file.
    #[inline]
    pub(super) fn advance(&mut self) -> Result<bool> {
        match self.head.pop_front() {
            Some(record) => self.current = record,
            None => return self.read(),
        }
        Ok(true)
    }

    #[inline]
    fn read(&mut self) -> Result<bool> {
        loop {
            let text = &self.buffer[self.start..];
            if text.is_empty() && self.exhausted {
                return Ok(false);
            }
            match split(text, self.exhausted, self.delimiter, &mut self.current) {
                Split::Row { bytes, lines } => {
                    self.current.line = self.next_line;
                    self.start += bytes;
                    self.bytes_used += bytes as u64;
                    self.next_line += lines;
                    if !self.current.is_blank() {
                        return Ok(true);
                    }
                }
                Split::Incomplete if text.len() <= MAX_ROW_BYTES => self.refill()?,
                Split::Incomplete => {
                    return Err(Error::input("the row is longer than the limit of 1 MB")
                        .at_line(self.path(), self.next_line)
                        .cure("check that this is a table, and that its quotes are closed"));
                }
                Split::StrayQuote => {
                    return Err(Error::input("a quote opens here and is not closed in its cell")
                        .at_line(self.path(), self.next_line)
                        .cure("close the quote or remove it"));
                }
            }
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.buffer.drain(..self.start);
        self.start = 0;
        let read = self.stream.by_ref().take(SNIFFED_BYTES as u64).read_to_end(&mut self.buffer);
        let count = read.map_err(|error| Error::unreadable(self.path(), &error))?;
        self.exhausted = count < SNIFFED_BYTES;
        Ok(())
    }
}

/// One row. Cells are counted from 0, and are empty past its end.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub(super) record: &'a Record,
    pub(super) context: &'a Context,
}

impl<'a> Row<'a> {
    /// Its line in the file, or its row in the sheet, counted from 1.
    pub fn line(self) -> usize {
        self.record.line
    }

    /// The count of cells up to the last that is not empty.
    pub fn width(self) -> usize {
        self.record.used()
    }

    pub fn text(self, index: usize) -> Cow<'a, str> {
        self.record.text(index)
    }

    /// An error at this row's line.
    pub fn error(self, cause: impl Into<String>) -> Error {
        Error::input(cause).at_line(self.context.source.path(), self.line())
    }

    /// The value in `column`'s wanted unit; `None` for an empty cell, NaN, `n/a` and the like.
    #[inline(always)]
    pub fn number(self, column: &Column) -> Result<Option<f64>> {
        match self.context.notation.plain(self.record.cell(column.index)) {
            Some(value) => Ok(Some(column.conversion.apply(value))),
            None => self.unusual_number(column),
        }
    }

    /// As [`Row::number`], for a cell that must have a value.
    #[inline(always)]
    pub fn required(self, column: &Column) -> Result<f64> {
        self.number(column)?.ok_or_else(|| {
            self.error(format!("{} has no value", column.label()))
                .cure("fill it in, or remove the row")
        })
    }

    /// The number in the cell at `index`, unconverted.
    pub fn number_at(self, index: usize) -> Result<Option<f64>> {
        self.number(&Column::bare(index))
    }

    #[cold]
    fn unusual_number(self, column: &Column) -> Result<Option<f64>> {
        let fault = |what: &str| {
            self.error(format!("{} in {} {what}", quoted(&self.text(column.index)), column.label()))
        };
        match self.context.notation.parse(self.record.cell(column.index)) {
            Parsed::Number(value, "") => Ok(Some(column.conversion.apply(value))),
            Parsed::Number(value, unit) => match units::lookup(unit) {
                Some(own) if own.unit == column.conversion.unit && own.scale.is_finite() => {
                    Ok(Some(own.apply(value)))
                }
                _ => Err(fault("has a unit that does not fit").cure("write the number alone")),
            },
            Parsed::Missing => Ok(None),
            Parsed::Ambiguous => {
                let [point, comma] =
                    ["point", "comma"].map(|mark| self.context.options.spell("decimal", mark));
                Err(fault("may be a fraction or a number of thousands")
                    .cure(format!("say which mark is the decimal one: {point} or {comma}")))
            }
            Parsed::Other => Err(fault("is not a number")
                .cure("write a finite number such as -12.5, or leave the cell empty")),
        }
    }
}

/// Whether the row is a `#` comment or a code fence.
pub(super) fn is_remark(record: &Record) -> bool {
    let first = record.cell(0);
    (first.starts_with(b"#") && !is_missing(first)) || first.starts_with(b"```")
}
