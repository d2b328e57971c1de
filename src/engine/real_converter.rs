//! The bench's tracker on a real converter: a DAQ that adds a setpoint to every write.
//!
//! The tracker is stepped by the same code as in the simulated device, on the rig's own readings.

use std::sync::{Arc, OnceLock};

use crate::config::Bench;
use crate::daq::{
    ConverterChannels, Daq, DaqFault, Drive, InputScale, Layout, Opening, Readings, SetpointLimits,
    Transfer,
};
use crate::sample::{Flags, NANOSECOND, StageSample};
use crate::sim::{Adc, DeviceParts, Integrals, Mppt, Noise, Remote, Sensors};
use crate::tracker::{PowerStage, SetpointKind, Tracker, TrackerFault};

/// Tracking starts once the mean voltage over this long (s) has risen by less than...
const START_WINDOW: f64 = 0.02;
/// ...this share since the window before, and is above...
const START_RISE: f64 = 0.005;
/// ...this share of the device's rated voltage.
const START_VOLTAGE: f64 = 0.02;

/// A DAQ whose converters follow trackers for as long as its outputs are on.
pub struct Tracked<D> {
    daq: D,
    converters: Vec<Converter>,
    fault: Arc<OnceLock<TrackerFault>>,
    /// When the last read was, ns.
    now: u64,
    /// How long the outputs have been on, s; `None` while they are safe.
    on_for: Option<f64>,
    /// Between ticks, s.
    period: f64,
    /// How long the supply takes to come up, s.
    soft_start: f64,
}

struct Converter {
    channels: ConverterChannels,
    /// Of its input's voltage and current.
    sensors: [InputScale; 2],
    mppt: Mppt,
    integrals: Integrals,
    /// `None` once tracking has started.
    waiting: Option<Waiting>,
    /// Tracking does not start below this, V.
    least_voltage: f64,
    /// The setpoint in force; `None` for the safe value.
    setpoint: Option<f64>,
}

/// The wait for the input to come up to open circuit.
#[derive(Clone, Copy, Default)]
struct Waiting {
    /// Over the present window: s, and V s.
    time: f64,
    integral: f64,
    /// The mean of the window before, V.
    last: f64,
}

impl<D: Daq> Tracked<D> {
    /// Every input of `daq` has a converter, and `parts` a tracker for it.
    pub fn new(daq: D, parts: DeviceParts, bench: &Bench) -> (Self, Remote) {
        let layout = daq.layout();
        let (remote, fault, log) = parts.remote_of_trackers();
        let converter = |(channels, tracker)| Converter::new(channels, layout, tracker, bench);
        let mut converters: Vec<Converter> =
            layout.converters.iter().copied().zip(parts.trackers).map(converter).collect();
        converters[0].mppt.log = log;
        let tracked = Self {
            daq,
            converters,
            fault,
            now: 0,
            on_for: None,
            period: bench.rig.period as f64 * NANOSECOND,
            soft_start: bench.rig.supply.enable_delay + bench.rig.supply.soft_start,
        };
        (tracked, remote)
    }
}

impl<D: Daq> Daq for Tracked<D> {
    fn layout(&self) -> &Layout {
        self.daq.layout()
    }

    fn read(&mut self, now: u64, readings: &mut Readings) -> Transfer {
        self.daq.read(now, readings)?;
        let dt = (now - std::mem::replace(&mut self.now, now)) as f64 * NANOSECOND;
        self.on_for = self.on_for.map(|time| time + dt);
        let is_up = self.on_for.is_some_and(|time| time > self.soft_start);
        readings.flags = Flags::default();
        for converter in &mut self.converters {
            let v = converter.measure(dt, readings);
            if is_up && let Err(fault) = converter.track(now, dt, v) {
                let _ = self.fault.set(fault);
                return Err(DaqFault { what: "the tracker failed", errno: 0 });
            }
        }
        Ok(())
    }

    /// The guard has passed this tick's readings by now.
    fn write(&mut self, drive: &Drive) -> Transfer {
        self.on_for.get_or_insert(0.0);
        let mut drive = *drive;
        for converter in &mut self.converters {
            let ConverterChannels { input, setpoint, limits, .. } = converter.channels;
            let wanted = converter.wanted();
            // By the period and not by the clock, so that a late tick makes no larger step.
            converter.setpoint =
                wanted.map(|to| approach(converter.setpoint, to, &limits, self.period));
            drive.setpoint[input] = converter.setpoint.map(|value| setpoint.code(value));
        }
        self.daq.write(&drive)
    }

    fn opening(&self) -> Opening {
        self.daq.opening()
    }

    fn make_safe(&mut self) -> Transfer {
        self.on_for = None;
        for converter in &mut self.converters {
            converter.mppt.stop();
            (converter.waiting, converter.setpoint) = (Some(Waiting::default()), None);
        }
        self.daq.make_safe()
    }
}

/// The setpoint `dt` s after `present`, on its way to `wanted`. From the safe value the way begins at
/// the nearest bound.
fn approach(present: Option<f64>, wanted: f64, limits: &SetpointLimits, dt: f64) -> f64 {
    let SetpointLimits { min, max, slew_rate, safe } = *limits;
    let from = present.unwrap_or(safe);
    wanted.clamp(from - slew_rate * dt, from + slew_rate * dt).clamp(min, max)
}

impl Converter {
    fn new(
        channels: ConverterChannels,
        layout: &Layout,
        tracker: Box<dyn Tracker>,
        bench: &Bench,
    ) -> Self {
        let (device, settings, limits) = (&bench.nameplate, &bench.settings, channels.limits);
        let model = settings.fake.converter(device);
        let stage = match (&model, settings.tracker.commands()) {
            (Some(model), _) => model.stage(device.rated_dc_power / device.inputs as f64),
            (None, SetpointKind::Current) => PowerStage::CurrentLoop { i_max: limits.max },
            (None, _) => PowerStage::VoltageLoop,
        };
        let window = match stage {
            PowerStage::VoltageLoop => (limits.min, limits.max),
            _ => (device.v_mpp_min, device.v_mpp_max),
        };
        let dc = layout.dc[channels.input];
        let sensors = Sensors {
            voltage: exact(dc.voltage),
            current: exact(dc.current),
            noise: Noise::new(0, 0, 0.0),
        };
        let mut mppt = Mppt::new(tracker, sensors, stage, window, device.ripple_period());
        mppt.output_sensors = [channels.v_out, channels.i_out].map(|scale| scale.map(exact));
        // A tracker that trusts a wrong output voltage runs away to a short circuit.
        mppt.sets_voltage &= model.is_none_or(|it| it.sets_voltage() && channels.v_out.is_some());
        Self {
            channels,
            sensors: [dc.voltage, dc.current],
            mppt,
            integrals: Integrals::default(),
            waiting: Some(Waiting::default()),
            least_voltage: START_VOLTAGE * device.v_dc_rated,
            setpoint: None,
        }
    }

    /// What the tracker asks for; `None` for the safe value.
    fn wanted(&self) -> Option<f64> {
        self.mppt.command().filter(|_| !self.mppt.is_paused())
    }

    /// Takes the readings after `dt` s, and notes the stage's state in them. Gives the voltage, V.
    fn measure(&mut self, dt: f64, readings: &mut Readings) -> f64 {
        let ConverterChannels { input: n, v_out, i_out, limits, .. } = self.channels;
        let v = self.sensors[0].value(readings.voltage[n]);
        let v_out = v_out.map_or(0.0, |scale| scale.value(readings.v_out[n]));
        let i_out = i_out.map_or(0.0, |scale| scale.value(readings.i_out[n]));
        self.integrals.add_input(dt, v, self.sensors[1].value(readings.current[n]));
        self.integrals.v_out += dt * v_out;
        self.integrals.i_out += dt * i_out;
        if self.waiting.is_some() && v_out > self.least_voltage {
            self.mppt.expect_output(v_out);
        }
        let is_bounded = self.wanted().is_some_and(|to| !(limits.min..=limits.max).contains(&to));
        readings.flags.raise(Flags::SETPOINT_BOUNDED, is_bounded || self.mppt.is_clamped());
        readings.flags.raise(Flags::TRACKER_LATE, self.mppt.is_late);
        readings.flags.raise(Flags::TRACKER_WAITING, self.waiting.is_some());
        let paused = f64::from(u8::from(self.mppt.is_paused()));
        let stage = [self.setpoint.unwrap_or(limits.safe), v_out, i_out, paused];
        readings.stage[n] = StageSample::from_array(stage.map(|value| value as f32));
        v
    }

    /// Starts the tracker or steps it, at `now` (ns), `dt` s after the last tick and at `v` (V).
    fn track(&mut self, now: u64, dt: f64, v: f64) -> Result<(), TrackerFault> {
        let Some(waiting) = &mut self.waiting else {
            self.mppt.poll()?;
            return self.mppt.service(now, &self.integrals, false);
        };
        (waiting.time, waiting.integral) = (waiting.time + dt, waiting.integral + dt * v);
        if waiting.time >= START_WINDOW {
            let mean = waiting.integral / waiting.time;
            if mean > self.least_voltage && mean < (1.0 + START_RISE) * waiting.last {
                self.waiting = None;
                self.mppt.start(now, mean)?;
                return self.mppt.service(now, &self.integrals, false);
            }
            *waiting = Waiting { last: mean, ..Waiting::default() };
        }
        Ok(())
    }
}

/// A sensor that adds no error of its own to the mean of an input's readings.
fn exact(scale: InputScale) -> Adc {
    let reach = scale
        .at_zero
        .abs()
        .max(scale.full_scale().abs())
        .max(scale.per_code.abs() * f64::from(scale.top));
    Adc::spanning(-reach, reach, u32::MAX - 1)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::BenchFile;
    use crate::daq::DaqSettings;
    use crate::engine::{Clock, rig::device_parts};
    use crate::testing::heap_calls;

    /// An input that stands at 30 V and 1 A.
    struct Still {
        layout: Layout,
        setpoint: Option<f64>,
    }

    impl Daq for Still {
        fn layout(&self) -> &Layout {
            &self.layout
        }

        fn read(&mut self, _: u64, readings: &mut Readings) -> Transfer {
            let dc = self.layout.dc[0];
            let code = |scale: InputScale, x: f64| ((x - scale.at_zero) / scale.per_code) as u32;
            (readings.voltage[0].0, readings.current[0].0) =
                (code(dc.voltage, 30.0), code(dc.current, 1.0));
            Ok(())
        }

        fn write(&mut self, drive: &Drive) -> Transfer {
            self.setpoint =
                drive.setpoint[0].map(|code| self.layout.converters[0].setpoint.value(code));
            Ok(())
        }

        fn make_safe(&mut self) -> Transfer {
            self.setpoint = None;
            Ok(())
        }
    }

    #[test]
    fn it_starts_anew_each_time_that_the_output_comes_on_and_never_allocates() {
        let text = "array = { p_mp = 200, v_mp = 30 }
            realtime.rate = 1000
            tracker = { algorithm = 'fractional-voc', fraction = 0.8 }
            [daq]
            backend = 'udp'
            udp = { peer = '127.0.0.1:9', simulated = true }
            [[daq.dc]]
            voltage = { channel = 0 }
            current = { channel = 1 }
            reference = { channel = 0 }
            setpoint = { channel = 1, min = 10, max = 34, slew_rate = 100 }";
        let bench = BenchFile::parse(text).unwrap().check().unwrap();
        let daq: &DaqSettings = &bench.settings.daq;
        let layout = daq.backend().layout(daq, true).unwrap().unwrap();
        let parts = device_parts(&bench, Clock::Wall, &crate::Stop::default()).unwrap();
        let (mut tracked, _) = Tracked::new(Still { layout, setpoint: None }, parts, &bench);
        let (before, mut now) = (heap_calls(), 0);
        for _ in 0..2 {
            let setpoints: [Option<f64>; 500] = std::array::from_fn(|_| {
                now += 1_000_000;
                tracked.read(now, &mut Readings::default()).unwrap();
                tracked.write(&Drive::default()).unwrap();
                tracked.daq.setpoint
            });
            // After 0.2 s of soft start and two windows, it goes from 34 V to 24 V in 0.1 s.
            let first = setpoints.iter().position(Option::is_some).unwrap();
            assert!((235..245).contains(&first), "{first}");
            for (tick, expected) in [(first, 34.0), (first + 50, 29.0), (499, 24.0)] {
                assert!((setpoints[tick].unwrap() - expected).abs() < 1e-3, "{setpoints:?}");
            }
            tracked.make_safe().unwrap();
        }
        assert_eq!(heap_calls(), before);
    }
}
