//! A sweep's folder: `sweep.json` says what is swept, and `trials/N.json` what each trial found.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::task::{Task, Trial};
use crate::config::BenchFile;
use crate::error::{Error, Result, option};
use crate::report::{output_folder, write_atomically, write_json};
use crate::results::{BENCH, read_versioned};

pub const VERSION: u32 = 1;
pub(super) const MANIFEST: &str = "sweep.json";
const TRIALS: &str = "trials";

/// Trials by their number, from 0.
pub type Trials = BTreeMap<usize, Trial>;

/// What a sweep does. Trials may be put together only if their manifests are equal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub version: u32,
    #[serde(flatten)]
    pub grid: Grid,
    pub task: Task,
    /// The resolved bench of the first point.
    pub bench: String,
    /// A digest of the resolved benches of all points.
    pub benches: String,
}

impl Manifest {
    /// A later pvhil writes out keys that an earlier one lacked, so their digests differ. The first
    /// points are then compared as this one reads them.
    fn has_benches_of(&self, other: &Self) -> bool {
        let reread = |of: &Self| BenchFile::parse(&of.bench)?.resuming(true).check()?.to_toml();
        match self.bench == other.bench {
            true => self.benches == other.benches,
            false => matches!((reread(self), reread(other)), (Ok(own), Ok(other)) if own == other),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct TrialFile {
    version: u32,
    #[serde(flatten)]
    trial: Trial,
}

pub struct Store {
    pub folder: PathBuf,
    pub manifest: Manifest,
}

impl Store {
    /// Begins in `out`, or in a new folder. If it `may_join`, `out` may hold the same sweep.
    pub fn create(out: Option<&Path>, manifest: Manifest, may_join: bool) -> Result<Self> {
        // Shards that start together see each other's drafts; the manifest is the first whole file.
        let is_draft =
            |entry: fs::DirEntry| entry.file_name().to_string_lossy().starts_with(MANIFEST);
        let only_drafts = |out: &&Path| {
            fs::create_dir_all(out)
                .and_then(|()| fs::read_dir(out))
                .is_ok_and(|entries| entries.flatten().all(is_draft))
        };
        let joinable = out.filter(|_| may_join).filter(only_drafts);
        if let Some(out) = out.filter(|out| out.join(MANIFEST).exists()) {
            if !may_join {
                return Err(Error::input("already holds a sweep").at(out.display()).cure(format!(
                    "add {} to go on with it, or choose a new folder",
                    option("resume")
                )));
            }
            let store = Self::open(out)?;
            return store.expect(&manifest).map(|()| store);
        }
        let folder =
            joinable.map_or_else(|| output_folder(out, "sweep"), |out| Ok(out.to_owned()))?;
        write_json(&folder.join(MANIFEST), &manifest)?;
        write_atomically(&folder.join(BENCH), &manifest.bench)?;
        Ok(Self { folder, manifest })
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST);
        if !path.exists() {
            return Err(Error::input(format!("holds no sweep: there is no {MANIFEST}"))
                .at(folder.display())
                .cure(format!("give the folder that the sweep had as {}", option("out"))));
        }
        let manifest: Manifest = read_versioned(&path, VERSION)?;
        if !manifest.grid.is_of_allowed_size() {
            return Err(Error::input("is damaged: it has no runs, or too many")
                .at(path.display())
                .cure("restore the file as pvhil wrote it"));
        }
        Ok(Self { folder: folder.to_owned(), manifest })
    }

    fn expect(&self, manifest: &Manifest) -> Result<()> {
        let difference = match &self.manifest {
            own if own.grid != manifest.grid => "the varied keys or the seeds",
            own if own.task != manifest.task => {
                "the procedure, `quick`, the duration or the settling time"
            }
            own if own.has_benches_of(manifest) => return Ok(()),
            _ => "the bench file, its place, or a key that was set",
        };
        Err(Error::input(format!("holds another sweep, which differs in {difference}"))
            .at(self.folder.display())
            .cure(format!("repeat what its {MANIFEST} says, or use another folder")))
    }

    fn path(&self, trial: usize) -> PathBuf {
        self.folder.join(TRIALS).join(format!("{}.json", trial + 1))
    }

    /// An empty place for the trial's own results.
    pub fn run_folder(&self, trial: usize) -> Result<PathBuf> {
        let folder = self.path(trial).with_extension("");
        if folder.exists() {
            // What a trial left that broke or was stopped, and is now made again.
            fs::remove_dir_all(&folder).map_err(|error| Error::unwritable(&folder, &error))?;
        }
        Ok(folder)
    }

    pub fn save(&self, number: usize, trial: &Trial) -> Result<()> {
        let folder = self.folder.join(TRIALS);
        fs::create_dir_all(&folder).map_err(|error| Error::unwritable(&folder, &error))?;
        write_json(&self.path(number), &TrialFile { version: VERSION, trial: trial.clone() })
    }

    /// The saved trials among those that are `wanted`.
    pub fn load(&self, wanted: impl Fn(usize) -> bool) -> Result<Trials> {
        let paths =
            (0..self.manifest.grid.trials()).filter(|&n| wanted(n)).map(|n| (n, self.path(n)));
        let read = |(number, path): (usize, PathBuf)| {
            read_versioned(&path, VERSION).map(|file: TrialFile| (number, file.trial))
        };
        paths.filter(|(_, path)| path.exists()).map(read).collect()
    }
}

/// Gathers the trials in `folders`. They end up in `out`; without it, in the only folder or a new one.
pub fn merge(first: &Path, others: &[PathBuf], out: Option<&Path>) -> Result<(Store, Trials)> {
    let first = Store::open(first)?;
    let mut trials = first.load(|_| true)?;
    if others.is_empty() && out.is_none() {
        return Ok((first, trials));
    }
    let mut add = |store: &Store| -> Result<()> {
        store.expect(&first.manifest)?;
        let lacking = store.load(|n| trials.get(&n).is_none_or(|known| known.error.is_some()))?;
        trials.extend(lacking);
        Ok(())
    };
    others.iter().try_for_each(|folder| add(&Store::open(folder)?))?;
    let target = Store::create(out, first.manifest.clone(), true)?;
    add(&target)?;
    trials.iter().try_for_each(|(&number, trial)| target.save(number, trial))?;
    Ok((target, trials))
}
