//! The keys that a sweep varies, and the numbering of its points and trials.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::{BenchFile, parse_value};
use crate::error::{Error, Result, option, option_set};

pub const MOST_TRIALS: usize = 100_000;

/// One `--vary`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct VariedKey {
    pub key: String,
    /// As they were typed.
    pub values: Vec<String>,
}

/// Points count through the last key fastest, and trials through the seeds of each point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grid {
    pub varied: Vec<VariedKey>,
    pub seeds: usize,
}

impl VariedKey {
    fn parse(text: &str) -> Result<Self> {
        let refuse =
            |cause: &str, cure: &str| Error::input(cause).at(option_set("vary", text)).cure(cure);
        let example = "write table.key=a,b,c";
        let (key, list) = text.split_once('=').ok_or_else(|| refuse("has no `=`", example))?;
        let values = split_list(list)
            .ok_or_else(|| refuse("has a bracket or a quote that does not pair up", "close it"))?;
        if key.trim().is_empty() || values.iter().any(String::is_empty) {
            return Err(refuse("has an empty key or value", example));
        }
        let mut seen = std::collections::HashSet::new();
        if let Some(twice) = values.iter().find(|value| !seen.insert(*value)) {
            let cure = format!("use {} for repeats", option("seeds"));
            return Err(refuse(&format!("has `{twice}` twice"), &cure));
        }
        Ok(Self { key: key.trim().to_owned(), values })
    }

    /// The values, if all are finite numbers.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(|text| json_value(text).as_f64()).collect()
    }
}

/// Splits at the commas that are outside brackets, braces and quotes.
fn split_list(list: &str) -> Option<Vec<String>> {
    let (mut values, mut start) = (Vec::new(), 0);
    let (mut depth, mut quote, mut escaped) = (0_usize, None, false);
    for (at, letter) in list.char_indices() {
        match (quote, letter) {
            (Some(_), _) if escaped => escaped = false,
            (Some('"'), '\\') => escaped = true,
            (Some(open), _) => quote = (letter != open).then_some(open),
            (None, '"' | '\'') => quote = Some(letter),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth = depth.checked_sub(1)?,
            (None, ',') if depth == 0 => {
                values.push(list[start..at].trim().to_owned());
                start = at + 1;
            }
            _ => {}
        }
    }
    values.push(list[start..].trim().to_owned());
    (depth == 0 && quote.is_none()).then_some(values)
}

/// A value as JSON holds it. `inf`, which JSON lacks, stays text.
pub fn json_value(text: &str) -> Value {
    serde_json::to_value(parse_value(text))
        .ok()
        .filter(|json| !json.is_null())
        .unwrap_or(text.into())
}

impl Grid {
    pub fn new(vary: &[String], seeds: usize) -> Result<Self> {
        let varied = vary.iter().map(|text| VariedKey::parse(text)).collect::<Result<Vec<_>>>()?;
        for (at, later) in varied.iter().enumerate() {
            let replaces = |earlier: &&VariedKey| {
                earlier
                    .key
                    .strip_prefix(&later.key)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
            };
            if let Some(earlier) = varied[..at].iter().find(replaces) {
                return Err(Error::input(format!(
                    "would undo {}",
                    option_set("vary", &earlier.key)
                ))
                .at(option_set("vary", &later.key))
                .cure("give each key once, with all its values, and a table before its keys"));
            }
        }
        let grid = Self { varied, seeds };
        if !grid.is_of_allowed_size() {
            return Err(Error::input(format!("a sweep has from 1 to {MOST_TRIALS} runs"))
                .cure(format!("change {}, or vary fewer values", option("seeds"))));
        }
        Ok(grid)
    }

    pub fn is_of_allowed_size(&self) -> bool {
        let mut sizes = self.varied.iter().map(|varied| varied.values.len());
        let trials = sizes.try_fold(self.seeds, usize::checked_mul);
        trials.is_some_and(|trials| (1..=MOST_TRIALS).contains(&trials))
    }

    pub fn points(&self) -> usize {
        self.varied.iter().map(|varied| varied.values.len()).product()
    }

    pub fn trials(&self) -> usize {
        self.points() * self.seeds
    }

    /// Which value of each key `point` has.
    pub fn places(&self, mut point: usize) -> Vec<usize> {
        let mut places = vec![0; self.varied.len()];
        for (place, varied) in places.iter_mut().zip(&self.varied).rev() {
            (*place, point) = (point % varied.values.len(), point / varied.values.len());
        }
        places
    }

    /// Each key with its value at `point`.
    pub fn settings(&self, point: usize) -> impl Iterator<Item = (&str, &str)> {
        let places = self.varied.iter().zip(self.places(point));
        places.map(|(varied, place)| (varied.key.as_str(), varied.values[place].as_str()))
    }

    pub fn label(&self, point: usize) -> String {
        let pairs: Vec<_> =
            self.settings(point).map(|(key, value)| format!("{key}={value}")).collect();
        if pairs.is_empty() { "the bench".into() } else { pairs.join(", ") }
    }

    pub fn apply(&self, point: usize, file: &BenchFile) -> Result<BenchFile> {
        self.settings(point).try_fold(file.clone(), |file, (key, value)| {
            file.set_by_flag(&option_set("vary", format!("{key}={value}")), key, parse_value(value))
        })
    }
}

/// Every `count`-th trial, from the `number`-th on. Shard 0 is shard `count`, so that a job array
/// may count from 0 or from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Shard {
    pub const WHOLE: Self = Self { number: 1, count: 1 };

    pub fn has(self, trial: usize) -> bool {
        (trial + 1) % self.count == self.number % self.count
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let parts = text.split_once('/').and_then(|(i, n)| i.parse().ok().zip(n.parse().ok()));
        let shard = parts.map(|(number, count)| Self { number, count });
        shard
            .filter(|shard| shard.count > 0 && shard.number <= shard.count)
            .ok_or("write I/N, such as 2/8, with I at most N")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn commas_inside_lists_tables_and_quotes_do_not_split() {
        let varied =
            VariedKey::parse(r#"a.b=1, 2.5,c-si,"x,\"y",[[1,0.3]],{p=1,q='}'},inf"#).unwrap();
        let values: Vec<Value> = varied.values.iter().map(|text| json_value(text)).collect();
        let expected = json!([1, 2.5, "c-si", "x,\"y", [[1, 0.3]], {"p": 1, "q": "}"}, "inf"]);
        assert_eq!(Value::from(values), expected);
    }

    #[test]
    fn lists_that_cannot_be_meant_are_refused() {
        for vary in ["a.b", "a.b=", "=1", "a.b=1,,2", "a.b=[1,2", "a.b=1]", "a.b='x", "a.b=1,1"] {
            assert!(Grid::new(&[vary.into()], 1).is_err(), "{vary}");
        }
        assert!(Grid::new(&["a.b=1".into(), "a.b=2".into()], 1).is_err());
        assert!(Grid::new(&["a.b=1".into(), "a={b=2}".into()], 1).is_err());
        assert!(Grid::new(&["a.b=1,2".into()], 0).is_err());
        assert!(Grid::new(&["a.b=1,2".into()], usize::MAX).is_err());
    }

    #[test]
    fn shards_counted_from_0_or_from_1_cover_each_trial_once() {
        for numbers in [0..3, 1..4] {
            let shards: Vec<Shard> = numbers.map(|i| format!("{i}/3").parse().unwrap()).collect();
            assert!(
                (0..10).all(|trial| shards.iter().filter(|shard| shard.has(trial)).count() == 1)
            );
        }
        assert!(["4/3", "0/0", "1", "-1/2"].iter().all(|text| text.parse::<Shard>().is_err()));
    }
}
