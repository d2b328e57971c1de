//! What is done at each point, and the figures that are kept of it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::Bench;
use crate::engine::{Clock, OpenRig};
use crate::error::{Error, Result};
use crate::procedure::Test;
use crate::results::Ending;
use crate::rt::Stop;
use crate::run::Run;
use crate::tracker::{Measurement, Setpoint, Start, Tracker, TrackerFault};

/// Parts of a summary that say how it was made, not what was found.
const NOT_FIGURES: [&str; 5] = ["version", "rate", "timing", "inputs", "uncertainty"];
/// The figures of a plain run that are shown in per cent.
const RUN_SHARES: [&str; 2] = ["mppt_efficiency", "conversion_efficiency"];
/// Rows a second of a run that is not recorded, which only its unused charts would see.
const UNRECORDED: f64 = 1e-4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Task {
    /// Times are in s.
    Run {
        duration: Option<f64>,
        settle: Option<f64>,
    },
    Test {
        procedure: String,
        quick: bool,
    },
}

/// What one run of one point with one seed found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Trial {
    /// The numbers of its summary, by their dotted paths.
    pub figures: BTreeMap<String, f64>,
    /// Those among them that are shown in per cent.
    pub shares: BTreeSet<String>,
    pub valid: bool,
    pub warnings: Vec<String>,
    /// Why it broke. It then has no figures, and is tried again on resuming.
    pub error: Option<String>,
    /// A digest of pvhil's version and of the files that the bench names.
    pub inputs: String,
}

/// How a trial is run. None of it changes the trial's figures.
#[derive(Clone, Copy)]
pub struct TrialOptions<'a> {
    /// Where it keeps its own results, if it does.
    pub folder: Option<&'a Path>,
    /// Of a plain run in that folder, Hz.
    pub record_rate: Option<f64>,
    pub threads: usize,
    pub stop: &'a Stop,
}

/// Stands in while a rig is checked, so that the user's tracker is not started for that.
struct IdleTracker;

impl Tracker for IdleTracker {
    fn period(&self) -> f64 {
        1.0
    }

    fn start(&mut self, _: Start) -> Setpoint {
        Setpoint::OpenCircuit
    }

    fn step(&mut self, _: Measurement) -> std::result::Result<Setpoint, TrackerFault> {
        Ok(Setpoint::Unchanged)
    }
}

impl Task {
    /// Refuses all that the run or the test would refuse before it powers anything.
    pub fn check(&self, bench: &Bench) -> Result<()> {
        let mut idle = bench.clone();
        idle.custom.tracker = Some(Arc::new(|| Box::new(IdleTracker)));
        // Any other rig is outside this process, and is not opened once for each point.
        let can_open = bench.offers().models_device;
        match self {
            Self::Run { duration, settle } => {
                Run::new(bench).duration(*duration).settle(*settle).check()?;
                let open = || OpenRig::for_its_array(&idle, Clock::Virtual, &Stop::default());
                can_open.then(open).transpose()?;
            }
            Self::Test { procedure, quick } => {
                let test = Test::new(procedure, &idle).clock(Clock::Virtual).quick(*quick);
                let planned = test.planned()?;
                can_open.then(|| test.fit_to_rig(&planned.plan)).transpose()?;
            }
        }
        Ok(())
    }

    /// The user's own file of steps, if that is what is run.
    pub fn file(&self) -> Option<PathBuf> {
        let Self::Test { procedure, .. } = self else { return None };
        Some(PathBuf::from(procedure)).filter(|path| path.is_file())
    }

    /// `None` if it was stopped on the way.
    pub fn perform(&self, bench: &Bench, options: TrialOptions) -> Result<Option<Trial>> {
        match self {
            Self::Run { duration, settle } => {
                let run = Run::new(bench).clock(Clock::Virtual).stop_on(options.stop);
                let run = match options.folder {
                    Some(folder) => run.out(folder).record_rate(options.record_rate),
                    None => run.record_rate(UNRECORDED),
                };
                let summary = run.duration(*duration).settle(*settle).execute()?;
                let shares = RUN_SHARES.map(String::from).into();
                let trial = Trial {
                    shares,
                    valid: summary.valid,
                    warnings: summary.warnings.clone(),
                    ..Trial::default()
                };
                trial.with_numbers_of(&summary, summary.error(), summary.ending)
            }
            Self::Test { procedure, quick } => {
                let test = Test::new(procedure, bench).clock(Clock::Virtual).stop_on(options.stop);
                let test = options.folder.into_iter().fold(test, Test::out);
                let summary = test.quick(*quick).jobs(options.threads).execute()?;
                let failures = summary.failures.iter().map(|limit| format!("failed: {limit}"));
                let warnings = failures.chain(summary.warnings.iter().cloned()).collect();
                let mut trial = Trial { valid: summary.valid, warnings, ..Trial::default() };
                for figure in &summary.figures {
                    trial.figures.extend(
                        figure
                            .value
                            .filter(|value| value.is_finite())
                            .map(|value| (figure.key.clone(), value)),
                    );
                    trial.shares.extend(figure.format.is_share().then(|| figure.key.clone()));
                }
                trial.with_numbers_of(&summary, summary.error(), summary.ending)
            }
        }
    }
}

impl Trial {
    /// Adds every other number of `summary` to the figures.
    fn with_numbers_of(
        mut self,
        summary: &impl Serialize,
        error: Option<&Error>,
        ending: Ending,
    ) -> Result<Option<Self>> {
        error.cloned().map_or(Ok(()), Err)?;
        let json =
            serde_json::to_value(summary).map_err(|error| Error::broken(error.to_string()))?;
        gather("", &json, &mut self.figures);
        Ok((ending == Ending::Finished).then_some(self))
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Run { duration: Some(duration), .. } => write!(f, "a run of {duration} s"),
            Self::Run { .. } => write!(f, "a run"),
            Self::Test { procedure, .. } => write!(f, "the test {procedure}"),
        }
    }
}

/// Adds each number in `value` to `figures`. Lists are left out.
fn gather(path: &str, value: &Value, figures: &mut BTreeMap<String, f64>) {
    match value {
        _ if NOT_FIGURES.contains(&path) => {}
        Value::Object(object) => object.iter().for_each(|(name, inner)| {
            gather(format!("{path}.{name}").trim_start_matches('.'), inner, figures)
        }),
        _ => figures.extend(value.as_f64().map(|number| (path.to_owned(), number))),
    }
}
