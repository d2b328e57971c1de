//! The columns of a log, and where the available power comes from.

use std::fmt;

use crate::error::{Result, option};
use crate::sample::Interval;
use crate::table::{Clock, Column, Row, Table, Unit, Wanted};

/// Words of columns that are of the AC side, the battery or the maximum, not of the DC input.
const NOT_INPUT: &[&str] = &[
    "ac grid out output battery bat batt vbat ibat charge charging load mp mpp ref set",
    "oc voc sc isc open short limit available avail setpoint reference target command cmd",
    "shunt shuntvoltage vshunt akku batterie batteriespannung batteriestrom",
];
/// Words of columns that are surely the array's.
const ARRAY: &[&str] = &["pv panel array solar module vpv upv ipv ppv vsolar isolar vpanel ipanel"];
const VOLTAGE: Wanted = Wanted::new(
    "voltage",
    "voltage",
    Unit::Volt,
    &[
        "v_pv u_pv pv_voltage v_dc u_dc dc_voltage v u voltage volts v_in spannung bus_voltage",
        "v_solar v_panel",
    ],
)
.unless(NOT_INPUT)
.preferring(ARRAY)
.measured()
.or_input()
.or_by_unit();
const CURRENT: Wanted = Wanted::new(
    "current",
    "current",
    Unit::Ampere,
    &["i_pv pv_current i_dc dc_current i current amps i_in strom j i_solar i_panel"],
)
.unless(NOT_INPUT)
.preferring(ARRAY)
.measured()
.or_input()
.or_by_unit()
.or_per_area();
const POWER: Wanted = Wanted::new("drawn power", "power", Unit::Watt, &[]).or_per_area();
/// Looked for only where the array's current is not logged.
const ARRAY_POWER: Wanted = Wanted::new(
    "drawn power",
    "power",
    Unit::Watt,
    &["p_pv pv_power panel_power array_power solar_power p_dc dc_power p_in input_power power p"],
)
.unless(&["ac grid out output battery bat batt load mp mpp max maximum available avail limit"])
.preferring(ARRAY)
.or_per_area();
const P_MP: Wanted = Wanted::new(
    "available power",
    "p_mp",
    Unit::Watt,
    &["p_mp p_mpp available p_avail p_max mpp_power max_power maximum_power"],
)
.unless(&["today yesterday day daily memory"])
.or_per_area();
const V_MP: Wanted =
    Wanted::new("voltage of the maximum", "v_mp", Unit::Volt, &["v_mp", "v_mpp", "u_mpp", "u_mp"]);
const IRRADIANCE: Wanted = Wanted::irradiance("irradiance").or_summed();
const TEMPERATURE: Wanted = Wanted::cell_temperature("temperature");

/// What loggers and meters write for no value.
const MARKERS: [f64; 5] = [-9999.0, -9999.9, -7999.0, -99_999.0, -6999.0];
/// Meters show an overload as 9.9e37; nothing real comes near this.
const OVERLOAD: f64 = 1e12;

/// The user's word on the columns, each by name or number, and on their values.
#[derive(Clone, Debug)]
pub struct LogChoice<'a> {
    pub time: Option<&'a str>,
    pub voltage: Option<&'a str>,
    pub current: Option<&'a str>,
    pub power: Option<&'a str>,
    pub p_mp: Option<&'a str>,
    pub v_mp: Option<&'a str>,
    pub irradiance: Option<&'a str>,
    pub temperature: Option<&'a str>,
    /// Rows a second, in place of a time column.
    pub rate: Option<f64>,
    /// What a density is multiplied by, m2.
    pub area: Option<f64>,
    /// Factors on the voltage and the current.
    pub scales: [f64; 2],
    /// The longest time between rows that is scored, s.
    pub max_gap: Option<f64>,
    /// Hz; without it, 50 or 60.
    pub grid_frequency: Option<f64>,
}

/// From a time (s) and the log's irradiance (W/m2) and cell temperature (degrees C), where it has
/// them, to an array's maximum power (W) and its voltage (V).
pub type Maximum<'a> = &'a mut (dyn FnMut(f64, Option<f64>, Option<f64>) -> (f64, f64) + Send);

/// Where the available power comes from.
pub enum Available<'a> {
    Column,
    /// W, and V where it is known.
    Constant(f64, Option<f64>),
    Array(Maximum<'a>),
}

#[derive(Clone)]
pub enum Times {
    Read(Box<Clock>),
    Counted { rate: f64, rows: f64 },
}

impl Times {
    pub fn find(table: &Table, choice: &LogChoice) -> Result<Self> {
        Ok(match choice.rate {
            Some(rate) => Self::Counted { rate, rows: 0.0 },
            None => Self::Read(Box::new(table.clock("time", choice.time)?)),
        })
    }

    /// s since the first row.
    #[inline]
    pub fn read(&mut self, row: Row) -> Result<f64> {
        match self {
            Self::Read(clock) => clock.read(row),
            Self::Counted { rate, rows } => Ok(std::mem::replace(rows, *rows + 1.0) / *rate),
        }
    }
}

impl fmt::Display for Times {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(clock) => clock.fmt(f),
            Self::Counted { rate, .. } => write!(f, "time: {rate} rows a second"),
        }
    }
}

pub struct Columns<'a> {
    voltage: Column,
    /// Without it, the current is the power over the voltage.
    current: Option<Column>,
    scales: [f64; 2],
    power: Option<Column>,
    p_mp: Option<Column>,
    v_mp: Option<Column>,
    irradiance: Option<Column>,
    temperature: Option<Column>,
    available: Available<'a>,
    pub warnings: Vec<String>,
}

impl<'a> Columns<'a> {
    pub fn find(
        table: &Table,
        choice: &LogChoice,
        times: &Times,
        available: Available<'a>,
    ) -> Result<Self> {
        let mut warnings = Vec::new();
        let (voltage, current, power) = electrical(table, choice, &mut warnings)?;
        let mut columns = Self {
            voltage,
            current,
            scales: choice.scales,
            power,
            p_mp: None,
            v_mp: None,
            irradiance: None,
            temperature: None,
            available,
            warnings,
        };
        if let Available::Array(_) = columns.available {
            columns.irradiance = table.find(&IRRADIANCE, choice.irradiance)?;
            match (&mut columns.irradiance, times) {
                (Some(column), Times::Read(clock)) => table.spread_sums(column, clock)?,
                (Some(column), Times::Counted { rate, .. }) => {
                    table.spread_sums_over(column, Some(rate.recip()))?
                }
                (None, _) => {}
            }
            columns.temperature = table.find(&TEMPERATURE, choice.temperature)?;
            if columns.temperature.is_none() {
                columns.temperature = table.find(&TEMPERATURE.called(&["temperature"]), None)?;
            }
        } else if !matches!(columns.available, Available::Constant(_, Some(_))) {
            // A tracker's log may call its own voltage that of the maximum.
            let is_other = |it: &Column| choice.v_mp.is_some() || it.index != columns.voltage.index;
            let is_logged = matches!(columns.available, Available::Column);
            columns.v_mp = table.find(&V_MP, choice.v_mp)?.filter(|it| is_logged || is_other(it));
        }
        if let Available::Column = columns.available {
            columns.p_mp = Some(table.find(&P_MP, choice.p_mp)?.ok_or_else(|| {
                let [column, constant, bench] = ["p_mp", "constant_p_mp", "bench"].map(option);
                table.not_found(&P_MP).cure(format!(
                    "name its column with {column}, give a constant with {constant}, or give the \
                     array with {bench}"
                ))
            })?);
        }
        let extensive = [&mut columns.current, &mut columns.power, &mut columns.p_mp];
        let densities: Vec<bool> =
            extensive.iter().flat_map(|it| it.iter().map(Column::is_per_area)).collect();
        for column in extensive {
            *column = column.take().map(|column| column.for_area(choice.area));
        }
        let is_whole =
            densities.contains(&false) || matches!(columns.available, Available::Array(_));
        if choice.area.is_none() && densities.contains(&true) && is_whole {
            return Err(table
                .error("a density cannot be compared with a whole array's current or power")
                .cure(format!("give the area in m2 with {}", option("area"))));
        }
        let mut indices: Vec<usize> = columns.all().map(|column| column.index).collect();
        indices.sort_unstable();
        if let Some(pair) = indices.windows(2).find(|pair| pair[0] == pair[1]) {
            let cause = format!("column {} is taken for two quantities", pair[0] + 1);
            return Err(table.error(cause).cure("name a column for each; they count from 1"));
        }
        Ok(columns)
    }

    fn all(&self) -> impl Iterator<Item = &Column> {
        let optional = [
            &self.current,
            &self.power,
            &self.p_mp,
            &self.v_mp,
            &self.irradiance,
            &self.temperature,
        ];
        std::iter::once(&self.voltage).chain(optional.into_iter().flatten())
    }

    pub fn has_density(&self) -> bool {
        self.all().any(Column::is_per_area)
    }

    pub fn statements(&self) -> impl Iterator<Item = String> {
        let source = match (&self.available, &self.irradiance, &self.temperature) {
            (Available::Column, ..) => None,
            (Available::Constant(power, _), ..) => Some(format!("a constant {power} W")),
            (_, Some(_), Some(_)) => Some("the bench's array".to_owned()),
            (_, Some(_), None) => Some("the bench's array, at the bench's temperature".to_owned()),
            (_, None, _) => Some("the bench's array, under the bench's irradiance".to_owned()),
        };
        let derived =
            self.current.is_none().then(|| "current: the power over the voltage".to_owned());
        self.all()
            .map(Column::to_string)
            .chain(derived)
            .chain(source.map(|it| format!("available power: {it}")))
    }

    /// The row's readings at the instant `t` (s); `None` if one that is needed is missing.
    #[inline]
    pub fn read(&mut self, row: Row, t: f64) -> Result<Option<Interval>> {
        let v = reading(row, &self.voltage)? * self.scales[0];
        let (mut p, p_mp) = (optional(row, &self.power)?, optional(row, &self.p_mp)?);
        let i = match &self.current {
            Some(current) => reading(row, current)? * self.scales[1],
            None => {
                p = p.map(|p| p * self.scales[0] * self.scales[1]);
                p.filter(|_| v != 0.0).map_or(0.0, |p| p / v)
            }
        };
        let irradiance = optional(row, &self.irradiance)?;
        let temperature = optional(row, &self.temperature)?;
        let v_mp = optional(row, &self.v_mp)?;
        let needed = [Some(v), Some(i), p, p_mp, irradiance, temperature];
        if needed.into_iter().flatten().any(f64::is_nan) {
            return Ok(None);
        }
        let (p_mp, v_mp) = match &mut self.available {
            Available::Column => (p_mp.unwrap_or(0.0), v_mp),
            Available::Constant(power, voltage) => (*power, voltage.or(v_mp)),
            Available::Array(maximum) => {
                check_conditions(row, irradiance, temperature)?;
                let (power, voltage) = maximum(t, irradiance.map(|g| g.max(0.0)), temperature);
                (power, Some(voltage))
            }
        };
        let (p, p_mp, v_mp) = (p.unwrap_or(v * i), p_mp.max(0.0), v_mp.unwrap_or(f64::NAN));
        Ok(Some(Interval { t, dt: 0.0, v, v_variance: 0.0, i, p, p_mp, v_mp }))
    }
}

/// The voltage, and the current or the power or both, all of one side of the converter.
fn electrical(
    table: &Table,
    choice: &LogChoice,
    warnings: &mut Vec<String>,
) -> Result<(Column, Option<Column>, Option<Column>)> {
    let voltage = table.require(&VOLTAGE, choice.voltage)?;
    let is_array = |column: &Column| VOLTAGE.prefers(&column.name);
    let [voltages, currents] = [VOLTAGE, CURRENT].map(|wanted| {
        let found = table.candidates(&wanted).into_iter();
        found.map(|(index, name)| (index, place_named(&name))).collect::<Vec<_>>()
    });
    // The one column among `others` whose name has the same place as that of `column` among `own`.
    let partner = |column: &Column, own: &[(usize, String)], others: &[(usize, String)]| {
        let (_, place) = own.iter().find(|(index, _)| *index == column.index)?;
        let mut found = others.iter().filter(|(_, other)| other == place);
        found.next().filter(|_| found.next().is_none()).map(|(index, _)| *index)
    };
    let current = match partner(&voltage, &voltages, &currents) {
        Some(index)
            if choice.current.is_none() && (is_array(&voltage) || choice.voltage.is_some()) =>
        {
            Some(table.column(&CURRENT, index)?)
        }
        _ => table.find(&CURRENT, choice.current)?,
    };
    let power = table.find(&POWER, choice.power)?;
    let logged = table.find(&ARRAY_POWER, None).ok().flatten().filter(|it| !it.is_per_area());
    if let (Some(current), None, Some(logged)) = (&current, &power, logged)
        && !current.is_per_area()
    {
        let ratio =
            table.power_ratio([&voltage, current, &logged], choice.scales.iter().product())?;
        // A charger's output current is the greater. A far greater factor is a matter of units.
        let least = if table.has_column("battery bat batt") { 1.05 } else { 1.25 };
        let is_output = (least..50.0).contains(&ratio)
            && choice.current.is_none()
            && is_array(&voltage)
            && is_array(&logged);
        if is_output || ((ratio - 1.0).abs() > 0.1 && is_array(&logged) && ratio.is_finite()) {
            let [current, logged] = [current, &logged].map(Column::label);
            let (used, flag) = if is_output { (&logged, "current") } else { (&current, "power") };
            warnings.push(format!(
                "the voltage times {current} is {ratio:.2} times {logged}; {used} is used, and {} \
                 takes the other",
                option(flag)
            ));
        }
        if is_output {
            return Ok((voltage, None, Some(logged)));
        }
    }
    // A charger's plain `Voltage` and `Current` belong together, and are its battery's.
    let stranger =
        current.as_ref().filter(|current| match (is_array(&voltage), is_array(current)) {
            (true, false) if choice.current.is_none() => {
                partner(current, &currents, &voltages).is_some_and(|it| it != voltage.index)
            }
            (false, true) if choice.voltage.is_none() => {
                partner(&voltage, &voltages, &currents).is_some_and(|it| it != current.index)
            }
            _ => false,
        });
    if current.is_some() && stranger.is_none() {
        return Ok((voltage, current, power));
    }
    let has_other_side = table.has_column("battery bat batt charge charging ac grid");
    let is_its_own = |power: &Column| is_array(power) || !(is_array(&voltage) || has_other_side);
    let power = match power {
        None => table.find(&ARRAY_POWER, None)?.filter(is_its_own),
        named => named,
    };
    match (power, stranger) {
        (Some(power), _) if stranger.is_none() || is_array(&voltage) => {
            Ok((voltage, None, Some(power)))
        }
        (_, None) => Err(table.not_found(&CURRENT)),
        (_, Some(current)) => {
            let (one, other) = (voltage.label(), current.label());
            let [voltage, current, power] = ["voltage", "current", "power"].map(option);
            Err(table
                .error(format!("of {one} and {other}, only one is surely the array's"))
                .cure(format!("name its voltage with {voltage}, and {current} or {power}")))
        }
    }
}

/// What a name says besides its quantity: `pv1` for both `Vpv1` and `PV1 current`.
fn place_named(name: &str) -> String {
    let name = name.to_lowercase();
    let bare = |text: &str| text.replace(|c: char| !c.is_alphanumeric(), "");
    let quantities = ["voltage", "volts", "volt", "spannung", "current", "amps", "strom"];
    match quantities.iter().find(|word| name.contains(*word)) {
        Some(word) => bare(&name.replace(word, "")),
        None => bare(name.strip_prefix(['v', 'u', 'i', 'j']).unwrap_or(&name)),
    }
}

/// NaN where the cell holds no reading.
#[inline(always)]
fn reading(row: Row, column: &Column) -> Result<f64> {
    let is_reading =
        |value: &f64| value.abs() < OVERLOAD && (*value > -1000.0 || !MARKERS.contains(value));
    Ok(row.number(column)?.filter(is_reading).unwrap_or(f64::NAN))
}

#[inline(always)]
fn optional(row: Row, column: &Option<Column>) -> Result<Option<f64>> {
    let Some(column) = column else { return Ok(None) };
    reading(row, column).map(Some)
}

fn check_conditions(row: Row, irradiance: Option<f64>, temperature: Option<f64>) -> Result<()> {
    let ranges = [(irradiance, -90.0..=2000.0, "W/m2"), (temperature, -60.0..=120.0, "C")];
    for (value, range, unit) in ranges {
        if let Some(value) = value.filter(|value| !range.contains(value)) {
            return Err(row
                .error(format!("no array works at {value} {unit}"))
                .cure("state the column's unit in its header, or empty the cell"));
        }
    }
    Ok(())
}
