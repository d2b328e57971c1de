//! What a rig that is right on average can still do to a device: mislead its tracker, and damp
//! its ripple.
//!
//! Near the maximum the power lacks `k x^2` at a voltage that is off by a share `x`. If the rig's
//! error has not died away when the tracker measures, it tilts the slope `d ln P / d ln V` by some
//! `t`. A tracker with steps of `s` then loses up to `t^2 / 4k + t s`.

use std::f64::consts::TAU;

use super::rig::BINS;
use crate::number::four;

/// `k` of EN 50530's c-Si curve.
const CURVATURE: f64 = 5.6;
/// A move changes the voltage by at least this share from one ripple period to the next...
const SMALLEST_MOVE: f64 = 2e-4;
/// ...and by this share of the recent changes, which fade by `FADING` each period.
const RINGING: f64 = 0.4;
const FADING: f64 = 0.95;
/// A voltage whose means differ by less than this share (rms) stands still, and shows no tilt.
const STILL: f64 = 5e-5;
/// A move counts for at most this share of the voltage, so that a start or a scan does not drown
/// the steps.
const LARGEST_WEIGHT: f64 = 0.02;
/// A longer one is a leap, as to open circuit, and no step that a tilt could lead astray.
const LARGEST_STEP: f64 = 0.05;
/// A move counts for no more than this tilt, so that one transient does not pass for the rule.
const LARGEST_TILT: f64 = 2.0;
/// So much of a tilt at most is put down to noise.
const MOST_NOISE: f64 = 0.15;
/// The ripple's phase is taken to hold for this many of its periods.
const COHERENT_PERIODS: u32 = 10;

/// The means over a stretch: the logarithm of the voltage, and the rig's excess of power
/// over the maximum power.
pub type Means = (f64, f64);

/// The tilt at the moments just before a tracker's moves.
#[derive(Clone, Copy, Debug, Default)]
pub struct TiltAtRest {
    /// The last three ripple periods, the latest last.
    recent: [Means; 3],
    periods: u64,
    /// Those in which the voltage moved.
    moving: u64,
    largest_change: f64,
    /// Where the last move began: the period's number, and the means before it.
    last_move: Option<(u64, Means)>,
    moves: u64,
    /// Sums over the moves: of their sizes, and weighted: of their sizes, of the excess along
    /// them, and of its square.
    sizes: f64,
    weights: f64,
    along: f64,
    squares: f64,
}

impl TiltAtRest {
    /// Takes a ripple period. A change of the voltage under `noise`, as a share of it, is no move.
    pub fn push(&mut self, now: Means, noise: f64) {
        let [_, before, last] = self.recent;
        self.recent = [before, last, now];
        self.periods += 1;
        if self.periods < 3 {
            return;
        }
        let (change, earlier) = (now.0 - last.0, last.0 - before.0);
        let least = SMALLEST_MOVE.max(noise);
        self.moving += u64::from(change.abs() > least);
        let least = least.max(RINGING * self.largest_change);
        self.largest_change = change.abs().max(FADING * self.largest_change);
        let is_new = change.abs() > least && (change * earlier < 0.0 || earlier.abs() < least);
        if !is_new || self.last_move.is_some_and(|(period, _)| self.periods - period < 2) {
            return;
        }
        // The period just before may hold the start of the move.
        let has_moved =
            |(_, rest): &(u64, Means)| (before.0 - rest.0).abs() > 1.5 * SMALLEST_MOVE.max(noise);
        if let Some((_, rest)) = self.last_move.replace((self.periods, before)).filter(has_moved) {
            let (size, excess) = (before.0 - rest.0, before.1 - rest.1);
            self.moves += 1;
            self.sizes += size.abs().min(LARGEST_STEP);
            let weight = size.abs().min(LARGEST_WEIGHT);
            let excess = weight * (excess / size).clamp(-LARGEST_TILT, LARGEST_TILT);
            self.weights += weight;
            self.along += excess;
            self.squares += excess * excess;
        }
    }

    /// Whether the voltage rests too briefly for this method.
    pub fn never_rests(&self) -> bool {
        10 * self.moving > 6 * self.periods || 4 * self.moves > self.periods
    }

    /// The tilt, and the mean step as a share of the voltage; `None` under the `fewest` moves.
    pub fn tilt_and_step(&self, fewest: u64) -> Option<(f64, f64)> {
        if self.moves < fewest {
            return None;
        }
        let count = self.moves as f64;
        let spread = (self.squares / count - (self.along / count).powi(2)).max(0.0);
        let noise = 2.0 * (spread * count).sqrt() / self.weights;
        // Moves this small, or this few, may be noise themselves.
        let is_faint = self.sizes / count < 10.0 * SMALLEST_MOVE || self.moves < 12;
        let noise = if is_faint { 1.5 * noise } else { noise.min(MOST_NOISE) };
        Some((((self.along / self.weights).abs() - noise).max(0.0), self.sizes / count))
    }
}

/// The tilt that a tracker meets which never rests: the excess's change over the voltage's, in
/// phase and out of it.
#[derive(Clone, Copy, Debug, Default)]
pub struct TiltInMotion {
    recent: [Means; 3],
    count: u64,
    in_phase: f64,
    out_of_phase: f64,
    squares: f64,
}

impl TiltInMotion {
    #[inline]
    pub fn push(&mut self, now: Means) {
        let [first, second, third] = self.recent;
        (self.recent, self.count) = ([second, third, now], self.count + 1);
        if self.count > 3 {
            let (change, excess) = (third.0 - second.0, third.1 - second.1);
            self.in_phase += excess * change;
            self.out_of_phase += excess * ((now.0 - third.0) - (second.0 - first.0));
            self.squares += change * change;
        }
    }

    pub fn tilt(&self) -> f64 {
        let is_moving = self.squares > self.count as f64 * STILL * STILL;
        if is_moving { self.in_phase.hypot(self.out_of_phase) / self.squares } else { 0.0 }
    }
}

/// The share of the energy that a `tilt` may cost a tracker whose `step` is that share of the
/// voltage.
pub fn cost_of(tilt: f64, step: f64) -> f64 {
    tilt * tilt / (4.0 * CURVATURE) + tilt * step
}

/// The ripple that the device has, and the one it would have if the current that the rig takes
/// off the curve flowed into the device's own capacitor.
#[derive(Clone, Copy, Debug)]
pub struct HiddenRipple {
    /// The cosine and the sine at each bin.
    turns: [(f64, f64); BINS],
    /// What the error's current does to the device's capacitor, ohm.
    reactance: f64,
    /// Of the voltage and of the error's current, each along the cosine and the sine.
    sums: [f64; 4],
    periods: u32,
    /// The sum of the energy that the ripple would cost more, J.
    pub energy: f64,
}

impl HiddenRipple {
    /// For a device with this `capacitance` (F) and `ripple_period` (s).
    pub fn new(capacitance: f64, ripple_period: f64) -> Self {
        let turn = |bin: usize| (TAU * bin as f64 / BINS as f64).sin_cos();
        let turns = std::array::from_fn(|bin| (turn(bin).1, turn(bin).0));
        Self {
            turns,
            reactance: ripple_period / (TAU * capacitance),
            sums: [0.0; 4],
            periods: 0,
            energy: 0.0,
        }
    }

    /// Takes the mean voltage (V) and error (A) of a period's `bin`.
    #[inline]
    pub fn push(&mut self, bin: usize, v: f64, error: f64) {
        let (cosine, sine) = self.turns[bin];
        let more = [v * cosine, v * sine, error * cosine, error * sine];
        self.sums = four(|k| self.sums[k] + more[k]);
    }

    /// Ends a period with the maximum at `v_mp` (V), and `available` (J) on offer.
    pub fn end_period(&mut self, v_mp: f64, available: f64) {
        self.periods += 1;
        if self.periods < COHERENT_PERIODS {
            return;
        }
        let periods = f64::from(std::mem::take(&mut self.periods));
        // A bin's mean has this share of a sine's amplitude.
        let kept = (0.5 * TAU / BINS as f64).sin() / (0.5 * TAU / BINS as f64);
        let scale = 2.0 / (periods * BINS as f64 * kept);
        let [v_cos, v_sin, i_cos, i_sin] = std::mem::take(&mut self.sums).map(|sum| sum * scale);
        let would_be =
            (v_cos + self.reactance * i_sin).powi(2) + (v_sin - self.reactance * i_cos).powi(2);
        let variance = 0.5 * (would_be - v_cos * v_cos - v_sin * v_sin);
        self.energy += CURVATURE * variance / (v_mp * v_mp) * available * periods;
    }
}
