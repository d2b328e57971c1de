//! The settings that settle what a table leaves open.

use serde::{Deserialize, Serialize};

use crate::error::option_set;

/// The mark between the whole part of a number and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DecimalMark {
    Point,
    Comma,
}

/// The order of the numbers in a date such as 01/02/03.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

/// What a time column of plain numbers counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum TimeUnit {
    Ns,
    Us,
    Ms,
    S,
    Min,
    H,
    D,
}

impl TimeUnit {
    pub(super) fn seconds(self) -> f64 {
        [1e-9, 1e-6, 1e-3, 1.0, 60.0, 3600.0, 86_400.0][self as usize]
    }
}

/// How to read a table where its content does not say.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub decimal: Option<DecimalMark>,
    pub date_order: Option<DateOrder>,
    /// For a time column of plain numbers.
    pub time_unit: Option<TimeUnit>,
    /// Of a workbook.
    pub sheet: Option<String>,
    /// The bench table that these settings are keys of, such as `weather`; `None` for a job's options.
    #[serde(skip)]
    pub bench_table: Option<&'static str>,
}

impl Options {
    /// How the user would write `key` = `value`: as an option or as a bench key.
    pub(super) fn spell(&self, key: &str, value: &str) -> String {
        option_set(&self.bench_table.map_or(key.into(), |table| format!("{table}.{key}")), value)
    }
}
