//! `sweep`: crossing, ranking, seeds, resuming, shards and failures.

use std::fs;
use std::process::Stdio;

use serde_json::{Value, json};

use crate::browser::open_offline;
use crate::own_trackers::{compile, library_that};
use crate::support::{Lab, assert_mentions, assert_near, number, repository};

const SWEEP: &str = "sweep --vary tracker.step=8,1,4 --vary tracker.algorithm=perturb-observe,dp-perturb-observe \
                     --seeds 2 --duration 2";

fn column<'a>(ranking: &'a Value, key: &str) -> Vec<&'a Value> {
    ranking["results"].as_array().unwrap().iter().map(|result| &result[key]).collect()
}

#[test]
fn keys_are_crossed_ranked_and_written_as_json_csv_and_a_page() {
    let lab = Lab::new();
    let ranking = lab.json(&format!("{SWEEP} --out out"));
    let settings = column(&ranking, "settings");
    assert_eq!(settings.len(), 6);
    assert_eq!(settings[3], &json!({"tracker.step": 1, "tracker.algorithm": "dp-perturb-observe"}));
    // In steady light the loss grows with the square of the step.
    let pairs: Vec<u64> =
        column(&ranking, "rank").iter().map(|rank| rank.as_u64().unwrap().div_ceil(2)).collect();
    assert_eq!(pairs, [3, 3, 1, 1, 2, 2]);

    let csv = lab.read("out/results.csv");
    assert!(csv.starts_with("rank,tracker.step,tracker.algorithm,mppt_efficiency,interval_low,"));
    assert!(csv.lines().count() == 7 && csv.lines().nth(1).unwrap().starts_with("1,1,"));
    assert_eq!(serde_json::from_str::<Value>(&lab.read("out/summary.json")).unwrap(), ranking);
    let page =
        open_offline(&lab.path("out/report.html")).unwrap_or_else(|| lab.read("out/report.html"));
    assert_mentions(&page, &["against tracker.step and tracker.algorithm", "Lost energy by cause"]);
}

#[test]
fn a_point_is_the_mean_of_plain_runs_with_students_interval() {
    let lab = Lab::new();
    let bench = "--set fake.noise=50 --duration 1";
    let run = |seed| {
        number(
            &lab.json(&format!("run --virtual {bench} --set fake.seed={seed}"))["mppt_efficiency"],
        )
    };
    let (first, second) = (run(7), run(8));
    let point = &lab.json(&format!("sweep {bench} --set fake.seed=7 --seeds 2"))["results"][0];
    let margin = 12.7062 * (first - second).abs() / 2.0;
    assert!(margin > 1e-6);
    assert_near(&point["mppt_efficiency"], (first + second) / 2.0, 1e-12);
    assert_near(&point["interval"][1], (first + second) / 2.0 + margin, 1e-9);
}

#[test]
fn jobs_shards_and_resuming_change_no_bit() {
    let lab = Lab::new();
    let whole = lab.json(&format!("{SWEEP} --jobs 1 --out one"));
    assert_eq!(lab.json(&format!("{SWEEP} --jobs 3 --out three")), whole);
    assert_eq!(lab.read("one/results.csv"), lab.read("three/results.csv"));

    let together = [1, 2].map(|i| {
        lab.command(&format!("{SWEEP} --shard {i}/3 --out shared"))
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    });
    assert!(together.map(|mut shard| shard.wait().unwrap()).iter().all(|status| status.success()));
    assert_mentions(&lab.error("sweep --merge shared", 1), &["4 runs have not been made"]);
    lab.json(&format!("{SWEEP} --shard 3/3 --out apart"));
    assert_eq!(lab.json("sweep --merge shared apart --out merged"), whole);

    let untouched = || fs::metadata(lab.path("one/trials/1.json")).unwrap().modified().unwrap();
    let before = untouched();
    fs::remove_file(lab.path("one/trials/5.json")).unwrap();
    assert_eq!(lab.json(&format!("{SWEEP} --resume --out one")), whole);
    assert_eq!(untouched(), before);
}

#[test]
fn a_folder_is_never_mixed_with_another_sweep() {
    let lab = Lab::new();
    let sweep = "sweep --vary tracker.step=1 --duration 1";
    lab.json(&format!("{sweep} --out a"));
    assert_mentions(&lab.error(&format!("{sweep} --out a"), 2), &["--resume"]);
    assert_mentions(
        &lab.error(&format!("{sweep} --set fake.noise=2 --resume --out a"), 2),
        &["another sweep", "a key that was set"],
    );
    lab.json(&format!("{sweep} --settle 2 --out b"));
    assert_mentions(&lab.error("sweep --merge a b", 2), &["another sweep", "settling time"]);
}

#[test]
fn a_bad_value_at_any_point_is_found_before_anything_runs() {
    let lab = Lab::new();
    let error = lab.error("sweep --vary tracker.step=1,2,-3 --out out", 2);
    assert_mentions(&error, &["--vary tracker.step=-3", "out of range"]);
    assert_mentions(
        &lab.error("sweep --vary tracker.stpe=1,2 --out out", 2),
        &["did you mean `step`"],
    );
    assert_mentions(
        &lab.error("sweep --vary tracker.step=1,2 --duration -1 --out out", 2),
        &["--duration"],
    );
    assert!(!lab.path("out").exists());
}

#[test]
fn a_crash_costs_its_own_runs_only_and_they_are_made_again_on_resuming() {
    let lab = Lab::new();
    lab.write("bench.toml", "[tracker]\nalgorithm = 'plugin'\nlibrary = 'mine.so'");
    compile(&lab, "mine.so", &library_that("if (bad && calls > 5) abort(); return 390 + calls;"));
    let sweep =
        "sweep bench.toml --vary tracker.params.bad=true,false,0 --duration 1 --jobs 3 --out out";
    let broken = lab.json_with_status(sweep, 1);
    assert_mentions(broken["results"][0]["error"].as_str().unwrap(), &["mine.so", "SIGABRT"]);
    let scores = column(&broken, "mppt_efficiency");
    assert!(scores[0].is_null() && scores[1].is_number());
    assert_eq!(scores[1], scores[2], "the runs shared the library's globals");

    compile(&lab, "mine.so", &library_that("return 390 + calls;"));
    let mended = lab.json(&format!("{sweep} --resume"));
    assert_eq!(column(&mended, "mppt_efficiency"), [scores[1]; 3]);
    assert_mentions(&mended["warnings"].to_string(), &["changed between runs"]);
}

#[test]
fn a_procedure_at_a_point_gives_what_the_test_command_gives() {
    let lab = Lab::new();
    let bench = "--quick --rate 1000 --set tracker.step=4";
    let alone = lab.json(&format!("test iec62891-static --virtual {bench}"));
    let swept = lab.json(&format!("sweep --test iec62891-static --vary fake.seed=1 {bench}"));
    let point = &swept["results"][0];
    assert_eq!(number(&point["mppt_efficiency"]), number(&alone["mppt_efficiency"]));
    let rows = alone["static"]["weighted"].as_array().unwrap();
    let mean = rows.iter().map(|row| number(&row["mppt_eur"])).sum::<f64>() / rows.len() as f64;
    assert_near(&point["figures"]["static.weighted.mppt_eur"], mean, 1e-12);
    assert_mentions(&lab.error("sweep --test iec6289 --seeds 2", 2), &["did you mean `iec62891`"]);
}

#[test]
fn kept_runs_are_folders_that_analyze_run_reads() {
    let lab = Lab::new();
    let ranking = lab.json(
        "sweep --vary weather.irradiance=500,900 --rank energy --duration 1 --keep-runs --out out",
    );
    assert_eq!(column(&ranking, "rank"), [2, 1]);
    let energy = number(&ranking["results"][1]["figures"]["energy"]);
    assert_near(&lab.json("analyze run out/trials/2")["energy"], energy, 1e-6 * energy);
}

#[test]
fn a_stored_sweep_of_version_1_opens_and_a_newer_one_is_refused() {
    let lab = Lab::new();
    let fixture = repository("tests/fixtures/sweep-v1");
    let ranking = lab.json(&format!("sweep --merge {} --out out", fixture.display()));
    assert_eq!(column(&ranking, "rank"), [1, 2]);
    lab.write(
        "out/sweep.json",
        lab.read("out/sweep.json").replace("\"version\": 1", "\"version\": 2"),
    );
    assert_mentions(&lab.error("sweep --merge out", 2), &["version 2", "newer pvhil"]);
}

#[test]
fn a_stored_sweep_of_version_1_resumes_although_benches_have_gained_keys() {
    let (lab, fixture) = (Lab::new(), repository("tests/fixtures/sweep-v1"));
    fs::create_dir_all(lab.path("out/trials")).unwrap();
    for file in ["sweep.json", "trials/1.json"] {
        fs::copy(fixture.join(file), lab.path("out").join(file)).unwrap();
    }
    let sweep = "sweep --vary tracker.step=1,8 --duration 2 --resume --out out";
    assert_mentions(&lab.error(&format!("{sweep} --set fake.noise=2"), 2), &["another sweep"]);
    assert_eq!(column(&lab.json(sweep), "rank"), [1, 2]);
}

#[test]
fn a_loss_can_be_ranked_lowest_first() {
    let sweep = "sweep --vary tracker.step=8,2 --duration 3 --rank losses.dither --lowest";
    let results = &Lab::new().json(sweep)["results"];
    assert_eq!([&results[0]["rank"], &results[1]["rank"]], [2, 1]);
}

#[test]
fn a_point_that_the_rig_cannot_give_is_refused_before_any_run() {
    let lab = Lab::new();
    for task in ["--duration 1", "--test sandia-mppt-range --quick"] {
        let error = lab.error(&format!("sweep --vary limits.current=30,25,2 {task} --out s"), 2);
        assert_mentions(&error, &["limits.current"]);
        assert!(!lab.path("s").exists());
    }
}

#[test]
fn a_panic_loses_only_its_own_run() {
    let faults = "--set fake.fault={kind='stop',at=9} --vary fake.fault.at=0.5,99";
    let found = Lab::new().json_with_status(
        &format!(
            "sweep {faults} --vary fake.fault.kind=panic,stop --duration 1 --rate 1000 --jobs 1"
        ),
        1,
    );
    assert_mentions(&found["results"][0]["error"].to_string(), &["panicked"]);
    assert_eq!((&found["missing"], &found["failed"]), (&0.into(), &2.into()));
    assert_eq!(found["results"][3]["valid"], true);
}

#[test]
fn a_sweep_whose_every_run_breaks_still_says_why_each_did() {
    let found =
        Lab::new().json_with_status("sweep --vary fake.fault.kind=stop,panic,stall --rate 1000", 1);
    assert_eq!((&found["missing"], &found["failed"]), (&0.into(), &3.into()));
    assert_mentions(&found["results"][1]["error"].to_string(), &["panicked"]);
}
