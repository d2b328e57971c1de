//! A column's unit, from wherever the table or the user states it.

use std::collections::BTreeSet;

use super::cell::quoted;
use super::column::Column;
use super::heading::{self, Heading, RAW, Stated};
use super::reader::Table;
use super::sums::period_in;
use super::units::{self, Unit};
use super::wanted::{Wanted, has_word};
use crate::error::{Result, option_set};

impl Table {
    /// The column at `index`, counted from 0, with the unit that its header states.
    pub fn column(&self, wanted: &Wanted, index: usize) -> Result<Column> {
        self.column_in(wanted, index, None)
    }

    /// The same in the unit that the user has `given`, whatever the file says.
    pub(super) fn column_in(
        &self,
        wanted: &Wanted,
        index: usize,
        given: Option<&str>,
    ) -> Result<Column> {
        let name = self.name(index).to_owned();
        let mut column = Column { name, meaning: wanted.meaning.to_owned(), ..Column::bare(index) };
        column.conversion.unit = wanted.unit();
        if wanted.unit() == Unit::Any {
            return Ok(column);
        }
        let (line, stated) = match (given, self.heading(index, wanted).stated) {
            (Some(unit), _) => (None, heading::in_brackets(unit, true, &wanted.kinds)),
            (None, Stated::Nothing) => (self.unit_above(index, &wanted.kinds))
                .map_or((None, Stated::Nothing), |(line, stated)| (Some(line), stated)),
            (None, stated) => (None, stated),
        };
        let source = line.map(|line| format!(" (by line {line})")).unwrap_or_default();
        let is_density = wanted.unit() == Unit::Ampere && has_word(&column.name, &["density j"]);
        let fault = match stated {
            Stated::Fitting(unit, conversion)
                if conversion.unit == Unit::Ampere
                    && given.is_none()
                    && (has_word(&column.name, &["density"]) || (is_density && line.is_some())) =>
            {
                Some(format!("is a current density, but its unit {unit} names no area"))
            }
            Stated::Fitting(unit, conversion) if conversion.scale.is_finite() => {
                column.stated_kind = conversion.unit;
                column.conversion = units::Conversion { unit: wanted.unit(), ..conversion };
                column.stated_unit = Some(unit + &source);
                let mut labels = self.preamble().skip(self.header.unwrap_or(usize::MAX));
                let period = period_in(&column.name)
                    .or_else(|| labels.find_map(|row| period_in(&row.text(index))));
                match period.filter(|_| column.is_summed() && given.is_none()) {
                    Some((period, true)) => {
                        column.spread_over(period);
                        column.stated_kind = wanted.unit();
                    }
                    period => column.period = period.map(|(period, _)| period),
                }
                return Ok(column);
            }
            Stated::Fitting(unit, _) => {
                Some(format!("is in {unit}{source}, whose prefix may be milli or mega"))
            }
            Stated::Unclear(unit) if unit == RAW => Some(format!("seems to hold {RAW}")),
            Stated::Unclear(unit) => {
                Some(format!("has the unit {}{source}, which is not understood", quoted(&unit)))
            }
            Stated::Other(unit) => {
                Some(format!("is in {unit}{source}, which is no unit of {}", wanted.meaning))
            }
            Stated::Nothing => is_density.then(|| "is a current density with no unit".to_owned()),
        };
        if let Some(fault) = fault {
            let unit = if is_density { "mA/cm2" } else { wanted.unit().symbol() };
            let unit = if wanted.unit() == Unit::Fraction { "%" } else { unit };
            let cure = match wanted.setting.is_empty() || wanted.setting.contains(' ') {
                true => format!("state its unit in the header, such as ({unit})"),
                false => format!(
                    "choose another column, or state this one's true unit, as in {}",
                    option_set(wanted.setting, format_args!("{}:{unit}", index + 1))
                ),
            };
            return Err(self.header_error(format!("{} {fault}", column.label())).cure(cure));
        }
        if wanted.unit() == Unit::Fraction {
            // No efficiency or load level is twice the whole. Cells with their own % do not count.
            // Most must agree, so that one slip is refused at its line and does not rescale all.
            let values = self.numbers(index).into_iter();
            let is_own_percentage = |row: &super::Row| row.text(index).contains('%');
            let own = self.peek().filter(is_own_percentage).count();
            let (large, small): (Vec<f64>, Vec<f64>) = values.partition(|&value| value >= 2.0);
            if !large.is_empty() && large.len() + own >= small.len() {
                column.conversion.scale = 0.01;
                column.stated_unit = Some("per cent, to judge by its values".to_owned());
            }
        }
        Ok(column)
    }

    pub(super) fn heading(&self, index: usize, wanted: &Wanted) -> Heading {
        let below =
            self.units.get(index).map_or("", |unit| unit.trim_matches(['(', ')', '[', ']']));
        let in_capitals =
            !self.names.iter().chain(&self.units).any(|it| it.contains(char::is_lowercase));
        let mut heading = heading::read(self.name(index), below, wanted, in_capitals);
        if units::is_among(self.name(index + 1), "unit units") {
            // Meters give each reading's unit in the next cell.
            let spellings: BTreeSet<_> = self.peek().map(|row| row.text(index + 1)).collect();
            if spellings.iter().all(|unit| units::lookup(unit).is_some()) {
                let own =
                    spellings.iter().map(|unit| heading::in_brackets(unit, true, &wanted.kinds));
                heading.stated = own.fold(heading.stated, Stated::and);
            }
        }
        // `ADC` is amperes only beside `VDC`.
        let has_unit = matches!(&heading.stated, Stated::Fitting(unit, _) if !heading.is_faint
            && !units::is_among(heading.stem.trim_matches(['_', ' ']), "raw adc")
            && (!matches!(&**unit, "adc" | "ADC")
                || self.names.iter().chain(&self.units).any(|it| has_word(it, &["vdc"]))));
        let is_open = !has_unit && matches!(heading.stated, Stated::Nothing | Stated::Fitting(..));
        if is_open && has_word(self.name(index), &["raw adc counts lsb"]) {
            heading.stated = Stated::Unclear(RAW.to_owned());
        }
        heading
    }

    /// Over the first rows: `voltage` times `current` times `scale`, over the logged `power`.
    /// A power of 1000 shows a unit that the header leaves out, and is refused.
    pub fn power_ratio(
        &self,
        columns @ [voltage, current, power]: [&Column; 3],
        scale: f64,
    ) -> Result<f64> {
        let rows = self.peek().filter_map(|row| {
            let [v, i, p] = columns.map(|column| row.number(column).ok()?);
            Some(((v? * i? * scale).abs(), p?.abs()))
        });
        let (product, logged) = rows.fold((0.0, 0.0), |sum, row| (sum.0 + row.0, sum.1 + row.1));
        let ratio: f64 = product / logged;
        let factor = [1e-3, 1e3, 1e6].into_iter().find(|it| (ratio / it - 1.0).abs() < 0.05);
        let bare = [current, voltage].into_iter().find(|it| !it.has_unit() && power.has_unit());
        let Some((factor, bare)) = factor.zip(bare) else { return Ok(ratio) };
        let (label, power) = (bare.label(), power.label());
        Err(self
            .header_error(format!(
                "{label} has no unit, and volts times amperes is {factor} times {power}"
            ))
            .cure("state the units in the header, or after a column's number, as in 2:mA"))
    }
}
