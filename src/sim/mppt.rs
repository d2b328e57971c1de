//! One input's tracker, with the device's own sensors and its MPPT window.

use std::sync::{Arc, OnceLock};

use super::adc::{Adc, Noise};
use super::stage::Integrals;
use super::tracker_log::LogSender;
use crate::sample::NANOSECOND;
use crate::tracker::{
    Measurement, PowerStage, Setpoint, SetpointKind, Start, Tracker, TrackerFault,
};

/// The device's voltage and current sensors, which are not the card's.
pub struct Sensors {
    pub voltage: Adc,
    pub current: Adc,
    pub noise: Noise,
}

pub struct Mppt {
    tracker: Box<dyn Tracker>,
    sensors: Sensors,
    stage: PowerStage,
    /// V.
    window: (f64, f64),
    /// Between steps, ns.
    period: u64,
    /// The sensors average over this long before a step, ns.
    averaging: u64,
    /// When the next step is due, ns.
    due: u64,
    /// When the averaging began (ns), and the integrals then.
    opened: Option<(u64, Integrals)>,
    /// The tracker's voltage (V), duty cycle or current (A), as `stage` takes it; `None` for open circuit.
    setpoint: Option<f64>,
    /// The tracker still owes an answer.
    pending: bool,
    /// The voltage that an operator has set in place of tracking, V.
    pub held: Option<f64>,
    /// The tracker has opened the circuit or disabled the stage.
    is_paused: bool,
    /// It has asked for a voltage outside the window.
    is_clamped: bool,
    /// It still owed an answer when its last step was due.
    pub is_late: bool,
    pub log: Option<LogSender>,
    /// When it last stepped, ns.
    stepped: u64,
    /// Those of a converter's output voltage and current.
    pub output_sensors: [Option<Adc>; 2],
    /// Of the heat sink, degrees C.
    pub temperature: Option<f64>,
    /// Whether a setpoint sets the input voltage, whatever the light.
    pub sets_voltage: bool,
    /// The first voltage that was asked for above the window, and the window's top, V.
    pub beyond_window: Arc<OnceLock<(f64, f64)>>,
}

impl Mppt {
    /// `window` is in V and `ripple_period` in s.
    pub fn new(
        tracker: Box<dyn Tracker>,
        sensors: Sensors,
        stage: PowerStage,
        window: (f64, f64),
        ripple_period: f64,
    ) -> Self {
        let period = tracker.period();
        // A whole ripple period cancels the ripple; a faster tracker has to live with it.
        let averaging = if period < ripple_period { period } else { ripple_period };
        let [period, averaging] =
            [period, averaging].map(|s| ((s / NANOSECOND).round() as u64).max(1));
        Self {
            tracker,
            sensors,
            stage,
            window,
            period,
            averaging,
            due: u64::MAX,
            opened: None,
            setpoint: None,
            pending: false,
            held: None,
            is_paused: false,
            is_clamped: false,
            is_late: false,
            log: None,
            stepped: 0,
            output_sensors: [None; 2],
            temperature: None,
            beyond_window: Arc::default(),
            sets_voltage: stage.takes() != SetpointKind::Current,
        }
    }

    /// Starts tracking at `now` (ns) from the open-circuit voltage `v` (V).
    pub fn start(&mut self, now: u64, v: f64) -> Result<(), TrackerFault> {
        let v_oc = self.sensors.voltage.reading(v, self.sensors.noise.pair().0);
        let (v_min, v_max) = self.window;
        let (stage, sets_voltage) = (self.stage, self.sets_voltage);
        let setpoint = self.tracker.start(Start { v_oc, v_min, v_max, stage, sets_voltage });
        (self.due, self.opened) = (now.saturating_add(self.period), None);
        self.take(setpoint)
    }

    /// Has the next start tell the tracker of this output voltage, V.
    pub fn expect_output(&mut self, v_out: f64) {
        self.stage.v_out_mut().into_iter().for_each(|told| *told = v_out);
    }

    pub fn stop(&mut self) {
        (self.due, self.opened, self.setpoint, self.is_late) = (u64::MAX, None, None, false);
        (self.pending, self.is_paused, self.is_clamped) = (false, false, false);
    }

    /// The voltage to hold, V; `None` for open circuit, or under a duty cycle.
    pub fn setpoint(&self) -> Option<f64> {
        self.held.or(self.setpoint.filter(|_| self.stage == PowerStage::VoltageLoop))
    }

    /// The tracker's setpoint, of [`Mppt::kind`]; `None` for open circuit.
    pub fn command(&self) -> Option<f64> {
        self.setpoint
    }

    pub fn kind(&self) -> SetpointKind {
        self.stage.takes()
    }

    /// Whether the tracker itself has opened the circuit or disabled the stage.
    pub fn is_paused(&self) -> bool {
        self.is_paused
    }

    /// Whether the tracker still owes an answer.
    pub fn is_waiting(&self) -> bool {
        self.pending
    }

    /// Takes the answer that a tracker in another process may have given by now.
    #[inline]
    pub fn poll(&mut self) -> Result<(), TrackerFault> {
        if self.pending {
            let setpoint = self.tracker.poll()?;
            self.take_answer(setpoint)?;
        }
        Ok(())
    }

    /// When [`Mppt::service`] has something to do next, ns.
    pub fn next_event(&self) -> u64 {
        if self.opened.is_some() { self.due } else { self.due - self.averaging }
    }

    /// Does what is due at `now` (ns). While `frozen`, steps pass without asking the tracker.
    pub fn service(
        &mut self,
        now: u64,
        integrals: &Integrals,
        frozen: bool,
    ) -> Result<(), TrackerFault> {
        if let Some((since, before)) = self.opened.take_if(|_| now >= self.due) {
            self.due += self.period * ((now - self.due) / self.period + 1);
            self.is_late = self.pending;
            if !frozen && self.held.is_none() {
                let seconds = (now - since) as f64 * NANOSECOND;
                let (v_noise, i_noise) = self.sensors.noise.pair();
                let v = self.sensors.voltage.reading((integrals.v - before.v) / seconds, v_noise);
                let i = self.sensors.current.reading((integrals.i - before.i) / seconds, i_noise);
                let mut measured = Measurement::new(now as f64 * NANOSECOND, v, i);
                measured.temperature = self.temperature;
                if let [Some(_), _] | [_, Some(_)] = self.output_sensors {
                    let (noise, [voltage, current]) =
                        (self.sensors.noise.pair(), self.output_sensors);
                    let v_out = (integrals.v_out - before.v_out) / seconds;
                    let i_out = (integrals.i_out - before.i_out) / seconds;
                    measured.v_out = voltage.map(|sensor| sensor.reading(v_out, noise.0));
                    measured.i_out = current.map(|sensor| sensor.reading(i_out, noise.1));
                }
                let setpoint = self.tracker.step(measured)?;
                self.stepped = now;
                self.take_answer(setpoint)?;
            }
        }
        if self.opened.is_none() && now >= self.next_event() {
            self.opened = Some((now, *integrals));
        }
        Ok(())
    }

    /// Whether the window holds the voltage away from the one that the tracker asked for.
    pub fn is_clamped(&self) -> bool {
        self.is_clamped
    }

    fn take_answer(&mut self, setpoint: Setpoint) -> Result<(), TrackerFault> {
        if let Some(log) = self.log.as_mut().filter(|_| setpoint != Setpoint::Pending) {
            log.send(self.stepped, self.tracker.logged());
        }
        self.take(setpoint)
    }

    pub(super) fn take(&mut self, setpoint: Setpoint) -> Result<(), TrackerFault> {
        self.pending = setpoint == Setpoint::Pending;
        let takes = self.kind();
        self.setpoint = match (setpoint, takes) {
            (Setpoint::Unchanged | Setpoint::Pending, _) => return Ok(()),
            (Setpoint::Voltage(value) | Setpoint::Duty(value) | Setpoint::Current(value), _)
                if !value.is_finite() =>
            {
                return Err(TrackerFault("returned NaN or infinity"));
            }
            (Setpoint::Voltage(v), SetpointKind::Voltage) => {
                // A step or two beyond is how a tracker finds the window's edge.
                if v > 1.03 * self.window.1 {
                    let _ = self.beyond_window.set((v, self.window.1));
                }
                Some(v.max(self.window.0).min(self.window.1))
            }
            (Setpoint::Voltage(v), SetpointKind::Duty) => return self.take(self.stage.holding(v)),
            (Setpoint::Duty(duty), SetpointKind::Duty) => Some(duty.clamp(0.0, 1.0)),
            (Setpoint::Current(i), SetpointKind::Current) => Some(i.max(0.0)),
            (Setpoint::Voltage(_), _) => {
                return Err(TrackerFault("returned a voltage, but tracker.output is \"current\""));
            }
            (Setpoint::Duty(_), _) => {
                return Err(TrackerFault(
                    "returned a duty cycle, but tracker.output is not \"duty\"",
                ));
            }
            (Setpoint::Current(_), _) => {
                return Err(TrackerFault(
                    "returned a current, but tracker.output is not \"current\"",
                ));
            }
            (Setpoint::Disabled, SetpointKind::Duty) => Some(0.0),
            (Setpoint::OpenCircuit | Setpoint::Disabled, _) => None,
        };
        self.is_clamped = takes == SetpointKind::Voltage
            && matches!(setpoint, Setpoint::Voltage(v) if Some(v) != self.setpoint);
        self.is_paused = matches!(setpoint, Setpoint::OpenCircuit | Setpoint::Disabled);
        Ok(())
    }
}
