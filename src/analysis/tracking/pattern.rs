//! Statistics of the tracker's moves.

use serde::{Deserialize, Serialize};

use super::histogram::{Bin, Histogram};
use super::moves::Move;

/// Moves that are taken together: two whole cycles of a three-level dither.
const MOVES: usize = 8;
/// Fewer moves are no dither.
const FEWEST_MOVES: u64 = 4;
/// Nor are moves whose typical period, times their number, is under this share of the time.
const LEAST_COVER: f64 = 0.1;
/// From this many moves on, they show the tracker's pace. Fewer may each be a whole scan.
pub const ENOUGH_MOVES: u64 = 16;
/// A hold lasts this many of the shorter times between moves: with enough moves, and without.
const HOLD_PERIODS: [f64; 2] = [3.0, 1.4];
/// The length of a hold without moves, and the least, which is a few frames, s.
const HOLD: f64 = 0.2;
pub const SHORTEST_HOLD: f64 = 0.035;

/// How the operating voltage dithers; None where it does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dither {
    /// The typical move, V.
    pub step: Option<f64>,
    /// The typical time between moves, s.
    pub period: Option<f64>,
    /// The typical range of the voltage over two dither cycles, without the ripple, V.
    pub peak_to_peak: Option<f64>,
    /// The mean voltage less that of the maximum while the device was on, V.
    pub offset: Option<f64>,
    /// Why there is no step and no period.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reason: Option<Unresolved>,
}

/// Why a tracker's step and period cannot be given.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Unresolved {
    NoMoves,
    TooFewMoves,
    DoesNotSettle,
}

impl Unresolved {
    pub fn explanation(self) -> &'static str {
        match self {
            Self::NoMoves => {
                "no moves stand out: there are none, or they are lost in the noise, or they are \
                 under three samples apart"
            }
            Self::TooFewMoves => "the moves are too few, or too far between, to be a dither",
            Self::DoesNotSettle => "the voltage does not settle between one move and the next",
        }
    }
}

/// The scales by which the tracker's course is judged.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    /// The typical move, V.
    pub step: Option<f64>,
    /// The typical time between moves, s.
    pub period: Option<f64>,
    /// A voltage that stands still for this long (s) is not just between two moves.
    pub hold: f64,
    /// Voltages that are closer together than this are the same, V.
    pub tolerance: f64,
}

/// The moves in depth.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MoveStatistics {
    pub count: u64,
    /// The distribution of their sizes, V.
    pub steps: Vec<Bin>,
    /// The distribution of the times between them, s.
    pub dwell_times: Vec<Bin>,
    /// How many voltages a dither cycle typically visits.
    pub levels: Option<u32>,
    /// The share of moves that went against the one before; 0.5 for three levels.
    pub reversal_rate: Option<f64>,
    /// The share of the moves during ramps that began over a step from the maximum and led away.
    pub wrong_direction: Option<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Pattern {
    steps: Histogram,
    dwell_times: Histogram,
    spans: Histogram,
    levels: Histogram,
    reversals: u64,
    ramp_moves: u64,
    wrong_moves: u64,
    last: Option<Move>,
    /// The moves since the last were taken together.
    recent: Vec<Move>,
}

impl Pattern {
    /// `ramp` is the voltage of the maximum (V) if the conditions are drifting.
    pub fn add_move(&mut self, found: Move, ramp: Option<f64>) {
        self.steps.add(found.size.abs());
        if let Some(last) = self.last.replace(found).filter(|last| found.t > last.t) {
            self.dwell_times.add(found.t - last.t);
            self.reversals += u64::from(found.size * last.size < 0.0);
        }
        if let Some(v_mp) = ramp.filter(|v_mp| v_mp.is_finite()) {
            self.ramp_moves += 1;
            self.wrong_moves += u64::from((found.to - found.size - v_mp) / found.size > 1.0);
        }
        self.recent.push(found);
        if self.recent.len() == MOVES {
            self.count_levels();
        }
    }

    /// The next move does not follow the last.
    pub fn interrupt(&mut self) {
        self.count_levels();
        self.last = None;
    }

    fn count_levels(&mut self) {
        let moves = &mut self.recent;
        let net: f64 = moves.iter().map(|found| found.size).sum();
        let path: f64 = moves.iter().map(|found| found.size.abs()).sum();
        if moves.len() >= MOVES / 2 && net.abs() <= 0.6 * path {
            moves.sort_unstable_by(|a, b| a.to.total_cmp(&b.to));
            let step = path / moves.len() as f64;
            let gaps = moves.windows(2).filter(|pair| pair[1].to - pair[0].to > 0.5 * step).count();
            self.levels.add(gaps as f64 + 1.0);
            self.spans.add(moves[moves.len() - 1].to - moves[0].to);
        }
        moves.clear();
    }

    /// Without its tolerance.
    pub fn pace(&self) -> Pace {
        if self.steps.count() < FEWEST_MOVES {
            return Pace { hold: HOLD, ..Pace::default() };
        }
        let periods = HOLD_PERIODS[usize::from(self.steps.count() < ENOUGH_MOVES)];
        let hold =
            self.dwell_times.quantile(0.25).map_or(HOLD, |time| periods * time).max(SHORTEST_HOLD);
        Pace { step: self.steps.median(), period: self.dwell_times.median(), hold, tolerance: 0.0 }
    }

    /// The figures of the moves in `time` (s), without the offset.
    pub fn summary(&self, time: f64) -> (Dither, MoveStatistics) {
        let count = self.steps.count();
        // A few moves show a period only if they keep to it.
        let [early, late] = [0.25, 0.75].map(|share| self.dwell_times.quantile(share));
        let is_regular = early.zip(late).is_some_and(|(early, late)| late < 1.3 * early);
        let is_enough = count >= ENOUGH_MOVES || count >= FEWEST_MOVES && is_regular;
        let period = (self.dwell_times.typical(0.6..=1.6))
            .filter(|period| is_enough && period * count as f64 >= LEAST_COVER * time);
        let share = |part: u64, whole: u64| {
            period.filter(|_| whole > 0).map(|_| part as f64 / whole as f64)
        };
        let statistics = MoveStatistics {
            count,
            steps: self.steps.bins().collect(),
            dwell_times: self.dwell_times.bins().collect(),
            levels: period.and(self.levels.median()).map(|levels| levels.round() as u32),
            reversal_rate: share(self.reversals, self.dwell_times.count()),
            wrong_direction: share(self.wrong_moves, self.ramp_moves),
        };
        let reason = if count == 0 { Unresolved::NoMoves } else { Unresolved::TooFewMoves };
        let dither = Dither {
            step: period.and(self.steps.typical(0.7..=1.4)),
            period,
            peak_to_peak: period.and(self.spans.median()),
            offset: None,
            reason: period.is_none().then_some(reason),
        };
        (dither, statistics)
    }
}
