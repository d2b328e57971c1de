//! Joins frames into cells: stretches in which neither the voltage nor the conditions did much.

use std::ops::Range;

use super::conditions::Change;
use super::curve::{Hill, Snapshot};
use super::frame::{Frame, Sums};
use crate::sample::Reach;

/// The longest cell, unless one frame is longer, s.
const LONGEST: f64 = 0.5;
/// The maximum power changes by no more than this share within a cell.
const LIGHT_CHANGE: f64 = 0.03;
/// Under this share of the available power the device is off; over twice that it is on again.
const OFF_SHARE: f64 = 0.02;
/// Under this share of its working voltage the array has collapsed.
const COLLAPSED: f64 = 0.25;

/// Whether the device draws power.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum State {
    On,
    /// It draws nothing, and the voltage has risen.
    Open,
    /// The tracker has said that it opens the circuit, or disables the stage.
    Paused,
    /// It has pulled the voltage down.
    Collapsed,
    /// It draws nothing in some other way, or there is no light.
    #[default]
    Idle,
}

/// Tells each frame's [`State`].
#[derive(Clone, Copy, Debug, Default)]
pub struct StateWatch {
    state: State,
    /// The voltage of the maximum, or without it the voltage at which the device last did well, V.
    working_voltage: f64,
    /// A converter holds any voltage that its duty cycle asks for, so a low one is no collapse.
    pub has_converter: bool,
}

impl StateWatch {
    #[inline]
    pub fn push(&mut self, frame: &Frame) -> State {
        let Sums { available, drawn, .. } = frame.sums;
        if frame.v_mp > 0.0 {
            self.working_voltage = frame.v_mp;
        } else if drawn > 0.8 * available {
            self.working_voltage = frame.v;
        }
        let share = if self.state == State::On { OFF_SHARE } else { 2.0 * OFF_SHARE };
        let low_share = if self.has_converter { share } else { 0.3 };
        let is_low = frame.v < COLLAPSED * self.working_voltage && drawn < low_share * available;
        self.state = match () {
            () if available <= 0.0 => State::Idle,
            () if frame.is_paused && (is_low || drawn <= share * available) => State::Paused,
            () if is_low => State::Collapsed,
            () if drawn > share * available => State::On,
            () if frame.v > 1.03 * self.working_voltage => State::Open,
            () => State::Idle,
        };
        self.state
    }
}

/// What the tracker was doing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// Keeping to one place, in steady conditions.
    Rest,
    /// On its way to a rest.
    Lag,
    /// Away from its rest by its own choice.
    Search,
    /// Following conditions that change.
    Drift,
    /// Not started yet.
    Waiting,
    Stopped,
}

#[derive(Clone, Debug)]
pub struct Cell {
    /// When it begins, s.
    pub t: f64,
    pub sums: Sums,
    /// The mean voltage, V.
    pub v: f64,
    pub state: State,
    /// It begins with a start or a step.
    pub is_sudden: bool,
    pub is_drifting: bool,
    pub curve: Option<Snapshot>,
    pub hill: Hill,
    /// What the ripple cost, J; 0 without a curve.
    pub ripple_loss: f64,
    /// What no tracker could have drawn through the converter, J.
    pub out_of_reach: f64,
    /// As it was last judged.
    pub role: Role,
}

impl Cell {
    pub fn new(frame: &Frame, state: State, change: Change) -> Self {
        Self {
            t: frame.t,
            sums: frame.sums,
            v: frame.v,
            state,
            is_sudden: change.is_sudden,
            is_drifting: change.is_drifting,
            curve: None,
            hill: Hill::ONLY,
            ripple_loss: 0.0,
            out_of_reach: 0.0,
            role: Role::Rest,
        }
    }

    /// Whether `frame` is more of the same, to within `tolerance` (V).
    #[inline]
    pub fn suits(&self, frame: &Frame, state: State, change: Change, tolerance: f64) -> bool {
        let Sums { dt, available, v_mp, .. } = self.sums;
        (frame.v - self.v).abs() <= tolerance
            && dt < LONGEST
            && (frame.p_mp * dt - available).abs() <= LIGHT_CHANGE * available
            && (state, change.is_drifting) == (self.state, self.is_drifting)
            && !change.is_sudden
            && frame.v_mp.is_nan() == v_mp.is_nan()
    }

    /// Ends it, on the `curve` of its middle.
    pub fn close(&mut self, curve: Option<Snapshot>, reach: Option<&Reach>) {
        self.v = self.sums.mean_voltage();
        if let Some(curve) = &curve {
            self.hill = curve.hill(self.v);
            // A low peak is a place to rest, however little it gives.
            if self.state == State::Collapsed
                && self.hill.share < 1.0
                && self.share() > 0.8 * self.hill.share
            {
                self.state = State::On;
            }
            let Sums { dt, available, v_mp, .. } = self.sums;
            let lit = reach.filter(|_| available > 0.0);
            if let Some(edge) =
                lit.and_then(|reach| curve.share_at_edge(reach, v_mp / dt, available / dt))
            {
                self.out_of_reach = (1.0 - edge.max(self.share())).max(0.0) * available;
            }
            if self.sums.ripple > 0.0 {
                let share = curve.ripple_loss(self.v, self.sums.ripple / self.sums.dt);
                self.ripple_loss = share * self.sums.available;
            }
        }
        self.curve = curve;
    }

    /// s.
    pub fn end(&self) -> f64 {
        self.t + self.sums.dt
    }

    pub fn is_on(&self) -> bool {
        self.state == State::On
    }

    /// The share of the available power that the curve gave.
    pub fn share(&self) -> f64 {
        self.sums.on_curve / self.sums.available
    }
}

pub fn total(cells: &[Cell]) -> Sums {
    let mut sums = Sums::default();
    cells.iter().for_each(|cell| sums.add(&cell.sums));
    sums
}

/// s.
pub fn duration(cells: &[Cell]) -> f64 {
    cells.first().zip(cells.last()).map_or(0.0, |(first, last)| last.end() - first.t)
}

/// The lowest and highest voltage, V.
pub fn voltage_range(cells: &[Cell]) -> (f64, f64) {
    let none = (f64::INFINITY, f64::NEG_INFINITY);
    cells.iter().fold(none, |(low, high), cell| (low.min(cell.v), high.max(cell.v)))
}

/// The runs of places below `count` for which `test` holds.
pub fn runs(count: usize, test: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for at in (0..count).filter(|at| test(*at)) {
        match runs.last_mut() {
            Some(run) if run.end == at => run.end += 1,
            _ => runs.push(at..at + 1),
        }
    }
    runs
}
