//! Checks a sweep and runs its trials on a pool of threads.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::digest::{self, Digest};
use super::grid::{Grid, Shard};
use super::store::{Manifest, Store, Trials, VERSION};
use super::task::{Task, Trial, TrialOptions};
use crate::config::{Bench, BenchFile};
use crate::error::{Error, Result, option};
use crate::rt::Stop;

/// A sweep whose every point has been checked.
pub struct Sweep {
    pub manifest: Manifest,
    threads: usize,
    file: BenchFile,
    inputs: String,
    pool: ThreadPool,
}

/// What is kept of each trial besides its figures.
#[derive(Clone, Copy, Debug, Default)]
pub struct Keep {
    /// A results folder.
    pub runs: bool,
    /// Of a plain run in that folder, Hz.
    pub record_rate: Option<f64>,
}

/// How many trials are finished, and how many of them were so before this command.
#[derive(Clone, Copy, Debug)]
pub struct SweepProgress {
    pub earlier: usize,
    pub done: usize,
    pub total: usize,
}

impl Sweep {
    /// A mistake at any point is found here, before anything runs. It uses `threads` at most.
    pub fn new(file: BenchFile, grid: Grid, task: Task, threads: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads.min(grid.trials()))
            .build()
            .map_err(|error| {
                Error::broken(format!("threads cannot be started: {error}"))
                    .cure(format!("lower {}", option("jobs")))
            })?;
        let resolved = |point| {
            let point_file = grid.apply(point, &file)?;
            let bench = point_file.check()?;
            if !bench.offers().models_device {
                let error = Error::setting("daq.backend", "a sweep runs on the fake DAQ only");
                return Err(file.place(error.cure("set daq.backend = \"fake\"")));
            }
            task.check(&bench).map_err(|error| point_file.place(error))?;
            Ok((bench.to_toml()?, digest::reading(&bench)))
        };
        let (bench, _) = resolved(0)?;
        let mut readings = String::new();
        let examine = |point| {
            resolved(point)
                .map(|(text, read)| (Digest::of(&text), digest::named_files(&text), read))
        };
        let examined: Vec<_> =
            pool.install(|| (0..grid.points()).into_par_iter().map(examine).collect());
        let (mut benches, mut files) = (Digest::new(), BTreeSet::from_iter(task.file()));
        for point in examined {
            let (digest, named, read) = point?;
            readings += &read;
            benches.add(digest.as_bytes());
            files.extend(named);
        }
        let manifest = Manifest { version: VERSION, grid, task, bench, benches: benches.finish() };
        Ok(Self { manifest, threads, file, inputs: digest::inputs(&files, &readings), pool })
    }

    /// Runs the trials of `shard` that `store` lacks, until `stop`. Gives all of the shard's
    /// trials, and the error of the first that broke now.
    pub fn run(
        &self,
        store: &Store,
        shard: Shard,
        keep: Keep,
        stop: &Stop,
        mut show: impl FnMut(SweepProgress) + Send,
    ) -> Result<(Trials, Option<Error>)> {
        let mut trials = store.load(|number| shard.has(number))?;
        trials.retain(|_, trial| trial.error.is_none());
        let own = (0..self.manifest.grid.trials()).filter(|&number| shard.has(number));
        let lacking: Vec<usize> = own.filter(|number| !trials.contains_key(number)).collect();
        let earlier = trials.len();
        let mut progress = SweepProgress { earlier, done: earlier, total: earlier + lacking.len() };
        show(progress);

        let threads = (self.threads / lacking.len().max(1)).max(1);
        let options = TrialOptions { folder: None, record_rate: keep.record_rate, threads, stop };
        let mut errors = Vec::new();
        let note = Mutex::new(|number: usize, trial: Trial, error: Option<Error>| {
            trials.insert(number, trial);
            errors.extend(error.map(|error| (number, error)));
            progress.done += 1;
            show(progress);
        });
        let attempt = |number: usize| -> Result<()> {
            let (trial, error) = match self.perform(number, keep.runs.then_some(store), options) {
                Ok(None) => return Ok(()),
                Ok(Some(trial)) => (trial, None),
                Err(error) => {
                    (Trial { error: Some(error.to_string()), ..Trial::default() }, Some(error))
                }
            };
            let trial = Trial { inputs: self.inputs.clone(), ..trial };
            store.save(number, &trial)?;
            note.lock().iter_mut().for_each(|note| note(number, trial.clone(), error.clone()));
            Ok(())
        };
        // One at a time and in order, so that no thread sits on a queue of long trials.
        let queue = lacking.into_iter().take_while(|_| !stop.is_requested()).par_bridge();
        self.pool.install(|| queue.try_for_each(attempt))?;
        let first = errors.into_iter().min_by_key(|(number, _)| *number);
        Ok((trials, first.map(|(_, error)| error)))
    }

    /// With a `store`, the trial keeps its own results there.
    fn perform(
        &self,
        number: usize,
        store: Option<&Store>,
        options: TrialOptions,
    ) -> Result<Option<Trial>> {
        let grid = &self.manifest.grid;
        let file = grid.apply(number / grid.seeds, &self.file)?;
        let bench = reseeded(&file, number % grid.seeds)?;
        let folder = store.map(|store| store.run_folder(number)).transpose()?;
        let options = TrialOptions { folder: folder.as_deref(), ..options };
        // A trial shares nothing with the others, so its panic loses only itself.
        catch_unwind(AssertUnwindSafe(|| self.manifest.task.perform(&bench, options)))
            .unwrap_or_else(|_| Err(Error::panicked("the run")))
            .map_err(|error| file.place(error))
    }
}

/// The bench with its seeds counted on by `repeat`. Every point meets the same noise and the
/// same skies, which makes their differences surer than their intervals suggest.
fn reseeded(file: &BenchFile, repeat: usize) -> Result<Bench> {
    let bench = file.check()?;
    if repeat == 0 {
        return Ok(bench);
    }
    let clouds = bench.settings.weather.clouds.as_ref().and_then(|clouds| clouds.seed);
    let mut file = file.clone();
    for (key, seed) in [("fake.seed", bench.settings.fake.seed), ("weather.clouds.seed", clouds)] {
        if let Some(seed) = seed {
            let next = seed.wrapping_add(repeat as u64).cast_signed() & i64::MAX;
            file = file.set_by_flag(&option("seeds"), key, next.into())?;
        }
    }
    file.check()
}
