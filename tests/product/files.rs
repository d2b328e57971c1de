//! Files as instruments and weather services write them. All are made up.

use serde_json::Value;

use crate::support::{Lab, assert_mentions, assert_near, number, repository};

const MPPT: &str = "analyze mppt --constant-p-mp 261.095";

fn lab() -> Lab {
    let lab = Lab::new();
    for file in std::fs::read_dir(repository("tests/fixtures/files")).unwrap().flatten() {
        std::fs::copy(file.path(), lab.path(file.file_name().to_str().unwrap())).unwrap();
    }
    lab
}

/// Wh/m2.
fn total(weather: &Value) -> Value {
    (number(&weather["irradiation"]) / 3600.0).into()
}

/// A day of hours. `row` gets the hour and its irradiance, whose total is 3600 Wh/m2.
fn day(lab: &Lab, head: &str, row: impl Fn(u32, f64) -> String) {
    let light = |hour: u32| f64::from(600 - 100 * hour.abs_diff(12).min(6));
    let rows: String = (0..24).map(|hour| row(hour, light(hour)) + "\n").collect();
    lab.write("day.csv", format!("{head}\n{rows}"));
}

#[test]
fn each_sample_gives_its_true_figure() {
    let lab = lab();
    for (command, file, key, value, share) in [
        ("analyze rating", "rating-kw-mid-name.csv", "/ptc_power", 99e3, 1e-4),
        ("analyze rating --date-order dmy", "rating-date-order.csv", "/interval", 600.0, 0.0),
        ("analyze iv", "iv-unit-mid-name.csv", "/p_mp", 0.01957, 2e-4),
        ("analyze iv", "iv-name-ends-in-I.csv", "/p_mp", 0.01957, 2e-4),
        ("analyze iv", "iv-sparse-knee.csv", "/p_mp", 86.58, 3e-3),
        ("analyze iv", "iv-sparse-overshoot.csv", "/p_mp", 80.89, 3e-3),
        ("analyze iv", "iv-forward-reverse.csv", "/curves/0/p_mp", 0.018735, 1e-3),
        ("analyze iv", "iv-forward-reverse.csv", "/curves/1/p_mp", 0.01957, 1e-3),
        ("analyze iv", "iv-forward-reverse.csv", "/hysteresis/0/index", 0.04267, 0.02),
        ("analyze iv", "iv-two-sweeps-far.csv", "/curves/0/p_mp", 209.51, 1e-3),
        ("analyze iv", "iv-two-sweeps-far.csv", "/curves/1/p_mp", 261.09, 1e-3),
        ("analyze iv", "iv-two-sweeps-far.csv", "/curves/1/irradiance", 1000.0, 0.0),
        ("analyze iv", "iv-solmetric.csv", "/p_mp", 261.09, 1e-3),
        ("analyze iv", "iv-density.csv", "/i_sc", 219.78, 1e-4),
        ("analyze iv", "iv-density.csv", "/v_oc", 1.1207, 2e-4),
        ("analyze iv --area 1e-4", "iv-density.csv", "/p_mp", 0.01957, 2e-4),
        (MPPT, "mppt-battery-current.csv", "/mppt_efficiency", 0.9904, 2e-4),
        (MPPT, "mppt-arduino-monitor.txt", "/mppt_efficiency", 0.99043, 2e-5),
        (MPPT, "mppt-labview.lvm", "/mppt_efficiency", 0.99043, 2e-5),
        (MPPT, "mppt-yokogawa-wt.csv", "/mppt_efficiency", 0.99043, 2e-5),
        ("analyze waveform", "wave-yokogawa.csv", "/power", 1552.4, 1e-4),
        ("analyze waveform", "wave-yokogawa.csv", "/thd_i", 0.1, 1e-3),
        ("weather", "wx-air-called-temp.csv", "/temperature/max", 34.6, 2e-3),
        ("weather", "wx-air-called-temp.csv", "/temperature/min", 4.0, 1e-3),
        ("weather", "wx-sam-tdry.csv", "/temperature/min", 4.0, 1e-3),
        ("weather", "wx-cams-interval.csv", "/irradiance/min", 600.0, 1e-9),
        ("weather", "wx-cams-interval.csv", "/irradiance/max", 600.0, 1e-9),
    ] {
        let found = lab.json(&format!("{command} {file}"));
        let figure = found.pointer(key).map_or(f64::NAN, number);
        assert!((figure - value).abs() <= share * value, "{file}: {key} is {figure}, not {value}");
    }
}

#[test]
fn each_weather_sample_has_its_total() {
    let lab = lab();
    for (files, expected) in [
        ("pvgis-components.csv nsrdb-ghi-only.csv half-hour.epw srml.txt sam-tdry.csv", 4100.0),
        ("short-header.csv wh-per-m2.csv newest-first.csv", 4100.0),
        ("plane-of-array.csv", 6834.0),
        ("pvwatts-no-year.csv", 8200.0),
        ("no-leap-day.csv", 12_300.0),
    ] {
        for file in files.split(' ') {
            assert_near(&total(&lab.json(&format!("weather wx-{file}"))), expected, 0.51);
        }
    }
    assert_mentions(&lab.text("weather wx-no-leap-day.csv"), &["29 February is left out"]);
}

#[test]
fn a_refusal_names_the_cause_and_its_cure_works() {
    let lab = lab();
    let error = lab.error("weather wx-klux.csv", 2);
    assert_mentions(&error, &["klux, which is no unit of irradiance", "2:W/m2"]);
    let stated = lab.json("weather wx-klux.csv --set weather.irradiance_column=2:mW/cm2");
    assert_near(&total(&stated), 4918.0, 1.0);
    assert_mentions(&lab.error("analyze rating rating-date-order.csv", 2), &["--date-order dmy"]);

    lab.write("pasted.toml", "[weather]\nirradiance =\u{a0}800\n");
    assert_mentions(&lab.error("run pasted.toml --virtual", 2), &["line 2", "no-break space"]);
    lab.write("empty.toml", "");
    let said = lab.error("run empty.toml --virtual --rate 2000 --settle 0 --duration 0.1", 0);
    assert_mentions(&said, &["empty.toml is empty", "built-in bench"]);
}

#[test]
fn the_services_layouts_give_one_day() {
    let lab = Lab::new();
    type Row<'a> = &'a dyn Fn(u32, f64) -> String;
    let power = "-BEGIN HEADER-\nLocation: Latitude 10 Longitude 20\nParameter(s):\n\
                 ALLSKY_SFC_SW_DWN   All Sky Irradiance (Wh/m^2)\nT2M   Temperature at 2 Meters (C)\n\
                 -END HEADER-\nYEAR,MO,DY,HR,CLRSKY_SFC_SW_DWN,ALLSKY_SFC_SW_DWN,T2M";
    let cams = "# Columns:\n# 1. Observation period (ISO 8601)\n# 2. Clear sky GHI. Clear (Wh/m2)\n\
                # 3. GHI. Global irradiation (kJ/m2)\n# Observation period;Clear sky GHI;GHI;T_air";
    let watts = "\"Requested Location:\",\"town\"\n\"Lat (deg N):\",\"10\"\n\"DC System Size (kW):\",\"4\"\n\
                 Month,Day,Hour,Beam Irradiance (W/m^2),Ambient Temperature (C),\
                 Plane of Array Irradiance (W/m^2),DC Array Output (W)";
    let layouts: [(&str, Row); 7] = [
        (power, &|h, g| format!("2022,6,21,{h},999,{g},13")),
        (cams, &|h, g| {
            format!("2022-06-21T{h:02}:00:00.0/2022-06-21T{:02}:00:00.0;9;{};13", h + 1, 3.6 * g)
        }),
        (watts, &|h, g| format!("6,21,{h},5,13,{g},77")),
        (
            "Source,Latitude,Longitude\nx,1,2\nYear,Month,Day,Hour,Minute,Clearsky GHI,GHI,Temperature",
            &|h, g| format!("2022,6,21,{h},30,999,{g},13"),
        ),
        ("time,ghi,poa_direct,poa_diffuse,temp_air", &|h, g| {
            format!("2022-06-21 {h}:00,9,{},{},13", 0.75 * g, 0.25 * g)
        }),
        ("TIMESTAMP,Solar_Max,Solar_Avg,AirTF\nTS,W/m^2,kW/m^2,Deg F", &|h, g| {
            format!("2022-06-21 {h}:00,999,{},55.4", g / 1e3)
        }),
        ("90001\t2022\t2010\t0\t1001\t0\t9300\t0", &|h, g| {
            format!(
                "172\t{}\t5\t12\t{}\t{}\t13\t12",
                100 * (h + 1),
                if h == 9 { 1.0 } else { g },
                if h == 9 { 99 } else { 12 }
            )
        }),
    ];
    for (head, row) in layouts {
        day(&lab, head, row);
        let found = lab.json("weather day.csv");
        assert_near(&total(&found), 3600.0, 1e-6);
        // The air is at 13 C, and dark cells are 3 K below it.
        assert!((number(&found["temperature"]["min"]) - 10.0).abs() < 1e-6, "{head}: {found}");
    }
}

#[test]
fn a_file_with_its_newest_row_first_keeps_its_times_of_day() {
    let lab = Lab::new();
    lab.write("back.csv", "time,poa\n2024-03-01 01:00,400\n2024-03-01 00:00,300\n2024-02-28 23:00,200\n2024-02-28 22:00,100\n");
    lab.write("b.toml", "[weather]\nfile = 'back.csv'\nstart = '23:00'\nend = '03-01 00:30'\n");
    let found = lab.json("weather b.toml");
    assert_eq!([&found["irradiance"]["min"], &found["irradiance"]["max"]], [200.0, 350.0]);
}

#[test]
fn doubtful_columns_bring_a_question_or_a_warning() {
    let lab = Lab::new();
    day(&lab, "time,poa_east,poa_west", |h, g| format!("2022-06-21 {h}:00,{g},{}", 0.7 * g));
    assert_mentions(&lab.error("weather day.csv", 2), &["`poa_east` (2) or `poa_west` (3)"]);
    for (heating, warnings) in [(0.008, 1), (0.035, 0)] {
        day(&lab, "time,poa,temperature", |h, g| {
            format!("2022-06-21 {h}:00,{g},{}", 9.0 + heating * g)
        });
        let found = lab.json("weather day.csv");
        assert_eq!(found["warnings"].as_array().unwrap().len(), warnings);
        assert_eq!(found["temperature"]["min"], 9.0);
    }
    lab.write("log.csv", "t,Voltage,Current,PV voltage\n0,13,18,30\n1,13,18,30\n");
    assert_mentions(&lab.error(&format!("{MPPT} log.csv"), 2), &["only one is surely the array's"]);
    lab.write("sums.csv", "t,GHI (Wh/m2)\n0,1\n60,1\n120,1\n130,1\n190,1\n");
    assert_mentions(&lab.error("weather sums.csv", 2), &["no even step"]);
}

#[test]
fn current_density_serves_wherever_current_does() {
    let lab = lab();
    let said = lab.text("analyze iv iv-density.csv");
    assert_mentions(&said, &["21.978 mA/cm", "19.57"]);
    assert_mentions(&lab.json("analyze iv iv-density.csv")["warnings"].to_string(), &["1 m2"]);

    lab.write("cell.csv", "t (min),V,J (mA/cm2),Pmax (mW/cm2)\n0,0.9,20,20\n1,0.9,20,20\n");
    for (flag, energy) in [("", 180.0 * 60.0), ("--area 1e-5", 180.0 * 60e-5)] {
        let found = lab.json(&format!("analyze mppt cell.csv {flag}"));
        assert_near(&found["mppt_efficiency"], 0.9, 1e-9);
        let (mean, warned) =
            (number(&found["energy"]) / number(&found["duration"]), found["warnings"].to_string());
        assert!(
            (60.0 * mean / energy - 1.0).abs() < 1e-9 && warned.contains("1 m2") == flag.is_empty()
        );
    }

    lab.write("cell.toml", "[array]\nmodel = 'measured'\nfile = 'iv-density.csv'\n");
    assert_mentions(&lab.error("curve cell.toml", 2), &["array.area"]);
    assert_near(&lab.json("curve cell.toml --set array.area=0.02")["p_mp"], 0.02 * 195.7, 2e-3);
    let emulated = lab.json("curve cell.toml --set array.file=iv-sparse-overshoot.csv");
    assert_near(&emulated["p_mp"], 80.89, 0.25);
}

#[test]
fn scans_side_by_side_or_under_titles_are_a_pair() {
    let lab = Lab::new();
    let point = |k: u32| (0.5 * f64::from(k), 8.0 * (1.0 - (f64::from(k) / 4.0 - 20.0).exp()));
    let wide: String = (0..=80).map(point).map(|(v, i)| format!("{v},{i},{}\n", 0.9 * i)).collect();
    let up: String = (0..=80).map(point).map(|(v, i)| format!("{v},{}\n", 0.9 * i)).collect();
    let down: String = (0..=80).rev().map(point).map(|(v, i)| format!("{v},{i}\n")).collect();
    for text in [
        format!("V,I (A) RV,I (A) FW\n{wide}"),
        format!("First scan\nV,I\n{up}\nSecond scan\nV,I\n{down}"),
    ] {
        lab.write("iv.csv", text);
        assert_near(&lab.json("analyze iv iv.csv")["hysteresis"][0]["index"], 0.1, 1e-6);
    }
}

#[test]
fn other_stations_layouts_give_the_same_day() {
    let lab = Lab::new();
    type Row<'a> = &'a dyn Fn(u32, f64) -> String;
    let power = "-BEGIN HEADER-\nALLSKY_SFC_SW_DWN   Irradiance (MJ/hr)\n-END HEADER-\n\
                 YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,T2M";
    let layouts: [(&str, Row); 7] = [
        (power, &|h, g| format!("2022,6,21,{h},{},13", 0.0036 * g)),
        ("Time,Min GHI,Avg GHI,Air (C)", &|h, g| format!("{h:02}00,{},{g},13", 0.95 * g)),
        ("Date,Hour (PST),POA backside,GHI,Outdoor (F)", &|h, g| {
            format!("2022-06-21,{:02}00,9,{g},55.4", h + 1)
        }),
        ("Irradiance unit,kW/m2\nTemperature unit,F\ntime,POA,Ambient", &|h, g| {
            format!("{h}:00,{},55.4", g / 1e3)
        }),
        ("Date,Time,Solar,Temp\n,,Rad.,Out", &|h, g| format!("6/21/22,{h}:00,{g},13")),
        ("time,Radiacao (kJ/m2),Battery cell temp,BOM temp", &|h, g| {
            format!("20220621{h:02},{},30,10", 3.6 * g)
        }),
        ("time,GHI,GII,\"Temp, F (S/N: 12)\",RH,Wind", &|h, g| format!("{h}:00,9,{g},55.4,50,3")),
    ];
    for (head, row) in layouts {
        day(&lab, head, row);
        let found = lab.json("weather day.csv");
        assert_near(&total(&found), 3600.0, 1e-6);
        assert!((number(&found["temperature"]["min"]) - 10.0).abs() < 1e-6, "{head}: {found}");
    }

    day(&lab, "time,GHI,Temp1 (C)", |h, g| format!("{h}:00,{g},13"));
    assert_mentions(&lab.json("weather day.csv")["warnings"].to_string(), &["`Temp1` is not used"]);
    day(&lab, "time,Irradiation (Wh/m2)", |h, _| format!("{h}:00,{}", (h.clamp(6, 18) - 6).pow(2)));
    assert_mentions(&lab.error("weather day.csv", 2), &["running total"]);

    let period = |k: u32| format!("2022-06-21T10:{k:02}:00/2022-06-21T10:{:02}:00;20;10\n", k + 1);
    lab.write(
        "cams.csv",
        "# Observation period;TOA;GHI\n".to_owned() + &(0..9).map(period).collect::<String>(),
    );
    assert_near(&lab.json("weather cams.csv")["irradiance"]["max"], 600.0, 1e-9);

    // Quarters of an hour, with no minutes: 600 W/m2 for seven steps.
    let row = |k: u32| format!("2022,6,21,{},60,?,13,2,50,99,0,0,300,600,1,2\n", 11 + k / 4);
    lab.write("q.epw", "DATA PERIODS,1,4\n".to_owned() + &(0..8).map(row).collect::<String>());
    assert_near(&total(&lab.json("weather q.epw")), 1050.0, 1e-6);
}

#[test]
fn a_logs_current_is_the_one_that_belongs_to_its_voltage() {
    let lab = Lab::new();
    for (head, row) in [
        ("PV1 voltage,PV1 current,PV current", "30,8,16"),
        ("Vpv (V),Vb (V),Ib (A),Ppv (W)", "30,13,18,240"),
        ("Vpv (V),IL (A),Ppv (W)", "30,18,240"),
        ("busvoltage,shuntvoltage_mV,current_mA", "30,3,8000"),
    ] {
        lab.write("log.csv", format!("t,{head}\n0,{row}\n1,{row}\n2,{row}\n"));
        let found = lab.json("analyze mppt log.csv --constant-p-mp 250");
        assert_near(&found["mppt_efficiency"], 0.96, 1e-9);
    }
}

#[test]
fn scans_keep_apart_in_blocks_and_in_columns() {
    let lab = Lab::new();
    let point = |k: i32| (0.5 * f64::from(k), 8.0 * (1.0 - (f64::from(k) / 4.0 - 20.0).exp()));
    let rows = |from, row: &dyn Fn(f64, f64) -> String| -> String {
        (from..=80).map(point).map(|(v, i)| row(v, i) + "\n").collect()
    };
    let scan = |from, scale: f64| rows(from, &|v, i| format!("{v},{}", scale * i));
    let (weak, strong) = (scan(0, 0.9), scan(0, 1.0));
    let both = |row: &dyn Fn(f64, f64, f64) -> String| rows(0, &|v, i| row(v, 0.9 * i, i));
    let p_mp = (0..8000).map(|k| 0.04 * f64::from(k) * (1.0 - (f64::from(k) / 400.0 - 20.0).exp()));
    let p_mp = p_mp.fold(0.0, f64::max);
    for text in [
        format!("Forward\nV,I\n{weak}\nReverse\nV,I\n{strong}"),
        format!("Forward\nV,I (A)\n{weak}\nReverse\nGain,2\nV,I (mA)\n{}\nVoc,40\n", scan(0, 1e3)),
        format!("V,I,I reverse\n{}", both(&|v, f, r| format!("{v},{f},{r}"))),
        format!("Scan,V,I\n{}", both(&|v, f, r| format!("F,{v},{f}\nR,{v},{r}"))),
        format!("Forward,,Reverse,\nV,I,V,I\n{}", both(&|v, f, r| format!("{v},{f},{v},{r}"))),
        format!("V,I fw,I dark fw,I rev\n{}", both(&|v, f, r| format!("{v},{f},{},{r}", r - 8.0))),
    ] {
        lab.write("iv.csv", &text);
        let found = lab.json("analyze iv iv.csv");
        assert_near(&found["hysteresis"][0]["index"], 0.1, 1e-6);
        assert_near(&found["curves"][1]["p_mp"], p_mp, 0.3);
    }
    for rows in [scan(-120, 1.0), strong.clone() + &"0,0\n".repeat(30) + "41,9.9e37\n"] {
        lab.write("iv.csv", format!("V,I\n{rows}"));
        assert_near(&lab.json("analyze iv iv.csv")["p_mp"], p_mp, 0.3);
    }
    lab.write("iv.csv", format!("V,I\n{weak}about 4,1\n{strong}"));
    assert_mentions(&lab.error("analyze iv iv.csv", 2), &["line 83", "not a number"]);
}

/// Version 1 took the first of two columns that fit, whether or not they agreed.
#[test]
fn what_began_with_the_first_of_two_columns_resumes_with_it() {
    let lab = Lab::new();
    lab.write("b.toml", "realtime.rate = 1000\nweather.file = 'sky.csv'");
    let sky =
        |west| lab.write("sky.csv", format!("t,poa_east,poa_west\n0,800,{west}\n9,800,{west}\n"));
    let sweep = "sweep b.toml --vary tracker.step=1,8 --duration 1";
    let test = "test iec62891-static b.toml --virtual --quick";
    sky(800);
    let begun = lab.json(&format!("{sweep} --out sweep"));
    lab.text(&format!("{test} --out test"));
    std::fs::remove_file(lab.path("sweep/trials/2.json")).unwrap();

    sky(400);
    let resumed = lab.json(&format!("{sweep} --resume --out sweep"));
    let power = |sweep: &Value| sweep["results"][1]["mppt_efficiency"].clone();
    assert_near(&power(&resumed), number(&power(&begun)), 0.0);
    assert_mentions(&resumed.to_string(), &["the first is kept"]);
    lab.text(&format!("{test} --resume --out test"));
    for job in [format!("{sweep} --resume --out new"), format!("{test} --out new")] {
        assert_mentions(&lab.error(&job, 2), &["`poa_east` (2) or `poa_west` (3)"]);
    }
}

#[test]
fn a_test_resumes_whatever_its_notes_say_but_not_with_other_numbers() {
    let lab = Lab::new();
    lab.write("b.toml", "realtime.rate = 1000\nweather.file = 'sky.csv'");
    lab.write("sky.csv", "t,poa,t_cell\n0,800,30\n9,800,30\n");
    let test = "test iec62891-static b.toml --virtual --quick --out test";
    lab.text(test);
    let (journal, resume) = (lab.read("test/steps.jsonl"), format!("{test} --resume"));
    let rewrite = |from: &str, to: &str| {
        assert!(journal.contains(from), "{from}");
        lab.write("test/steps.jsonl", journal.replacen(from, to, 1));
    };
    rewrite(r#""notes":["#, r#""notes":["an older note","#);
    lab.text(&resume);
    rewrite(r#""virtual","rate":1000.0"#, r#""virtual","rate":2000.0"#);
    assert_mentions(&lab.error(&resume, 2), &["another set-up.rate"]);
    lab.write("test/steps.jsonl", &journal);
    lab.write("sky.csv", "t,poa,t_cell\n0,800,50\n9,800,50\n");
    assert_mentions(&lab.error(&resume, 2), &["30.0 C", "50.0 C"]);
}

/// Version 1 digested only its own number and the file, and did not know `Tm`.
#[test]
fn a_sweep_warns_of_runs_that_may_have_read_its_weather_differently() {
    let (lab, sky) = (Lab::new(), "t,poa,Tm\n0,800,50\n9,800,50\n");
    lab.write("b.toml", "realtime.rate = 1000\nweather.file = 'sky.csv'");
    lab.write("sky.csv", sky);
    let sweep = "sweep b.toml --vary tracker.step=1,8 --duration 1 --resume --out out";
    let resume = || {
        let _ = std::fs::remove_file(lab.path("out/trials/2.json"));
        lab.json(sweep)["warnings"].to_string()
    };
    assert_eq!([resume(), resume()], ["[]", "[]"]);
    let mix = |state: u64, byte: u8| (state ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    let former = format!("0.1.0{sky}").bytes().fold(0xcbf2_9ce4_8422_2325, mix);
    let mut trial: Value = serde_json::from_str(&lab.read("out/trials/1.json")).unwrap();
    trial["inputs"] = format!("{former:016x}").into();
    lab.write("out/trials/1.json", trial.to_string());
    assert_mentions(&resume(), &["changed between runs"]);
}

#[test]
fn raw_counts_are_refused_until_the_user_gives_a_unit() {
    let lab = Lab::new();
    for name in ["irradiance_raw", "irradiance_adc", "ADC irradiance", "GHI counts"] {
        day(&lab, &format!("time,{name}"), |h, g| format!("{h}:00,{g}"));
        assert_mentions(&lab.error("weather day.csv", 2), &["counts", "irradiance_column"]);
        let stated = lab.json("weather day.csv --set weather.irradiance_column=2:W/m2");
        assert_near(&total(&stated), 3600.0, 1e-6);
    }
    let log = |head| lab.write("log.csv", format!("{head}\n0,30,8\n1,30,8\n"));
    for head in ["t,V,current_adc", "t,V,Current (ADC)", "t,raw_v,I", "time_raw,V,I"] {
        log(head);
        assert_mentions(&lab.error(&format!("{MPPT} log.csv"), 2), &["raw counts", "--"]);
    }
    for head in ["t,Voltage (VDC),Current (ADC)", "t,Raw voltage (V),Current (Adc)"] {
        log(head);
        assert_near(&lab.json(&format!("{MPPT} log.csv"))["energy"], 240.0, 1e-9);
    }
}

#[test]
fn sums_keep_their_own_period_and_dates_need_no_year() {
    let lab = Lab::new();
    for (name, factor) in [
        ("Irradiation (Wh/m2) per 15 min", 0.25),
        ("Irradiation (Wh/m2 per 15 min)", 0.25),
        ("Global [J/cm2/10min]", 0.06),
        ("Hourly GHI (Wh/m2)", 1.0),
    ] {
        day(&lab, &format!("Date/Time,{name},Ta,Tm"), |h, g| {
            format!(" 06/21  {:02}:00:00,{},3,17", h + 1, factor * g)
        });
        let found = lab.json("weather day.csv");
        assert_near(&total(&found), 3600.0, 1e-6);
        assert_eq!(found["temperature"]["min"], 17.0);
    }
    day(&lab, "time,GHI (Wh/m2),RH\n,per 15 min,", |h, g| format!("{h}:00,{},50", g / 4.0));
    assert_near(&total(&lab.json("weather day.csv")), 3600.0, 1e-6);
    day(&lab, "time,GHI,T_amb,T_surface (C)", |h, g| format!("{h}:00,{g},13,30"));
    assert_mentions(&lab.json("weather day.csv")["warnings"].to_string(), &["`T_surface` is not"]);
    for (head, cause) in [("GHI 15min (Wh/m2)", "900 s"), ("Beam", "cos(zenith)")] {
        day(&lab, &format!("time,{head},Diffuse"), |h, g| format!("{h}:00,{g},1"));
        assert_mentions(&lab.error("weather day.csv", 2), &[cause]);
    }
}

#[test]
fn a_log_whose_columns_disagree_brings_a_question_or_a_warning() {
    let lab = Lab::new();
    let log = |head, row| lab.write("log.csv", format!("t,{head}\n0,{row}\n1,{row}\n"));
    let command = format!("{MPPT} log.csv");
    log("DC voltage,DC current,Input voltage,Input current", "48,4,30,8");
    assert_mentions(&lab.error(&command, 2), &["`DC voltage` (2) or `Input voltage` (4)"]);
    assert_near(&lab.json(&format!("{command} --voltage 4"))["energy"], 240.0, 1e-9);
    for row in ["30,18,240,13", "30,8.8,240,27"] {
        log("PV voltage,Solar current,PV power,Battery voltage", row);
        let found = lab.json(&command);
        assert_near(&found["energy"], 240.0, 1e-9);
        assert_mentions(&found["warnings"].to_string(), &["`PV power` is used"]);
    }
    log("V,I,P (mW)", "30,8,240");
    for command in [&command, "analyze iv log.csv"] {
        assert_mentions(&lab.error(command, 2), &["`I` has no unit", "1000 times"]);
    }
    lab.write("log.csv", "t,V,I\n2,30,8\n1,30,8\n0,30,8\n");
    assert_mentions(&lab.error(&command, 2), &["newest row", "oldest first"]);
}

#[test]
fn the_column_that_a_lab_means_beats_its_neighbours() {
    let lab = Lab::new();
    let current = |v: f64| 8.0 * (1.0 - (v / 2.0 - 20.0).exp());
    let rows: String = (0..=40).map(|v| format!("{v},{},20,48\n", current(v.into()))).collect();
    for head in ["Ta,Tm", "Room temperature,T_panel", "Reference cell temperature,Temperature"] {
        lab.write("iv.csv", format!("V,I,{head}\n{rows}"));
        assert_eq!(lab.json("analyze iv iv.csv")["temperature"], 48.0, "{head}");
    }

    let row = |k: u32| {
        let [g, air, wind] = [450 + k * 37 % 650, 10 + k * 7 % 23, k * 3 % 7].map(f64::from);
        let power = g * (100.0 - 0.005 * g - 0.3 * air + 0.5 * wind);
        format!("{},{power},{g},{air},{wind}\n", 1.04 * power)
    };
    let rows: String = (0..200).map(row).collect();
    for head in ["PV power,Inverter output,Gpoa", "Input power,Active power,GlobInc"] {
        lab.write("site.csv", format!("{head},Tamb,WS\n{rows}"));
        assert_near(&lab.json("analyze rating site.csv")["ptc_power"], 89_500.0, 1e-3);
    }

    for head in ["Load (W),Efficiency (%)", "% of rated power,Efficiency (%)"] {
        lab.write("points.csv", format!("{head}\n10,90\n20,90\n30,90\n50,90\n75,96\n100,90\n"));
        let found = lab.json("analyze efficiency points.csv --rated-power 100");
        assert_near(&found["weighted_cec"], 0.9 + 0.53 * 0.06, 1e-9);
    }

    day(&lab, "time,POA", |h, g| format!("{h}:00,{}", g / 1e3));
    assert_mentions(&lab.json("weather day.csv")["warnings"].to_string(), &["kW/m2"]);
    lab.write("log.csv", "t,VPV,PPV\n0,30000,240\n1,30000,240\n");
    let found = lab.json(&format!("{MPPT} log.csv"));
    assert_mentions(&found["warnings"].to_string(), &["so high a voltage"]);
}
