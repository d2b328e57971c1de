//! A sweep from start to end: options in, its summary and its report out.

use std::path::{Path, PathBuf};

use super::grid::{Grid, Shard};
use super::ranking::Ranking;
use super::report::sweep_report;
use super::runner::{Keep, Sweep, SweepProgress};
use super::store::{self, Store, Trials};
use super::task::Task;
use crate::config::BenchFile;
use crate::error::{Error, ErrorKind, Result};
use crate::report::{Report, write_json};
use crate::results::{BENCH, SUMMARY};
use crate::rt::Stop;

/// What a sweep runs.
pub struct SweepOptions {
    pub grid: Grid,
    pub task: Task,
    /// How many runs are made at a time; one for each core without it.
    pub jobs: Option<usize>,
    /// Only this part is run, and no report is written.
    pub shard: Option<Shard>,
    pub resume: bool,
    pub keep: Keep,
}

/// How the runs are ranked, and where the results go.
pub struct ResultOptions {
    pub rank: Option<String>,
    pub lowest_first: bool,
    pub out: Option<PathBuf>,
}

/// All that a sweep leaves.
pub struct SweepResults {
    pub summary: Ranking,
    pub report: Report,
    pub folder: PathBuf,
    /// How many runs have been made.
    pub runs: usize,
    pub warnings: Vec<String>,
    /// Says that runs broke or are missing.
    pub error: Option<Error>,
}

/// Runs the sweep. An error means that its input is wrong, or that nothing can be stored.
pub fn sweep(
    mut file: BenchFile,
    options: SweepOptions,
    results: &ResultOptions,
    stop: &Stop,
    show: impl FnMut(SweepProgress) + Send,
) -> Result<SweepResults> {
    let SweepOptions { grid, task, jobs, shard, resume, keep } = options;
    let jobs = jobs.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
    if let Some(out) = &results.out {
        file = file.resuming(out.join(store::MANIFEST).exists());
        file.continue_from(&grid.apply(0, &file)?, &out.join(BENCH));
    }
    let sweep = Sweep::new(file, grid, task, jobs)?;
    let store =
        Store::create(results.out.as_deref(), sweep.manifest.clone(), resume || shard.is_some())?;
    match sweep.run(&store, shard.unwrap_or(Shard::WHOLE), keep, stop, show)? {
        (trials, Some(error))
            if error.kind() == ErrorKind::BadInput
                && trials.values().all(|trial| trial.error.is_some()) =>
        {
            Err(error)
        }
        (trials, _) => conclude(store, &trials, shard, results),
    }
}

/// Ranks and reports the runs that are in the folders.
pub fn merge(first: &Path, others: &[PathBuf], results: &ResultOptions) -> Result<SweepResults> {
    let (store, trials) = store::merge(first, others, results.out.as_deref())?;
    conclude(store, &trials, None, results)
}

fn conclude(
    store: Store,
    trials: &Trials,
    shard: Option<Shard>,
    options: &ResultOptions,
) -> Result<SweepResults> {
    let (grid, folder) = (&store.manifest.grid, store.folder);
    let summary = Ranking::new(grid, trials, options.rank.as_deref(), options.lowest_first)?;
    let (report, all_figures) = sweep_report(&store.manifest, &summary);
    if shard.is_none() {
        write_json(&folder.join(SUMMARY), &summary)?;
        all_figures.write_csv(&folder.join("results.csv"))?;
        report.write(&folder)?;
    }
    let mut warnings = summary.warnings.clone();
    let warned = summary.results.iter().filter(|result| !result.warnings.is_empty()).count();
    if warned > 0 {
        warnings.push(format!(
            "{warned} of {} points have warnings, which the report lists",
            grid.points()
        ));
    }

    let shard = shard.unwrap_or(Shard::WHOLE);
    let missing = (0..grid.trials()).filter(|&n| shard.has(n) && !trials.contains_key(&n)).count();
    let cure = format!("repeat the sweep's command with `--resume --out {}`", folder.display());
    let error = match summary.results.iter().find_map(|of| Some((of.point, of.error.as_ref()?))) {
        Some((point, error)) => Some(Error::broken(format!(
            "{} of {} runs broke, and the others are kept. The first, with {}:\n{error}",
            summary.failed,
            grid.trials(),
            grid.label(point),
        ))),
        None => (missing > 0)
            .then(|| Error::broken(format!("{missing} runs have not been made")).cure(cure)),
    };
    Ok(SweepResults { summary, report, folder, runs: trials.len(), warnings, error })
}
