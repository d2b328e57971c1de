//! Reads oscilloscope exports: Siglent, Keysight, Tektronix, Rigol and plain CSV.

use super::capture::Capture;
use crate::error::{Error, Result, option};
use crate::table::{Clock, Column, Options, Row, Source, Table, Unit, Wanted};

/// The most samples of a record, which is held in memory.
const MOST_SAMPLES: usize = 25_000_000;
/// Instruments write 9.9e37 for a sample beyond their range; no mains comes near this.
const LARGEST_VALUE: f64 = 1e12;

const VOLTAGE: Wanted = Wanted::new(
    "voltage",
    "voltage",
    Unit::Volt,
    &["v_ac u_ac ac_voltage v_grid u_grid v_g v u voltage volts volt spannung v_out"],
)
.unless(&["dc pv vdc udc vpv"]);
const CURRENT: Wanted = Wanted::new(
    "current",
    "current",
    Unit::Ampere,
    &["i_ac ac_current i_grid i_g i current amps strom i_out"],
)
.unless(&["dc pv idc ipv"])
.or_by_unit();
/// A current probe gives volts.
const PROBE: Wanted = Wanted::new("current", "current", Unit::Volt, &["i", "current"]);

/// What the user says of a record.
#[derive(Clone, Copy, Debug, Default)]
pub struct ScopeChoice<'a> {
    pub time: Option<&'a str>,
    pub voltage: Option<&'a str>,
    pub current: Option<&'a str>,
    /// For a file with no time column, Hz.
    pub rate: Option<f64>,
}

/// A record as its files have it, with no probe's scale applied.
#[derive(Clone, Debug, Default)]
pub struct ScopeRecord {
    /// Its current is zero where there is no current channel.
    pub capture: Capture,
    pub has_current: bool,
    /// Whether the current's column is in volts.
    pub current_is_probe: bool,
    /// Which column was taken for what.
    pub choices: Vec<String>,
    pub warnings: Vec<String>,
}

/// One export, with its channels still unread.
struct Export {
    table: Table,
    timing: Timing,
    /// The columns that are named like a scope's channels, or not at all.
    channels: Vec<usize>,
    /// The one channel of a Tektronix file: its name, and whether it is in amperes.
    lone: Option<(String, bool)>,
}

enum Timing {
    Clock(Box<Clock>),
    /// The first column counts samples of so many seconds.
    Index(f64),
    /// Each row takes so many seconds.
    Rows(f64),
}

/// Reads a record from one file, or from a file of the voltage and a file of the current.
pub fn read_scope(
    first: Source,
    second: Option<Source>,
    choice: ScopeChoice,
    options: &Options,
) -> Result<ScopeRecord> {
    let mut record = ScopeRecord::default();
    let mut export = Export::open(first, choice, options)?;
    let (mut t, v, i) = match second {
        None => {
            let (voltage, current) = export.both_columns(choice, &mut record)?;
            let (t, [v, i]) = export.read([Some(&voltage), current.as_ref()], &mut record)?;
            (t, v, i)
        }
        Some(second) => {
            let mut other = Export::open(second, choice, options)?;
            if export.is_current(choice) && !other.is_current(choice) {
                std::mem::swap(&mut export, &mut other);
            }
            read_pair(export, other, choice, &mut record)?
        }
    };
    undo_rounding(&mut t);
    record.capture = Capture { t, v, i };
    Ok(record)
}

fn read_pair(
    mut of_voltage: Export,
    mut of_current: Export,
    choice: ScopeChoice,
    record: &mut ScopeRecord,
) -> Result<(Vec<f64>, Vec<f64>, Vec<f64>)> {
    let voltage = of_voltage.voltage_column(choice.voltage, None)?;
    let current = of_current.current_column(choice.current, None, record)?;
    let current = current.ok_or_else(|| of_current.table.not_found(&CURRENT))?;
    let starts = [&of_voltage, &of_current].map(Export::first_time);
    let (t, [v]) = of_voltage.read([Some(&voltage)], record)?;
    let (other_t, [i]) = of_current.read([Some(&current)], record)?;
    let slack = 0.5 * t.last().map_or(0.0, |last| last - t[0]) / t.len() as f64;
    let differ = |(a, b): (&f64, &f64)| (a - b).abs() > slack;
    if t.len() != other_t.len() || t.iter().zip(&other_t).any(differ) || starts[0] != starts[1] {
        let cause = format!("its times are not those of {}", of_voltage.table.path().display());
        return Err(of_current
            .table
            .error(cause)
            .cure("save both channels of one stopped acquisition"));
    }
    Ok((t, v, i))
}

impl Export {
    fn open(source: Source, choice: ScopeChoice, options: &Options) -> Result<Self> {
        let table = Table::from_source(source, options)?;
        let lone = tektronix_channel(&table);
        let has_no_times = table.peek().all(|row| row.text(0).is_empty());
        let clock = |named| Ok::<_, Error>(Timing::Clock(table.clock("time", named)?.into()));
        let timing = match (choice.rate, choice.time, rigol_increment(&table)?) {
            (Some(rate), ..) => Timing::Rows(rate.recip()),
            (_, Some(_), _) => clock(choice.time)?,
            (_, _, Some(increment)) => Timing::Index(increment),
            _ if lone.is_some() => clock(Some("4"))?,
            _ if table.names().is_empty() && !has_no_times => clock(Some("1"))?,
            _ => match (clock(None), table.stated_step()) {
                (Err(_), Some(step)) => Timing::Rows(step),
                (found, _) => found?,
            },
        };
        let is_channel = |index: &usize| {
            let name = table.names().get(*index).map_or(String::new(), |name| name.to_lowercase());
            let (stem, _) = name.split_once(|c: char| c.is_ascii_digit()).unwrap_or((&name, ""));
            ["", "c", "ch", "chan", "channel", "ai", "math"]
                .contains(&stem.trim_end_matches([' ', '_']))
                || name.starts_with("channel ")
        };
        let has_numbers = |index: &usize| {
            table.peek().any(|row| row.number_at(*index).is_ok_and(|n| n.is_some()))
        };
        let mut channels: Vec<usize> = match lone {
            Some(_) => vec![4],
            None => (0..table.width())
                .filter(|index| !timing.uses(*index))
                .filter(|index| {
                    is_channel(index)
                        && (has_numbers(index)
                            || table.names().get(*index).is_some_and(|name| !name.is_empty()))
                })
                .collect(),
        };
        channels.sort_by_key(|index| table.names().get(*index).map(|name| (name.len(), name)));
        Ok(Self { table, timing, channels, lone })
    }

    /// Whether this file of one channel says, or the user says, that it holds the current.
    fn is_current(&self, choice: ScopeChoice) -> bool {
        self.lone.as_ref().is_some_and(|(name, in_amperes)| {
            *in_amperes || choice.current.is_some_and(|named| named.eq_ignore_ascii_case(name))
        })
    }

    /// `named`, unless it is only the name of a Tektronix file's channel.
    fn column_name<'a>(&self, named: Option<&'a str>) -> Option<&'a str> {
        named.filter(|named| {
            !self.lone.as_ref().is_some_and(|lone| lone.0.eq_ignore_ascii_case(named))
        })
    }

    fn spare_channel(&self, taken: Option<usize>) -> Option<usize> {
        self.channels.iter().copied().find(|index| Some(*index) != taken)
    }

    fn voltage_column(&self, named: Option<&str>, taken: Option<usize>) -> Result<Column> {
        match (self.table.find(&VOLTAGE, self.column_name(named))?, self.spare_channel(taken)) {
            (Some(column), _) => Ok(column),
            (None, Some(index)) => self.table.column(&VOLTAGE, index),
            (None, None) => self.table.require(&VOLTAGE.or_by_unit(), None),
        }
    }

    /// The column that is named or that looks like a current, and whether it is in volts.
    fn stated_current(&self, named: Option<&str>) -> Result<Option<(Column, bool)>> {
        let named = self.column_name(named);
        match self.table.find(&CURRENT, named) {
            Ok(Some(column)) => Ok(Some((column, false))),
            failed => match self.table.find(&PROBE, named) {
                Ok(Some(column)) => Ok(Some((column, true))),
                _ => failed.map(|_| None),
            },
        }
    }

    fn current_column(
        &self,
        named: Option<&str>,
        taken: Option<usize>,
        record: &mut ScopeRecord,
    ) -> Result<Option<Column>> {
        let found = match (self.stated_current(named)?, self.spare_channel(taken)) {
            (None, Some(index)) => {
                let in_amperes = self.lone.as_ref().is_none_or(|lone| lone.1);
                match self.table.column(&CURRENT, index) {
                    Ok(column) if in_amperes => Some((column, false)),
                    _ => Some((self.table.column(&PROBE, index)?, true)),
                }
            }
            (stated, _) => stated,
        };
        record.has_current = found.is_some();
        record.current_is_probe = found.as_ref().is_some_and(|found| found.1);
        Ok(found.map(|found| found.0))
    }

    fn both_columns(
        &self,
        choice: ScopeChoice,
        record: &mut ScopeRecord,
    ) -> Result<(Column, Option<Column>)> {
        let stated = self.stated_current(choice.current)?.map(|(column, _)| column.index);
        let voltage = self.voltage_column(choice.voltage, stated)?;
        let current = self.current_column(choice.current, Some(voltage.index), record)?;
        let both = format!("{} and {}", option("voltage"), option("current"));
        if current.as_ref().is_some_and(|current| current.index == voltage.index) {
            let cause = format!("{} cannot be both the voltage and the current", voltage.label());
            return Err(self.table.error(cause).cure(format!("name them with {both}")));
        }
        if self.channels.len() > 2 && (choice.voltage.is_none() || stated.is_none()) {
            let count = self.channels.len();
            record.warnings.push(format!("there are {count} channels; choose with {both}"));
        }
        Ok((voltage, current))
    }

    /// The time of the first row as the file has it, where that is a number.
    fn first_time(&self) -> Option<f64> {
        let index = (0..self.table.width()).find(|index| self.timing.uses(*index))?;
        self.table.peek().next()?.number_at(index).ok()?
    }

    /// The times, and the values of `columns` or zeros. Rows with an empty cell are left out.
    fn read<const N: usize>(
        &mut self,
        columns: [Option<&Column>; N],
        record: &mut ScopeRecord,
    ) -> Result<(Vec<f64>, [Vec<f64>; N])> {
        let file = self.table.path().file_name().unwrap_or_default().to_string_lossy().into_owned();
        record.choices.push(format!("{file}: {}", self.timing));
        for column in columns.iter().flatten() {
            if self.timing.uses(column.index) {
                let cause = format!("{} is the time, not a channel", column.label());
                return Err(self
                    .table
                    .error(cause)
                    .cure("name the channel as the header does, or count the time as column 1"));
            }
            record.choices.push(format!("{file}: {column}"));
        }
        let (mut times, mut values) = (Vec::new(), std::array::from_fn(|_| Vec::new()));
        // Scopes pad both ends of a record with empty rows; only those within it are a loss.
        let (mut rows, mut empty, mut holes) = (0, 0, 0);
        while let Some(row) = self.table.next_row()? {
            let time = self.timing.read(row, rows)?;
            rows += 1;
            let mut cells = [Some(0.0); N];
            for (cell, column) in cells.iter_mut().zip(columns) {
                *cell = column.map_or(Ok(Some(0.0)), |column| sample(row, column))?;
            }
            if cells.contains(&None) {
                empty += usize::from(!times.is_empty());
                continue;
            } else if times.last().is_some_and(|last| time < *last) {
                return Err(row
                    .error("the time goes back")
                    .cure("export one acquisition at a time"));
            } else if times.len() == MOST_SAMPLES {
                return Err(row
                    .error(format!("the record is longer than the limit of {MOST_SAMPLES} samples"))
                    .cure("export it with fewer points"));
            }
            holes += std::mem::take(&mut empty);
            times.push(time);
            values
                .iter_mut()
                .zip(cells)
                .for_each(|(values, cell): (&mut Vec<f64>, _)| values.extend(cell));
        }
        record.warnings.extend(self.table.notes().iter().map(|note| format!("{file}: {note}")));
        if holes > 0 {
            record.warnings.push(format!("{file}: left out {holes} rows with an empty cell"));
        }
        Ok((times, values))
    }
}

fn sample(row: Row, column: &Column) -> Result<Option<f64>> {
    match row.number(column)? {
        Some(value) if value.abs() > LARGEST_VALUE => Err(row
            .error(format!("{} is over range: {value:e}", column.label()))
            .cure("record again with the whole wave on the screen")),
        value => Ok(value),
    }
}

impl Timing {
    fn uses(&self, index: usize) -> bool {
        match self {
            Self::Clock(clock) => clock.uses(index),
            Self::Index(_) => index == 0,
            Self::Rows(_) => false,
        }
    }

    /// The time of `row`, which has so many rows `above` it, s.
    fn read(&mut self, row: Row, above: usize) -> Result<f64> {
        match self {
            Self::Clock(clock) => clock.read(row),
            Self::Rows(step) => Ok(above as f64 * *step),
            Self::Index(step) => match row.number_at(0)? {
                Some(index) if index.abs() < LARGEST_VALUE => Ok(index * *step),
                _ => Err(row.error("the sample has no number").cure("export the record again")),
            },
        }
    }
}

impl std::fmt::Display for Timing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Clock(clock) => clock.fmt(f),
            Self::Index(step) => write!(f, "time: column 1 counts samples of {step:e} s"),
            Self::Rows(step) => write!(f, "time: each row takes {step:e} s"),
        }
    }
}

/// A Tektronix TBS or TDS file has its settings beside its first samples.
fn tektronix_channel(table: &Table) -> Option<(String, bool)> {
    let setting = |name: &str| {
        let row = table.peek().find(|row| row.text(0).trim().eq_ignore_ascii_case(name))?;
        Some(row.text(1).trim().to_owned())
    };
    setting("Record Length")
        .or_else(|| setting("Sample Interval"))
        .filter(|_| table.width() == 5)?;
    let in_amperes = setting("Vertical Units").is_some_and(|unit| unit.starts_with('A'));
    Some((setting("Source").unwrap_or_default(), in_amperes))
}

/// A Rigol file has the time between samples in the row of units, s.
fn rigol_increment(table: &Table) -> Result<Option<f64>> {
    let index = table.names().iter().position(|name| name.eq_ignore_ascii_case("Increment"));
    let (Some(index), Some(row)) = (index, table.preamble().last()) else { return Ok(None) };
    match row.number_at(index) {
        Ok(Some(increment)) if increment > 0.0 && increment < 1.0 => Ok(Some(increment)),
        _ => Err(row
            .error("there is no time below `Increment`")
            .cure(format!("give {}", option("sample_rate")))),
    }
}

/// Puts times back on their even grid, where only the decimals of the export moved them off it.
fn undo_rounding(times: &mut [f64]) {
    let (Some(&first), count @ 3..) = (times.first(), times.len()) else { return };
    let middle = 0.5 * (count - 1) as f64;
    let places = || (0..count).map(|index| index as f64 - middle);
    let mean = times.iter().sum::<f64>() / count as f64;
    let step = places().zip(&*times).map(|(place, t)| place * (t - mean)).sum::<f64>()
        / places().map(|place| place * place).sum::<f64>();
    let is_multiple =
        |t: &f64, unit: f64| ((t - first) / unit - ((t - first) / unit).round()).abs() < 1e-3;
    let mut decimals = (2..10).map(|decimals| 0.1_f64.powi(decimals));
    let Some(unit) = decimals.find(|unit| times.iter().all(|t| is_multiple(t, *unit))) else {
        return;
    };
    // With a step of one unit nothing was rounded, and an uneven step is a missing row.
    if (step / unit - 1.0).abs() > 0.02
        && places().zip(&*times).all(|(place, t)| (t - mean - place * step).abs() <= 0.6 * unit)
    {
        places().zip(times).for_each(|(place, t)| *t = mean + place * step);
    }
}
