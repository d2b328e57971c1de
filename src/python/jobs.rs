//! Runs, tests and sweeps. Each lets go of the GIL while it works.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use pyo3::prelude::*;
use serde::Deserialize;

use super::bench::Bench;
use super::control::Control;
use super::options::Given;
use super::outcome::Outcome;
use crate::config::BenchFile;
use crate::engine::Clock;
use crate::error::Result;
use crate::procedure::{Test, TestProgress};
use crate::report::printable;
use crate::run::{Progress, Run};
use crate::sweep::{self as sweeps, Grid, Keep, ResultOptions, SweepOptions, SweepProgress, Task};

/// Does `job` without the GIL. An exception of the tracker comes before the error that it caused.
fn perform(
    py: Python<'_>,
    file: &BenchFile,
    control: &Control,
    job: impl FnOnce() -> Result<Outcome> + Send,
) -> PyResult<Outcome> {
    let outcome = py.detach(job);
    if outcome.is_err() {
        control.raise_exception()?;
    }
    Ok(outcome.map_err(|error| file.place(error))?)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct RunOptions {
    clock: Clock,
    duration: Option<f64>,
    settle: Option<f64>,
    record_rate: Option<f64>,
}

#[pyfunction]
pub fn run(
    py: Python<'_>,
    bench: &Bench,
    control: &Control,
    table: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    let RunOptions { clock, duration, settle, record_rate } = Given::parse(table)?.rest()?;
    perform(py, &bench.0, control, || {
        let bench = bench.0.check()?;
        let show = |Progress { elapsed, total, .. }: &Progress| {
            control.show(elapsed / total, format!("{elapsed:.0} of {total:.0} s"));
        };
        let run = Run::new(&bench).clock(clock).duration(duration).settle(settle);
        let run = run.record_rate(record_rate).stop_on(&control.stop).on_progress(show);
        let mut outcome =
            Outcome::of_run(out.into_iter().fold(run.keep_samples(), Run::out).results()?)?;
        outcome.notes = bench.notes;
        Ok(outcome)
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TestOptions {
    procedure: String,
    clock: Clock,
    quick: bool,
    resume: bool,
    jobs: Option<NonZeroUsize>,
}

#[pyfunction]
pub fn test(
    py: Python<'_>,
    bench: &Bench,
    control: &Control,
    table: &str,
    out: Option<PathBuf>,
) -> PyResult<Outcome> {
    let TestOptions { procedure, clock, quick, resume, jobs } = Given::parse(table)?.rest()?;
    perform(py, &bench.0, control, || {
        let bench = bench.0.clone().resuming(resume).check()?;
        let show = |progress: TestProgress| {
            control.show(progress.done / progress.total, printable(progress.section));
        };
        let test = Test::new(&procedure, &bench).clock(clock).quick(quick).resume(resume);
        let test = jobs.map(usize::from).into_iter().fold(test, Test::jobs);
        let test = test.stop_on(&control.stop).on_progress(show);
        let results = out.into_iter().fold(test, Test::out).results()?;
        let shown: Vec<&str> = results.shown.iter().map(String::as_str).collect();
        let mut outcome = Outcome::new(&results.summary, results.report, &shown)?;
        (outcome.folder, outcome.passed) = (results.folder, results.summary.passed);
        (outcome.warnings, outcome.error) = (results.summary.warnings, results.summary.error);
        outcome.notes = bench.notes;
        Ok(outcome)
    })
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GridOptions {
    vary: Vec<String>,
    seeds: usize,
    test: Option<String>,
    quick: bool,
    duration: Option<f64>,
    settle: Option<f64>,
    rank: Option<String>,
    lowest: bool,
    jobs: Option<NonZeroUsize>,
    resume: bool,
    keep_runs: bool,
    record_rate: Option<f64>,
}

#[pyfunction]
pub fn sweep(
    py: Python<'_>,
    bench: &Bench,
    control: &Control,
    table: &str,
    out: PathBuf,
) -> PyResult<Outcome> {
    let given: GridOptions = Given::parse(table)?.rest()?;
    perform(py, &bench.0, control, || {
        let options = SweepOptions {
            grid: Grid::new(&given.vary, given.seeds)?,
            task: match given.test {
                Some(procedure) => Task::Test { procedure, quick: given.quick },
                None => Task::Run { duration: given.duration, settle: given.settle },
            },
            jobs: given.jobs.map(usize::from),
            shard: None,
            resume: given.resume,
            keep: Keep { runs: given.keep_runs, record_rate: given.record_rate },
        };
        let ranking =
            ResultOptions { rank: given.rank, lowest_first: given.lowest, out: Some(out) };
        let show = |SweepProgress { done, total, .. }| {
            control.show(done as f64 / total as f64, format!("{done} of {total} runs"));
            if control.has_exception() {
                control.stop.request();
            }
        };
        let results = sweeps::sweep(bench.0.clone(), options, &ranking, &control.stop, show)?;
        let mut outcome = Outcome::new(&results.summary, results.report, &["ranking"])?;
        outcome.folder = Some(results.folder);
        (outcome.warnings, outcome.error) = (results.warnings, results.error);
        Ok(outcome)
    })
}
