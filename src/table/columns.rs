//! Finding columns by their usual names or by the user's word, and reading their units.

use std::collections::BTreeSet;

use super::cell::{Kind, kind, quoted};
use super::column::Column;
use super::heading::{self, Heading, Stated};
use super::reader::Table;
use super::units::{self, Unit};
use super::wanted::{Wanted, has_word, words};
use crate::check::near_names;
use crate::error::{Error, Result, option, option_set};

impl Table {
    /// The column that the user `named`, or else the one with a usual name, which must be there.
    pub fn require(&self, wanted: &Wanted, named: Option<&str>) -> Result<Column> {
        self.find(wanted, named)?.ok_or_else(|| self.not_found(wanted))
    }

    /// As [`Table::require`], but `None` where nothing is named and no usual name occurs.
    pub fn find(&self, wanted: &Wanted, named: Option<&str>) -> Result<Option<Column>> {
        let Some(name) = named else { return self.only(wanted, &self.usual(wanted)) };
        let (found, unit) = self.named_with_unit(wanted, name)?;
        let Some(index) = self.single(wanted, &found)? else { return Ok(None) };
        self.column_in(wanted, index, unit).map(Some)
    }

    /// The one column among `found`; several are an error, unless they are copies.
    fn only(&self, wanted: &Wanted, found: &[usize]) -> Result<Option<Column>> {
        self.single(wanted, found)?.map(|index| self.column(wanted, index)).transpose()
    }

    pub(super) fn single(&self, wanted: &Wanted, found: &[usize]) -> Result<Option<usize>> {
        let Some((&first, others)) = found.split_first() else { return Ok(None) };
        if !others.iter().all(|&other| self.are_twins(first, other)) {
            return Err(self.which_of(wanted, found));
        }
        Ok(Some(first))
    }

    /// The question which of the columns `found` is meant.
    pub fn which_of(&self, wanted: &Wanted, found: &[usize]) -> Error {
        self.header_error(format!("the {} could be {}", wanted.meaning, self.list(found, " or ")))
            .cure(format!("choose one with {}, by name or number", option(wanted.setting)))
    }

    /// Every column that matches the best usual name that occurs, from left to right.
    pub fn find_all(&self, wanted: &Wanted) -> Result<Vec<Column>> {
        self.usual(wanted).into_iter().map(|index| self.column(wanted, index)).collect()
    }

    /// The place of every column that fits at all, and its name without the unit.
    pub fn candidates(&self, wanted: &Wanted) -> Vec<(usize, String)> {
        let places = self.ranked(wanted, false).into_iter().map(|(_, index)| index);
        places.map(|index| (index, self.heading(index, wanted).stem)).collect()
    }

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
                // A line above that only confirms pvhil's own unit leaves the statement as it is:
                // a stored test resumes only if its statements are the same.
                let is_news =
                    line.is_none() || conversion != units::Conversion::none(wanted.unit());
                column.stated_unit = is_news.then(|| unit + &source);
                return Ok(column);
            }
            Stated::Fitting(unit, _) => {
                Some(format!("is in {unit}{source}, whose prefix may be milli or mega"))
            }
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
            let values = self.peek().filter_map(|row| row.number_at(index).ok().flatten());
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

    /// The error for a quantity that has no column.
    pub fn not_found(&self, wanted: &Wanted) -> Error {
        let (meaning, setting) = (wanted.meaning, option(wanted.setting));
        if self.names.is_empty() {
            let counts = self.preamble().last().map(|row| {
                let (line, names, cells) = (row.line(), row.width(), self.width());
                format!(" (line {line} has {names} cells, and they have {cells})")
            });
            let counts = counts.unwrap_or_default();
            return self
                .error(format!("has no header that fits its rows{counts}, so the {meaning} is not found"))
                .cure(format!(
                    "give its column's number (1 to {}) with {setting}, or add a name for each column",
                    self.width()
                ));
        }
        // The real cause may be a column of the right name in a unit of something else.
        let mut misfits = self.best(wanted, true).into_iter();
        if let Some(error) = misfits.find_map(|index| self.column(wanted, index).err()) {
            return error;
        }
        self.header_error(format!("no column looks like the {meaning}"))
            .cure(format!("name it with {setting}; {}", self.choices()))
    }

    pub(super) fn name(&self, index: usize) -> &str {
        self.names.get(index).map_or("", String::as_str)
    }

    fn heading(&self, index: usize, wanted: &Wanted) -> Heading {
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
        heading
    }

    /// As [`Table::named`], where the name may end in a colon and a unit.
    pub(super) fn named_with_unit<'n>(
        &self,
        wanted: &Wanted,
        name: &'n str,
    ) -> Result<(Vec<usize>, Option<&'n str>)> {
        let is_heading = self.names.iter().any(|heading| heading == name);
        match name.rsplit_once(':') {
            Some((name, unit)) if !is_heading && units::lookup(unit).is_some() => {
                Ok((self.named(wanted, name)?, Some(unit)))
            }
            _ => Ok((self.named(wanted, name)?, None)),
        }
    }

    /// The columns that the user's `name` or number stands for; at least one.
    pub(super) fn named(&self, wanted: &Wanted, name: &str) -> Result<Vec<usize>> {
        let (name, key) = (name.trim(), words(name).concat());
        let same = |text: &str| !key.is_empty() && words(text).concat() == key;
        let number = name.parse::<usize>().ok().filter(|&n| (1..=self.width()).contains(&n));
        let tests: [&dyn Fn(usize) -> bool; 4] = [
            &|index| self.name(index) == name,
            &|index| same(self.name(index)),
            &|index| same(&self.heading(index, wanted).stem),
            &|index| Some(index + 1) == number,
        ];
        let width = self.width();
        let mut matches = tests.iter().map(|test| (0..width).filter(|&i| test(i)).collect());
        matches.find(|found: &Vec<usize>| !found.is_empty()).ok_or_else(|| {
            let near = near_names(name, self.names.iter().map(String::as_str), 1);
            let hint = near.first().map(|near| format!("did you mean {}? ", quoted(near)));
            self.header_error(format!(
                "there is no column {} ({})",
                quoted(name),
                option(wanted.setting)
            ))
            .cure(hint.unwrap_or_default() + &self.choices())
        })
    }

    pub(super) fn usual(&self, wanted: &Wanted) -> Vec<usize> {
        self.best(wanted, false)
    }

    fn best(&self, wanted: &Wanted, in_other_unit: bool) -> Vec<usize> {
        let ranked = self.ranked(wanted, in_other_unit);
        let best = ranked.iter().map(|(rank, _)| rank).min();
        ranked.iter().filter(|(rank, _)| Some(rank) == best).map(|(_, index)| *index).collect()
    }

    /// The columns that fit and how well, of those in a unit of something else or of all the others.
    fn ranked(&self, wanted: &Wanted, in_other_unit: bool) -> Vec<(impl Ord + use<>, usize)> {
        let is_any = wanted.unit() == Unit::Any;
        let rank = |index| {
            let heading = self.heading(index, wanted);
            let is_other = !is_any && matches!(heading.stated, Stated::Other(_));
            let is_numeric = || is_any || !self.holds_only_words(index);
            let rank = wanted.rank(self.name(index), &heading, &is_numeric)?;
            (is_other == in_other_unit).then_some((rank, index))
        };
        (0..self.names.len()).filter_map(rank).collect()
    }

    fn holds_only_words(&self, index: usize) -> bool {
        self.peek().all(|row| kind(row.record.cell(index)) == Kind::Words)
    }

    /// Whether two columns have one name and, as far as was read ahead, the same values.
    fn are_twins(&self, first: usize, second: usize) -> bool {
        self.name(first) == self.name(second)
            && self.peek().all(|row| match (row.number_at(first), row.number_at(second)) {
                (Ok(Some(a)), Ok(Some(b))) => (a - b).abs() <= 1e-6 * a.abs(),
                _ => row.text(first) == row.text(second),
            })
    }

    fn choices(&self) -> String {
        match self.names.len() {
            0 => format!("there is no header, so give a number from 1 to {}", self.width()),
            count => format!("the table has {}", self.list(&Vec::from_iter(0..count), ", ")),
        }
    }

    fn list(&self, indices: &[usize], between: &str) -> String {
        const MOST: usize = 30;
        let show = |&index: &usize| format!("{} ({})", quoted(self.name(index)), index + 1);
        let shown: Vec<String> = indices.iter().take(MOST).map(show).collect();
        shown.join(between) + if indices.len() > MOST { " and more" } else { "" }
    }
}
