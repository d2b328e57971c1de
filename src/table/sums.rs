//! Irradiance that is given as the energy of each row.

use super::clock::Clock;
use super::column::Column;
use super::reader::Table;
use super::units::{self, Unit};
use super::wanted::words;
use crate::error::Result;

impl Table {
    /// Makes a `column` of sums an irradiance, by the step of `clock`'s first rows.
    pub fn spread_sums(&self, column: &mut Column, clock: &Clock) -> Result<()> {
        let step = if column.is_summed() { clock.even_step(self)? } else { None };
        self.spread_sums_over(column, step)
    }

    /// The same for rows that last `step` (s). Other columns stay as they are.
    pub fn spread_sums_over(&self, column: &mut Column, step: Option<f64>) -> Result<()> {
        let fault = match (step, column.period) {
            _ if !column.is_summed() => return Ok(()),
            _ if is_running_total(&self.numbers(column.index)) => {
                "is a running total, not each row's energy".to_owned()
            }
            (None, _) => "holds sums, but the rows have no even step".to_owned(),
            (Some(step), Some(period)) if (step / period - 1.0).abs() > 0.02 => {
                format!("names a period of {period} s, but the rows are {} s apart", step as f32)
            }
            (Some(step), _) => {
                column.spread_over(step);
                return Ok(());
            }
        };
        Err(self.header_error(format!("{} {fault}", column.label())).cure(
            "give the irradiance in W/m2, or the period of each sum in its unit: (Wh/m2 per 15 min)",
        ))
    }
}

/// The period that `name` mentions, s, and whether it follows `per`.
pub fn period_in(name: &str) -> Option<(f64, bool)> {
    let words = words(&name.replace("m2", "").replace(['²', '¹'], ""));
    let before = |at: usize, back| at.checked_sub(back).map_or("", |at| words[at].as_str());
    words.iter().enumerate().find_map(|(at, word)| {
        let count = before(at, 1).parse::<u32>().ok().filter(|&count| count > 0);
        let is_per = before(at, 1 + usize::from(count.is_some())) == "per";
        let unit = units::lookup(word).filter(|unit| unit.unit == Unit::Second);
        match word.as_str() {
            "hourly" => Some((3600.0, false)),
            "daily" | "today" => Some((super::DAY, false)),
            _ if is_per || count.is_some() => {
                Some((unit?.scale * f64::from(count.unwrap_or(1)), is_per))
            }
            _ => None,
        }
    })
}

/// Whether sums of light rise, stay level for a good part of the time, and fall only to nothing.
/// Coarse sums of a morning do so too, but always rise by their last digit.
fn is_running_total(sums: &[f64]) -> bool {
    let pairs = || sums.array_windows();
    let top = sums.iter().copied().fold(0.0, f64::max);
    let rises: Vec<f64> = pairs().map(|[a, b]| b - a).filter(|&rise| rise > 0.0).collect();
    let least = rises.iter().copied().fold(f64::MAX, f64::min);
    rises.len() >= 6
        && rises.iter().any(|&rise| rise > 2.5 * least)
        && 8 * pairs().filter(|[a, b]| a == b && *a > 0.5 * top).count() >= sums.len()
        && pairs().all(|[a, b]| a <= b || *b < 0.01 * a)
}
