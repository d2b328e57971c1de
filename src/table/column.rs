//! A column that has been chosen.

use std::fmt;

use super::cell::quoted;
use super::units::{Conversion, Unit};

/// A chosen column. It prints as a statement of the choice: ``voltage: column 2 `U`, in mV``.
#[derive(Clone, Debug)]
pub struct Column {
    /// Counted from 0.
    pub index: usize,
    /// As the header has it; empty where there is none.
    pub name: String,
    pub(super) conversion: Conversion,
    /// As the file spells it; `None` where it gives none that is known.
    pub(super) stated_unit: Option<String>,
    /// The kind of that unit, which may be a density or a sum of the wanted one.
    pub(super) stated_kind: Unit,
    /// The period that the header of a sum mentions, s.
    pub(super) period: Option<f64>,
    pub(super) meaning: String,
}

impl Column {
    pub(super) const fn bare(index: usize) -> Self {
        let conversion = Conversion::none(Unit::Any);
        Self {
            index,
            name: String::new(),
            conversion,
            stated_unit: None,
            stated_kind: Unit::Any,
            period: None,
            meaning: String::new(),
        }
    }

    /// Whether the file or the user gives its unit.
    pub fn has_unit(&self) -> bool {
        self.stated_kind != Unit::Any
    }

    /// Whether the file has a current or a power for each area.
    pub fn is_per_area(&self) -> bool {
        matches!(self.stated_kind, Unit::AmperePerSquareMetre | Unit::WattPerSquareMetre)
            && self.stated_kind != self.conversion.unit
    }

    /// Makes a density the whole of `area` (m2), or else of 1 m2. Other columns stay as they are.
    #[must_use]
    pub fn for_area(mut self, area: Option<f64>) -> Self {
        if self.is_per_area() {
            let area = area.unwrap_or(1.0);
            self.conversion.scale *= area;
            self.stated_unit = self.stated_unit.map(|unit| format!("{unit}, for {area} m2"));
        }
        self
    }

    /// Whether the file has each row's energy in place of an irradiance.
    pub fn is_summed(&self) -> bool {
        self.stated_kind == Unit::JoulePerSquareMetre
    }

    /// Makes the energy of rows that last `step` (s) their mean irradiance.
    pub(super) fn spread_over(&mut self, step: f64) {
        self.conversion.scale /= step;
        let summed = |unit| format!("{unit}, as the sum of each {} s", step as f32);
        self.stated_unit = self.stated_unit.take().map(summed);
    }

    /// Such as ``column 2 `U` ``.
    pub fn label(&self) -> String {
        label(self.index, &self.name)
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.meaning, self.label())?;
        match (&self.stated_unit, self.conversion.unit) {
            (_, Unit::Any) => Ok(()),
            (Some(unit), _) => write!(f, ", in {unit}"),
            (None, unit) => write!(f, ", taken as {}", unit.symbol()),
        }
    }
}

pub(super) fn label(index: usize, name: &str) -> String {
    match name {
        "" => format!("column {}", index + 1),
        _ => format!("column {} {}", index + 1, quoted(name)),
    }
}
