//! Each algorithm on a curve whose maximum is known, behind an ideal power stage.

use std::path::Path;

use super::*;
use crate::device::{DeviceSettings, Suited};

const CLIMBERS: [&str; 5] = [
    "perturb-observe",
    "variable-step",
    "dp-perturb-observe",
    "incremental-conductance",
    "extremum-seeking",
];
const SEARCHERS: [&str; 2] = ["global-scan", "particle-swarm"];
const V_OC: f64 = 500.0;

/// P = V (1 - (V / 500)^n) peaks at 500 / (n + 1)^(1/n): 403.78 V for n = 12.
fn one_hill(v: f64) -> f64 {
    8.0 * (1.0 - (v / V_OC).powi(12))
}

/// The same hill at a third of the light, beside a higher one that peaks at 0.6 * 403.78 V.
fn two_hills(v: f64) -> f64 {
    (one_hill(v) / 3.0).max(one_hill(v / 0.6))
}

fn resolved(table: &str) -> crate::Result<(TrackerSettings, Vec<String>)> {
    let mut settings: TrackerSettings = toml::from_str(table).unwrap();
    let suited = Suited { power: 3e3, v_mp: 400.0, v_lowest: 400.0, v_highest: 400.0, v_oc: V_OC };
    let device = DeviceSettings::default().resolve(&suited, true)?;
    let warnings = settings.resolve(Path::new("."), &device, false)?;
    Ok((settings, warnings))
}

/// The mean voltage (V) of the last 4 s of 30.
fn resting_voltage(table: &str, stage: PowerStage, current: fn(f64) -> f64) -> f64 {
    let context = TrackerContext { seed: 1, wall_clock: false };
    let mut tracker = resolved(table).unwrap().0.build(context, &crate::Stop::default()).unwrap();
    let mut setpoint = tracker.start(Start { stage, ..Start::new(V_OC, 150.0, 520.0) });
    let (mut v, mut last) = (V_OC, Vec::new());
    for step in 1..=(30.0 / tracker.period()) as usize {
        v = match (setpoint, stage) {
            (Setpoint::Voltage(v), PowerStage::VoltageLoop) => v,
            (Setpoint::Duty(duty), PowerStage::Boost { v_out }) => (1.0 - duty) * v_out,
            (Setpoint::Duty(duty), PowerStage::Buck { v_out }) => v_out / duty,
            (Setpoint::OpenCircuit, _) => V_OC,
            (Setpoint::Unchanged, _) => v,
            other => panic!("{other:?}"),
        }
        .min(V_OC);
        let t = step as f64 * tracker.period();
        last.extend((t > 26.0).then_some(v));
        setpoint = tracker.step(Measurement::new(t, v, current(v))).unwrap();
    }
    last.iter().sum::<f64>() / last.len() as f64
}

#[test]
fn every_tracker_finds_a_single_peak_from_either_side_on_every_stage() {
    for (stage, output) in [
        (PowerStage::VoltageLoop, "voltage"),
        (PowerStage::Boost { v_out: 600.0 }, "duty"),
        (PowerStage::Buck { v_out: 180.0 }, "duty"),
    ] {
        for name in CLIMBERS.iter().chain(&SEARCHERS) {
            for start in [0.5, 1.0] {
                let table = format!("algorithm = '{name}'\noutput = '{output}'\nstart = {start}");
                let v = resting_voltage(&table, stage, one_hill);
                assert!((v - 403.78).abs() < 4.0, "{name} from {start} on {stage:?}: {v} V");
            }
        }
    }
}

#[test]
fn only_the_global_methods_leave_the_lower_of_two_peaks() {
    for (names, peak) in [(&CLIMBERS[..], 403.78), (&SEARCHERS[..], 0.6 * 403.78)] {
        for name in names {
            let table = format!("algorithm = '{name}'");
            let v = resting_voltage(&table, PowerStage::VoltageLoop, two_hills);
            assert!((v - peak).abs() < 4.0, "{name}: {v} V");
        }
    }
}

#[test]
fn fractional_voc_follows_a_new_open_circuit_voltage() {
    let settings =
        resolved("algorithm = 'fractional-voc'\nfraction = 0.75\ninterval = 1").unwrap().0;
    let mut tracker = settings
        .build(TrackerContext { seed: 1, wall_clock: false }, &crate::Stop::default())
        .unwrap();
    assert_eq!(tracker.start(Start::new(500.0, 150.0, 480.0)), Setpoint::Voltage(375.0));
    let mut answer = |v| tracker.step(Measurement::new(0.0, v, 0.0)).unwrap();
    assert_eq!((0..99).position(|_| answer(375.0) == Setpoint::OpenCircuit), Some(49));
    let charging = [420.0, 439.9, 440.0].map(answer);
    assert_eq!(charging, [Setpoint::OpenCircuit, Setpoint::OpenCircuit, Setpoint::Voltage(330.0)]);
}

#[test]
fn dead_sensors_never_give_a_setpoint_that_is_not_a_number() {
    for name in CLIMBERS.iter().chain(&SEARCHERS) {
        let v = resting_voltage(&format!("algorithm = '{name}'"), PowerStage::VoltageLoop, |_| 0.0);
        assert!((150.0..=V_OC).contains(&v), "{name}: {v} V");
    }
}

#[test]
fn a_resolved_table_resolves_to_itself_and_drops_foreign_keys_with_a_warning() {
    for name in CLIMBERS.iter().chain(&SEARCHERS) {
        let (first, warnings) = resolved(&format!("algorithm = '{name}'\nvoltage = 3")).unwrap();
        assert!(warnings[0].starts_with("tracker.voltage is ignored"));
        let saved = toml::to_string(&first).unwrap();
        let (second, warnings) = resolved(&saved).unwrap();
        assert_eq!((toml::to_string(&second).unwrap(), warnings), (saved, vec![]));
    }
}

#[test]
fn impossible_settings_name_their_key() {
    for (table, words) in [
        ("algorithm = 'perturb-and-observe'", "did you mean `perturb-observe`"),
        ("step = nan", "tracker.step: NaN is out of range"),
        ("output = 'duty'\nstep = 2", "tracker.step: 2 is out of range"),
        ("algorithm = 'variable-step'\nstep = 9", "tracker.max_step"),
        ("algorithm = 'particle-swarm'\nparticles = 0", "tracker.particles"),
        ("algorithm = 'plugin'", "tracker.library: is missing"),
        ("algorithm = 'process'\ncommand = []", "tracker.command: is missing"),
        ("algorithm = 'process'\ncommand = ['cat']\nparams.gain = inf", "tracker.params"),
    ] {
        let error = resolved(table).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
