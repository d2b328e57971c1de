//! `analyze rating`: a system's power at Performance Test Conditions, from monitoring data.

mod report;

use serde::Serialize;

use self::report::Assessment;
use super::origin::{Origin, Tell};
use super::result::Analysis;
use crate::analysis::rating::{FEWEST_ROWS, Rating, Reading, RowCounts, SiteWeather};
use crate::check::{at_most_one, needs, option_within};

use crate::error::{Error, Result, option};
use crate::report::Verdict;
use crate::stats::upper_median;
use crate::table::{self, Clock, Source, Table, Unit, Wanted};

/// The most rows that the regression holds: ten years of minutes.
const MOST_ROWS: usize = 5_000_000;

/// Rows below this are left out by default, W/m2.
pub const MIN_IRRADIANCE: f64 = 400.0;
/// The default allowance for measurement error.
const ALLOWANCE: f64 = 0.05;

const POWER: Wanted = Wanted::new(
    "AC power",
    "power",
    Unit::Watt,
    &["meter_power ac_power p_ac e_grid inverter_output ac_output power p"],
)
.unless(&[
    "dc pdc reactive apparent factor battery limit setpoint rated",
    "load consumption consumed import input",
])
.rather_not(&[
    "array l1 l2 l3 max maximum peak min minimum model modeled modelled expected forecast",
])
.or_by_unit();
const IRRADIANCE: Wanted = Wanted::new(
    "irradiance",
    "irradiance",
    Unit::WattPerSquareMetre,
    &["poa_global poa gti gii g_poa glob_inc plane_of_array in_plane tilted irradiance irr g"],
)
.unless(&["horizontal ghi diffuse direct rear back backside temp temperature"])
.preferring(&["poa gti g_poa glob_inc plane tilted"])
.measured()
.or_summed();
const AMBIENT: Wanted = Wanted::air_temperature("ambient temperature", "ambient");
const WIND: Wanted =
    Wanted::new("wind speed", "wind", Unit::MetrePerSecond, &["wind_speed w_vel wind ws"])
        .unless(&["direction", "dir", "gust", "chill"])
        .measured();

#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    /// Rows below this irradiance (W/m2), and at or above this power (W), are left out.
    pub min_irradiance: Option<f64>,
    pub max_power: Option<f64>,
    /// The time that one row stands for, s.
    pub interval: Option<f64>,
    /// The rating that was promised, W, and the share of it that may be missing.
    pub specified: Option<f64>,
    pub allowance: Option<f64>,
    /// The conditions to rate at, W/m2, degrees C and m/s; by default PTC.
    pub at_irradiance: Option<f64>,
    pub at_ambient: Option<f64>,
    pub at_wind: Option<f64>,
    /// Columns, by name or number.
    pub power: Option<String>,
    pub irradiance: Option<String>,
    pub ambient: Option<String>,
    pub wind: Option<String>,
    pub time: Option<String>,
    #[serde(skip)]
    pub table: table::Options,
}

/// Powers are in W.
#[derive(Serialize)]
pub struct Summary {
    coefficients: Coefficients,
    ptc_power: f64,
    confidence_interval: [f64; 2],
    confidence_interval_correlated: [f64; 2],
    residual: f64,
    conditions: SiteWeather,
    extrapolated: bool,
    rows: RowCounts,
    /// s.
    interval: Option<f64>,
    /// J/m2.
    irradiation: Option<f64>,
    enough_data: Option<bool>,
    verdict: Option<Verdict>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
#[serde(rename_all = "UPPERCASE")]
struct Coefficients {
    a: f64,
    b: f64,
    c: f64,
    d: f64,
}

pub fn analyze(source: Source, options: &Options, tell: Tell) -> Result<Analysis<Summary>> {
    options.check()?;
    let conditions = SiteWeather {
        irradiance: options.at_irradiance.unwrap_or(SiteWeather::PTC.irradiance),
        ambient: options.at_ambient.unwrap_or(SiteWeather::PTC.ambient),
        wind: options.at_wind.unwrap_or(SiteWeather::PTC.wind),
    };
    let mut origin = Origin::new(&source, tell);
    let mut table = Table::from_source(source, &options.table)?;
    let (readings, rows, interval) = options.read(&mut table, &mut origin)?;
    let Some(rating) = Rating::fit(&readings, conditions) else {
        return Err(no_fit(&table, &rows));
    };
    if rating.power <= 0.0 {
        let cause = format!("the regression gives {:.0} W, which is no rating", rating.power);
        return Err(table
            .error(cause)
            .cure("check the columns chosen above, and add rows with more light"));
    }
    let allowance = options.allowance.unwrap_or(ALLOWANCE);
    let least = options.specified.map(|specified| specified * (1.0 - allowance));
    let assessment = Assessment { readings, rows, interval, conditions, rating, least };
    origin.warnings.extend(assessment.warnings());

    let rating = &assessment.rating;
    let [a, b, c, d] = rating.coefficients();
    let around = |half_width: f64| [rating.power - half_width, rating.power + half_width];
    let summary = Summary {
        coefficients: Coefficients { a, b, c, d },
        ptc_power: rating.power,
        confidence_interval: around(rating.half_width),
        confidence_interval_correlated: around(rating.widened_half_width()),
        residual: rating.residual,
        conditions,
        extrapolated: !assessment.extrapolations().is_empty(),
        rows: assessment.rows.clone(),
        interval,
        irradiation: assessment.irradiation(),
        enough_data: assessment.has_enough_data(),
        verdict: assessment.verdict(),
        warnings: origin.warnings.clone(),
    };
    let passed = summary.verdict != Some(Verdict::Fail);
    Ok(Analysis { passed, ..origin.conclude(summary, assessment.report(), &["Rating", "rows"]) })
}

impl Options {
    fn check(&self) -> Result<()> {
        for (name, value, range, unit) in [
            ("at_irradiance", self.at_irradiance, 1.0..=2000.0, "W/m2"),
            ("at_ambient", self.at_ambient, -70.0..=70.0, "C"),
            ("at_wind", self.at_wind, 0.0..=75.0, "m/s"),
            ("min_irradiance", self.min_irradiance, 0.0..=2000.0, "W/m2"),
            ("allowance", self.allowance, 0.0..=0.5, "(0.05 is 5 %)"),
            ("max_power", self.max_power, 1e-3..=1e12, "W"),
            ("specified", self.specified, 1e-3..=1e12, "W"),
            ("interval", self.interval, 1e-3..=1e12, "s"),
        ] {
            option_within(name, value, range, unit)?;
        }
        at_most_one(&[("time", self.time.is_some()), ("interval", self.interval.is_some())])?;
        needs(("allowance", self.allowance.is_some()), ("specified", self.specified.is_some()))
    }

    /// The readings that pass the filters, the counts of all, and the time that a row stands for.
    fn read(
        &self,
        table: &mut Table,
        origin: &mut Origin,
    ) -> Result<(Vec<Reading>, RowCounts, Option<f64>)> {
        // Only the data requirement needs the time, so a time column that was merely guessed, and
        // that daylight saving or a merge has put out of order, must not stop the rating.
        let mut clock = match table.clock("time", self.time.as_deref()) {
            Err(error) if self.time.is_some() => return Err(error),
            found => found.ok().filter(|_| self.interval.is_none()).map(Clock::either_way),
        };
        let mut require = |wanted: &Wanted, name: &Option<String>| {
            let mut column = table.require(wanted, name.as_deref())?;
            match &clock {
                Some(clock) => table.spread_sums(&mut column, clock)?,
                None => table.spread_sums_over(&mut column, self.interval)?,
            }
            origin.chose(&column);
            Ok::<_, Error>(column)
        };
        let (power, irradiance) =
            (require(&POWER, &self.power)?, require(&IRRADIANCE, &self.irradiance)?);
        let (ambient, wind) = (require(&AMBIENT, &self.ambient)?, require(&WIND, &self.wind)?);
        clock.iter().for_each(|clock| origin.chose(clock));

        let (mut readings, mut lines, mut rows) = (Vec::new(), Vec::new(), RowCounts::default());
        let (mut steps, mut before) = (Vec::new(), f64::NAN);
        while let Some(row) = table.next_row()? {
            match clock.as_mut().filter(|_| steps.len() < MOST_ROWS).map(|clock| clock.read(row)) {
                Some(Ok(time)) => {
                    steps.extend((time > before).then_some(time - before));
                    before = time;
                }
                Some(Err(error)) if steps.is_empty() && self.time.is_some() => return Err(error),
                Some(Err(error)) if clock.as_ref().is_some_and(Clock::needs_date_order) => {
                    return Err(error);
                }
                Some(Err(error)) => {
                    origin.warn(format!(
                        "{}; the rows above it give the interval",
                        error.first_line()
                    ));
                    clock = None;
                }
                None => {}
            }
            let value = |column| row.number(column).map(|value| value.unwrap_or(f64::NAN));
            let weather = SiteWeather {
                irradiance: value(&irradiance)?,
                ambient: value(&ambient)?,
                wind: value(&wind)?,
            };
            let reading = Reading { weather, power: value(&power)? };
            if rows.admit(
                &reading,
                self.min_irradiance.unwrap_or(MIN_IRRADIANCE),
                self.max_power.unwrap_or(f64::INFINITY),
            ) {
                readings.push(reading);
                lines.push(row.line());
            }
            if readings.len() > MOST_ROWS {
                let cause = format!("more than the limit of {MOST_ROWS} rows pass the filters");
                return Err(row.error(cause).cure("average the data over 1 to 30 minutes first"));
            }
        }
        if let Some(first) = rows.drop_impossible(&mut readings) {
            let (count, line) = (rows.impossible_power, lines[first]);
            origin.warn(format!(
                "rows with an impossible power are left out: {count}, the first on line {line}"
            ));
        }
        origin.warnings.extend_from_slice(table.notes());

        Ok((readings, rows, self.interval.or(upper_median(steps))))
    }
}

fn no_fit(table: &Table, rows: &RowCounts) -> Error {
    if rows.used >= FEWEST_ROWS {
        return table
            .error("irradiance, temperature and wind do not vary independently, so their effects cannot be told apart")
            .cure("check the columns chosen above, and look for a stuck sensor");
    }
    let reasons = rows.left_out().into_iter().filter(|(_, count)| *count > 0);
    let reasons: String =
        reasons.map(|(why, count)| format!("; {}: {count}", why.to_lowercase())).collect();
    table
        .error(format!(
            "only {} of {} rows can be used, and the regression needs {FEWEST_ROWS}{reasons}",
            rows.used, rows.read
        ))
        .cure(format!(
            "check the columns and units chosen above, or lower {}",
            option("min_irradiance")
        ))
}
