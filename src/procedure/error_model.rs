//! From `[accuracy]`, the calibration and a point's readings to figures with their budgets.

use super::measurand::{Measurand, Sensor, Source};
use super::reading::MeasuredPoint;
use crate::analysis::meter::Row;
use crate::config::{AccuracySettings, Bench};
use crate::daq::{InputScale, Layout, Port};
use crate::sample::Aux;

/// The spread within a steady measurement is that of so many equal parts of it.
const BLOCKS: usize = 10;
/// An ordinary quartz clock's error, as a share.
const USUAL_TIMEBASE: f64 = 1e-4;
/// Each end of a response time is found to this share of a cycle, besides the tick.
const CYCLE_RESOLUTION: f64 = 0.1;

/// One sensor's error limits.
#[derive(Clone, Copy, Debug)]
pub struct SensorLimits {
    /// As a share of the reading.
    pub reading: Option<f64>,
    /// In the sensor's unit: its share of the range, its worst calibration residual, and the range.
    pub range: f64,
    residual: f64,
    pub full_scale: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct ErrorModel {
    sensors: [SensorLimits; Sensor::ALL.len()],
    accuracy: AccuracySettings,
    /// Of a response time, s.
    time_resolution: f64,
}

impl ErrorModel {
    pub fn new(bench: &Bench, layout: &Layout) -> Self {
        let (accuracy, device) = (bench.settings.accuracy, &bench.nameplate);
        let aux = |channel| {
            let wired = layout.aux.iter().find(|(wired, _)| *wired == channel);
            wired.map(|(_, scale)| InputScale::full_scale(scale))
        };
        // A channel's range is a peak, and an analyser's is taken to be the device's rating.
        let rms = |channel, rated| aux(channel).map_or(rated, |peak| peak / 2f64.sqrt());
        let ac_voltage = rms(Aux::AcVoltage(0), device.grid_voltage);
        let ac_current = rms(Aux::AcCurrent(0), device.rated_ac_current());
        let ac_power = accuracy.ac_power_full_scale.or(aux(Aux::AcPower));
        let residual = |port: Port| {
            let mut fits = bench.calibration.iter().flat_map(|all| &all.channels);
            fits.find(|fit| fit.name == port.to_string()).map_or(0.0, |fit| fit.worst().1)
        };
        let worst = |count: usize, port: fn(usize) -> Port| {
            (0..count).map(|n| residual(port(n))).fold(0.0, f64::max)
        };
        let limits = |reading, range: Option<f64>, full_scale: f64, residual| SensorLimits {
            reading,
            range: range.unwrap_or(0.0) * full_scale,
            residual,
            full_scale,
        };
        let (inputs, phases) = (layout.dc.len(), device.phases);
        let voltage = layout.dc.iter().map(|dc| dc.voltage.full_scale()).fold(0.0, f64::max);
        let current = layout.dc.iter().map(|dc| dc.current.full_scale()).sum();
        let of_currents = (0..inputs).map(|n| residual(Port::Current(n))).sum();
        let sensors = [
            limits(accuracy.voltage, accuracy.voltage_range, voltage, worst(inputs, Port::Voltage)),
            limits(accuracy.current, accuracy.current_range, current, of_currents),
            limits(
                accuracy.ac_power,
                accuracy.ac_power_range,
                ac_power.unwrap_or(phases as f64 * ac_voltage * ac_current),
                residual(Port::Aux(Aux::AcPower)),
            ),
            limits(
                accuracy.ac_voltage,
                accuracy.ac_voltage_range,
                ac_voltage,
                worst(phases, |n| Port::Aux(Aux::AcVoltage(n))),
            ),
            limits(
                accuracy.ac_current,
                accuracy.ac_current_range,
                ac_current,
                worst(phases, |n| Port::Aux(Aux::AcCurrent(n))),
            ),
        ];
        let time_resolution =
            bench.realtime.rate.recip() + CYCLE_RESOLUTION / device.grid_frequency;
        Self { sensors, accuracy, time_resolution }
    }

    #[cfg(test)]
    pub fn of_built_in_bench() -> Self {
        use crate::engine::{Clock, OpenRig};
        let bench = crate::config::BenchFile::default().check().unwrap();
        let rig = OpenRig::new(&bench, Clock::Virtual, &crate::Stop::default()).unwrap();
        Self::new(&bench, rig.layout())
    }

    pub fn limits(&self, sensor: Sensor) -> SensorLimits {
        self.sensors[sensor as usize]
    }

    /// `figure`, which moves by `per_gain` for each share of gain error in `sensor`, and by
    /// `per_offset` for each unit of offset.
    fn affected(
        &self,
        figure: Measurand,
        sensor: Sensor,
        per_gain: f64,
        per_offset: f64,
    ) -> Measurand {
        let SensorLimits { reading, range, residual, .. } = self.limits(sensor);
        figure
            .within(Source::Reading(sensor), reading.map(|share| share * per_gain))
            .within(Source::Range(sensor), range * per_offset)
            .within(Source::Calibration(sensor), residual * per_offset)
    }

    /// A `value` that `sensor` read.
    pub fn sensed(&self, sensor: Sensor, value: f64) -> Measurand {
        self.affected(Measurand::exact(value), sensor, value, 1.0)
    }

    /// A DC `power` (W) that was read, or emulated, at `voltage` (V).
    pub fn power_at(&self, power: f64, voltage: f64) -> Measurand {
        let current = if voltage > 0.0 { power / voltage } else { 0.0 };
        (self.sensed(Sensor::Voltage, voltage) * self.sensed(Sensor::Current, current))
            .around(power)
    }

    /// W.
    pub fn dc_power(&self, point: MeasuredPoint) -> Option<Measurand> {
        let power = self.power_at(point.dc_power()?, point.harvest()?.v_mean);
        Some(averaged(power, point, |row| (row.dc[0].p, 1.0)))
    }

    /// W.
    pub fn ac_power(&self, point: MeasuredPoint) -> Option<Measurand> {
        let power = self.sensed(Sensor::AcPower, point.ac_power()?);
        Some(averaged(power, point, |row| (row.ac_power, 1.0)))
    }

    pub fn conversion_efficiency(&self, point: MeasuredPoint) -> Option<Measurand> {
        let value = point.conversion_efficiency()?;
        let input = self.power_at(point.dc_power()?, point.harvest()?.v_mean);
        let ratio = self.sensed(Sensor::AcPower, point.ac_power()?) / input;
        Some(averaged(ratio.around(value), point, |row| (row.ac_power, row.dc[0].p)))
    }

    /// The loop closes on the same two sensors that score the device, so their errors stretch the
    /// emulated curve along with the readings. What is left is the device's distance from the
    /// maximum, unless it is held to a power or a current of its own.
    pub fn mppt_efficiency(&self, point: MeasuredPoint) -> Option<Measurand> {
        let (reading, mean, value) = (point.0?, point.harvest()?, point.mppt_efficiency()?);
        let p_mp = point.available_power()?;
        let (by_voltage, by_current, by_offset) = match reading.voltage_sensitivity {
            Some(slope) => (slope, 0.0, (mean.v_mean - value * mean.v_mp_mean) / p_mp),
            None => (value, value, mean.v_mean / p_mp),
        };
        let figure =
            Measurand::exact(value).with(Source::RigError, point.rig_error().unwrap_or(0.0));
        let figure =
            self.affected(figure, Sensor::Voltage, by_voltage, by_voltage / mean.v_mp_mean);
        let figure = self.affected(figure, Sensor::Current, by_current, by_offset);
        Some(averaged(figure, point, |row| (row.dc[0].p, row.dc[0].p_mp)))
    }

    /// AC power over the power on offer.
    pub fn overall_efficiency(&self, point: MeasuredPoint) -> Option<Measurand> {
        let (output, offered) = (point.ac_power()?, point.available_power()?);
        let by_parts = self.conversion_efficiency(point).zip(self.mppt_efficiency(point));
        let figure = by_parts.map_or_else(
            || self.sensed(Sensor::AcPower, output) * offered.recip(),
            |(conversion, tracking)| conversion * tracking,
        );
        Some(figure.around(output / offered).at_best(point.standing()))
    }

    /// A `time` (s) on the loop's clock, known to within `resolution` (s).
    pub fn duration(&self, time: f64, resolution: f64) -> Measurand {
        let share = self.accuracy.timebase.unwrap_or(USUAL_TIMEBASE);
        Measurand::exact(time)
            .within(Source::Timebase, share * time)
            .within(Source::Resolution, resolution)
    }

    /// A `time` (s) between two events on the AC side, of which lost ticks may hide `doubt` (s).
    pub fn response_time(&self, time: f64, doubt: f64) -> Measurand {
        let one_end = self.duration(time, self.time_resolution);
        one_end.within(Source::Resolution, self.time_resolution).within(Source::LostTicks, doubt)
    }

    /// From a disturbance to the device's last current, s.
    pub fn time_to_cease(&self, point: MeasuredPoint) -> Option<Measurand> {
        let response = point.0?.response?;
        Some(
            self.response_time(response.time?, response.doubt)
                .at_best(point.standing().of_response()),
        )
    }

    /// Hz. From the samples it is as good as their clock.
    pub fn frequency(&self, value: f64) -> Measurand {
        self.duration(value, 0.0).within(Source::Frequency, self.accuracy.frequency.unwrap_or(0.0))
    }

    /// Degrees C.
    pub fn temperature(&self, value: f64) -> Measurand {
        Measurand::exact(value).within(Source::Temperature, self.accuracy.temperature)
    }

    /// A harmonic's or a THD's `share` of the fundamental. The sensor's gain cancels in it.
    pub fn distortion(&self, share: f64) -> Measurand {
        Measurand::exact(share)
            .within(Source::Harmonics, self.accuracy.harmonics.map(|of| of * share))
    }

    /// Gains cancel here too, and the phase between the two sensors is left.
    pub fn power_factor(&self, value: f64) -> Measurand {
        let shifted = |degrees: f64| value - (value.min(1.0).acos() + degrees.to_radians()).cos();
        Measurand::exact(value).within(Source::Phase, self.accuracy.phase.map(shifted))
    }
}

/// `figure` with the standing, the spread and the lost ticks of `point`, of whose rows it is the
/// mean of one thing over the mean of another.
fn averaged(figure: Measurand, point: MeasuredPoint, of: fn(&Row) -> (f64, f64)) -> Measurand {
    let ratio = |rows: &[Row]| {
        let sum = |part: fn((f64, f64)) -> f64| {
            rows.iter().map(|row| part(of(row)) * row.dc[0].dt).sum::<f64>()
        };
        sum(|pair| pair.0) / sum(|pair| pair.1)
    };
    let rows = point.trace();
    // Through ramps, only whole cycles repeat each other.
    let count = point.0.and_then(|reading| reading.cycles).map_or(BLOCKS, |cycles| cycles as usize);
    let count = count.min(rows.len());
    let blocks =
        (0..count).map(|n| ratio(&rows[n * rows.len() / count..(n + 1) * rows.len() / count]));
    let blocks: Vec<f64> = blocks.filter(|block| block.is_finite()).collect();
    let each = || rows.chunks(1).map(ratio).filter(|value| value.is_finite());
    let swing =
        each().reduce(f64::max).zip(each().reduce(f64::min)).map_or(0.0, |(high, low)| high - low);
    let lost = point.measured().map_or(0.0, |measured| measured.quality.timing.share_lost());
    figure.spread_of(&blocks).within(Source::LostTicks, lost * swing).at_best(point.standing())
}
