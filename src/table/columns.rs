//! Finding columns by their usual names or by the user's word.

use super::cell::{Kind, kind, quoted};
use super::column::Column;
use super::heading::Stated;
use super::reader::Table;
use super::units::{self, Unit};
use super::wanted::{Wanted, has_word, words};
use crate::check::near_names;
use crate::error::{Error, Result, option};

impl Table {
    /// The column that the user `named`, or else the one with a usual name, which must be there.
    pub fn require(&self, wanted: &Wanted, named: Option<&str>) -> Result<Column> {
        self.find(wanted, named)?.ok_or_else(|| self.not_found(wanted))
    }

    /// As [`Table::require`], but `None` where nothing is named and no usual name occurs.
    pub fn find(&self, wanted: &Wanted, named: Option<&str>) -> Result<Option<Column>> {
        let (found, unit) = match named {
            Some(name) => self.named_with_unit(wanted, name)?,
            None => (self.usual(wanted), None),
        };
        self.single(wanted, &found)?.map(|index| self.column_in(wanted, index, unit)).transpose()
    }

    /// The one column among `found`; several are an error, unless they are copies.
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

    /// Whether a heading has one of `words`.
    pub fn has_column(&self, words: &str) -> bool {
        self.names.iter().any(|name| has_word(name, &[words]))
    }

    pub(super) fn name(&self, index: usize) -> &str {
        self.names.get(index).map_or("", String::as_str)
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
        let places = || ranked.iter().map(|(rank, index)| (Some(rank) == best, *index));
        let is_rival = |index| wanted.is_rival(&self.heading(index, wanted).stem);
        let is_sure = places()
            .any(|(is_best, at)| is_best && (wanted.prefers(self.name(at)) || is_rival(at)));
        places()
            .filter(|&(is_best, at)| is_best || !is_sure && is_rival(at))
            .map(|it| it.1)
            .collect()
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
