//! The parts of the device's DC input, and their coefficients for a step in time.

use std::f64::consts::TAU;

/// The bandwidth of the device's voltage loop and of its current filter, rad/s.
const BANDWIDTH: f64 = 400.0;

/// The parts of the circuit.
#[derive(Clone, Copy, Debug)]
pub struct Circuit {
    /// F.
    pub capacitance: f64,
    /// Rated current over rated voltage, A/V.
    pub rated_conductance: f64,
    /// The most that the device's power stage draws, A.
    pub device_current: f64,
    /// Twice the grid's frequency, Hz.
    pub ripple_frequency: f64,
}

/// The circuit's coefficients for one length of step.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    /// s.
    pub length: f64,
    /// ohm.
    pub per_capacitance: f64,
    /// The voltage loop's gain, lowered so that it cannot overshoot within a step, A/V.
    pub gain: f64,
    pub filter: f64,
    /// The ripple's turn, as cosine and sine.
    pub turn: (f64, f64),
}

impl Circuit {
    /// The gain of the device's voltage loop, A/V.
    pub fn loop_gain(&self) -> f64 {
        BANDWIDTH * self.capacitance + self.rated_conductance
    }

    /// How far the device's current filter follows in `length` (s).
    pub fn filter(&self, length: f64) -> f64 {
        -(-BANDWIDTH * length).exp_m1()
    }

    /// The ripple's turn in `length` (s), as cosine and sine.
    pub fn ripple_turn(&self, length: f64) -> (f64, f64) {
        let (sine, cosine) = (TAU * self.ripple_frequency * length).sin_cos();
        (cosine, sine)
    }

    pub fn step(&self, length: f64) -> Step {
        let risen = |rate: f64| -(-rate * length).exp_m1();
        let per_capacitance = length / self.capacitance;
        Step {
            length,
            per_capacitance,
            gain: risen(BANDWIDTH + self.rated_conductance / self.capacitance) / per_capacitance,
            filter: self.filter(length),
            turn: self.ripple_turn(length),
        }
    }

    /// How many times as much ripple current it takes for the same ripple of the voltage, with a
    /// supply's `capacitance` (F) before the device's current sensor.
    pub fn ripple_damping(&self, step: &Step, capacitance: f64) -> f64 {
        let omega = TAU * self.ripple_frequency;
        let added = omega * capacitance * omega / (omega * omega + BANDWIDTH * BANDWIDTH);
        let real = (step.turn.0 - 1.0) / step.per_capacitance + step.gain;
        let imaginary = step.turn.1 / step.per_capacitance;
        let late = (step.turn.0 - 1.0) * capacitance / step.length;
        (real + late - added * BANDWIDTH).hypot(imaginary + added * omega) / real.hypot(imaginary)
    }

    /// The current (A) that makes a ripple of 1 V, on a source of `conductance` (A/V).
    #[inline]
    pub fn ripple_admittance(&self, step: &Step, conductance: f64) -> f64 {
        let omega = TAU * self.ripple_frequency;
        let passed = conductance * (omega / (omega * omega + BANDWIDTH * BANDWIDTH));
        let real = (step.turn.0 - 1.0) / step.per_capacitance + step.gain + passed * omega;
        let imaginary = step.turn.1 / step.per_capacitance + passed * BANDWIDTH;
        (real * real + imaginary * imaginary).sqrt()
    }
}
