//! Trackers in C libraries and in other programs, well and badly behaved.

use std::process::Command;

use crate::support::{Lab, assert_mentions, assert_near, number, repository};

/// Builds `source` into the library `name`.
pub fn compile(lab: &Lab, name: &str, source: &str) {
    let status = Command::new("cc")
        .args(["-shared", "-fPIC", "-I"])
        .args([
            repository("examples/trackers"),
            "-o".into(),
            lab.path(name),
            lab.write("tracker.c", source),
        ])
        .status();
    assert!(status.expect("these tests need a C compiler, as Rust's linker does").success());
}

/// A library whose step does `body`, with `calls` counted in a global.
pub fn library_that(body: &str) -> String {
    format!(
        "#include <math.h>\n#include <stdio.h>\n#include <stdlib.h>\n#include <string.h>
        #include \"pvhil_tracker.h\"
        static int calls, bad;
        uint32_t pvhil_tracker_abi(void) {{ return 1; }}
        void *pvhil_tracker_new(const char *json) {{ bad = !!strstr(json, \"true\"); return &calls; }}
        void pvhil_tracker_free(void *state) {{}}
        double pvhil_tracker_step(void *state, double t, double v, double i) {{ calls++; {body} }}"
    )
}

fn with_examples() -> Lab {
    let lab = Lab::new();
    for name in ["plugin.toml", "process.toml", "hill_climb.py", "hill_climb.c"] {
        lab.write(name, std::fs::read(repository("examples/trackers").join(name)).unwrap());
    }
    compile(&lab, "hill_climb.so", &lab.read("hill_climb.c"));
    lab
}

fn shell_tracker(lab: &Lab, script: &str) {
    lab.write("my_tracker.sh", script);
    let table = "algorithm = 'process'\ncommand = ['sh', 'my_tracker.sh']";
    lab.write("bench.toml", format!("[tracker]\n{table}"));
}

#[test]
fn the_c_and_the_python_example_are_one_algorithm_to_the_bit() {
    let lab = with_examples();
    let run = |bench| {
        lab.json(&format!("run {bench} --virtual --duration 4 --set tracker.params.step=3"))
    };
    let (c, python) = (run("plugin.toml --out c"), run("process.toml --out python"));
    assert_near(&c["dither"]["step"], 3.0, 0.09);
    assert!(number(&c["mppt_efficiency"]) > 0.999);
    assert_eq!(c["energy"], python["energy"]);
    for saved in ["c/bench.toml", "python/bench.toml"] {
        assert_eq!(run(saved)["energy"], c["energy"], "{saved}");
    }
}

#[test]
fn each_input_has_globals_of_its_own_and_printing_spoils_no_json() {
    let lab = with_examples();
    let source = library_that("printf(\"call %d\\n\", calls); return calls % 2 ? 395 : 400;");
    compile(&lab, "hill_climb.so", &source);
    // With one counter, one input would get all the odd calls and neither would move.
    let summary = lab.json("run plugin.toml --virtual --duration 2 --set device.inputs=2");
    for input in 0..2 {
        assert_near(&summary["inputs"][input]["tracking"]["dither"]["step"], 5.0, 0.15);
    }
}

#[test]
fn a_library_that_fails_is_named_and_what_was_measured_is_kept() {
    let lab = with_examples();
    for (number, (failure, words)) in [
        ("return NAN;", "returned NaN"),
        ("*(volatile int *)0 = 1;", "crashed with SIGSEGV"),
        ("abort();", "crashed with SIGABRT"),
        ("exit(0);", "exited with status 0"),
        ("for (volatile int spin = 1; spin;) {}", "hung"),
    ]
    .into_iter()
    .enumerate()
    {
        compile(
            &lab,
            "hill_climb.so",
            &library_that(&format!("if (t > 3) {{ {failure} }} return 400;")),
        );
        let timeout = if words == "hung" { 2 } else { 60 };
        let times = format!("--settle 1 --set tracker.timeout={timeout}");
        let error = lab.error(&format!("run plugin.toml --virtual {times} --out {number}"), 1);
        assert_mentions(&error, &["hill_climb.so", words, "t = 3."]);
        assert_near(&lab.json(&format!("analyze run {number}"))["duration"], 2.05, 0.06);
    }
}

#[test]
fn a_library_that_cannot_be_used_is_bad_input() {
    let lab = with_examples();
    let refused = |words: &[&str], more: &str| {
        assert_mentions(&lab.error(&format!("run plugin.toml --virtual {more}"), 2), words);
    };
    refused(&["hill_climb.so", "tracker.params", "refused"], "--set tracker.params.step=-1");
    refused(&["no file", "other.so"], "--set tracker.library=other.so");
    refused(&["cannot be loaded", "ELF"], "--set tracker.library=hill_climb.c");
    compile(&lab, "hill_climb.so", "unsigned pvhil_tracker_abi(void) { return 3; }");
    refused(&["line 6", "ABI 3"], "");
    compile(&lab, "hill_climb.so", "unsigned pvhil_tracker_abi(void) { return 1; }");
    refused(&["no function pvhil_tracker_new"], "");
}

#[test]
fn a_program_that_breaks_the_protocol_is_named() {
    let lab = Lab::new();
    for (script, words) in [
        ("read line; echo nan; read line", "returned NaN"),
        ("read line; echo 400,5; read line", "\"400,5\", which is not a number"),
        ("read line; printf 'debug\\n400\\n'; read line", "more than one"),
        ("echo oops >&2; exit 7", "exited with status 7"),
    ] {
        shell_tracker(&lab, script);
        assert_mentions(&lab.error("run bench.toml --virtual", 1), &["sh my_tracker.sh", words]);
    }
    let missing = lab.error("run bench.toml --virtual --set tracker.command=['./absent']", 2);
    assert_mentions(&missing, &["absent", "cannot be started"]);
}

#[test]
fn a_slow_program_changes_nothing_on_the_virtual_clock() {
    let lab = Lab::new();
    let energy = |pause: &str| {
        shell_tracker(&lab, &format!("v=390; while read line; do {pause} echo $((v += 1)); done"));
        lab.json("run bench.toml --virtual --duration 1")["energy"].clone()
    };
    assert_eq!(energy("sleep 0.02;"), energy(""));
}

#[test]
fn on_the_wall_clock_the_loop_goes_on_while_a_program_is_silent() {
    let lab = Lab::new();
    // A loop that waited for the second answer would stall, and trip with status 3.
    shell_tracker(&lab, "read line; echo 350; while read line; do :; done");
    let slow_loop = "--rate 2000 --set realtime.wait=sleep --set limits.stall=2";
    let error = lab.error(
        &format!(
            "run bench.toml {slow_loop} --settle 0 --duration 30 --set tracker.timeout=3 --out out"
        ),
        1,
    );
    assert_mentions(&error, &["sh my_tracker.sh", "hung"]);
    let summary: serde_json::Value = serde_json::from_str(&lab.read("out/summary.json")).unwrap();
    assert_mentions(&summary["warnings"].to_string(), &["too slow for its period"]);
    assert!(number(&summary["duration"]) > 3.0);
    assert!(number(&summary["v_mean"]) < 380.0, "the first answer was not taken");
}
