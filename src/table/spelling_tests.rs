//! However names and units are spelt, a table gives its true values or is refused.

use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::error::Result;

/// A quantity, its names, and its units with the number that each writes for 40 of pvhil's own.
type Quantity = (Wanted<'static>, &'static str, &'static [(&'static str, f64)]);

const fn wanted(unit: Unit, names: &'static [&'static str]) -> Wanted<'static> {
    Wanted::new("quantity", "it", unit, names).or_by_unit()
}

#[rustfmt::skip]
const QUANTITIES: [Quantity; 7] = [
    (wanted(Unit::Volt, &["v u voltage v_pv"]), "V|U|Voltage|PV voltage|dc_voltage|Vpv", &[
        ("V", 40.0), ("Volts", 40.0), ("VDC", 40.0), ("mV", 4e4), ("millivolts", 4e4), ("kV", 0.04),
        ("µV", 4e7), ("uV", 4e7), ("dV", 400.0), ("cV", 4e3), ("nV", 4e10),
    ]),
    (wanted(Unit::Ampere, &["i current i_dc"]).or_per_area(), "I|Current|panel current|Idc", &[
        ("A", 40.0), ("amps", 40.0), ("mA", 4e4), ("mAmps", 4e4), ("milliamperes", 4e4), ("μA", 4e7),
        ("nA", 4e10), ("pA", 4e13), ("kA", 0.04), ("mA/cm2", 4.0), ("mA cm⁻²", 4.0),
        ("mAcm-2", 4.0), ("mA_per_cm2", 4.0), ("A/m^2", 40.0), ("A/cm²", 4e-3),
    ]),
    (wanted(Unit::Watt, &["p power p_ac"]), "P|Power|ac_power|AC Power|Pac", &[
        ("W", 40.0), ("watts", 40.0), ("kW", 0.04), ("kw", 0.04), ("KW", 0.04), ("kilowatts", 0.04),
        ("kWac", 0.04), ("MW", 4e-5), ("mW", 4e4), ("GW", 4e-8),
    ]),
    (Wanted::irradiance("it"), "G|POA|Irradiance|ghi|Solar radiation", &[
        ("W/m2", 40.0), ("W m-2", 40.0), ("Wm2", 40.0), ("w_m2", 40.0), ("kW/m²", 0.04),
        ("kw_m2", 0.04), ("mW/cm^2", 4.0), ("suns", 0.04), ("watts per square meter", 40.0),
        ("kWh/m2/day", 0.96), ("MJ m-2 d-1", 3.456),
    ]),
    (Wanted::cell_temperature("it"), "Tcell|Module temperature|cell_temp", &[
        ("C", 40.0), ("°C", 40.0), ("deg C", 40.0), ("K", 313.15), ("kelvin", 313.15), ("F", 104.0),
        ("degF", 104.0), ("°F", 104.0), ("deg_f", 104.0), ("Fahrenheit", 104.0), ("mK", 313_150.0),
    ]),
    (wanted(Unit::Second, &["t time elapsed"]), "t|Time|elapsed", &[
        ("s", 40.0), ("sec", 40.0), ("ms", 4e4), ("millis", 4e4), ("µs", 4e7), ("ns", 4e10),
        ("min", 40.0 / 60.0), ("hours", 40.0 / 3600.0), ("h", 40.0 / 3600.0),
    ]),
    (wanted(Unit::MetrePerSecond, &["wind"]), "Wind|wind_speed", &[
        ("m/s", 40.0), ("m_s", 40.0), ("m s-1", 40.0), ("km/h", 144.0), ("kph", 144.0),
    ]),
];

/// `N` is the name and `@` the unit. The first ones must be understood.
const FORMS: [&str; 18] = [
    "N (@)",
    "N[@]",
    "N_@",
    "N @",
    "N/@",
    "N in @",
    "N (@) FW",
    "N_@_12",
    "N [@] (string 2)",
    "N (avg, @)",
    "N 3 (@)",
    "N\n@",
    "N@",
    "@ N",
    "N (DC @)",
    "N1@",
    "N.@.mean",
    "N - @ - avg",
];
const SURE_FORMS: usize = 12;

fn read(wanted: &Wanted, header: &str, value: f64, named: Option<&str>) -> Result<f64> {
    let labels = header.split('\n').zip(["row", "-"]);
    let head: String = labels.map(|(label, first)| format!("{first};{label}\n")).collect();
    let text = format!("{head}1;{value:e}\n2;{value:e}\n");
    let table = Table::from_source(Source::memory("x.csv", text), &Options::default())?;
    table.peek().next().unwrap().required(&table.require(wanted, named)?)
}

fn spellings() -> impl Strategy<Value = (Wanted<'static>, &'static str, (&'static str, f64))> {
    select(&QUANTITIES[..]).prop_flat_map(|(wanted, names, units)| {
        (Just(wanted), select(names.split('|').collect::<Vec<_>>()), select(units))
    })
}

proptest! {
    #![proptest_config(crate::testing::seeded(6000))]

    #[test]
    fn any_spelling_gives_the_same_value_or_a_refusal(
        (wanted, name, (unit, value)) in spellings(), form in 0..FORMS.len(), is_named: bool,
    ) {
        let header = FORMS[form].replace('N', name).replace('@', unit);
        match read(&wanted, &header, value, is_named.then_some("2")) {
            Ok(found) => prop_assert!((found - 40.0).abs() < 1e-9, "{header}: {found}"),
            Err(error) => prop_assert!(form >= SURE_FORMS, "{header}: {error}"),
        }
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(500))]

    #[test]
    fn no_heading_makes_the_reader_panic(header in "[]\\[()mkAVWh°µ²ΩÂİ/_ 12.,x-]{1,24}") {
        for (wanted, ..) in &QUANTITIES {
            let _ = read(wanted, &header, 1.0, Some("2"));
        }
    }
}

#[test]
fn an_unknown_or_unfitting_unit_is_refused_until_the_user_states_one() {
    let [volts, amps, watts, light, ..] = QUANTITIES.map(|quantity| quantity.0);
    for (wanted, unit, headers) in [
        (volts, "V", "Voltage (counts)|U [digit]|V (0.1 V)|voltage_pu|Voltage (mV) x10|U\nLSB"),
        (
            amps,
            "A",
            "Current (a.u.)|I [furlong]|current_mah|I (mA*10)|I (A) in mA|J|I (1e-3 A)|I (M A)",
        ),
        (watts, "W", "Power (hp)|power_kwh_3|P (kVA)|power_mw|P (%)|P (kW)\nW|power_farmW"),
        (light, "W/m2", "Solar (klux)|poa_lux|G (W/m2/nm)|GHI (Wh/m2)|poa_w/m2/nm|POA (mV)"),
    ] {
        for header in headers.split('|') {
            let error = read(&wanted, header, 1.0, Some("2")).expect_err(header).to_string();
            assert!(error.contains("line 1") && error.contains("`it=2:"), "{error}");
            assert_eq!(read(&wanted, header, 1.0, Some(&format!("2:k{unit}"))).unwrap(), 1e3);
        }
    }
}

#[test]
fn a_unit_that_runs_into_its_name_or_has_lost_its_case_is_right_or_refused() {
    let [volts, amps, _, _, cells, time, _] = QUANTITIES.map(|quantity| quantity.0);
    for (wanted, header, value) in [
        (time, "tms", Some(0.05)),
        (cells, "tempf", Some(10.0)),
        (volts, "VOLTAGE (MV)", Some(0.05)),
        (amps, "CURRENT_MA", Some(0.05)),
        (amps, "I (㎃)", Some(0.05)),
        (amps, "J (mA cm$^{-2}$)", Some(500.0)),
        (volts, "Voltage (MV)", None),
        (volts, "MV voltage", None),
        (amps, "I (MA)", None),
        (amps, "InA", None),
        (amps, "I_milli", None),
        (amps, "Current density (mA)", None),
        (cells, "K Tcell", None),
        (time, "tmin", None),
        (time, "time_10ms", None),
        (time, "Time in jiffies", None),
    ] {
        match (read(&wanted, header, 50.0, Some("2")), value) {
            (Ok(found), Some(value)) => assert!((found - value).abs() < 1e-9, "{header}: {found}"),
            (Err(error), None) => assert!(error.to_string().contains("`it=2:"), "{error}"),
            (found, _) => panic!("{header}: {found:?}"),
        }
    }
}

#[test]
fn every_unit_that_is_joined_to_a_name_or_leads_it_is_right_or_refused() {
    for (wanted, names, units) in QUANTITIES {
        for (name, (unit, value)) in
            names.split('|').flat_map(|it| units.iter().map(move |u| (it, u)))
        {
            for header in [format!("{name}{unit}"), format!("{unit} {name}")] {
                let found = read(&wanted, &header, *value, Some("2"));
                assert!(
                    found.as_ref().ok().is_none_or(|it| (it - 40.0).abs() < 1e-9),
                    "{header}: {found:?}"
                );
            }
        }
    }
}

#[test]
fn a_unit_is_found_wherever_the_file_states_it() {
    let amps = QUANTITIES[1].0;
    for (head, row, expected) in [
        ("Current unit: mA\nVoltage,Current", "1.5,50", 0.05),
        ("Units,V,mA\nVoltage,Current", "1.5,50", 0.05),
        ("Site,Current Units,Range Units\nx,mA,A\nt,Voltage,Current,n", "0,1.5,50,1", 0.05),
        ("# cell 7, 25 C, current in mA\nVoltage,Current", "1.5,50", 0.05),
        ("V (V),I (MA)", "1.5,50", 0.05),
        ("V,mA\nVoltage,Current", "1.5,50", 0.05),
        ("Voltage,Reading,Unit", "1.5,50,mA DC", 0.05),
        ("Voltage (V), Current (mA)", "1.5\t50", 0.05),
        ("Voltage (V) Current density (mA/cm2)", "1.5 50", 500.0),
        ("Limit in mA,100\nVoltage,Current", "1.5,50", 50.0),
        ("Voc in mV,Isc in mA\n1100,22\nVoltage,Current,n", "1.5,50,1", 50.0),
        ("Sample,A\nVoltage,Current", "1.5,50", 50.0),
    ] {
        let source = Source::memory("x", format!("{head}\n{row}\n{row}\n{row}\n"));
        let table = Table::from_source(source, &Options::default()).unwrap();
        let found = table.peek().next().unwrap().required(&table.require(&amps, None).expect(head));
        assert!((found.unwrap() - expected).abs() < 1e-9, "{head}");
    }
}

#[test]
fn words_that_only_resemble_units_change_nothing() {
    let [volts, amps, watts, light, ..] = QUANTITIES.map(|quantity| quantity.0);
    for (wanted, headers) in [
        (
            volts,
            "U_V|v_min|Ua|V(out)|Voltage (PV1)|Voltage (Keithley)|LinkV|pv_voltage|hv|V_A|Vmax10",
        ),
        (
            amps,
            "StromA|I_m_A|Current (string 2)|i_pv|Current (1 sun)|Current (max)|Ia|ina219_current|Current (S/N: 12)",
        ),
        (watts, "p_W|PeakW|inverter_5kW_power|power_15min|Pa|power_nw|Power (AC)"),
        (light, "G(h)|G(i)|Global Horiz (tracker)|GHI (2 m)|poa_m2|G (30 deg)"),
    ] {
        for header in headers.split('|') {
            assert_eq!(read(&wanted, header, 7.0, Some("2")).expect(header), 7.0, "{header}");
        }
    }
}

#[test]
fn the_header_is_the_row_that_fits_the_data() {
    for (text, names) in [
        ("Site,Roof,North\nGain,5,x\nVOLTS,AMPS,WATTS\n1.5,2,3\n2.5,2,5\n", "VOLTS,AMPS,WATTS"),
        ("time,v,i\n0.5,1,2,7,7\n1.5,1,2,7,7\n", "time,v,i"),
        ("v,i\n10:00:00,1.5,2\n10:00:01,1.5,2\n", ",v,i"),
        ("time;v;i\n2024-01-01;10:00;1;2\n2024-01-01;10:01;1;2\n", "time,,v,i"),
        (
            "[10:00:00.1] boot\n[10:00:00.2] v\ti\n[10:00:00.3] 1\t2\n[10:00:00.4] 1\t2\n",
            "10:00:00.2,v,i",
        ),
        ("a,b,c,d\ntime,v,i\ns,kV,mA\n0.5,1,2,7\n1.5,1,2,7\n", "time,v,i"),
        (",Year,DOY,v\n0,2022,1,1.5,7\n0,2022,2,1.5,7\n", ",Year,DOY,v"),
        (
            "Forward,,Reverse,\nV,I (A),V,I (A)\n1,2,1,2\n2,1,2,1\n",
            "Forward V,Forward I (A),Reverse V,Reverse I (A)",
        ),
        ("n,Voc,Isc,FF\n1,2,3,4\nV,I\n1,2\n2,2\n3,2\n4,1\n", "V,I"),
        // Decimal commas, and R's row names.
        ("t,v,i\n0,5,30,2,8,1\n1,5,30,2,8,1\n", ""),
        ("t,v,i\n1,0.0,30,8\n2,0.5,31,8\n3,1.0,30,8\n", ""),
    ] {
        let table = Table::from_source(Source::memory("x", text), &Options::default()).unwrap();
        assert_eq!(table.names().join(","), names, "{text}");
    }
}
