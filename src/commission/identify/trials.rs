//! The two trials of an identification: the supply alone, and then with the idle device.

use std::ops::ControlFlow;

use super::fit::{StepAnswer, Steps, SupplyFit, Trace};
use crate::commission::SWITCH_OFF;
use crate::config::Bench;
use crate::daq::Layout;
use crate::emulator::{Level, Programming};
use crate::engine::{Clock, OpenRig, Session};
use crate::environment::RigCommand;
use crate::error::{Error, Result};
use crate::instrument::Operator;
use crate::rt::Stop;
use crate::sample::{Flags, NANOSECOND};

/// The levels, as shares of the highest. A supply can lower its current, but not its voltage.
const CURRENTS: [f64; 12] = [0.25, 0.5, 0.25, 0.5, 0.25, 0.5, 0.75, 1.0, 0.75, 1.0, 0.75, 0.5];
const VOLTAGES: [f64; 9] = [0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0];
/// The highest current, and the one that charges the device, as shares of the current limit.
const MOST_CURRENT: f64 = 0.2;
const CHARGING: f64 = 0.005;
/// The first two levels are held this long (s), which shows how long the others need.
const FIRST_HOLD: f64 = 3.0;
/// The longest wait for the supply to wake, and for the device to charge, s.
const TIMEOUT: f64 = 20.0;
/// A step's trace has about this many points.
const POINTS: f64 = 300.0;

pub struct Trials<'a> {
    bench: &'a Bench,
    input: usize,
    clock: Clock,
    stop: &'a Stop,
    by_current: bool,
    has_voltage_limit: bool,
    /// The highest levels, V and A. The device does not start at that voltage.
    voltage: f64,
    current: f64,
}

impl<'a> Trials<'a> {
    pub fn new(
        bench: &'a Bench,
        layout: &Layout,
        input: usize,
        clock: Clock,
        stop: &'a Stop,
    ) -> Self {
        let limits = bench.rig.limits;
        let voltage = (0.3 * bench.nameplate.v_mpp_min).min(0.15 * limits.voltage);
        Self {
            bench,
            input,
            clock,
            stop,
            by_current: bench.rig.supply.programming == Programming::Current,
            has_voltage_limit: layout.dc[input].voltage_limit.is_some(),
            voltage,
            current: (MOST_CURRENT * limits.current).min(0.5 * limits.power / voltage),
        }
    }

    /// A session on the rig once it is wired as `wiring` says, or as `order` does on the fake.
    fn start(&self, wiring: &str, order: RigCommand) -> Result<Session> {
        if !self.bench.offers().takes_commands {
            let knob = match self.by_current && !self.has_voltage_limit {
                true => format!(" turn the supply's voltage down to {:.0} V,", self.voltage),
                false => String::new(),
            };
            Operator::new(self.stop.clone()).ask(&format!(
                "{SWITCH_OFF} {wiring} dc[{}],{knob} and switch the supply on. UP TO {:.0} V AND {:.1} A WILL BE ON THEM.",
                self.input, self.voltage, self.current
            ))?;
        }
        let mut session =
            Session::start(OpenRig::for_commissioning(self.bench, self.clock, self.stop)?)?;
        session.remote().map(|remote| remote.order(order)).transpose()?;
        Ok(session)
    }

    fn level(&self, reference: f64) -> Level {
        Level {
            input: self.input,
            reference,
            voltage_limit: if self.by_current { self.voltage } else { 1.2 * self.voltage },
            current_limit: self.current,
            trips_at: Some(2.0 * self.voltage),
            ramp: 0.0,
        }
    }

    /// Hands `each` the time since now (s), the voltage (V) and the current (A) for `seconds`, or
    /// until it gives false.
    fn watch(
        &self,
        session: &mut Session,
        seconds: f64,
        mut each: impl FnMut(f64, f64, f64) -> bool,
    ) -> Result<()> {
        let began = session.time();
        session.watch(seconds, |samples| {
            let goes_on =
                samples.iter().filter(|sample| !sample.flags.has(Flags::HELD)).all(|sample| {
                    let dc = sample.dc[self.input];
                    each(sample.time as f64 * NANOSECOND - began, dc.v.into(), dc.i.into())
                });
            Ok(if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })
    }

    /// Steps the supply's reference, with nothing on the terminals that would blur its answer.
    pub fn step_the_supply(&self) -> Result<Steps> {
        let (wiring, order, levels, highest) = match self.by_current {
            true => (
                "Disconnect the device, short the terminals of",
                RigCommand::HoldVoltage(Some(0.4 * self.voltage)),
                &CURRENTS[..],
                self.current,
            ),
            false => (
                "Disconnect the device from the terminals of",
                RigCommand::Disconnect(true),
                &VOLTAGES[..],
                self.voltage,
            ),
        };
        let mut session = self.start(wiring, order)?;
        let first = levels[0] * highest;
        session.hold(self.level(first))?;
        let mut woke_after = None;
        self.watch(&mut session, TIMEOUT, |t, v, i| {
            woke_after = (self.programmed(v, i) > 0.5 * first).then_some(t);
            woke_after.is_none()
        })?;
        let no_answer = || {
            Error::broken("the supply does not follow its reference")
                .cure("check that it is on and set to analog control, its terminals, and the scales in [daq]")
        };
        let woke_after = woke_after.ok_or_else(no_answer)?;
        let (mut answers, mut hold) = (Vec::<StepAnswer>::new(), FIRST_HOLD);
        for (n, share) in levels.iter().enumerate() {
            // The extra time moves each step against a supply's own sampling.
            let answer = self.step(&mut session, share * highest, hold + 0.37e-3 * n as f64)?;
            if !(0.5..2.0).contains(&(answer.rest() / answer.reference)) {
                return Err(no_answer());
            }
            if n == 1 {
                let delay = answer.mean_delay(answers[0].rest());
                hold = (14.0 * delay).clamp(0.03_f64.max(20.0 / self.bench.realtime.rate), TIMEOUT);
                answers.clear();
            }
            answers.push(answer);
        }
        session.close().map(|()| Steps { answers, woke_after })
    }

    fn programmed(&self, v: f64, i: f64) -> f64 {
        if self.by_current { i } else { v }
    }

    fn step(&self, session: &mut Session, reference: f64, seconds: f64) -> Result<StepAnswer> {
        session.hold(self.level(reference))?;
        let (mut trace, mut sums, mut from) = (Vec::new(), [0.0; 3], None);
        self.watch(session, seconds, |t, v, i| {
            let (began, v_before) = from.unwrap_or((0.0, v));
            sums = [sums[0] + 1.0, sums[1] + t, sums[2] + self.programmed(v, i)];
            from = Some((began, v_before));
            if t - began >= seconds / POINTS {
                let [count, times, values] = std::mem::take(&mut sums);
                trace.push(Trace {
                    t: times / count,
                    value: values / count,
                    slope: (v - v_before) / (t - began),
                });
                from = Some((t, v));
            }
            true
        })?;
        Ok(StepAnswer { reference, trace })
    }

    /// Charges the idle device. Gives its capacitance and the supply's (F), where they show.
    pub fn charge_the_device(&self, supply: &SupplyFit) -> Result<(Option<f64>, Option<f64>)> {
        let wiring = "With the device's AC side off, connect only the device to the terminals of";
        let idle = RigCommand::HoldVoltage(Some(2.0 * self.bench.rig.limits.voltage));
        let mut session = self.start(wiring, idle)?;
        let mut zero = (0.0, 0.0);
        self.watch(&mut session, 0.5, |_, _, i| {
            zero = (zero.0 + i, zero.1 + 1.0);
            true
        })?;
        let zero = zero.0 / zero.1;

        let current = (CHARGING * self.bench.rig.limits.current).max(supply.offset);
        let level = match self.by_current {
            true => self.level(((current - supply.offset) / (1.0 + supply.gain_error)).max(0.0)),
            false => Level { ramp: 1.0, ..self.level(self.voltage) },
        };
        // The supply gets a second to wake, in case the bench does not say that it needs one.
        session.hold(Level { voltage_limit: 0.0, ..self.level(0.0) })?;
        self.watch(&mut session, 1.0, |_, v, _| v < 0.1 * self.voltage)?;
        session.hold(level)?;
        // From the first to the last voltage: the charge through the sensor, and the supply's.
        let (mut span, mut charges, mut last) = (None, (0.0, 0.0), 0.0);
        self.watch(&mut session, TIMEOUT, |t, v, i| {
            let dt = t - std::mem::replace(&mut last, t);
            if let Some((_, highest)) = &mut span {
                *highest = v;
                charges = (
                    charges.0 + (i - zero) * dt,
                    charges.1 + (current * supply.risen(t) - zero) * dt,
                );
            } else if v > 0.2 * self.voltage {
                span = Some((v, v));
            }
            v < 0.8 * self.voltage
        })?;
        session.close()?;
        let rise =
            span.map(|(first, last)| last - first).filter(|rise| *rise > 0.05 * self.voltage);
        let rise = rise.ok_or_else(|| {
            Error::broken(format!("the terminals did not charge to {:.0} V", self.voltage))
                .cure("take the short circuit off them, and let the device's capacitor empty first")
        })?;
        let (device, whole) = (charges.0 / rise, charges.1 / rise);
        let is_seen = device > if self.by_current { 0.05 * whole } else { 2e-5 };
        Ok((is_seen.then_some(device), self.by_current.then_some((whole - device).max(0.0))))
    }
}
