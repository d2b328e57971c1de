//! A library of NREL's System Advisor Model: a table with one named product a row.

use std::path::Path;

use super::cell::quoted;
use super::{Column, Options, Row, Table, Unit, Wanted};
use crate::check::near_names;
use crate::error::{Error, Result};

/// The most rows of a library; SAM's largest has some 20,000.
const MOST_ROWS: usize = 500_000;
/// How many names are offered on a miss.
const SUGGESTIONS: usize = 5;

/// A library being read from top to bottom.
pub struct Library {
    table: Table,
    name: usize,
}

impl Library {
    pub fn open(path: &Path, options: &Options) -> Result<Self> {
        let mut library = Self { table: Table::open(path, options)?, name: 0 };
        library.name = library.column("Name")?.index;
        Ok(library)
    }

    /// The column with this heading, in any letter case and punctuation.
    pub fn column(&self, heading: &str) -> Result<Column> {
        let index = self.table.names().iter().position(|name| bare(name) == bare(heading));
        let index = index.ok_or_else(|| {
            self.table.header_error(format!("has no column `{heading}`")).cure(
                "give the right one of SAM's library files (CEC Modules, Sandia Modules or CEC \
                 Inverters), with its header",
            )
        })?;
        self.table.column(&Wanted::new(heading, "its heading", Unit::Any, &[]), index)
    }

    /// Calls `visit` with each product's name and row.
    pub fn for_each(mut self, mut visit: impl FnMut(&str, Row) -> Result<()>) -> Result<()> {
        let mut count = 0;
        while let Some(row) = self.table.next_row()? {
            count += 1;
            if count > MOST_ROWS {
                let cause = format!("the library is longer than the limit of {MOST_ROWS} rows");
                return Err(row.error(cause).cure("cut it down to the part that is needed"));
            }
            visit(&row.text(self.name), row)?;
        }
        Ok(())
    }

    /// What `read` makes of the row named `wanted`, which is the value of the bench key `key`.
    /// Letter case and punctuation count only where they tell two names apart.
    pub fn find<T: PartialEq>(
        self,
        wanted: &str,
        key: &str,
        read: impl Fn(Row) -> Result<T>,
    ) -> Result<T> {
        let (path, bare_wanted) = (self.table.path().to_owned(), bare(wanted));
        let (mut names, mut found) = (Vec::new(), Vec::new());
        self.for_each(|name, row| {
            if bare(name) == bare_wanted {
                found.push((name.to_owned(), row.line(), read(row)));
            }
            names.push(name.to_owned());
            Ok(())
        })?;
        if found.iter().any(|(name, ..)| name == wanted) {
            found.retain(|(name, ..)| name == wanted);
        }
        let mut found = found.into_iter();
        let Some((name, line, product)) = found.next() else {
            let near = Search::new(wanted).suggestions(&names);
            let cure = if near.is_empty() {
                "copy the name from the library's first column".to_owned()
            } else {
                format!(
                    "did you mean one of these?\n    {}",
                    near.iter().map(|name| format!("{name:?}")).collect::<Vec<_>>().join("\n    ")
                )
            };
            let cause = format!("{} is not in {}", quoted(wanted), path.display());
            return Err(Error::setting(key, cause).cure(cure));
        };
        let product = product?;
        match found.find(|(.., other)| other.as_ref().ok() != Some(&product)) {
            None => Ok(product),
            Some((other, other_line, _)) => {
                let both = format!("{name:?} (line {line}) or {other:?} (line {other_line})");
                Err(Error::setting(key, format!("could be {both} of {}", path.display()))
                    .cure("give the name exactly, or rename one of the rows"))
            }
        }
    }
}

/// A search for the names that hold every one of some words, in any case and punctuation.
pub struct Search<'a> {
    text: &'a str,
    words: Vec<String>,
}

impl<'a> Search<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, words: text.split([' ', '_']).map(bare).collect() }
    }

    pub fn matches(&self, name: &str) -> bool {
        let name = bare(name);
        self.words.iter().all(|word| name.contains(word))
    }

    /// A few of `names`: those that match, or else those that are spelt alike.
    pub fn suggestions<'n>(&self, names: &'n [String]) -> Vec<&'n str> {
        // No product has a longer name, and likeness costs the product of the lengths.
        let text: String = self.text.chars().take(100).collect();
        let all = || names.iter().map(String::as_str);
        let mut near: Vec<&str> =
            all().filter(|name| self.matches(name)).take(SUGGESTIONS).collect();
        if near.is_empty() {
            near = near_names(&text, all(), SUGGESTIONS);
        }
        if near.is_empty() {
            // A misspelt type without its maker.
            let kind = |name: &'_ str| name.rsplit(' ').next().unwrap_or_default().to_owned();
            let kinds: Vec<String> = all().map(kind).collect();
            let alike = near_names(&kind(&text), kinds.iter().map(String::as_str), SUGGESTIONS);
            near = alike.iter().filter_map(|&k| all().find(|name| kind(name) == k)).collect();
        }
        near.dedup();
        near
    }
}

/// The letters and digits of `name`, in lower case.
fn bare(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
