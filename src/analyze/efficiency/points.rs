//! Reading a table of efficiency test points.

use crate::analysis::efficiency::{EfficiencyCurve, TestPoint, group_by_voltage};
use crate::analysis::inverter_model::PowerPoint;
use crate::analyze::origin::Origin;
use crate::error::{Result, option};
use crate::table::{Column, Row, Table, Unit, Wanted};

const MOST_POINTS: usize = 1_000_000;
const MOST_VOLTAGES: usize = 100;
/// A stated efficiency and the ratio of the powers may differ by this much through rounding.
const AGREEMENT: f64 = 0.005;

const LEVEL: Wanted = Wanted::new(
    "power level",
    "level",
    Unit::Fraction,
    &["fraction_of_rated_power power_level load_level of_rated_power of_rated level load fraction"],
)
.unless(&["voltage", "vdc", "v"]);
const EFFICIENCY: Wanted = Wanted::new(
    "efficiency",
    "efficiency",
    Unit::Fraction,
    &["conversion_efficiency", "efficiency", "eff", "eta", "η"],
)
.unless(&["mppt", "weighted cec total overall"]);
const AC_POWER: Wanted = Wanted::new(
    "AC power",
    "ac_power",
    Unit::Watt,
    &["ac_power", "p_ac", "power_ac", "output_power", "power_out", "p_out"],
)
.unless(&["rated", "level"]);
const DC_POWER: Wanted = Wanted::new(
    "DC power",
    "dc_power",
    Unit::Watt,
    &["dc_power", "p_dc", "power_dc", "input_power", "power_in", "p_in"],
)
.or_input()
.unless(&["rated", "level"]);
const VOLTAGE: Wanted = Wanted::new(
    "DC voltage",
    "voltage",
    Unit::Volt,
    &["dc_voltage", "v_dc", "u_dc", "input_voltage", "v_in", "voltage", "v"],
)
.or_input()
.unless(&["ac", "level", "output", "grid"]);
const GROUP: Wanted =
    Wanted::new("voltage's label", "group", Unit::Any, &["dc_voltage_level", "voltage_level"]);

/// The columns that the user names, each by name or number.
#[derive(Clone, Debug, Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct NamedColumns {
    pub level: Option<String>,
    pub efficiency: Option<String>,
    pub ac_power: Option<String>,
    pub dc_power: Option<String>,
    pub voltage: Option<String>,
    pub group: Option<String>,
}

struct Columns {
    level: Option<Column>,
    efficiency: Option<Column>,
    p_ac: Option<Column>,
    p_dc: Option<Column>,
    v_dc: Option<Column>,
    group: Option<Column>,
}

/// One curve for each DC voltage, the lowest first. `rated` is the rated AC power, W.
pub fn read(
    mut table: Table,
    named: &NamedColumns,
    rated: Option<f64>,
    origin: &mut Origin,
) -> Result<Vec<EfficiencyCurve>> {
    let columns = Columns::find(&table, named, rated, origin)?;
    let mut groups: Vec<(String, Vec<TestPoint>)> = Vec::new();
    let (mut count, mut gaps, mut gains) = (0, Vec::new(), Vec::new());
    while let Some(row) = table.next_row()? {
        count += 1;
        if count > MOST_POINTS {
            let cause = format!("the table is longer than the limit of {MOST_POINTS} rows");
            return Err(row
                .error(cause)
                .cure("give test points here, and a log to `analyze mppt`"));
        }
        let Some(point) = columns.point(row, rated)? else {
            gaps.push(row.line());
            continue;
        };
        gains.extend((point.efficiency > 1.0).then_some(row.line()));
        let label = columns.group.as_ref().map(|group| row.text(group.index)).unwrap_or_default();
        match groups.iter().position(|(name, _)| name.eq_ignore_ascii_case(label.trim())) {
            Some(known) => groups[known].1.push(point),
            None if groups.len() < MOST_VOLTAGES => {
                groups.push((label.trim().to_owned(), vec![point]))
            }
            None => {
                let cause = format!("there are more than {MOST_VOLTAGES} voltage labels");
                return Err(row
                    .error(cause)
                    .cure(format!("choose another column with {}", option("group"))));
            }
        }
    }
    origin.warnings.extend_from_slice(table.notes());
    for (lines, what) in
        [(gaps, "left out for an empty cell or no power"), (gains, "above 100 % efficiency")]
    {
        if let Some(first) = lines.first() {
            origin.warn(format!("rows {what}: {}, the first on line {first}", lines.len()));
        }
    }
    if groups.is_empty() {
        return Err(table
            .error("has no complete test point")
            .cure("check the columns chosen above"));
    }
    if columns.group.is_none() {
        let points = groups.drain(..).flat_map(|(_, points)| points).collect();
        groups.extend(
            (1..).zip(group_by_voltage(points)).map(|(n, points)| (format!("Voltage {n}"), points)),
        );
    }
    let mut curves: Vec<_> =
        groups.into_iter().map(|(name, points)| EfficiencyCurve::new(name, points)).collect();
    curves.sort_by(|a, b| a.v_dc.total_cmp(&b.v_dc));
    Ok(curves)
}

impl Columns {
    fn find(
        table: &Table,
        named: &NamedColumns,
        rated: Option<f64>,
        origin: &mut Origin,
    ) -> Result<Self> {
        let mut find = |wanted: &Wanted, name: &Option<String>| {
            table
                .find(wanted, name.as_deref())
                .inspect(|found| found.iter().for_each(|it| origin.chose(it)))
        };
        let mut columns = Self {
            level: find(&LEVEL, &named.level)?,
            efficiency: find(&EFFICIENCY, &named.efficiency)?,
            p_ac: find(&AC_POWER, &named.ac_power)?,
            p_dc: find(&DC_POWER, &named.dc_power)?,
            v_dc: find(&VOLTAGE, &named.voltage)?,
            group: find(&GROUP, &named.group)?,
        };
        if columns.p_ac.is_none() && columns.level.is_none() {
            columns.p_ac = find(&AC_POWER.called(&["load"]), &None)?;
        }
        let powers = [&columns.p_ac, &columns.p_dc].into_iter().flatten().count();
        if columns.efficiency.is_none() && powers < 2 {
            return Err(table.not_found(match (powers, &columns.p_ac) {
                (0, _) => &EFFICIENCY,
                (_, None) => &AC_POWER,
                _ => &DC_POWER,
            }));
        }
        if columns.level.is_none() && (powers == 0 || rated.is_none()) {
            let error = table.not_found(&LEVEL);
            let [level, rated] = ["level", "rated_power"].map(option);
            let cure = format!("name it with {level}, or give the rated AC power with {rated}");
            return Err(if powers == 0 { error } else { error.cure(cure) });
        }
        if columns.v_dc.is_none() && columns.group.is_none() {
            origin.warn(format!(
                "no column looks like the DC voltage, so all points form one curve; see {}",
                option("voltage")
            ));
        }
        Ok(columns)
    }

    /// `None` for a row that lacks a value, or that was taken with no power flowing.
    fn point(&self, row: Row, rated: Option<f64>) -> Result<Option<TestPoint>> {
        let value = |column: &Option<Column>| -> Result<f64> {
            Ok(column
                .as_ref()
                .map(|column| row.number(column))
                .transpose()?
                .flatten()
                .unwrap_or(f64::NAN))
        };
        let or = |first: f64, second: f64| if first.is_nan() { second } else { first };
        let (level, stated, v_dc) =
            (value(&self.level)?, value(&self.efficiency)?, value(&self.v_dc)?);
        let (p_ac, p_dc, rated) =
            (value(&self.p_ac)?, value(&self.p_dc)?, rated.unwrap_or(f64::NAN));
        if [level, stated, p_ac, p_dc].contains(&0.0) {
            return Ok(None);
        }
        if (p_ac / p_dc - stated).abs() > AGREEMENT {
            return Err(row
                .error(format!(
                    "the efficiency is {stated:.4}, but AC over DC power is {:.4}",
                    p_ac / p_dc
                ))
                .cure(
                    "correct the row, or state each column's unit in its header, as in `P_ac (kW)`",
                ));
        }
        let efficiency = or(p_ac / p_dc, stated);
        let p_ac = or(or(p_ac, p_dc * efficiency), level * rated);
        let level = or(level, p_ac / rated);
        let unlabelled =
            self.group.as_ref().is_some_and(|group| row.text(group.index).trim().is_empty());
        if (level + efficiency).is_nan() || v_dc.is_nan() && self.v_dc.is_some() || unlabelled {
            return Ok(None);
        }
        for (what, value, most, cure) in [
            (
                "efficiency",
                efficiency,
                1.1,
                "check the powers' signs, and state units in the header, as in `Efficiency (%)`",
            ),
            (
                "power level",
                level,
                2.0,
                "give levels as shares of the rating, and the rated power in watts",
            ),
            ("DC voltage", v_dc, 1e5, "give it in volts, above 0"),
            ("AC power", p_ac, 1e10, "give the power that flows out as a positive number"),
        ] {
            if value <= 0.0 || value > most {
                return Err(row.error(format!("the {what} cannot be {value:?}")).cure(cure));
            }
        }
        Ok(Some(TestPoint {
            level,
            efficiency,
            power: PowerPoint { v_dc, p_dc: or(p_dc, p_ac / efficiency), p_ac },
        }))
    }
}
