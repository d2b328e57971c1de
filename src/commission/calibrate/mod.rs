//! Comparing the channels with a meter: pvhil holds each level, and the operator types what the
//! meter shows.

mod passes;

use std::ops::ControlFlow;

use passes::{CheckPoint, Pass};

use crate::calibration::Readings;
use crate::config::Bench;
use crate::daq::Port;
use crate::engine::{Clock, OpenRig, Session};
use crate::environment::RigCommand;
use crate::error::{Error, Result};
use crate::instrument::Operator;
use crate::rt::Stop;
use crate::sample::{Flags, Sample};

/// A mean spans whole cycles of both 50 Hz and 60 Hz, s.
const AVERAGING: f64 = 0.2;
/// A level is steady when two means in a row agree within this share of it.
const STEADY: f64 = 2e-4;
/// After this many means the operator, who sees the meter, is left to judge.
const MOST_MEANS: usize = 15;
/// A typed value this far from pvhil's, as a share of it, is asked for again.
const FAR: f64 = 0.15;

/// The bench's channels. No card is opened to find them.
pub fn ports(bench: &Bench) -> Result<Vec<Port>> {
    if bench.offers().models_device {
        return Ok(OpenRig::new(bench, Clock::Virtual, &Stop::default())?.layout().ports());
    }
    Ok(bench
        .settings
        .daq
        .ports()
        .into_iter()
        .map(|(port, _)| port)
        .filter(|port| !port.is_control())
        .collect())
}

pub struct Comparison<'a> {
    pub bench: &'a Bench,
    /// The channels to calibrate; without any, those of the DC inputs.
    pub wanted: &'a [Port],
    /// How many levels each channel gets; at least 2.
    pub points: usize,
    pub stop: &'a Stop,
}

impl Comparison<'_> {
    /// Adds to `readings` as it goes, so that they outlast an error.
    pub fn run(&self, readings: &mut Readings) -> Result<()> {
        let Self { bench, wanted, points, stop } = *self;
        let is_modelled = bench.offers().models_device;
        if let Some(port) = wanted.iter().find(|port| is_modelled && matches!(port, Port::Aux(_))) {
            return Err(Error::input(format!("nobody can apply a value to the fake's {port}"))
                .cure("give its readings in a file, with --readings"));
        }
        let clock = if is_modelled { Clock::Virtual } else { Clock::Wall };
        let mut passes = Pass::all(&bench.rig, &OpenRig::layout_of(bench, clock, stop)?, points);
        passes.retain(|pass| match wanted {
            [] => !matches!(pass.sensor, Port::Aux(_)),
            _ => wanted.iter().any(|&port| port == pass.sensor || Some(port) == pass.output),
        });
        let operator = &Operator::new(stop.clone());
        passes.iter().try_for_each(|pass| {
            // No loop runs while the wiring changes, so the stop circuit may be open meanwhile.
            operator.ask(&pass.wiring)?;
            let session = Session::start(OpenRig::for_commissioning(bench, clock, stop)?)?;
            Dialogue { bench, operator, session }.take(pass, readings)
        })
    }
}

struct Dialogue<'a> {
    bench: &'a Bench,
    operator: &'a Operator,
    session: Session,
}

impl Dialogue<'_> {
    fn take(&mut self, pass: &Pass, readings: &mut Readings) -> Result<()> {
        for point in &pass.levels {
            self.reach(point)?;
            let shown = self.settle(pass.sensor)?;
            let meter = self.read_meter(pass.sensor, shown)?;
            readings.add(pass.sensor, self.mean(pass.sensor)?, meter);
            if let Some(output) = pass.output {
                readings.add(output, point.value, meter);
            }
        }
        self.session.close()
    }

    fn reach(&mut self, point: &CheckPoint) -> Result<()> {
        if let Some(remote) = self.session.remote() {
            remote.order(RigCommand::HoldVoltage(Some(point.stand_in)))?;
        }
        if let Some(level) = point.setting {
            self.session.hold(level)?;
            self.session.watch(level.ramp, |_| Ok(ControlFlow::Continue(())))?;
        }
        let ask = |request: &String| self.session.while_doing(|| self.operator.ask(request));
        point.request.iter().try_for_each(ask)
    }

    fn settle(&mut self, sensor: Port) -> Result<f64> {
        let mut mean = f64::NAN;
        for _ in 0..MOST_MEANS {
            let last = std::mem::replace(&mut mean, self.mean(sensor)?);
            if (mean - last).abs() <= STEADY * mean.abs() {
                break;
            }
        }
        Ok(mean)
    }

    fn mean(&mut self, sensor: Port) -> Result<f64> {
        let value = |sample: &Sample| match sensor {
            Port::Voltage(n) => Some(sample.dc[n].v),
            Port::Current(n) => Some(sample.dc[n].i),
            Port::Aux(aux) if !sample.flags.has(Flags::AUX_SATURATED) => {
                Some(sample.aux[aux.index()])
            }
            _ => None,
        };
        let saturated = || {
            Error::broken(format!(
                "{sensor} or another AC or temperature sensor reads the end of its range"
            ))
            .cure("apply a smaller value, or choose a wider range")
        };
        let (mut sum, mut count) = (0.0, 0.0);
        self.session.watch(AVERAGING, |samples| {
            for sample in samples {
                (sum, count) = (sum + f64::from(value(sample).ok_or_else(saturated)?), count + 1.0);
            }
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(sum / count)
    }

    fn read_meter(&mut self, sensor: Port, shown: f64) -> Result<f64> {
        let unit = sensor.unit();
        let mut question = format!("{sensor} reads {shown:.4} {unit}. What does the meter show?");
        if self.session.remote().is_some() {
            let truth = shown / (1.0 + self.bench.settings.fake.gain_error(sensor));
            question += &format!(" (The simulated one shows {truth:.4}.)");
        }
        let (mut remark, mut doubted) = ("", None);
        loop {
            let typed = self
                .session
                .while_doing(|| self.operator.ask_text(&format!("{remark}{question}")))?;
            match number(&typed, unit) {
                Some(meter)
                    if (meter - shown).abs() <= FAR * shown.abs() || doubted == Some(meter) =>
                {
                    return Ok(meter);
                }
                Some(meter) => {
                    doubted = Some(meter);
                    remark = "That is far off: type it again if it is right, or `stop` to check \
                              the wiring and the scale before the level rises.\n    ";
                }
                None => remark = "That is not a number such as 12.34.\n    ",
            }
        }
    }
}

/// A typed number with a decimal point or comma, and perhaps its `unit`.
fn number(typed: &str, unit: &str) -> Option<f64> {
    let text = typed.to_uppercase().replace(',', ".");
    text.strip_suffix(unit)
        .unwrap_or(&text)
        .trim()
        .parse()
        .ok()
        .filter(|value: &f64| value.is_finite())
}
