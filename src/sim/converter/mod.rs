//! Averaged DC converters, for trackers that command a duty cycle.
//!
//! Each obeys `L di/dt = a v - b v_out - R i`, draws `a i` and delivers `b i`. At a duty of `D`,
//! `(a, b)` is `(1, 1 - D)` for a boost, `(D, 1)` for a buck and `(D, 1 - D)` for a buck-boost. A
//! SEPIC is a buck-boost in the sum of its two currents, and their difference rings with its
//! coupling capacitor. R. Erickson and D. Maksimovic, "Fundamentals of Power Electronics".

mod load;
mod settings;

pub use settings::{BatterySettings, ConverterSettings};

use crate::number::{fast_max, fast_min, relaxation};
use crate::sample::{LoadLine, Reach};
use crate::tracker::PowerStage;
use load::Load;
use settings::Topology;

/// The input capacitor over one step: its mean is `voltage` (V) less `resistance` (ohm) times the
/// current drawn.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub voltage: f64,
    pub resistance: f64,
}

/// All of a converter that changes from step to step.
#[derive(Clone, Copy, Debug, Default)]
pub struct State {
    /// The inductor's, or the sum of a SEPIC's two, A.
    current: f64,
    /// A SEPIC's first current less its second, A.
    difference: f64,
    /// Across a SEPIC's coupling capacitor, V.
    coupled: f64,
    /// V.
    pub v_out: f64,
    /// Out of the switches, before the output capacitor, and into them: the step's means, A.
    pub delivered: f64,
    pub drawn: f64,
    /// Into the load, A.
    pub i_out: f64,
}

impl State {
    #[inline(always)]
    pub fn conducts(&self) -> bool {
        self.current > 0.0
    }
}

/// The coefficients for one length of step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coefficients {
    /// s.
    length: f64,
    /// The voltage that moves a current's mean by 1 A, ohm.
    inertia: f64,
    /// What 1 A does to the coupling capacitor's mean, ohm.
    coupling: f64,
    /// How far the output goes towards its steady voltage: on average, and by the end.
    output: (f64, f64),
}

/// What a single inductor's mean current over a step takes from each of its causes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gains {
    of_current: f64,
    /// Of the input's voltage, the output's and the load's own, A/V.
    of_input: f64,
    of_output: f64,
    of_load: f64,
    /// Of a current that is fed into the input.
    pub of_fed: f64,
    /// What the load's own voltage and the power limit take from it, A.
    fixed: f64,
}

/// One input's converter and its load.
#[derive(Clone, Debug)]
pub struct Converter {
    pub state: State,
    topology: Topology,
    /// H and ohm; of a SEPIC's two inductors in parallel.
    inductance: f64,
    resistance: f64,
    /// F; infinite where there is none.
    coupling_capacitance: f64,
    /// 1 / (L f), A/V; 0 where the current's ripple is left out.
    ripple: f64,
    pwm_steps: Option<f64>,
    load: Load,
    /// The highest current that its switch lets in, A.
    current_limit: f64,
    /// A step's change over the change of its mean: 2 for the trapezoidal rule, and 1 for backward
    /// Euler, which damps what the step is too long to follow.
    onward: f64,
    /// The characteristic impedance of the input filter, ohm.
    impedance: f64,
    /// The fastest that it moves by itself, 1/s.
    fastest_rate: f64,
    /// Those that [`Converter::advance`] last used.
    step: Coefficients,
    duty: f64,
    /// `a` and `b` of the module's equation.
    shares: (f64, f64),
    /// V.
    lift: f64,
}

impl Converter {
    /// A converter behind `capacitance` (F), whose caller keeps its steps short beside
    /// [`Converter::fastest_rate`]. The settings must be resolved.
    pub fn new(
        settings: &ConverterSettings,
        battery: Option<&BatterySettings>,
        capacitance: f64,
    ) -> Self {
        let inductors = if settings.topology == Topology::Sepic { 2.0 } else { 1.0 };
        let inductance = settings.inductance.unwrap_or_default() / inductors;
        let resistance = settings.resistance.unwrap_or_default() / inductors;
        let coupling_capacitance = settings.coupling_capacitance.unwrap_or(f64::INFINITY);
        let load = Load::new(settings, battery);
        // The output either rings with the inductor or is too damped to, whichever is slower.
        let output =
            (inductance * load.capacitance).sqrt().recip().min(load.resistance / inductance);
        let ringing = (capacitance.recip() + 0.5 / coupling_capacitance) / inductance;
        Self {
            state: State { v_out: load.voltage, ..State::default() },
            topology: settings.topology,
            inductance,
            resistance,
            coupling_capacitance,
            ripple: settings.switching_frequency.map_or(0.0, |f| (inductance * f).recip()),
            pwm_steps: settings.pwm_steps.map(f64::from),
            load,
            current_limit: f64::INFINITY,
            onward: 2.0,
            impedance: (inductance / capacitance).sqrt(),
            fastest_rate: (ringing + output * output).sqrt().max(resistance / inductance),
            step: Coefficients::default(),
            duty: 0.0,
            shares: (0.0, 1.0),
            lift: 0.0,
        }
    }

    /// For steps of any length, and with a switch that limits its input to `current_limit` (A).
    #[must_use]
    pub fn behind_a_supply(self, current_limit: f64) -> Self {
        Self { current_limit, onward: 1.0, ..self }
    }

    /// 1/s.
    pub fn fastest_rate(&self) -> f64 {
        self.fastest_rate
    }

    /// What a tracker is told of it. A resistor's voltage is the one at `power` (W).
    pub fn stage(&self, power: f64) -> PowerStage {
        let Load { voltage, resistance, .. } = self.load;
        let v_out = if self.load.is_resistor() { (power * resistance).sqrt() } else { voltage };
        match self.topology {
            Topology::Boost => PowerStage::Boost { v_out },
            Topology::Buck => PowerStage::Buck { v_out },
            Topology::BuckBoost => PowerStage::BuckBoost { v_out },
            Topology::Sepic => PowerStage::Sepic { v_out },
        }
    }

    /// Whether its duty cycle sets the input voltage, whatever the light.
    pub fn sets_voltage(&self) -> bool {
        !self.load.is_resistor() && self.ripple == 0.0
    }

    /// Where some duty cycle can hold the input. Of a battery it is the most that any charge allows.
    pub fn reach(&self) -> Reach {
        let (emptiest, fullest) = self.load.voltage_range();
        let through =
            |voltage| LoadLine { voltage, resistance: self.resistance + self.load.resistance };
        let shorted = LoadLine { voltage: 0.0, resistance: self.resistance };
        match self.topology {
            Topology::Boost => Reach { lowest: shorted, highest: Some(through(fullest)) },
            Topology::Buck => Reach { lowest: through(emptiest), highest: None },
            Topology::BuckBoost | Topology::Sepic => Reach { lowest: shorted, highest: None },
        }
    }

    /// Switches at `duty`, or is cut off from the array. The power limit may raise the input by
    /// `lift` (V).
    #[inline]
    pub fn drive(&mut self, duty: Option<f64>, lift: f64) {
        let counted = |duty: f64| self.pwm_steps.map_or(duty, |n| (duty * n).round() / n);
        (self.duty, self.lift) = (duty.map_or(0.0, counted), lift);
        self.shares = match (duty, self.topology) {
            (None, _) => (0.0, 1.0),
            (_, Topology::Boost) => (1.0, 1.0 - self.duty),
            (_, Topology::Buck) => (self.duty, 1.0),
            (_, Topology::BuckBoost | Topology::Sepic) => (self.duty, 1.0 - self.duty),
        };
    }

    /// The duty cycle that it switches at.
    pub fn duty(&self) -> f64 {
        self.duty
    }

    /// Gives a battery the `charge` (A s) of the last `dt` (s).
    #[inline]
    pub fn charge(&mut self, charge: f64, dt: f64) {
        self.load.charge(charge, dt);
    }

    /// Sets its input to `v` (V), as if it had been there for long.
    pub fn precharge(&mut self, v: f64) {
        self.state.coupled = v;
    }

    /// How far `next` lies from `now`, as a swing of the input's voltage, V.
    #[inline(always)]
    pub fn distance(&self, now: &State, next: &State) -> f64 {
        ((next.current - now.current) * self.impedance).abs()
    }

    /// Advances by `length` (s) on `input`, and gives its new state.
    #[inline(always)]
    pub fn advance(&mut self, length: f64, input: Node) -> State {
        if length != self.step.length {
            self.step = self.coefficients(length);
        }
        let gains = self.gains(&self.step, input.resistance);
        self.state = self.next(&self.state, &self.step, input, &gains);
        self.state
    }

    /// `a` and `b` of the module's equation.
    #[inline(always)]
    pub fn shares(&self) -> (f64, f64) {
        self.shares
    }

    /// Whether it has one inductor, whose current nothing but the diode bounds.
    #[inline(always)]
    pub fn may_be_continuous(&self) -> bool {
        self.topology != Topology::Sepic
            && self.ripple == 0.0
            && self.current_limit == f64::INFINITY
    }

    /// For `step` on an input of `resistance` (ohm).
    #[inline(always)]
    pub fn gains(&self, step: &Coefficients, resistance: f64) -> Gains {
        let ((a, b), settled) = (self.shares, step.output.0);
        let opposed = a * a * resistance + b * b * settled * self.load.resistance;
        let admittance = (step.inertia + self.resistance + opposed).recip();
        let mut gains = Gains {
            of_current: step.inertia * admittance,
            of_input: a * admittance,
            of_output: b * (1.0 - settled) * admittance,
            of_load: b * settled * admittance,
            of_fed: a * admittance * resistance,
            fixed: 0.0,
        };
        self.refresh(&mut gains);
        gains
    }

    /// Brings `gains` up to date with the battery and the power limit.
    #[inline(always)]
    pub fn refresh(&self, gains: &mut Gains) {
        gains.fixed = gains.of_load * self.load.voltage + gains.of_input * self.lift;
    }

    /// What becomes of `now` in one `step` on `input`, for which it has these `gains`. The step is
    /// implicit, and so always stable.
    #[inline(always)]
    pub fn next(&self, now: &State, step: &Coefficients, input: Node, gains: &Gains) -> State {
        let lifted = Node { voltage: input.voltage - self.lift, ..input };
        let output = Node {
            voltage: now.v_out + step.output.0 * (self.load.voltage - now.v_out),
            resistance: step.output.0 * self.load.resistance,
        };
        if self.topology == Topology::Sepic {
            return self.feed_load(step, self.sepic(now, step, lifted, output));
        }
        let free = self.free(now, Self::free_mean(now, gains, input.voltage));
        let is_free = free.conducts() && self.ripple == 0.0 && free.drawn <= self.current_limit;
        self.feed_load(step, if is_free { free } else { self.bounded(now, free, lifted, output) })
    }

    /// A single inductor's mean current (A) over a step from an input at `v` (V), if nothing
    /// bounds it.
    #[inline(always)]
    pub fn free_mean(now: &State, gains: &Gains, v: f64) -> f64 {
        let opposed = gains.of_output * now.v_out + gains.fixed;
        (gains.of_current * now.current - opposed) + gains.of_input * v
    }

    /// What becomes of `now` in one `step` with that `mean` (A).
    #[inline(always)]
    pub fn continuous(&self, now: &State, step: &Coefficients, mean: f64) -> State {
        self.feed_load(step, self.free(now, mean))
    }

    #[inline(always)]
    fn free(&self, now: &State, mean: f64) -> State {
        let (a, b) = self.shares;
        let current = now.current + self.onward * (mean - now.current);
        State { current, drawn: a * mean, delivered: b * mean, ..*now }
    }

    /// Moves the output's voltage on by what `next` delivers.
    #[inline(always)]
    fn feed_load(&self, step: &Coefficients, next: State) -> State {
        let steady = self.load.voltage - next.v_out + self.load.resistance * next.delivered;
        let v_out = next.v_out + step.output.1 * steady;
        let i_out = (self.load.behind_capacitor)
            .map_or(next.delivered, |conductance| (v_out - self.load.voltage) * conductance);
        State { v_out, i_out, ..next }
    }

    /// For a step of `length` (s).
    #[cold]
    pub fn coefficients(&self, length: f64) -> Coefficients {
        let lags = length / (self.load.resistance * self.load.capacitance);
        let (end, mean) = relaxation(lags);
        let output = if lags.is_finite() { (lags * mean, lags * end) } else { (1.0, 1.0) };
        Coefficients {
            length,
            inertia: self.onward * self.inductance / length,
            coupling: length / (self.onward * self.coupling_capacitance),
            output: if self.onward == 1.0 { (output.1, output.1) } else { output },
        }
    }

    /// Holds a single inductor's `free` state between the diode and the switch's limit.
    #[inline(always)]
    fn bounded(&self, now: &State, free: State, input: Node, output: Node) -> State {
        let (a, b) = self.shares;
        if free.drawn > self.current_limit {
            let current = self.current_limit / a;
            return State { current, drawn: a * current, delivered: b * current, ..free };
        }
        let least = |like: State| {
            let (on, off) = self.least_currents(
                input.voltage - input.resistance * like.drawn,
                output.voltage + output.resistance * like.delivered,
            );
            let (drawn, delivered) = match self.topology {
                Topology::Boost => (on + off, off),
                Topology::Buck => (on, on + off),
                Topology::BuckBoost | Topology::Sepic => (on, off),
            };
            State { current: on + off, drawn, delivered, ..free }
        };
        // The voltages depend on these currents, so the last step's are only a first guess.
        let guess = least(*now);
        if free.current > guess.current { free } else { least(guess) }
    }

    /// The mean currents of the switch and of the diode (A) between `v` and `v_out` (V), where each
    /// switching period begins without current. The diode allows no less.
    #[inline(always)]
    fn least_currents(&self, v: f64, v_out: f64) -> (f64, f64) {
        let (rising, falling) = match self.topology {
            Topology::Boost => (v, v_out - v),
            Topology::Buck => (v - v_out, v_out),
            Topology::BuckBoost | Topology::Sepic => (v, v_out),
        };
        let lossless = self.ripple * self.duty * fast_max(rising, 0.0);
        // The resistance bends the rise, which lasts so many of the inductor's time constants.
        let lags = self.ripple * self.duty * self.resistance;
        let (peak, mean) = (lossless * relaxation(lags).0, lossless / (2.0 + lags / 1.5));
        // The resistance steepens the fall and bends it.
        let fall = peak / (self.ripple * fast_max(falling + self.resistance * peak / 1.5, 0.0));
        (mean * self.duty, 0.5 * peak * fast_min(fall, 1.0 - self.duty))
    }

    /// Solves for the means of the sum and the difference of the two currents.
    #[inline(always)]
    fn sepic(&self, now: &State, step: &Coefficients, input: Node, output: Node) -> State {
        let (a, b) = self.shares;
        let is_cut_off = self.shares == (0.0, 1.0) && now.current == 0.0;
        let k = 0.5 - a;
        let own = step.inertia + self.resistance + 0.25 * input.resistance;
        let of_sum = own + k * k * step.coupling + b * b * output.resistance;
        let of_difference = own + 0.25 * step.coupling;
        let mutual = 0.25 * input.resistance + 0.5 * k * step.coupling;
        let pushes = (
            step.inertia * now.current + 0.5 * input.voltage - k * now.coupled - b * output.voltage,
            step.inertia * now.difference + 0.5 * (input.voltage - now.coupled),
        );
        let free = (pushes.0 * of_difference - pushes.1 * mutual)
            / (of_sum * of_difference - mutual * mutual);
        let end = |mean: f64, start: f64| start + self.onward * (mean - start);
        let least =
            self.least_currents(now.coupled, output.voltage + output.resistance * now.delivered);
        let most = self.current_limit / a;
        let (sum, current, switched) = if is_cut_off || end(free, now.current) <= least.0 + least.1
        {
            (least.0 + least.1, least.0 + least.1, least.0)
        } else {
            let sum = fast_min(free, most);
            (sum, end(sum, now.current), a * sum)
        };
        let through_sum =
            0.25 * input.resistance * sum + 0.5 * step.coupling * (0.5 * sum - switched);
        let difference = (pushes.1 - through_sum) / of_difference;
        let drawn = 0.5 * (sum + difference);
        State {
            current,
            difference: end(difference, now.difference),
            coupled: now.coupled + self.onward * step.coupling * (drawn - switched),
            delivered: sum - switched,
            drawn,
            ..*now
        }
    }
}
