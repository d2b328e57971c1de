//! The tracker's moves, from whichever of the two detectors can resolve them.

use super::fast::FastMoves;
use super::frame::{Frame, Slice};
use super::histogram::Histogram;
use super::moves::MoveDetector;
use super::pattern::{Dither, ENOUGH_MOVES, MoveStatistics, Pace, Pattern, Unresolved};
use super::staircase::{LEVEL, PLATEAU};
use crate::stats::median;

/// The voltage swings for this long (s) after the device has been off.
const SWING_TIME: f64 = 0.05;
/// Without moves, the voltage's range is taken over this long, s.
const STILL_SPAN: f64 = 3.0;
/// Moves that are fewer ripple periods apart than this run into each other in the frames.
const FEWEST_FRAMES: f64 = 1.9;
/// Up to this many, so may whole swings, which then pass for moves to and fro.
const SWING_FRAMES: f64 = 6.0;
/// The slope is noted in this many frames of every so many.
const SLOPE_FRAMES: (u64, u64) = (1024, 16384);

#[derive(Clone, Debug)]
pub struct Motion {
    /// s.
    ripple_period: f64,
    detector: MoveDetector,
    pattern: Pattern,
    pub fast: FastMoves,
    /// The voltage of the maximum while the conditions drift, V.
    pub ramp: Option<f64>,
    /// The end of the last frame that was passed over, s.
    off_until: f64,
    /// When the span under way began (s), and its lowest and highest voltage (V).
    span: Option<[f64; 3]>,
    spans: Histogram,
    /// Of the voltage from frame to frame, V/s. With the last frame's voltage (V) and length (s),
    /// and the frames so far.
    slopes: Histogram,
    last: (f64, f64),
    frames: u64,
    /// The typical move (V) and time between moves (s), as last worked out; 0 before that.
    step: f64,
    pub period: f64,
    /// The moves since the beginning.
    count: u64,
}

impl Motion {
    pub fn new(ripple_period: f64) -> Self {
        Self {
            ripple_period,
            detector: MoveDetector::new(Some(ripple_period)),
            pattern: Pattern::default(),
            fast: FastMoves::default(),
            ramp: None,
            off_until: f64::NEG_INFINITY,
            span: None,
            spans: Histogram::default(),
            slopes: Histogram::default(),
            last: (0.0, 0.0),
            frames: 0,
            step: 0.0,
            period: 0.0,
            count: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, frame: &Frame, bins: &[Slice], is_on: bool) {
        if is_on {
            let [since, low, high] = self.span.get_or_insert([frame.t, frame.v, frame.v]);
            (*low, *high) = (low.min(frame.v), high.max(frame.v));
            if frame.t - *since > STILL_SPAN {
                self.end_span();
            }
            let v = self.detector.filtered();
            let (last, _) = std::mem::replace(&mut self.last, (v, frame.sums.dt));
            if self.frames % SLOPE_FRAMES.1 < SLOPE_FRAMES.0 {
                self.slopes.add((v - last).abs() / frame.sums.dt);
            }
            self.frames += 1;
        } else {
            self.pass_over(frame);
        }
        for bin in bins {
            let found = self.detector.push_bin(&bin.mean);
            if let Some(found) = found.filter(|found| found.t > self.off_until + SWING_TIME) {
                self.pattern.add_move(found, self.ramp);
                self.count += 1;
                if self.count < 16 || self.count.is_multiple_of(64) {
                    let Pace { step, period, .. } = self.pattern.pace();
                    (self.step, self.period) = (step.unwrap_or(0.0), period.unwrap_or(0.0));
                }
            }
        }
    }

    /// Says that what the voltage does in `frame`, and just after it, is no move of the tracker's.
    #[inline]
    pub fn pass_over(&mut self, frame: &Frame) {
        self.off_until = frame.end();
        self.pattern.interrupt();
    }

    fn end_span(&mut self) {
        if let Some([_, low, high]) = self.span.take() {
            self.spans.add(high - low);
        }
    }

    /// Voltages near `v` that are closer together than this are the same, V.
    #[inline]
    pub fn tolerance(&self, v: f64) -> f64 {
        (0.25 * self.step).max(self.detector.least()).min(0.005 * v.abs()).max(1e-4 * v.abs())
    }

    /// The scales of a tracker that works near `v` (V).
    pub fn pace(&self, v: f64) -> Pace {
        let pattern = if self.is_fast() { &self.fast.pattern } else { &self.pattern };
        Pace { tolerance: self.tolerance(v), ..pattern.pace() }
    }

    /// Whether the looks at single ticks know better than the frames. A slow tracker's scan may be
    /// fast, but then few looks catch it.
    fn is_fast(&self) -> bool {
        let FastMoves { looks, resolved, swings, .. } = &self.fast;
        let is_slow = self.pattern.pace().period.is_some_and(|period| {
            period > SWING_FRAMES * self.ripple_period && 2 * resolved < *looks
        });
        *resolved as usize > swings.len() && !is_slow
    }

    /// The figures of a device that was on for `time_on` (s), without the offset.
    pub fn summary(&mut self, time_on: f64) -> (Dither, MoveStatistics) {
        self.end_span();
        self.pattern.interrupt();
        self.fast.pattern.interrupt();
        let (mut dither, mut moves) = self.pattern.summary(time_on);
        if self.is_fast() {
            (dither, moves) = self.fast.pattern.summary(self.fast.resolved_time);
            let seen = self.fast.resolved_time * f64::from(self.fast.looks)
                / f64::from(self.fast.resolved);
            let rate =
                (moves.count as f64 / seen).min(dither.period.map_or(f64::INFINITY, f64::recip));
            moves.count = (rate * time_on).round() as u64;
        } else if let Some(range) = self.unsettled_range(&dither, &moves, time_on) {
            let reason = Some(Unresolved::DoesNotSettle);
            dither = Dither { peak_to_peak: range, reason, ..Dither::default() };
            moves = MoveStatistics::default();
        }
        dither.peak_to_peak = dither.peak_to_peak.or(self.spans.median());
        (dither, moves)
    }

    /// If what the frames show of the moves cannot be trusted, the voltage's range where known, V.
    fn unsettled_range(
        &self,
        dither: &Dither,
        moves: &MoveStatistics,
        time_on: f64,
    ) -> Option<Option<f64>> {
        let FastMoves { looks, swings, .. } = &self.fast;
        // Moves that fill little of the time are a scan's, and say nothing of the swings between.
        let cover = dither.period.unwrap_or(0.0) * moves.count as f64 / time_on;
        let swing = median(swings.iter().copied()).filter(|swing| {
            let outweighs = *swing > 0.5 * dither.step.unwrap_or(0.0)
                || cover < 0.5
                || moves.count < ENOUGH_MOVES;
            3 * swings.len() >= *looks as usize && outweighs
        });
        let frames = dither.period.unwrap_or(f64::INFINITY) / self.ripple_period;
        let swings_to_and_fro = frames < SWING_FRAMES && moves.reversal_rate > Some(0.8);
        let are_merged = *looks > 0 && (frames < FEWEST_FRAMES || swings_to_and_fro);
        (swing.is_some() || are_merged || self.never_levels(dither)).then_some(swing)
    }

    /// Whether the voltage is still on its way, even where it is slowest, when the next move comes.
    fn never_levels(&self, dither: &Dither) -> bool {
        let (Some(step), Some(period)) = (dither.step, dither.period) else { return false };
        let frame = self.last.1;
        let slowest = self.slopes.quantile(0.5 * PLATEAU).unwrap_or(0.0);
        let beyond_noise = slowest - 0.1 * self.detector.least() / frame;
        period > 3.5 * frame && beyond_noise * PLATEAU * period > LEVEL * step
    }
}
