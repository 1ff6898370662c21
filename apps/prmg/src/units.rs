//! Quantities as people type them, as value parsers for `clap`, and as people read them.

type Parsed = Result<f64, String>;

/// A finite number. A typographic minus is as good as a hyphen.
pub fn number(text: &str) -> Parsed {
    let value = text.trim().replace('−', "-").parse::<f64>().ok();
    (value.filter(|value| value.is_finite())).ok_or_else(|| "expected a number".into())
}

/// The number before the first of `units` that `text` ends with, times ten to that unit's power.
fn scaled(text: &str, units: &[(&str, i32)]) -> Option<f64> {
    let text = text.trim().to_lowercase();
    units.iter().find_map(|(unit, power)| {
        let digits = text.strip_suffix(unit)?.trim();
        // Shifting the decimal point, unlike a multiplication, makes 912.8M exactly 912 800 000.
        (number(&format!("{digits}e{power}")).ok())
            .or_else(|| Some(number(digits).ok()? * 10f64.powi(*power)))
            .filter(|value| value.is_finite())
    })
}

/// A frequency or a sample rate: `2.4M`, `912.8MHz`, `250kS/s`, `2.4e6`, `-50k`.
pub fn hertz(text: &str) -> Parsed {
    let lower = text.trim().to_lowercase();
    let bare = ["hz", "sps", "s/s"].iter().find_map(|unit| lower.strip_suffix(unit));
    scaled(bare.unwrap_or(&lower), &[("k", 3), ("m", 6), ("g", 9), ("", 0)])
        .ok_or_else(|| "expected a frequency such as 912.8M, 250k or 2400000".into())
}

/// A time in seconds, of either sign: `250ms`, `3s`, `2min`, `1h`, `2.5`.
pub fn seconds(text: &str) -> Parsed {
    (scaled(text, &[("us", -6), ("µs", -6), ("ms", -3), ("s", 0), ("", 0)]))
        .or_else(|| Some(60.0 * scaled(text, &[("min", 0), ("m", 0)])?))
        .or_else(|| Some(3600.0 * scaled(text, &[("h", 0)])?))
        .filter(|value| value.is_finite())
        .ok_or_else(|| "expected a time such as 250ms, 3s, 2min or 1h".into())
}

/// A time above zero.
pub fn duration(text: &str) -> Parsed {
    Some(seconds(text)?).filter(|value| *value > 0.0).ok_or_else(|| "expected a time above zero".into())
}

/// A length in metres: `350`, `350m`, `7.5km`.
pub fn metres(text: &str) -> Parsed {
    scaled(text, &[("km", 3), ("m", 0), ("", 0)])
        .ok_or_else(|| "expected a length such as 350m or 7.5km".into())
}

/// A percentage: `16.5`, `-12%`.
pub fn percent(text: &str) -> Parsed {
    scaled(text, &[("%", 0), ("", 0)]).ok_or_else(|| "expected a percentage such as 16.5".into())
}

/// A level or a gain: `-6`, `20dB`, `-12dBFS`, `60dB-Hz`.
pub fn decibels(text: &str) -> Parsed {
    scaled(text, &[("db-hz", 0), ("dbhz", 0), ("dbfs", 0), ("db", 0), ("", 0)])
        .ok_or_else(|| "expected decibels such as 20 or -6dB".into())
}

/// An angle in degrees: `2.67`, `2.67°`, `2.67deg`, `2°40'`, `-0°30′15″`.
pub fn degrees(text: &str) -> Parsed {
    scaled(text, &[("deg", 0), ("°", 0), ("", 0)])
        .or_else(|| sexagesimal(text.trim()))
        .ok_or_else(|| "expected an angle such as 2.67 or 2°40'".into())
}

fn sexagesimal(text: &str) -> Option<f64> {
    let (whole, rest) = text.split_once('°')?;
    let (minutes, rest) = rest.split_once(['\'', '′', '’']).unwrap_or((rest, ""));
    let sixtieths = |part: &str| number(part).ok().filter(|value| (0.0..60.0).contains(value));
    let arc_seconds = match rest.trim_end_matches(['"', '″']) {
        "" => 0.0,
        part => sixtieths(part)?,
    };
    let whole = number(whole).ok()?;
    Some((whole.abs() + sixtieths(minutes)? / 60.0 + arc_seconds / 3600.0).copysign(whole))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_quantity_gives_its_value() {
        for text in ["2.4M", "2.4MHz", "2400000", "2.4e6", "2400k", "2.4 MS/s", "2.4msps", "2.4e3k"] {
            assert_eq!(hertz(text), Ok(2_400_000.0), "{text}");
        }
        assert_eq!(hertz("912.8MHz"), Ok(912_800_000.0));
        assert_eq!(hertz("−50k"), Ok(-50_000.0));
        assert_eq!(seconds("250ms"), Ok(0.25));
        assert_eq!(seconds("2min"), Ok(120.0));
        assert_eq!(seconds("1h"), Ok(3600.0));
        assert_eq!(metres("7.5km"), Ok(7500.0));
        assert_eq!(percent("-12%"), Ok(-12.0));
        assert_eq!(decibels("60dB-Hz"), Ok(60.0));
        assert_eq!(degrees("2°45'"), Ok(2.75));
        assert_eq!(degrees("-0°30′"), Ok(-0.5));
    }

    #[test]
    fn what_is_no_finite_quantity_is_refused() {
        for text in ["", "M", "nan", "inf", "1e999", "1e308G", "2,4M", "fast"] {
            assert!(hertz(text).is_err(), "{text}");
        }
        assert!(duration("0s").is_err());
        assert!(degrees("2°61'").is_err());
    }
}
