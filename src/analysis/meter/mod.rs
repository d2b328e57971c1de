//! Folds the loop's samples into energy, efficiency, dither, timing and validity, in constant
//! memory.

mod conformity;
mod curves;
mod cutter;
mod rig;
mod rig_dynamics;
mod score;
mod sums;
#[cfg(test)]
mod tests;
mod timing;
mod trace;

pub use conformity::CurveError;
pub use curves::{CurveQueue, Curves};
pub use rig::RigFacts;
pub use score::{Harvest, InputScore, Score, Scorer, Subject};
pub use sums::Row;
pub use timing::{Mark, Pace, Percentiles, Timing, TimingFold};
pub use trace::Trace;

use serde::{Deserialize, Serialize};

use crate::analysis::Played;
use crate::number::fast_min;
use crate::sample::{Flags, MAX_INPUTS, Sample};
use conformity::Conformity;
use curves::CurveCursor;
use cutter::Cutter;
use rig::RigAudit;
use sums::{Sums, seconds};

/// The dither analysis takes means over this share of the ripple's period.
const BIN: f64 = 0.2;
/// A slow error from the curve above this rms share of Isc is worth a warning.
const NOTABLE_CURVE_ERROR: f64 = 0.01;
/// A valid result has wild readings in at most this share of its ticks.
const MOST_GLITCHES: f64 = 0.01;

/// What a flag says of the tracker, as the words before and after its duration. The first
/// [`TRACKER_FAULTS`] make a result invalid.
const OF_THE_TRACKER: [(Flags, &str, &str); 7] = [
    (
        Flags::SETPOINT_MISSING,
        "no setpoint came from the controller board",
        "check its power, its wiring and the scale of daq.controller.setpoint, or let it start up within --settle",
    ),
    (
        Flags::SIGNAL_CLIPPED,
        "a sensor signal for the controller board was cut off at the end of its range",
        "check the scales in [daq.controller]",
    ),
    (
        Flags::SETPOINT_STUCK,
        "the controller board's setpoint stood still",
        "unless its tracker rests or is slow, it is stuck",
    ),
    (
        Flags::SETPOINT_CLAMPED,
        "the tracker asked for a voltage outside the MPPT window",
        "the device held the window's edge instead. To read Voc, answer `open` or ask for open circuit",
    ),
    (
        Flags::SETPOINT_BOUNDED,
        "the tracker asked for a setpoint beyond the `min` or `max` in [[daq.dc]]",
        "the converter got the bound instead",
    ),
    (
        Flags::TRACKER_LATE,
        "the tracker was too slow for its period",
        "the steps that fell due meanwhile were left out. The virtual clock waits for every answer",
    ),
    (
        Flags::TRACKER_WAITING,
        "the tracker waited for the voltage to come up",
        "the converter's setpoint was safe meanwhile",
    ),
];

const TRACKER_FAULTS: usize = 2;

/// What a meter must know of the loop.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub subject: Subject,
    /// The time between ticks, ns.
    pub period: u64,
    pub pace: Pace,
    /// The share of ticks that a valid result may lack.
    pub max_missed: f64,
    pub rig: RigFacts,
}

/// How far the results of a stretch of samples can be trusted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Quality {
    /// Why they are not valid; empty if they are.
    pub invalid_because: Vec<String>,
    /// What was odd about the tracker's setpoints or signals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tracker_warnings: Vec<String>,
    /// Of the input that strayed most.
    pub curve_error: CurveError,
    /// The energy delivered beyond the curve's own at the measured voltage, over the available
    /// energy; `None` in the dark.
    #[serde(default)]
    pub rig_error: Option<f64>,
    /// Wild samples that were left out.
    #[serde(default)]
    pub glitches: u64,
    /// How many of the last reasons are the rig's error.
    #[serde(skip)]
    pub rig_faults: usize,
    /// What the rig did to the results, short of making them invalid.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub rig_warnings: Vec<String>,
    pub timing: Timing,
}

/// Everything that a meter found.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measured {
    #[serde(flatten)]
    pub score: Score,
    #[serde(flatten)]
    pub quality: Quality,
}

impl Quality {
    /// For a stretch that is only waited through: the rig's error then spoils no figure.
    pub fn excuse_the_rig(&mut self) {
        self.invalid_because
            .truncate(self.invalid_because.len() - std::mem::take(&mut self.rig_faults));
    }

    /// Whether the operating point lay so far from the curve that the user must know.
    pub fn has_strayed(&self) -> bool {
        self.curve_error.slow > NOTABLE_CURVE_ERROR
    }
}

impl Measured {
    /// What the user should know, besides the reasons for being invalid.
    pub fn warnings(&self) -> Vec<String> {
        let several = self.score.inputs.len() > 1;
        let of_inputs = self.score.inputs.iter().zip(1..).flat_map(|(input, number)| {
            let prefix = if several { format!("input {number}: ") } else { String::new() };
            input.tracking.warnings.iter().map(move |warning| format!("{prefix}{warning}"))
        });
        let rms = self.quality.curve_error.slow;
        let strayed = self.quality.has_strayed().then(|| {
            format!(
                "the operating point lay {:.1} % of Isc (rms) from the curve: the supply did not \
                 keep up with the device or the weather",
                100.0 * rms
            )
        });
        self.quality
            .rig_warnings
            .iter()
            .cloned()
            .chain(self.quality.tracker_warnings.iter().cloned())
            .chain(strayed)
            .chain(of_inputs)
            .collect()
    }
}

/// The analyser.
#[derive(Clone, Debug)]
pub struct Meter {
    setup: Setup,
    /// ns.
    start: u64,
    timing: TimingFold,
    /// Of the latest piece of samples. It is kept here to spare clearing it.
    part: Sums,
    bin: Cutter,
    row: Cutter,
    rows: Vec<Row>,
    scorer: Scorer,
    curves: Curves,
    cursors: [CurveCursor; MAX_INPUTS],
    conformity: Vec<Conformity>,
    audit: RigAudit,
    glitches: u64,
    /// Each flag that makes a result invalid, and for how long (s) it was up.
    flagged: [(Flags, f64); 2],
    /// For how long each of [`OF_THE_TRACKER`] was up, s.
    tracker_flagged: [f64; OF_THE_TRACKER.len()],
}

impl Meter {
    /// A meter for the samples after `start`. It also makes rows of `row_length` (s), which may
    /// be infinite.
    pub fn new(setup: Setup, start: Mark, row_length: f64) -> Self {
        let Subject { inputs, ripple_period, .. } = setup.subject;
        Self {
            setup,
            start: start.time,
            timing: TimingFold::new(setup.period, setup.pace, start),
            part: Sums::default(),
            bin: Cutter::new(BIN * ripple_period, start.time),
            row: Cutter::new(row_length, start.time),
            rows: Vec::new(),
            scorer: Scorer::new(setup.subject),
            curves: Curves::default(),
            cursors: Default::default(),
            conformity: vec![Conformity::new(setup.rig, ripple_period); inputs],
            audit: RigAudit::new(setup.rig, inputs, ripple_period),
            glitches: 0,
            tracker_flagged: Default::default(),
            flagged: [Flags::AUX_SATURATED, Flags::PLANNER_LATE].map(|flag| (flag, 0.0)),
        }
    }

    /// Keeps in mind what the rig did to the tracker while `earlier` metered it.
    pub fn recall(&mut self, earlier: &Self) {
        self.audit.recall(&earlier.audit);
    }

    /// With the curves that the samples were played from, the losses are no estimates.
    #[must_use]
    pub fn with_curves(self, curves: Curves) -> Self {
        Self { curves, ..self }
    }

    /// Says that the array is turned on just as the meter begins.
    pub fn expect_start(&mut self) {
        self.scorer.expect_start();
    }

    /// Takes the next samples.
    pub fn push(&mut self, samples: &[Sample]) {
        let since = self.timing.last.time;
        self.timing.push(samples);
        let Some(last) = samples.last() else { return };
        for (input, tracking) in self.scorer.tracking.iter_mut().enumerate() {
            self.cursors[input].take(&self.curves, input, last, |curve, origin| {
                tracking
                    .add_curve(Played { curve, origin: since_start(origin as f64, self.start) });
            });
        }
        fold_pieces(self, samples, since);
    }

    /// Takes `samples`, which follow one at `since` (ns) and lie within one bin and one row.
    #[inline(always)]
    fn fold(&mut self, samples: &[Sample], since: u64) {
        let end = samples.last().map_or(since, |sample| sample.time);
        let (period, has_rig) = (self.setup.period, !self.setup.rig.is_ideal);
        let is_even =
            self.setup.pace == Pace::Virtual && end - since == period * samples.len() as u64;
        let (part, mut flags) = (&mut self.part, Flags::default());
        for (input, conformity) in (0..MAX_INPUTS).zip(&mut self.conformity) {
            let (mut last, stray);
            (stray, flags) = if is_even {
                part.take_input(samples, input, seconds(period), |_| 1.0)
            } else {
                last = since;
                part.take_input(samples, input, 1.0, |sample| {
                    seconds(sample.time - std::mem::replace(&mut last, sample.time))
                })
            };
            if has_rig && !flags.has(Flags::OUTPUT_LOW) {
                conformity.push(samples, input, part.dt, stray);
            }
        }
        if flags != Flags::default() {
            self.audit.is_starting |= flags.has(Flags::OUTPUT_LOW);
            self.glitches +=
                samples.iter().filter(|sample| sample.flags.has(Flags::GLITCH)).count() as u64;
            for ((flag, ..), time) in OF_THE_TRACKER.iter().zip(&mut self.tracker_flagged) {
                *time += if flags.has(*flag) { part.dt } else { 0.0 };
            }
            self.flagged
                .iter_mut()
                .filter(|(flag, _)| flags.has(*flag))
                .for_each(|(_, time)| *time += part.dt);
        }
        self.scorer.push_ticks(samples, self.start);
        let inputs = self.conformity.len();
        let last_for = |time: f64| {
            let mut sums = Sums::default();
            for input in 0..inputs {
                sums.take_input(&samples[samples.len() - 1..], input, time, |_| 1.0);
            }
            sums
        };
        let end = end as i64 as f64;
        self.bin.add(part, inputs, end, last_for, |_, bin| {
            self.scorer.push(bin);
            if has_rig {
                self.audit.push(bin, &mut self.conformity);
            }
        });
        self.row.add(part, inputs, end, last_for, |began, row| {
            self.rows.push(row.row(since_start(began, self.start)))
        });
    }

    /// The rows completed since the last call.
    pub fn take_rows(&mut self) -> impl Iterator<Item = Row> + '_ {
        self.rows.drain(..)
    }

    /// Completes the row under way, however short.
    pub fn end_row(&mut self) {
        let row = std::mem::take(&mut self.row.sums);
        if row.dt > 0.0 {
            self.rows.push(row.row(since_start(self.row.began(), self.start)));
        }
    }

    /// When it began, ns since the loop started.
    pub fn start(&self) -> u64 {
        self.start
    }

    /// The words for flag `n` of [`OF_THE_TRACKER`], if it was ever up.
    fn tracker_warning(&self, n: usize) -> Option<String> {
        let ((_, what, more), time) = (OF_THE_TRACKER[n], self.tracker_flagged[n]);
        (time > 0.0).then(|| format!("{what} for {time:.2} s; {more}"))
    }

    /// The time metered so far, s.
    pub fn elapsed(&self) -> f64 {
        seconds(self.timing.last.time - self.start)
    }

    /// The MPPT efficiency so far; `None` in the dark.
    pub fn efficiency(&self) -> Option<f64> {
        let (drawn, available) = self.scorer.energies();
        (available > 0.0).then(|| drawn / available)
    }

    /// The results so far.
    pub fn measured(&self) -> Measured {
        let mut scorer = self.scorer.clone();
        if self.bin.sums.dt > 0.0 {
            scorer.push(&self.bin.sums);
        }
        let timing = self.timing.timing();
        let errors = self.conformity.iter().map(Conformity::error);
        let curve_error = errors.max_by(|a, b| a.rms.total_cmp(&b.rms)).unwrap_or_default();
        let noise = self.conformity.iter().map(Conformity::noise).fold(0.0, f64::max)
            / (timing.ticks.max(1) as f64).sqrt();
        let (rig, is_lit) = (self.audit.verdict(noise), scorer.energies().1 > 0.0);
        let quality = Quality {
            rig_faults: rig.faults.len(),
            invalid_because: [self.faults(&timing), rig.faults].concat(),
            curve_error,
            rig_error: rig.error.or((self.setup.rig.is_ideal && is_lit).then_some(0.0)),
            glitches: self.glitches,
            rig_warnings: rig.warnings,
            tracker_warnings: (TRACKER_FAULTS..OF_THE_TRACKER.len())
                .filter_map(|n| self.tracker_warning(n))
                .collect(),
            timing,
        };
        Measured { score: Score { duration: self.elapsed(), ..scorer.score() }, quality }
    }

    fn faults(&self, timing: &Timing) -> Vec<String> {
        let mut faults =
            Vec::from_iter((0..TRACKER_FAULTS).filter_map(|n| self.tracker_warning(n)));
        if timing.ticks == 0 {
            faults.push("nothing was measured".to_owned());
        }
        if timing.share_lost() > self.setup.max_missed {
            faults.push(format!(
                "{:.1} % of the ticks were missed or dropped, more than the {} % that \
                 realtime.max_missed allows; leave a core idle for the loop, or lower the rate",
                100.0 * timing.share_lost(),
                (1e4 * self.setup.max_missed).round() / 100.0,
            ));
        }
        faults.extend(timing.link_fault(self.setup.max_missed));
        if self.glitches > 3 && self.glitches as f64 > MOST_GLITCHES * timing.ticks as f64 {
            faults.push(format!(
                "{} of the rig's readings were wild; check the sensors' shielding and grounding",
                self.glitches
            ));
        }
        let oscillating = self.conformity.iter().map(|input| input.oscillating).fold(0.0, f64::max);
        let [aux, planner] = self.flagged.map(|(_, time)| time);
        let times = [
            (
                oscillating,
                "the rig's loop oscillated",
                "; state device.input_capacitance and [supply] as `pvhil identify` finds them",
            ),
            (aux, "an AC or temperature sensor was saturated", ""),
            (planner, "the planner fell behind", ", and an old curve was held"),
        ];
        let seen = times.into_iter().filter(|(time, ..)| *time > 0.0);
        faults.extend(seen.map(|(time, what, more)| format!("{what} for {time:.3} s{more}")));
        faults
    }
}

/// Cuts `samples`, which follow one at `since` (ns), wherever a bin or a row ends.
#[multiversion::multiversion(targets("x86_64+avx2"))]
fn fold_pieces(meter: &mut Meter, mut samples: &[Sample], mut since: u64) {
    let mut last = 0;
    while !samples.is_empty() {
        let cut = fast_min(meter.bin.last_after(), meter.row.last_after()) as i64 as u64;
        // Most pieces are as long as the one before.
        let is_as_before = matches!(
            samples.get(usize::wrapping_sub(last, 1)..=last),
            Some([inside, beyond]) if inside.time <= cut && beyond.time > cut
        );
        if !is_as_before {
            last = samples.partition_point(|sample| sample.time <= cut).min(samples.len() - 1);
        }
        let (piece, rest) = samples.split_at(last + 1);
        meter.fold(piece, since);
        (samples, since) = (rest, piece[last].time);
    }
}

/// The seconds from `start` to `time`, both in ns.
fn since_start(time: f64, start: u64) -> f64 {
    (time - start as f64).round() / 1e9
}
