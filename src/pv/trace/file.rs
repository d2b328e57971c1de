//! A tracer's file: a table with a point in each row, or Sandia's PV_LIB layout.

use std::collections::BTreeSet;

use super::{Traced, split};
use crate::error::{Error, Result, option};
use crate::table::{Column, Options, Records, Row, Source, Table, Unit, Wanted, has_word};

/// The most points in a file.
const MOST_POINTS: usize = 2_000_000;
/// The most curves in a file.
const MOST_SWEEPS: usize = 10_000;

const IRRADIANCE: Wanted = Wanted::new(
    "irradiance",
    "",
    Unit::WattPerSquareMetre,
    &["poa irradiance irr g einstrahlung e"],
)
.measured();
const CELLS: Wanted = Wanted::cell_temperature("");
const TEMPERATURE: Wanted =
    Wanted::new("cell temperature", "", Unit::Celsius, &["temperature temp"])
        .unless(&["ambient amb air room"]);
const POWER: Wanted = Wanted::new("power", "", Unit::Watt, &[]).called(&["p power"]);
/// A column with one of these names tells a file's curves apart.
const CURVE_NAMES: [&str; 5] = ["curve", "curve_id", "trace", "sweep", "string"];
/// So does one of these, unless it merely counts rows.
const LABEL_NAMES: [&str; 6] =
    ["direction", "scan_direction", "scan", "device", "pixel", "channel"];
const FORWARD: &[&str] = &["fw fwd fs for forward"];
const REVERSE: &[&str] = &["rv rev rs reverse bw bwd backward"];
/// Words of columns beside a sweep's own.
const SECOND_BEST: &[&str] = &[
    "dark model fit set setpoint applied ref reference max min error std",
    "battery bat batt output vout iout",
];
/// Meters show an overload as 9.9e37.
const OVERLOAD: f64 = 1e30;

/// One sweep's points, as they were read.
#[derive(Clone, Debug, Default)]
pub struct Sweep {
    /// What the file calls it; may be empty.
    pub name: String,
    /// Where it starts.
    pub line: usize,
    /// (V, A).
    pub points: Vec<(f64, f64)>,
    /// W/m2.
    pub irradiance: Option<f64>,
    /// Of the cells, degrees C.
    pub temperature: Option<f64>,
    /// Whether the file has current densities.
    pub is_per_area: bool,
    /// Whether it is of the same device as the one before: no label but a direction parts them.
    pub continues: bool,
}

impl Sweep {
    /// Whether it runs from short circuit towards open circuit; `None` for points in no order.
    pub fn is_forward(&self) -> Option<bool> {
        // Scans in two columns may share one column of voltages, so a name overrules the order.
        if let Some(is_forward) = scan_named(&self.name) {
            return Some(is_forward);
        }
        let sign = self.points.iter().map(|point| point.0).sum::<f64>().signum();
        let steps = || self.points.array_windows().map(|[from, to]| (to.0 - from.0) * sign);
        let (net, way) = (steps().sum::<f64>(), steps().map(f64::abs).sum::<f64>());
        (net.abs() > 0.4 * way).then_some(net > 0.0)
    }
}

/// Whether `name` is a forward scan's or a reverse scan's, if either.
fn scan_named(name: &str) -> Option<bool> {
    let is_forward = has_word(name, FORWARD);
    (is_forward != has_word(name, REVERSE)).then_some(is_forward)
}

/// The scan that a title announces, in one word.
fn scan_titled(title: &str) -> Option<&'static str> {
    let is_forward = scan_named(&title.to_lowercase().replace("for ", ""))?;
    let is_setting = has_word(title, &["bias limit voltage current"]);
    (!is_setting).then_some(if is_forward { "forward" } else { "reverse" })
}

/// For each quantity: the column that the user named, and the option or key that names it.
pub struct SweepColumns<'a> {
    pub voltage: (Option<&'a str>, &'a str),
    pub current: (Option<&'a str>, &'a str),
    /// What a current density is multiplied by, m2; by default 1.
    pub area: Option<f64>,
}

/// The file's sweeps, at least one, and notes on how it was read.
pub fn read_sweeps(
    source: Source,
    columns: &SweepColumns,
    options: &Options,
) -> Result<(Vec<Sweep>, Vec<String>)> {
    let records = Records::from_source(source, options)?;
    match pv_lib_counts(&records) {
        Some(counts) => read_pv_lib(records, counts),
        None => read_table(Table::from_records(records)?, columns),
    }
}

/// The columns of the voltage and the current: one pair, or one for each of the scans that stand
/// side by side.
fn pairs(table: &Table, named: &SweepColumns) -> Result<Vec<[Column; 2]>> {
    let names = ["voltage v u volts volt v_pv v_dc v_meas spannung bias"];
    let voltage = Wanted::new("voltage", named.voltage.1, Unit::Volt, &names);
    let voltage = voltage.unless(&["oc voc mp vmp mpp"]).rather_not(SECOND_BEST).or_by_unit();
    let names = ["current i amps amp i_pv i_dc i_meas strom j"];
    let current = Wanted::new("current", named.current.1, Unit::Ampere, &names);
    let current = current.unless(&["sc isc jsc mp imp mpp"]).rather_not(SECOND_BEST);
    let current = current.or_by_unit().or_per_area();
    let is_bare_pair = table.names().is_empty() && table.width() == 2;
    let column = |wanted, named: Option<&str>, place| {
        table.require(wanted, named.or(is_bare_pair.then_some(place)))
    };
    let mut voltages = scans(table, &voltage, named.voltage.0);
    let currents = scans(table, &current, named.current.0);
    let is_scan = |column: &Column| scan_named(&column.name);
    let has_both =
        [true, false].iter().all(|&way| currents.iter().any(|it| is_scan(it) == Some(way)));
    let has_reverse = currents.len() == 2 && currents.iter().any(|it| is_scan(it) == Some(false));
    let pairs: Vec<_> = if currents.len() > 1 && currents.len() == voltages.len() {
        let mut own = |current: &Column| {
            let same = voltages.iter().position(|it| is_scan(it) == is_scan(current));
            voltages.remove(same.unwrap_or(0))
        };
        currents.into_iter().map(|current| (own(&current), current)).collect()
    } else if has_both || has_reverse {
        let voltage = column(&voltage, named.voltage.0, "1")?;
        currents.into_iter().map(|current| (voltage.clone(), current)).collect()
    } else {
        vec![(column(&voltage, named.voltage.0, "1")?, column(&current, named.current.0, "2")?)]
    };
    if let Some((both, _)) = pairs.iter().find(|(voltage, current)| voltage.index == current.index)
    {
        let [voltage, current] = [named.voltage.1, named.current.1].map(option);
        return Err(table
            .error(format!("{} is both the voltage and the current", both.label()))
            .cure(format!("name both, with {voltage} and {current}")));
    }
    Ok(pairs
        .into_iter()
        .map(|(voltage, current)| [voltage, current.for_area(named.area)])
        .collect())
}

/// Unless the user has `named` one: the columns that fit best, and those of the other direction.
fn scans(table: &Table, wanted: &Wanted, named: Option<&str>) -> Vec<Column> {
    let found = |words| table.find_all(&wanted.preferring(words)).unwrap_or_default();
    let mut all = if named.is_none() { [found(FORWARD), found(REVERSE)].concat() } else { vec![] };
    all.sort_by_key(|column| column.index);
    all.dedup_by_key(|column| column.index);
    all
}

/// The columns that tell a file's curves apart, and whether each may hold directions.
fn labels(table: &Table) -> Vec<(usize, bool)> {
    let is_label = |&index: &usize| {
        let name = table.names()[index].to_lowercase().replace(' ', "_");
        let repeats = || {
            let labels: BTreeSet<_> = table.peek().map(|row| row.text(index)).collect();
            5 * labels.len() <= table.peek().count()
        };
        CURVE_NAMES.contains(&&*name) || (LABEL_NAMES.contains(&&*name) && repeats())
    };
    (0..table.names().len())
        .filter(is_label)
        .map(|index| (index, has_word(&table.names()[index], &["direction scan sweep"])))
        .collect()
}

/// One row's point (V, A), with its irradiance and temperature or NaN.
struct Reading {
    line: usize,
    point: (f64, f64),
    conditions: [f64; 2],
}

fn read_table(mut table: Table, named: &SweepColumns) -> Result<(Vec<Sweep>, Vec<String>)> {
    let mut pairs = pairs(&table, named)?;
    let is_per_area = pairs[0][1].is_per_area();
    let mut notes: Vec<String> = pairs.iter().flatten().map(Column::to_string).collect();
    if let (Ok(Some(power)), [voltage, current], false) =
        (table.find(&POWER, None), &pairs[0], is_per_area)
    {
        table.power_ratio([voltage, current, &power], 1.0)?;
    }
    let has_cells = table.candidates(&CELLS).iter().any(|it| !has_word(&it.1, SECOND_BEST));
    let temperature = if has_cells { &CELLS } else { &TEMPERATURE };
    let conditions = [&IRRADIANCE, temperature].map(|wanted| {
        let found =
            table.find(wanted, None).map(|it| it.filter(|it| it.index != pairs[0][0].index));
        let unused = |error: &Error| format!("Not used: {}", error.first_line());
        notes.extend(
            found
                .as_ref()
                .map_or_else(|e| Some(unused(e)), |it| it.as_ref().map(Column::to_string)),
        );
        found.ok().flatten()
    });
    let labels = labels(&table);
    let first_title = table.preamble().filter_map(|row| scan_titled(&row.text(0))).last();
    table.allow_titles();

    // The readings of each label and pair of columns.
    let mut groups: Vec<(String, usize, Vec<Reading>)> = Vec::new();
    let (mut count, mut incomplete, mut title) = (0, 0, None);
    while table.next_row()?.is_some() {
        let (titles, is_renamed) = table.take_titles(|table| self::pairs(table, named).is_ok());
        if is_renamed {
            pairs = self::pairs(&table, named)?;
            let statements = pairs.iter().flatten().map(Column::to_string);
            let new: Vec<String> = statements.filter(|it| !notes.contains(it)).take(8).collect();
            notes.extend(new);
        }
        let announced = titles.iter().find_map(|title| scan_titled(title));
        if let (None, Some(_), Some(first), [only]) =
            (title, announced, first_title, &mut groups[..])
            && announced != first_title
        {
            only.0 = first.to_owned();
        }
        title = announced.or(title).filter(|_| pairs.len() == 1);
        let row = table.row();
        let label = labels.iter().map(|&(index, is_of_scans)| match &*row.text(index) {
            "F" | "f" if is_of_scans => "forward".to_owned(),
            "R" | "r" if is_of_scans => "reverse".to_owned(),
            other => other.to_owned(),
        });
        let label: Vec<String> = label.collect();
        for (pair, [voltage, current]) in pairs.iter().enumerate() {
            if current.is_per_area() != is_per_area && named.area.is_none() {
                return Err(row
                    .error("the file has both currents and current densities")
                    .cure("give the area, or split the file"));
            }
            // Tracers pad a short sweep with zeros.
            let point = row.number(voltage)?.zip(row.number(current)?);
            let is_reading =
                |&(v, i): &(f64, f64)| (v, i) != (0.0, 0.0) && (v + i).abs() < OVERLOAD;
            let Some(point) = point.filter(is_reading) else {
                incomplete += 1;
                continue;
            };
            let own = if pairs.len() > 1 { &current.name } else { title.unwrap_or("") };
            let name = format!("{} {own}", label.join(" ")).trim().to_owned();
            let known = groups.iter().rposition(|group| group.0 == name && group.1 == pair);
            let index = known.unwrap_or(groups.len());
            groups.extend(known.is_none().then(|| (name, pair, Vec::new())));
            count += 1;
            check_size(row, count, groups.len())?;
            let [irradiance, temperature] = conditions.each_ref().map(|column| {
                let value = column.as_ref().map_or(Ok(None), |column| row.number(column));
                value.map(|value| value.unwrap_or(f64::NAN))
            });
            groups[index].2.push(Reading {
                line: row.line(),
                point,
                conditions: [irradiance?, temperature?],
            });
        }
    }
    if groups.is_empty() {
        return Err(table
            .error("no row has a voltage and a current")
            .cure("export the data again"));
    }
    notes.extend_from_slice(table.notes());
    if incomplete > 0 {
        notes.push(format!("Rows left out for lack of a voltage or a current: {incomplete}."));
    }
    let mut sweeps = Vec::new();
    for (name, pair, readings) in groups {
        for (k, sweep) in part(&readings, &mut notes).into_iter().enumerate() {
            let continues = k > 0 || (pair == 1 && pairs.len() == 2);
            sweeps.push(Sweep { name: name.clone(), is_per_area, continues, ..sweep });
        }
        if sweeps.len() > MOST_SWEEPS {
            let cause = format!("has more than the limit of {MOST_SWEEPS} curves");
            return Err(table.error(cause).cure("split it into several"));
        }
    }
    // Forward and reverse scans that take turns share two names.
    if sweeps.iter().all(|sweep| scan_named(&sweep.name).is_some()) {
        sweeps.sort_by_key(|sweep| sweep.line);
    }
    for at in 1..sweeps.len() {
        let [before, own] = [at - 1, at].map(|at| &sweeps[at].name);
        if scan_named(own).is_some() && scan_named(before).is_some() {
            sweeps[at].continues =
                device_named(own) == device_named(before) || pairs.len() == 2 && at == 1;
        }
    }
    Ok((sweeps, notes))
}

/// The words of a scan's `name`, but for its direction.
fn device_named(name: &str) -> Vec<&str> {
    name.split(|c: char| !c.is_alphanumeric()).filter(|word| scan_named(word).is_none()).collect()
}

/// The sweeps among `readings`. Beside whole curves, a stretch that is none is left out.
fn part(readings: &[Reading], notes: &mut Vec<String>) -> Vec<Sweep> {
    let sweep = |readings: &[Reading]| {
        let mean = |k: usize| {
            let known = || readings.iter().map(|it| it.conditions[k]).filter(|it| !it.is_nan());
            Some(known().sum::<f64>() / known().count() as f64).filter(|mean| !mean.is_nan())
        };
        let points = readings.iter().map(|reading| reading.point).collect();
        Sweep {
            line: readings[0].line,
            points,
            irradiance: mean(0),
            temperature: mean(1),
            ..Sweep::default()
        }
    };
    let volts: Vec<f64> = readings.iter().map(|reading| reading.point.0).collect();
    let places = split::sweeps(&volts);
    let is_alone = places.len() == 1;
    let parts = places.into_iter().map(|place| sweep(&readings[place]));
    let (curves, rest): (Vec<_>, Vec<_>) =
        parts.partition(|it| is_alone || Traced::new(&it.points).is_ok());
    if curves.is_empty() {
        return vec![sweep(readings)];
    }
    if let Some(Sweep { line, .. }) = rest.first() {
        let count = rest.len();
        notes.push(format!(
            "Sweeps left out for being no whole curve: {count}, the first from line {line}."
        ));
    }
    curves
}

/// The counts of curves and of points in each, if the file begins as PV_LIB's do: a line about
/// the module, these two counts, then for each curve its summary, its voltages and its currents.
fn pv_lib_counts(records: &Records) -> Option<(usize, usize)> {
    let rows: Vec<Row> = records.peek().take(5).collect();
    let [_, counts, summary, volts, _] = rows[..] else { return None };
    let count = |index| counts.number_at(index).ok().flatten().map(|count| count as usize);
    let (curves, points) = count(0).zip(count(1))?;
    (counts.width() == 2 && summary.width() == 7 && volts.width() <= points)
        .then_some((curves, points))
}

/// A line's number and its values.
type Line = (usize, Vec<Option<f64>>);

fn read_pv_lib(
    mut records: Records,
    (curves, points): (usize, usize),
) -> Result<(Vec<Sweep>, Vec<String>)> {
    const CURE: &str = "each curve needs three lines: its summary, its voltages and its currents";
    let (mut lines, mut count): (Vec<Line>, _) = (Vec::new(), 0);
    for _ in 0..2 {
        records.next_row()?;
    }
    while let Some(row) = records.next_row()? {
        // A short curve is one whose tracer took fewer points.
        let width = match lines.len() % 3 {
            0 => 7,
            1 => row.width().min(points),
            _ => lines.last().map_or(0, |(_, volts)| volts.len()),
        };
        if row.width() != width {
            return Err(row.error(format!("has {} values, not {width}", row.width())).cure(CURE));
        }
        count += width;
        check_size(row, count / 2, lines.len() / 3 + 1)?;
        let values: Result<Vec<_>> = (0..width).map(|index| row.number_at(index)).collect();
        lines.push((row.line(), values?));
    }
    if lines.len() % 3 != 0 {
        return Err(records.error("ends in the middle of a curve").cure(CURE));
    }
    let sweep = |[(line, summary), (_, volts), (_, amps)]: &[Line; 3]| Sweep {
        line: *line,
        points: volts.iter().zip(amps).filter_map(|(v, i)| v.zip(*i)).collect(),
        irradiance: summary[4],
        temperature: summary[5],
        ..Sweep::default()
    };
    let sweeps: Vec<Sweep> = lines.as_chunks().0.iter().map(sweep).collect();
    let mut notes = vec![format!("PV_LIB layout: {} curves", sweeps.len())];
    if sweeps.len() != curves {
        notes.push(format!("The file's second line promises {curves} curves."));
    }
    Ok((sweeps, notes))
}

fn check_size(row: Row, points: usize, sweeps: usize) -> Result<()> {
    if points <= MOST_POINTS && sweeps <= MOST_SWEEPS {
        return Ok(());
    }
    Err(row
        .error(format!(
            "the file is past the limit of {MOST_POINTS} points or {MOST_SWEEPS} curves"
        ))
        .cure("split it into several"))
}
