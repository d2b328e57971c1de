//! The device's slow side: start-up and shut-down, its power limit and its ripple.

use super::ac::{AcSide, DcInput};
use super::circuit::{Circuit, Step};
use super::converter::Converter;
use super::mppt::Mppt;
use super::notch::Notch;
use super::remote::Receiver;
use super::settings::FakeSettings;
use super::stage::Stage;
use crate::device::Nameplate;
use crate::environment::RigCommand;
use crate::number::{fast_max, fast_min};
use crate::sample::{Flags, NANOSECOND};
use crate::tracker::{SetpointKind, TrackerFault};

/// The time between two slow steps, ns.
const SLOW_STEP: u64 = 1_000_000;
/// The time constant of the device's power reading, s.
const POWER_FILTER: f64 = 0.01;
/// How fast an excess of power lifts the voltage, in rated voltages a second for each rated
/// power. The curve's steep side multiplies it by up to 14, which the filter must still damp.
const LIMIT_GAIN: f64 = 4.0;
/// For a moment the device draws this many times its rated power, to pull the voltage down.
const OVERLOAD: f64 = 1.5;
/// How long the power must be too low before the device shuts down, s.
const STOP_DELAY: f64 = 1.0;
/// The least time between a shut-down and the next try, s.
const RETRY_DELAY: f64 = 2.0;
/// A voltage at rest has risen by less than this share.
const AT_REST: f64 = 0.02;
/// The device drops out below this share of its start voltage.
const DROPOUT: f64 = 0.5;
/// What it draws at rated voltage while it is off, as a share of the rated current.
const STANDBY: f64 = 2e-4;

/// A converter waits for light at most this long (s) before its tracker is called without...
const DARK_DELAY: f64 = 1.0;
/// ...and it is dark under this share of the rated voltage.
const DARK: f64 = 0.01;

/// One DC input of the device.
pub struct Input {
    pub stage: Stage,
    pub mppt: Mppt,
    /// Filtered, W.
    power: f64,
    /// The stage's energy (J) and its output's charge (A s) at the last slow step.
    energy: f64,
    charge: f64,
    /// What it draws while it is off, A.
    standby: f64,
}

impl Input {
    pub fn new(mppt: Mppt, converter: Option<Converter>) -> Self {
        Self {
            stage: Stage::new(converter),
            mppt,
            power: 0.0,
            energy: 0.0,
            charge: 0.0,
            standby: 0.0,
        }
    }

    /// Hands the tracker's setpoint to the stage. The power limit adds `lift` (V).
    #[inline]
    fn obey(&mut self, lift: f64) {
        let Self { stage, mppt, .. } = self;
        let setpoint = mppt.command();
        stage.hold = mppt.setpoint().map(|v| v + lift);
        stage.standby = if setpoint.is_some() { 0.0 } else { self.standby };
        let mut in_force = setpoint.unwrap_or_default();
        if let Some(converter) = &mut stage.converter {
            converter.drive(setpoint, lift);
            in_force = converter.duty();
        } else if mppt.kind() == SetpointKind::Voltage {
            in_force = mppt.setpoint().unwrap_or(stage.v);
        } else if let Some(current) = setpoint {
            stage.standby = current.min(stage.most_drawn);
        }
        stage.command.setpoint = in_force as f32;
        stage.command.paused = f32::from(u8::from(mppt.is_paused()));
    }
}

#[derive(Clone, Copy, Debug)]
enum State {
    /// The voltage has been near `level` (V) for `rested` (s).
    Waiting { level: f64, rested: f64 },
    /// The power has been too low for `starved` (s).
    Running { starved: f64 },
}

pub struct Inverter {
    pub inputs: Vec<Input>,
    pub ac: AcSide,
    /// While this is set the device stays off.
    pub disabled: bool,
    receiver: Receiver,
    /// Its trackers command a voltage, and so are held still while the power limit acts.
    has_voltage_loop: bool,
    runs_firmware: bool,
    nameplate: Nameplate,
    /// As a share of the voltage at rated power.
    pub ripple: f64,
    start_voltage: f64,
    start_delay: f64,
    stop_power: f64,
    state: State,
    /// An operator has made it hold a voltage, or has taken it off the supply.
    pub held: bool,
    pub is_disconnected: bool,
    /// How far the power limit has lifted the voltage above the trackers' setpoints, V.
    lift: f64,
    /// A slow supply lets the ripple into the power that the device reads.
    notch: Notch,
    /// When the last slow step was done and the next is due, ns.
    last_slow_step: u64,
    slow_step_due: u64,
}

impl Inverter {
    pub fn new(
        settings: &FakeSettings,
        nameplate: Nameplate,
        inputs: Vec<Input>,
        receiver: Receiver,
    ) -> Self {
        Self {
            receiver,
            runs_firmware: settings.runs_firmware,
            has_voltage_loop: inputs.iter().all(|it| it.mppt.kind() == SetpointKind::Voltage),
            inputs,
            ac: AcSide::new(settings, nameplate),
            disabled: false,
            nameplate,
            ripple: settings.ripple.unwrap_or_default(),
            start_voltage: settings.start_voltage.unwrap_or_default(),
            start_delay: settings.start_delay.unwrap_or_default(),
            stop_power: settings.stop_power.unwrap_or_default(),
            state: State::Waiting { level: 0.0, rested: 0.0 },
            held: false,
            is_disconnected: false,
            lift: 0.0,
            notch: Notch::default(),
            last_slow_step: 0,
            slow_step_due: 0,
        }
    }

    pub fn is_running(&self) -> bool {
        matches!(self.state, State::Running { .. })
    }

    /// Takes a controller board's setpoint: V, a duty cycle or A.
    pub fn command(&mut self, setpoint: f64) {
        let is_running = self.is_running();
        for input in self.inputs.iter_mut().filter(|_| is_running) {
            // Only a number that is not finite is refused, and a converter's code is finite.
            let _ = input.mppt.take(input.mppt.kind().setpoint(setpoint));
            input.obey(self.lift);
        }
    }

    /// What its samples are to note.
    #[inline]
    pub fn flags(&self) -> Flags {
        let mut flags = Flags::default();
        for Input { mppt, .. } in &self.inputs {
            flags.raise(Flags::SETPOINT_CLAMPED, mppt.is_clamped());
            flags.raise(Flags::TRACKER_LATE, mppt.is_late);
        }
        flags
    }

    /// Does what is due at `now` (ns), and says when to call again.
    #[inline]
    pub fn service(
        &mut self,
        now: u64,
        circuit: &Circuit,
        step: &Step,
    ) -> Result<u64, TrackerFault> {
        while let Ok(order) = self.receiver.orders.pop() {
            match order {
                RigCommand::HoldVoltage(voltage) => self.hold(voltage),
                RigCommand::Disconnect(is_off) => self.is_disconnected = is_off,
                RigCommand::Ac(order) => self.ac.obey(order),
            }
        }
        self.advance(now, circuit, step).inspect_err(|fault| {
            let _ = self.receiver.tracker_fault.set(*fault);
        })
    }

    /// Acts on the answers that trackers owed, as if they had been given when asked for.
    pub fn take_answers(&mut self) -> Result<(), TrackerFault> {
        for input in self.inputs.iter_mut().filter(|input| input.mppt.is_waiting()) {
            input.mppt.poll().inspect_err(|fault| {
                let _ = self.receiver.tracker_fault.set(*fault);
            })?;
            input.obey(self.lift);
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self, now: u64, circuit: &Circuit, step: &Step) -> Result<u64, TrackerFault> {
        if now >= self.slow_step_due {
            self.slow_step_due = (now / SLOW_STEP + 1) * SLOW_STEP;
            self.slow_step(now, circuit, step)?;
        }
        let mut next = self.slow_step_due;
        for input in &mut self.inputs {
            let Input { stage, mppt, .. } = input;
            mppt.poll()?;
            if now >= mppt.next_event() {
                mppt.temperature = Some(self.ac.heat_sink_temperature());
                mppt.service(now, &stage.integrals, self.has_voltage_loop && self.lift > 0.0)?;
            }
            next = next.min(mppt.next_event());
            input.obey(self.lift);
        }
        Ok(next)
    }

    fn slow_step(&mut self, now: u64, circuit: &Circuit, step: &Step) -> Result<(), TrackerFault> {
        let dt = (now - std::mem::replace(&mut self.last_slow_step, now)) as f64 * NANOSECOND;
        let Nameplate { rated_dc_power, v_dc_rated, inputs, .. } = self.nameplate;
        // The next tick waits for all that follows from the power, so none of that divides.
        let (per_rated, per_filter) = (rated_dc_power.recip(), (POWER_FILTER + dt).recip());
        let (mut power, mut highest) = (0.0, 0.0);
        for Input { stage, power: filtered, energy, charge, standby, .. } in &mut self.inputs {
            if let Some(converter) = &mut stage.converter {
                let delivered = stage.integrals.i_out;
                converter.charge(delivered - std::mem::replace(charge, delivered), dt);
            }
            let gained = stage.integrals.p - std::mem::replace(energy, stage.integrals.p);
            *filtered += (gained - *filtered * dt) * per_filter;
            power += *filtered;
            highest = fast_max(stage.v, highest);
            let overload = OVERLOAD * fast_max(self.ac.dc_limit, rated_dc_power);
            stage.most_drawn =
                fast_min(overload / (inputs as f64 * stage.v), circuit.device_current);
            *standby = STANDBY * circuit.rated_conductance * stage.v;
            stage.ripple =
                stage.hold.filter(|_| self.ripple > 0.0 && !self.held).map_or(0.0, |v| {
                    let amplitude = self.ripple * v * inputs as f64 * per_rated * *filtered;
                    amplitude * circuit.ripple_admittance(step, *filtered * (v * v).recip())
                });
        }
        let excess = (power - self.ac.dc_limit) * per_rated;
        let excess = match self.ripple > 0.0 {
            true => self.notch.pass(fast_max(excess, -0.1), dt, self.nameplate.ripple_period()),
            false => excess,
        };
        self.lift = fast_max(self.lift + LIMIT_GAIN * v_dc_rated * dt * excess, 0.0);
        if !self.held {
            self.start_or_stop(now, dt, power, highest)?;
        }
        let running = self.is_running();
        self.ac.slow_step(now as f64 * NANOSECOND, dt, DcInput { running, v: highest, power });
        Ok(())
    }

    /// `power` (W) is that of all inputs, and `v` (V) the highest of them.
    fn start_or_stop(&mut self, now: u64, dt: f64, power: f64, v: f64) -> Result<(), TrackerFault> {
        let is_held_off = self.disabled || self.ac.is_tripped();
        match &mut self.state {
            State::Waiting { level, rested } => {
                *rested += dt;
                let is_load =
                    self.start_voltage == 0.0 && (self.has_voltage_loop || self.runs_firmware);
                let is_dark = !is_load && v < DARK * self.nameplate.v_dc_rated;
                let delay =
                    if is_dark { self.start_delay.max(DARK_DELAY) } else { self.start_delay };
                if is_held_off
                    || v < self.start_voltage
                    || (!is_load && v > (1.0 + AT_REST) * *level)
                {
                    (*level, *rested) = (v, rested.min(0.0));
                } else if *rested >= delay {
                    self.state = State::Running { starved: 0.0 };
                    self.inputs
                        .iter_mut()
                        .try_for_each(|input| input.mppt.start(now, input.stage.v))?;
                }
            }
            State::Running { starved } => {
                // A tracker that has opened the circuit itself is not short of power.
                let is_paused = || self.inputs.iter().all(|input| input.mppt.is_paused());
                *starved =
                    if power < self.stop_power && !is_paused() { *starved + dt } else { 0.0 };
                if is_held_off || *starved > STOP_DELAY || v < DROPOUT * self.start_voltage {
                    self.state = State::Waiting { level: v, rested: -RETRY_DELAY };
                    self.lift = 0.0;
                    self.inputs.iter_mut().for_each(|input| input.mppt.stop());
                }
            }
        }
        Ok(())
    }

    /// Turns the device into a load that holds `voltage` (V), with no ripple and no shut-down, or
    /// back.
    fn hold(&mut self, voltage: Option<f64>) {
        self.held = voltage.is_some();
        self.inputs.iter_mut().for_each(|input| input.mppt.held = voltage);
    }
}
