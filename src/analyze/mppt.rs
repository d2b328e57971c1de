//! `analyze mppt`: MPPT efficiency and dither from a logger's file.

use serde::Serialize;

use super::origin::{Origin, Tell};
use super::result::Analysis;
use crate::analysis::log::{Available, LogAccount, LogChoice, Sampling, read_log};
use crate::analysis::meter::{InputScore, Row, Scorer, Subject, Trace};
use crate::analysis::{Dither, TrackingSummary};
use crate::check::{at_most_one, needs, option_within, probe_scale};
use crate::config::BenchFile;
use crate::error::{Result, option_set};
use crate::pv::Maxima;
use crate::report::{Report, digits, fixed, percent, si};
use crate::results::charts::{power_chart, voltage_chart};
use crate::results::{describe_responses, describe_tracking};
use crate::sample::{Conditions, Interval};
use crate::table::{self, Source, Table};

/// The most points of a chart over time.
const CHART_POINTS: usize = 4000;
/// The Sandia protocol asks for this many samples to each move of the tracker.
const SAMPLES_PER_MOVE: f64 = 5.0;
/// Few trackers move more often than this, Hz.
const FASTEST_DITHER: f64 = 20.0;

#[derive(Clone, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Columns, by name or number.
    pub time: Option<String>,
    pub voltage: Option<String>,
    pub current: Option<String>,
    pub power: Option<String>,
    pub p_mp: Option<String>,
    pub v_mp: Option<String>,
    pub irradiance: Option<String>,
    pub temperature: Option<String>,
    /// Rows a second, in place of a time column.
    pub sample_rate: Option<f64>,
    pub voltage_scale: Option<f64>,
    pub current_scale: Option<f64>,
    /// The area that a current density is multiplied by, m2.
    pub area: Option<f64>,
    /// The longest time between rows that is scored, s.
    pub max_gap: Option<f64>,
    /// Hz; by default 50 or 60.
    pub grid_frequency: Option<f64>,
    /// The same available power throughout, W, and its voltage, V.
    pub constant_p_mp: Option<f64>,
    pub constant_v_mp: Option<f64>,
    /// Its array gives the available power.
    #[serde(skip)]
    pub bench: Option<BenchFile>,
    /// Whether the report is to have its charts, which cost time.
    #[serde(skip)]
    pub charts: bool,
    #[serde(skip)]
    pub table: table::Options,
}

#[derive(Serialize)]
pub struct Summary {
    /// s, without the gaps.
    duration: f64,
    energy: f64,
    available_energy: f64,
    mppt_efficiency: Option<f64>,
    v_mean: f64,
    i_mean: f64,
    dither: Dither,
    tracking: TrackingSummary,
    sampling: Sampling,
    columns: Vec<String>,
    warnings: Vec<String>,
}

pub fn analyze(source: Source, options: &Options, tell: Tell) -> Result<Analysis<Summary>> {
    options.check()?;
    let ripple_period = 0.5 / options.grid_frequency.unwrap_or(50.0);
    let mut scorer = Scorer::new(Subject::unknown(1, ripple_period));
    let mut trace = options.charts.then(|| Trace::new(CHART_POINTS, 1));
    let mut row = Row::default();
    let mut origin = Origin::new(&source, tell);
    let account = options.read(source, |interval| {
        row.dc[0] = *interval;
        scorer.push_row(&row);
        trace.iter_mut().for_each(|trace| trace.push(&row));
    })?;

    account.columns.iter().for_each(|choice| origin.chose(choice));
    let summary = Summary::new(scorer.score().inputs.swap_remove(0), account);
    origin.warnings.clone_from(&summary.warnings);
    let report = summary.report(&trace.map(|trace| trace.rows()).unwrap_or_default());
    Ok(origin.conclude(summary, report, &["Results", "dither", "losses"]))
}

impl Options {
    fn check(&self) -> Result<()> {
        for (name, value, unit) in [
            ("sample_rate", self.sample_rate, "Hz"),
            ("area", self.area, "m2"),
            ("max_gap", self.max_gap, "s"),
            ("constant_p_mp", self.constant_p_mp, "W"),
            ("constant_v_mp", self.constant_v_mp, "V"),
        ] {
            option_within(name, value, 1e-9..=1e12, unit)?;
        }
        option_within("grid_frequency", self.grid_frequency, 10.0..=1000.0, "Hz")?;
        let bench = ("bench", self.bench.is_some());
        let constant_p_mp = ("constant_p_mp", self.constant_p_mp.is_some());
        let constant_v_mp = ("constant_v_mp", self.constant_v_mp.is_some());
        at_most_one(&[("sample_rate", self.sample_rate.is_some()), ("time", self.time.is_some())])?;
        at_most_one(&[("p_mp", self.p_mp.is_some()), constant_p_mp, bench])?;
        at_most_one(&[("v_mp", self.v_mp.is_some()), constant_v_mp, bench])?;
        needs(constant_v_mp, constant_p_mp)?;
        needs(("irradiance", self.irradiance.is_some()), bench)?;
        needs(("temperature", self.temperature.is_some()), bench)
    }

    fn read(&self, source: Source, each: impl FnMut(&Interval) + Send) -> Result<LogAccount> {
        let choice = LogChoice {
            time: self.time.as_deref(),
            voltage: self.voltage.as_deref(),
            current: self.current.as_deref(),
            power: self.power.as_deref(),
            p_mp: self.p_mp.as_deref(),
            v_mp: self.v_mp.as_deref(),
            irradiance: self.irradiance.as_deref(),
            temperature: self.temperature.as_deref(),
            area: self.area,
            rate: self.sample_rate,
            scales: [
                probe_scale("voltage_scale", self.voltage_scale)?,
                probe_scale("current_scale", self.current_scale)?,
            ],
            max_gap: self.max_gap,
            grid_frequency: self.grid_frequency,
        };
        let table = Table::from_source(source, &self.table)?;
        let Some(bench) = &self.bench else {
            let constant = |power| Available::Constant(power, self.constant_v_mp);
            let available = self.constant_p_mp.map_or(Available::Column, constant);
            return read_log(table, &choice, available, each);
        };
        let (_, array, weather) = bench.array_and_weather()?;
        let mut maxima = Maxima::new(&array);
        let mut maximum = |t, irradiance: Option<f64>, temperature: Option<f64>| {
            let written = weather.at(t);
            let conditions = Conditions {
                irradiance: irradiance.unwrap_or(written.irradiance),
                temperature: temperature.unwrap_or(written.temperature),
            };
            let own = if irradiance.is_some() { Vec::new() } else { weather.module_irradiance(t) };
            let peak = maxima.at(t, conditions, &own);
            (peak.p, peak.v)
        };
        let mut account = read_log(table, &choice, Available::Array(&mut maximum), each)?;
        account.columns.extend(array.notes.iter().chain(&weather.notes).cloned());
        account.warnings.extend_from_slice(&weather.warnings);
        Ok(account)
    }
}

impl Summary {
    fn new(InputScore { harvest, tracking }: InputScore, account: LogAccount) -> Self {
        let LogAccount { columns, sampling, mut warnings } = account;
        let reversed = format!(
            "the power is negative; if the current probe is reversed, give {}",
            option_set("current_scale", -1)
        );
        let doubt = match harvest.mppt_efficiency {
            None => Some("no power was available at any time, so there is no efficiency"),
            Some(..0.0) => Some(reversed.as_str()),
            Some(..0.01) => Some("next to none of the power was drawn; check the columns' units"),
            Some(efficiency) if efficiency > 1.0 + 1e-6 => Some(
                "more energy was drawn than was available, which cannot be; check the available \
                 power, the units and the sensors' calibration",
            ),
            _ if harvest.v_mean > 2000.0 => Some("no array has so high a voltage; check its unit"),
            Some(_) => None,
        };
        warnings.extend(doubt.map(str::to_owned));
        warnings.extend(too_slow(sampling.rate, tracking.dither.period));
        warnings.extend_from_slice(&tracking.warnings);
        Self {
            duration: sampling.duration,
            energy: harvest.energy,
            available_energy: harvest.available_energy,
            mppt_efficiency: harvest.mppt_efficiency,
            v_mean: harvest.v_mean,
            i_mean: harvest.i_mean,
            dither: tracking.dither,
            tracking,
            sampling,
            columns,
            warnings,
        }
    }

    fn report(&self, rows: &[Row]) -> Report {
        let mut report = Report::new("MPPT analysis");
        report
            .headline("MPPT efficiency", percent(3).of(self.mppt_efficiency))
            .headline("Energy", si("J", 6).of(self.energy))
            .headline("Available", si("J", 6).of(self.available_energy))
            .headline("Duration", digits("s", 6).of(self.duration));
        report
            .section("Results")
            .fact("Rows", fixed("", 0).of(self.sampling.rows as f64))
            .fact("Sample rate", si("Hz", 4).of(self.sampling.rate))
            .chart(power_chart("Power against available power", rows, 1))
            .chart(voltage_chart("Operating voltage, without the ripple", rows, 1));
        describe_responses(report.section("Responses"), &[&self.tracking]);
        describe_tracking(report.section("Tracking"), &[&self.tracking]);
        report
    }
}

/// The warning for a log of `rate` (Hz) that is too slow for a dither of `period` (s).
fn too_slow(rate: f64, period: Option<f64>) -> Option<String> {
    let shown = rate as f32;
    match period {
        // The measured period of a log at just five times the rate may fall a little short.
        Some(period) if rate * period < 0.98 * SAMPLES_PER_MOVE => Some(format!(
            "the sample rate of {shown} Hz is under five times the dither rate of {:.3} Hz, so the \
             dither and the efficiency may be aliased; log at {:.3} Hz or more",
            1.0 / period,
            SAMPLES_PER_MOVE / period,
        )),
        None if rate < 0.98 * SAMPLES_PER_MOVE * FASTEST_DITHER => Some(format!(
            "no dither was found, but a sample rate of {shown} Hz shows it only up to {} Hz; log at \
             five times the tracker's rate or more",
            (rate / SAMPLES_PER_MOVE) as f32,
        )),
        _ => None,
    }
}
