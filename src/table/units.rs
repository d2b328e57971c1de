//! The spellings of units, and their conversion to pvhil's own.

use Unit::*;

/// The unit that a column's values are wanted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Volt,
    Ampere,
    Watt,
    Second,
    Hertz,
    WattPerSquareMetre,
    AmperePerSquareMetre,
    JoulePerSquareMetre,
    Celsius,
    MetrePerSecond,
    /// A share of 1; per cent is converted.
    Fraction,
    /// Whatever the file has, unconverted.
    Any,
}

impl Unit {
    pub(super) fn symbol(self) -> &'static str {
        match self {
            Self::Volt => "V",
            Self::Ampere => "A",
            Self::Watt => "W",
            Self::Second => "s",
            Self::Hertz => "Hz",
            Self::WattPerSquareMetre => "W/m2",
            Self::AmperePerSquareMetre => "A/m2",
            Self::JoulePerSquareMetre => "J/m2",
            Self::Celsius => "C",
            Self::MetrePerSecond => "m/s",
            Self::Fraction => "fractions",
            Self::Any => "it is",
        }
    }
}

/// A unit as a file has it: `value * scale + offset` is in `unit`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Conversion {
    /// [`Unit::Any`] for a unit of something that pvhil never reads, such as energy.
    pub unit: Unit,
    /// NaN where the spelling leaves it open.
    pub scale: f64,
    pub offset: f64,
}

impl Conversion {
    pub const fn none(unit: Unit) -> Self {
        Self { unit, scale: 1.0, offset: 0.0 }
    }

    #[inline]
    pub fn apply(self, value: f64) -> f64 {
        value * self.scale + self.offset
    }
}

/// No unit is spelt with more bytes than this.
pub const LONGEST: usize = 36;

/// Whether `word` is one of those in `list`, which has spaces between them.
pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed.eq_ignore_ascii_case(word))
}

/// The unit that `text` spells, with or without brackets. Letter case counts only for a prefix.
pub fn lookup(text: &str) -> Option<Conversion> {
    if text.len() > LONGEST {
        return None;
    }
    let text = text.replace("**", "").replace('㎡', "m2").replace('㎠', "cm2").replace('㎃', "mA");
    let plain = text.chars().filter(|c| !"()[]{}（）^Â$".contains(*c)).map(|c| match c {
        'µ' | 'μ' | 'Μ' => 'u',
        '²' => '2',
        '¹' => '1',
        '⁻' | '−' | '–' => '-',
        'º' | '˚' => '°',
        '_' | '*' | '.' | '·' | '⋅' => ' ',
        _ => c,
    });
    let spelling = plain.collect::<String>().split_whitespace().collect::<Vec<_>>().join(" ");
    fixed(&spelling).or_else(|| compound(&spelling))
}

fn scaled(unit: Unit, scale: f64) -> Option<Conversion> {
    Some(Conversion { unit, scale, offset: 0.0 })
}

/// The units that take no prefix.
fn fixed(spelling: &str) -> Option<Conversion> {
    let lower = spelling.to_lowercase().replace(' ', "");
    let degrees = ["degrees", "degree", "deg", "grad", "°", "'", "o", "\u{fffd}"];
    match degrees.iter().find_map(|word| lower.strip_prefix(word)).unwrap_or(&lower) {
        "c" | "℃" | "celsius" | "centigrade" => return scaled(Celsius, 1.0),
        "k" | "kelvin" | "kelvins" if lower != "ok" => {
            return Some(Conversion { unit: Celsius, scale: 1.0, offset: -273.15 });
        }
        "f" | "℉" | "fahrenheit" if lower != "of" => {
            return Some(Conversion { unit: Celsius, scale: 5.0 / 9.0, offset: -160.0 / 9.0 });
        }
        _ => {}
    }
    match lower.replace("metre", "meter").replace("meters", "meter").as_str() {
        "m°c" | "mdegc" | "millicelsius" => scaled(Celsius, 1e-3),
        "mk" | "millikelvin" => Some(Conversion { unit: Celsius, scale: 1e-3, offset: -273.15 }),
        "millis" => scaled(Second, 1e-3),
        "micros" => scaled(Second, 1e-6),
        "sek" | "sekunden" | "seg" | "segundos" | "secondes" => scaled(Second, 1.0),
        "min" | "mins" | "minute" | "minutes" | "minuten" | "minutos" => scaled(Second, 60.0),
        "h" | "hr" | "hrs" | "hour" | "hours" | "stunden" | "horas" => scaled(Second, 3600.0),
        "d" | "day" | "days" => scaled(Second, 86_400.0),
        "sun" | "suns" => scaled(WattPerSquareMetre, 1e3),
        "%sun" | "%suns" => scaled(WattPerSquareMetre, 10.0),
        "btu/h/ft2" | "btu/hr/ft2" | "btu/hft2" | "btu/hrft2" => {
            scaled(WattPerSquareMetre, 3.154_591)
        }
        "btu/ft2" => scaled(JoulePerSquareMetre, 11_356.53),
        // NASA POWER leaves the square metre out.
        "mj/hr" => scaled(WattPerSquareMetre, 1e6 / 3600.0),
        // A square sign that a change of encoding has spoilt.
        "w/m\u{fffd}" | "w/m?" => scaled(WattPerSquareMetre, 1.0),
        "langley" | "langleys" | "ly" | "cal/cm2" => scaled(JoulePerSquareMetre, 41_840.0),
        "m/s" | "m/sec" | "mps" | "ms-1" | "meter/second" | "mpers" | "meterpersecond" => {
            scaled(MetrePerSecond, 1.0)
        }
        "ms" if spelling.contains(' ') => scaled(MetrePerSecond, 1.0),
        "cm/s" => scaled(MetrePerSecond, 1e-2),
        "mm/s" => scaled(MetrePerSecond, 1e-3),
        "ft/s" => scaled(MetrePerSecond, 0.3048),
        "km/h" | "km/hr" | "kmh" | "kmh-1" | "kph" | "kmph" | "kmperh" => {
            scaled(MetrePerSecond, 1.0 / 3.6)
        }
        "mph" | "mi/h" | "miles/hour" | "milesperhour" => scaled(MetrePerSecond, 0.44704),
        "kn" | "kt" | "kts" | "knot" | "knots" => scaled(MetrePerSecond, 1852.0 / 3600.0),
        "%" | "pct" | "percent" => scaled(Fraction, 0.01),
        "‰" => scaled(Fraction, 1e-3),
        "pu" | "fraction" => scaled(Fraction, 1.0),
        other => is_among(other, OTHER_UNITS).then_some(Conversion::none(Any)),
    }
}

/// Of quantities that pvhil never reads.
const OTHER_UNITS: &str = "mm m2 cm2 umol/m2/s umol umolm-2s-1 hp dbm dbw dbv btu btu/h fc counts \
                           lsb ticks bft beaufort footcandle footcandles lumen lumens lm";
/// m2.
const AREAS: [(&str, f64); 7] = [
    ("cm2|cm-2|cm 2|sqcm|sq cm", 1e-4),
    ("square centimeter|square centimetre", 1e-4),
    ("mm2|mm-2", 1e-6),
    ("dm2|dm-2", 1e-2),
    ("m2|m-2|m 2|sqm|sq m|qm|meter2|metre2", 1.0),
    ("square meter|square metre", 1.0),
    ("ft2|ft-2|sqft|sq ft", 0.092_903_04),
];
/// s.
const PERIODS: [(&str, f64); 4] = [
    ("day|day-1|d-1|d", 86_400.0),
    ("hours|hour|hr|h-1|h", 3600.0),
    ("minutes|minute|min", 60.0),
    ("s-1|s", 1.0),
];

/// A unit with a prefix, perhaps for each area and each period: `mA cm-2`, `kWh/m2/day`.
fn compound(spelling: &str) -> Option<Conversion> {
    if let Some((sum, seconds)) = divided(spelling, &PERIODS)
        && let Some((Conversion { unit, scale, .. }, count)) = counted(sum)
    {
        if unit == JoulePerSquareMetre {
            return scaled(WattPerSquareMetre, scale / (count * seconds));
        } else if spelling[sum.len()..].contains('/') && sum.len() > 1 {
            return scaled(Any, 1.0);
        }
    }
    for_each_area(spelling)
}

/// The unit in `sum`, and the count of periods that may follow it: `J/cm2/10`.
fn counted(sum: &str) -> Option<(Conversion, f64)> {
    let unit = |text| fixed(text).or_else(|| for_each_area(text));
    unit(sum).map(|unit| (unit, 1.0)).or_else(|| {
        let (sum, count) = sum.rsplit_once([' ', '/'])?;
        let sum = without_end(sum, "per").unwrap_or(sum).trim_end_matches([' ', '/']);
        Some((unit(sum)?, count.parse::<std::num::NonZeroU16>().ok()?.get().into()))
    })
}

fn for_each_area(spelling: &str) -> Option<Conversion> {
    let Some((head, area)) = divided(spelling, &AREAS) else {
        let (base, scale) = prefixed(spelling)?;
        return scaled(base.unwrap_or(Any), scale);
    };
    match prefixed(head)? {
        // No light is counted in megawatts.
        (Some(Watt), _) if head.eq_ignore_ascii_case("mw") => {
            scaled(WattPerSquareMetre, 1e-3 / area)
        }
        (Some(Watt), scale) => scaled(WattPerSquareMetre, scale / area),
        (Some(Ampere), scale) => scaled(AmperePerSquareMetre, scale / area),
        (None, scale) => scaled(JoulePerSquareMetre, scale / area),
        _ => scaled(Any, 1.0),
    }
}

/// What stands before one of `divisors`, and that one's size.
fn divided<'a>(spelling: &'a str, divisors: &[(&str, f64)]) -> Option<(&'a str, f64)> {
    divisors.iter().find_map(|&(tails, size)| {
        let head = tails.split('|').find_map(|tail| without_end(spelling, tail))?;
        let head = head.trim_end_matches([' ', '/', '-']);
        Some((without_end(head, "per").map_or(head, str::trim_end), size))
    })
}

fn without_end<'a>(text: &'a str, end: &str) -> Option<&'a str> {
    let (head, tail) = text.split_at_checked(text.len().checked_sub(end.len())?)?;
    tail.eq_ignore_ascii_case(end).then_some(head)
}

/// The symbol comes first. `None` is energy, in J.
const BASES: [(&str, Option<Unit>, f64); 8] = [
    ("V|volt|volts", Some(Unit::Volt), 1.0),
    ("A|amp|amps|ampere|amperes", Some(Unit::Ampere), 1.0),
    ("W|wp|watt|watts", Some(Unit::Watt), 1.0),
    ("s|sec|secs|second|seconds", Some(Unit::Second), 1.0),
    ("Hz|hertz", Some(Unit::Hertz), 1.0),
    ("J|joule|joules", None, 1.0),
    ("Wh|w h|whr|w hr|w-hr|w-h|watt hours|watt-hours", None, 3600.0),
    ("Pa|va|var|ah|ohm|ohms|Ω|lx|lux|bar", Some(Unit::Any), 1.0),
];
const PREFIX_NAMES: &str = "pico nano micro milli centi deci kilo mega giga";
const PREFIX_SIZES: [f64; 9] = [1e-12, 1e-9, 1e-6, 1e-3, 1e-2, 0.1, 1e3, 1e6, 1e9];

fn prefixed(spelling: &str) -> Option<(Option<Unit>, f64)> {
    let bare = ["dc", "ac", "rms"].iter().find_map(|kind| without_end(spelling, kind));
    let spelling = bare.map_or(spelling, str::trim_end);
    BASES.iter().find_map(|&(names, unit, size)| {
        let symbol = names.split('|').next()?;
        let factor = names.split('|').find_map(|name| {
            let prefix = without_end(spelling, name)?;
            prefix_factor(prefix, unit, &spelling[prefix.len()..] == symbol || name.len() > 2)
        })?;
        Some((unit, factor * size))
    })
}

/// Headers often lose their letter case, so the usual prefixes may have either. The rare ones need
/// a base that `is_exact`, since `pv`, `hv` and `nw` are no units.
fn prefix_factor(prefix: &str, unit: Option<Unit>, is_exact: bool) -> Option<f64> {
    let may_be_large = matches!(unit, None | Some(Unit::Watt | Unit::Hertz));
    Some(match prefix {
        "" => 1.0,
        "k" | "K" => 1e3,
        "u" | "U" => 1e-6,
        "M" if may_be_large => 1e6,
        "m" if unit.is_none() && !is_exact => 1e6,
        "m" if may_be_large && !is_exact => f64::NAN,
        // Megavolts, or millivolts in capitals.
        "M" if is_exact && matches!(unit, Some(Unit::Volt | Unit::Ampere)) => f64::NAN,
        "m" | "M" => 1e-3,
        "G" | "g" if may_be_large => 1e9,
        "T" if may_be_large && is_exact => 1e12,
        "n" | "N" if matches!(unit, Some(Unit::Second)) => 1e-9,
        "n" if is_exact || unit == Some(Unit::Ampere) => 1e-9,
        "f" if is_exact => 1e-15,
        "p" if is_exact => 1e-12,
        "c" if is_exact => 1e-2,
        "d" if is_exact => 0.1,
        "da" if is_exact => 10.0,
        "h" if is_exact || unit == Some(Unit::Any) => 100.0,
        _ => {
            let word = prefix.trim_end_matches([' ', '-']);
            PREFIX_SIZES
                [PREFIX_NAMES.split(' ').position(|name| name.eq_ignore_ascii_case(word))?]
        }
    })
}
