//! The responses to the start and to steps, and the charts of a run.

use serde_json::Value;

use crate::browser::open_offline;
use crate::support::{Lab, assert_mentions, assert_near, number, run_fixture};

fn times(summary: &Value) -> Vec<f64> {
    summary["responses"].as_array().unwrap().iter().map(|response| number(&response["t"])).collect()
}

#[test]
fn each_step_has_its_response_and_so_has_a_start_that_is_scored() {
    let lab = Lab::new();
    let summary = run_fixture(&lab, "steps", "");
    assert_eq!(times(&summary), [0.5, 1.0, 1.5]);
    let heat = &summary["responses"][1];
    assert_near(&heat["settling_time"], 0.11, 0.04);
    assert!(number(&heat["efficiency"]) > number(&heat["overall_efficiency"]).max(0.99));
    assert!(summary["inputs"][0]["tracking"]["moves"]["wrong_direction"].is_null());
    assert_eq!(times(&run_fixture(&lab, "steps", "--settle 0")), [0.0, 0.5, 1.0, 1.5]);

    let loose = run_fixture(&lab, "steps", "--set scoring.settling_band=0.3");
    assert_eq!(loose["responses"][1]["settling_time"], 0.0);
    let refusal = lab.error("run --virtual --set scoring.settling_band=2", 2);
    assert_mentions(&refusal, &["scoring.settling_band"]);
}

#[test]
fn a_tracker_that_never_recovers_says_so() {
    let summary = run_fixture(&Lab::new(), "shade-step", "--duration 20 --rate 2000");
    assert_eq!(times(&summary), [5.0]);
    let response = &summary["responses"][0];
    assert!(
        ["settling_time", "efficiency", "oscillation"].iter().all(|key| response[key].is_null())
    );
    assert!(summary["inputs"][0]["tracking"]["settling_time"].is_null());
    assert_mentions(&summary["warnings"].to_string(), &["never settled", "step at 5 s"]);
}

#[test]
fn a_power_that_leaves_the_band_after_each_hold_is_pointed_out() {
    // The outer levels of this dither lose 5.6 * (24 / 400)^2, or 2 %.
    let flags = "--settle 0 --duration 30 --rate 1000 --set tracker.period=2 --set tracker.step=24";
    let summary = Lab::new().json(&format!("run --virtual {flags}"));
    assert_mentions(&summary["warnings"].to_string(), &["outside it", "settling_hold"]);
}

#[test]
fn the_oscillation_is_what_the_outer_level_of_the_dither_loses() {
    let keys = "--set tracker.step=6 --set fake.ripple=0 --set fake.source=ideal";
    let summary = Lab::new().json(&format!("run --virtual {keys} --settle 0 --duration 5"));
    // EN 50530's c-Si curve loses 5.596 (dv / v)^2, and the outer level is one or two steps away.
    let lost = |volts: f64| 3000.0 * 5.596 * (volts / 400.0).powi(2);
    let [whole, steady] =
        ["oscillation", "steady_oscillation"].map(|key| number(&summary["responses"][0][key]));
    assert!((0.9 * lost(6.0)..1.1 * lost(12.0)).contains(&steady), "{steady}");
    assert!((steady..=0.01 * 3000.0).contains(&whole), "{whole}");
}

#[test]
fn a_runs_charts_are_drawn_and_can_be_saved() {
    let lab = Lab::new();
    run_fixture(&lab, "steps", "--out out");
    // Presses the first chart's buttons, and notes what would be saved.
    let press = r#"<script>
        const note = (text) => document.body.append(text.slice(0, 60));
        URL.createObjectURL = (blob) => { blob.text().then(note); return ""; };
        HTMLAnchorElement.prototype.click = function () { note(this.download + this.href); };
        document.querySelector(".save").querySelectorAll("button").forEach((b) => b.click());
        </script></body>"#;
    let page = lab.read("out/report.html");
    let end = page.rfind("</body>").unwrap();
    let page = lab.write("pressed.html", [&page[..end], press].concat());
    let Some(page) = open_offline(&page) else { return };
    let charts =
        ["The tracker's setpoint", "Irradiance and temperature", "each on its own P-V curve"];
    assert_mentions(&page, &charts);
    assert_mentions(&page, &["Response to the step at 1 s", "Each point is a mean over 10 ms"]);
    let saved = [
        "figure-1.svgdata:image/svg+xml",
        "\"Series\",\"Time [s]\",\"Power [W]\"\n\"Drawn\",0.005,",
    ];
    assert_mentions(&page, &saved);
}
