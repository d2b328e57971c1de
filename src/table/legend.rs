//! What the lines above a header say of its columns.

use super::cell::{Kind, has_value, kind};
use super::heading::{self, Stated};
use super::layout::texts;
use super::reader::Table;
use super::records::{Row, is_remark};
use super::units::Unit;
use super::wanted::{has_word, words};

impl Table {
    /// The line that explains the column at `index`, such as `# 3. GHI - global (Wh/m2)`: its
    /// number, and what follows the name.
    pub fn legend(&self, index: usize) -> Option<(usize, String)> {
        let name = self.name(index);
        let above = self.preamble().take(self.header.filter(|_| name.len() > 1)?);
        above.filter(|row| !has_value(row.record)).find_map(|row| {
            let text = texts(row.record).join(", ");
            let rest = text.trim_start_matches(|c: char| !c.is_alphabetic()).strip_prefix(name)?;
            let is_whole = rest.starts_with([' ', '\t', '.', ':', ',']);
            is_whole.then(|| (row.line(), rest.to_owned()))
        })
    }

    /// The unit that the column's legend gives, or else that a line above declares, and that line.
    pub(super) fn unit_above(&self, index: usize, kinds: &[Unit]) -> Option<(usize, Stated)> {
        if let Some((line, legend)) = self.legend(index) {
            let mut rest = legend.as_str();
            while let Some((_, inside, after)) = heading::next_brackets(rest) {
                // `Current limit (mA): 100` is a setting.
                let is_setting = after.trim_start().starts_with(|c| ":=0123456789".contains(c));
                match heading::in_brackets(inside, false, kinds) {
                    _ if is_setting => {}
                    stated @ Stated::Fitting(..) => return Some((line, stated)),
                    stated @ (Stated::Other(_) | Stated::Unclear(_))
                        if kinds[0] == Unit::WattPerSquareMetre
                            && (inside.contains('/') || matches!(stated, Stated::Other(_))) =>
                    {
                        return Some((line, stated));
                    }
                    _ => {}
                }
                rest = after;
            }
        }
        // What is said of this very column overrules what is said of its kind.
        let own = words(self.name(index)).join("_");
        let is_own = |subject: &str| own.len() > 1 && has_word(subject, &[&own]);
        let mut declared = self.declarations(kinds);
        if declared.iter().any(|(_, subject, _)| is_own(subject)) {
            declared.retain(|(_, subject, _)| is_own(subject));
        } else if kinds[0] == Unit::Second {
            // An oscilloscope's `Horizontal Units` are those of its screen.
            return None;
        }
        let line = declared.first()?.0;
        Some((line, declared.into_iter().fold(Stated::Nothing, |all, it| all.and(it.2))))
    }

    /// Each unit of `kinds` that comments and settings declare: its line, the words that it is said
    /// of, and the unit. One that goes with a figure is only that figure's.
    fn declarations(&self, kinds: &[Unit]) -> Vec<(usize, String, Stated)> {
        let rows: Vec<Row> = self.preamble().take(self.header.unwrap_or(usize::MAX)).collect();
        let has_figure = |text: &str| {
            let mut words = text.split([' ', ':', '=', '(', ',']);
            words.any(|word| word.starts_with(|c: char| c.is_ascii_digit()))
        };
        let mut found = Vec::new();
        for (at, row) in rows.iter().enumerate() {
            let cells = || (0..row.width()).map(|index| row.text(index));
            let text = cells().collect::<Vec<_>>().join(", ");
            // Without a header, the last line of words is one that does not line up.
            let is_heading = self.header.is_none() && at + 1 == rows.len();
            let is_legend = (is_heading || is_remark(row.record)) && !has_figure(&text);
            for (place, stated) in heading::among_words(&text, kinds) {
                let (before, after) = (text[..place.start].trim_end(), &text[place.end..]);
                let clause = before.trim_end_matches(',').rsplit([',', ';']).next().unwrap_or("");
                // The key of a cell may stand above it, and its figure below.
                let starts =
                    cells().scan(0, |end, it| Some(std::mem::replace(end, *end + it.len() + 2)));
                let index = starts.filter(|&start| start <= place.start).count() - 1;
                let above = rows[..at].last().filter(|_| row.text(index).len() == place.len());
                let above = above.map(|row| row.text(index));
                let below = rows.get(at + 1).map(|row| kind(row.record.cell(index)));
                let is_key = |key: &str| has_word(key, &["unit units"]);
                let (subject, is_keyed) = match above.as_deref().filter(|key| is_key(key)) {
                    Some(key) => (key, true),
                    None => (clause, is_key(before) && !has_figure(before)),
                };
                let next = after.trim_start_matches([' ', ')', ']', ':', '=', ',']);
                let is_setting = next.starts_with(|c: char| c.is_ascii_digit() || c == '-')
                    || below == Some(Kind::Value)
                    || &text[place] == "a";
                let is_said = before.ends_with(" in") && !has_figure(clause) && !is_setting;
                let is_listed = before.ends_with([',', ':', '=', '(', '[']);
                let is_declared = match kinds[0] {
                    Unit::Celsius if !has_word(subject, &["temp temperature temperatures"]) => {
                        false
                    }
                    _ => {
                        is_said
                            || (is_listed && (is_keyed || is_legend))
                            || (is_heading && is_legend)
                    }
                };
                if is_declared && matches!(stated, Stated::Fitting(..)) {
                    found.push((row.line(), subject.to_owned(), stated));
                }
            }
        }
        found
    }

    /// The time between rows that a setting above the data gives, s.
    pub fn stated_step(&self) -> Option<f64> {
        self.preamble().find_map(|row| {
            let value = row.number_at(1).ok().flatten().filter(|&value| value > 0.0)?;
            match row.text(0).to_lowercase().replace([' ', '_', ':'], "").as_str() {
                "samplerate" | "samplingrate" | "samplerate(hz)" => Some(value.recip()),
                // A larger number may count milliseconds.
                "sampleinterval" | "sampleperiod" | "hresolution" | "deltax" | "xincrement" => {
                    (value < 0.01).then_some(value)
                }
                _ => None,
            }
        })
    }
}
