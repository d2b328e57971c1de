use std::path::Path;

use super::*;
use crate::error::Result;
use crate::sample::Conditions;
use crate::table::Source;
use crate::testing::reference_data;

fn settings(keys: &str) -> WeatherSettings {
    toml::from_str(keys).unwrap()
}

fn written(keys: &str) -> Result<Weather> {
    settings(keys).resolve(Path::new("."), Conditions::STC)
}

fn from_file(contents: &str, keys: &str) -> Result<Weather> {
    settings(keys).build(Some(Source::memory("sky.csv", contents)), Conditions::STC)
}

fn public(name: &str, keys: &str) -> Option<Weather> {
    Some(written(&format!("file = {:?}\n{keys}", reference_data(name)?)).unwrap())
}

#[track_caller]
fn assert_says(text: &str, words: &[&str]) {
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not in: {text}");
}

#[track_caller]
fn assert_refused(weather: Result<Weather>, words: &[&str]) {
    assert_says(&weather.unwrap_err().to_string(), words);
}

fn light(weather: &Weather, times: &[f64]) -> Vec<f64> {
    times.iter().map(|&t| weather.at(t).irradiance).collect()
}

/// An hour from 10:00, a row a minute, with `cell` for each minute's irradiance or `None` for no row.
fn hour(cell: impl Fn(u32) -> Option<String>) -> String {
    let row = |minute| Some(format!("2024-06-21 10:{minute:02},{}\n", cell(minute)?));
    "time,ghi\n".to_owned() + &(0..60).filter_map(row).collect::<String>()
}

#[test]
fn a_profile_ramps_steps_and_repeats() {
    let weather = written(
        "irradiance = 100
         profile = [
           { hold = 5 },
           { repeat = 2, profile = [{ irradiance = 500, slope = 50, hold = 2 }, { irradiance = 100, hold = 10 }] },
           { temperature = 45, ramp = 10 },
         ]",
    )
    .unwrap();
    assert_eq!(weather.duration(), Some(55.0));
    let found = light(&weather, &[5.0, 9.0, 14.9, 15.0, 29.0, 34.0, 35.0]);
    assert_eq!(found, [100.0, 300.0, 500.0, 100.0, 300.0, 500.0, 100.0]);
    assert_eq!(weather.at(50.0).temperature, 35.0);
    assert_eq!(weather.irradiation(), 1500.0 + 2.0 * (2400.0 + 1000.0 + 1000.0));
}

#[test]
fn impossible_settings_are_refused() {
    for (keys, words) in [
        ("irradiance = nan", "weather.irradiance"),
        ("profile = [{hold = 1}, {irradiance = -5}]", "entry 2 has irradiance = -5"),
        ("profile = [{irradiance = 5}]", "takes no time"),
        ("profile = [{irradiance = 5, ramp = 1, slope = 2}]", "slope"),
        ("profile = [{repeat = 2, hold = 1}]", "repeat"),
        ("profile = [{repeat = 4000000000, profile = [{hold = 1}]}]", "limit"),
        ("profile = [{hold = 9}]\nstart = \"10:00\"", "give seconds"),
        ("profile = [{hold = 9}]\nstart = nan", "weather.start"),
        ("temperature = 30\nambient = 20", "contradicts"),
        ("irradiance_column = \"ghi\"", "without weather.file"),
        ("speed = 10", "does nothing"),
        ("clouds = {passage = 0.01, duration = 1e8}", "limit"),
        ("clouds = {passage = 2, edge = 3}", "weather.clouds.edge"),
        ("file = \"no such file\"", "cannot be read"),
    ] {
        assert_refused(written(keys), &[words]);
    }
}

#[test]
fn clouds_follow_their_seed_and_their_statistics() {
    let sky = |seed| {
        written(&format!("clouds = {{ seed = {seed}, cover = 0.3, depth = 0.7, duration = 1e6 }}"))
            .unwrap()
    };
    let weather = sky(7);
    assert!(weather.frames().eq(sky(7).frames()) && !weather.frames().eq(sky(8).frames()));
    assert_eq!(weather.duration(), Some(1e6));
    assert!(weather.corners().all(|at| (0.0..=1000.0).contains(&at.irradiance)));
    // 10,000 shadows leave a standard error of about 2 W/m2.
    assert!((weather.irradiation() / 1e6 - 1000.0 * (1.0 - 0.3 * 0.7)).abs() < 8.0);
}

#[test]
fn cells_warm_with_a_lag_of_five_minutes() {
    let keys = "irradiance = 0\nambient = 20\nprofile = [{ irradiance = 1000, hold = 3600 }]";
    let (weather, faster) =
        (written(keys).unwrap(), written(&format!("{keys}\nspeed = 60\nstart = 300")).unwrap());
    for t in (0..3300).map(f64::from) {
        let exact = |t: f64| 17.0 + 30.0 * (1.0 - (-t / 300.0).exp());
        assert!((weather.at(t).temperature - exact(t)).abs() <= 0.02, "at {t} s");
        assert!((faster.at(t / 60.0).temperature - exact(t + 300.0)).abs() <= 0.02, "at {t} s");
    }
    let ramp = written("irradiance = 0\nambient = 3\nprofile = [{ irradiance = 900, ramp = 900 }]");
    let exact = 0.03 * (900.0 - 300.0 * (1.0 - (-3.0f64).exp()));
    assert!((ramp.unwrap().at(900.0).temperature - exact).abs() < 1e-9);
}

#[test]
fn a_resolved_table_gives_the_same_weather_again() {
    let mut first = settings(
        "ambient = 10\nstart = 5\nspeed = 2\nrepeat = 3\nclouds = {}
         profile = [{ repeat = 2, profile = [{ irradiance = 200, ramp = 50 }, { irradiance = 900 }] }]",
    );
    let weather = first.resolve(Path::new("."), Conditions::STC).unwrap();
    let again = written(&toml::to_string(&first).unwrap()).unwrap();
    assert!(weather.frames().eq(again.frames()));
}

#[test]
fn short_gaps_are_bridged_and_reported() {
    let weather = from_file(
        &hour(|minute| match minute {
            0 => Some("-3".into()),
            10 => Some("-7999".into()),
            11 => Some(String::new()),
            30..=33 => None,
            _ => Some((10 * minute).to_string()),
        }),
        "",
    )
    .unwrap();
    assert_eq!(light(&weather, &[0.0, 600.0, 660.0, 1920.0]), [0.0, 100.0, 110.0, 320.0]);
    let said =
        ["3 min at line 12", "5 min at line 32", "became zero", "horizontal", "stay at 25 C"];
    assert_says(&weather.notes.join("\n"), &said);
}

#[test]
fn long_gaps_are_refused_unless_allowed_or_outside_the_window() {
    for missing in [None, Some("NaN")] {
        let cell = |minute| if (20..40).contains(&minute) { missing } else { Some("500") };
        let file = hour(|minute| cell(minute).map(String::from));
        assert_refused(from_file(&file, ""), &["line 22", "21 min", "weather.max_gap = 1260"]);
        assert_eq!(from_file(&file, "max_gap = 1260").unwrap().at(1800.0).irradiance, 500.0);
        assert_eq!(from_file(&file, "start = \"10:40\"").unwrap().duration(), Some(1140.0));
    }
    let by_hand = from_file("t,G,T\n0,0,20\n1,800,20\n2,800,20\n9000,100,40\n", "");
    assert_eq!(by_hand.unwrap().at(9000.0), Conditions { irradiance: 100.0, temperature: 40.0 });
}

#[test]
fn a_window_follows_the_files_clock_into_summer_time() {
    // Hourly from 30 March 00:00 in Berlin. The light is ten times the hour of UTC.
    let row = |hours: i32| {
        let (shift, utc) = (if hours < 26 { 1 } else { 2 }, hours - 1);
        let (day, hour) = (30 + (utc + shift) / 24, (utc + shift) % 24);
        let date = if day > 31 { "04-01".to_owned() } else { format!("03-{day}") };
        format!("2024-{date} {hour:02}:00+0{shift}:00,{}\n", 10 * utc.rem_euclid(24))
    };
    let file = "time,poa\n".to_owned() + &(0..70).map(row).collect::<String>();
    for (start, hour) in [
        ("03-30 10:00", 9.0),
        ("03-31 10:00", 8.0),
        ("2024-04-01 10:00", 8.0),
        ("2024-04-01 10:00+02:00", 8.0),
        ("2024-04-01 10:00Z", 10.0),
    ] {
        let weather = from_file(&file, &format!("start = '{start}'")).unwrap();
        assert_eq!(weather.at(0.0).irradiance, 10.0 * hour, "{start}");
    }
}

#[test]
fn a_window_is_given_in_seconds_times_or_dates() {
    let file = hour(|minute| Some((10 * minute).to_string()));
    for keys in [
        "start = 630\nend = 1200",
        "start = \"10:10:30\"\nend = \"10:20\"",
        "start = 10:10:30\nend = 2024-06-21T10:20:00",
        "start = \"06-21 10:10:30\"\nend = \"21 Jun 2024 10:20 AM\"",
    ] {
        let weather = from_file(&file, keys).unwrap();
        assert_eq!(weather.duration(), Some(570.0), "{keys}");
        assert_eq!(light(&weather, &[0.0, 570.0, 9999.0]), [105.0, 200.0, 200.0], "{keys}");
    }
    assert_refused(from_file(&file, "start = \"06-22\""), &["weather.start", "not in the file"]);
    assert_refused(from_file(&file, "end = \"12:00\""), &["weather.end", "lasts 59 min"]);
    assert_refused(from_file(&file, "start = 60\nend = 30"), &["leaves no time"]);
}

#[test]
fn each_module_may_have_a_column_of_its_own() {
    let file = "t,a,b,c\n0,100,200,900\n10,300,200,100\n";
    let weather = from_file(file, "module_columns = [\"c\", 2]\nstart = 5").unwrap();
    assert_eq!(weather.module_irradiance(0.0), [500.0, 200.0]);
    assert_eq!(weather.at(0.0).irradiance, 350.0);
    assert_eq!(weather.corners().map(|at| at.irradiance).collect::<Vec<_>>(), [500.0, 300.0]);
}

#[test]
fn months_of_different_years_join_into_a_typical_year() {
    let file = "time(UTC),T2m,G(h)\n20080228:2200,5,0\n20080228:2300,5,0\n20150301:0000,7,0\n\n\
                T2m: air temperature\nPVGIS (c) European Union, 2001-2024\n";
    let weather = from_file(file, "").unwrap();
    assert_eq!((weather.duration(), weather.at(7200.0).temperature), (Some(7200.0), 4.0));
}

/// Totals in Wh/m2. The typical years' are the sums of their rows, and the first is the station's
/// own; the others are NumPy's trapezoid of the column, with negatives set to zero.
#[test]
fn every_public_weather_file_loads_with_its_total() {
    for (name, said, duration, total, tolerance) in [
        ("irradiance/midc_20181014.txt", ["MIDC", "`Temperature @ 2m"], 86_340.0, 3090.3, 0.05),
        ("irradiance/midc_raw_20181018.txt", ["MIDC", "`Air Temp"], 86_340.0, 5641.2983, 1e-3),
        ("irradiance/surfrad-slv16001.dat", ["SURFRAD", "column 39"], 86_340.0, 3395.0850, 1e-3),
        ("irradiance/hope_melpitz_1s_8sensors.csv", ["first of 8", "25 C"], 3600.0, 605.4286, 1e-3),
        ("weather/723170TYA.CSV", ["TMY3", "`Dry-bulb"], 8759.0 * 3600.0, 1_566_203.0, 0.5),
        (
            "weather/tmy_45.000_8.000_2005_2023.epw",
            ["EPW", "column 7"],
            8759.0 * 3600.0,
            1_435_861.0,
            0.5,
        ),
    ] {
        let Some(weather) = public(name, "") else { return };
        assert_says(&weather.notes.join("\n"), &[said[0], said[1], "horizontal"]);
        assert_eq!(weather.duration(), Some(duration), "{name}");
        let found = weather.irradiation() / 3600.0;
        assert!((found - total).abs() <= tolerance, "{name}: {found}");
    }
}

#[test]
fn a_day_is_cut_from_a_typical_year() {
    let keys = "start = \"06-21 12:00\"\nend = \"06-22\"\ntemperature = 25";
    let Some(weather) = public("weather/723170TYA.CSV", keys) else { return };
    // The file's row for 06/21 12:00.
    assert_eq!((weather.duration(), weather.at(0.0).irradiance), (Some(43_200.0), 702.0));
}
