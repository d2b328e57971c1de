//! From trials to each point's means and its rank: a sweep's `summary.json`.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::{Map, Value};

use super::grid::{Grid, json_value};
use super::statistics::SeedMean;
use super::store::{Trials, VERSION};
use super::task::Trial;
use crate::check::choose_from;
use crate::error::{Error, Result, option};

pub const MPPT_EFFICIENCY: &str = "mppt_efficiency";
/// Without `--rank`, the first of these that there is; or else the first figure of all.
const USUAL_FIGURES: [&str; 2] = [MPPT_EFFICIENCY, "weighted_cec"];

#[derive(Debug, Serialize)]
pub struct Ranking {
    version: u32,
    /// The figure whose highest mean has rank 1, or with `lowest_first` its lowest.
    pub ranked_by: String,
    #[serde(skip)]
    pub is_share: bool,
    lowest_first: bool,
    pub seeds: usize,
    /// How many runs have not been made yet, and how many broke.
    pub missing: usize,
    pub failed: usize,
    pub warnings: Vec<String>,
    /// In the order of `--vary`, without the points that have no run yet.
    pub results: Vec<PointResult>,
}

/// What the trials of one point found.
#[derive(Debug, Serialize)]
pub struct PointResult {
    #[serde(skip)]
    pub point: usize,
    settings: Map<String, Value>,
    pub rank: Option<usize>,
    mppt_efficiency: Option<f64>,
    /// The 95 % confidence interval of the mean of the ranked figure.
    pub interval: Option<[f64; 2]>,
    /// How many runs finished.
    pub runs: usize,
    pub valid: bool,
    /// The means over those runs.
    pub figures: BTreeMap<String, f64>,
    pub warnings: Vec<String>,
    pub error: Option<String>,
}

impl Ranking {
    /// `figure` is the one to rank by.
    pub fn new(
        grid: &Grid,
        trials: &Trials,
        figure: Option<&str>,
        lowest_first: bool,
    ) -> Result<Self> {
        let ranked_by = choose_figure(trials, figure)?;
        let result = |point| {
            let own = trials.range(point * grid.seeds..(point + 1) * grid.seeds);
            let own: Vec<&Trial> = own.map(|(_, trial)| trial).collect();
            (!own.is_empty()).then(|| PointResult::new(grid, point, &own, &ranked_by))
        };
        let mut results: Vec<PointResult> = (0..grid.points()).filter_map(result).collect();
        // A mean over the seeds that happened to survive would flatter a tracker that crashes.
        let mut sound: Vec<(f64, &mut PointResult)> = results
            .iter_mut()
            .filter(|result| result.valid)
            .filter_map(|result| Some((*result.figures.get(&ranked_by)?, result)))
            .collect();
        sound.sort_by(|a, b| if lowest_first { a.0.total_cmp(&b.0) } else { b.0.total_cmp(&a.0) });
        sound.into_iter().zip(1..).for_each(|((_, result), rank)| result.rank = Some(rank));

        let inputs: BTreeSet<&str> = trials.values().map(|trial| trial.inputs.as_str()).collect();
        let mixed = (inputs.len() > 1).then(|| {
            "pvhil or a file that the bench names changed between runs of this sweep; to compare \
             like with like, run it again into a new folder"
                .to_owned()
        });
        Ok(Self {
            version: VERSION,
            is_share: ranked_by == MPPT_EFFICIENCY
                || trials.values().any(|trial| trial.shares.contains(&ranked_by)),
            ranked_by,
            lowest_first,
            seeds: grid.seeds,
            missing: grid.trials() - trials.len(),
            failed: trials.values().filter(|trial| trial.error.is_some()).count(),
            warnings: mixed.into_iter().collect(),
            results,
        })
    }

    /// The best first, and those without a rank last.
    pub fn ranked(&self) -> Vec<&PointResult> {
        let mut ranked: Vec<&PointResult> = self.results.iter().collect();
        ranked.sort_by_key(|result| result.rank.unwrap_or(usize::MAX));
        ranked
    }

    /// The mean of the ranked figure, or NaN.
    pub fn score(&self, result: &PointResult) -> f64 {
        result.figure(&self.ranked_by)
    }
}

impl PointResult {
    fn new(grid: &Grid, point: usize, trials: &[&Trial], ranked_by: &str) -> Self {
        let mut values: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
        for (name, value) in trials.iter().flat_map(|trial| &trial.figures) {
            values.entry(name).or_default().push(*value);
        }
        let ranked = values.get(ranked_by).and_then(|values| SeedMean::of(values));
        let mean =
            |(name, values): (&str, Vec<f64>)| Some((name.to_owned(), SeedMean::of(&values)?.mean));
        let figures: BTreeMap<String, f64> = values.into_iter().filter_map(mean).collect();
        // The same warning differs in its numbers from seed to seed, so one run speaks for all.
        let loudest = trials.iter().rev().max_by_key(|trial| (!trial.valid, trial.warnings.len()));
        Self {
            point,
            settings: grid
                .settings(point)
                .map(|(key, value)| (key.into(), json_value(value)))
                .collect(),
            rank: None,
            mppt_efficiency: figures.get(MPPT_EFFICIENCY).copied(),
            interval: ranked
                .and_then(|of| of.margin.map(|margin| [of.mean - margin, of.mean + margin])),
            runs: trials.iter().filter(|trial| trial.error.is_none()).count(),
            valid: trials.iter().all(|trial| trial.valid),
            figures,
            warnings: loudest.map(|trial| trial.warnings.clone()).unwrap_or_default(),
            error: trials.iter().find_map(|trial| trial.error.clone()),
        }
    }

    /// NaN where there is none.
    pub fn figure(&self, name: &str) -> f64 {
        self.figures.get(name).copied().unwrap_or(f64::NAN)
    }

    /// Half the width of the interval, or NaN.
    pub fn margin(&self) -> f64 {
        self.interval.map_or(f64::NAN, |[low, high]| (high - low) / 2.0)
    }
}

fn choose_figure(trials: &Trials, wanted: Option<&str>) -> Result<String> {
    let known: BTreeSet<&str> =
        trials.values().flat_map(|trial| trial.figures.keys()).map(String::as_str).collect();
    match wanted {
        Some(wanted) if !known.is_empty() && !known.contains(wanted) => {
            let choices = choose_from(wanted, &Vec::from_iter(known));
            Err(Error::input(format!("there is no figure `{wanted}`"))
                .at(option("rank"))
                .cure(format!("{choices}. The runs are kept: rank them with {}", option("resume"))))
        }
        Some(wanted) => Ok(wanted.to_owned()),
        None => {
            let usual = USUAL_FIGURES.into_iter().find(|name| known.contains(name));
            Ok(usual.or(known.first().copied()).unwrap_or(MPPT_EFFICIENCY).to_owned())
        }
    }
}
