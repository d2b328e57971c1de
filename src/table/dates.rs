//! The usual spellings of dates and times of day.

use jiff::civil::{Date, date};

use super::options::DateOrder;
use super::units::is_among;

/// Seconds in a day.
pub const DAY: f64 = 86_400.0;

const EPOCH: Date = date(1970, 1, 1);
const MONTHS: &str =
    "january february march april may june july august september october november december";

/// A date, a time of day or both, as a cell spells them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Spelt {
    pub date: Option<SpeltDate>,
    /// s since midnight; 24 hours or more where the cell counts elapsed time.
    pub clock: Option<f64>,
    /// s ahead of UTC; 0 where none is given.
    pub offset: f64,
}

/// Three numbers, and the orders that their spelling allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SpeltDate {
    fields: [u32; 3],
    orders: &'static [DateOrder],
}

impl SpeltDate {
    pub(super) fn ymd(year: u32, month: u32, day: u32) -> Self {
        Self { fields: [year, month, day], orders: &[DateOrder::Ymd] }
    }

    /// The orders in which this is a day of the calendar.
    pub(super) fn possible_orders(self) -> impl Iterator<Item = DateOrder> {
        self.orders.iter().copied().filter(move |&order| self.read_as(order).is_some())
    }

    /// The date, if the spelling allows no other.
    pub fn certain(self) -> Option<Date> {
        let mut dates = self.possible_orders().filter_map(|order| self.read_as(order));
        dates.next().filter(|&first| dates.all(|other| other == first))
    }

    /// The date in `order`, which a month's name or a leading year of four digits overrules.
    pub(super) fn read_as(self, order: DateOrder) -> Option<Date> {
        let [a, b, c] = self.fields;
        let (year, month, day) =
            match if self.orders == [DateOrder::Ymd] { DateOrder::Ymd } else { order } {
                DateOrder::Ymd => (a, b, c),
                DateOrder::Dmy => (c, b, a),
                DateOrder::Mdy => (c, a, b),
            };
        let year = match year {
            0..70 => year + 2000,
            70..100 => year + 1900,
            _ => year,
        };
        Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()
    }
}

/// Days from 1 January 1970 to `date`.
pub fn day_number(date: Date) -> i64 {
    date.duration_since(EPOCH).as_hours() / 24
}

/// `cell` as a date, a time of day, or both. A bare number is none of them.
pub fn parse_moment(cell: &[u8]) -> Option<Spelt> {
    let mut text = Scanner(cell);
    let date = text.attempt(Scanner::date);
    let is_packed = cell.get(..8).is_some_and(|start| start.iter().all(u8::is_ascii_digit));
    if date.is_some() {
        text.skip(b" Tt_,:-");
    }
    let clock = text.attempt(Scanner::clock).or_else(|| {
        date?;
        text.attempt(Scanner::compact_clock)
    });
    let offset = if clock.is_some() { text.zone()? } else { 0.0 };
    let is_complete = clock.is_some() || (date.is_some() && !is_packed);
    // A period, as ISO 8601 writes it, counts as its start.
    if let (Some(_), [b'/', end @ ..]) = (date.and(clock), text.0)
        && !end.contains(&b'/')
        && parse_moment(end).is_some()
    {
        text.0 = &[];
    }
    (is_complete && text.0.is_empty()).then_some(Spelt { date, clock, offset })
}

/// The text that is still to be read.
#[derive(Clone, Copy)]
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    /// Runs `read`, and takes nothing if it fails.
    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut copy = *self;
        read(&mut copy).inspect(|_| *self = copy)
    }

    fn take_while(&mut self, test: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|byte| test(byte)).count());
        self.0 = rest;
        taken
    }

    fn skip(&mut self, any: &[u8]) {
        self.take_while(|byte| any.contains(byte));
    }

    fn one_of(&mut self, any: &[u8]) -> Option<u8> {
        let (&first, rest) = self.0.split_first().filter(|(first, _)| any.contains(first))?;
        self.0 = rest;
        Some(first)
    }

    /// A whole number and the count of its digits.
    fn number(&mut self) -> Option<(u32, usize)> {
        let digits = self.take_while(u8::is_ascii_digit);
        let value = || digits.iter().fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0'));
        (1..=9).contains(&digits.len()).then(|| (value(), digits.len()))
    }

    fn month_name(&mut self) -> Option<u32> {
        let word = self.take_while(u8::is_ascii_alphabetic);
        let begins = |month: &str| {
            month.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let month = MONTHS.split(' ').position(begins).filter(|_| word.len() >= 3)?;
        self.skip(b" .-/");
        Some(month as u32 + 1)
    }

    fn weekday(&mut self) -> Option<()> {
        let word = str::from_utf8(self.take_while(u8::is_ascii_alphabetic)).ok()?;
        self.skip(b" ,.");
        is_among(word.get(..3)?, "mon tue wed thu fri sat sun").then_some(())
    }

    fn date(&mut self) -> Option<SpeltDate> {
        use DateOrder::{Dmy, Mdy, Ymd};
        if !self.0.first()?.is_ascii_digit() {
            self.attempt(Self::weekday);
        }
        if !self.0.first()?.is_ascii_digit() {
            let (month, (day, _)) = (self.month_name()?, self.number()?);
            self.skip(b" ,-/");
            if { *self }.clock().is_none() {
                return Some(SpeltDate::ymd(self.number()?.0, month, day));
            }
            // C's `ctime` has the year after the time, and a typical year has none.
            let mut year = 2000;
            if let [time @ .., b' ', _, _, _, _] = self.0
                && let Some((number, 4)) = Self(&self.0[time.len() + 1..]).number()
            {
                (year, self.0) = (number, time);
            }
            return Some(SpeltDate::ymd(year, month, day));
        }
        let (first, digits) = self.number()?;
        if digits == 8 {
            let date = SpeltDate::ymd(first / 10_000, first / 100 % 100, first % 100);
            return date.certain().map(|_| date);
        }
        let separator = self.one_of(b"-/. ")?;
        if let Some(month) = self.attempt(Self::month_name) {
            let (last, _) = self.number()?;
            let (year, day) = if digits == 4 { (first, last) } else { (last, first) };
            return Some(SpeltDate::ymd(year, month, day));
        }
        let (second, ..=2) = self.number()? else { return None };
        if (digits, separator, self.0.first()) == (2, b'/', Some(&b' ')) {
            // EnergyPlus writes no year.
            self.skip(b" ");
            let date = SpeltDate { fields: [first, second, 2000], orders: &[Dmy, Mdy] };
            return { *self }.clock().map(|_| date);
        }
        self.one_of(&[separator]).filter(|_| separator != b' ')?;
        let (third, last_digits) = self.number()?;
        let orders: &[DateOrder] = match (digits, separator, last_digits) {
            (4, _, ..=2) => &[Ymd],
            (..=2, b'.', 2 | 4) => &[Dmy],
            (..=2, b'-', 2) => &[Dmy, Mdy, Ymd],
            (..=2, _, 2 | 4) => &[Dmy, Mdy],
            _ => return None,
        };
        Some(SpeltDate { fields: [first, second, third], orders })
    }

    fn fraction(&mut self) -> Option<f64> {
        let mark = self.one_of(b".,:")?;
        let digits = self.take_while(u8::is_ascii_digit);
        // After a colon, only milliseconds are sure: two digits may count frames.
        (mark != b':' || digits.len() == 3).then_some(())?;
        let (value, scale) = digits.iter().take(15).fold((0u64, 1u64), |(value, scale), digit| {
            (value * 10 + u64::from(digit - b'0'), scale * 10)
        });
        (!digits.is_empty()).then(|| value as f64 / scale as f64)
    }

    fn sixtieths(&mut self) -> Option<f64> {
        self.one_of(b":")?;
        let (value @ ..=60, ..=2) = self.number()? else { return None };
        Some(value.into())
    }

    fn clock(&mut self) -> Option<f64> {
        let (mut hours, minutes) = (f64::from(self.number()?.0), self.sixtieths()?);
        let seconds = self.attempt(Self::sixtieths);
        let fraction = self.attempt(Self::fraction);
        if let (None, Some(fraction)) = (seconds, fraction) {
            // 12:34.5 is how spreadsheets show minutes and seconds.
            return Some(hours * 60.0 + minutes + fraction);
        }
        if let Some(afternoon) = self.attempt(Self::half_of_day) {
            hours = (hours <= 12.0).then_some(hours % 12.0 + if afternoon { 12.0 } else { 0.0 })?;
        }
        Some(hours * 3600.0 + minutes * 60.0 + seconds.unwrap_or(0.0) + fraction.unwrap_or(0.0))
    }

    /// HHMM or HHMMSS.
    fn compact_clock(&mut self) -> Option<f64> {
        let hhmmss = match self.number()? {
            (hhmm, 4) => hhmm * 100,
            (hhmmss, 6) => hhmmss,
            _ => return None,
        };
        Some(packed_clock(hhmmss)? + self.attempt(Self::fraction).unwrap_or(0.0))
    }

    fn half_of_day(&mut self) -> Option<bool> {
        // Newer systems put a narrow no-break space before AM and PM.
        self.skip(" \u{202f}".as_bytes());
        let letter = self.one_of(b"aApP")?;
        self.skip(b".");
        self.one_of(b"mM")?;
        self.skip(b".");
        Some(letter.eq_ignore_ascii_case(&b'p'))
    }

    /// The offset from UTC, s; 0 where there is none.
    fn zone(&mut self) -> Option<f64> {
        self.skip(b" ");
        let name = self.take_while(u8::is_ascii_alphabetic);
        match name {
            b"" | b"Z" | b"z" | b"UTC" | b"GMT" => {}
            // Names of zones are not unique, but within a file only summer time's hour matters.
            [.., b'D', b'T'] | b"CEST" | b"EEST" | b"WEST" | b"BST" | b"MESZ" => {
                return Some(3600.0);
            }
            [b'A'..=b'Z', .., b'T'] | b"MEZ" if name.len() <= 4 => return Some(0.0),
            _ => return None,
        }
        let Some(sign) = self.one_of(b"+-") else { return Some(0.0) };
        let minutes = match self.number()? {
            (hhmm, 4) => f64::from(hhmm / 100 * 60 + hhmm % 100),
            (hours, ..=2) => f64::from(hours * 60) + self.attempt(Self::sixtieths).unwrap_or(0.0),
            _ => return None,
        };
        Some(if sign == b'-' { -60.0 } else { 60.0 } * minutes)
    }
}

/// Seconds since midnight for a time written as the number HHMMSS.
pub(super) fn packed_clock(hhmmss: u32) -> Option<f64> {
    let (hours, minutes, seconds) = (hhmmss / 10_000, hhmmss / 100 % 100, hhmmss % 100);
    (hhmmss <= 240_000 && minutes < 60 && seconds < 60)
        .then(|| f64::from(hours * 3600 + minutes * 60 + seconds))
}
