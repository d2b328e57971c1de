//! The rig's own error, measured and kept apart from the device's.

use super::conformity::Conformity;
use super::rig_dynamics::{HiddenRipple, TiltAtRest, TiltInMotion, cost_of};
use super::sums::{InputSums, Sums};

/// The bins in a ripple period.
pub const BINS: usize = 5;
/// The Sandia protocol's bound on a simulator (A3.1), as a share of the available energy.
const MOST_ERROR: f64 = 0.003;
/// The effects on the device are estimates, so each is held to less.
const MOST_EFFECT: f64 = 0.0025;
/// An effect above this is worth a warning.
const NOTABLE_EFFECT: f64 = 0.0005;
/// No efficiency is known better than this.
const LEAST_UNCERTAINTY: f64 = 0.0003;
/// A tracker that steps more often than this (s) is judged within the ripple's period.
const FAST_TRACKER: f64 = 0.015;
/// One that waits this long (s) rests between its steps, however the voltage looks.
const SLOW_TRACKER: f64 = 0.045;
/// A tilt is known from so many moves. The ringing of a device's start has a few of its own.
const FEWEST_MOVES: u64 = 4;
const MORE_THAN_A_START: u64 = 12;

/// What a meter must know to judge the rig.
#[derive(Clone, Copy, Debug, Default)]
pub struct RigFacts {
    /// There is no rig: the curve feeds the device directly.
    pub is_ideal: bool,
    /// Of one input, A.
    pub current_limit: f64,
    /// The device's, and what the rig adds to it, F.
    pub device_capacitance: f64,
    pub added_capacitance: f64,
    pub is_programmed_by_voltage: bool,
    /// s, where it is known; infinite for a device that holds one voltage.
    pub tracker_period: Option<f64>,
    /// The sensors' expanded uncertainty of an efficiency; 0 where it is not stated.
    pub uncertainty: f64,
}

/// What the rig did to a result.
#[derive(Default)]
pub struct RigVerdict {
    pub error: Option<f64>,
    /// Why the result is not valid.
    pub faults: Vec<String>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug)]
struct InputAudit {
    /// The ripple period under way, and all before it.
    period: InputSums,
    whole: InputSums,
    at_rest: TiltAtRest,
    /// The tilt and the step before the metered time.
    earlier: Option<(f64, f64)>,
    in_motion: TiltInMotion,
    ripple: HiddenRipple,
    /// The typical change of the voltage from period to period while it rests, as a share of it.
    noise: f64,
    last_v: f64,
}

#[derive(Clone, Debug)]
pub struct RigAudit {
    facts: RigFacts,
    inputs: Vec<InputAudit>,
    /// The bins of the ripple period under way, and their length (s).
    bins: usize,
    dt: f64,
    /// The bin under way holds a part of the soft start, which is not judged.
    pub is_starting: bool,
    /// What the soft start held back of the curve, and what was on offer meanwhile, J.
    held_back: f64,
    offered_meanwhile: f64,
}

impl RigAudit {
    pub fn new(facts: RigFacts, inputs: usize, ripple_period: f64) -> Self {
        let input = InputAudit {
            period: InputSums::default(),
            whole: InputSums::default(),
            at_rest: TiltAtRest::default(),
            earlier: None,
            in_motion: TiltInMotion::default(),
            ripple: HiddenRipple::new(facts.device_capacitance, ripple_period),
            noise: 0.0,
            last_v: 0.0,
        };
        let inputs = vec![input; inputs];
        Self {
            facts,
            inputs,
            bins: 0,
            dt: 0.0,
            is_starting: false,
            held_back: 0.0,
            offered_meanwhile: 0.0,
        }
    }

    /// A tracker that has stopped moving may have been misled during `earlier`.
    pub fn recall(&mut self, earlier: &Self) {
        for (input, earlier) in self.inputs.iter_mut().zip(&earlier.inputs) {
            input.earlier = earlier.at_rest.tilt_and_step(MORE_THAN_A_START).or(earlier.earlier);
        }
    }

    fn has_fast_tracker(&self) -> bool {
        self.facts.tracker_period.is_some_and(|period| period < FAST_TRACKER)
    }

    #[inline]
    pub fn push(&mut self, bin: &Sums, conformity: &mut [Conformity]) {
        if std::mem::take(&mut self.is_starting) {
            self.held_back -= bin.dc.iter().map(|input| input.p_excess).sum::<f64>();
            self.offered_meanwhile += bin.dc.iter().map(|input| input.p_mp).sum::<f64>();
            return;
        }
        let (is_fast, per_second) = (self.has_fast_tracker(), bin.dt.recip());
        for ((input, sums), conformity) in self.inputs.iter_mut().zip(&bin.dc).zip(conformity) {
            let (v, error) = (sums.v * per_second, sums.i_excess * per_second);
            conformity.push_bin(v, error, bin.dt);
            input.ripple.push(self.bins, v, error);
            input.period.add(sums);
            if is_fast && sums.p_mp > 0.0 && v > 0.0 {
                input.in_motion.push((v.ln(), sums.p_excess / sums.p_mp));
            }
        }
        (self.bins, self.dt) = (self.bins + 1, self.dt + bin.dt);
        if self.bins == BINS {
            self.inputs.iter_mut().for_each(|input| input.end_period(self.dt, is_fast));
            (self.bins, self.dt) = (0, 0.0);
        }
    }

    /// `noise` is that of the mean current, as a share of Isc.
    pub fn verdict(&self, noise: f64) -> RigVerdict {
        let total = |of: fn(&InputSums) -> f64| -> f64 {
            self.inputs.iter().map(|input| of(&input.whole) + of(&input.period)).sum()
        };
        let (available, mut verdict) = (total(|sums| sums.p_mp), RigVerdict::default());
        let held_back = self.held_back / (available + self.offered_meanwhile);
        if held_back > NOTABLE_EFFECT {
            verdict.warnings.push(format!(
                "the rig's soft start is in the scored time, and held back {:.2} % of the available energy",
                100.0 * held_back
            ));
        }
        if available <= 0.0 {
            return verdict;
        }
        let (error, efficiency) =
            (total(|sums| sums.p_excess) / available, total(|sums| sums.p) / available);
        let misled =
            self.inputs.iter().map(|input| input.misled(self.facts.tracker_period)).sum::<f64>()
                / available;
        let hidden = self.inputs.iter().map(|input| input.ripple.energy).sum::<f64>() / available;
        verdict.error = Some(error);
        let cure = match self.facts.is_programmed_by_voltage {
            true => "program the supply by current, or put a larger resistor in series with it",
            false => {
                "use a faster supply with a smaller output capacitor, and state [supply] as `pvhil identify` finds it"
            }
        };
        let steady = error.abs();
        let is_too_much = steady + misled + hidden.abs() > MOST_ERROR;
        let mut note = |effect: f64, bound: f64, text: String| {
            if effect > bound || is_too_much && effect >= steady.max(misled).max(hidden.abs()) {
                verdict.faults.push(text);
            } else if effect > NOTABLE_EFFECT {
                verdict.warnings.push(text);
            }
        };
        let direction = if error > 0.0 { "more" } else { "less" };
        note(
            steady,
            MOST_ERROR,
            format!(
                "the rig delivered {:.2} % of the available energy {direction} than the curve; give it longer to settle, calibrate it, or {cure}",
                100.0 * error.abs()
            ),
        );
        note(
            misled,
            MOST_EFFECT,
            format!(
                "the rig is too slow for this device, which moves on before the current is back on the curve, and may have cost it {:.2} % of the energy; {cure}",
                100.0 * misled
            ),
        );
        note(
            hidden.abs(),
            MOST_EFFECT,
            format!(
                "the rig changes the device's ripple, which on a real array would cost about {:.2} % of the energy {}; {cure}",
                100.0 * hidden.abs(),
                if hidden > 0.0 { "more" } else { "less" }
            ),
        );
        let uncertainty = self.facts.uncertainty.max(LEAST_UNCERTAINTY) + 3.0 * noise;
        if efficiency > 1.0 + uncertainty && verdict.faults.is_empty() {
            verdict.faults.push(format!(
                "the rig's error put the efficiency at {:.2} %, above 100 % by more than its uncertainty; measure for longer, or {cure}",
                100.0 * efficiency
            ));
        }
        verdict
    }
}

impl InputAudit {
    /// Ends a ripple period of `dt` (s).
    fn end_period(&mut self, dt: f64, is_fast: bool) {
        let period = std::mem::take(&mut self.period);
        self.whole.add(&period);
        self.ripple.end_period((period.v_mp / dt).max(1e-9), period.p_mp);
        // A device that draws next to nothing is not tracking.
        if period.p_mp <= 0.0 || period.v <= 0.0 || period.p < 0.05 * period.p_mp {
            return;
        }
        let means = ((period.v / dt).ln(), period.p_excess / period.p_mp);
        // It comes to rest where a fifth of the changes are smaller, a quarter of their deviation.
        let change = (means.0 - std::mem::replace(&mut self.last_v, means.0)).abs();
        self.noise = (self.noise * if change > self.noise { 1.02 } else { 0.92 }).clamp(1e-6, 3e-5);
        self.at_rest.push(means, 20.0 * self.noise);
        if !is_fast {
            self.in_motion.push(means);
        }
    }

    /// What the rig may have cost the tracker, J. It is no more than the tracker lost.
    fn misled(&self, tracker_period: Option<f64>) -> f64 {
        let (mut tilt, step) =
            self.at_rest.tilt_and_step(FEWEST_MOVES).or(self.earlier).unwrap_or_default();
        if tracker_period == Some(f64::INFINITY) {
            return 0.0;
        }
        let is_restless =
            |period| period < FAST_TRACKER || period < SLOW_TRACKER && self.at_rest.never_rests();
        if tracker_period.map_or(self.at_rest.never_rests(), is_restless) {
            tilt = tilt.max(self.in_motion.tilt());
        }
        let InputSums { p, p_mp, p_excess, .. } = self.whole;
        (cost_of(tilt, step) * p_mp).min(p_mp - p + p_excess).max(0.0)
    }
}
