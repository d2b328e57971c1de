//! `run`, its recording, `analyze run` and `latency`.

use std::fs::File;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use serde_json::Value;

use crate::en50530::Model;
use crate::support::{Lab, assert_mentions, assert_near, number, repository};

const FIXED: &str = "--set tracker.algorithm=fixed-voltage --set fake.ripple=0";

pub fn column(lab: &Lab, file: &str, name: &str) -> Vec<f64> {
    let reader =
        arrow_ipc::reader::FileReader::try_new(File::open(lab.path(file)).unwrap(), None).unwrap();
    reader
        .flat_map(|batch| batch.unwrap()[name].as_primitive::<Float64Type>().values().to_vec())
        .collect()
}

#[test]
fn a_fixed_voltage_gives_the_closed_form() {
    let (lab, model) = (Lab::new(), Model::new("c-si", 3000.0, 400.0));
    for (v, g) in [(300.0, 1000.0), (400.0, 1000.0), (460.0, 1000.0), (380.0, 200.0), (350.0, 30.0)]
    {
        let run = lab.json(&format!("run --virtual --duration 2 {FIXED} --set tracker.voltage={v} --set weather.irradiance={g}"));
        assert_near(&run["mppt_efficiency"], model.power(v, g) / model.maximum(g).1, 2e-4);
        assert_near(&run["available_energy"], 2.0 * model.maximum(g).1, 1e-3);
        assert_near(&run["v_mean"], v, 0.01);
        assert_eq!((&run["valid"], &run["dither"]["step"]), (&true.into(), &Value::Null));
    }
}

#[test]
fn a_weather_file_runs_whole_after_settling_at_its_first_row() {
    let (lab, model) = (Lab::new(), Model::new("c-si", 3000.0, 400.0));
    lab.write("sky.csv", "time,irradiance\n100,200\n104,1000\n");
    let run = lab.json(&format!("run --virtual {FIXED} --set tracker.voltage=390 --set weather.file=sky.csv --settle 2 --out out"));
    let (drawn, available) = model.ramp_means(390.0, 200.0, 1000.0);
    assert_near(&run["duration"], 4.0, 1e-9);
    assert_near(&run["available_energy"], 4.0 * available, 1e-4 * 4.0 * available);
    assert_near(&run["mppt_efficiency"], drawn / available, 2e-4);
    assert!((column(&lab, "out/samples.arrow", "irradiance")[0] - 201.0).abs() < 0.02);
}

#[test]
fn the_same_seed_gives_the_same_bits_and_another_does_not() {
    let lab = Lab::new();
    let run = |seed: u32, out: &str| {
        lab.json(&format!("run --virtual --duration 1 --set fake.seed={seed} --out {out}"))
    };
    assert_eq!(run(7, "a"), run(7, "b"));
    assert_eq!(
        std::fs::read(lab.path("a/samples.arrow")).unwrap(),
        std::fs::read(lab.path("b/samples.arrow")).unwrap()
    );
    assert_ne!(run(7, "c")["energy"], run(8, "d")["energy"]);
}

#[test]
fn the_saved_bench_runs_again_to_the_same_result_and_is_never_overwritten() {
    let lab = Lab::new();
    let first = lab.json("run --virtual --duration 1 --rate 5000 --set array.p_mp=900 --set device.inputs=2 --out first");
    assert_eq!(first, lab.json("run first/bench.toml --virtual --duration 1"));
    assert_mentions(&lab.error("run --virtual --out first", 2), &["first", "never overwritten"]);
}

#[test]
fn ripple_has_the_stated_amplitude_and_rows_hold_the_mean_of_the_product() {
    let lab = Lab::new();
    let run =
        "run --virtual --duration 1 --set tracker.algorithm=fixed-voltage --set fake.ripple=0.03";
    let summary = lab.json(&format!("{run} --record-rate full --out full"));
    let v = column(&lab, "full/samples.arrow", "v");
    let amplitude = (2.0 * v.iter().map(|v| (v - 400.0).powi(2)).sum::<f64>() / 10_000.0).sqrt();
    assert_eq!(v.len(), 10_000);
    assert!((amplitude / 12.0 - 1.0).abs() < 0.02, "{amplitude} V");

    lab.json(&format!("{run} --record-rate 10 --out slow"));
    let [t, v, i, p] = ["t", "v", "i", "p"].map(|name| column(&lab, "slow/samples.arrow", name));
    assert_eq!((t.len(), t[0], t[9]), (10, 0.0, 0.9));
    assert_near(&summary["energy"], p.iter().sum::<f64>() / 10.0, 1e-6);
    assert!(p[0] < v[0] * i[0] - 1.0);
}

#[test]
fn four_inputs_share_the_array_equally() {
    let (lab, model) = (Lab::new(), Model::new("c-si", 3000.0, 400.0));
    let run = lab.json(&format!("run --virtual --duration 1 {FIXED} --set tracker.voltage=380 --set device.inputs=4 --out out"));
    for input in run["inputs"].as_array().unwrap() {
        assert_near(&input["energy"], model.power(380.0, 1000.0) / 4.0, 0.1);
    }
    assert_near(&run["energy"], model.power(380.0, 1000.0), 0.4);
    assert!(
        (column(&lab, "out/samples.arrow", "p_4")[0] - model.power(380.0, 1000.0) / 4.0).abs()
            < 0.5
    );
    assert_near(
        &lab.json("analyze run out")["inputs"][3]["energy"],
        number(&run["inputs"][3]["energy"]),
        1e-6,
    );
}

#[test]
fn the_device_keeps_to_its_power_limit_and_its_window() {
    let lab = Lab::new();
    let limited =
        lab.json("run --virtual --settle 3 --duration 2 --set device.rated_dc_power=2000");
    assert_near(&limited["energy"], 2.0 * 2000.0, 20.0);
    assert!(number(&limited["v_mean"]) > 440.0);
    assert_mentions(&limited["warnings"].to_string(), &["power limit"]);
    let windowed = lab.json("run --virtual --duration 2 --set device.v_mpp_max=360");
    assert_near(&windowed["v_mean"], 360.0, 2.0);
}

#[test]
fn the_device_shuts_down_at_dusk_and_starts_again_at_dawn() {
    let lab = Lab::new();
    lab.write("sky.csv", "time,irradiance\n0,500\n1,0\n5,0\n6,500\n12,500\n");
    let run =
        lab.json("run --virtual --rate 4000 --set weather.file=sky.csv --record-rate 2 --out out");
    let [p, p_mp, p_ac] = ["p", "p_mp", "p_ac"].map(|name| column(&lab, "out/samples.arrow", name));
    assert!(p_ac[0] > 500.0 && p_ac[6].abs() < 2.0 && p[6].abs() < 0.1, "{p_ac:?}");
    assert!(p[23] > 0.99 * p_mp[23] && run["valid"] == true, "{p:?}");
}

#[test]
fn dither_comes_back_where_the_tick_does_not_divide_the_ripple() {
    for settings in [
        "--set device.grid_frequency=60",
        "--rate 3333",
        "--set device.grid_frequency=60 --rate 1000",
    ] {
        let run =
            Lab::new().json(&format!("run --virtual --duration 5 {settings} --set tracker.step=1"));
        assert_near(&run["dither"]["step"], 1.0, 0.03);
        assert_near(&run["dither"]["period"], 0.1, 0.003);
    }
}

#[test]
fn a_finished_recording_that_lost_its_end_is_not_valid_and_is_left_alone() {
    let lab = Lab::new();
    lab.json("run --virtual --duration 1 --out out");
    let cut = std::fs::read(lab.path("out/samples.arrow")).unwrap()[..5000].to_vec();
    lab.write("out/samples.arrow", &cut);
    assert_eq!(lab.json("analyze run out")["valid"], false);
    assert_eq!(std::fs::read(lab.path("out/samples.arrow")).unwrap(), cut);
}

#[test]
fn darkness_has_no_efficiency() {
    let run = Lab::new().json("run --virtual --duration 1 --set weather.irradiance=0");
    assert_eq!((&run["mppt_efficiency"], &run["available_energy"]), (&Value::Null, &0.0.into()));
}

#[test]
fn analyze_run_gives_the_run_again() {
    let lab = Lab::new();
    let run = lab.json("run --virtual --duration 3 --out out");
    let again = lab.json("analyze run out");
    for key in ["duration", "energy", "available_energy", "mppt_efficiency", "v_mean"] {
        assert_near(&again[key], number(&run[key]), 1e-9 * number(&run[key]));
    }
    for key in ["dither", "timing", "valid", "warnings"] {
        assert_eq!(again[key], run[key]);
    }
}

#[test]
fn a_recording_that_is_cut_anywhere_yields_its_whole_batches() {
    let lab = Lab::new();
    lab.json("run --virtual --duration 2 --record-rate full --out out");
    let bytes = std::fs::read(lab.path("out/samples.arrow")).unwrap();
    for (n, share) in [0.5, 0.83, 0.99].into_iter().enumerate() {
        std::fs::create_dir(lab.path(&format!("cut{n}"))).unwrap();
        lab.write(
            &format!("cut{n}/samples.arrow.part"),
            &bytes[..(share * bytes.len() as f64) as usize],
        );
        let found = lab.json(&format!("analyze run cut{n}"));
        let whole_batches = (share * 20_000.0 / 8192.0).floor();
        assert_near(&found["duration"], whole_batches * 0.8192, 1e-9);
        assert_eq!(
            column(&lab, &format!("cut{n}/samples.arrow"), "t").len(),
            whole_batches as usize * 8192
        );
    }
}

#[test]
fn a_full_disk_stops_the_run_and_keeps_what_was_written() {
    let lab = Lab::new();
    // A limit on a file's size fails a write as a full disk does, and needs no privilege.
    let script = format!(
        "ulimit -f 3000; exec {} run --virtual --record-rate full --out out",
        env!("CARGO_BIN_EXE_pvhil")
    );
    let output = std::process::Command::new("bash")
        .args(["-c", &script])
        .current_dir(lab.path(""))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(&String::from_utf8_lossy(&output.stderr), &["samples.arrow", "disk is full"]);
    let kept = lab.json("analyze run out");
    assert_eq!((&kept["ending"], &kept["valid"]), (&"broken".into(), &false.into()));
    // Three batches of 8192 rows and 12 columns fit.
    assert_near(&kept["duration"], 3.0 * 0.8192, 1e-9);
}

#[test]
fn the_wall_clock_scores_the_time_that_was_asked_for() {
    let lab = Lab::new();
    let timing = &lab.json("latency --rate 500 --duration 0.2 --wait sleep")["timing"];
    assert!(number(&timing["ticks"]) <= 102.0);
    assert!(timing["realtime"].is_boolean() && timing["lateness"]["p999"].is_number());
    assert_mentions(&lab.error("latency --duration 0.1 --cpu 1000", 2), &["--cpu", "no core 1000"]);
}

#[test]
fn a_stored_run_of_version_1_opens_whole() {
    opens_whole("run-v1", "--duration 2");
}

/// It has the ideal source's keys, `responses`, and the columns of a converter.
#[test]
fn a_stored_run_of_a_converter_opens_whole() {
    let (found, saved) = opens_whole("run-v1-converter", "--duration 0.6 --settle 0");
    assert_eq!(found["responses"], saved["responses"]);
    assert_eq!(saved["responses"].as_array().unwrap().len(), 2);
}

/// Gives what `analyze run` finds in a fixture, and its stored summary. `times` are its run's.
fn opens_whole(fixture: &str, times: &str) -> (Value, Value) {
    let folder = repository("tests/fixtures").join(fixture);
    let saved: Value =
        serde_json::from_slice(&std::fs::read(folder.join("summary.json")).unwrap()).unwrap();
    let lab = Lab::new();
    let found = lab.json(&format!("analyze run {}", folder.display()));
    assert_near(&found["energy"], number(&saved["energy"]), 1e-6);
    assert_eq!((&found["dither"], &found["timing"]), (&saved["dither"], &saved["timing"]));
    let again = lab.json(&format!("run {} --virtual {times}", folder.join("bench.toml").display()));
    assert_near(&again["available_energy"], number(&saved["available_energy"]), 1e-2);
    (found, saved)
}
