//! The part of the weather that is played: `start` and `end`.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::series::spoken;
use crate::error::{Error, Result};
use crate::table::{Clock, DAY, parse_moment};

const UTC: [&str; 4] = ["Z", "UTC", "+00:00", "+0000"];
const SPELLINGS: &str = "give seconds from the first row, or a time such as \"10:30\", \
                         \"2024-06-21 10:30\" or, in any year, \"06-21 10:30\"";

/// An end of the window.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected seconds, or a time such as \"10:30\" or \"06-21 10:30\"")]
pub enum Moment {
    /// From the first row.
    Seconds(f64),
    Text(String),
    /// TOML's own dates and times, without quotes.
    Bare(toml::value::Datetime),
}

/// The start and the end, s, in weather that lasts `length` s. `clock` has read its file, if any.
pub fn find(
    [start, end]: [Option<&Moment>; 2],
    length: f64,
    clock: Option<&Clock>,
) -> Result<(f64, f64)> {
    let locate = |key, moment: Option<&Moment>, not_before, default| {
        let Some(moment) = moment else { return Ok(default) };
        let t = seconds(moment, not_before, clock)
            .map_err(|(cause, cure)| Error::setting(key, cause).cure(cure))?;
        if (0.0..=length).contains(&t) {
            return Ok(t);
        }
        let place = if t < 0.0 { "before the first row" } else { "past the end" };
        Err(Error::setting(key, format!("lies {place}: the weather lasts {}", spoken(length)))
            .cure(format!("give a moment within it ({length} s at most), or leave the key out")))
    };
    let from = locate("weather.start", start, 0.0, 0.0)?;
    let to = locate("weather.end", end, from.next_up(), length)?;
    if from >= to && (start.is_some() || end.is_some()) {
        let key = if end.is_some() { "weather.end" } else { "weather.start" };
        return Err(Error::setting(key, format!("leaves no time: from {from} s to {to} s"))
            .cure("put the start before the end"));
    }
    Ok((from, to))
}

/// A time of day alone is its first occurrence from `not_before` on. The error is cause and cure.
fn seconds(
    moment: &Moment,
    not_before: f64,
    clock: Option<&Clock>,
) -> std::result::Result<f64, (String, &'static str)> {
    let text = match moment {
        Moment::Seconds(seconds) => return Ok(*seconds),
        Moment::Text(text) => text.trim().to_owned(),
        Moment::Bare(moment) => moment.to_string(),
    };
    let fault = |cause: &str, cure| (format!("`{text}` {cause}"), cure);
    // A leap year stands in for a missing one, so that 02-29 is a date.
    let (spelt, has_year) = match parse_moment(text.as_bytes()) {
        Some(spelt) => (Some(spelt), true),
        None => (parse_moment(format!("2000-{text}").as_bytes()), false),
    };
    let spelt = spelt.ok_or_else(|| fault("is not a date or time", SPELLINGS))?;
    let has_zone = spelt.offset != 0.0 || UTC.iter().any(|end| text.ends_with(end));
    let unplaced = || fault("has an offset from UTC", "give the time as the file's rows have it");
    let Some((clock, first_time)) = clock.and_then(|c| Some((c, c.first_time_of_day()?))) else {
        return Err(fault("cannot be found in weather without times of day", "give seconds"));
    };
    let time_of_day = spelt.clock.unwrap_or(0.0);
    let Some(date) = spelt.date else {
        if spelt.offset != 0.0 {
            return Err(unplaced());
        }
        let on_first_day = time_of_day - first_time;
        return Ok(on_first_day + ((not_before - on_first_day) / DAY).ceil().max(0.0) * DAY);
    };
    let date = date.certain().ok_or_else(|| fault("is not one certain date", SPELLINGS))?;
    let is_it = |day: Date| {
        (day.month(), day.day()) == (date.month(), date.day())
            && (!has_year || day.year() == date.year())
    };
    let cure = "choose a day that it has; in a typical year, leave the year out: \"06-21 10:30\"";
    let found = clock.moment(is_it, time_of_day);
    let (t, offset) = found.ok_or_else(|| fault("is not in the file", cure))?;
    match has_zone {
        // Rows without an offset may be in any zone.
        true if offset == 0.0 && spelt.offset != 0.0 => Err(unplaced()),
        true => Ok(t + offset - spelt.offset),
        false => Ok(t),
    }
}
