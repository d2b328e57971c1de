//! Results on supplies as labs have them: right, or refused or not valid with the cause.

use pvhil::{BenchFile, Clock, Error, Run, Summary};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::support::{Lab, assert_mentions, assert_near, number};

/// Twenty seconds on the built-in bench, with `settings` as `--set` takes them.
pub fn run(settings: &str) -> Result<Summary, Error> {
    let file = settings.split_whitespace().try_fold(BenchFile::default(), BenchFile::set)?;
    Run::new(&file.check()?).clock(Clock::Virtual).settle(5.0).duration(20.0).execute()
}

/// The efficiency of the same `device` with the array straight on its terminals, in per cent.
fn ideal(device: &str) -> f64 {
    100.0 * run(&format!("{device} fake.source=ideal")).unwrap().mppt_efficiency.unwrap()
}

struct Dice(Xoshiro256PlusPlus);

impl Dice {
    fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// From `low` to `high`, and often at either end, where rigs fail first.
    fn within(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random_range(-0.25..1.4_f64).clamp(0.0, 1.0)
    }

    fn decades(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low.ln()..high.ln()).exp()
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.random_range(0..choices.len())]
    }
}

/// A device under its light, and a rig with every effect. A third of the rigs are misdescribed.
fn any_bench(seed: u64) -> (String, String) {
    let mut dice = Dice::new(seed);
    let tracker = dice.one_of(&[
        "",
        "",
        "",
        "tracker.algorithm=fixed-voltage",
        "tracker.algorithm=incremental-conductance",
        "tracker.step=8",
        "tracker.step=4 tracker.period=0.5",
        "tracker.step=1 tracker.period=0.02",
    ]);
    let device = format!(
        "{tracker} weather.irradiance={} fake.ripple={} fake.sensor_noise=1 fake.seed={seed} realtime.rate=5000",
        dice.within(50f64.ln(), 1000f64.ln()).exp(),
        dice.within(0.0, 0.04)
    );
    let (lag, dead_time) = (dice.decades(5e-4, 0.1), dice.within(0.0, 4e-3));
    let (capacitance, sample_rate) = (dice.decades(5e-5, 1e-3), dice.one_of(&[0.0, 500.0]));
    let is_misdescribed = seed.is_multiple_of(3);
    let mut stated =
        |truth: f64| if is_misdescribed { truth * dice.decades(0.6, 1.6) } else { truth };
    let supply = format!(
        "supply.lag={} supply.dead_time={} supply.capacitance={} supply.enable_delay=0.1",
        stated(lag),
        stated(dead_time + sample_rate * 2e-6),
        stated(capacitance)
    );
    let programming = match dice.one_of(&[false, false, true]) {
        true => format!("supply.programming=voltage supply.resistance={}", dice.decades(0.2, 5.0)),
        false => String::new(),
    };
    let effects = [
        ("dead_time", dead_time),
        ("capacitance", capacitance),
        ("sample_rate", sample_rate),
        ("steps", dice.one_of(&[0.0, 26_214.0])),
        ("gain_error", dice.within(-0.01, 0.01)),
        ("offset", dice.within(-0.004, 0.004)),
        ("fall_lag", dice.one_of(&[0.0, 0.0, 2.0 * lag])),
        ("overshoot", dice.one_of(&[0.0, 0.0, 0.1])),
        ("discharge", dice.one_of(&[0.0, 0.5])),
        ("sensor_filter", dice.within(0.0, 2e-4)),
        ("switching_ripple", dice.within(0.0, 20.0)),
        ("switching_frequency", dice.decades(2e4, 2e5)),
        ("wild_samples", dice.within(0.0, 2.0)),
        ("relay", dice.one_of(&[0.0, 0.0, 50.0])),
    ];
    let effects = effects.map(|(key, value)| format!("fake.effects.{key}={value}")).join(" ");
    let noise = dice.within(5.0, 30.0);
    (device, format!("{supply} {programming} fake.supply_lag={lag} fake.noise={noise} {effects}"))
}

fn rig_count(usual: u64) -> u64 {
    std::env::var("PVHIL_RIGS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn no_result_on_a_random_rig_is_wrong_and_valid() {
    let judge = |seed| {
        let (device, rig) = any_bench(seed);
        let bench = format!("seed {seed}: {device} {rig}");
        match run(&format!("{device} {rig}")) {
            Err(error) => (
                "refused",
                (!error.to_string().contains("cannot be stable"))
                    .then(|| format!("{error}; {bench}")),
            ),
            Ok(run) if run.error().is_some() => ("tripped", run.valid.then_some(bench)),
            Ok(run) if !run.valid => (
                "not valid",
                (!run.warnings[0].contains("the rig"))
                    .then(|| format!("{}; {bench}", run.warnings[0])),
            ),
            Ok(run) => {
                let off = 100.0 * run.mppt_efficiency.unwrap() - ideal(&device);
                (
                    "right",
                    (off.abs() > 0.3)
                        .then(|| format!("{off:.3} points off, {:?}; {bench}", run.warnings)),
                )
            }
        }
    };
    let judged: Vec<(&str, Option<String>)> =
        (0..rig_count(200)).into_par_iter().map(judge).collect();
    let count = |outcome| judged.iter().filter(|(found, _)| *found == outcome).count();
    println!(
        "{:?}",
        ["right", "not valid", "refused", "tripped"].map(|outcome| (outcome, count(outcome)))
    );
    let wrong: Vec<&str> = judged.iter().filter_map(|(_, fault)| fault.as_deref()).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    assert!(3 * count("right") > judged.len());
}

#[test]
fn a_good_lab_supply_gives_valid_and_close_results() {
    let judge = |seed| {
        let mut dice = Dice::new(1000 + seed);
        let (tracker, allowed) =
            dice.one_of(&[("", 0.1), ("tracker.algorithm=fixed-voltage", 0.03)]);
        let device = format!(
            "{tracker} weather.irradiance={} fake.ripple={} fake.sensor_noise=1 realtime.rate={}",
            dice.within(50f64.ln(), 1000f64.ln()).exp(),
            dice.within(0.0, 0.03),
            dice.one_of(&[5000, 10_000])
        );
        let (delay, share) = (dice.within(1e-3, 0.01), dice.within(0.0, 0.95));
        let rig = format!(
            "supply.lag={} supply.dead_time={} supply.capacitance={} fake.effects.gain_error={} fake.effects.offset={} fake.noise={}",
            delay * (1.0 - share),
            delay * share,
            dice.within(0.0, 3e-4),
            dice.within(-0.01, 0.01),
            dice.within(-0.002, 0.002),
            dice.within(1.0, 15.0)
        );
        let run = run(&format!("{device} {rig}")).unwrap();
        let off = 100.0 * run.mppt_efficiency.unwrap_or(0.0) - ideal(&device);
        let fault = format!("{off:.3} points off, {:?}: {device} {rig}", run.warnings);
        (allowed, off.abs(), (!run.valid || off.abs() > allowed).then_some(fault))
    };
    let judged: Vec<_> = (0..rig_count(60)).into_par_iter().map(judge).collect();
    for allowed in [0.1, 0.03] {
        let offs = judged.iter().filter(|case| case.0 == allowed).map(|case| case.1);
        println!("at worst {:.3} of {allowed} points", offs.fold(0.0, f64::max));
    }
    let wrong: Vec<&str> = judged.iter().filter_map(|case| case.2.as_deref()).collect();
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn a_fast_rig_is_not_blamed_for_a_trackers_leaps_to_open_circuit() {
    let device = "tracker.algorithm=fractional-voc tracker.interval=2 array.technology=thin-film \
                  array.v_mp=250 device.v_dc_rated=400 device.v_mpp_min=250 device.v_mpp_max=480 \
                  device.v_dc_max=600";
    let run = run(device).unwrap();
    assert!(run.valid && run.warnings.is_empty(), "{:?}", run.warnings);
    assert!((100.0 * run.mppt_efficiency.unwrap() - ideal(device)).abs() < 0.1);
}

#[test]
fn steady_errors_are_trimmed_and_neither_ripple_nor_noise_is_rectified() {
    let cases = [
        ("", "fake.gain_errors.reference=0.008"),
        ("", "fake.gain_errors.reference=-0.008"),
        ("fake.ripple=0.03", "supply.lag=0.01"),
        ("fake.sensor_noise=1", "supply.lag=0.02 fake.noise=30"),
        ("weather.irradiance=50 fake.sensor_noise=1", "fake.noise=11"),
        ("tracker.algorithm=global-scan tracker.interval=8", "supply.lag=0.005"),
        ("", "fake.supply=lab"),
        ("device.inputs=2 device.grid_frequency=60 fake.ripple=0.03", "fake.supply=lab"),
        ("", "supply.programming=voltage supply.lag=0.001"),
    ];
    for (device, rig) in cases {
        let run = run(&format!("{device} {rig}")).unwrap();
        let off = 100.0 * run.mppt_efficiency.unwrap_or(0.0) - ideal(device);
        assert!(run.valid && off.abs() < 0.1, "{rig}: {off} points off, {:?}", run.warnings);
        assert!(run.rig_error.unwrap().abs() < 1e-3, "{rig}");
    }
}

#[test]
fn a_rig_that_is_too_slow_is_named_as_the_cause() {
    for rig in [
        "supply.lag=0.1",
        "fake.supply=slow tracker.period=0.05",
        "supply.lag=0.005 tracker.period=0.005 tracker.step=0.5 supply.capacitance=3e-4 weather.irradiance=100",
    ] {
        let run = run(rig).unwrap();
        assert!(!run.valid, "{rig}");
        assert_mentions(&run.warnings.join("\n"), &["not valid: the rig", "faster supply"]);
    }
    let stiff = "supply.programming=voltage supply.lag=0.001 supply.resistance=0.05 limits.power=30000 limits.current=80";
    let run = run(stiff).unwrap();
    assert!(!run.valid || (100.0 * run.mppt_efficiency.unwrap() - ideal("")).abs() < 0.3);
}

#[test]
fn an_error_that_the_trim_cannot_reach_is_measured_as_the_rigs() {
    // The trim stops at 1 % of the current limit and 6 % of Isc: 0.265 A of the 0.389 A too much.
    let run = run("tracker.algorithm=fixed-voltage tracker.voltage=300 weather.irradiance=50 fake.effects.offset=0.015").unwrap();
    let i_sc = 0.05 * 7.5 / 0.9;
    let excess = 0.015 * 1.08 * 24.0 - (0.01 * 24.0 + 0.06 * i_sc);
    let expected = 300.0 * excess * run.duration / run.available_energy;
    assert!(
        (run.rig_error.unwrap() / expected - 1.0).abs() < 0.01,
        "{:?}, {expected}",
        run.rig_error
    );
    assert_mentions(&run.warnings[0], &["not valid: the rig delivered", "calibrate"]);
}

#[test]
fn a_rehearsal_has_the_cards_tick_of_write_delay() {
    let lab = Lab::new();
    std::fs::copy(crate::support::repository("examples/ni-pci-6251.toml"), lab.path("card.toml"))
        .unwrap();
    let dead_time = |bench: &str| {
        let found = lab.json(&format!("identify {bench} --virtual --rate 1000 --set daq.backend=fake --set supply.lag=0.004 --set supply.dead_time=0.002 --set supply.capacitance=0"));
        number(&found["dead_time"])
    };
    // Each is found without the write delay that its own DAQ states.
    assert!((dead_time("card.toml") - 0.002).abs() < 2e-4 && (dead_time("") - 0.002).abs() < 2e-4);
    let error =
        lab.error("run card.toml --virtual --set daq.backend=fake --set limits.current=25", 2);
    assert_mentions(&error, &["cannot see 25 A"]);
}

#[test]
fn identify_finds_a_rig_that_the_bench_misdescribes() {
    let lab = Lab::new();
    let rigs = [
        (8e-3, 2.2e-3, "fake.supply=lab supply.lag=0.001 supply.capacitance=0"),
        (6e-4, 4.7e-5, "supply.lag=0.02"),
        (0.09, 4e-4, "fake.noise=20"),
        (3e-3, 3e-4, "supply.programming=voltage fake.supply=lab"),
    ];
    for (lag, capacitance, more) in rigs {
        let more = more.replace(' ', " --set ");
        let found = lab.json(&format!("identify --virtual --set fake.supply_lag={lag} --set fake.capacitance={capacitance} --set {more}"));
        println!("{lag} s, {capacitance} F: {found}");
        assert_near(&found["lag"], lag, 0.1 * lag);
        assert_near(&found["input_capacitance"], capacitance, 0.1 * capacitance);
    }
    let found = lab.json("identify --virtual --set fake.supply=lab --set supply.enable_delay=0");
    let truths = [
        ("dead_time", 3e-3),
        ("supply_capacitance", 3e-4),
        ("gain_error", 0.004),
        ("offset", -0.001 * 1.08 * 24.0),
        ("enable_delay", 0.2),
    ];
    truths
        .into_iter()
        .for_each(|(key, truth)| assert_near(&found[key], truth, 0.1 * f64::abs(truth)));
    assert_eq!(found["suitable"], true);
    assert_mentions(
        &lab.text("identify --virtual --set fake.supply=slow"),
        &["[supply]\nlag = ", "does NOT suit"],
    );
}

#[test]
fn the_simulator_test_measures_the_frequency_response_and_fails_a_slow_supply() {
    let lab = Lab::new();
    for (lag, status) in [(5e-4, 0), (5e-3, 1)] {
        let test = lab.json_with_status(&format!("test simulator --virtual --quick --set supply.lag={lag} --set device.input_capacitance=0.01"), status);
        // With so large a capacitor the law asks for the curve's current outright.
        for point in test["simulator"]["frequency_response"].as_array().unwrap() {
            let turn = std::f64::consts::TAU * number(&point["frequency"]) * lag;
            assert_near(&point["gain"], turn.hypot(1.0).recip(), 0.03);
            assert_near(&point["phase"], -turn.atan().to_degrees(), 5.0);
        }
    }
}

#[test]
fn iec_62891_finishes_and_is_valid_on_the_lab_supply() {
    // The whole of it takes minutes: .ci/run has that.
    let test = Lab::new().json("test iec62891 --virtual --quick --rate 2000 --set fake.supply=lab");
    assert_eq!(test["valid"], true, "{}", test["deviations"]);
}
