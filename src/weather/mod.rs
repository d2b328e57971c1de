//! Conditions over time: written in the bench file, or read from a station's or a typical year's file.
//!
//! Weather is built in this order: the keyframes of a `profile` or a `file`, the `window`, the
//! `clouds`, the cells' temperature from the air's (`thermal`), and time compression.

mod clouds;
mod columns;
mod file;
mod formats;
mod gaps;
mod profile;
mod resolve;
mod series;
mod settings;
#[cfg(test)]
mod tests;
mod thermal;
mod window;

#[cfg(feature = "python")]
pub use columns::has_temperature;
pub use series::{CELL_TEMPERATURE, IRRADIANCE, Weather, spoken};
pub use settings::WeatherSettings;
