//! How a device tracks, and where it loses energy.
//!
//! *Bins* of a fifth of the ripple period feed the move detector and the spectrum. *Frames* of a
//! whole ripple period show the ripple, and whether the device is on. Frames that are alike join
//! into *cells*, and blocks of those explain the lost energy. Coarser rows serve as bins and frames
//! themselves. Single ticks are looked at only now and then, for moves that frames cannot resolve.

mod boxcar;
mod cell;
mod conditions;
mod course;
mod curve;
mod estimate;
mod fast;
mod frame;
mod histogram;
mod ledger;
mod losses;
mod moments;
mod motion;
mod moves;
mod noise;
mod pattern;
mod response;
mod rests;
mod ripple;
mod roles;
mod spectrum;
mod staircase;
mod summary;
#[cfg(test)]
mod tests;

pub use course::Course;
pub use curve::{Curve, Hill, Played};
pub use histogram::Bin;
pub use losses::{DeviceLimits, Losses};
pub use moments::Moments;
pub use moves::{Move, MoveDetector};
pub use pattern::Dither;
pub use response::{Response, Scoring};
pub use summary::TrackingSummary;

use crate::sample::{DcSample, Interval};
use cell::{Cell, State, StateWatch};
use conditions::{Change, Conditions, INSTANT};
use frame::{Frame, Slice};
use ledger::Ledger;
use moments::{BINS_PER_RIPPLE, Binner};
use motion::Motion;
use response::{Reading, Responses};
use ripple::LockIn;
use roles::Before;
use spectrum::Spectrum;
use summary::Totals;

/// Bins wait until there are enough to show the ripple.
const WAITING_BINS: usize = ripple::FRAMES * BINS_PER_RIPPLE as usize;
/// For this long after a start or a step, the power's range is that of single ticks, s.
const TICK_WATCH: f64 = 10.0;

/// The dither and loss analysis of one DC input, in constant memory.
#[derive(Clone, Debug)]
pub struct Tracking {
    /// s.
    ripple_period: f64,
    may_ripple: bool,
    binner: Binner,
    /// Of the rows since the last bin: their time (s), and the ripple that they hide (V^2 s).
    hidden: (f64, f64),
    /// Of the ticks since the last bin, W; and until when (s) that is kept.
    shortfall: Option<(f64, f64)>,
    watch_until: f64,
    bins: Vec<Slice>,
    frames: Vec<Frame>,
    lock_in: LockIn,
    is_rippling: bool,
    conditions: Conditions,
    states: StateWatch,
    motion: Motion,
    spectrum: Spectrum,
    responses: Responses,
    cell: Option<Cell>,
    ledger: Ledger,
    totals: Totals,
}

impl Tracking {
    /// `ripple_period` (s) is half the grid's period. It sets the frames even without ripple.
    pub fn new(ripple_period: f64, may_ripple: bool) -> Self {
        Self {
            ripple_period,
            may_ripple,
            binner: Binner::new(ripple_period / BINS_PER_RIPPLE),
            hidden: (0.0, 0.0),
            shortfall: None,
            watch_until: f64::NEG_INFINITY,
            bins: Vec::new(),
            frames: Vec::new(),
            lock_in: LockIn::default(),
            is_rippling: false,
            conditions: Conditions::default(),
            states: StateWatch::default(),
            motion: Motion::new(ripple_period),
            spectrum: Spectrum::default(),
            responses: Responses::default(),
            cell: None,
            ledger: Ledger::new(),
            totals: Totals::default(),
        }
    }

    /// With the nameplate, time at a limit is told from bad tracking in steady light too.
    #[must_use]
    pub fn with_limits(mut self, limits: DeviceLimits) -> Self {
        (self.ledger.limits, self.states.has_converter) = (limits, limits.reach.is_some());
        self
    }

    #[must_use]
    pub fn with_scoring(mut self, scoring: Scoring) -> Self {
        self.responses.scoring = scoring;
        self
    }

    /// Says that the array is turned on at the very beginning.
    pub fn expect_start(&mut self) {
        (self.ledger.before, self.watch_until) = (Before::Start, TICK_WATCH);
    }

    /// Takes the next curve, before any bin of its time. Without curves the losses are estimated.
    pub fn add_curve(&mut self, played: Played) {
        if played.curve.begins_with_step() {
            self.watch_until = played.start() + TICK_WATCH;
        }
        self.conditions.add_curve(played);
    }

    /// Takes the next row of a log or a recording. One without a length, a voltage or a power is
    /// passed over.
    #[inline]
    pub fn push(&mut self, row: &Interval) {
        if !(row.dt > 0.0 && (row.dt + row.v + row.p + row.p_mp).is_finite()) {
            return;
        }
        let mut ripple = row.v_variance;
        if ripple < 1e-12 * row.v * row.v && row.i > 0.0 && row.dt > 0.95 * self.ripple_period {
            // The mean of v * i lacks var(v) * I / V near the maximum, which shows the ripple
            // that a row has averaged away.
            ripple = ((row.v - row.p / row.i) * row.v).max(0.0);
        }
        self.hidden = (self.hidden.0 + row.dt, self.hidden.1 + ripple * row.dt);
        if row.dt < self.ripple_period {
            self.push_voltage(row.t + 0.5 * row.dt, row.v, 0.0);
        }
        if let Some(mean) = self.binner.push(row) {
            self.push_rows(mean);
        }
    }

    fn push_rows(&mut self, mean: Interval) {
        let (time, ripple) = std::mem::take(&mut self.hidden);
        let hidden_ripple = if time > 0.0 { ripple / time } else { 0.0 };
        self.push_slice(Slice {
            mean,
            p_curve: mean.p,
            hidden_ripple,
            is_paused: false,
            shortfall: None,
        });
    }

    /// Whether [`Tracking::push_ticks`] has any use for ticks up to `t` (s).
    #[inline]
    pub fn wants_ticks(&self, t: f64) -> bool {
        self.motion.fast.wants(t) || t < self.watch_until
    }

    /// Takes ticks of the bin under way, each with its time (s).
    pub fn push_ticks<'a>(&mut self, ticks: impl Iterator<Item = (f64, &'a DcSample)>) {
        let (mut low, mut high) = self.shortfall.unwrap_or((f64::INFINITY, f64::NEG_INFINITY));
        for (t, dc) in ticks {
            let shortfall = f64::from(dc.p_mp) - f64::from(dc.v) * f64::from(dc.i_curve.max(0.0));
            (low, high) = (low.min(shortfall), high.max(shortfall));
            self.push_voltage(t, dc.v.into(), dc.stage.setpoint);
        }
        self.shortfall = Some((low, high));
    }

    #[inline]
    fn push_voltage(&mut self, t: f64, v: f64, setpoint: f32) {
        if self.motion.fast.push(t, v, setpoint) {
            self.look_at_ticks();
        }
    }

    #[cold]
    fn look_at_ticks(&mut self) {
        let may_ripple = self.is_rippling || self.may_ripple && self.lock_in.looks == 0;
        let ripple_period = may_ripple.then_some(self.ripple_period);
        self.motion.fast.look(ripple_period, self.motion.ramp);
        // A cycle of moves can have the ripple's frequency. Real ripple would have hidden them.
        let amplitude = (2.0 * self.totals.ripple_variance()).sqrt();
        self.ledger.has_no_ripple = self.motion.fast.step_without_ripple.is_some_and(|step| {
            amplitude > 0.15 * step && 2 * self.motion.fast.resolved > self.motion.fast.looks
        }) && !self.motion.fast.needed_ripple_removed;
    }

    /// Takes the next bin of a live loop, with the curve's own power at its voltages (W).
    #[inline]
    pub fn push_bin(&mut self, mean: Interval, p_curve: f64, is_paused: bool) {
        let shortfall = self.shortfall.take().filter(|_| mean.t < self.watch_until);
        if mean.dt > 0.0 && (mean.v + mean.p + mean.p_mp).is_finite() {
            self.push_slice(Slice { mean, p_curve, hidden_ripple: 0.0, is_paused, shortfall });
        }
    }

    #[inline]
    fn push_slice(&mut self, slice: Slice) {
        self.spectrum.push(slice.mean.v, slice.mean.dt);
        self.bins.push(slice);
        if self.bins.len() >= WAITING_BINS {
            self.take_bins(false);
        }
    }

    /// Makes frames of the bins that wait, and of all of them if the analysis `ends`.
    #[inline(never)]
    fn take_bins(&mut self, ends: bool) {
        let (mut bins, mut frames) =
            (std::mem::take(&mut self.bins), std::mem::take(&mut self.frames));
        let mut used = 0;
        while let Some(frame) = Frame::first_of(&bins[used..], self.ripple_period, ends) {
            used += frame.bins;
            frames.push(frame);
        }
        let variance = if self.may_ripple { self.lock_in.variance(&frames) } else { 0.0 };
        self.is_rippling = variance > 0.0;
        let mut rest = bins.as_slice();
        for mut frame in frames.drain(..) {
            let own;
            (own, rest) = rest.split_at(frame.bins);
            let sums = &mut frame.sums;
            sums.ripple = (variance * sums.dt).min(sums.variance).max(sums.ripple);
            self.push_frame(&frame, own);
        }
        bins.drain(..used);
        (self.bins, self.frames) = (bins, frames);
    }

    #[inline]
    fn push_frame(&mut self, frame: &Frame, bins: &[Slice]) {
        let (change, state) =
            (self.conditions.push(frame, self.motion.period), self.states.push(frame));
        if self.totals.sums.dt == 0.0 {
            self.responses
                .begin(frame.t, self.ledger.before == Before::Start || state != State::On);
        }
        self.totals.add(frame, state == State::On);
        self.motion.ramp = change.is_drifting.then_some(frame.v_mp);
        if change.step.is_some() && self.states.has_converter {
            // At one duty cycle, the voltage goes with the light.
            self.motion.pass_over(frame);
        }
        self.motion.push(frame, bins, state == State::On);
        if change.step.is_some() || self.responses.is_open() {
            self.follow_response(frame, bins, change);
        }
        let tolerance = self.motion.tolerance(frame.v);
        match &mut self.cell {
            Some(cell) if cell.suits(frame, state, change, tolerance) => cell.sums.add(&frame.sums),
            _ => {
                self.close_cell();
                self.cell = Some(Cell::new(frame, state, change));
            }
        }
    }

    /// With ripple the power is judged by frames, and otherwise by bins.
    fn follow_response(&mut self, frame: &Frame, bins: &[Slice], change: Change) {
        let mut step = change.step;
        let responses = &mut self.responses;
        let mut push = |reading: Reading| {
            if let Some(t) = step.take_if(|t| *t < reading.t + reading.dt - INSTANT) {
                responses.begin(t, true);
            }
            responses.push(&reading);
        };
        if frame.sums.ripple > 0.0 && !self.ledger.has_no_ripple {
            let Frame { t, p_mp, sums, .. } = *frame;
            let (p, shortfall) = (sums.drawn / sums.dt, sums.lost() / sums.dt);
            push(Reading { t, dt: sums.dt, p, p_mp, shortfall, extremes: (shortfall, shortfall) });
            return;
        }
        for bin in bins {
            let Interval { t, dt, p, p_mp, .. } = bin.mean;
            let shortfall = p_mp - bin.p_curve;
            let extremes = bin.shortfall.unwrap_or((shortfall, shortfall));
            push(Reading { t, dt, p, p_mp, shortfall, extremes });
        }
    }

    fn close_cell(&mut self) {
        let Some(mut cell) = self.cell.take() else { return };
        cell.close(
            self.conditions.curve_at(cell.t + 0.5 * cell.sums.dt),
            self.ledger.limits.reach.as_ref(),
        );
        if self.ledger.push(cell) {
            self.ledger.book_block(&self.motion.pace(self.totals.working_voltage()), false);
        }
    }

    /// The figures so far.
    pub fn summary(&self) -> TrackingSummary {
        self.clone().finish()
    }

    fn finish(mut self) -> TrackingSummary {
        if let Some(mean) = self.binner.flush() {
            self.push_rows(mean);
        }
        self.take_bins(true);
        if self.motion.fast.looks < 2 {
            self.look_at_ticks();
        }
        self.close_cell();
        self.responses.end();
        if self.totals.sums.dt == 0.0 {
            return TrackingSummary::default();
        }
        self.ledger.has_no_ripple |= self.conditions.knows_curve() && self.lock_in.was_chance();
        self.ledger.book_block(&self.motion.pace(self.totals.working_voltage()), true);
        let variance = if self.ledger.has_no_ripple { 0.0 } else { self.totals.ripple_variance() };
        let is_known = !self.may_ripple || self.lock_in.looks > 0 || variance > 0.0;
        let (dither, moves) = self.motion.summary(self.totals.on.dt);
        TrackingSummary {
            dither,
            moves,
            ripple: (is_known && self.totals.on.dt > 0.0).then(|| (2.0 * variance).sqrt()),
            losses_estimated: !self.conditions.knows_curve(),
            spectrum: self.spectrum.finish(),
            ..TrackingSummary::default()
        }
        .completed(&self.totals, &self.ledger.account, self.responses)
    }
}
