//! Digests that tell whether trials were made from the same things.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Write};
use std::path::PathBuf;

use toml::Value;

use crate::config::Bench;
use crate::pv::Maxima;

/// FNV-1a, which unlike the standard library's hash is the same in every build.
pub struct Digest(u64);

impl Digest {
    pub fn new() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }

    pub fn of(text: &str) -> String {
        let mut digest = Self::new();
        digest.add(text.as_bytes());
        digest.finish()
    }

    pub fn add(&mut self, bytes: &[u8]) {
        let mix = |state: u64, &byte: &u8| (state ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        self.0 = bytes.iter().fold(self.0, mix);
    }

    pub fn finish(self) -> String {
        format!("{:016x}", self.0)
    }
}

impl Write for Digest {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.add(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The files that a resolved bench names: its absolute paths, and those in a tracker's command.
pub fn named_files(bench: &str) -> BTreeSet<PathBuf> {
    fn gather(value: &Value, folder: &str, into: &mut BTreeSet<PathBuf>) {
        match value {
            Value::String(text) => {
                let path = PathBuf::from(folder).join(text);
                into.extend((path.is_absolute() && path.is_file()).then_some(path));
            }
            Value::Array(values) => values.iter().for_each(|value| gather(value, folder, into)),
            Value::Table(table) => {
                let folder = table.get("directory").and_then(Value::as_str).unwrap_or("");
                table.values().for_each(|value| gather(value, folder, into));
            }
            _ => {}
        }
    }
    let mut files = BTreeSet::new();
    gather(&Value::Table(bench.parse().unwrap_or_default()), "", &mut files);
    files
}

/// A digest of the weather and the curve that `bench` reads from files; empty if it reads neither.
/// One file may be read differently by another build.
pub fn reading(bench: &Bench) -> String {
    if bench.settings.weather.file.is_none() && bench.settings.array.file.is_none() {
        return String::new();
    }
    let (weather, length) = (&bench.weather, bench.weather.duration().unwrap_or(0.0));
    let sky = (0..=997).map(|part| weather.at(length * f64::from(part) / 997.0));
    let sky: String =
        sky.map(|it| format!("{:.1} {:.1},", it.irradiance, it.temperature)).collect();
    let power = Maxima::new(&bench.array).at(0.0, weather.at(length / 2.0), &[]).p;
    Digest::of(&format!("{length:.3} {sky} {power:.3e}"))
}

/// The digest of this pvhil's version, of what is in `files`, and of the `readings` of them.
pub fn inputs(files: &BTreeSet<PathBuf>, readings: &str) -> String {
    let mut digest = Digest::new();
    digest.add(env!("CARGO_PKG_VERSION").as_bytes());
    digest.add(readings.as_bytes());
    for mut file in files.iter().flat_map(File::open) {
        // The run that needs an unreadable file says so.
        let _ = io::copy(&mut file, &mut digest);
    }
    digest.finish()
}
