//! The causes that losses are booked to, fast trackers, and warnings that are true.

use serde_json::Value;

use crate::support::{Lab, assert_mentions, assert_near, number, repository, run_fixture};

fn run(lab: &Lab, flags: &str) -> Value {
    lab.json(&format!("run --virtual {flags}"))
}

/// The share of the loss that has `cause`.
fn part(summary: &Value, cause: &str) -> f64 {
    number(&summary["losses"][cause]) / number(&summary["losses"]["total"])
}

fn tracking(summary: &Value) -> &Value {
    &summary["inputs"][0]["tracking"]
}

#[track_caller]
fn assert_silent_on(summary: &Value, words: &[&str]) {
    let warnings = summary["warnings"].to_string();
    assert!(!words.iter().any(|word| warnings.contains(word)), "{warnings}");
}

#[test]
fn a_tracker_that_creeps_about_a_local_peak_is_on_it_throughout() {
    let keys = "--set array.shade=[[1,1,0.3]] --set fake.sensor_bits=12 --set tracker.step=0.001";
    let flags = format!("{keys} --duration 30 --settle 20 --rate 2000");
    let summary = run_fixture(&Lab::new(), "charger", &flags);
    assert!(part(&summary, "wrong_peak") > 0.95, "{}", summary["losses"]);
    assert_near(&tracking(&summary)["time_on_local_peak"], 30.0, 0.1);
    assert_eq!(tracking(&summary)["losses_estimated"], false);
}

#[test]
fn an_array_with_one_peak_has_no_wrong_peak() {
    let (lab, ramps) = (Lab::new(), repository("examples/comparison/fast-ramps.toml"));
    let fast = "--set tracker.period=0.005 --set tracker.step=0.2 --set fake.ripple=0 --rate 2000";
    for flags in [
        "--settle 0 --duration 0.3",
        "--set supply.lag=0.1 --settle 5 --rate 2000",
        &format!("{} {fast}", ramps.display()),
    ] {
        let summary = run(&lab, flags);
        assert_eq!(summary["losses"]["wrong_peak"], 0.0, "{flags}");
        assert_silent_on(&summary, &["local peak"]);
    }
}

#[test]
fn start_up_and_drift_are_lag() {
    let lab = Lab::new();
    let (whole, settled) = (run(&lab, "--settle 0"), run(&lab, "--settle 5"));
    let dither = number(&settled["losses"]["dither"]);
    assert_near(&whole["losses"]["dither"], dither, 0.25 * dither);
    assert!(number(&whole["losses"]["tracking_lag"]) > 20.0 * dither);

    let flags = "--settle 20 --set tracker.step=0.0012 --rate 2000";
    let drifting = run_fixture(&lab, "charger-ramps", flags);
    assert!(part(&drifting, "tracking_lag") > 0.9, "{}", drifting["losses"]);
    assert_silent_on(&drifting, &["MPPT window"]);
}

#[test]
fn the_rigs_error_is_a_part_of_its_own() {
    let lab = Lab::new();
    let fixed = "--set tracker.algorithm=fixed-voltage --set tracker.voltage=370 --duration 2";
    let true_rig = run(&lab, fixed);
    let slow_rig = run(&lab, &format!("{fixed} --set supply.lag=0.02 --set fake.ripple=0.03"));
    let offset = number(&true_rig["losses"]["offset"]);
    assert_near(&slow_rig["losses"]["offset"], offset, 0.03 * offset);
    let causes = ["offset", "dither", "ripple", "tracking_lag", "rig"];
    assert_near(&causes.map(|cause| part(&slow_rig, cause)).iter().sum::<f64>().into(), 1.0, 1e-9);
    let beyond = number(&slow_rig["rig_error"]) * number(&slow_rig["available_energy"]);
    assert_near(&slow_rig["losses"]["rig"], -beyond, 0.01 * beyond.abs());
}

#[test]
fn a_fast_trackers_figures_are_right_or_null_with_the_reason() {
    let lab = Lab::new();
    let with = |period: f64| {
        let flags = format!("--set tracker.step=0.01 --set tracker.period={period} --duration 3");
        run_fixture(&lab, "charger", &flags)
    };
    let resolved = with(0.01);
    // v = v_out / duty
    let step = 0.01 * number(&resolved["v_mean"]).powi(2) / 13.2;
    assert_near(&resolved["dither"]["step"], step, 0.05 * step);
    assert_near(&resolved["dither"]["period"], 0.01, 1e-4);

    let blurred = with(0.001);
    assert!(blurred["dither"]["step"].is_null() && blurred["dither"]["period"].is_null());
    assert_eq!(blurred["dither"]["reason"], "does-not-settle");
    assert!(
        part(&blurred, "ripple") < 0.01 && part(&blurred, "dither") > 0.5,
        "{}",
        blurred["losses"]
    );
}

#[test]
fn opening_the_circuit_on_a_schedule_is_the_trackers_own_search() {
    let lab = Lab::new();
    // A second in every six, at a duty of 0, which leaves the boost converter's input open.
    let script = "n=0; while read line; do n=$((n + 1)); \
                  if [ $((n % 60)) -ge 50 ]; then echo 0; else echo 0.43; fi; done";
    let tracker =
        format!("algorithm = 'process'\noutput = 'duty'\ncommand = ['sh', '-c', '{script}']");
    lab.write("bench.toml", format!("fake.converter.v_out = 700\n[tracker]\n{tracker}"));
    let summary = run(&lab, "bench.toml --duration 20 --rate 2000");
    assert_eq!(tracking(&summary)["restarts"], 0);
    assert!(part(&summary, "dither") > 0.95, "{}", summary["losses"]);
    assert_silent_on(&summary, &["restart", "collaps"]);
}

#[test]
fn what_the_device_cannot_do_as_asked_is_pointed_out() {
    let lab = Lab::new();
    let slowed = run(&lab, "--set tracker.period=0.001 --rate 500 --duration 1");
    assert_mentions(&slowed["warnings"].to_string(), &["shorter than a tick", "--rate to 1000"]);
    let command = "['sh', '-c', 'while read line; do echo 900; done']";
    lab.write("bench.toml", format!("[tracker]\nalgorithm = 'process'\ncommand = {command}"));
    let clamped = run(&lab, "bench.toml --duration 1 --rate 2000");
    assert_mentions(&clamped["warnings"].to_string(), &["asked for 900 V", "open circuit"]);
}

#[test]
fn a_maximum_that_the_load_puts_out_of_reach_is_not_the_trackers_fault() {
    let lab = Lab::new();
    // A boost converter shows the array 12 ohm or less, and the maximum needs about 34.
    let bench = "array = { p_mp = 300, v_mp = 32 }\nweather.irradiance = 100\n\
                 tracker = { output = 'duty', step = 0.01, period = 0.05 }\n\
                 [fake]\nsource = 'ideal'\nconverter = { topology = 'boost', load_resistance = 12 }";
    lab.write("bench.toml", bench);
    let summary = run(&lab, "bench.toml --settle 10 --duration 5");
    assert!(part(&summary, "off_or_limited") > 0.95, "{}", summary["losses"]);
    assert_mentions(&summary["warnings"].to_string(), &["out of the converter's reach"]);
}

/// A module on a boost converter into 30 ohm, as papers have it.
fn paper_bench(lab: &Lab, tracker: &str) {
    let converter =
        "{ inductance = 1e-3, resistance = 0.1, output_capacitance = 47e-6, load_resistance = 30 }";
    lab.write(
        "b.toml",
        format!(
            "[array]\nmodel = 'datasheet'\nv_mp = 30.1\ni_mp = 8.3\nv_oc = 37.2\ni_sc = 8.87\n\
             alpha_sc = 0.0058\nbeta_voc = -0.126\ncells = 60\n\
             [device]\noutput = 'dc'\ninput_capacitance = 47e-6\n\
             [fake]\nsource = 'ideal'\nconverter = {converter}\n\
             [tracker]\noutput = 'duty'\nperiod = 0.01\n{tracker}"
        ),
    );
}

/// A tracker that answers each of `duties` in turn, for ever.
fn cycling(duties: &str) -> String {
    let script = format!("while :; do for d in {duties}; do read l || exit; echo $d; done; done");
    format!("algorithm = 'process'\ncommand = ['sh', '-c', '{script}']")
}

#[test]
fn a_scan_by_duty_is_a_search_even_where_the_voltage_hardly_moves() {
    let lab = Lab::new();
    for (points, shade) in [(100, "--set array.shade=[[1,1,0.3]]"), (50, ""), (20, "")] {
        paper_bench(&lab, &format!("algorithm = 'global-scan'\ninterval = 3\npoints = {points}"));
        let summary = run(&lab, &format!("b.toml --settle 2 --duration 12 {shade}"));
        assert!(part(&summary, "dither") > 0.95, "{points}: {}", summary["losses"]);
        assert_silent_on(&summary, &["local peak"]);
    }
}

#[test]
fn a_scan_is_a_search_even_where_the_converter_can_go_no_further() {
    let flags = "--set fake.source=ideal --set array.shade=[[0.4,1,1]] --set tracker.period=0.015 \
                 --set tracker.algorithm=global-scan --set tracker.interval=2";
    let summary = run_fixture(&Lab::new(), "charger", flags);
    assert!(part(&summary, "dither") > 0.95, "{}", summary["losses"]);
}

#[test]
fn a_converter_that_stands_still_loses_by_offset_and_makes_no_moves() {
    let lab = Lab::new();
    paper_bench(&lab, &cycling("0.86"));
    let low = run(&lab, "b.toml --settle 1 --duration 3");
    assert!(part(&low, "offset") > 0.99 && tracking(&low)["time_off"] == 0.0, "{}", low["losses"]);
    assert_silent_on(&low, &["next to nothing"]);

    paper_bench(&lab, &cycling("0.65"));
    let steps = [1000, 200, 800, 300, 1000, 400].map(|g| format!("{{irradiance={g},hold=0.5}}"));
    let stepped =
        run(&lab, &format!("b.toml --settle 1 --set weather.profile=[{}]", steps.join(",")));
    assert_eq!(stepped["dither"]["reason"], "no-moves");
    assert_eq!(tracking(&stepped)["restarts"], 0);
}

#[test]
fn a_dither_that_reaches_open_circuit_is_no_lag() {
    let lab = Lab::new();
    paper_bench(&lab, &cycling("0.4 0.5 0.4 0.3"));
    let buck = "--set fake.converter={topology='buck',v_out=12} --set tracker.period=0.2";
    let summary = run(&lab, &format!("b.toml {buck} --settle 2 --duration 8"));
    assert_eq!(summary["losses"]["tracking_lag"], 0.0);
    // The duty of 0.4 holds 30 V, which is the maximum.
    assert!(part(&summary, "dither") > 0.95, "{}", summary["losses"]);
}

#[test]
fn two_moves_that_ring_are_not_taken_for_one() {
    let lab = Lab::new();
    paper_bench(&lab, "");
    for shade in ["1", "0.3", "0.1"] {
        let flags = format!("--set array.shade=[[1,1,{shade}]] --settle 1 --duration 3");
        let dither = &run(&lab, &format!("b.toml {flags}"))["dither"];
        match dither["period"].is_null() && shade != "1" {
            true => assert_eq!(dither["reason"], "does-not-settle"),
            false => assert_near(&dither["period"], 0.01, 5e-4),
        }
    }
    let steps = [1000, 400, 800, 600].map(|g| format!("{{irradiance={g},hold=0.5}}")).join(",");
    let stepped = run(&lab, &format!("b.toml --settle 1 --set weather.profile=[{steps}]"));
    assert_near(&stepped["dither"]["period"], 0.01, 5e-4);
}

#[test]
fn a_cycle_at_the_ripples_frequency_is_no_ripple_on_a_device_that_has_none() {
    let flags = "--set fake.ripple=0 --set tracker.period=0.0025 --set tracker.step=8 --duration 2";
    assert_eq!(run(&Lab::new(), flags)["losses"]["ripple"], 0.0);
}
