//! What a converter feeds: a bus, a resistor or a battery. Each is a voltage behind a resistance.

use super::settings::{BatterySettings, ConverterSettings};

const SECONDS_PER_HOUR: f64 = 3600.0;

#[derive(Clone, Debug)]
pub struct Load {
    /// At its terminals while nothing feeds it, V.
    pub voltage: f64,
    /// ohm.
    pub resistance: f64,
    /// Across its terminals, F.
    pub capacitance: f64,
    /// Its conductance, if a capacitor keeps its current apart from the converter's, A/V.
    pub behind_capacitor: Option<f64>,
    battery: Option<Battery>,
}

#[derive(Clone, Debug)]
struct Battery {
    /// At even steps of charge, V.
    voltages: Vec<f64>,
    /// A s.
    capacity: f64,
    /// A.
    load_current: f64,
    /// From 0 to 1.
    state_of_charge: f64,
}

impl Load {
    /// The settings must be resolved.
    pub fn new(converter: &ConverterSettings, battery: Option<&BatterySettings>) -> Self {
        let resistance = converter.load_resistance.or(battery.and_then(|given| given.resistance));
        let [resistance, capacitance] =
            [resistance, converter.output_capacitance].map(Option::unwrap_or_default);
        let mut load = Self {
            voltage: converter.v_out.unwrap_or_default(),
            resistance,
            capacitance,
            behind_capacitor: (capacitance * resistance > 0.0).then(|| resistance.recip()),
            battery: battery.map(|given| Battery {
                voltages: given.open_circuit_voltage.clone(),
                capacity: given.capacity.unwrap_or_default() * SECONDS_PER_HOUR,
                load_current: given.load_current.unwrap_or_default(),
                state_of_charge: given.state_of_charge.unwrap_or_default(),
            }),
        };
        load.charge(0.0, 0.0);
        load
    }

    pub fn is_resistor(&self) -> bool {
        self.voltage == 0.0
    }

    /// The lowest and the highest that `voltage` may become, V.
    pub fn voltage_range(&self) -> (f64, f64) {
        self.battery.as_ref().map_or((self.voltage, self.voltage), |battery| {
            let drop = self.resistance * battery.load_current;
            (battery.voltages[0] - drop, battery.voltages[battery.voltages.len() - 1] - drop)
        })
    }

    /// Takes the `charge` (A s) that was delivered in the last `dt` (s). A battery's own state
    /// stops at empty and at full.
    #[inline]
    pub fn charge(&mut self, charge: f64, dt: f64) {
        let Some(battery) = &mut self.battery else { return };
        let gained = (charge - battery.load_current * dt) / battery.capacity;
        battery.state_of_charge = (battery.state_of_charge + gained).clamp(0.0, 1.0);
        let last = battery.voltages.len() - 1;
        let place = battery.state_of_charge * last as f64;
        let below = (place as usize).min(last - 1);
        let (low, high) = (battery.voltages[below], battery.voltages[below + 1]);
        let at_rest = low + (place - below as f64) * (high - low);
        self.voltage = at_rest - self.resistance * battery.load_current;
    }
}
