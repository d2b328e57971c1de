//! The simulated card: converters on one side, the circuit on the other, and the faults between.

use std::hint::cold_path;

use super::interference::Interference;
use super::supplies::Supplies;
use super::wiring::wire;
use crate::daq::{AdcCode, Daq, DaqFault, DcChannels, DcWiring, Drive, Layout, Readings, Transfer};
use crate::number::unit_length;
use crate::sample::{Aux, NANOSECOND, each_input};
use crate::sim::{
    AcSensors, Adc, Circuit, DeviceParts, Effects, FakeSettings, FaultKind, Input, Inverter,
    LabSupply, Noise, Remote, Step, Supply, SupplyInputs, SupplyModel, TOP, dc_sensor,
};

/// The circuit advances in steps of at most this, ns.
const LONGEST_STEP: u64 = 125_000;
/// The supply's range, over the guard's limits.
const SUPPLY_RANGE: f64 = 1.08;

/// What the simulated rig is built from, besides the `[fake]` table.
pub struct Parts {
    pub device: DeviceParts,
    /// The supply as the bench states it: its lag (s), dead time (s), capacitance (F) and enable
    /// delay (s).
    pub supply: [f64; 4],
    /// A card's first input, where the bench has one. The fake then rehearses that card.
    pub wiring: Option<DcWiring>,
    /// The most that a closing relay may draw, A.
    pub inrush: f64,
    /// In series with a supply that is programmed by voltage, ohm; `None` if by current.
    pub resistance: Option<f64>,
    /// The time between ticks, ns.
    pub period: u64,
}

/// A simulated card with a supply and an inverter wired to it.
pub struct Fake {
    layout: Layout,
    voltage: Adc,
    current: Adc,
    ac_power: Adc,
    /// `None` unless a test has them wired.
    ac_sensors: Option<Box<AcSensors>>,
    /// What the codes really do.
    channels: DcChannels,
    /// What a supply's inputs are where no output is wired to them.
    unwired: SupplyInputs,
    noise: Noise,
    circuit: Circuit,
    supply: SupplyModel,
    supplies: Supplies,
    inverter: Inverter,
    /// The circuit's time, ns.
    time: u64,
    /// The interval (ns) that `step` was made for, and how many steps it takes.
    interval: (u64, u64),
    step: Step,
    /// The step of a tick that is on time.
    usual_step: Step,
    /// The ripple's phase, as cosine and sine.
    phase: (f64, f64),
    /// When the inverter next needs attention, ns.
    next_event: u64,
    /// The fault to come, and its time (ns).
    fault: Option<(FaultKind, u64)>,
    broken: Option<FaultKind>,
}

impl Fake {
    /// `settings` must be resolved.
    pub fn new(settings: &FakeSettings, parts: Parts) -> (Self, Remote) {
        let DeviceParts { nameplate: device, voltage, current, .. } = parts.device;
        let seed = settings.seed.unwrap_or_default();
        let (mut inverter, circuit, remote) = parts.device.assemble(settings);
        let (lag, effects) = settings.true_supply(parts.supply);
        let rated = SupplyModel {
            lag,
            resistance: parts.resistance,
            current: SUPPLY_RANGE * current,
            voltage: SUPPLY_RANGE * voltage,
        };
        let most_power = 1.5 * device.rated_dc_power.max(settings.power_limit.unwrap_or_default());
        let ac_power = Adc::spanning(-0.5 * most_power, most_power, TOP);
        // An operator leaves the voltage knob just under the limit.
        let unwired = if parts.resistance.is_some() { rated.voltage } else { 0.99 * voltage };
        let unwired =
            SupplyInputs { reference: 0.0, voltage_limit: unwired, current_limit: f64::INFINITY };
        let sensors = [dc_sensor(voltage, TOP), dc_sensor(parts.inrush, TOP)];
        let ([voltage, current], channels, supply) =
            wire(parts.wiring.as_ref(), sensors, rated, settings.current_limit);
        let aux =
            (settings.ac_power_channel == Some(true)).then_some((Aux::AcPower, ac_power.scale));
        let ac_sensors = AcSensors::new(settings, &device, settings.wiring).map(Box::new);
        let aux = aux.into_iter().chain(ac_sensors.iter().flat_map(|sensors| sensors.channels()));
        let (steps, step) = divide(&circuit, parts.period);
        let write_delay = u32::from(parts.wiring.is_some());
        let period = parts.period as f64 * NANOSECOND;
        let supplies =
            if effects == Effects::default() && supply.resistance.is_none() && write_delay == 0 {
                Supplies::Plain(vec![Supply::new(supply, supply.step(step.length)); device.inputs])
            } else {
                let (delay, start) =
                    (f64::from(write_delay) * period, settings.start_voltage.unwrap_or_default());
                let lab = (0..device.inputs)
                    .map(|_| LabSupply::new(supply, effects, period, delay, start));
                Supplies::Lab(lab.collect(), Box::new(Interference::new(effects, seed)))
            };
        // The ripple is stated at the terminals, where a current source's capacitor damps it.
        inverter.ripple *=
            circuit.ripple_damping(&step, supply.resistance.map_or(effects.capacitance, |_| 0.0));
        let mut fake = Self {
            layout: Layout {
                dc: vec![channels; device.inputs],
                aux: aux.collect(),
                write_delay,
                ..Layout::default()
            },
            voltage,
            current,
            ac_power,
            ac_sensors,
            channels,
            unwired,
            noise: Noise::new(seed, 0, settings.noise.unwrap_or_default()),
            circuit,
            supply,
            supplies,
            inverter,
            time: 0,
            interval: (parts.period, steps),
            step,
            usual_step: step,
            phase: (1.0, 0.0),
            next_event: 0,
            fault: settings.fault.map(|fault| (fault.kind, (fault.at / NANOSECOND) as u64)),
            broken: None,
        };
        for port in fake.layout.ports() {
            // The converters stay true; the error is in what their codes are said to mean.
            let gain = 1.0 + settings.gain_error(port);
            fake.layout.rescale(port, if port.is_input() { gain } else { gain.recip() }, 0.0);
        }
        (fake, remote)
    }

    #[inline(always)]
    fn advance(&mut self, interval: u64) {
        if interval != self.interval.0 {
            cold_path();
            let (steps, step) = divide(&self.circuit, interval);
            (self.interval, self.step) = ((interval, steps), step);
            if let Supplies::Plain(supplies) = &mut self.supplies {
                supplies.iter_mut().for_each(|supply| supply.step = self.supply.step(step.length));
            }
        }
        for _ in 0..self.interval.1 {
            let ((cosine, sine), turn) = (self.phase, self.step.turn);
            self.phase = (cosine * turn.0 - sine * turn.1, sine * turn.0 + cosine * turn.1);
            each_input(
                &mut self.inverter.inputs,
                #[inline(always)]
                |n, Input { stage, .. }| match &mut self.supplies {
                    Supplies::Plain(plain) => {
                        stage.advance(&mut plain[n], &self.circuit, &self.step, sine)
                    }
                    Supplies::Lab(lab, _) => {
                        cold_path();
                        stage.advance(&mut lab[n], &self.circuit, &self.step, sine);
                    }
                },
            );
        }
    }

    /// All that happens less often than every tick.
    #[inline(never)]
    fn service(&mut self, now: u64, readings: &mut Readings) -> Transfer {
        if let Supplies::Lab(lab, _) = &mut self.supplies {
            let Inverter { held, is_disconnected, .. } = self.inverter;
            lab.iter_mut().for_each(|supply| supply.connect(held, is_disconnected));
            // The device does not start before its relay has closed.
            self.inverter.disabled = !lab.iter().all(LabSupply::is_connected)
                || self.broken == Some(FaultKind::SupplyStuck);
        }
        self.phase = unit_length(self.phase);
        let serviced = self.inverter.service(now, &self.circuit, &self.usual_step);
        self.next_event = serviced.map_err(|fault| DaqFault { what: fault.0, errno: 0 })?;
        readings.flags = self.inverter.flags();
        readings.aux[Aux::AcPower.index()] =
            self.ac_power.convert(self.inverter.ac.power(), self.noise.pair().0);
        if let Some(sensors) = &mut self.ac_sensors {
            sensors.service(now as f64 * NANOSECOND, &self.inverter.ac, &mut readings.aux);
        }
        if let Some((kind, at)) = self.fault {
            self.broken = (now >= at).then_some(kind);
            self.next_event = self.next_event.min(at);
        }
        Ok(())
    }

    #[cold]
    fn misbehave(&mut self, fault: FaultKind, readings: &mut Readings) -> Transfer {
        match fault {
            FaultKind::SupplyRunaway => {
                self.supplies.run_away(&self.supply, Some(self.channels.reference.full_scale()))
            }
            FaultKind::SupplyStuck => {
                self.inverter.disabled = true;
                self.supplies.run_away(&self.supply, None);
            }
            FaultKind::VoltageSensorOpen => readings.voltage[0] = self.voltage.convert(0.0, 0.0),
            FaultKind::CurrentSensorOpen => readings.current[0] = self.current.convert(0.0, 0.0),
            FaultKind::CurrentSensorReversed => {
                readings.current[0] =
                    self.current.convert(-self.current.scale.value(readings.current[0]), 0.0);
            }
            FaultKind::SensorSaturated => readings.voltage[0] = AdcCode(TOP),
            FaultKind::DaqError => {
                return Err(DaqFault { what: "reading the inputs", errno: nix::libc::EIO });
            }
            FaultKind::Stop => readings.stop = true,
            FaultKind::Panic => panic!("the panic that [fake.fault] asked for"),
            // The clock's business, not the card's.
            FaultKind::Stall => {}
        }
        Ok(())
    }

    #[inline(always)]
    fn supply_obeys(&self) -> bool {
        !matches!(self.broken, Some(FaultKind::SupplyRunaway | FaultKind::SupplyStuck))
    }
}

/// How many equal steps `interval` (ns) takes, and one of them.
fn divide(circuit: &Circuit, interval: u64) -> (u64, Step) {
    let steps = interval.div_ceil(LONGEST_STEP);
    (steps, circuit.step(interval.max(1) as f64 * NANOSECOND / steps.max(1) as f64))
}

impl Daq for Fake {
    fn layout(&self) -> &Layout {
        &self.layout
    }

    fn take_answers(&mut self) -> Transfer {
        self.inverter.take_answers().map_err(|fault| DaqFault { what: fault.0, errno: 0 })
    }

    #[inline(always)]
    fn read(&mut self, now: u64, readings: &mut Readings) -> Transfer {
        self.advance(now - self.time);
        self.time = now;
        if now >= self.next_event {
            self.service(now, readings)?;
        }
        each_input(
            &mut self.inverter.inputs,
            #[inline(always)]
            |n, Input { stage, .. }| {
                let noise = self.noise.pair();
                readings.stage[n] = stage.sample();
                let ((v, i), noise) = match &self.supplies {
                    Supplies::Plain(_) => ((stage.v, stage.i), noise),
                    Supplies::Lab(lab, interference) => {
                        cold_path();
                        let ripple = interference.ripple(now as f64 * NANOSECOND);
                        (lab[n].sensed, (noise.0 + 0.2 * ripple, noise.1 + ripple))
                    }
                };
                readings.voltage[n] = self.voltage.convert(v, noise.0);
                readings.current[n] = self.current.convert(i, noise.1);
            },
        );
        if let Supplies::Lab(lab, interference) = &mut self.supplies {
            cold_path();
            interference.strike(now as f64 * NANOSECOND, lab.len(), readings);
        }
        if let Some(sensors) = &mut self.ac_sensors {
            cold_path();
            sensors.read(now as f64 * NANOSECOND, &mut readings.aux);
        }
        self.broken.map_or(Ok(()), |fault| self.misbehave(fault, readings))
    }

    #[inline(always)]
    fn write(&mut self, drive: &Drive) -> Transfer {
        if self.supply_obeys() {
            self.supplies.set(drive, &self.channels, self.unwired);
        }
        Ok(())
    }

    fn make_safe(&mut self) -> Transfer {
        if self.supply_obeys() {
            self.supplies.set(&Drive::zero(&self.layout), &self.channels, self.unwired);
            self.supplies.lab().iter_mut().for_each(LabSupply::disable);
        }
        Ok(())
    }
}
