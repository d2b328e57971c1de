//! A logger's time, voltage and current, streamed as the intervals that live runs are scored on.

mod columns;
mod ripple;
mod spacing;

pub use columns::{Available, LogChoice};
pub use spacing::Sampling;

use crate::error::{Result, option};
use crate::sample::Interval;
use crate::stats::median;
use crate::table::{Row, Table};
use columns::{Columns, Times};
use ripple::RippleFilter;
use spacing::Spacer;

/// How a log was read.
#[derive(Clone, Debug)]
pub struct LogAccount {
    /// Which columns were taken for what.
    pub columns: Vec<String>,
    pub sampling: Sampling,
    pub warnings: Vec<String>,
}

/// Reads all of `table` and hands `each` its complete rows as intervals, without the ripple.
pub fn read_log(
    mut table: Table,
    choice: &LogChoice,
    available: Available,
    mut each: impl FnMut(&Interval) + Send,
) -> Result<LogAccount> {
    let mut times = Times::find(&table, choice)?;
    let mut columns = Columns::find(&table, choice, &times, available)?;
    let mut spacer = Spacer::new(first_step(&table, times.clone()), choice.max_gap);
    let (mut incomplete, mut first_incomplete) = (0u64, 0);
    let mut ripple = RippleFilter::new(choice.grid_frequency);
    let mut pass = |instant, row: &Interval| ripple.push(instant, row, &mut each);
    table.relay(
        |row| {
            let reading = columns.read(row, times.read(row)?)?;
            match reading {
                None if incomplete == 0 => (incomplete, first_incomplete) = (1, row.line()),
                None => incomplete += 1,
                Some(_) => {}
            }
            Ok(reading.map(|reading| (reading, row.line())))
        },
        |(reading, line)| spacer.push(reading, line, &mut pass),
    )?;
    let sampling = spacer.finish(&mut pass);
    ripple.finish(&mut each);
    if sampling.rows < 2 {
        let cause =
            format!("has {} complete rows, and {incomplete} that lack a value", sampling.rows);
        return Err(table.error(cause).cure("give two complete rows or more"));
    }
    if sampling.repeats * 10 > sampling.rows {
        let (repeats, rows) = (sampling.repeats, sampling.rows);
        return Err(table
            .error(format!(
                "{repeats} of its {rows} rows have the time of the row before ({times})"
            ))
            .cure(format!(
                "choose a finer time column with {}, or give {}",
                option("time"),
                option("sample_rate")
            )));
    }
    if sampling.duration == 0.0 {
        return Err(table
            .error("has nothing but gaps between its rows")
            .cure(format!("raise {}", option("max_gap"))));
    }
    let mut warnings = [table.notes(), &columns.warnings].concat();
    warnings.extend((incomplete > 0).then(|| {
        format!(
            "left out rows that lack a value: {incomplete}, the first at line {first_incomplete}"
        )
    }));
    warnings.extend((columns.has_density() && choice.area.is_none()).then(|| {
        format!("the file has densities, so currents, powers and energies are those of 1 m2; {} gives another area", option("area"))
    }));
    warnings.extend(sampling.warnings());
    let columns = std::iter::once(times.to_string()).chain(columns.statements()).collect();
    Ok(LogAccount { columns, sampling, warnings })
}

/// The median time between the first rows, s. Their faults show when they are read in earnest.
fn first_step(table: &Table, mut times: Times) -> f64 {
    let first: Vec<f64> =
        table.peek().take(21).map_while(|row: Row| times.read(row).ok()).collect();
    median(first.windows(2).map(|t| t[1] - t[0]).filter(|&step| step > 0.0)).unwrap_or(1.0)
}
