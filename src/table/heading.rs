//! What a column's heading says: its name, and the unit wherever that stands.

use std::ops::Range;

use super::units::{self, Conversion, Unit, is_among};
use super::wanted::{Wanted, has_word};

/// What people put in brackets besides units.
const REMARKS: &str = "ac dc pv rms avg mean max min std sum tot smp inst meas set ref sim calc \
    net in out fw fwd rv rev bw bwd for poa ghi gti dni dhi air amb cell mod bat batt load grid \
    bus mpp mppt mp oc sc east west roof top back rear left dark new old utc gmt unix iso hhmm \
    ts rn na x y b ch inv true real all main lab test data sequence unitless local time total \
    input output panel array string module channel phase value values average measured";
/// Units that are also ordinary words or symbols. Outside brackets they stand only for a quantity
/// of their own kind.
const ALSO_WORDS: &str = "pa va ua uv ma na ka var bar mm m2 kn kt mk ly fc hp oc adc amp fraction";
/// Words that run into a unit, as in `PowerkW`.
const BEFORE_UNITS: &str = "voltage volt current curr power pwr leistung spannung strom v u i j p \
    ac dc pv vdc udc idc pdc pac vpv ipv ppv slr solar total output input \
    time elapsed temp temperature speed wind irradiance radiation ghi poa";
/// Words whose last letter is no prefix, as in `PeakW`.
const ENDING_LIKE_PREFIXES: &str = "peak strom system sum nom maximum minimum link bank";

/// The unit of a converter's own numbers.
pub const RAW: &str = "raw counts";

/// What a text says of a column's unit.
#[derive(Clone, Debug, PartialEq)]
pub enum Stated {
    Nothing,
    /// A unit of a kind that is wanted, as it is spelt.
    Fitting(String, Conversion),
    /// A unit of something else.
    Other(String),
    /// It looks like a unit, but is none that is known, or is one of two.
    Unclear(String),
}

impl Stated {
    /// What both say together.
    pub fn and(self, other: Self) -> Self {
        use Stated::*;
        match (self, other) {
            (Fitting(one, a), Fitting(other, b)) if !a.is_like(b) => {
                Unclear(format!("{one} or {other}"))
            }
            (Nothing, stated) | (stated, Nothing) => stated,
            (Unclear(text), _) | (_, Unclear(text))
                if text.contains(" or ") || is_factor(&text) =>
            {
                Unclear(text)
            }
            (stated @ Fitting(..), _) | (_, stated @ Fitting(..)) | (stated, _) => stated,
        }
    }
}

impl Conversion {
    fn is_like(self, other: Self) -> bool {
        let is_open = self.scale.is_nan() || other.scale.is_nan();
        self.unit == other.unit && (is_open || (self.scale / other.scale - 1.0).abs() < 1e-9)
    }
}

pub struct Heading {
    /// The name without its unit.
    pub stem: String,
    pub stated: Stated,
    /// Whether the unit is only a letter inside the name, as in `Phase A voltage`.
    pub is_faint: bool,
}

/// Reads `name`, with the cell `below` it in a row of units, for the `wanted` quantity.
/// `in_capitals` says that the whole header has no small letter.
pub fn read(name: &str, below: &str, wanted: &Wanted, in_capitals: bool) -> Heading {
    let kinds = &wanted.kinds;
    let (mut stem, mut bare, mut stated) = (String::new(), String::new(), Stated::Nothing);
    let mut remarks = String::new();
    let mut rest = name;
    while let Some((before, inside, after)) = next_brackets(rest) {
        let is_square = rest[before.len()..].starts_with('[');
        // PVGIS calls horizontal irradiance G(h), which is not in hours.
        let is_plane = before.len() <= 2 && before.starts_with('G') && is_among(inside, "h i n");
        let own = if is_plane { Stated::Nothing } else { in_brackets(inside, is_square, kinds) };
        if own == Stated::Nothing && !inside.contains(": ") {
            remarks += &format!(" {inside}");
        }
        bare += &format!("{before} ");
        (stated, rest) = (stated.and(own), after);
    }
    bare += rest;
    stated = match in_brackets(below, true, kinds) {
        // In `Vol[A]` above `V`, the letter names an input.
        other @ Stated::Other(_) => other,
        below => stated.and(below),
    };

    let bare = bare.trim();
    let (mut letter, mut words, mut from) = (None, Stated::Nothing, 0);
    for (place, own) in among_words(bare, kinds) {
        let is_whole = place.len() == bare.len();
        if matches!(own, Stated::Fitting(..)) && place.start > 0 {
            let before = bare[from..place.start].trim_end();
            stem += before.strip_suffix(" in").unwrap_or(before);
            from = place.end;
        }
        match own {
            // `Volts (mV)` and `amps_mA` name the quantity by its plain unit.
            Stated::Fitting(_, unit) if place.len() == 1 || unit == Conversion::none(kinds[0]) => {
                let is_faint = place.len() == 1 && place.end < bare.len();
                if place.start > 0 || place.len() > 1 || (is_whole && bare != bare.to_lowercase()) {
                    letter = Some((own, is_faint));
                } else if bare.starts_with("% of") {
                    words = words.and(own);
                } else if unit.offset != 0.0 || unit.scale != 1.0 {
                    // `K Tcell` may be in kelvins, or be a thermocouple's type.
                    words = words.and(Stated::Unclear(bare[place].to_owned()));
                }
            }
            own => words = words.and(own),
        }
    }
    stem += &format!("{}{remarks}", &bare[from..]);
    if let Some(scale) = loose_scale(bare, kinds).filter(|_| stated == Stated::Nothing) {
        words = words.and(Stated::Unclear(scale.to_owned()));
    }
    if let Some((at, spelling, unit)) = run_together(bare, wanted) {
        let other = if let Some((letter, _)) = &letter { letter } else { &words };
        match other {
            Stated::Fitting(_, other) if other.is_like(unit) => {}
            // `InA` is in nanoamperes, or an input's amperes.
            Stated::Fitting(other, _) => {
                (stem, words) =
                    (bare[..at].to_owned(), Stated::Unclear(format!("{spelling} or {other}")));
            }
            _ if unit == Conversion::none(kinds[0]) => {}
            // `td` and `tmin` are more often temperatures than times.
            _ if (at == 1 && unit.unit == Unit::Second && unit.scale > 1.0)
                || (spelling.len() == 1 && !(at > 2 && unit.unit == Unit::Celsius)) =>
            {
                words = Stated::Unclear(spelling);
            }
            _ => (stem, words) = (bare[..at].to_owned(), Stated::Fitting(spelling, unit)),
        }
    }
    let mut is_faint = false;
    stated = match (stated, words, letter) {
        (stated @ (Stated::Other(_) | Stated::Unclear(_)), ..) => stated,
        (Stated::Nothing, Stated::Nothing, Some((letter, faint))) => {
            is_faint = faint;
            letter
        }
        (Stated::Nothing, Stated::Other(_), Some((letter, false))) => letter,
        (stated, words, _) => stated.and(words),
    };
    // A heading that is all in capitals has lost the case of its prefix.
    if let Stated::Fitting(spelling, unit) = &mut stated
        && unit.scale.is_nan()
        && !name.contains(char::is_lowercase)
        && (in_capitals || stem.split(|c: char| !c.is_alphabetic()).any(|word| word.len() > 2))
        && let Some(rest) = spelling.strip_prefix('M')
    {
        *unit = units::lookup(&format!("m{rest}")).unwrap_or(*unit);
    }
    Heading { stem, stated, is_faint }
}

/// Where `text` is one of the quantity's names and a unit with nothing between them, as `tms` is:
/// the unit's place, its spelling and its conversion.
fn run_together(text: &str, wanted: &Wanted) -> Option<(usize, String, Conversion)> {
    if text.starts_with(char::is_lowercase) && units::lookup(text).is_some() {
        return None;
    }
    text.char_indices().rev().take(units::LONGEST).find_map(|(at, first)| {
        let (head, tail) = text.split_at(at);
        let last = head.rsplit(|c: char| !c.is_alphabetic()).next()?;
        let is_name = wanted.is_called(head)
            || (last.len() > 1 && (wanted.is_called(last) || is_among(last, BEFORE_UNITS)))
            || (head == "t" && wanted.unit() == Unit::Second);
        let is_joined = !last.is_empty() && first.is_alphabetic();
        match (is_name && is_joined).then(|| judge(tail, &wanted.kinds))?? {
            Stated::Fitting(spelling, unit) => Some((at, spelling, unit)),
            _ => None,
        }
    })
}

/// A word that scales the values and is no whole unit, as in `I_milli`, `time_m` or `P in PS`.
fn loose_scale<'a>(text: &'a str, kinds: &[Unit]) -> Option<&'a str> {
    let (before, last) = text.rsplit_once([' ', '_'])?;
    let follows_in = before.ends_with(" in") && looks_like_unit(last, true, kinds);
    let is_time = kinds[0] == Unit::Second
        && (last == "m"
            || matches!(in_brackets(last, true, kinds), Stated::Unclear(_))
                && last.starts_with(|c: char| c.is_ascii_digit()));
    let is_loose = is_time || follows_in || is_among(last, "milli micro nano kilo mega tenths");
    (is_loose && units::lookup(last).is_none()).then_some(last)
}

/// The text before, inside and after the first brackets. They may nest: `(W/(m2))`.
pub fn next_brackets(text: &str) -> Option<(&str, &str, &str)> {
    const OPENING: [char; 4] = ['(', '[', '{', '（'];
    let (before, rest) = text.split_once(OPENING)?;
    let mut depth = 1;
    let (inside, after) = rest.split_once(|c: char| {
        depth += i32::from(OPENING.contains(&c)) - i32::from(")]}）".contains(c));
        depth == 0
    })?;
    Some((before, inside.trim(), after))
}

fn judge(spelling: &str, kinds: &[Unit]) -> Option<Stated> {
    let is_speed = kinds[0] == Unit::MetrePerSecond && spelling == "ms";
    let unit = units::lookup(if is_speed { "m/s" } else { spelling })?;
    let spelling = spelling.trim_matches(['(', ')', '[', ']']).to_owned();
    Some(match kinds.contains(&unit.unit) {
        true if unit.unit != Unit::Any => Stated::Fitting(spelling, unit),
        _ => Stated::Other(spelling),
    })
}

/// What stands in brackets, or in a row of units: a unit, or a remark such as `string 1`.
pub fn in_brackets(text: &str, is_square: bool, kinds: &[Unit]) -> Stated {
    let part = |text: &str| {
        let text = text.trim();
        let is_remark = is_among(text, REMARKS) && !(text == "min" && kinds[0] == Unit::Second);
        if kinds[0] == Unit::Second && is_among(text, "std") {
            return Stated::Unclear(text.to_owned());
        } else if text.contains(": ") && !has_word(text, &["unit units scale factor"]) {
            // A key and its value, such as a serial number.
            let value = text.rsplit(' ').next().unwrap_or(text);
            if value.chars().all(|c| c.is_ascii_digit()) {
                return Stated::Nothing;
            }
        }
        match judge(text, kinds) {
            Some(Stated::Other(_)) if is_remark => return Stated::Nothing,
            Some(stated) => return stated,
            None => {}
        }
        let unclear = Stated::Unclear(text.to_owned());
        let counted = text.trim_start_matches(|c: char| "0123456789.^eE-+ ".contains(c));
        if is_factor(text) {
            return unclear;
        } else if text.starts_with(|c: char| c.is_ascii_digit()) {
            // `0.1 V` is a unit of its own; `2 m` and `25 C` say where or how.
            let is_own = matches!(judge(counted, kinds), Some(Stated::Fitting(..)));
            return if is_own { unclear } else { Stated::Nothing };
        }
        if let Some((place, stated)) = among_words(text, kinds).into_iter().next() {
            let others = [&text[..place.start], " ", &text[place.end..]].concat();
            let is_plain = others.split([' ', '_', '-']).all(|word| is_label(word, kinds));
            match stated {
                Stated::Fitting(..) if is_plain => return stated,
                Stated::Fitting(_, unit) if place.len() == 1 && unit.scale == 1.0 => {
                    // `Channel A` is a remark, but `m A` may be a prefix that came loose.
                    let is_loose = is_among(others.trim(), "m k u µ n");
                    if unit.offset != 0.0 || is_loose || others.contains(['/', '*']) {
                        return unclear;
                    }
                }
                Stated::Other(_) if is_plain => return stated,
                _ => return unclear,
            }
        }
        if looks_like_unit(text, is_square, kinds) { unclear } else { Stated::Nothing }
    };
    let is_decimal = text.starts_with("0,");
    let parts = text.split(|c| c == ';' || (c == ',' && !is_decimal));
    parts.map(|text| part(&text.replace("0,", "0."))).fold(Stated::Nothing, Stated::and)
}

fn is_label(word: &str, kinds: &[Unit]) -> bool {
    let letters = word.trim_end_matches(|c: char| c.is_ascii_digit());
    let is_zone = word.len() <= 4 && word.ends_with('T');
    is_among(letters, REMARKS)
        || word.is_empty()
        || (kinds[0] == Unit::Second && (is_zone || word == "epoch"))
        || (kinds[0] == Unit::Celsius && is_among(word, "° deg degree degrees"))
}

fn looks_like_unit(text: &str, is_square: bool, kinds: &[Unit]) -> bool {
    let lower = text.to_lowercase();
    let has = |parts: &str| parts.split(' ').any(|part| lower.contains(part));
    let is_wordless = !lower.contains(|c: char| c.is_alphabetic() || c == '\u{fffd}');
    if is_wordless || is_label(text, kinds) || has("yy hh utc gmt mm:ss n/a") {
        return false;
    }
    let is_phrase = text.contains([' ', '_']);
    let is_numbered = text.ends_with(|c: char| c.is_ascii_digit());
    let is_short = text.chars().count() <= 4 || lower.ends_with('s');
    has("/ ^ * ² ° µ μ \u{fffd} unit arb norm count code digit")
        || lower.split(' ').any(|word| is_among(word, "per adc raw"))
        || (!is_phrase && !is_numbered && (is_square || is_short || has("volt amp watt power")))
}

/// Such as `x10`, `V*100` or `1e-3`.
fn is_factor(text: &str) -> bool {
    let text = text.to_lowercase().replace(' ', "");
    ["x10", "*10", "×10", "/10", "x0.", "*0.", "10^", "1e-", "1e+", "1e3", "10x", "e-3", "e-6"]
        .iter()
        .any(|sign| {
            text.match_indices(sign).any(|(at, _)| !text[..at].ends_with(['a', 'e', 'o', 'u']))
        })
}

/// The units among the words of `text`, each as long as it can be, and where they stand.
pub fn among_words(text: &str, kinds: &[Unit]) -> Vec<(Range<usize>, Stated)> {
    let is_part = |c: char| c.is_alphanumeric() || "°º%℃℉".contains(c);
    let around = |at: usize| {
        (text[..at].chars().next_back().unwrap_or(' '), text[at..].chars().next().unwrap_or(' '))
    };
    let is_edge = |at: usize| {
        let (before, after) = around(at);
        !is_part(before)
            || !is_part(after)
            || (before.is_lowercase() && after.is_uppercase())
            || before.is_ascii_digit() != after.is_ascii_digit()
            || "°%".contains(after)
    };
    let mut found = Vec::new();
    let (mut done, mut word_start) = (0, 0);
    for (start, _) in text.char_indices().filter(|&(_, c)| is_part(c)) {
        word_start = if is_edge(start) { start } else { word_start };
        let word = &text[word_start..start];
        if start < done || word.len() > units::LONGEST {
            continue;
        }
        let ends = (start + 1..=text.len().min(start + units::LONGEST)).rev();
        let mut ends = ends.filter(|&end| text.is_char_boundary(end) && is_edge(end));
        let Some((end, mut stated)) = ends.find_map(|end| {
            let spelling = &text[start..end];
            let is_one = is_part(around(end).0) && !spelling.contains(['(', '[']);
            Some((end, is_one.then(|| judge(spelling, kinds))??))
        }) else {
            if word.is_empty() && is_among(first_word(&text[start..]), "x10 x100 x1000") {
                found.push((start..start, Stated::Unclear(first_word(&text[start..]).to_owned())));
            }
            continue;
        };
        let spelling = &text[start..end];
        let kind = units::lookup(spelling).map_or(Unit::Any, |unit| unit.unit);
        if !word.is_empty() {
            // Inside a word a unit counts after a quantity's name, or else as a prefixed symbol.
            let is_known = is_among(word, BEFORE_UNITS);
            let is_named = is_known && word.len() > 1 && spelling.len() > 1;
            let symbol = spelling.get(..2).unwrap_or("");
            let is_symbol = is_among(symbol, "kw mw mv kv ma ka ua uv µ μ");
            let is_cased = matches!(spelling.as_bytes(), [b'a'..=b'z', b'A'..=b'Z', ..]);
            if !(is_named && matches!(stated, Stated::Fitting(..))) {
                if !is_symbol
                    || !(is_cased || is_known)
                    || text
                        .get(word_start..=start)
                        .is_some_and(|it| is_among(it, ENDING_LIKE_PREFIXES))
                {
                    continue;
                } else if !is_known && word != word.to_uppercase() {
                    stated = Stated::Unclear(format!("{spelling} or {}", &spelling[1..]));
                }
            }
        }
        done = end;
        // `5kW` is a rating and `15min` a period, but `I1mA` has a unit.
        let number = text[..start].trim_end_matches(|c: char| c.is_ascii_digit());
        let is_amount = number.len() < start && !number.ends_with(char::is_alphabetic);
        let is_name = is_among(spelling, "sun")
            || (start == 0 && (spelling.starts_with('U') || matches!(spelling, "ua" | "uv")))
            || (kind == Unit::Second && spelling.len() == text.len())
            || text[..start].to_lowercase().trim_end_matches([' ', '_']).ends_with("of");
        let is_incidental = start == 0
            || spelling.len() == 1 && spelling != "%"
            || kind == Unit::Second
            || is_among(spelling, ALSO_WORDS) && spelling != "mA" && spelling != "VA";
        if is_amount || is_name || (is_incidental && matches!(stated, Stated::Other(_))) {
            continue;
        }
        if start > 0 && text[end..].starts_with(['/', '*', '^']) {
            stated = Stated::Unclear(text[start..].to_owned());
        }
        found.push((start..end, stated));
    }
    found
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric()).next().unwrap_or(text)
}
