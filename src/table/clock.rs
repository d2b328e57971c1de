//! Each row's time, as seconds since the first row.

use std::fmt;

use jiff::civil::Date;

use super::cell::quoted;
use super::dates::{DAY, Spelt, SpeltDate, day_number};
use super::options::DateOrder;
use super::reader::Table;
use super::records::Row;
use super::timing::{DatePart, TimeOfDay, Timing, Year};
use crate::error::{Error, Result};
use crate::stats::median;

/// Reads the time of one row after another. It prints as a statement of the columns chosen.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    description: String,
    timing: Timing,
    /// `None` until a date or the user settles it.
    order: Option<DateOrder>,
    /// A column of milliseconds that completes the time.
    pub(super) milliseconds: Option<usize>,
    needs_order: bool,
    joins_years: bool,
    skipped_leap_day: bool,
    may_run_back: bool,
    /// 1, or -1 where the newest row is the first.
    direction: f64,
    first: Option<Spelt>,
    /// The first row's count, or its time of day in UTC.
    origin: Option<f64>,
    /// The last row's date, and whole days from the first row's to it.
    date: Option<SpeltDate>,
    days: i64,
    /// Each date that was met, when it begins and its first row's offset from UTC, s.
    midnights: Vec<(SpeltDate, f64, f64)>,
    /// The last row's time, s.
    last: f64,
}

impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.description)
    }
}

impl Clock {
    pub(super) fn new(description: String, timing: Timing, order: Option<DateOrder>) -> Self {
        Self { description, timing, order, direction: 1.0, ..Self::default() }
    }

    /// For a file without a header that has year, month, day, hour and minute in these columns.
    pub fn of_fields([year, month, day, hour, minute]: [usize; 5]) -> Self {
        Self::of_numbers([year, month, day], TimeOfDay::Fields(hour, [Some(minute), None]))
    }

    /// The same where the hours run from 1 to 24 and a row stands at its end, as in EPW. The
    /// minutes of `table` may be those of the rows' ends or of their starts.
    pub fn of_ending_fields(table: &Table, [year, month, day, hour, minute]: [usize; 5]) -> Self {
        let number = |row: Row, index| row.number_at(index).ok().flatten().unwrap_or(0.0);
        let rows: Vec<_> =
            table.peek().map(|row| [hour, minute].map(|at| number(row, at))).collect();
        let second = rows.array_windows().find(|[a, b]| a[0] == b[0] && a[1] == 0.0 && b[1] > 0.0);
        let parts = rows.iter().take_while(|row| **row == rows[0]).count();
        let time = match (second, table.peek().next()) {
            (Some([_, [_, length]]), _) => TimeOfDay::HourEnding([hour, minute], *length),
            (_, Some(first)) if parts > 1 => TimeOfDay::HourInParts(hour, first.line(), parts),
            _ => TimeOfDay::HourEnding([hour, minute], 0.0),
        };
        Self::of_numbers([year, month, day], time)
    }

    /// For a file of one `year` that has the day of the year and HHMM in these columns.
    pub fn of_day_and_hhmm(year: u32, [day, time]: [usize; 2]) -> Self {
        let timing =
            Timing::Split(DatePart::Ordinal(Year::Given(year), day), TimeOfDay::Packed(time));
        Self::new(format!("time: the day of {year} and the HHMM of each row"), timing, None)
    }

    fn of_numbers([year, month, day]: [usize; 3], time: TimeOfDay) -> Self {
        let description = "time: the year, month, day, hour and minute of each row".to_owned();
        let date = DatePart::Fields(Year::Cell(year), [month, day]);
        Self::new(description, Timing::Split(date, time), None)
    }

    /// For typical years: a month from another year follows the one before it without a break, and
    /// so does 1 March follow 28 February.
    #[must_use]
    pub fn joining_years(self) -> Self {
        Self { joins_years: true, ..self }
    }

    /// Whether a row was refused only because the order of day and month is open.
    pub fn needs_date_order(&self) -> bool {
        self.needs_order
    }

    /// Whether a leap year went from 28 February to 1 March, among the rows read.
    pub fn skipped_leap_day(&self) -> bool {
        self.skipped_leap_day
    }

    /// Also takes a file whose newest row is the first. Its times then count backwards.
    #[must_use]
    pub fn either_way(self) -> Self {
        Self { may_run_back: true, ..self }
    }

    /// After the last row: whether the newest was the first. If so, the times of day and of days
    /// count from the oldest row from now on.
    pub fn turn_round(&mut self) -> bool {
        let runs_back = self.direction < 0.0;
        if runs_back {
            self.midnights.iter_mut().for_each(|(_, time, _)| *time += self.last);
            self.midnights.reverse();
            if let Some(first) = &mut self.first {
                first.clock = Some((first.clock.unwrap_or(0.0) - self.last).rem_euclid(DAY));
            }
        }
        runs_back
    }

    /// The time that most of the first rows of `table` lie apart, s, if none lie much closer.
    pub(super) fn even_step(&self, table: &Table) -> Result<Option<f64>> {
        let mut clock = self.clone();
        let mut read = table.peek().map(|row| clock.read(row));
        let mut times: Vec<f64> = read.by_ref().take(2).collect::<Result<_>>()?;
        // A later row may be a footer. If it is at fault, that shows when it is read in earnest.
        times.extend(read.map_while(Result::ok));
        let steps = || times.array_windows().map(|[a, b]| b - a);
        Ok(median(steps()).filter(|&usual| {
            let even = steps().filter(|step| (step - usual).abs() < 0.02 * usual).count();
            5 * even >= 4 * steps().len() && steps().all(|step| step > 0.75 * usual)
        }))
    }

    /// Whether the column at `index` is one of those that the time is read from.
    pub fn uses(&self, index: usize) -> bool {
        self.timing.columns().contains(&index) || self.milliseconds == Some(index)
    }

    /// The first row's time of day as it is written, s, where the file has one.
    pub fn first_time_of_day(&self) -> Option<f64> {
        self.first.map(|first| first.clock.unwrap_or(0.0))
    }

    /// When the file's clock shows `time_of_day` (s) on the first day that `is_wanted`, s since the
    /// first row; and its offset from UTC then, s.
    pub fn moment(&self, is_wanted: impl Fn(Date) -> bool, time_of_day: f64) -> Option<(f64, f64)> {
        let is_it = |date: SpeltDate| match self.order {
            Some(order) => date.read_as(order).is_some_and(&is_wanted),
            None => date.possible_orders().filter_map(|order| date.read_as(order)).any(&is_wanted),
        };
        let at = self.midnights.iter().position(|(date, ..)| is_it(*date))?;
        let (_, midnight, first) = self.midnights[at];
        // Clocks are changed in the small hours.
        let next = self.midnights.get(at + 1).filter(|next| next.1 - midnight < 1.5 * DAY);
        let offset = next.filter(|_| time_of_day >= 3.0 * 3600.0).map_or(first, |next| next.2);
        Some((midnight + time_of_day + first - offset, offset))
    }

    /// The time of `row`, s since the first row that was read. It never falls, but may repeat.
    #[inline(always)]
    pub fn read(&mut self, row: Row) -> Result<f64> {
        let time = match &self.timing {
            Timing::Count { column, seconds } => {
                let count = row.required(column)?;
                (count - *self.origin.get_or_insert(count)) * seconds
            }
            _ => self.read_spelt(row)?,
        };
        let time = time * self.direction;
        if time < self.last || !time.is_finite() {
            return self.run_back(row, time);
        }
        self.last = time;
        Ok(time)
    }

    #[cold]
    fn run_back(&mut self, row: Row, time: f64) -> Result<f64> {
        if !(self.may_run_back && self.last == 0.0 && time.is_finite()) {
            return Err(self.out_of_order(row, time));
        }
        (self.direction, self.last) = (-1.0, -time);
        Ok(self.last)
    }

    fn read_spelt(&mut self, row: Row) -> Result<f64> {
        let Some(spelt) = self.timing.spelt(row) else {
            if self.timing.columns().into_iter().any(|index| row.text(index).is_empty()) {
                return Err(row.error("the row has no time").cure("fill it in, or remove the row"));
            }
            return Err(row.error(format!("{} is not a date or time", self.shown(row))).cure(
                "write it like 2024-03-14 10:00:00; for seconds or hours, state the unit in the header",
            ));
        };
        let first = *self.first.get_or_insert(spelt);
        if spelt.date != self.date {
            let Some(date) = spelt.date.filter(|_| first.date.is_some()) else {
                let cause = format!("{} is not spelt like the times above it", self.shown(row));
                return Err(row.error(cause).cure("give every row a date, or none"));
            };
            self.turn_to(date, row)?;
            let origin = first.clock.unwrap_or(0.0) - first.offset;
            self.midnights.push((
                date,
                self.days as f64 * DAY - spelt.offset - origin,
                spelt.offset,
            ));
        }
        let mut clock = spelt.clock.unwrap_or(0.0) - spelt.offset;
        if let Some(index) = self.milliseconds {
            clock += 1e-3 * row.number_at(index)?.unwrap_or(0.0);
        }
        let mut time = self.days as f64 * DAY + (clock - *self.origin.get_or_insert(clock));
        if spelt.date.is_none() && time * self.direction < self.last - DAY / 2.0 {
            // Midnight, in a file without dates.
            self.days += self.direction as i64;
            time += self.direction * DAY;
        }
        Ok(time)
    }

    fn turn_to(&mut self, spelt: SpeltDate, row: Row) -> Result<()> {
        let Some(before) = self.date.replace(spelt) else {
            // Within one day the order does not matter, so it is left open for now.
            let is_real = match self.order {
                Some(order) => spelt.read_as(order).is_some(),
                None => spelt.possible_orders().next().is_some(),
            };
            return if is_real { Ok(()) } else { Err(self.no_such_date(row)) };
        };
        let order = match self.order {
            Some(order) => order,
            None => self.settle_order([before, spelt], row)?,
        };
        self.order = Some(order);
        let (Some(before), Some(date)) = (before.read_as(order), spelt.read_as(order)) else {
            return Err(self.no_such_date(row));
        };
        let follows = |before: Date, date: Date| {
            (date.month(), date.day()) == (before.month() + 1, 1)
                && before.day() >= before.days_in_month() - i8::from(before.month() == 2)
        };
        let is_typical =
            matches!(self.timing, Timing::Split(DatePart::Fields(Year::Typical, _), _));
        let days = day_number(date) - day_number(before);
        let is_joining = self.joins_years || is_typical;
        let is_new_year = is_typical && days == -365;
        // A month of a typical year may end with its own year's midnight.
        let is_same_day = (date.month(), date.day(), before.day()) == (before.month(), 1, 1)
            && matches!(self.midnights[..], [.., (_, a, _), (_, b, _)] if b - a == DAY && b == self.last);
        let step = if is_joining && follows(before, date) || is_new_year {
            1
        } else if is_joining && is_same_day {
            0
        } else if is_joining && follows(date, before) && (self.direction < 0.0 || self.last == 0.0)
        {
            -1
        } else {
            days
        };
        self.skipped_leap_day |= days == 2 * step && step != 0 && !is_typical;
        self.days += step;
        Ok(())
    }

    /// The one order that fits these two dates or, failing that, all in the file.
    fn settle_order(&mut self, dates: [SpeltDate; 2], row: Row) -> Result<DateOrder> {
        let mut orders: Vec<DateOrder> = dates[0].possible_orders().collect();
        let rule_out = |orders: &mut Vec<DateOrder>, date: SpeltDate| {
            orders.retain(|&order| date.read_as(order).is_some());
        };
        rule_out(&mut orders, dates[1]);
        let (source, options) = (&row.context.source, &row.context.options);
        if orders.len() > 1 && source.can_be_read_again() {
            let mut again = Table::from_source(source.clone(), options)?;
            while orders.len() > 1
                && let Some(later) = again.next_row()?
            {
                if let Some(date) = self.timing.spelt(later).and_then(|spelt| spelt.date) {
                    rule_out(&mut orders, date);
                    if orders.is_empty() {
                        return Err(self.no_such_date(later));
                    }
                }
            }
        }
        match orders[..] {
            [order] => Ok(order),
            [] => Err(self.no_such_date(row)),
            _ => {
                self.needs_order = true;
                let [dmy, mdy] = ["dmy", "mdy"].map(|order| options.spell("date_order", order));
                let shown = self.shown(row);
                Err(row
                    .error(format!(
                        "{shown} may have the day or the month first; no date settles it"
                    ))
                    .cure(format!("say which: {dmy} or {mdy} (or ymd)")))
            }
        }
    }

    fn no_such_date(&self, row: Row) -> Error {
        let setting = row.context.options.spell("date_order", "ORDER");
        row.error(format!("{} is no day of the calendar", self.shown(row)))
            .cure(format!("correct it, or give the order of day, month and year with {setting}"))
    }

    #[cold]
    fn out_of_order(&self, row: Row, time: f64) -> Error {
        let (shown, back) = (self.shown(row), self.last - time);
        if !time.is_finite() {
            return row.error(format!("the time {shown} is out of range")).cure("correct it");
        }
        let goes_back = format!("the time goes back by {} s, to {shown}", back as f32);
        let (cause, cure) = if self.direction < 0.0 {
            let cause = format!("the time runs backwards above this row, and forwards to {shown}");
            (cause, "sort the rows by time")
        } else if self.last == 0.0 {
            let cure = "sort the rows by time, the oldest first";
            (goes_back + ", so the newest row seems to be the first", cure)
        } else if self.first.is_some() && (1800.0..=3600.0).contains(&back) {
            (goes_back, "if summer time ended here, write the times in UTC or with their offsets")
        } else {
            (goes_back, "sort the rows by time, or split the file where the logger started again")
        };
        row.error(cause).cure(cure)
    }

    fn shown(&self, row: Row) -> String {
        let cells: Vec<_> = self.timing.columns().into_iter().map(|at| row.text(at)).collect();
        quoted(&cells.join(" "))
    }
}
