//! The ways in which columns hold the time.

use jiff::civil::Date;

use super::column::Column;
use super::dates::{Spelt, SpeltDate, packed_clock, parse_moment};
use super::records::Row;

impl Default for Timing {
    fn default() -> Self {
        Self::Stamp(0)
    }
}

/// Where the time is. The numbers are indices of columns.
#[derive(Clone, Debug)]
pub enum Timing {
    /// A plain number, of so many `seconds` each.
    Count {
        column: Column,
        seconds: f64,
    },
    /// A date, a time of day, or both.
    Stamp(usize),
    /// The number YYYYMMDD, with or without HH, MM and SS.
    PackedStamp(usize),
    Split(DatePart, TimeOfDay),
}

#[derive(Clone, Copy, Debug)]
pub enum DatePart {
    Cell(usize),
    /// With the month and the day.
    Fields(Year, [usize; 2]),
    /// With the day of the year.
    Ordinal(Year, usize),
    /// There are only times of day.
    Absent,
}

#[derive(Clone, Copy, Debug)]
pub enum Year {
    Cell(usize),
    /// The same in every row.
    Given(u32),
    /// A typical year, which may or may not have 29 February.
    Typical,
}

#[derive(Clone, Copy, Debug)]
pub enum TimeOfDay {
    Cell(usize),
    /// The number HHMM.
    Packed(usize),
    /// A number, of so many seconds each.
    Count(usize, f64),
    /// Hours, and perhaps minutes and seconds.
    Fields(usize, [Option<usize>; 2]),
    /// The hour from 1 to 24, the minute in it, and the minutes from then to the row's end. An end
    /// at 0 stands for 60.
    HourEnding([usize; 2], f64),
    /// The same with no minutes: the hour, the first row's line, and the rows in each hour.
    HourInParts(usize, usize, usize),
    /// There is a row a day.
    Midnight,
}

impl Timing {
    pub fn columns(&self) -> Vec<usize> {
        let (date, time) = match self {
            Self::Count { column, .. } => return vec![column.index],
            Self::Stamp(index) | Self::PackedStamp(index) => return vec![*index],
            Self::Split(date, time) => (date, time),
        };
        let mut columns = match date {
            DatePart::Cell(index) => vec![*index],
            DatePart::Fields(Year::Cell(year), [month, day]) => vec![*year, *month, *day],
            DatePart::Fields(_, indices) => indices.to_vec(),
            DatePart::Ordinal(Year::Cell(year), day) => vec![*year, *day],
            DatePart::Ordinal(_, day) => vec![*day],
            DatePart::Absent => Vec::new(),
        };
        match *time {
            TimeOfDay::Cell(index) | TimeOfDay::Packed(index) | TimeOfDay::Count(index, _) => {
                columns.push(index);
            }
            TimeOfDay::HourEnding(indices, _) => columns.extend(indices),
            TimeOfDay::HourInParts(hour, ..) => columns.push(hour),
            TimeOfDay::Midnight => {}
            TimeOfDay::Fields(hour, finer) => {
                columns.extend([Some(hour)].into_iter().chain(finer).flatten());
            }
        }
        columns
    }

    /// `None` where a cell is no date or time.
    pub fn spelt(&self, row: Row) -> Option<Spelt> {
        let number = |index| row.number_at(index).ok().flatten().filter(|&value| value >= 0.0);
        let whole = |index| number(index).filter(|value| value.fract() == 0.0).map(|v| v as u32);
        let (date, time) = match *self {
            Self::Count { .. } => return None,
            Self::Stamp(index) => return parse_moment(row.record.cell(index)),
            Self::PackedStamp(index) => return unpack_stamp(row.record.cell(index)),
            Self::Split(date, time) => (date, time),
        };
        let year = |year| match year {
            Year::Cell(index) => whole(index),
            Year::Given(year) => Some(year),
            Year::Typical => Some(2000),
        };
        let date = match date {
            DatePart::Cell(index) => {
                let cell = row.record.cell(index);
                Some(match parse_moment(cell).or_else(|| unpack_stamp(cell)) {
                    Some(spelt) => spelt.date?,
                    // A spreadsheet's count of days.
                    None => days_after(Date::constant(1899, 12, 30), whole(index)?)?,
                })
            }
            DatePart::Fields(y, [m, d]) => Some(SpeltDate::ymd(year(y)?, whole(m)?, whole(d)?)),
            DatePart::Ordinal(y, day) => {
                let new_year = SpeltDate::ymd(year(y)?, 1, 1).certain()?;
                Some(days_after(new_year, whole(day).filter(|day| (1..=366).contains(day))? - 1)?)
            }
            DatePart::Absent => None,
        };
        let clock = match time {
            TimeOfDay::Cell(index) => {
                let spelt = parse_moment(row.record.cell(index))?;
                return Some(Spelt { date, ..spelt });
            }
            TimeOfDay::Packed(index) => packed_clock(whole(index)?.checked_mul(100)?)?,
            TimeOfDay::Count(index, seconds) => number(index)? * seconds,
            TimeOfDay::HourEnding([hour, minute], length) => match number(minute)? + length {
                0.0 => number(hour)? * 3600.0,
                minute => (number(hour)? - 1.0) * 3600.0 + minute * 60.0,
            },
            TimeOfDay::HourInParts(hour, line, parts) => {
                let part = row.line().checked_sub(line)? % parts + 1;
                (number(hour)? - 1.0) * 3600.0 + (3600 * part) as f64 / parts as f64
            }
            TimeOfDay::Midnight => 0.0,
            TimeOfDay::Fields(hour, finer) => {
                let [minute, second] = finer.map(|index| index.map_or(Some(0.0), number));
                number(hour)? * 3600.0 + minute? * 60.0 + second?
            }
        };
        Some(Spelt { date, clock: Some(clock), offset: 0.0 })
    }
}

fn days_after(start: Date, days: u32) -> Option<SpeltDate> {
    let date = start.checked_add(jiff::SignedDuration::from_hours(24 * i64::from(days))).ok()?;
    Some(SpeltDate::ymd(date.year() as u32, date.month() as u32, date.day() as u32))
}

pub fn unpack_stamp(cell: &[u8]) -> Option<Spelt> {
    let (date, clock) = cell.split_at_checked(8)?;
    parse_moment(&[date, b"T", clock, b"0000".get(clock.len()..).unwrap_or_default()].concat())
}
