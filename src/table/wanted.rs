//! A quantity to look for in a table, and the headings that fit it.

use super::heading::{Heading, RAW, Stated};
use super::units::{Unit, is_among};

/// Words that leave a name what it is: `Temperature_Avg`, `Hour (PST)`.
const NEUTRAL: &str = "avg mean average meas measured pst mst cst est lst";

/// A quantity to look for in a table. Its lists have spaces between their entries, which are in
/// lower case, with `_` between the words of one entry.
#[derive(Clone, Copy, Debug)]
pub struct Wanted<'a> {
    pub(super) meaning: &'a str,
    pub(super) setting: &'a str,
    /// The unit that is wanted, and another kind that will do.
    pub(super) kinds: [Unit; 2],
    names: &'a [&'a str],
    unless: &'a [&'a str],
    preferred: &'a [&'a str],
    second_best: &'a [&'a str],
    or_input: bool,
    by_unit: bool,
    by_word: bool,
}

impl<'a> Wanted<'a> {
    /// `meaning` (such as `voltage`) in `unit`; the user names its column with `setting` (an option or
    /// a bench key). `names` are its usual names, the best first. A header matches if it is the name
    /// in any case and punctuation; failing that, if it has a name of three letters or more among
    /// its words.
    pub const fn new(meaning: &'a str, setting: &'a str, unit: Unit, names: &'a [&'a str]) -> Self {
        Self {
            meaning,
            setting,
            kinds: [unit; 2],
            names,
            unless: &[],
            preferred: &[],
            second_best: &[],
            or_input: false,
            by_unit: false,
            by_word: true,
        }
    }

    /// Passes over headers with any of these words, unless they are one of the names exactly.
    #[must_use]
    pub const fn unless(self, words: &'a [&'a str]) -> Self {
        Self { unless: words, ..self }
    }

    /// A header that fits and has one of these words beats all that have none.
    #[must_use]
    pub const fn preferring(self, words: &'a [&'a str]) -> Self {
        Self { preferred: words, ..self }
    }

    /// A header with one of these words is taken only if no other fits.
    #[must_use]
    pub const fn rather_not(self, words: &'a [&'a str]) -> Self {
        Self { second_best: words, ..self }
    }

    /// A header that is called an input's fits as well as any that is not preferred.
    #[must_use]
    pub const fn or_input(self) -> Self {
        Self { or_input: true, ..self }
    }

    pub(super) fn is_rival(&self, name: &str) -> bool {
        self.or_input
            && has_word(name, &["input v_in u_in i_in p_in"])
            && !has_word(name, self.second_best)
    }

    /// The same quantity under other `names`, which must be the whole header and not a word of it.
    #[must_use]
    pub const fn called(self, names: &'a [&'a str]) -> Self {
        Self { names, by_word: false, by_unit: false, ..self }
    }

    /// Where no name matches, takes a column whose header has the right kind of unit, or for a
    /// voltage or a current its letter, as in `cell_I`.
    #[must_use]
    pub const fn or_by_unit(self) -> Self {
        Self { by_unit: true, ..self }
    }

    /// Also takes a current or a power for each area, as that of 1 m2. See `Column::for_area`.
    #[must_use]
    pub const fn or_per_area(self) -> Self {
        let density = match self.kinds[0] {
            Unit::Ampere => Unit::AmperePerSquareMetre,
            _ => Unit::WattPerSquareMetre,
        };
        Self { kinds: [self.kinds[0], density], ..self }
    }

    /// Also takes an irradiance as the energy of each row, which `Table::spread_sums` must convert.
    #[must_use]
    pub const fn or_summed(self) -> Self {
        Self { kinds: [self.kinds[0], Unit::JoulePerSquareMetre], ..self }
    }

    /// The option or the bench key that names its column.
    pub fn setting(&self) -> &str {
        self.setting
    }

    pub(super) fn unit(&self) -> Unit {
        self.kinds[0]
    }

    /// Whether `name` is one of the usual names, and no more.
    pub(super) fn is_called(&self, name: &str) -> bool {
        let name = words(name).concat();
        entries(self.names).any(|usual| usual == name)
    }

    /// Whether `name` has one of the preferred words.
    pub fn prefers(&self, name: &str) -> bool {
        has_word(name, self.preferred)
    }

    /// How well a column fits, the lowest best; `None` if it does not. `is_numeric` is asked last.
    pub(super) fn rank(
        &self,
        name: &str,
        heading: &Heading,
        is_numeric: &dyn Fn() -> bool,
    ) -> Option<impl Ord + use<>> {
        let (stem, whole) = (words(&heading.stem), words(name));
        let names = || entries(self.names);
        let telling: String =
            stem.iter().map(String::as_str).filter(|word| !is_among(word, NEUTRAL)).collect();
        let literal = names().position(|name| stem.concat() == name || whole.concat() == name);
        let exact = literal.or_else(|| names().position(|name| name.len() > 2 && name == telling));
        let kind = match &heading.stated {
            Stated::Fitting(_, unit) if !heading.is_faint => Some(unit.unit),
            _ => None,
        };
        let is_lettered = self.by_unit && matches!(self.unit(), Unit::Volt | Unit::Ampere);
        let by_word = || {
            let place = names().position(|name| name.len() >= 3 && spells(&stem, &name));
            place.filter(|_| self.by_word).map(|place| (1, place))
        };
        let by_unit = self.by_unit && kind.is_some();
        let has_unit = self.by_word && matches!(heading.stated, Stated::Fitting(..));
        let by_letter = || {
            names().any(|name| {
                is_lettered && whole.contains(&name) || has_unit && stem.first() == Some(&name)
            })
        };
        let way = match exact {
            Some(place) => (0, place),
            None => by_word()
                .or(by_unit.then_some((2, 0)))
                .or_else(|| by_letter().then_some((3, 0)))
                .filter(|_| !has_word(&heading.stem, self.unless) && is_numeric())?,
        };
        Some((
            matches!(&heading.stated, Stated::Unclear(unit) if unit == RAW),
            has_word(&heading.stem, self.second_best),
            !self.prefers(name),
            way,
            literal.is_none(),
            matches!(heading.stated, Stated::Unclear(_)),
            kind.is_some_and(|kind| kind != self.unit()),
        ))
    }
}

fn entries<'a>(lists: &'a [&str]) -> impl Iterator<Item = String> + 'a {
    lists.iter().flat_map(|list| list.split_whitespace()).map(|entry| entry.replace('_', ""))
}

/// Whether `name` has one of the entries of `lists` among its words.
pub fn has_word(name: &str, lists: &[&str]) -> bool {
    let mut words = words(name);
    // After a number, `min` is a period and no minimum.
    words.dedup_by(|word, before| word == "min" && before.starts_with(|c: char| c.is_numeric()));
    entries(lists).any(|entry| spells(&words, &entry))
}

/// The words of a name in lower case: `DCVoltage1` has `dc`, `voltage` and `1`.
pub(super) fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut spaced = String::new();
    for (at, &letter) in letters.iter().enumerate() {
        let before = at.checked_sub(1).map_or(' ', |before| letters[before]);
        let lower_follows = letters.get(at + 1).is_some_and(|next| next.is_lowercase());
        if (letter.is_uppercase() && (before.is_lowercase() || lower_follows))
            || letter.is_numeric() != before.is_numeric()
        {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphanumeric() { letter } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_lowercase).collect()
}

/// Whether some run of `words` spells `name`, which is letters and digits alone.
fn spells(words: &[String], name: &str) -> bool {
    (0..words.len()).any(|start| {
        let mut rest = name;
        for word in &words[start..] {
            match rest.strip_prefix(word.as_str()) {
                Some("") => return true,
                Some(after) => rest = after,
                None => break,
            }
        }
        false
    })
}
