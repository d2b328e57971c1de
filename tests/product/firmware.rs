//! What a tracker sees and may ask for: the second version of the interfaces.

use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::own_trackers::compile;
use crate::run::column;
use crate::support::{Lab, assert_mentions, assert_near, number, repository};

fn shell_tracker(script: &str, keys: &str) -> Lab {
    let lab = Lab::new();
    lab.write("t.sh", script);
    lab.write("b.toml", format!("realtime.rate = 2000\n[tracker]\nalgorithm = 'process'\ncommand = ['sh', 't.sh']\n{keys}"));
    lab
}

fn last(lab: &Lab, name: &str) -> f64 {
    *column(lab, "out/samples.arrow", name).last().unwrap()
}

#[test]
fn the_charge_controller_example_takes_its_battery_through_every_state() {
    let lab = Lab::new();
    let example =
        |name: &str| std::fs::read_to_string(repository("examples/charger").join(name)).unwrap();
    compile(&lab, "firmware.so", &example("firmware.c"));
    lab.write("charger.toml", example("charger.toml"));
    lab.json("run charger.toml --virtual --duration 120 --rate 2000 --out out");
    let [state, v_out, p, p_mp] =
        ["log_state", "v_out", "p", "p_mp"].map(|name| column(&lab, "out/samples.arrow", name));
    let mut states = state.clone();
    states.dedup();
    assert_eq!(states, [1.0, 2.0, 3.0]);
    let absorbing = state.iter().position(|state| *state == 2.0).unwrap();
    assert!(p[absorbing / 2] > 0.99 * p_mp[0]);
    assert!(v_out.iter().all(|v| *v < 14.5) && v_out[absorbing] > 14.35);
    assert!((last(&lab, "v_out") - 13.6).abs() < 0.05, "{}", last(&lab, "v_out"));
}

#[test]
fn a_program_sees_the_output_and_the_temperature_and_logs_them() {
    let script =
        "while read t v i v_out i_out heat starts; do echo 0.5 $v_out $i_out $heat $starts; done";
    let keys = "protocol = 2\noutput = 'duty'\nlog = ['a', 'b', 'heat', 'starts']\n[fake.converter]\nload_resistance = 200";
    let lab = shell_tracker(script, keys);
    let summary = lab.json("run b.toml --virtual --duration 1 --out out");
    let i_out = 0.5 * number(&summary["i_mean"]);
    for (name, expected) in [
        ("log_a", 200.0 * i_out),
        ("v_out", 200.0 * i_out),
        ("log_b", i_out),
        ("i_out", i_out),
        ("setpoint", 0.5),
        ("log_starts", 1.0),
    ] {
        assert!((last(&lab, name) / expected - 1.0).abs() < 2e-3, "{name}: {}", last(&lab, name));
    }
    assert!((20.0..40.0).contains(&last(&lab, "log_heat")));
    assert_mentions(
        &lab.error("run b.toml --virtual --set tracker.log=['a']", 1),
        &["4 values", "names 1"],
    );
    assert_mentions(&lab.error("run b.toml --virtual --set tracker.protocol=1", 2), &["version 2"]);
    assert_mentions(&lab.error("run b.toml --virtual --set tracker.log=['a','a']", 2), &["twice"]);
}

#[test]
fn a_restart_is_told_and_a_long_pause_causes_none() {
    let keys = "protocol = 2\nlog = ['starts']\n[weather]\nprofile = [{ hold = 1 }, { irradiance = 0, hold = 2 }, { irradiance = 1000, hold = 4 }]";
    let lab = shell_tracker("while read t v i a b c starts; do echo 400 $starts; done", keys);
    lab.json("run b.toml --virtual --out out");
    assert_eq!(last(&lab, "log_starts"), 2.0);

    let lab = shell_tracker(
        "while read t v i a b c starts; do echo open $starts; done",
        "protocol = 2\nlog = ['starts']",
    );
    let summary = lab.json("run b.toml --virtual --duration 5 --out out");
    assert_near(&summary["v_mean"], number(&lab.json("curve")["v_oc"]), 1.0);
    assert_eq!((last(&lab, "log_starts"), last(&lab, "paused")), (1.0, 1.0));
}

#[test]
fn a_voltage_outside_the_window_and_a_period_under_a_tick_are_warned_of() {
    let lab = shell_tracker("while read line; do echo 1000; done", "");
    for source in ["ideal", "emulated"] {
        let summary =
            lab.json(&format!("run b.toml --virtual --duration 1 --set fake.source={source}"));
        assert_mentions(
            &summary["warnings"].to_string(),
            &["outside the MPPT window for 1.00 s", "open circuit"],
        );
    }
    let warnings = |rate: u32| {
        let run = format!(
            "run --virtual --duration 1 --set fake.source=ideal --set tracker.period=0.001 --rate {rate}"
        );
        lab.json(&run)["warnings"].to_string()
    };
    assert_mentions(&warnings(500), &["steps only every 0.002 s", "--rate to 1000"]);
    assert!(!warnings(1000).contains("tick") && !warnings(1000).contains("outside the MPPT"));
}

#[test]
fn a_swarm_that_probes_short_circuit_does_not_shut_a_converter_down() {
    let lab = Lab::new();
    lab.write("b.toml", "[array]\np_mp = 250\nv_mp = 30\n[fake.converter]\nv_out = 48\n[tracker]\nalgorithm = 'process'\noutput = 'duty'\nperiod = 0.02\ncommand = ['sh', 't.sh']");
    lab.write("t.sh", "for d in 0.1 0.9 0.9 0.7 0.1; do read line; echo $d; done; while read line; do echo 0.38; done");
    let summary = lab.json("run b.toml --virtual --settle 0.7 --duration 1");
    assert!(number(&summary["mppt_efficiency"]) > 0.99, "{summary}");
}

#[test]
fn ctrl_c_does_not_wait_for_a_hung_tracker() {
    for clock in ["--virtual", ""] {
        // Were it waited for, the run would end as broken, when its timeout is over.
        let lab = shell_tracker("read line; : > hung; read line; sleep 100", "timeout = 30");
        let mut command = lab.command(&format!("run b.toml {clock} --duration 50 --json"));
        let child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        for _ in (0..3000).take_while(|_| !lab.path("hung").exists()) {
            std::thread::sleep(Duration::from_millis(10));
        }
        kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGINT).unwrap();
        let summary: serde_json::Value =
            serde_json::from_slice(&child.wait_with_output().unwrap().stdout).unwrap();
        assert_eq!(summary["ending"], "stopped", "{clock}");
    }
}

#[test]
fn ctrl_c_does_not_wait_for_a_library_that_hangs_while_it_is_loaded() {
    let lab = Lab::new();
    let hangs = "#include <stdio.h>\n#include <unistd.h>\n\
                 __attribute__((constructor)) void hang(void) { fopen(\"hung\", \"w\"); sleep(100); }";
    compile(&lab, "t.so", hangs);
    lab.write("b.toml", "[tracker]\nalgorithm = 'plugin'\nlibrary = 't.so'\ntimeout = 30");
    let child = lab.command("run b.toml --virtual").stderr(Stdio::piped()).spawn().unwrap();
    for _ in (0..3000).take_while(|_| !lab.path("hung").exists()) {
        std::thread::sleep(Duration::from_millis(10));
    }
    kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGINT).unwrap();
    let stderr = child.wait_with_output().unwrap().stderr;
    assert_mentions(&String::from_utf8_lossy(&stderr), &["stopped on request"]);
}

#[test]
fn modules_at_their_own_temperatures_add_their_voltages() {
    let lab = Lab::new();
    let module = "[array]\nmodel = 'single-diode'\nphotocurrent = 9\nsaturation_current = 1e-10\n\
                  series_resistance = 0.3\nshunt_resistance = 400\nn_ns_vth = 1.55\n";
    lab.write("one.toml", module);
    lab.write("three.toml", format!("{module}series = 3\ntemperature_rise = [[0, 40, 15]]"));
    let v_oc = |bench: &str, t: u32| {
        number(&lab.json(&format!("curve {bench} --set weather.temperature={t}"))["v_oc"])
    };
    let expected: f64 = [20, 60, 35].map(|t| v_oc("one.toml", t)).iter().sum();
    assert!(
        (v_oc("three.toml", 20) - expected).abs() < 1e-3 && expected < 2.9 * v_oc("one.toml", 20)
    );
    assert_mentions(
        &lab.error("curve three.toml --set array.series=2", 2),
        &["temperature_rise", "2 numbers"],
    );
}

#[test]
fn a_converters_test_and_sweep_resume_with_the_start_rules_that_they_began_with() {
    let lab = Lab::new();
    lab.write("b.toml", "realtime.rate = 1000\ntracker.output = 'duty'\nfake.source = 'ideal'");
    let former = "--set fake.start_voltage=250 --set fake.stop_power=15";
    for (job, out) in [
        ("test iec62891-static b.toml --virtual --quick", "test"),
        ("sweep b.toml --vary tracker.step=0.01,0.02 --duration 1", "sweep"),
    ] {
        lab.text(&format!("{job} {former} --out {out}"));
        lab.text(&format!("{job} --resume --out {out}"));
        assert_mentions(&lab.read(&format!("{out}/bench.toml")), &["start_voltage = 250"]);
        lab.error(&format!("{job} --resume --out {out} --set fake.start_voltage=0"), 2);
    }
}
