//! One item of performance data, in base units.

use super::output::unquote;

/// `label=value[unit];warn;crit;min;max`, with every number scaled to the base unit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PerfdataValue {
    pub label: String,
    pub value: f64,
    /// Whether the unit was `c`.
    pub counter: bool,
    /// Such as `seconds` or `bytes`. Empty if the unit is absent or unknown.
    pub unit: &'static str,
    /// A threshold that is a range, such as `10:20`, is `None`.
    pub warn: Option<f64>,
    pub crit: Option<f64>,
    pub min: Option<f64>,
    pub max: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("Invalid performance data value: {0}")]
pub struct PerfdataError(pub String);

impl PerfdataValue {
    pub fn parse(item: &str) -> Result<Self, PerfdataError> {
        let invalid = || PerfdataError(item.to_owned());
        let (label, rest) = item.rsplit_once('=').ok_or_else(invalid)?;
        let rest = rest.split(' ').next().filter(|rest| !rest.contains(',')).ok_or_else(invalid)?;
        let mut fields = rest.split(';');
        let measured = fields.next().unwrap_or_default();
        let digits = measured.trim_end_matches(|last: char| !last.is_ascii_digit() && last != '.');
        let symbol = &measured[digits.len()..];
        let (unit, factor) = base_unit(symbol).unwrap_or(("", 1.0));
        let scaled = |text: &str| {
            text.parse::<f64>().ok().map(|number| number * factor).filter(|own| own.is_finite())
        };
        let mut limit = || fields.next().and_then(scaled);
        Ok(Self {
            label: unquote(label).to_owned(),
            value: scaled(digits).ok_or_else(invalid)?,
            counter: symbol == "c",
            unit,
            warn: limit(),
            crit: limit(),
            min: limit(),
            max: limit(),
        })
    }
}

/// The prefixes for 1000 to the power of 1, 2 and so on.
const LARGE_PREFIXES: [&str; 8] = ["k", "m", "g", "t", "p", "e", "z", "y"];

const ELECTRICAL: [(&str, &str, f64); 10] = [
    ("a", "amperes", 1.0),
    ("o", "ohms", 1.0),
    ("v", "volts", 1.0),
    ("w", "watts", 1.0),
    ("as", "ampere-seconds", 1.0),
    ("am", "ampere-seconds", 60.0),
    ("ah", "ampere-seconds", 3600.0),
    ("ws", "watt-hours", 1.0 / 3600.0),
    ("wm", "watt-hours", 1.0 / 60.0),
    ("wh", "watt-hours", 1.0),
];

/// Case counts only where it tells two units apart.
fn base_unit(symbol: &str) -> Option<(&'static str, f64)> {
    let lower = symbol.to_ascii_lowercase();
    Some(match lower.as_str() {
        "" => return None,
        "%" => ("percent", 1.0),
        "ns" => ("seconds", 1e-9),
        "us" => ("seconds", 1e-6),
        "ms" => ("seconds", 1e-3),
        "s" => ("seconds", 1.0),
        "m" => ("seconds", 60.0),
        "h" => ("seconds", 3600.0),
        "d" => ("seconds", 86_400.0),
        "ng" => ("grams", 1e-9),
        "ug" => ("grams", 1e-6),
        "mg" => ("grams", 1e-3),
        "g" => ("grams", 1.0),
        "kg" => ("grams", 1e3),
        "t" => ("grams", 1e6),
        "ml" => ("liters", 1e-3),
        "l" => ("liters", 1.0),
        "hl" => ("liters", 100.0),
        "packets" => ("packets", 1.0),
        "lm" => ("lumens", 1.0),
        "dbm" => ("decibel-milliwatts", 1.0),
        "c" if symbol == "C" => ("degrees-celsius", 1.0),
        "f" => ("degrees-fahrenheit", 1.0),
        "k" => ("degrees-kelvin", 1.0),
        _ => return data_unit(symbol, &lower).or_else(|| electrical_unit(symbol, &lower)),
    })
}

fn data_unit(symbol: &str, lower: &str) -> Option<(&'static str, f64)> {
    let prefix = lower.strip_suffix('b')?;
    let factor = match prefix.strip_suffix('i') {
        Some(binary) => 1024f64.powi(power_of(binary)?),
        None if prefix.is_empty() => 1.0,
        None => 1000f64.powi(power_of(prefix)?),
    };
    Some((if symbol.ends_with('B') { "bytes" } else { "bits" }, factor))
}

fn electrical_unit(symbol: &str, lower: &str) -> Option<(&'static str, f64)> {
    ELECTRICAL.iter().find_map(|&(suffix, unit, factor)| {
        let scale = match lower.strip_suffix(suffix)? {
            "" => 1.0,
            "n" => 1e-9,
            "u" => 1e-6,
            "m" if symbol.starts_with('m') => 1e-3,
            prefix => 1000f64.powi(power_of(prefix)?),
        };
        Some((unit, scale * factor))
    })
}

fn power_of(prefix: &str) -> Option<i32> {
    LARGE_PREFIXES.iter().position(|own| *own == prefix).map(|index| index as i32 + 1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_scaled_to_base_units() {
        for (text, value, unit) in [
            ("5ms", 0.005, "seconds"),
            ("5m", 300.0, "seconds"),
            ("5KB", 5000.0, "bytes"),
            ("5kib", 5120.0, "bits"),
            ("1EB", 1e18, "bytes"),
            ("2mw", 0.002, "watts"),
            ("2MW", 2e6, "watts"),
            ("2Am", 120.0, "ampere-seconds"),
            ("3C", 3.0, "degrees-celsius"),
            ("-1e3", -1000.0, ""),
            ("5furlongs", 5.0, ""),
        ] {
            let parsed = PerfdataValue::parse(&format!("a={text}")).unwrap();
            assert_eq!((parsed.value, parsed.unit), (value, unit), "{text}");
        }
        assert!(PerfdataValue::parse("a=3c").unwrap().counter);
    }

    #[test]
    fn limits_share_the_unit_and_ranges_are_left_out() {
        let parsed = PerfdataValue::parse("'a b'=5kB;1:2;7;;9").unwrap();
        assert_eq!(parsed.label, "a b");
        let limits = [parsed.warn, parsed.crit, parsed.min, parsed.max];
        assert_eq!(limits, [None, Some(7000.0), None, Some(9000.0)]);
    }

    #[test]
    fn what_is_no_number_is_refused() {
        for item in ["a", "a=", "a=U", "a=1,5", "a=1e999"] {
            assert!(PerfdataValue::parse(item).is_err(), "{item}");
        }
    }
}
