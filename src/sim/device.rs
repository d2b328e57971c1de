//! Puts the simulated device together, for either tick.

use std::sync::{Arc, OnceLock};

use super::adc::{Adc, Noise};
use super::circuit::Circuit;
use super::inverter::{Input, Inverter};
use super::mppt::{Mppt, Sensors};
use super::remote::Remote;
use super::settings::FakeSettings;
use super::tracker_log::{LogSender, TrackerLog};
use crate::device::Nameplate;
use crate::tracker::{PowerStage, SetpointKind, Tracker, TrackerFault};

/// The sensors' range, over the guard's limits.
const SENSOR_RANGE: f64 = 1.15;
/// How far the DC sensors read below zero, over the guard's limits.
const BELOW_ZERO: f64 = 0.1;

/// What the device is built from, besides the `[fake]` table.
pub struct DeviceParts {
    pub nameplate: Nameplate,
    /// One for each input.
    pub trackers: Vec<Box<dyn Tracker>>,
    /// Whether they log values of their own.
    pub logs: bool,
    /// What they command.
    pub commands: SetpointKind,
    /// The device holds its voltage wherever it is set, inside its MPPT window or not.
    pub holds_voltage: bool,
    /// The voltage (V) and the current (A) that its sensors must reach.
    pub voltage: f64,
    pub current: f64,
}

/// A DC sensor that reaches `limit`, with `top` as its highest code.
pub fn dc_sensor(limit: f64, top: u32) -> Adc {
    Adc::spanning(-BELOW_ZERO * limit, SENSOR_RANGE * limit, top)
}

impl DeviceParts {
    /// For trackers that drive real converters: a remote that takes no orders, where to put a
    /// tracker's fault, and where the first tracker logs.
    pub fn remote_of_trackers(&self) -> (Remote, Arc<OnceLock<TrackerFault>>, Option<LogSender>) {
        let (mut remote, receiver) = Remote::new();
        remote.tracker_period = self.trackers[0].period();
        let (log, sender) = self.logs.then(TrackerLog::new).unzip();
        (remote.log, remote.takes_orders) = (log, false);
        (remote, receiver.tracker_fault, sender)
    }

    /// `settings` must be resolved.
    pub fn assemble(self, settings: &FakeSettings) -> (Inverter, Circuit, Remote) {
        let Self { nameplate: device, voltage, current, .. } = self;
        let power = device.rated_dc_power / device.inputs as f64;
        let circuit = Circuit {
            capacitance: settings.capacitance.unwrap_or(device.input_capacitance),
            rated_conductance: power / device.v_dc_rated.powi(2),
            device_current: SENSOR_RANGE * current,
            ripple_frequency: device.ripple_period().recip(),
        };
        let window = match self.holds_voltage {
            true => (1e-6 * voltage, f64::INFINITY),
            false => (
                settings.v_mpp_min.unwrap_or(device.v_mpp_min),
                settings.v_mpp_max.unwrap_or(device.v_mpp_max),
            ),
        };
        let converter = settings.converter(&device).map(|converter| match settings.is_ideal() {
            true => converter,
            false => converter.behind_a_supply(circuit.device_current),
        });
        let stage = match (&converter, self.commands) {
            (Some(converter), _) => converter.stage(power),
            (None, SetpointKind::Current) => PowerStage::CurrentLoop { i_max: current },
            (None, _) => PowerStage::VoltageLoop,
        };
        let top = (1 << settings.sensor_bits.unwrap_or_default()) - 1;
        // Twice the output's rated values.
        let output = stage.v_out().map(|v| [2.0 * v, 2.0 * power / v].map(|x| dc_sensor(x, top)));
        let (mut remote, receiver) = Remote::new();
        remote.tracker_period = self.trackers[0].period();
        let input = |(tracker, stream)| {
            let rms = settings.sensor_noise.unwrap_or_default();
            let sensors = Sensors {
                voltage: dc_sensor(voltage, top),
                current: dc_sensor(current, top),
                noise: Noise::new(settings.seed.unwrap_or_default(), stream, rms),
            };
            let mut mppt = Mppt::new(tracker, sensors, stage, window, device.ripple_period());
            mppt.output_sensors = output.map_or([None; 2], |both| both.map(Some));
            mppt.beyond_window = remote.beyond_window.clone();
            mppt.sets_voltage &= converter.as_ref().is_none_or(|it| it.sets_voltage());
            Input::new(mppt, converter.clone())
        };
        let mut inputs: Vec<Input> = self.trackers.into_iter().zip(1..).map(input).collect();
        (remote.log, inputs[0].mppt.log) = self.logs.then(TrackerLog::new).unzip();
        (Inverter::new(settings, device, inputs, receiver), circuit, remote)
    }
}
