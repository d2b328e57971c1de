//! The bench file's `[tracker]` table.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::external::{Call, External, Function};
use super::keys::Keys;
use super::{
    SetpointKind, Tracker, dp_perturb_observe, extremum_seeking, fixed_voltage, fractional_voc,
    global_scan, hardware, incremental_conductance, particle_swarm, perturb_observe, variable_step,
};
use crate::device::Nameplate;
use crate::error::{Error, Result};
use crate::rt::Stop;

#[derive(Clone, Copy)]
enum Algorithm {
    BuiltIn(fn(&mut Keys) -> Result<Box<dyn Tracker>>),
    External(fn(&mut Keys, &Path) -> Result<External>),
    Python,
}

/// The first is the default.
const ALGORITHMS: [(&str, Algorithm); 13] = [
    ("perturb-observe", Algorithm::BuiltIn(perturb_observe::configure)),
    ("variable-step", Algorithm::BuiltIn(variable_step::configure)),
    ("dp-perturb-observe", Algorithm::BuiltIn(dp_perturb_observe::configure)),
    ("incremental-conductance", Algorithm::BuiltIn(incremental_conductance::configure)),
    ("fractional-voc", Algorithm::BuiltIn(fractional_voc::configure)),
    ("extremum-seeking", Algorithm::BuiltIn(extremum_seeking::configure)),
    ("global-scan", Algorithm::BuiltIn(global_scan::configure)),
    ("particle-swarm", Algorithm::BuiltIn(particle_swarm::configure)),
    ("fixed-voltage", Algorithm::BuiltIn(fixed_voltage::configure)),
    (hardware::NAME, Algorithm::BuiltIn(hardware::configure)),
    ("plugin", Algorithm::External(External::plugin)),
    ("process", Algorithm::External(External::process)),
    ("python", Algorithm::Python),
];

/// The built-in algorithms that can command a current: the others think in volts.
const BY_CURRENT: [&str; 2] = ["perturb-observe", "dp-perturb-observe"];

/// The `[tracker]` table. Which keys apply depends on `algorithm`; docs/trackers.md has them all.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TrackerSettings {
    pub algorithm: Option<String>,
    /// `voltage`, `duty` or `current`.
    pub output: Option<String>,
    /// V, or duty.
    pub step: Option<f64>,
    /// V, or duty.
    pub max_step: Option<f64>,
    /// s.
    pub period: Option<f64>,
    /// A share of the open-circuit voltage.
    pub start: Option<f64>,
    pub gain: Option<f64>,
    pub tolerance: Option<f64>,
    pub fraction: Option<f64>,
    /// s.
    pub interval: Option<f64>,
    pub points: Option<u32>,
    pub particles: Option<u32>,
    pub threshold: Option<f64>,
    /// V.
    pub voltage: Option<f64>,
    pub library: Option<PathBuf>,
    pub command: Option<Vec<String>>,
    /// Where `command` runs.
    pub directory: Option<PathBuf>,
    /// s.
    pub timeout: Option<f64>,
    pub params: Option<toml::Table>,
    /// The version of the lines that `command` reads and writes.
    pub protocol: Option<u32>,
    /// The names of the values that the tracker logs.
    pub log: Option<Vec<String>>,
    /// What `python` calls. The Python package sets it.
    #[serde(skip)]
    pub function: Option<Function>,
}

/// What a tracker is built for.
#[derive(Clone, Copy, Debug)]
pub struct TrackerContext {
    pub seed: u64,
    /// On the wall clock a tracker must never wait for anything.
    pub wall_clock: bool,
}

impl TrackerSettings {
    /// Checks the table and fills in its defaults for `device`. Paths, which are relative to
    /// `folder`, are made absolute. `is_replaced` says that a program brings its own tracker. Returns
    /// warnings.
    pub fn resolve(
        &mut self,
        folder: &Path,
        device: &Nameplate,
        is_replaced: bool,
    ) -> Result<Vec<String>> {
        let i_rated = device.rated_dc_power / device.inputs as f64 / device.v_dc_rated;
        let mut keys = Keys { v_rated: device.v_dc_rated, i_rated, ..self.keys(0)? };
        let (name, algorithm) = choose_algorithm(&mut keys)?;
        let by_current =
            self.commands() == SetpointKind::Current && !is_replaced && !self.is_hardware();
        match algorithm {
            Algorithm::BuiltIn(_) if by_current && !BY_CURRENT.contains(&name) => {
                return Err(Error::setting(
                    "tracker.output",
                    format!("`{name}` cannot command a current"),
                )
                .cure(format!("choose {}, or a tracker of your own", BY_CURRENT.join(" or "))));
            }
            Algorithm::BuiltIn(configure) => drop(configure(&mut keys)?),
            Algorithm::External(configure) => drop(configure(&mut keys, folder)?),
            Algorithm::Python => drop(Call::configure(&mut keys, self.function.as_ref())?),
        }
        if is_replaced {
            keys.log()?;
        }
        let function = self.function.take().filter(|_| matches!(algorithm, Algorithm::Python));
        *self = Self { function, ..keys.taken.try_into().map_err(not_a_table)? };
        // Only a warning, so that one bench file can be swept over algorithms.
        let unused = |key| format!("tracker.{key} is ignored: `{name}` has no such setting");
        Ok(keys.left.keys().map(unused).collect())
    }

    /// The voltage (V) of a device whose tracking is turned off. It may lie outside the window.
    pub fn fixed_voltage(&self) -> Option<f64> {
        self.voltage.filter(|_| self.algorithm.as_deref() == Some("fixed-voltage"))
    }

    /// What messages call it: a user's library or command, or else the algorithm.
    pub fn name(&self) -> Option<String> {
        let library = self.library.as_ref().map(|path| path.display().to_string());
        let command = self.command.as_ref().map(|words| words.join(" "));
        let function = self.function.as_ref().map(|function| function.name.clone());
        library.or(command).or(function).or(self.algorithm.clone())
    }

    /// Whether a controller board does the tracking.
    pub fn is_hardware(&self) -> bool {
        self.algorithm.as_deref() == Some(hardware::NAME)
    }

    /// True when the tracker commands a duty cycle and not a voltage.
    pub fn commands_duty(&self) -> bool {
        self.commands() == SetpointKind::Duty
    }

    pub fn commands(&self) -> SetpointKind {
        let is_named = |kind: &SetpointKind| self.output.as_deref() == Some(kind.name());
        SetpointKind::ALL.into_iter().find(is_named).unwrap_or(SetpointKind::Voltage)
    }

    /// A new tracker for one input, from a resolved table. `stop` ends its waits.
    pub fn build(&self, context: TrackerContext, stop: &Stop) -> Result<Box<dyn Tracker>> {
        let mut keys = self.keys(context.seed)?;
        match choose_algorithm(&mut keys)?.1 {
            Algorithm::BuiltIn(configure) => configure(&mut keys),
            Algorithm::External(configure) => {
                configure(&mut keys, Path::new("."))?.launch(context.wall_clock, stop.clone())
            }
            Algorithm::Python => {
                Call::configure(&mut keys, self.function.as_ref())?.launch(context.wall_clock)
            }
        }
    }

    fn keys(&self, seed: u64) -> Result<Keys> {
        let left = toml::Table::try_from(self).map_err(not_a_table)?;
        Ok(Keys { left, taken: toml::Table::new(), v_rated: f64::MAX, i_rated: f64::MAX, seed })
    }
}

fn choose_algorithm(keys: &mut Keys) -> Result<(&'static str, Algorithm)> {
    Ok(ALGORITHMS[keys.choice("algorithm", &ALGORITHMS.map(|(name, _)| name))?])
}

fn not_a_table(error: impl std::fmt::Display) -> Error {
    Error::setting("tracker", error.to_string())
}
