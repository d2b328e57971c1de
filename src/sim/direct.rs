//! Steps an input that hangs straight on its array's curve.
//!
//! The curve is taken as its tangent, and the step is implicit in that, so it holds with any
//! capacitor. A step that moves too far for a tangent is halved.

use std::hint::cold_path;

use super::circuit::Circuit;
use super::converter::{Coefficients, Converter, Gains, Node, State};
use super::stage::{Integrals, Stage};
use crate::number::{fast_max, fast_min, relaxation, unit_length};
use crate::sample::StageSample;

/// One step moves the input by at most this share of the open-circuit voltage...
const LARGEST_MOVE: f64 = 0.004;
/// ...unless it has been halved this often.
const MOST_HALVINGS: u32 = 16;
/// The input's impedance is worked out again when it is off by this share. That spares most steps
/// their divisions, and leaves the steady state exact.
const STALE_IMPEDANCE: f64 = 5e-4;

/// The array at the input's voltage.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tangent {
    /// A.
    pub i: f64,
    /// -dI/dV, A/V.
    pub conductance: f64,
    /// V.
    pub v_oc: f64,
}

/// The coefficients for one length of step.
#[derive(Clone, Copy, Debug)]
pub struct DirectStep {
    /// s.
    length: f64,
    /// ohm.
    per_capacitance: f64,
    /// Of the voltage loop, A/V.
    gain: f64,
    filter: f64,
    /// The ripple's turn, as cosine and sine.
    turn: (f64, f64),
    converter: Coefficients,
    /// A move of this much (V) is small however dark it is.
    small_move: f64,
}

impl DirectStep {
    /// A step of `length` (s) for `stage`, in a device that is rated at `v_rated` (V).
    pub fn new(circuit: &Circuit, stage: &Stage, length: f64, v_rated: f64) -> Self {
        Self {
            length,
            per_capacitance: length / circuit.capacitance,
            gain: circuit.loop_gain(),
            filter: circuit.filter(length),
            turn: circuit.ripple_turn(length),
            converter: stage.coefficients(length),
            small_move: 0.1 * LARGEST_MOVE * v_rated,
        }
    }

    fn halved(&self, stage: &Stage) -> Self {
        Self {
            length: 0.5 * self.length,
            per_capacitance: 0.5 * self.per_capacitance,
            filter: 1.0 - (1.0 - self.filter).sqrt(),
            converter: stage.coefficients(0.5 * self.length),
            ..*self
        }
    }
}

/// What a current into the input does to its voltage within one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Impedance {
    /// What it is for: the step's length (s), the converter's shares, and the conductance across
    /// the input with its tolerance (A/V).
    length: f64,
    shares: Option<(f64, f64)>,
    conductance: f64,
    tolerance: f64,
    /// By the step's end, and on average, ohm.
    end: f64,
    mean: f64,
    converter: Gains,
    /// With a continuous converter on it: by the step's end, for a current that is fed in, and for
    /// the inductor's mean without that, ohm.
    loaded: (f64, f64),
}

impl Impedance {
    #[inline(always)]
    fn new(step: &DirectStep, converter: Option<&Converter>, conductance: f64) -> Self {
        let (end, mean) = relaxation(step.per_capacitance * conductance);
        let (end, mean) = (step.per_capacitance * end, step.per_capacitance * mean);
        let gains = converter.map(|it| it.gains(&step.converter, mean)).unwrap_or_default();
        let drawn = end * converter.map_or(0.0, |it| it.shares().0);
        Self {
            length: step.length,
            shares: converter.map(Converter::shares),
            conductance,
            tolerance: STALE_IMPEDANCE * (2.0 / step.per_capacitance + conductance),
            end,
            mean,
            converter: gains,
            loaded: (end - drawn * gains.of_fed, drawn),
        }
    }
}

/// What draws an input's current. Where this is a constant, the compiler leaves the other cases
/// out of the loop.
#[derive(Clone, Copy)]
pub enum Sink<'a> {
    /// The voltage loop, a current setpoint or the standby.
    Device,
    /// A converter that [may be continuous](Converter::may_be_continuous), while it is.
    Continuous(&'a Converter),
    Converter(&'a Converter),
}

impl<'a> Sink<'a> {
    #[inline(always)]
    fn converter(self) -> Option<&'a Converter> {
        match self {
            Self::Device => None,
            Self::Continuous(converter) | Self::Converter(converter) => Some(converter),
        }
    }
}

/// A copy of all that a step changes in a stage, which can stay in the processor's registers.
#[derive(Clone, Copy, Debug)]
pub struct InputState {
    /// At the terminals, V and A.
    pub v: f64,
    pub i: f64,
    filtered: f64,
    array: Tangent,
    phase: (f64, f64),
    converter: State,
    integrals: Integrals,
}

impl Stage {
    #[inline(always)]
    pub fn sink(&self) -> Sink<'_> {
        match self.converter.as_ref().filter(|_| self.hold.is_none()) {
            None => Sink::Device,
            Some(converter) if converter.may_be_continuous() => Sink::Continuous(converter),
            Some(converter) => Sink::Converter(converter),
        }
    }

    /// Gets ready for steps like `step`, under the setpoint in force.
    #[inline(always)]
    pub fn prepare(&mut self, step: &DirectStep) {
        let (converter, known) = (self.sink().converter(), &self.impedance);
        if (known.length, known.shares) != (step.length, converter.map(Converter::shares)) {
            self.impedance = Impedance::new(step, converter, known.conductance);
        } else if let Some(converter) = &self.converter {
            converter.refresh(&mut self.impedance.converter);
        }
    }

    #[inline(always)]
    pub fn state(&self) -> InputState {
        let Self { v, i, filtered, array, phase, integrals, .. } = *self;
        let converter = self.converter.as_ref().map_or(State::default(), |it| it.state);
        InputState { v, i, filtered, array, phase, converter, integrals }
    }

    /// Takes back what [`Stage::state`] gave.
    #[inline(always)]
    pub fn set_state(&mut self, moved: InputState) {
        (self.v, self.i, self.filtered) = (moved.v, moved.i, moved.filtered);
        (self.array, self.phase, self.integrals) = (moved.array, moved.phase, moved.integrals);
        if let Some(converter) = &mut self.converter {
            converter.state = moved.converter;
        }
    }

    /// Takes any step, also one that [`InputState::step`] leaves alone: whole if it can, or else in
    /// halves.
    #[inline(never)]
    pub fn step_in_parts(&mut self, whole: &DirectStep, mut curve: impl FnMut(f64) -> Tangent) {
        let sink = self.sink().converter().map_or(Sink::Device, Sink::Converter);
        let (mut state, mut known) = (self.state(), self.impedance);
        let mut take = |step: &DirectStep, must: bool| {
            let (fed, conductance) = state.balance(self, sink, step);
            let impedance = Impedance::new(step, sink.converter(), conductance);
            if step.length == whole.length {
                known = impedance;
            }
            let is_taken = state.try_step(sink, step, &impedance, fed, must);
            if is_taken {
                state.arrive(sink, step, curve(state.v));
            }
            is_taken
        };
        if !take(whole, false) {
            let mut steps = [*whole; MOST_HALVINGS as usize + 1];
            // In the shortest parts.
            let mut left = 1_u32 << MOST_HALVINGS;
            let (mut depth, mut deepest) = (1, 0);
            while left > 0 {
                if depth > deepest {
                    (steps[depth as usize], deepest) =
                        (steps[deepest as usize].halved(self), depth);
                }
                if take(&steps[depth as usize], depth == MOST_HALVINGS) {
                    left -= 1 << (MOST_HALVINGS - depth);
                    depth = (depth - 1).max(MOST_HALVINGS.saturating_sub(left.trailing_zeros()));
                } else {
                    depth += 1;
                }
            }
        }
        state.turn_ripple(sink, whole);
        self.impedance = known;
        self.set_state(state);
    }

    /// Keeps the ripple's phasor from drifting.
    #[inline]
    pub fn restore_phase(&mut self) {
        self.phase = unit_length(self.phase);
    }

    /// Charges the capacitors to `v` (V), as if the array had long been connected.
    pub fn precharge(&mut self, v: f64) {
        self.v = v;
        self.converter.iter_mut().for_each(|converter| converter.precharge(v));
    }

    fn coefficients(&self, length: f64) -> Coefficients {
        self.converter.as_ref().map_or(Coefficients::default(), |it| it.coefficients(length))
    }
}

impl InputState {
    /// Advances by one step of a [prepared](Stage::prepare) `stage` along `curve`, which gives its
    /// tangent at a voltage (V). False if the step needs [`Stage::step_in_parts`].
    #[inline(always)]
    pub fn step(
        &mut self,
        stage: &Stage,
        sink: Sink,
        step: &DirectStep,
        curve: impl FnOnce(f64) -> Tangent,
    ) -> bool {
        let ((fed, conductance), known) = (self.balance(stage, sink, step), &stage.impedance);
        let is_taken = (conductance - known.conductance).abs() <= known.tolerance
            && self.try_step(sink, step, known, fed, false);
        if is_taken {
            self.arrive(sink, step, curve(self.v));
            self.turn_ripple(sink, step);
        }
        is_taken
    }

    /// What a sample notes of `stage`.
    #[inline(always)]
    pub fn sample(&self, stage: &Stage, sink: Sink) -> StageSample {
        sink.converter().map_or_else(|| stage.sample(), |_| stage.sample_at(&self.converter))
    }

    /// The current that is left for the capacitor and a converter (A), and how it falls with the
    /// voltage (A/V).
    #[inline(always)]
    fn balance(&self, stage: &Stage, sink: Sink, step: &DirectStep) -> (f64, f64) {
        let (Sink::Device, Some(hold)) = (sink, stage.hold) else {
            return (self.i - stage.standby, self.array.conductance);
        };
        let wanted = self.filtered + step.gain * (self.v - hold);
        let (least, most) = (-stage.ripple, stage.most_drawn + stage.ripple);
        let fed = self.i - stage.ripple * self.phase.1;
        if wanted > least && wanted < most {
            return (fed - wanted, self.array.conductance + step.gain);
        }
        cold_path();
        (fed - fast_min(fast_max(wanted, least), most), self.array.conductance)
    }

    /// Moves the voltage on by `step`, in which it is `fed` (A), if that is not too far or `must` be.
    #[inline(always)]
    fn try_step(
        &mut self,
        sink: Sink,
        step: &DirectStep,
        &Impedance { end, mean, converter: gains, loaded, .. }: &Impedance,
        fed: f64,
        must: bool,
    ) -> bool {
        let now = &self.converter;
        let (mut change, next) = match sink {
            Sink::Device => (end * fed, *now),
            Sink::Converter(converter) => {
                let input = Node { voltage: self.v + mean * fed, resistance: mean };
                let next = converter.next(now, &step.converter, input, &gains);
                (end * (fed - next.drawn), next)
            }
            // The same, with all that waits for the array's current done last.
            Sink::Continuous(converter) => {
                let unfed = Converter::free_mean(now, &gains, self.v);
                let next = converter.continuous(now, &step.converter, unfed + gains.of_fed * fed);
                if !next.conducts() {
                    return false;
                }
                (loaded.0 * fed - loaded.1 * unfed, next)
            }
        };
        if change < -self.v {
            // The bypass diodes take over.
            cold_path();
            change = std::hint::black_box(-self.v);
        }
        let swing = sink.converter().map(|converter| converter.distance(now, &next));
        let moved = change.abs();
        let largest = fast_max(LARGEST_MOVE * self.array.v_oc, step.small_move);
        if swing.map_or(moved, |swing| fast_max(moved, swing)) > largest && !must {
            return false;
        }
        (self.v, self.converter) = (self.v + change, next);
        if sink.converter().is_some() {
            self.integrals.add_output(step.length, &next);
        }
        true
    }

    /// Ends `step` on `tangent`.
    #[inline(always)]
    fn arrive(&mut self, sink: Sink, step: &DirectStep, tangent: Tangent) {
        (self.array, self.i) = (tangent, tangent.i);
        if tangent.i < 0.0 {
            // The blocking diode.
            cold_path();
            self.i = std::hint::black_box(0.0);
        }
        if let Sink::Device = sink {
            self.filtered = (1.0 - step.filter) * self.filtered + step.filter * self.i;
        }
        self.integrals.add_input(step.length, self.v, self.i);
    }

    #[inline(always)]
    fn turn_ripple(&mut self, sink: Sink, step: &DirectStep) {
        if let (Sink::Device, (cosine, sine), turn) = (sink, self.phase, step.turn) {
            self.phase = (cosine * turn.0 - sine * turn.1, sine * turn.0 + cosine * turn.1);
        }
    }
}
