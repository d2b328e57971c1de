//! Reading a weather file into keyframes.

use std::ops::RangeInclusive;

use super::columns::{self, Choice, Opened, Warmth};
use super::formats::Format;
use super::gaps::{self, Gaps};
use super::series::{
    AIR_TEMPERATURE, CELL_TEMPERATURE, IRRADIANCE, MAX_KEYFRAMES, Weather, spoken,
};
use super::settings::WeatherSettings;
use super::window;
use crate::error::{Error, Result};
use crate::sample::Conditions;
use crate::table::{Column, DAY, Row, Source};

/// The most values that are read from one file, times included: 320 MB.
const MAX_VALUES: usize = 4 * MAX_KEYFRAMES;
/// A pyranometer's offset at night reaches some tens of W/m2; -99 and below are markers.
const LOWEST_READING: f64 = -90.0;
/// Columns that fit equally well agree if their totals are within this share, or their mean
/// temperatures within so many K.
const AGREEMENT: (f64, f64) = (0.1, 5.0);
/// Sunlit cells warm by about 0.03 K for each W/m2 more than the air does, which itself warms by
/// up to about 0.02.
const LEAST_HEATING: f64 = 0.022;

/// A whole file as weather, and the part of it that is to be played.
pub struct Read {
    pub weather: Weather,
    /// s.
    pub window: (f64, f64),
    /// Whether the temperatures are the file's and of the air.
    pub is_air: bool,
}

/// The columns of a file: NaN where a value is missing.
struct Rows {
    times: Vec<f64>,
    lines: Vec<u32>,
    irradiance: Vec<Vec<f64>>,
    temperature: Vec<f64>,
}

/// `temperature` (degrees C) serves where none is read from the file.
pub fn read(source: Source, settings: &WeatherSettings, temperature: f64) -> Result<Read> {
    let mut file = columns::open(source, settings)?;
    let is_open = settings.temperature.or(settings.ambient).is_none();
    let spare = file.spare_temperature().filter(|_| is_open && settings.ambient_column.is_none());
    let (mut rows, questions) = read_rows(&mut file)?;
    let mut warnings = Vec::new();
    for question in questions {
        if !settings.takes_first {
            return Err(question);
        }
        warnings.push(format!("{}; the first is kept, as when this began", question.first_line()));
    }
    if file.clock.turn_round() {
        rows.turn_round();
        file.notes.push("the newest row is the first, so the file is read from its end".to_owned());
    }
    if file.clock.skipped_leap_day() {
        file.notes
            .push("29 February is left out of the file, so 1 March follows the 28th".to_owned());
    }
    let stamped = file.clock.first_time_of_day().is_some();
    let (count, length) = (rows.times.len(), rows.times.last().copied().unwrap_or(0.0));
    let repeats = gaps::steps(&rows.times).filter(|&step| step == 0.0).count();
    if length == 0.0 || (stamped && count >= 10 && 2 * repeats >= count) {
        let cause = format!("has too few different times: {} in {count} rows", count - repeats);
        return Err(file
            .table
            .error(cause)
            .cure(format!("give two rows or more, each with a time of its own ({})", file.clock)));
    }
    let ends = [settings.start.as_ref(), settings.end.as_ref()];
    let window = window::find(ends, length, Some(&file.clock))?;

    let gaps = Gaps::new(file.table.path(), &rows.times, &rows.lines, window, settings.max_gap);
    let (name, format) = (file.table.path().file_name().unwrap_or_default(), file.format.name());
    let (span, step) = (spoken(length), spoken(gaps.step));
    let mut notes =
        vec![format!("{} is {format}: {count} rows over {span}, {step} apart", name.display())];
    notes.append(&mut file.notes);
    notes.extend_from_slice(file.table.notes());
    if file.irradiance[0].parts[0].is_summed()
        && let Some(row) = gaps::steps(&rows.times).position(|step| step < 0.75 * gaps.step).or(
            gaps::steps(&rows.times[..count.min(400)])
                .all(|step| step > 1.3 * gaps.step)
                .then_some(0),
        )
    {
        return Err(Error::input("the step of time changes, so the sums are of unlike periods")
            .at_line(file.table.path(), rows.lines[row + 1] as usize)
            .cure("split the file where the step changes, or give the irradiance in W/m2"));
    }
    if gaps.step >= DAY && stamped {
        warnings.push(
            "the weather's rows are a day or more apart, so it has no day and night".to_owned(),
        );
    }
    notes.extend(gaps.check_rows(stamped)?);
    notes.extend(zero_the_night(&mut rows.irradiance));
    for (values, column) in rows.irradiance.iter_mut().zip(&file.irradiance) {
        notes.extend(gaps.bridge(values, &column.label(), "choose another column")?);
    }
    match &file.temperature {
        Some((column, warmth)) => {
            let instead = "set weather.temperature to a constant";
            notes.extend(gaps.bridge(&mut rows.temperature, &column.label(), instead)?);
            if *warmth == Warmth::Unsaid && length >= 3600.0 && rows.looks_like_air() {
                warnings.push(format!(
                    "{} is taken for the cells' temperature, but warms as little in the sun \
                     as the air does; say which it is, with weather.ambient_column = {number} or \
                     weather.temperature_column = {number}",
                    column.label(),
                    number = column.parts[0].index + 1,
                ));
            }
        }
        None => notes.extend(is_open.then(|| {
            format!("no temperature column was found, so the cells stay at {temperature} C")
        })),
    }
    warnings.extend(spare.map(|(index, name)| {
        format!(
            "`{}` is not used, since it is not clear whose temperature it is; to use it, set \
             weather.temperature_column = {number} or weather.ambient_column = {number}",
            name.trim(),
            number = index + 1,
        )
    }));
    let brightest = rows.irradiance.iter().flatten().copied().fold(0.0, f64::max);
    if brightest > 0.0 && brightest <= 2.0 {
        warnings.push(format!(
            "the irradiance is {brightest} W/m2 at most; if it is in kW/m2, say so in its header"
        ));
    }
    let is_air = matches!(file.temperature, Some((_, Warmth::Air)));
    Ok(Read {
        weather: Weather { warnings, ..into_weather(rows, temperature, notes) },
        window,
        is_air,
    })
}

impl Rows {
    fn turn_round(&mut self) {
        let length = self.times.last().copied().unwrap_or(0.0);
        self.times.iter_mut().for_each(|time| *time = length - *time);
        self.lines.reverse();
        let columns =
            [&mut self.times, &mut self.temperature].into_iter().chain(&mut self.irradiance);
        columns.for_each(|values| values.reverse());
    }

    /// Whether the temperature moves, but in the sun is no higher than the air's would be.
    fn looks_like_air(&self) -> bool {
        let (light, count) = (&self.irradiance[0], self.times.len() as f64);
        let mean = |values: &[f64]| values.iter().sum::<f64>() / count;
        let (g, t) = (mean(light), mean(&self.temperature));
        let spread: f64 = light.iter().map(|value| (value - g).powi(2)).sum();
        let pairs = light.iter().zip(&self.temperature);
        let slope = pairs.map(|(light, warmth)| (light - g) * (warmth - t)).sum::<f64>() / spread;
        let moves = self.temperature.iter().any(|&value| value != self.temperature[0]);
        moves && (spread / count).sqrt() > 50.0 && slope < LEAST_HEATING
    }
}

/// The rows, and a question for each quantity whose rival columns disagree.
fn read_rows(file: &mut Opened) -> Result<(Rows, Vec<Error>)> {
    let mut rows = Rows {
        times: Vec::new(),
        lines: Vec::new(),
        irradiance: vec![Vec::new(); file.irradiance.len()],
        temperature: Vec::new(),
    };
    let most_rows = MAX_KEYFRAMES.min(MAX_VALUES / (file.irradiance.len() + 2));
    let is_air = matches!(file.temperature, Some((_, Warmth::Air)));
    let temperatures = if is_air { AIR_TEMPERATURE } else { CELL_TEMPERATURE };
    let readings = LOWEST_READING..=*IRRADIANCE.end();
    let mut light: Vec<Reader> =
        file.irradiance.iter().map(|it| Reader::new(it, &readings, file.format)).collect();
    let mut warmth =
        file.temperature.as_ref().map(|(it, _)| Reader::new(it, &temperatures, file.format));
    while let Some(row) = file.table.next_row()? {
        if rows.times.len() == most_rows {
            return Err(row
                .error(format!("the file is longer than the limit of {most_rows} rows"))
                .cure("cut it down to the days that are needed"));
        }
        rows.times.push(file.clock.read(row)?);
        rows.lines.push(row.line() as u32);
        for (values, reader) in rows.irradiance.iter_mut().zip(&mut light) {
            values.push(reader.read(row)?);
        }
        if let Some(reader) = &mut warmth {
            rows.temperature.push(reader.read(row)?);
        }
    }
    let totals_differ =
        |[own, other, _]: [f64; 3]| (own - other).abs() > AGREEMENT.0 * own.max(other).max(1.0);
    let means_differ = |[own, other, count]: [f64; 3]| (own - other).abs() > AGREEMENT.1 * count;
    let doubted = light.iter().find(|reader| reader.is_doubted(totals_differ));
    let doubted = doubted.into_iter().chain(warmth.iter().find(|it| it.is_doubted(means_differ)));
    let question = |Reader { choice, .. }: &Reader| {
        let all = Vec::from_iter(choice.parts.iter().chain(&choice.rivals).map(|it| it.index));
        file.table.which_of(&choice.wanted, &all)
    };
    Ok((rows, doubted.map(question).collect()))
}

/// Reads one quantity, and compares it with its rivals.
struct Reader<'a> {
    choice: &'a Choice,
    possible: &'a RangeInclusive<f64>,
    bad_flag: Option<&'static str>,
    /// For each rival, over the rows in which both have a value: both sums, and the count.
    sums: Vec<[f64; 3]>,
}

impl<'a> Reader<'a> {
    fn new(choice: &'a Choice, possible: &'a RangeInclusive<f64>, format: Format) -> Self {
        Self {
            choice,
            possible,
            bad_flag: format.bad_flag(),
            sums: vec![[0.0; 3]; choice.rivals.len()],
        }
    }

    /// Whether half of the rivals or more `differ` from it. One odd sensor among many is no doubt.
    fn is_doubted(&self, differ: impl Fn([f64; 3]) -> bool) -> bool {
        let odd = self.sums.iter().filter(|&&sums| differ(sums)).count();
        odd > 0 && 2 * odd >= self.sums.len()
    }

    /// NaN for what is not possible, which covers every format's marker: -7999, -9999.9, 9999, 99.9.
    fn read(&mut self, row: Row) -> Result<f64> {
        let reading = |column: &Column| -> Result<f64> {
            let is_flagged = self.bad_flag.is_some_and(|flag| row.text(column.index + 1) == flag);
            let value = row.number(column)?.filter(|it| self.possible.contains(it) && !is_flagged);
            // -999 kJ/m2 in a day would pass for a sensor's offset.
            let is_marker = |value: &f64| {
                *value < 0.0
                    && row
                        .number_at(column.index)
                        .is_ok_and(|it| it == Some(-999.0) || it == Some(-9999.0))
            };
            Ok(value.filter(|value| !is_marker(value)).unwrap_or(f64::NAN))
        };
        let own: f64 = self.choice.parts.iter().map(reading).sum::<Result<_>>()?;
        for (rival, sums) in self.choice.rivals.iter().zip(&mut self.sums) {
            if let Some(other) = reading(rival).ok().filter(|other| !(other + own).is_nan()) {
                *sums = [sums[0] + own, sums[1] + other, sums[2] + 1.0];
            }
        }
        Ok(if self.possible.contains(&own) { own } else { f64::NAN })
    }
}

fn zero_the_night(columns: &mut [Vec<f64>]) -> Option<String> {
    let (mut count, mut lowest) = (0, 0.0f64);
    for value in columns.iter_mut().flatten().filter(|value| **value <= 0.0) {
        (count, lowest) = (count + usize::from(*value < 0.0), lowest.min(*value));
        *value = 0.0;
    }
    (count > 0).then(|| {
        format!("negative irradiance became zero: {count} values, down to {lowest:.1} W/m2")
    })
}

fn into_weather(mut rows: Rows, temperature: f64, notes: Vec<String>) -> Weather {
    let columns = rows.irradiance.len() as f64;
    let conditions = (0..rows.times.len()).map(|at| Conditions {
        irradiance: rows.irradiance.iter().map(|values| values[at]).sum::<f64>() / columns,
        temperature: rows.temperature.get(at).copied().unwrap_or(temperature),
    });
    let conditions = conditions.collect();
    if rows.irradiance.len() == 1 {
        rows.irradiance.clear();
    }
    Weather { times: rows.times, conditions, modules: rows.irradiance, notes, warnings: Vec::new() }
}
