//! The bench file's `[supply]` and `[limits]` tables.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::heartbeat::Heartbeat;
use crate::check::{required, within};
use crate::device::{Nameplate, rounded};
use crate::error::Result;
use crate::pv::KeyPoints;

/// What the tick must know of the rig.
#[derive(Clone, Copy, Debug)]
pub struct Rig {
    pub supply: Supply,
    pub limits: Limits,
    /// Across one input of the device, F.
    pub capacitance: f64,
    /// The time between ticks, ns.
    pub period: u64,
    /// The curve feeds a simulated device directly, so `supply` plays no part.
    pub is_ideal: bool,
    /// At rest; each loop runs its own copy.
    pub heartbeat: Heartbeat,
    /// That of the ripple which an inverter draws, s.
    pub ripple_period: f64,
}

impl Rig {
    /// The device's capacitance and the supply's own, F.
    pub fn total_capacitance(&self) -> f64 {
        self.capacitance + self.supply.capacitance
    }
}

/// What a supply's reference sets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Programming {
    #[default]
    Current,
    Voltage,
}

/// The `[supply]` table. [`Supply`] gives each key's meaning.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SupplySettings {
    programming: Option<Programming>,
    lag: Option<f64>,
    dead_time: Option<f64>,
    capacitance: Option<f64>,
    enable_delay: Option<f64>,
    resistance: Option<f64>,
    soft_start: Option<f64>,
}

/// The programmable supply.
#[derive(Clone, Copy, Debug)]
pub struct Supply {
    pub programming: Programming,
    /// The time constant with which it follows its reference, s.
    pub lag: f64,
    /// From a new reference to its first answer, s.
    pub dead_time: f64,
    /// Its own output capacitor, before the current sensor, F.
    pub capacitance: f64,
    /// From the first heartbeat until it can deliver, s.
    pub enable_delay: f64,
    /// Between a supply that is programmed by voltage and the device, ohm; 0 where unknown.
    pub resistance: f64,
    /// How long the output takes to ramp up, s.
    pub soft_start: f64,
}

impl SupplySettings {
    /// States what the table leaves out as a simulated supply has it: its lag, dead time,
    /// capacitance and enable delay.
    pub fn default_to(&mut self, simulated: [f64; 4]) {
        let keys =
            [&mut self.lag, &mut self.dead_time, &mut self.capacitance, &mut self.enable_delay];
        for (key, value) in keys.into_iter().zip(simulated) {
            key.get_or_insert(value);
        }
    }

    pub fn resolve(&mut self, device: &Nameplate, may_guess: bool) -> Result<Supply> {
        if !may_guess {
            required("supply.programming", self.programming, "\"current\" or \"voltage\"")?;
            required("supply.lag", self.lag, "the supply's time constant, s")?;
        }
        let programming = *self.programming.get_or_insert_default();
        if may_guess && programming == Programming::Voltage {
            let load = device.v_dc_rated.powi(2) * device.inputs as f64 / device.rated_dc_power;
            self.resistance.get_or_insert(rounded(0.02 * load, f64::round));
        }
        let resistance = self.resistance.map(|r| within("supply.resistance", r, 1e-6..=1e6, "ohm"));
        let soft_start = *self.soft_start.get_or_insert(0.2);
        let or_none = |key, value: &mut Option<f64>, most, unit| {
            within(key, *value.get_or_insert(0.0), 0.0..=most, unit)
        };
        Ok(Supply {
            programming,
            lag: within("supply.lag", *self.lag.get_or_insert(1e-4), 1e-6..=1.0, "s")?,
            dead_time: or_none("supply.dead_time", &mut self.dead_time, 0.5, "s")?,
            capacitance: or_none("supply.capacitance", &mut self.capacitance, 100.0, "F")?,
            enable_delay: or_none("supply.enable_delay", &mut self.enable_delay, 60.0, "s")?,
            resistance: resistance.transpose()?.unwrap_or(0.0),
            soft_start: within("supply.soft_start", soft_start, 0.01..=60.0, "s")?,
        })
    }
}

/// The fake's default limits allow a ripple of this share of the voltage.
const LARGEST_RIPPLE: f64 = 0.05;

/// The `[limits]` table. [`Limits`] gives each key's meaning.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LimitSettings {
    voltage: Option<f64>,
    current: Option<f64>,
    power: Option<f64>,
    stall: Option<f64>,
    samples: Option<u32>,
    inrush: Option<f64>,
}

/// What trips the guard.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Never above the device's `v_dc_max`, V.
    pub voltage: f64,
    /// Of one input, A.
    pub current: f64,
    /// Of all inputs together, W.
    pub power: f64,
    /// The longest time between two ticks, s.
    pub stall: f64,
    /// So many readings in a row beyond a limit trip the rig.
    pub samples: u32,
    /// What may flow for a moment when a relay closes onto the device's capacitor, A; `None` for a
    /// device that has no such relay.
    pub inrush: Option<f64>,
}

impl LimitSettings {
    /// The fake's limits leave room for the array, for every point of the standards, and for what
    /// the ripple drives through the supply's capacitor.
    pub fn resolve(
        &mut self,
        device: &Nameplate,
        (array, supply): (&Envelope, &Supply),
        may_guess: bool,
        has_relay: bool,
    ) -> Result<Limits> {
        if !may_guess {
            required("limits.voltage", self.voltage, "the voltage that shall trip the rig, V")?;
            required("limits.current", self.current, "the current that shall trip the rig, A")?;
            required("limits.power", self.power, "the power that shall trip the rig, W")?;
        }
        let (v, omega) = (device.v_dc_rated, TAU / device.ripple_period());
        let rippling = device.inputs as f64 * omega * supply.capacitance * LARGEST_RIPPLE * v * v;
        let steady = device.rated_dc_power.max(array.p_mp);
        let power = (2.0 * steady).max(1.3 * steady + rippling);
        let current = (2.0 * device.rated_dc_power / device.v_mpp_min).max(1.5 * array.i_sc);
        let current = rounded(current / device.inputs as f64, f64::ceil);
        let voltage = *self.voltage.get_or_insert(device.v_dc_max);
        let power = *self.power.get_or_insert(rounded(power, f64::ceil));
        // A busy PC pauses for tenths of a second, which harms no simulated device.
        let stall = *self.stall.get_or_insert(if may_guess { 2.0 } else { 0.05 });
        let current = *self.current.get_or_insert(current);
        let current = within("limits.current", current, 1e-9..=1e12, "A")?;
        self.inrush = self.inrush.or(has_relay.then_some(current));
        let inrush = self.inrush.map(|most| within("limits.inrush", most, current..=1e12, "A"));
        let samples = *self.samples.get_or_insert(3);
        within("limits.samples", samples.into(), 1.0..=100.0, "")?;
        Ok(Limits {
            samples,
            inrush: inrush.transpose()?,
            voltage: within("limits.voltage", voltage, 1e-3..=1e8, "V")?.min(device.v_dc_max),
            current,
            power: within("limits.power", power, 1e-3..=1e11, "W")?,
            stall: within("limits.stall", stall, 1e-4..=10.0, "s")?,
        })
    }
}

impl Limits {
    /// The voltage (V) that curves end at, so that noise at open circuit does not trip the guard.
    pub fn ceiling(&self) -> f64 {
        0.99 * self.voltage
    }

    /// The highest voltage (V) that a supply is ever told to give.
    pub fn highest_setting(&self) -> f64 {
        self.ceiling().midpoint(self.voltage)
    }

    /// The highest current (A) that the sensor must be able to read.
    pub fn highest_current(&self) -> f64 {
        self.inrush.unwrap_or(self.current)
    }
}

/// The most that an array gives over some range of conditions.
#[derive(Clone, Copy, Debug, Default)]
pub struct Envelope {
    /// V.
    pub v_oc: f64,
    /// A.
    pub i_sc: f64,
    /// W.
    pub p_mp: f64,
}

impl Envelope {
    pub fn include(&mut self, points: &KeyPoints) {
        self.v_oc = self.v_oc.max(points.v_oc);
        self.i_sc = self.i_sc.max(points.i_sc);
        self.p_mp = self.p_mp.max(points.p_mp);
    }
}

impl std::fmt::Display for Programming {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::Current { "current" } else { "voltage" })
    }
}
