//! A bench file as Python builds it.

use std::path::PathBuf;

use pyo3::prelude::*;

use super::control::Control;
use super::outcome::to_json;
use super::tracker::function;
use crate::config::{BenchFile, parse_value};
use crate::table::Source;

/// Each method gives a changed copy.
#[pyclass(frozen, module = "pvhil._native")]
pub struct Bench(pub BenchFile);

#[pymethods]
impl Bench {
    #[new]
    fn new(path: Option<PathBuf>) -> PyResult<Self> {
        Ok(Self(path.map_or_else(|| Ok(BenchFile::default()), BenchFile::read)?))
    }

    /// Sets `key` to `value`, which is TOML. Errors about the key will name `place`.
    fn set(&self, place: &str, key: &str, value: &str) -> PyResult<Self> {
        Ok(Self(self.0.clone().set_by_flag(place, key, parse_value(value))?))
    }

    fn with_weather(&self, name: &str, csv: &[u8]) -> PyResult<Self> {
        Ok(Self(self.0.clone().with_weather(Source::memory(name, csv))?))
    }

    /// `make(table_json)` gives a callable for each instance of the tracker.
    fn with_tracker(&self, name: String, make: Py<PyAny>, control: &Control) -> PyResult<Self> {
        Ok(Self(self.0.clone().with_function(function(name, make, control.clone()))?))
    }

    /// The tables with every default filled in, as JSON.
    fn resolved(&self, py: Python<'_>) -> PyResult<String> {
        Ok(py.detach(|| to_json(&self.0.check()?.settings))?)
    }
}
