//! Finding the header, the units and the first row of data among a file's first rows.

use std::collections::BTreeMap;

use super::cell::{Kind, kind};
use super::dates::parse_moment;
use super::records::is_remark;
use super::split::{Record, SPACES};
use super::units::{self, is_among};
use super::wanted::has_word;

/// The most rows that names, units and other labels of columns take up together.
const HEADER_ROWS: usize = 4;

#[derive(Debug, Default)]
pub struct Layout {
    /// Index of the first row of data.
    pub first_data: usize,
    /// Index of the row of names.
    pub header: Option<usize>,
    pub names: Vec<String>,
    pub units: Vec<String>,
    /// The count of cells up to the last that usually holds a value.
    pub value_width: usize,
}

/// The kind of every cell, and the columns in which the typical row of data has values.
struct Survey<'a> {
    rows: &'a [Record],
    kinds: Vec<Vec<Kind>>,
    value_columns: Vec<usize>,
    /// The last of those rows.
    last_typical: usize,
    /// Each row as it is written.
    lines: &'a [String],
    delimiter: u8,
}

pub fn find(rows: &[Record], lines: &[String], delimiter: u8) -> Layout {
    let survey = Survey::of(rows, lines, delimiter);
    let Some(typical) = survey.first_typical() else {
        // No values at all: a table of words, or a header alone.
        let widest = rows.iter().map(Record::used).max().unwrap_or(0);
        let header = rows.iter().position(|row| 2 * row.used() > widest).unwrap_or(0);
        let names = texts(&rows[header]);
        return Layout { first_data: header + 1, header: Some(header), names, ..Layout::default() };
    };
    let value_width = survey.value_columns.last().map_or(0, |last| last + 1);
    if let Some(layout) = survey.below_settings(typical, value_width) {
        return layout;
    }
    let mut first_data = typical;
    while first_data > 0 && !survey.is_labels(first_data - 1) {
        first_data -= 1;
    }
    let above = || (first_data.saturating_sub(HEADER_ROWS)..first_data).rev();
    let names_of = |row: usize| survey.names(row, typical, value_width);
    let header_before = |end: usize| above().find(|&row| row < end && names_of(row).is_some());
    // `VOLTS,AMPS` is the header itself, unless a row of names stands right above it.
    let is_named = |row: usize| {
        header_before(row).is_some_and(|header| {
            (header..row).all(|between| survey.is_labels(between))
                && (4 * survey.count(header, Kind::Value) < survey.value_columns.len()
                    || survey.numbers_channels(header))
        })
    };
    let is_wide = |row: usize| rows[row].len() >= value_width || row + 1 == first_data;
    let unit_row = above().find(|&row| is_wide(row) && is_units(&rows[row]) && is_named(row));
    let header = header_before(unit_row.unwrap_or(first_data));
    let mut names = header.and_then(names_of).unwrap_or_default();
    // A row of labels above the names has their units, or what tells them apart.
    let over = header
        .and_then(|row| row.checked_sub(1))
        .filter(|&row| rows[row].len() == names.len() && !survey.kinds[row].contains(&Kind::Value));
    let is_unit = |cell: &String| cell.is_empty() || units::lookup(cell).is_some();
    let unit_row = unit_row.or(over.filter(|&row| texts(&rows[row]).iter().all(is_unit)));
    if let Some(over) = over.filter(|&row| Some(row) != unit_row) {
        survey.complete(&mut names, texts(&rows[over]));
    }
    let units = unit_row.map(|row| texts(&rows[row])).or_else(|| survey.units_setting(header?));
    if header.is_none() {
        // Without a header to vouch for them, short rows at the top are a preamble.
        first_data +=
            rows[first_data..typical].iter().take_while(|r| r.len() < value_width).count();
    }
    Layout { first_data, header, names, units: units.unwrap_or_default(), value_width }
}

impl<'a> Survey<'a> {
    fn of(rows: &'a [Record], lines: &'a [String], delimiter: u8) -> Self {
        let kinds: Vec<Vec<Kind>> =
            rows.iter().map(|row| row.cells().map(kind).collect()).collect();
        // For each set of columns that hold values: how many values, and the last row that has it.
        let mut patterns: BTreeMap<Vec<usize>, (usize, usize)> = BTreeMap::new();
        for (index, row) in kinds.iter().enumerate().filter(|(at, _)| !is_remark(&rows[*at])) {
            let columns: Vec<usize> = (0..row.len()).filter(|&at| row[at] == Kind::Value).collect();
            // Neither a long list of `key,value` rows nor a wide summary may outweigh the table.
            let weight = columns.len() * columns.len().min(3);
            let entry = patterns.entry(columns).or_default();
            *entry = (entry.0 + weight, index);
        }
        let typical = patterns.into_iter().max_by_key(|(_, weight)| *weight);
        let (value_columns, (_, last_typical)) = typical.unwrap_or_default();
        Self { rows, kinds, value_columns, last_typical, lines, delimiter }
    }

    /// Puts `titles` before `names` that repeat or are missing. A title may span several columns.
    fn complete(&self, names: &mut [String], titles: Vec<String>) {
        let lacks =
            |&at: &usize| at > 0 && (names[at].is_empty() || names[..at].contains(&names[at]));
        if self.value_columns.iter().filter(|&&at| at < names.len()).any(lacks) {
            let mut spanning = String::new();
            for (name, title) in names.iter_mut().zip(titles) {
                spanning = if title.is_empty() { spanning } else { title };
                *name = format!("{spanning} {name}").trim().to_owned();
            }
        }
    }

    fn count(&self, row: usize, wanted: Kind) -> usize {
        self.value_columns.iter().filter(|&&at| self.kinds[row].get(at) == Some(&wanted)).count()
    }

    /// The first row with all the usual values, unless a new header follows it at once.
    fn first_typical(&self) -> Option<usize> {
        let full = |&row: &usize| {
            !is_remark(&self.rows[row])
                && self.count(row, Kind::Value) == self.value_columns.len().max(1)
        };
        // A summary above the table may have as many values, but in rows of another width.
        let width = self.rows.get(self.last_typical)?.used();
        let first = (0..self.rows.len()).filter(full).find(|&row| self.rows[row].used() == width);
        let header = first.and_then(|first| (0..first).rfind(|&row| self.is_header(row)));
        let header = header.filter(|&row| self.rows[row].used() == width);
        let header = header.and_then(|header| {
            self.rows.iter().position(|row| row.cells().eq(self.rows[header].cells()))
        });
        let mut typical = (header.unwrap_or(0)..self.rows.len()).filter(full);
        let is_settled = |&row: &usize| match self.rows.get(row + 1) {
            Some(next) if self.is_header(row + 1) => {
                self.rows[..row].iter().any(|above| above.cells().eq(next.cells()))
            }
            _ => true,
        };
        typical.clone().find(is_settled).or(typical.next())
    }

    /// The layout where each row above the data is a key and a setting for each column, and the
    /// data leaves the keys' column empty. Some of those rows have numbers, so they look like data.
    fn below_settings(&self, typical: usize, value_width: usize) -> Option<Layout> {
        let first_data =
            (typical..self.rows.len()).find(|&row| self.kinds[row][0] != Kind::Words)?;
        if !self.rows[first_data].cell(0).is_empty()
            || !(typical..first_data).any(|row| self.is_header(row))
        {
            return None;
        }
        let is_names = |&row: &usize| {
            let cells = || self.value_columns.iter().map(|&at| self.rows[row].cell(at));
            let is_titled = has_word(&self.rows[row].text(0), &["trace channel signal"]);
            let differ = cells().skip(1).any(|cell| Some(cell) != cells().next());
            self.is_header(row) && !is_units(&self.rows[row]) && (differ || is_titled)
        };
        let header = (0..first_data).find(is_names);
        let names = header.map(|row| texts(&self.rows[row])).unwrap_or_default();
        let units = self.units_setting(first_data).unwrap_or_default();
        Some(Layout { first_data, header, names, units, value_width })
    }

    /// The units in the first row before `end` that has a key such as `VUnit`, then one for each column.
    fn units_setting(&self, end: usize) -> Option<Vec<String>> {
        let mut units = self.rows[..end].iter().map(texts).find(|cells| {
            has_word(&cells[0], &["unit units"])
                && !has_word(&cells[0], &["horizontal"])
                && self.value_columns.iter().all(|&at| {
                    at == 0 || cells.get(at).is_some_and(|cell| units::lookup(cell).is_some())
                })
                && (self.value_columns.len() > 2 || self.value_columns[0] > 0)
        })?;
        units[0].clear();
        Some(units)
    }

    /// The names of a header that is shorter than its rows, if the time shows how they line up.
    fn short_names(&self, mut names: Vec<String>, typical: usize) -> Option<Vec<String>> {
        let data = || self.rows[typical..].iter().filter(|row| !is_remark(row));
        let column = |at| data().map(move |row| row.text(at).parse().unwrap_or(f64::NAN));
        // Decimal commas without quotes also make long rows, and so do numbers before the rows.
        let has_point = (0..names.len())
            .any(|at| column(at).any(|value| value.fract().abs() > 0.0))
            || data().flat_map(Record::cells).any(|c| c.contains(&b'.') && !c.contains(&b':'));
        let is_numbered = names.len() + 1 == self.rows[typical].len()
            && column(0).zip(1..).all(|(number, row)| number == f64::from(row))
            && column(1).is_sorted();
        for (at, cell) in self.rows[typical].cells().enumerate().take(2) {
            if parse_moment(cell).is_some() && !is_time(names.get(at)?) {
                names.insert(at, String::new());
            }
        }
        let is_aligned = names[0].is_empty() || (is_time(&names[0]) && !is_numbered);
        (is_aligned && (has_point || self.delimiter != b',')).then_some(names)
    }

    /// Whether the row has words in every column of values.
    fn is_header(&self, row: usize) -> bool {
        !is_remark(&self.rows[row]) && self.count(row, Kind::Words) == self.value_columns.len()
    }

    /// Whether the row labels the columns. One with a spoilt cell among its values does not: it
    /// is data, and is refused when it is read.
    fn is_labels(&self, row: usize) -> bool {
        let words = self.count(row, Kind::Words);
        is_remark(&self.rows[row])
            || words > self.count(row, Kind::Value)
            || (words > 0 && self.numbers_channels(row))
    }

    /// Instruments name their channels 1, 2, 3.
    fn numbers_channels(&self, row: usize) -> bool {
        let cells = self.rows[row].cells().skip(1).filter(|cell| !cell.is_empty());
        let channels: Vec<&[u8]> = cells.collect();
        self.kinds[row][0] == Kind::Words
            && channels.iter().all(|cell| matches!(cell, [b'0'..=b'9']))
            && channels.is_sorted_by(|a, b| a < b)
            && (row == 0 || self.count(row - 1, Kind::Words) < self.value_columns.len())
    }

    /// The row as names of the columns, if it has enough of them.
    fn names(&self, row: usize, typical: usize, value_width: usize) -> Option<Vec<String>> {
        let mut names = texts(&self.rows[row]);
        if is_remark(&self.rows[row]) && names[0] != "#" {
            names[0] = names[0].trim_start_matches(['#', ' ']).to_owned();
        }
        let data = &self.rows[typical];
        if self.delimiter == SPACES {
            names = join_spaced_names(names, data);
            return (names.len() == data.len()).then_some(names).or_else(|| self.recut(row, data));
        } else if names.len() == 1 && row + 1 == typical {
            return self.recut(row, data);
        }
        let filled = names.iter().filter(|name| !name.is_empty()).count();
        let data_filled = data.cells().filter(|cell| !cell.is_empty()).count();
        // A column of row numbers has no name.
        let mut kinds = self.kinds[row].iter().skip(usize::from(names[0].is_empty()));
        let is_words = kinds.all(|&kind| kind == Kind::Words);
        let is_label = |row: usize| is_remark(&self.rows[row]) || is_units(&self.rows[row]);
        if (2..value_width).contains(&names.len()) && is_words && (row + 1..typical).all(is_label) {
            let is_full = |above: usize| {
                self.rows[above].len() >= value_width
                    && self.is_header(above)
                    && texts(&self.rows[above]).iter().any(|name| is_time(name))
            };
            let is_placed = !names[0].is_empty() || is_time(&names[1]);
            let is_best = is_placed && (row == 0 || !is_full(row - 1));
            return self.short_names(names, typical).filter(|_| is_best);
        }
        (names.len() >= value_width && 2 * filled >= data_filled).then_some(names)
    }

    /// The names of a header that is not delimited as `data` is, if they come to its width and
    /// one of them has a unit.
    fn recut(&self, row: usize, data: &Record) -> Option<Vec<String>> {
        let line = self.lines.get(row)?.trim_start_matches(['#', '%', ' ']);
        let cuts: [Vec<&str>; 5] = [
            line.split('\t').collect(),
            line.split(';').collect(),
            line.split(',').collect(),
            line.split("  ").collect(),
            line.split_inclusive([')', ']']).collect(),
        ];
        let trimmed = |cut: Vec<&str>| -> Vec<String> {
            cut.iter().map(|name| name.trim()).filter(|it| !it.is_empty()).map(Into::into).collect()
        };
        let has_unit = |name: &String| {
            name.split(' ')
                .skip(1)
                .chain(name.split(['(', '[']).skip(1))
                .any(|it| units::lookup(it).is_some())
        };
        cuts.into_iter().map(trimmed).find(|names| {
            names.len() == data.used()
                && names.iter().all(|name| kind(name.as_bytes()) == Kind::Words)
                && names.iter().any(has_unit)
        })
    }
}

fn is_time(name: &str) -> bool {
    has_word(name, &["time timestamp datetime date year day zeit datum utc millis elapsed"])
        || name.split([' ', '_', '(', '[']).next() == Some("t")
}

pub fn texts(row: &Record) -> Vec<String> {
    (0..row.len()).map(|index| row.text(index).replace('\n', " ")).collect()
}

/// Where spaces delimit, `Time (s)` is one name, and one name may cover a date and a time.
fn join_spaced_names(words: Vec<String>, data: &Record) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for word in words.into_iter().skip_while(|word| word == "#") {
        match names.last_mut() {
            Some(name) if word.starts_with(['(', '[']) && !name.starts_with(['(', '[']) => {
                *name = format!("{name} {word}");
            }
            _ => names.push(word),
        }
    }
    let is_date = |cell| parse_moment(cell).is_some_and(|spelt| spelt.clock.is_none());
    if let Some(date) = data.cells().position(is_date)
        && names.len() + 1 == data.len()
        && date < names.len()
    {
        names.insert(date + 1, String::new());
    }
    names
}

pub fn is_units(row: &Record) -> bool {
    let cells: Vec<String> = texts(row).into_iter().filter(|cell| !cell.is_empty()).collect();
    let is_unit = |cell: &&String| {
        units::lookup(cell).is_some()
            || (cell.starts_with(['(', '[']) && cell.ends_with([')', ']']))
            || is_among(cell, "- ts rn hh:mm hh:mm:ss sequence deg in inch")
            || cell.to_lowercase().contains("yy")
    };
    // `V` is also a name, but then its neighbours are names too.
    let name = |cell: &'_ String| cell.split(['(', '[']).next().unwrap_or("").trim().to_owned();
    let has_name = cells.iter().any(|it| is_among(&name(it), "i t p u j idc time year month"));
    cells.first().is_some_and(|first| is_among(first, "unit units"))
        || (!has_name && 2 * cells.iter().filter(is_unit).count() >= cells.len().max(1))
}
