//! A bench file as the user wrote it, with overrides.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Value;

use super::bench::{Bench, Custom, Settings, VERSION};
use super::keys::{Document, read_toml};
use crate::error::{Error, Result};
use crate::pv::{Array, ArrayModel, ArraySettings};
use crate::tracker::Tracker;
use crate::weather::Weather;

/// A bench file that has not been checked yet. The default is the built-in 3 kW bench on the
/// fake DAQ.
#[derive(Clone, Default)]
pub struct BenchFile {
    document: Document,
    /// Each overridden key, and the flag that set it.
    overrides: Vec<(String, String)>,
    custom: Custom,
    /// It continues a sweep that was begun with the former defaults.
    pub(super) has_former_defaults: bool,
}

/// A value as a flag gives it: TOML, or else text without its quotes.
pub fn parse_value(text: &str) -> Value {
    text.trim().parse().unwrap_or_else(|_| Value::String(text.trim().to_owned()))
}

impl BenchFile {
    /// Reads the file at `path`. Paths in it are relative to its folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Ok(Self { document: read_toml(path.as_ref())?, ..Self::default() })
    }

    /// Takes `text` as a bench file in the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Ok(Self { document: Document::parse(text, Path::new("bench"))?, ..Self::default() })
    }

    /// Overrides a key, as `--set` does: `"weather.irradiance=800"`. Text needs no quotes.
    pub fn set(self, assignment: &str) -> Result<Self> {
        let flag = format!("--set {assignment}");
        let Some((key, text)) = assignment.split_once('=') else {
            return Err(Error::input("has no `=`").at(flag).cure("write table.key=value"));
        };
        self.set_by_flag(&flag, key.trim(), parse_value(text))
    }

    /// Puts your own algorithm in the fake device, in place of the `[tracker]` table. `make` is
    /// called once for each DC input of each run.
    #[must_use]
    pub fn with_tracker<T: Tracker + 'static>(
        mut self,
        make: impl Fn() -> T + Send + Sync + 'static,
    ) -> Self {
        self.custom.tracker = Some(Arc::new(move || Box::new(make())));
        self
    }

    /// Emulates your own model of the whole array, in place of the `[array]` table.
    #[must_use]
    pub fn with_array(mut self, model: impl ArrayModel + 'static) -> Self {
        self.custom.array = Some(Arc::new(model));
        self
    }

    /// For a test or a sweep that `resumes`: its weather keeps the columns that it began with.
    pub(crate) fn resuming(mut self, resumes: bool) -> Self {
        self.custom.resumes = resumes;
        self
    }

    /// Checks every key, fills in the defaults and reads the files that the bench names.
    pub fn check(&self) -> Result<Bench> {
        let folder = self.document.path.parent().unwrap_or(Path::new(""));
        self.document
            .check_version(VERSION)
            .and_then(|()| self.document.typed::<Settings>())
            .and_then(|settings| Bench::resolve(settings, folder, self.custom.clone()))
            .map(|mut bench| {
                if self.has_former_defaults {
                    bench.settings.fake.restore_former_rules();
                }
                bench.notes.extend(self.document.emptiness());
                bench
            })
            .map_err(|error| self.place(error))
    }

    /// The `[array]` table as it is used, its array and the weather. No device has to suit them.
    pub(crate) fn array_and_weather(&self) -> Result<(ArraySettings, Array, Weather)> {
        let folder = self.document.path.parent().unwrap_or(Path::new(""));
        let resolve = |mut settings: Settings| {
            let array = settings.array.resolve(folder)?;
            let weather = self.custom.resolve_weather(
                &mut settings.weather,
                folder,
                settings.array.reference(),
            )?;
            array.check_own_light(weather.module_irradiance(0.0).len())?;
            Ok((settings.array, array, weather))
        };
        let settings =
            self.document.check_version(VERSION).and_then(|()| self.document.typed::<Settings>());
        settings.and_then(resolve).map_err(|error| self.place(error))
    }

    /// Sets `key` to `value`. Errors about the key will name `flag` as their place.
    pub(crate) fn set_by_flag(mut self, flag: &str, key: &str, value: Value) -> Result<Self> {
        let mut table = &mut self.document.table;
        let (tables, name) = key.rsplit_once('.').unwrap_or(("", key));
        for part in tables.split('.').filter(|part| !part.is_empty()) {
            let inner = table.entry(part).or_insert_with(|| Value::Table(toml::Table::new()));
            table = inner.as_table_mut().ok_or_else(|| {
                Error::input(format!("`{part}` is not a table")).at(flag).cure("set it as a whole")
            })?;
        }
        table.insert(name.to_owned(), value);
        self.overrides.push((key.to_owned(), flag.to_owned()));
        Ok(self)
    }

    /// The file with each of these keys, as `table.key`, where it has no value for it.
    pub(crate) fn with_defaults(mut self, defaults: &[(&str, f64)]) -> Self {
        for (table, key, value) in defaults
            .iter()
            .filter_map(|(key, value)| key.split_once('.').map(|(table, key)| (table, key, *value)))
        {
            let table = self.document.table.entry(table).or_insert(toml::Table::new().into());
            if let Some(table) = table.as_table_mut() {
                table.entry(key).or_insert(value.into());
            }
        }
        self
    }

    /// The file without `daq.calibration`, which may be stale or not yet made, and that path.
    pub(crate) fn without_calibration(mut self) -> (Self, Option<PathBuf>) {
        let daq = self.document.table.get_mut("daq").and_then(Value::as_table_mut);
        let named = daq.and_then(|daq| daq.remove("calibration"));
        let folder = self.document.path.parent().unwrap_or(Path::new(""));
        let path = named.as_ref().and_then(Value::as_str).map(|name| folder.join(name));
        (self, path)
    }

    /// Puts an error about a key at the flag or the line that set it.
    pub(crate) fn place(&self, error: Error) -> Error {
        let Some(key) = error.unplaced_key() else { return error };
        let inside = |outer: &str, inner: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with(['.', '[']))
        };
        let concerns =
            |set: &str| set == key || inside(set, key) || (inside(key, set) && !self.has(key));
        match self.overrides.iter().rfind(|(set, _)| concerns(set)) {
            Some((_, flag)) => error.at(flag),
            None => self.document.place(error),
        }
    }

    fn has(&self, key: &str) -> bool {
        self.document.line(key).is_some()
    }
}

#[cfg(feature = "python")]
impl BenchFile {
    /// Makes `function` the algorithm. The shared keys of `[tracker]` still apply.
    pub(crate) fn with_function(mut self, function: crate::tracker::Function) -> Result<Self> {
        self.custom.function = Some(function);
        self.set_by_flag("tracker", "tracker.algorithm", "python".into())
    }

    /// Takes the light from `source`, and the temperature too if it has one. The keys that say how
    /// weather is played still apply, and so do those of columns unless they are another file's.
    pub(crate) fn with_weather(mut self, source: crate::table::Source) -> Result<Self> {
        if let Some(Value::Table(weather)) = self.document.table.get_mut("weather") {
            let (had_file, names_one) = (
                weather.contains_key("file"),
                ["temperature_column", "ambient_column"].iter().any(|it| weather.contains_key(*it)),
            );
            let has_temperature =
                names_one && !had_file || crate::weather::has_temperature(&source);
            weather.retain(|key, _| match key {
                "temperature" | "ambient" => !has_temperature,
                "irradiance" | "profile" | "repeat" => false,
                "decimal" | "date_order" | "time_unit" | "sheet" => false,
                _ => !(had_file && key.contains("_column")),
            });
        }
        let name = source.path().display().to_string();
        self.custom.weather = Some(source);
        self.set_by_flag("weather", "weather.file", name.into())
    }
}
