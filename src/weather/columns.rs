//! Choosing the columns of a weather file.

use super::formats::{Format, Places, recognise};
use super::settings::{ColumnName, WeatherSettings};
use crate::error::{Error, Result};
use crate::table::{Clock, Column, Records, Source, Table, Unit, Wanted, has_word};

const IRRADIANCE: Wanted = Wanted::irradiance("weather.irradiance_column").or_summed();
const MODULE: Wanted = Wanted::irradiance("weather.module_columns").or_summed();
const CELLS: Wanted = Wanted::cell_temperature("weather.temperature_column");
const AIR: Wanted = Wanted::air_temperature("air temperature", "weather.ambient_column");
/// Names that do not say whose temperature it is.
const PLAIN_TEMPERATURE: &[&str] = &["temperature temp tc t temperatur"];
/// Any temperature, by a word or by its unit.
const ANY_TEMPERATURE: Wanted =
    Wanted::new("temperature", "", Unit::Celsius, &["temperature temp temperatur t_p"])
        .or_by_unit();
const OF_CELLS: &[&str] =
    &["module mod mdul modul modulo módulo cell cells panel pv bom backsheet"];
const OF_AIR: &[&str] =
    &["air outdoor outside out oat exterior external ambiente extérieure weather"];
const OF_NEITHER: &[&str] =
    &["battery bat batt inverter power igbt logger ref reference dew wet max min flag"];
/// The parts that add up to the irradiance in the array's plane, as PVGIS and pvlib call them.
const PARTS: [&[&str]; 3] = [
    &["gb_i poa_beam", "gd_i poa_diffuse", "gr_i poa_reflected poa_ground_reflected"],
    &["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"],
    &["poa_direct poa_beam", "poa_diffuse"],
];

/// Where one quantity is read from.
pub struct Choice {
    /// The columns whose sum it is; nearly always one.
    pub parts: Vec<Column>,
    /// Columns that fit as well. They must agree with it.
    pub rivals: Vec<Column>,
    pub wanted: Wanted<'static>,
}

/// Whose temperature a file has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Warmth {
    Air,
    Cells,
    /// The file does not say, so it is the cells', as in a bench file.
    Unsaid,
}

/// A weather file that is ready to be read.
pub struct Opened {
    pub format: Format,
    pub table: Table,
    pub clock: Clock,
    /// One, or one for each module.
    pub irradiance: Vec<Choice>,
    pub temperature: Option<(Choice, Warmth)>,
    pub notes: Vec<String>,
}

/// The file with its clock, before any other column is chosen.
fn recognised(source: Source, settings: &WeatherSettings) -> Result<(Opened, Places)> {
    let (format, table, places) =
        recognise(Records::from_source(source, &settings.table_options())?)?;
    let clock = match (&places.clock, &settings.time_column) {
        (Some(clock), None) => clock.clone(),
        (_, named) => {
            table.clock("weather.time_column", named.as_ref().map(ColumnName::text).as_deref())?
        }
    };
    let file = Opened {
        format,
        table,
        notes: vec![clock.to_string()],
        clock: clock.joining_years().either_way(),
        irradiance: Vec::new(),
        temperature: None,
    };
    Ok((file, places))
}

/// Whether a temperature would be read from `source`, if the bench gave none.
#[cfg(feature = "python")]
pub fn has_temperature(source: &Source) -> bool {
    let settings = WeatherSettings::default();
    recognised(source.clone(), &settings).is_ok_and(|(file, places)| {
        !matches!(file.choose_temperature(&settings, &places), Ok(None))
    })
}

pub fn open(source: Source, settings: &WeatherSettings) -> Result<Opened> {
    let (mut file, places) = recognised(source, settings)?;
    file.choose_irradiance(settings, &places)?;
    file.temperature = file.choose_temperature(settings, &places)?;
    file.notes.extend(file.temperature.iter().flat_map(|(choice, _)| choice.statements()));
    if matches!(file.format, Format::Epw | Format::Tmy3 | Format::Srml) {
        let note = "each row is the mean of the interval that ends at its time, and is played at that time";
        file.notes.push(note.to_owned());
    }
    Ok(file)
}

impl Choice {
    fn of(wanted: Wanted<'static>, column: Column) -> Self {
        Self { parts: vec![column], rivals: Vec::new(), wanted }
    }

    pub fn label(&self) -> String {
        self.parts.iter().map(Column::label).collect::<Vec<_>>().join(" + ")
    }

    fn statements(&self) -> Vec<String> {
        let mut said: Vec<String> = self.parts.iter().map(Column::to_string).collect();
        if self.parts.len() > 1 {
            said.push(format!("the irradiance is the sum of these {} parts", self.parts.len()));
        } else if !self.rivals.is_empty() {
            let (label, count, key) = (self.label(), self.rivals.len() + 1, self.wanted.setting());
            said.push(format!("{label} is the first of {count} that fit; {key} takes another"));
        }
        said
    }
}

impl Opened {
    fn named(&self, wanted: Wanted<'static>, name: &ColumnName) -> Result<Choice> {
        Ok(Choice::of(wanted, self.table.require(&wanted, Some(&name.text()))?))
    }

    fn at(&self, wanted: Wanted<'static>, index: usize) -> Result<Choice> {
        Ok(Choice::of(wanted, self.table.column(&wanted, index)?))
    }

    fn usual(&self, wanted: Wanted<'static>) -> Result<Option<Choice>> {
        let found = self.table.find_all(&wanted)?.into_iter();
        let mut found = found.filter(|column| !self.clock.uses(column.index));
        Ok(found
            .next()
            .map(|first| Choice { rivals: found.collect(), ..Choice::of(wanted, first) }))
    }

    /// The temperatures of `wanted`'s usual names, or else those with one of the words `of`.
    fn temperature_of(&self, wanted: Wanted<'static>, of: &[&str]) -> Result<Option<Choice>> {
        if let Some(choice) = self.usual(wanted)? {
            return Ok(Some(choice));
        }
        let found = self
            .temperatures()
            .filter(|(_, name)| has_word(name, of) && !has_word(name, OF_NEITHER));
        let mut found = found.map(|(index, _)| self.table.column(&wanted, index));
        let Some(first) = found.next() else { return Ok(None) };
        Ok(Some(Choice { rivals: found.collect::<Result<_>>()?, ..Choice::of(wanted, first?) }))
    }

    /// The place and the name of each column that holds some temperature.
    fn temperatures(&self) -> impl Iterator<Item = (usize, String)> {
        self.table.candidates(&ANY_TEMPERATURE).into_iter()
    }

    /// A temperature that may be the cells', where theirs is not read.
    pub fn spare_temperature(&self) -> Option<(usize, String)> {
        let others = "ambient amb dry indoor inside in room soil sky water feels apparent ptemp";
        self.temperatures().find(|(index, name)| match &self.temperature {
            None => true,
            Some((air, warmth)) => {
                (*warmth, self.format) == (Warmth::Air, Format::Other)
                    && air.parts.iter().chain(&air.rivals).all(|it| it.index != *index)
                    && !has_word(name, &[OF_AIR[0], OF_NEITHER[0], others])
            }
        })
    }

    fn usual_irradiance(&self) -> Result<Choice> {
        let whole = self.usual(IRRADIANCE)?;
        if whole.as_ref().is_none_or(|whole| !IRRADIANCE.prefers(&whole.parts[0].name)) {
            for names in PARTS {
                let part =
                    |name| self.table.find(&IRRADIANCE.called(std::slice::from_ref(name)), None);
                if let Some(parts) = names.iter().map(part).collect::<Result<_>>()? {
                    return Ok(Choice { parts, rivals: Vec::new(), wanted: IRRADIANCE });
                }
            }
        }
        whole.ok_or_else(|| {
            if self.format == Format::Srml {
                let cause = "has no global horizontal irradiance, whose codes are 1000 to 1009";
                self.table.error(cause).cure("give another's column in weather.irradiance_column")
            } else if self.table.has_column("dni dhi direct beam diffuse gb_i") {
                let cause = "no column looks like the irradiance, and adding its parts needs the \
                             sun's position";
                self.table.error(cause).cure(
                    "export it with GHI, or add a column `GHI` of diffuse + beam * cos(zenith); \
                     weather.irradiance_column names any other",
                )
            } else {
                self.table.not_found(&IRRADIANCE)
            }
        })
    }

    fn choose_irradiance(&mut self, settings: &WeatherSettings, places: &Places) -> Result<()> {
        let mut chosen =
            match (&settings.module_columns, &settings.irradiance_column, places.irradiance) {
                (Some(names), ..) => {
                    names.iter().map(|name| self.named(MODULE, name)).collect::<Result<_>>()?
                }
                (_, Some(name), _) => vec![self.named(IRRADIANCE, name)?],
                (_, _, Some(index)) => vec![self.at(IRRADIANCE, index)?],
                _ => vec![self.usual_irradiance()?],
            };
        for column in chosen.iter_mut().flat_map(|it| it.parts.iter_mut().chain(&mut it.rivals)) {
            if self.clock.uses(column.index) {
                let cause = format!("{} holds the time, not the irradiance", column.label());
                return Err(Error::input(cause)
                    .at(self.table.path().display())
                    .cure("choose another; columns are counted from 1"));
            }
            // CAMS sums in Wh/m2, and its files are often cut off from their legend.
            if !column.has_unit() && self.table.has_column("observation_period") {
                let summed = format!("{}:Wh/m2", column.index + 1);
                *column = self.table.require(&IRRADIANCE, Some(&summed))?;
            }
            self.table.spread_sums(column, &self.clock)?;
        }
        let first = &chosen[0].parts[0];
        match chosen.len() - 1 {
            0 => self.notes.extend(chosen[0].statements()),
            more => self.notes.push(format!("{first}, and {more} more: one for each module")),
        }
        let horizontal = ["ghi horiz horizontal hor global g_h sw_dwn shortwave"];
        if Some(first.index) == places.irradiance
            || (has_word(&first.name, &horizontal) && !IRRADIANCE.prefers(&first.name))
        {
            let note =
                "horizontal irradiance is used as it is, with no transposition to a tilted array";
            self.notes.push(note.to_owned());
        }
        self.irradiance = chosen;
        Ok(())
    }

    fn choose_temperature(
        &self,
        settings: &WeatherSettings,
        places: &Places,
    ) -> Result<Option<(Choice, Warmth)>> {
        Ok(Some(if let Some(name) = &settings.temperature_column {
            (self.named(CELLS, name)?, Warmth::Cells)
        } else if let Some(name) = &settings.ambient_column {
            (self.named(AIR, name)?, Warmth::Air)
        } else if settings.temperature.is_some() || settings.ambient.is_some() {
            return Ok(None);
        } else if let Some(index) = places.cells {
            (self.at(CELLS, index)?, Warmth::Cells)
        } else if let Some(index) = places.air {
            (self.at(AIR, index)?, Warmth::Air)
        } else if let Some(cells) = self.temperature_of(CELLS, OF_CELLS)? {
            (cells, Warmth::Cells)
        } else {
            match (self.usual(CELLS.called(PLAIN_TEMPERATURE))?, self.temperature_of(AIR, OF_AIR)) {
                (Some(plain), Ok(None)) if self.is_of_the_air(plain.parts[0].index) => {
                    (self.at(AIR, plain.parts[0].index)?, Warmth::Air)
                }
                (Some(plain), _) => (plain, Warmth::Unsaid),
                (None, air) => return Ok(air?.map(|air| (air, Warmth::Air))),
            }
        }))
    }

    /// Whether the plain temperature at `index` is a weather service's or a station's.
    fn is_of_the_air(&self, index: usize) -> bool {
        let legend = self.table.legend(index).map(|(_, text)| text).unwrap_or_default();
        let has_site = self
            .table
            .preamble()
            .any(|row| (0..row.width()).any(|index| has_word(&row.text(index), &["latitude"])));
        let weather = ["rh humidity", "pressure", "wind ws wspd", "dew tdew", "dni", "dhi"];
        !has_word(&legend, &["cell cells module panel"])
            && (has_word(&legend, &["air ambient dry_bulb"])
                || self.format != Format::Other
                || has_site
                || weather.iter().filter(|words| self.table.has_column(words)).count() >= 2)
    }
}
