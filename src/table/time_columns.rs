//! Finding the column or columns that hold the time.

use super::cell::quoted;
use super::clock::Clock;
use super::column::{Column, label};
use super::dates::{DAY, Spelt, packed_clock, parse_moment};
use super::options::DateOrder;
use super::reader::Table;
use super::timing::{DatePart, TimeOfDay, Timing, Year, unpack_stamp};
use super::units::{self, Unit};
use super::wanted::{Wanted, words};
use crate::error::{Error, Result};

const TIME_NAMES: &[&str] = &[
    "time timestamp datetime elapsed seconds second sec s ms millis milliseconds micros minutes",
    "hours hour epoch unix runtime uptime zeit temps tiempo x_axis x_value date datum",
];
/// MIDC calls the time of day by its zone.
const HHMM_NAMES: &str = "hhmm mst pst cst est hst akst utc lst";
/// Spreadsheets count days from 1900; these are 1970 to 2100.
const SERIAL_DAYS: std::ops::Range<f64> = 25_569.0..73_051.0;

impl Table {
    /// The reader of each row's time. The user names its column with `setting`; `named` is one
    /// column, or a date's and a time's with `+` between them.
    pub fn clock(&self, setting: &str, named: Option<&str>) -> Result<Clock> {
        let wanted = Wanted::new("time", setting, Unit::Second, TIME_NAMES);
        let wanted = wanted.rather_not(&["timestamp_end"]).or_by_unit();
        let timing = match named {
            Some(name) => self.named_timing(&wanted, name)?,
            None => self.usual_timing(&wanted)?,
        };
        let order = self.records.context.options.date_order.or_else(|| self.declared_order());
        let milliseconds = self.milliseconds_of(&timing);
        let finer = milliseconds.map(|index| format!(", with {}", label(index, self.name(index))));
        let mut clock =
            Clock::new(self.describe(&timing) + &finer.unwrap_or_default(), timing, order);
        clock.milliseconds = milliseconds;
        Ok(clock)
    }

    /// The column of the milliseconds that times in whole seconds lack.
    fn milliseconds_of(&self, timing: &Timing) -> Option<usize> {
        let index = self.called("ms msec millisecond milliseconds")?;
        let is_whole =
            |row| timing.spelt(row).and_then(|s| s.clock).is_some_and(|c| c.fract() == 0.0);
        let is_part = self.numbers(index).iter().all(|value| (0.0..1000.0).contains(value));
        (is_part && self.peek().all(is_whole) && !timing.columns().contains(&index))
            .then_some(index)
    }

    fn named_timing(&self, wanted: &Wanted, name: &str) -> Result<Timing> {
        let (index, unit) = match (self.named_with_unit(wanted, name), name.split_once('+')) {
            (Err(_), Some((date, time))) => {
                let date = DatePart::Cell(self.named(wanted, date)?[0]);
                return Ok(Timing::Split(date, self.time_of_day(self.named(wanted, time)?[0])?));
            }
            (found, _) => found.map(|(found, unit)| (found[0], unit))?,
        };
        match self.spelling(index) {
            Some(_) => Ok(self.around(index)),
            None => self.counted(self.timing_column(wanted, index, unit)?),
        }
    }

    fn usual_timing(&self, wanted: &Wanted) -> Result<Timing> {
        let usual = self.usual_time(wanted);
        let spelt = || (0..self.width()).filter(|&index| self.spelling(index).is_some());
        // A count of seconds beside a time stamp is usually the finer of the two.
        let counts = |&index: &usize| {
            self.spelling(index).is_none()
                && self
                    .column(wanted, index)
                    .is_ok_and(|column| column.stated_unit.is_some() || column.name == "millis")
                && self.rises(index)
        };
        if let Some(parts) = self.calendar_columns(wanted)? {
            return Ok(parts);
        }
        if let Some(index) = usual.iter().copied().find(counts) {
            return self.counted(self.timing_column(wanted, index, None)?);
        }
        if let Some(index) = spelt().find(|index| usual.contains(index)).or(spelt().next()) {
            let timing = self.around(index);
            let is_bare_date = matches!(timing, Timing::Stamp(_)) && !self.has_clock(index);
            return match usual.iter().find(|&&other| self.spelling(other).is_none()) {
                Some(&time) if is_bare_date => {
                    Ok(Timing::Split(DatePart::Cell(index), self.time_of_day(time)?))
                }
                _ => Ok(timing),
            };
        }
        let index = self.single(wanted, &usual)?.ok_or_else(|| self.not_found(wanted))?;
        self.counted(self.timing_column(wanted, index, None)?)
    }

    /// A column of counted time. The user's unit of time overrules whatever its header says.
    fn timing_column(&self, wanted: &Wanted, index: usize, unit: Option<&str>) -> Result<Column> {
        let overruled = self.records.context.options.time_unit.map(|_| "s");
        self.column_in(wanted, index, unit.or(overruled))
    }

    /// `t` is the time, but `T` is more often a temperature, and is the last resort.
    fn usual_time(&self, wanted: &Wanted) -> Vec<usize> {
        let (mut small, capital): (Vec<usize>, _) =
            (self.usual(&wanted.called(&["t"])).into_iter())
                .partition(|&index| self.name(index).starts_with('t'));
        if small.is_empty() {
            small = self.usual(wanted);
        }
        if small.is_empty() { capital } else { small }
    }

    /// The spelling of the first cell of a column that has one, if it is a date or a time.
    fn spelling(&self, index: usize) -> Option<Spelt> {
        self.peek().take(20).find_map(|row| parse_moment(row.record.cell(index)))
    }

    fn has_clock(&self, index: usize) -> bool {
        // Midnight is often written as the date alone.
        let mut cells = self.peek().filter_map(|row| parse_moment(row.record.cell(index)));
        cells.any(|spelt| spelt.clock.is_some_and(|clock| clock > 0.0 || spelt.date.is_none()))
    }

    pub(super) fn numbers(&self, index: usize) -> Vec<f64> {
        self.peek().filter_map(|row| row.number_at(index).ok().flatten()).collect()
    }

    fn rises(&self, index: usize) -> bool {
        let numbers = self.numbers(index);
        numbers.is_sorted() && numbers.first() < numbers.last()
    }

    /// The timing of a column of dates or times, with the column that completes it.
    fn around(&self, index: usize) -> Timing {
        let has_date = |at: usize| self.spelling(at).is_some_and(|spelt| spelt.date.is_some());
        let kind = |at: usize| (has_date(at), self.spelling(at).is_some() && self.has_clock(at));
        let nearest = |wanted| {
            (0..self.width()).filter(|&at| kind(at) == wanted).min_by_key(|at| at.abs_diff(index))
        };
        let pair = match kind(index) {
            (true, false) => nearest((false, true)).map(|time| (index, time)),
            (false, _) => {
                let date = nearest((true, false)).or_else(|| self.called("date"));
                date.filter(|&date| date != index).map(|date| (date, index))
            }
            (true, true) => None,
        };
        match pair {
            Some((date, time)) => Timing::Split(DatePart::Cell(date), TimeOfDay::Cell(time)),
            None => Timing::Stamp(index),
        }
    }

    fn called(&self, names: &str) -> Option<usize> {
        self.names.iter().position(|name| units::is_among(&words(name).concat(), names))
    }

    /// Year, month and day (or day of the year) in columns of their own.
    fn calendar_columns(&self, wanted: &Wanted) -> Result<Option<Timing>> {
        let spelt: Vec<Spelt> = (0..self.width()).filter_map(|at| self.spelling(at)).collect();
        let has_dates = spelt.iter().any(|spelt| spelt.date.is_some());
        // Hours that only rise are a time of their own.
        let hours_repeat = self.called("hour hr hh").is_some_and(|hour| {
            let hours = self.numbers(hour);
            !hours.is_sorted_by(|a, b| a < b)
                && hours.iter().all(|hour| *hour <= 24.0)
                && (self.usual_time(wanted).into_iter())
                    .all(|at| units::is_among(self.name(at), "hour minutes second sec"))
                && spelt.is_empty()
        });
        let day = self.called("doy dayofyear jday day");
        let date = match (
            self.called("year yr yyyy"),
            self.called("month mo"),
            self.called("day dy"),
            day,
        ) {
            _ if spelt.iter().any(|it| it.date.is_some() && it.clock.is_some()) => return Ok(None),
            (year, Some(month), Some(day), _) if year.is_some() || !has_dates => {
                DatePart::Fields(year.map_or(Year::Typical, Year::Cell), [month, day])
            }
            (Some(year), _, _, Some(day)) => DatePart::Ordinal(Year::Cell(year), day),
            _ if has_dates || !hours_repeat => return Ok(None),
            (.., Some(day)) => DatePart::Ordinal(Year::Given(2001), day),
            _ if self.called("minute min mm").is_some() => DatePart::Absent,
            _ => return Ok(None),
        };
        let time = self.called("time").or(self.called(HHMM_NAMES));
        let time = match (self.called("hour hr hh"), time) {
            (Some(hour), _) => self.hour_and_finer(hour),
            (None, Some(time)) => self.time_of_day(time)?,
            (None, None) if self.usual_time(wanted).is_empty() && spelt.is_empty() => {
                TimeOfDay::Midnight
            }
            (None, None) => return Ok(None),
        };
        Ok(Some(Timing::Split(date, time)))
    }

    fn hour_and_finer(&self, hour: usize) -> TimeOfDay {
        TimeOfDay::Fields(hour, ["minute min mm", "second sec ss"].map(|it| self.called(it)))
    }

    /// A column that gives the time within a day: spelt out, counted in a unit, or as HHMM.
    fn time_of_day(&self, index: usize) -> Result<TimeOfDay> {
        if self.spelling(index).is_some() {
            return Ok(TimeOfDay::Cell(index));
        }
        let column =
            self.timing_column(&Wanted::new("time", "", Unit::Second, &[]), index, None)?;
        if let Some(seconds) = self.seconds_in(&column) {
            let is_hours = self.called("hour hours") == Some(index) && seconds == 3600.0;
            return Ok(if is_hours {
                self.hour_and_finer(index)
            } else {
                TimeOfDay::Count(index, seconds)
            });
        }
        if self.called(HHMM_NAMES) != Some(index) && self.numbers(index).iter().all(|&n| n <= 24.0)
        {
            return Err(self.unit_unknown(&column, "hours, or the minutes of HHMM", ["h", "min"]));
        }
        Ok(TimeOfDay::Packed(index))
    }

    /// The seconds in a unit of `column`, if the user or its header says.
    fn seconds_in(&self, column: &Column) -> Option<f64> {
        // A lone `d` or `h` is too faint a hint.
        let named = || {
            let unit = units::lookup(&column.name).filter(|unit| unit.unit == Unit::Second)?;
            (column.name.len() > 1 || unit.scale == 1.0).then_some(unit.scale)
        };
        let chosen = self.records.context.options.time_unit.map(|unit| unit.seconds());
        chosen.or(column.stated_unit.as_ref().map(|_| column.conversion.scale)).or_else(named)
    }

    fn unit_unknown(&self, column: &Column, readings: &str, units: [&str; 2]) -> Error {
        let [one, other] = units.map(|unit| self.records.context.options.spell("time_unit", unit));
        let row = self.peek().next().unwrap_or(self.row());
        let (value, label) = (quoted(&row.text(column.index)), column.label());
        row.error(format!("{value} in {label} may be {readings}"))
            .cure(format!("say which: {one} or {other}"))
    }

    /// The timing of a column of plain numbers, whose unit the header, the user or their size tells.
    fn counted(&self, mut column: Column) -> Result<Timing> {
        let numbers = self.numbers(column.index);
        let first = numbers.first().copied().unwrap_or(0.0);
        let may_be_days = SERIAL_DAYS.contains(&first);
        // Ten digits may also be Unix time in the 2030s, so all must be dates.
        let checked = if (1e9..1e10).contains(&first) { numbers.len() } else { 1 };
        let seconds = match (self.seconds_in(&column), first) {
            (Some(seconds), _) => seconds,
            // Unix time, from 2001 to 2096.
            (_, 1e12..4e12) => 1e-3,
            (_, 1e15..4e15) => 1e-6,
            (_, 1e18..4e18) => 1e-9,
            (_, 1.9e7..2.1e7 | 1.9e9..2.1e9 | 1.9e11..2.1e11 | 1.9e13..2.1e13)
                if numbers.iter().take(checked).all(|&number| is_packed_date(number)) =>
            {
                return Ok(Timing::PackedStamp(column.index));
            }
            _ if self.is_hhmm(column.index, &numbers) => {
                return Ok(Timing::Split(DatePart::Absent, TimeOfDay::Packed(column.index)));
            }
            _ if may_be_days && column.name.to_lowercase().contains("date") => DAY,
            _ if may_be_days && steps_like_days(&numbers) => {
                let readings = "a spreadsheet's count of days, or seconds";
                return Err(self.unit_unknown(&column, readings, ["d", "s"]));
            }
            _ => 1.0,
        };
        column.conversion.scale = 1.0;
        Ok(Timing::Count { column, seconds })
    }

    /// Whether `numbers` of no unit are HHMM: hours in four digits, or minutes that step evenly only so.
    fn is_hhmm(&self, index: usize, numbers: &[f64]) -> bool {
        let clock =
            |&n: &f64| packed_clock((n as u32).checked_mul(100)?).filter(|_| n.fract() == 0.0);
        let is_even = |times: &[f64]| {
            let mut steps = times.array_windows().map(|[a, b]| (b - a).rem_euclid(DAY));
            steps.next().is_some_and(|first| steps.all(|step| step == first))
        };
        let is_padded = self.peek().all(|row| row.text(index).len() == 4)
            && numbers.iter().any(|&number| number < 1000.0)
            && numbers.iter().any(|&number| number >= 100.0);
        numbers.iter().map(clock).collect::<Option<Vec<f64>>>().is_some_and(|times| {
            times.len() >= 12 && is_even(&times) && (is_padded || !is_even(numbers))
        })
    }

    /// The order in a header such as `DATE (MM/DD/YYYY)`.
    fn declared_order(&self) -> Option<DateOrder> {
        self.names.iter().chain(&self.units).find_map(|name| {
            let name = name.to_lowercase().replace(['/', '-', '.'], "");
            [("mmddyy", DateOrder::Mdy), ("ddmmyy", DateOrder::Dmy), ("yymmdd", DateOrder::Ymd)]
                .into_iter()
                .find_map(|(pattern, order)| name.contains(pattern).then_some(order))
        })
    }

    fn describe(&self, timing: &Timing) -> String {
        let labels: Vec<String> =
            timing.columns().into_iter().map(|index| label(index, self.name(index))).collect();
        let unit = match timing {
            Timing::Count { seconds: 1.0, .. } => ", in s".to_owned(),
            Timing::Count { seconds: DAY, .. } => ", in days".to_owned(),
            Timing::Count { seconds, .. } | Timing::Split(_, TimeOfDay::Count(_, seconds)) => {
                format!(", in units of {seconds} s")
            }
            Timing::Split(_, TimeOfDay::Packed(_)) => ", as HHMM".to_owned(),
            _ => String::new(),
        };
        format!("time: {}{unit}", labels.join(if labels.len() == 2 { " and " } else { ", " }))
    }
}

fn is_packed_date(number: f64) -> bool {
    unpack_stamp(number.to_string().as_bytes()).is_some()
}

/// Whether the first step is under an hour if it counts days, and no round fraction of a second.
fn steps_like_days(numbers: &[f64]) -> bool {
    let step = numbers.array_windows().map(|[a, b]| 1e3 * (b - a)).find(|&step| step > 0.0);
    step.is_some_and(|ms| ms < 50.0 && (ms < 0.5 || (ms - ms.round()).abs() > 1e-4))
}
