//! The bench file's `[weather]` table.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::clouds::CloudSettings;
use super::profile::{self, Segment};
use super::window::Moment;
use crate::error::{Error, Result};
use crate::table::{DateOrder, DecimalMark, Options, TimeUnit};

/// The `[weather]` table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WeatherSettings {
    /// Constant, or where a profile begins, W/m2.
    pub irradiance: Option<f64>,
    /// Of the cells, degrees C.
    pub temperature: Option<f64>,
    /// Of the air, degrees C; the cells' temperature then follows the light.
    pub ambient: Option<f64>,

    pub file: Option<PathBuf>,
    pub time_column: Option<ColumnName>,
    pub irradiance_column: Option<ColumnName>,
    /// An irradiance column for each module, string by string.
    pub module_columns: Option<Vec<ColumnName>>,
    /// Of the cells.
    pub temperature_column: Option<ColumnName>,
    pub ambient_column: Option<ColumnName>,
    /// The longest gap that is bridged, s.
    pub max_gap: Option<f64>,
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    pub time_unit: Option<TimeUnit>,
    pub sheet: Option<String>,

    pub start: Option<Moment>,
    pub end: Option<Moment>,
    /// Seconds of weather in a second of the run.
    pub speed: Option<f64>,

    /// How many times `profile` runs.
    pub repeat: Option<u32>,
    pub profile: Option<Vec<Segment>>,
    pub clouds: Option<CloudSettings>,

    /// Of columns that fit equally, the first is taken even if they disagree. Earlier releases
    /// did so, and what they began must resume.
    #[serde(skip)]
    pub(crate) takes_first: bool,
}

/// A column's name, or its number counted from 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a column's name in quotes, or its number")]
pub enum ColumnName {
    Number(u32),
    Name(String),
}

impl ColumnName {
    pub(super) fn text(&self) -> String {
        match self {
            Self::Number(number) => number.to_string(),
            Self::Name(name) => name.clone(),
        }
    }
}

impl WeatherSettings {
    pub(super) fn table_options(&self) -> Options {
        Options {
            decimal: self.decimal,
            date_order: self.date_order,
            time_unit: self.time_unit,
            sheet: self.sheet.clone(),
            bench_table: Some("weather"),
        }
    }

    /// Refuses keys that contradict each other, or that would do nothing.
    pub(super) fn check_combination(&self, has_file: bool) -> Result<()> {
        macro_rules! given {
            ($($key:ident),*) => { [$((stringify!($key), self.$key.is_some())),*]
                .into_iter().filter_map(|(key, is_set)| is_set.then_some(key)).collect::<Vec<_>>() };
        }
        let refuse = |key: &str, cause: String, cure: &str| {
            Err(Error::setting(&format!("weather.{key}"), cause).cure(cure))
        };
        let file = || has_file.then_some("file").into_iter();
        let in_profile = self.profile.as_deref().is_some_and(profile::sets_temperature);
        for rivals in [
            given!(temperature, ambient, temperature_column, ambient_column),
            given!(irradiance_column, module_columns),
            file().chain(given!(irradiance)).collect(),
            file().chain(given!(profile)).collect(),
            in_profile
                .then_some("profile's temperature")
                .into_iter()
                .chain(given!(ambient))
                .collect(),
        ] {
            if let [first, second, ..] = rivals[..] {
                return refuse(
                    second,
                    format!("contradicts weather.{first}"),
                    "keep one of the two",
                );
            }
        }
        let of_file = given!(
            time_column,
            irradiance_column,
            module_columns,
            temperature_column,
            ambient_column,
            max_gap,
            decimal,
            date_order,
            time_unit,
            sheet
        );
        let moves = has_file || !given!(profile, clouds).is_empty();
        for (keys, is_met, needed) in [
            (of_file, has_file, "weather.file"),
            (given!(repeat), self.profile.is_some(), "weather.profile"),
            (given!(start, end, speed), moves, "a file, a profile or clouds"),
        ] {
            if let Some(key) = keys.first().filter(|_| !is_met) {
                return refuse(
                    key,
                    format!("does nothing without {needed}"),
                    "add that, or remove this",
                );
            }
        }
        if self.module_columns.as_ref().is_some_and(Vec::is_empty) {
            return refuse(
                "module_columns",
                "is empty".to_owned(),
                "name a column for each module",
            );
        }
        Ok(())
    }
}
