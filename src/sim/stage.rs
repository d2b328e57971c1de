//! One DC input of the device: its capacitor, and its voltage loop or converter.
//!
//! The device draws `lowpass(i) + Kp (v - v_ref)`, a loop with no steady error, plus its ripple.

use std::hint::cold_path;

use super::circuit::{Circuit, Step};
use super::converter::{Converter, Node, State};
use super::direct::{Impedance, Tangent};
use crate::number::{fast_max, fast_min};
use crate::sample::StageSample;

/// Integrals since the loop began: of voltage (V s), current (A s) and power (J).
#[derive(Clone, Copy, Debug, Default)]
pub struct Integrals {
    pub v: f64,
    pub i: f64,
    pub p: f64,
    /// Of a converter's output, V s and A s.
    pub v_out: f64,
    pub i_out: f64,
}

impl Integrals {
    /// Adds `length` (s) at `v` (V) and `i` (A).
    #[inline(always)]
    pub fn add_input(&mut self, length: f64, v: f64, i: f64) {
        self.v += length * v;
        self.i += length * i;
        self.p += length * v * i;
    }

    #[inline(always)]
    pub(super) fn add_output(&mut self, length: f64, converter: &State) {
        self.v_out += length * converter.v_out;
        self.i_out += length * converter.i_out;
    }
}

/// What feeds an input.
pub trait Source {
    /// Advances by one step, over which the device's capacitor would go from `v` to `unfed` (both
    /// V) if nothing fed it.
    fn feed(&mut self, step: &Step, v: f64, unfed: f64) -> Fed;
}

/// What a source gave in one step.
#[derive(Clone, Copy, Debug)]
pub struct Fed {
    /// The current through the terminals, on average and at the step's end, A.
    pub mean: f64,
    pub end: f64,
    /// At the step's end, V.
    pub v: f64,
}

/// The state of one input.
#[derive(Clone, Debug, Default)]
pub struct Stage {
    /// The voltage that the device holds, V; `None` while it draws nothing.
    pub hold: Option<f64>,
    /// What draws in place of the voltage loop, if the tracker commands a duty cycle.
    pub converter: Option<Converter>,
    /// The amplitude of the device's ripple current, A.
    pub ripple: f64,
    /// The most that its voltage loop draws, A.
    pub most_drawn: f64,
    /// What it draws besides a voltage loop or a converter: a current setpoint, or its standby, A.
    pub standby: f64,
    /// At the terminals, V and A.
    pub v: f64,
    pub i: f64,
    pub integrals: Integrals,
    /// The device's filtered current, A.
    pub(super) filtered: f64,
    /// Where the input hangs straight on its array: the curve at `v`, the impedance that its
    /// steps assume, and the ripple's phase as cosine and sine.
    pub(super) array: Tangent,
    pub(super) impedance: Impedance,
    pub(super) phase: (f64, f64),
    /// The setpoint in force, and whether the tracker has paused.
    pub(super) command: StageSample,
}

impl Stage {
    pub fn new(converter: Option<Converter>) -> Self {
        Self { converter, phase: (1.0, 0.0), ..Self::default() }
    }

    /// Advances by one step. `wave` is the ripple's sine.
    #[inline(always)]
    pub fn advance(&mut self, source: &mut impl Source, _: &Circuit, step: &Step, wave: f64) {
        let load = if let Some(hold) = self.hold {
            let drawn = self.filtered + step.gain * (self.v - hold);
            // The loop also answers the ripple, and clipping that would shift the mean voltage.
            fast_min(fast_max(drawn, -self.ripple), self.most_drawn + self.ripple)
                + self.ripple * wave
        } else if self.converter.is_some() {
            cold_path();
            self.standby + self.convert(step)
        } else {
            self.standby
        };
        let unfed = self.v - step.per_capacitance * load;
        let Fed { mean, end, v } = source.feed(step, self.v, unfed);
        self.filtered += step.filter * (mean - self.filtered);
        self.integrals.add_input(step.length, v, end);
        (self.v, self.i) = (v, end);
    }

    /// Advances the converter by one step, and gives the current that it draws, A.
    #[inline(never)]
    fn convert(&mut self, step: &Step) -> f64 {
        let Some(converter) = &mut self.converter else { return 0.0 };
        let resistance = step.per_capacitance;
        let input = Node { voltage: self.v + resistance * self.i, resistance };
        let state = converter.advance(step.length, input);
        self.integrals.add_output(step.length, &state);
        state.drawn
    }

    /// What a sample notes of it.
    #[inline(always)]
    pub fn sample(&self) -> StageSample {
        self.converter.as_ref().map_or(self.command, |it| self.sample_at(&it.state))
    }

    /// The same, with its converter in `state`.
    #[inline(always)]
    pub(super) fn sample_at(&self, state: &State) -> StageSample {
        StageSample { v_out: state.v_out as f32, i_out: state.i_out as f32, ..self.command }
    }
}
