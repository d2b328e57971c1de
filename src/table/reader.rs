//! A table: names, units, and the rows of data below them.

use std::mem;
use std::path::Path;

use super::cell::{Kind, has_value, kind, quoted};
use super::layout::{self, Layout};
use super::options::Options;
use super::records::{Records, Row, is_remark};
use super::split::{Record, SPACES};
use super::text::Source;
use crate::error::{Error, Result};

/// Skipped rows are named one by one up to this many notes.
const MAX_NOTES: usize = 6;

/// A table being read from top to bottom.
pub struct Table {
    pub(super) records: Records,
    /// Empty where there is no header.
    pub(super) names: Vec<String>,
    pub(super) units: Vec<String>,
    preamble: Vec<Record>,
    pub(super) header: Option<usize>,
    /// A row with fewer cells has lost some, so the rest may be in the wrong columns.
    fewest_cells: usize,
    most_cells: usize,
    /// The rows of words that were passed over and not yet taken, where blocks are allowed.
    titles: Option<Vec<Record>>,
    /// The line of the last row of data, where blocks are allowed.
    last_line: usize,
    /// Whether rows of data begin with a number or a time.
    begins_with_value: bool,
}

impl Table {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        Self::from_source(Source::file(path), options)
    }

    pub fn from_source(source: Source, options: &Options) -> Result<Self> {
        Self::from_records(Records::from_source(source, options)?)
    }

    /// The table in `records`, of which no row has been taken yet.
    pub fn from_records(mut records: Records) -> Result<Self> {
        let lines = mem::take(&mut records.head_text);
        let layout = layout::find(records.head.make_contiguous(), &lines, records.delimiter);
        Self::with_layout(records, layout)
    }

    /// The same for a format without names, whose rows of `width` cells follow `skipped` others.
    pub fn without_header(records: Records, skipped: usize, width: usize) -> Result<Self> {
        let first_data = skipped.min(records.head.len());
        let layout = Layout { first_data, value_width: width, ..Layout::default() };
        // The format fixes the units, whatever its comments say.
        Ok(Self { preamble: Vec::new(), ..Self::with_layout(records, layout)? })
    }

    fn with_layout(mut records: Records, layout: Layout) -> Result<Self> {
        let preamble: Vec<Record> = records.head.drain(..layout.first_data).collect();
        if records.head.is_empty() {
            return Err(records.error("has no rows of data").cure("export the data again"));
        }
        records.sniff_notation();
        let data = || records.head.iter().filter(|row| !is_remark(row));
        let short_rows =
            data().filter(|row| row.len() < layout.value_width && has_value(row)).count();
        // Some programs, and all workbooks, leave out a row's empty last cells.
        let is_ragged = records.is_workbook || (short_rows > 1 && records.delimiter != SPACES);
        let most_cells = match layout.header {
            _ if records.is_workbook => usize::MAX,
            Some(_) if layout.names.len() >= layout.value_width => layout.names.len(),
            _ => data().map(Record::len).max().unwrap_or(0),
        };
        if (1..layout.value_width).contains(&layout.names.len()) {
            let (named, all) = (layout.names.len(), layout.value_width);
            let note = format!(
                "the header is short, and is taken to name the first {named} of {all} columns"
            );
            records.notes.push(note);
        }
        let begins_with_value = data().next().is_some_and(|row| kind(row.cell(0)) == Kind::Value);
        Ok(Self {
            names: layout.names,
            units: layout.units,
            preamble,
            header: layout.header,
            fewest_cells: if is_ragged { 0 } else { layout.value_width },
            most_cells,
            titles: None,
            last_line: usize::MAX,
            begins_with_value,
            records,
        })
    }

    /// For a file of several blocks: titles, settings and new headers between rows of data are no
    /// fault. Call [`Table::take_titles`] after each row.
    pub fn allow_titles(&mut self) {
        self.titles = Some(Vec::new());
    }

    /// The text of the rows of words since the last call. One that `is_header` gives the columns
    /// their names from now on; the second value says whether one did.
    pub fn take_titles(&mut self, is_header: impl Fn(&Self) -> bool) -> (Vec<String>, bool) {
        let rows = self.titles.as_mut().map(mem::take).unwrap_or_default();
        self.last_line = self.row().line();
        let (mut titles, mut is_renamed) = (Vec::new(), false);
        let has_remarked_header = self.header.is_some_and(|at| is_remark(&self.preamble[at]));
        for row in &rows {
            let cells = layout::texts(row);
            titles.push(cells.join(" "));
            if row.used() < self.fewest_cells.max(2)
                || has_value(row)
                || (is_remark(row) && !has_remarked_header)
            {
                continue;
            } else if cells == self.names {
                is_renamed = true;
            } else if is_renamed && layout::is_units(row) {
                self.units = cells;
            } else {
                let before = (mem::replace(&mut self.names, cells), mem::take(&mut self.units));
                match is_header(self) {
                    true => is_renamed = true,
                    false => (self.names, self.units) = before,
                }
            }
        }
        (titles, is_renamed)
    }

    /// The row that [`Table::next_row`] gave last.
    pub fn row(&self) -> Row<'_> {
        self.records.row()
    }

    pub fn path(&self) -> &Path {
        self.records.path()
    }

    /// An error about the whole table.
    pub fn error(&self, cause: impl Into<String>) -> Error {
        self.records.error(cause)
    }

    /// An error at the header's line, if there is one.
    pub(super) fn header_error(&self, cause: impl Into<String>) -> Error {
        match self.header {
            Some(row) => Error::input(cause).at_line(self.path(), self.preamble[row].line),
            None => self.error(cause),
        }
    }

    /// The names of the columns as they are written; none where the file has no header.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The count of columns.
    pub fn width(&self) -> usize {
        self.peek().map(Row::width).max().unwrap_or(0).max(self.names.len())
    }

    /// Every row above the data: titles, settings, the header and the units.
    pub fn preamble(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.preamble.iter().map(|record| Row { record, context: &self.records.context })
    }

    /// The rows of data that come next, without using them up: at first, some hundreds.
    pub fn peek(&self) -> impl Iterator<Item = Row<'_>> + Clone {
        self.records.peek().filter(|row| !is_remark(row.record))
    }

    /// What the user should know: the sheet that was chosen, and rows that were left out so far.
    pub fn notes(&self) -> &[String] {
        &self.records.notes
    }

    /// The next row of data. Blank rows, comments, repeated headers and totals are passed over.
    #[inline]
    pub fn next_row(&mut self) -> Result<Option<Row<'_>>> {
        while self.records.advance()? {
            let record = &self.records.current;
            let is_usual = matches!(record.cell(0), [b'0'..=b'9' | b'-' | b'+', ..])
                && (self.fewest_cells..=self.most_cells).contains(&record.len());
            if is_usual || self.is_data()? {
                return Ok(Some(self.records.row()));
            }
        }
        Ok(None)
    }

    fn is_data(&mut self) -> Result<bool> {
        let row = self.records.row();
        let (record, line) = (row.record, row.line());
        let labels = &self.preamble[self.header.unwrap_or(self.preamble.len())..];
        let is_repeat = is_remark(record) || labels.iter().any(|it| it.cells().eq(record.cells()));
        // A setting looks like a row with a spoilt cell, but stands apart or has been met before.
        let is_setting = |titles: &[Record]| {
            let is_apart = !titles.is_empty() || line.saturating_sub(self.last_line) > 1;
            self.begins_with_value
                && row.text(0).starts_with(char::is_alphabetic)
                && (is_apart || self.preamble.iter().any(|above| above.cell(0) == record.cell(0)))
        };
        let is_title = self.titles.as_deref().is_some_and(|titles| {
            kind(record.cell(0)) == Kind::Words && (!has_value(record) || is_setting(titles))
        });
        if let Some(titles) = self.titles.as_mut().filter(|_| is_repeat || is_title) {
            // More than stand above any one block are dropped.
            titles.drain(..titles.len().saturating_sub(100));
            titles.push(record.clone());
        }
        if is_repeat {
            return Ok(false);
        }
        let first = record.cell(0).strip_suffix(b":").unwrap_or(record.cell(0));
        let sums = ["total", "totals", "sum", "average", "mean"];
        if is_title || sums.iter().any(|word| first.eq_ignore_ascii_case(word.as_bytes())) {
            self.note(format!("left out line {line}, which begins {}", quoted(&row.text(0))));
            return Ok(false);
        }
        if record.used() > self.most_cells {
            let (found, most) = (record.used(), self.most_cells);
            return Err(row
                .error(format!("the row has {found} cells, but the table has {most} columns"))
                .cure(
                    "put a cell that holds the delimiter, such as a decimal comma, in quotes; \
                       give a second table a file of its own",
                ));
        }
        if self.is_whole(record) {
            return Ok(true);
        }
        let error = row
            .error(format!("the row has only {} of {} cells", record.used(), self.fewest_cells))
            .cure("complete the row or remove it");
        // A logger that was switched off leaves half a row at the end, and exports leave footers.
        while self.records.advance()? {
            if matches!(self.records.current.cell(0), [b'0'..=b'9' | b'-' | b'+', ..])
                || self.is_whole(&self.records.current)
            {
                return Err(error);
            }
        }
        self.note(format!("left out the end from line {line} on, which is no complete row"));
        Ok(false)
    }

    /// Whether the row has all its cells. A spreadsheet pads a footer's words with empty ones.
    fn is_whole(&self, record: &Record) -> bool {
        let is_footer = self.begins_with_value
            && record.used() < self.fewest_cells
            && kind(record.cell(0)) == Kind::Words
            && !has_value(record);
        record.len() >= self.fewest_cells && !is_footer
    }

    fn note(&mut self, note: String) {
        let notes = &mut self.records.notes;
        match notes.len() {
            ..MAX_NOTES => notes.push(note),
            MAX_NOTES => notes.push("left out more such rows".to_owned()),
            _ => {}
        }
    }
}
