//! Measuring a supply and the device's capacitor from small steps at low power, under the guard.

mod fit;
mod trials;

use serde::Serialize;

use fit::SupplyFit;
use trials::Trials;

use crate::config::Bench;
use crate::daq::Layout;
use crate::emulator::{Gains, Programming, Supply};
use crate::engine::{Clock, OpenRig};
use crate::error::{Error, Result, option};
use crate::rt::Stop;

/// Up to this delay (s) a supply suits any tracker that steps ten times a second or less...
const GOOD_DELAY: f64 = 0.01;
/// ...and beyond this one, only slower trackers.
const LONGEST_DELAY: f64 = 0.03;
/// A tracker needs this many delays between its steps.
const DELAYS_A_STEP: f64 = 4.0;
/// What the rig adds to the device's capacitance damps its ripple notably above this share of it...
const NOTABLE_CAPACITANCE: f64 = 0.1;
/// ...and takes most of the ripple away above this.
const MOST_CAPACITANCE: f64 = 1.0;
/// The trim makes up for a gain error and an offset (as a share of the current limit) up to these.
const MOST_GAIN_ERROR: f64 = 0.05;
const MOST_OFFSET: f64 = 0.005;

/// What `pvhil identify` found.
#[derive(Clone, Debug, Serialize)]
pub struct Identified {
    pub programming: Programming,
    /// As `[supply]` takes them, s.
    pub lag: f64,
    pub dead_time: f64,
    pub enable_delay: f64,
    /// F; `None` where `findings` says why.
    pub supply_capacitance: Option<f64>,
    pub input_capacitance: Option<f64>,
    /// The share by which the supply gives too much.
    pub gain_error: f64,
    /// What it gives too much besides: A, or V if it is programmed by voltage.
    pub offset: f64,
    /// Whether this supply can emulate the bench's array for this device.
    pub suitable: bool,
    pub findings: Vec<String>,
}

/// Identifies the supply of `input`, which counts from 1.
pub fn identify(bench: &Bench, input: usize, clock: Clock, stop: &Stop) -> Result<Identified> {
    if bench.rig.is_ideal {
        return Err(Error::setting("fake.source", "an ideal source has no supply to identify")
            .cure("leave it out"));
    }
    let layout = OpenRig::layout_of(bench, clock, stop)?;
    if !(1..=layout.dc.len()).contains(&input) {
        return Err(Error::setting(&option("input"), format!("there is no input {input}"))
            .cure(format!("give a number from 1 to {}", layout.dc.len())));
    }
    let trials = Trials::new(bench, &layout, input - 1, clock, stop);
    let steps = trials.step_the_supply()?;
    let delay = f64::from(layout.write_delay) / bench.realtime.rate;
    let rough = SupplyFit::of(&steps, 0.0, delay);
    let (input_capacitance, supply_capacitance) = trials.charge_the_device(&rough)?;
    let fit = SupplyFit::of(&steps, supply_capacitance.unwrap_or(0.0), delay);
    // What the bench already waits for cannot be seen.
    let late = steps.woke_after - (delay + fit.dead_time + fit.lag * 2.0_f64.ln());
    let late = if late > 0.02 + fit.lag { late } else { 0.0 };
    let mut found = Identified {
        programming: bench.rig.supply.programming,
        lag: fit.lag,
        dead_time: fit.dead_time,
        enable_delay: bench.rig.supply.enable_delay + late,
        supply_capacitance,
        input_capacitance,
        gain_error: fit.gain_error,
        offset: fit.offset,
        suitable: true,
        findings: Vec::new(),
    };
    found.judge(bench, &layout);
    Ok(found)
}

impl Identified {
    fn judge(&mut self, bench: &Bench, layout: &Layout) {
        let mut findings: Vec<(bool, String)> = Vec::new();
        let (delay, by_current) =
            (self.lag + self.dead_time, self.programming == Programming::Current);
        if delay > GOOD_DELAY {
            findings.push((delay <= LONGEST_DELAY, format!(
                "The supply answers after {:.1} ms, so it suits only trackers that wait at least {:.2} s between steps.",
                1e3 * delay, DELAYS_A_STEP * delay
            )));
        }
        let rating =
            if by_current { bench.rig.limits.current } else { 2.0 * bench.rig.limits.voltage };
        if self.gain_error.abs() > MOST_GAIN_ERROR || self.offset.abs() > MOST_OFFSET * rating {
            findings.push((false, "The supply's error is more than the loop makes up for: check the scales in [daq], and run `pvhil calibrate`.".into()));
        }
        let mut measured = bench.clone();
        let capacitance = self.supply_capacitance.unwrap_or(0.0);
        measured.rig.supply =
            Supply { lag: self.lag, dead_time: self.dead_time, capacitance, ..bench.rig.supply };
        match self.input_capacitance {
            Some(device) => {
                measured.rig.capacitance = device;
                let refusal = measured.check_array(layout).err();
                findings.extend(refusal.map(|error| (false, error.to_string().replace("\n  fix:", ";"))));
                let added = Gains::new(&measured.rig, layout.write_delay).added_capacitance();
                if added > NOTABLE_CAPACITANCE * device {
                    findings.push((added <= MOST_CAPACITANCE * device, format!(
                        "The rig adds {:.0} % to the device's capacitance, so the device has less ripple than on a real array. Each run estimates what that hides.",
                        100.0 * added / device
                    )));
                }
            }
            None => findings.push((false, "No capacitor of the device was seen. If it is behind a relay, close that, or take input_capacitance from its data sheet.".into())),
        }
        if !by_current {
            findings.push((true, "A supply that is programmed by voltage hides its own capacitor, and the law does not need it.".into()));
        }
        self.suitable = findings.iter().all(|(is_harmless, _)| *is_harmless);
        self.findings = findings.into_iter().map(|(_, text)| text).collect();
    }

    /// The lines for the bench file.
    pub fn bench_lines(&self) -> String {
        let line = |key: &str, value: Option<f64>| {
            value.map_or(String::new(), |value| {
                format!("{key} = {value:.2e}\n").replace("0.00e0", "0")
            })
        };
        format!(
            "[device]\n{}\n[supply]\n{}{}{}{}",
            line("input_capacitance", self.input_capacitance),
            line("lag", Some(self.lag)),
            line("dead_time", Some(self.dead_time)),
            line("capacitance", self.supply_capacitance),
            line("enable_delay", Some(self.enable_delay)),
        )
    }
}
