use proptest::prelude::*;

use super::*;
use crate::error::Result;
use crate::testing::reference_data;

const VOLTAGE: Wanted = Wanted::new("voltage", "voltage", Unit::Volt, &["v", "voltage", "u"]);
const CURRENT: Wanted = Wanted::new("current", "current", Unit::Ampere, &["i", "current"]);

fn open(contents: impl AsRef<[u8]>) -> Result<Table> {
    Table::from_source(Source::memory("x.csv", contents), &Options::default())
}

/// Time, voltage and current of every row.
fn read_with(contents: impl AsRef<[u8]>, options: &Options) -> Result<Vec<[f64; 3]>> {
    let mut table = Table::from_source(Source::memory("x.csv", contents), options)?;
    let (v, i) = (table.require(&VOLTAGE, None)?, table.require(&CURRENT, None)?);
    let mut clock = table.clock("time", None)?;
    let mut rows = Vec::new();
    while let Some(row) = table.next_row()? {
        rows.push([clock.read(row)?, row.required(&v)?, row.required(&i)?]);
    }
    Ok(rows)
}

fn read(contents: impl AsRef<[u8]>) -> Result<Vec<[f64; 3]>> {
    read_with(contents, &Options::default())
}

/// The line of every row, and its value in `column`.
fn load(mut table: Table, column: Option<&Column>) -> Vec<(usize, Option<f64>)> {
    let mut rows = Vec::new();
    while let Some(row) = table.next_row().unwrap() {
        rows.push((row.line(), column.and_then(|column| row.number(column).unwrap())));
    }
    rows
}

#[track_caller]
fn assert_refused(contents: impl AsRef<[u8]>, words: &[&str]) {
    let message = read(contents).unwrap_err().to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{words:?} are not in: {message}");
}

/// The times of a table with `header` and a row for each of `stamps`.
fn times(header: &str, stamps: &[&str]) -> Result<Vec<f64>> {
    let rows: String = stamps.iter().map(|stamp| format!("{stamp};1.5;2\n")).collect();
    Ok(read(format!("{header};v;i\n{rows}"))?.iter().map(|row| row[0]).collect())
}

#[test]
fn one_table_saved_in_many_ways_reads_the_same() {
    for text in [
        "t,v,i\n0,1400.5,-7\n0.5,401,0.25\n",
        "sep=;\nT;U;I\n0;1.400,5;-7\n0,5;401;0,25",
        "Log of bay 3\n\nModule,X 200\nRate,2\nTime,Voltage,Current\ns,V,A\n0,1400.5,-7\n,,\n0.5,401,.25",
        "# t v i\n 0.0  1400.5 -7\n# paused\n 0.5\t401 0.25\n",
        "Time (ms) Voltage (kV) I_mA\n0 1.4005 -7000\n500 0.401 250\n",
        "\"t\",\"DC\nVoltage\",\"i\"\n\"0\",\"1,400.5\",\"\u{2212}7\"\n\"0.5\",\"401 V\",\"250 mA\"\n",
        "t\tv\ti\t\n0\t1\u{a0}400,5\t-7\t\nt\tv\ti\t\n0,5\t401\t0,25\t\nTotal\t1801,5\t\t\n",
        "```\nt|v|i\n---|-|\n0|1.4005e3|-7\n0.5|401|+2.5E-01\n```\n",
        "time v i\n2024-03-14 10:00:00 1400.5 -7\n2024-03-14 10:00:00.5 401 0.25\n",
        "t,v,i\n0,1400.5,-7\n0.5,401,0.25\n1.0,40",
        "t,v,i\n0,1400.5,-7\n0.5,401,0.25\nv: voltage,,\n(c) the maker,,\n",
    ] {
        let rows = read(text).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(rows, [[0.0, 1400.5, -7.0], [0.5, 401.0, 0.25]], "{text}");
    }
}

#[test]
fn spoilt_rows_are_refused_with_their_line() {
    assert_refused("t,v,i\r0,about 4,1\r1,4,1\r2,4,1\r", &["line 2", "`about 4`", "column 2 `v`"]);
    assert_refused("t,v,i\n0,4,1\n\n1,inf,1\n", &["line 4", "not a number"]);
    assert_refused("t,v,i\n0,4,1\n1,4,5,1\n2,4,1\n", &["line 3", "4 cells"]);
    assert_refused("t,v,i\n0,4,1\n1,4\n2,4,1\n", &["line 3", "only 2 of 3"]);
    assert_refused("t,v,i\n0,4,1\n1,4 A,1\n", &["line 3", "unit"]);
    assert_refused("t,v,i,n\n0,4,1,\"a\n1,4,1,b\n2,4,1,\"c\n", &["line 2", "quote"]);
    assert_refused("t,v,i\n5,4,1\n3,4,1\n", &["line 3", "goes back by 2 s"]);
    assert_refused("t,v,i\n", &["no rows"]);
    assert_refused("", &["empty"]);
    assert_refused(b"\x7fELF\x02\x01\x01\0\0\0\0\0", &["not a text file"]);
    assert_refused(b"PK\x03\x04 cut off", &["xlsx"]);
    assert_refused("7".repeat(3 << 20), &["line 1", "1 MB"]);
}

#[test]
fn what_is_ambiguous_names_the_setting_that_settles_it() {
    let grouped = "t,v,i\n0,\"1,234\",1\n";
    assert_refused(grouped, &["line 2", "`1,234`", "decimal=point"]);
    let comma = Options { decimal: Some(DecimalMark::Comma), ..Options::default() };
    assert_eq!(read_with(grouped, &comma).unwrap()[0][1], 1.234);
    assert_refused("t;v;i\n0;987;1\n1;1.012;1\n", &["line 3", "decimal="]);

    let dates = "time,v,i\n01/02/2024 23:00,1,1\n02/02/2024 01:00,1,1\n";
    assert_refused(dates, &["line 3", "day or the month", "date_order=dmy"]);
    let order = Options { date_order: Some(DateOrder::Mdy), ..Options::default() };
    assert_eq!(read_with(dates, &order).unwrap()[1][0], 30.0 * DAY + 7200.0);

    assert_refused("time,v,i\n45365.416667,1,1\n45365.416678,1,1\n", &["line 2", "time_unit=d"]);
    assert_refused(
        "t,Voltage 1,Voltage 2,i\n0,1,2,3\n",
        &["line 1", "`Voltage 2` (3)", "`voltage`"],
    );
    assert_refused("date,time,v,i\n2024-01-01,6,1,1\n2024-01-01,7,1,1\n", &["time_unit=h"]);
    assert_refused("0,1,2\n1,1,2\n", &["no header", "`voltage`"]);
}

#[test]
fn time_is_read_in_its_usual_spellings() {
    for (header, stamps) in [
        ("time", ["2023-12-31T23:59:00Z", "2024-01-01T01:00:30+01:00"]),
        ("when", ["31.12.2023 23:59", "01.01.2024 00:00:30"]),
        ("stamp", ["12/31/2023 11:59 PM", "1/1/2024 12:00:30 AM"]),
        ("time", ["31-Dec-23 23:59", "Jan 1, 2024 0:00:30"]),
        ("time", ["20231231:2359", "20240101T000030"]),
        ("time", ["20231231235900", "20240101000030"]),
        ("time", ["2024-10-27 02:59 CEST", "2024-10-27 02:00:30 CET"]),
        ("time", ["Sun Dec 31 23:59:00 2023", "Mon, 1 Jan 2024 00:00:30 GMT"]),
        ("time", ["Jun 21, 11:59 am", "Jun 21, 12:00:30 pm"]),
        ("time", ["2024-01-01 10:00:00:500", "2024-01-01 10:01:30:500"]),
        ("Hour;Minute", ["6;58", "6;59.5"]),
        ("Month;Day;Hour;Minute", ["12;31;23;59", "1;1;0;0.5"]),
        ("T;Elapsed", ["25;0", "26;90"]),
        ("T;t", ["25;0", "26;90"]),
        ("Date;Hour;Minute", ["2024-01-01;6;59", "2024-01-01;7;0.5"]),
        ("time", ["23:59:00", "00:00:30"]),
        ("time", ["00:10.5", "01:40.5"]),
        ("time", ["01/02/2024 10:00:00", "01/02/2024 10:01:30"]),
        ("time", ["1700000000000", "1700000090000"]),
        ("Time [min]", ["2", "3.5"]),
        ("Date;Time", ["2023/12/31;23:59", "2024/01/01;00:00:30"]),
        ("Time;Date (DD/MM/YYYY)", ["23:59;01/02/2024", "00:00:30;02/02/2024"]),
        ("Year;Month;Day;Hour;Minute;Second", ["2024;2;29;23;59;0", "2024;3;1;0;0;30"]),
    ] {
        assert_eq!(times(header, &stamps).unwrap(), [0.0, 90.0], "{stamps:?}");
    }
    assert_eq!(times("Year;DOY;MST", &["2018;365;2359", "2019;1;101"]).unwrap(), [0.0, 3720.0]);
    assert_eq!(times("time", &["2022063023", "2022070100"]).unwrap(), [0.0, 3600.0]);
    assert_eq!(times("Day;Hour", &["1;23", "2;0"]).unwrap(), [0.0, 3600.0]);
    assert_eq!(times("date", &["45365.5", "45365.75"]).unwrap(), [0.0, 21_600.0]);
}

#[test]
fn a_date_far_down_the_file_settles_the_order() {
    let stamp = |minute: u32| {
        let (day, minute) = (1 + minute / 1440, minute % 1440);
        format!("{day:02}/03/2024 {:02}:{:02}", minute / 60, minute % 60)
    };
    let stamps: Vec<String> = (0..13 * 1440).step_by(10).map(stamp).collect();
    let found = times("time", &stamps.iter().map(String::as_str).collect::<Vec<_>>()).unwrap();
    assert!(found.windows(2).all(|pair| pair[1] - pair[0] == 600.0));
}

#[test]
fn the_choice_of_a_column_is_stated_with_its_unit() {
    let table = open("x,P_ac [kW],v_min,eta,Tamb (°F)\n1,2.5,3,97.5,212\n").unwrap();
    let value = |unit, name| {
        let column = table.require(&Wanted::new("it", "it", unit, &[]), Some(name))?;
        Ok((column.to_string(), table.peek().next().unwrap().required(&column)?))
    };
    let found: Result<_> = value(Unit::Watt, "p ac");
    assert_eq!(found.unwrap(), ("it: column 2 `P_ac [kW]`, in kW".into(), 2500.0));
    assert_eq!(value(Unit::Volt, "3").unwrap(), ("it: column 3 `v_min`, taken as V".into(), 3.0));
    assert_eq!(value(Unit::Fraction, "ETA").unwrap().1, 0.975);
    assert!((value(Unit::Celsius, "tamb").unwrap().1 - 100.0).abs() < 1e-12);
    assert!(value(Unit::Volt, "2").unwrap_err().to_string().contains("is in kW"));
    assert!(value(Unit::Volt, "v_mn").unwrap_err().to_string().contains("did you mean `v_min`"));
}

#[test]
fn oscilloscope_layouts_keep_their_preambles() {
    let keysight =
        open("x-axis,1,2\nsecond,Volt,Volt\n-17.4E-03,,\n-17.3E-03,1,2\n-17.2E-03,1,2\n");
    let keysight = keysight.unwrap();
    assert_eq!(keysight.names(), ["x-axis", "1", "2"]);
    assert_eq!((keysight.preamble().count(), keysight.peek().count()), (2, 3));
    assert_eq!(open("time,1,2\n0,5,6\n1,5,6\n").unwrap().names(), ["time", "1", "2"]);

    let tektronix =
        "Record Length,2.5e3,,-00.0246,0.1,\nSource,CH1,,-00.0245,0.2,\n,,,-00.0244,0.3,\n";
    let tektronix = open(tektronix).unwrap();
    assert_eq!((tektronix.names().len(), tektronix.peek().count()), (0, 3));
}

#[test]
fn the_public_tables_have_their_headers_found() {
    for (file, first_name, preamble, rows) in [
        ("field/pvcaptest_example_measured_data.csv", Some(""), 1, 1440),
        ("field/pvcaptest_reg_test_data.csv", Some("power"), 1, 200),
        ("inverter/sam-library-cec-inverters-2019-03-05.csv", Some("Name"), 3, 3264),
        ("modules/sam-library-cec-modules-2019-03-05.csv", Some("Name"), 3, 21_535),
        ("modules/sam-library-sandia-modules-2015-6-30.csv", Some("Name"), 3, 523),
        ("scope/rigol_DS1054Z-A.csv", Some("X"), 2, 1200),
        ("irradiance/surfrad-slv16001.dat", None, 2, 1440),
        ("weather/723170TYA.CSV", Some("Date (MM/DD/YYYY)"), 2, 8760),
    ] {
        let Some(path) = reference_data(file) else { return };
        let table = Table::open(&path, &Options::default()).unwrap();
        assert_eq!(table.names().first().map(String::as_str), first_name, "{file}");
        assert_eq!(table.preamble().count(), preamble, "{file}");
        assert_eq!(load(table, None).len(), rows, "{file}");
    }
}

#[derive(Clone, Debug, Default)]
struct Style {
    delimiter: &'static str,
    line_end: &'static str,
    encoding: u8,
    decimal_comma: bool,
    quoted: bool,
    title: bool,
    unit_row: bool,
    blank_rows: bool,
}

prop_compose! {
    fn styles()(
        delimiter in prop::sample::select(vec![",", ", ", ";", "\t", "|", "  "]),
        line_end in prop::sample::select(vec!["\n", "\r\n", "\r"]),
        encoding in 0..6u8,
        on in any::<[bool; 5]>(),
    ) -> Style {
        let [decimal_comma, quoted, title, unit_row, blank_rows] = on;
        let quoted = quoted || (decimal_comma && delimiter.starts_with(','));
        Style { delimiter, line_end, encoding, decimal_comma, quoted, title, unit_row, blank_rows }
    }
}

fn save(rows: &[[f64; 3]], style: &Style) -> Vec<u8> {
    let join = |cells: [String; 3]| {
        cells.map(|c| if style.quoted { format!("\"{c}\"") } else { c }).join(style.delimiter)
    };
    let mark = if style.decimal_comma { "," } else { "." };
    let mut lines = Vec::new();
    lines.extend(style.title.then(|| "Prüfstand 3 at 25 °C".to_owned()));
    lines.push(join(["Time", "VOLTAGE", "current"].map(String::from)));
    lines.extend(style.unit_row.then(|| join(["s", "V", "A"].map(String::from))));
    for row in rows {
        lines.push(join(row.map(|value| format!("{value:?}").replace('.', mark))));
        lines.extend(style.blank_rows.then(String::new));
    }
    let text = lines.join(style.line_end);
    let marked = format!("\u{feff}{text}");
    match style.encoding {
        0 => text.into_bytes(),
        1 => marked.into_bytes(),
        2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        3 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        4 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
    }
}

#[test]
fn rows_that_straddle_the_read_buffer_are_whole() {
    let rows: Vec<_> =
        (0..40_000).map(|n| [f64::from(n) / 8.0, f64::from(n) * 0.37, 7.5]).collect();
    for (delimiter, encoding, quoted) in [(",", 0, false), (";", 2, true), ("  ", 5, false)] {
        let plain = Style { line_end: "\r\n", title: true, ..Style::default() };
        let style = Style { delimiter, encoding, decimal_comma: quoted, quoted, ..plain };
        let table = open(save(&rows, &style)).unwrap();
        let voltage = table.require(&VOLTAGE, None).unwrap();
        let expected = (3..).zip(rows.iter().map(|row| Some(row[1])));
        assert!(load(table, Some(&voltage)).into_iter().eq(expected));
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(1000))]

    #[test]
    fn any_table_in_any_style_comes_back_bit_for_bit(
        values in prop::collection::vec((-2e6..2e6f64, -999_999..999_999i32), 1..30),
        style in styles(),
    ) {
        let rows: Vec<[f64; 3]> = (0..)
            .zip(values)
            .map(|(n, (v, i))| [f64::from(n) / 4.0, v, f64::from(i) / 1000.0])
            .collect();
        prop_assert_eq!(read(save(&rows, &style)).map_err(|error| error.to_string()), Ok(rows));
    }

    #[test]
    fn a_spoilt_cell_is_refused_at_its_line(
        (count, row) in (3..20usize).prop_flat_map(|count| (Just(count), 0..count)),
        column in 0..3usize,
        word in "[g-m]{2}[0-9]{0,2}[o-r]",
    ) {
        let line = |n: usize| {
            let mut cells = [n.to_string(), "400.5".into(), "7.25".into()];
            if n == row {
                cells[column] = word.clone();
            }
            cells.join(",") + "\n"
        };
        let text = "t,v,i\n".to_owned() + &(0..count).map(line).collect::<String>();
        let message = read(text).unwrap_err().to_string();
        prop_assert!(message.contains(&format!("line {}:", row + 2)), "{}", message);
    }

    #[test]
    fn any_moment_in_any_spelling_is_the_same_moment(
        start in 0..4_000_000_000i64,
        step in 1..40_000_000i64,
        format in prop::sample::select(vec![
            "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S", "%d.%m.%Y %H:%M:%S", "%-d %b %Y %I:%M:%S %p",
            "%B %-d, %Y %H:%M:%S", "%Y%m%d %H%M%S",
        ]),
    ) {
        let spell = |at| jiff::Timestamp::from_second(at).unwrap().strftime(format).to_string();
        let found = times("time", &[&spell(start), &spell(start + step)]);
        prop_assert_eq!(found.unwrap(), [0.0, step as f64]);
    }

    #[test]
    fn numbers_are_rounded_as_rust_rounds_them(text in "-?[0-9]{1,9}(\\.[0-9]{0,9})?") {
        let found = read(format!("t,v,i\n0.5,{text},1\n")).unwrap()[0][1];
        prop_assert_eq!(found, text.parse::<f64>().unwrap());
    }

    #[test]
    fn no_text_makes_the_reader_panic(text in "[-0-9tvi.,;:/\"# \t\r\nµe]{0,120}") {
        let _ = read(&text);
        let _ = read(format!("t,v,i\n{text}"));
    }
}

/// The fixture was written by openpyxl: a sheet of words, then `Log` from cell B1, then `Split`.
#[test]
fn a_workbook_gives_its_first_table_or_the_sheet_that_is_named() {
    let workbook = include_bytes!("../../tests/fixtures/tables/logger.xlsx");
    let table = open(workbook).unwrap();
    assert!(table.notes()[0].contains("`Log`, one of 3"));
    let (v, i) = (table.require(&VOLTAGE, None).unwrap(), table.require(&CURRENT, None).unwrap());
    let mut clock = table.clock("time", None).unwrap();
    assert!(table.peek().map(|row| clock.read(row).unwrap()).eq([0.0, 0.5, 1.0]));
    assert!(table.peek().map(|row| row.required(&v).unwrap()).eq([1400.5, 401.0, 1.234]));
    assert_eq!(load(table, Some(&i)), [(4, Some(-7.0)), (5, Some(0.25)), (6, None)]);

    let sheet = |name: &str| {
        read_with(workbook, &Options { sheet: Some(name.into()), ..Options::default() })
    };
    assert_eq!(sheet("split").unwrap(), [[0.0, 1.0, 2.0], [90.0, 3.0, 4.0]]);
    assert!(sheet("Splat").unwrap_err().to_string().contains("did you mean `Split`"));
}
