//! Looks at the voltage tick by tick, now and then, for moves that are too fast for the frames.

use super::moves::Move;
use super::pattern::Pattern;
use super::staircase::{Finding, find, remove_sine};
use crate::stats::median;

/// The length of a look, s. It shows periods of up to an eighth of that.
const LOOK: f64 = 0.4;
const FEWEST_POINTS: usize = 64;
const FEWEST_CHANGES: usize = 5;
/// Points are kept no closer together than this, s.
const CLOSEST: f64 = 19e-6;
/// Looks follow each other until this time, s.
const EAGER_UNTIL: f64 = 1.5;
/// Then each begins this many times later than the last: with fast moves, and without.
const SPACING: [f64; 2] = [1.3, 2.0];
/// A swing under this share of the voltage is the converters' last bits.
const SMALLEST_SWING: f64 = 3e-4;

#[derive(Clone, Debug, Default)]
pub struct FastMoves {
    /// The moves that the looks resolved.
    pub pattern: Pattern,
    /// The time that those looks covered, s.
    pub resolved_time: f64,
    /// How many looks there were, and how many resolved moves.
    pub looks: u32,
    pub resolved: u32,
    /// The range of the voltage (V) in each look that found it swinging without rest.
    pub swings: Vec<f64>,
    /// The step (V) of the last look that was resolved with no ripple taken out.
    pub step_without_ripple: Option<f64>,
    /// Some look showed its moves only once ripple was taken out.
    pub needed_ripple_removed: bool,
    /// Times (s) and voltages (V).
    points: Vec<(f64, f64)>,
    /// The last point's setpoint, and the times (s) at which that changed.
    setpoint: f32,
    changes: Vec<f64>,
    /// When the next point is due, s.
    due: f64,
}

impl FastMoves {
    /// Whether a point at `t` (s) would be kept.
    #[inline]
    pub fn wants(&self, t: f64) -> bool {
        t >= self.due
    }

    /// Takes the voltage `v` (V) at `t` (s), under a `setpoint` that is 0 where it is not known.
    /// True when it is time to [`FastMoves::look`].
    #[inline]
    pub fn push(&mut self, t: f64, v: f64, setpoint: f32) -> bool {
        if !self.wants(t) {
            return false;
        }
        if std::mem::replace(&mut self.setpoint, setpoint) != setpoint && !self.points.is_empty() {
            self.changes.push(t);
        }
        self.points.push((t, v));
        self.due = t + CLOSEST;
        t - self.points[0].0 >= LOOK
    }

    /// `ripple_period` (s) is given if there is ripple, and `ramp` is the voltage of the maximum (V)
    /// if the conditions are drifting.
    #[cold]
    pub fn look(&mut self, ripple_period: Option<f64>, ramp: Option<f64>) {
        let points = std::mem::take(&mut self.points);
        let Some(&(end, _)) = points.last() else { return };
        if points.len() >= FEWEST_POINTS {
            self.judge(&points, ripple_period, ramp);
        }
        self.changes.clear();
        if end > EAGER_UNTIL {
            self.due = end * SPACING[usize::from(self.resolved == 0)];
        }
    }

    fn judge(&mut self, points: &[(f64, f64)], ripple_period: Option<f64>, ramp: Option<f64>) {
        let (spacing, mut even) = evenly(points);
        self.looks += 1;
        let known = period_of(&self.changes).map(|period| period / spacing);
        let mut finding = find(&even, known);
        let mut ripple = None;
        if let Some(period) = ripple_period.filter(|_| !matches!(finding, Finding::Moves(_))) {
            ripple = Some((period / spacing, remove_sine(&mut even, period / spacing)));
            finding = find(&even, known);
        }
        match finding {
            Finding::Moves(moves) => {
                self.resolved += 1;
                self.resolved_time +=
                    spacing * (moves[moves.len() - 1][0] - moves[0][0]) * moves.len() as f64
                        / (moves.len() - 1) as f64;
                self.needed_ripple_removed |= ripple.is_some();
                if ripple.is_none() {
                    self.step_without_ripple = median(moves.iter().map(|found| found[1].abs()));
                }
                self.pattern.interrupt();
                for [at, size, to] in moves {
                    self.pattern.add_move(Move { t: points[0].0 + at * spacing, size, to }, ramp);
                }
            }
            Finding::Unsettled { period, .. } => {
                let range = |part: &[f64]| {
                    let high = part.iter().copied().fold(f64::MIN, f64::max);
                    high - part.iter().copied().fold(f64::MAX, f64::min)
                };
                // The lower quartile, since a slow tracker's move lies in only some of the parts.
                let mut ranges: Vec<f64> =
                    even.chunks_exact((4.0 * period) as usize).map(range).collect();
                ranges.sort_unstable_by(f64::total_cmp);
                let swing = ranges.get(ranges.len() / 4).copied().unwrap_or(0.0);
                // Real ripple is no pure sine.
                let is_ripple = ripple.is_some_and(|(ripple_period, amplitude)| {
                    let harmonic = 2.0 * ripple_period / period;
                    (harmonic - harmonic.round()).abs() < 0.05 && swing < 0.5 * amplitude
                });
                if !is_ripple && swing > SMALLEST_SWING * even[0].abs() {
                    self.swings.push(swing);
                }
            }
            Finding::Nothing => {}
        }
    }
}

/// The period of a clock that struck at these `times`, and perhaps between them, s.
fn period_of(times: &[f64]) -> Option<f64> {
    let gaps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    let usual = median(gaps()).filter(|_| times.len() >= FEWEST_CHANGES)?;
    let strikes: f64 = gaps().map(|gap| (gap / usual).round().max(1.0)).sum();
    Some(gaps().sum::<f64>() / strikes)
}

/// The usual time between `points` (s), and the voltage at every such time.
fn evenly(points: &[(f64, f64)]) -> (f64, Vec<f64>) {
    let (start, span) = (points[0].0, points[points.len() - 1].0 - points[0].0);
    let usual = median(points.windows(2).step_by(7).map(|pair| pair[1].0 - pair[0].0));
    let spacing = usual.unwrap_or(span).max(0.5 * span / points.len() as f64);
    let mut at = 0;
    let nearest = |n: usize| {
        let t = start + (n as f64 + 0.5) * spacing;
        while points.get(at + 1).is_some_and(|next| next.0 < t) {
            at += 1;
        }
        points[at].1
    };
    (spacing, (0..=(span / spacing) as usize).map(nearest).collect())
}
