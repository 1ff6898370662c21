//! What recording programs put in a file's name. The folder's name is never read.

use std::path::Path;

use jiff::civil::DateTime;
use prmg_core::signal::Beacon;
use regex_lite::{Captures, Regex};

use super::layout::{Claims, Clock};
use super::paths::{extension, unpacked};
use super::sample_type::{SampleType, Scalar};
use crate::IQ_RATES_HZ;

/// A smaller frequency in a name is a tone, an offset or a bandwidth.
const LEAST_CENTER_HZ: f64 = 1e6;
const MONTHS: [&str; 12] =
    ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];

const SDRANGEL_CLOCK: &str =
    r"(?<Y>\d{4})-(?<m>\d\d)-(?<d>\d\d)t(?<H>\d\d)_(?<M>\d\d)_(?<S>\d\d)_(?<ms>\d{3})(?:\D|$)";
const SATDUMP: &str =
    r"(?<Y>\d{4})-(?<m>\d\d)-(?<d>\d\d)_(?<H>\d\d)-(?<M>\d\d)-(?<S>\d\d)(?:-(?<ms>\d{3}))?_\d+sps_\d+hz";
/// Patterns of names that give the centre and the rate by their position, without a unit.
const POSITIONAL: [&str; 5] = [
    r"gqrx_\d{8}_\d{6}_(?<center>\d+)_(?<rate>\d+)_(?<floats>fc)",
    // The audio recorders of gqrx and of SigDigger.
    r"gqrx_\d{8}_\d{6}_(?<center>\d+)(?:[^0-9a-z.,]|$)",
    r"^audio-[a-z]+-(?<center>\d+)-\d+-\d{4}",
    r"sigdigger_(?:\d{8}_\d{6}z_)?(?<rate>\d+)_(?<center>\d+)_(?<floats>float32_iq)",
    // osmocom_fft.
    r"-f(?<center>\d(?:\.\d+)?e\+?\d+)-s(?<rate>\d(?:\.\d+)?e\+?\d+)",
];
/// A quantity with a sign, or beside one of these words, is neither the centre nor the rate.
const OTHER_QUANTITIES: [&str; 7] = ["offset", "shift", "bw", "bandwidth", "span", "filter", "if"];
/// The patterns of a start time, and whether each is in UTC. The first that matches the lower-case name is
/// used.
const CLOCKS: [(&str, bool); 9] = [
    (SATDUMP, true),
    // osmocom_fft.
    (r"\d-t(?<Y>\d{4})(?<m>\d\d)(?<d>\d\d)(?<H>\d\d)(?<M>\d\d)(?<S>\d\d)(?:\D|$)", false),
    // hackrf_transfer writes a Z after the local time.
    (r"hackrf_(?<Y>\d{4})(?<m>\d\d)(?<d>\d\d)_(?<H>\d\d)(?<M>\d\d)(?<S>\d\d)z_\d+khz_iq", false),
    (r"gqrx_(?<Y>\d{4})(?<m>\d\d)(?<d>\d\d)_(?<H>\d\d)(?<M>\d\d)(?<S>\d\d)_", true),
    // SDR#, HDSDR, SDRuno and SigDigger, and the compact form of ISO 8601.
    (r"(?:^|\D)(?<Y>\d{4})(?<m>\d\d)(?<d>\d\d)[_t](?<H>\d\d)(?<M>\d\d)(?<S>\d\d)z(?:[^a-z]|$)", true),
    (SDRANGEL_CLOCK, true),
    // URH, and other names of this form that lack the Z.
    (r"[-_](?<Y>\d{4})(?<m>\d\d)(?<d>\d\d)_(?<H>\d\d)(?<M>\d\d)(?<S>\d\d)[-_]", false),
    // SDR Console.
    (r"(?<d>\d\d)-(?<m>[a-z]{3})-(?<Y>\d{4}) (?<H>\d\d)(?<M>\d\d)(?<S>\d\d)(?:\.(?<ms>\d{3}))?", false),
    // SDR++.
    (r"hz_(?<H>\d\d)-(?<M>\d\d)-(?<S>\d\d)_(?<d>\d\d)-(?<m>\d\d)-(?<Y>\d{4})", false),
];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Named {
    pub claims: Claims,
    /// The name is one that a recorder gives to IQ and never to audio.
    pub says_iq: bool,
    /// The name is that of a recorder which puts its local time in the header.
    pub says_header_is_local: bool,
}

pub(super) fn parse(path: &Path) -> Named {
    let cased = stem(path);
    let stem = cased.to_lowercase();
    let mut claims = Claims { sample_type: sample_type(path), start: start(&stem), ..Claims::default() };
    if let Some(fields) = POSITIONAL.iter().find_map(|form| pattern(form).captures(&stem)) {
        let number = |name: &str| fields.name(name)?.as_str().parse().ok();
        claims.center_hz = number("center").filter(|center_hz| *center_hz > 0.0);
        claims.sample_rate_hz = number("rate");
        claims.sample_type =
            claims.sample_type.or(fields.name("floats").map(|_| SampleType::iq(Scalar::F32)));
    } else if let Some(urh) =
        pattern(r"(?:^|-)(\d+(?:_\d+)?[kmg]?hz)-(\d+(?:_\d+)?[kmg]?sps)").captures(&stem)
    {
        // URH writes `_` for the point, and the bandwidth after these two.
        (claims.center_hz, claims.sample_rate_hz) = quantities(&urh[0].replace('_', "."));
    } else {
        (claims.center_hz, claims.sample_rate_hz) = quantities(&cased);
    }
    let says_iq = pattern(r"^baseband_|hz_(iq|rf)$|sps_\d+hz$").is_match(&stem);
    Named { claims, says_iq, says_header_is_local: pattern(SDRANGEL_CLOCK).is_match(&stem) }
}

/// The sample type that the extension stands for.
pub(super) fn sample_type(path: &Path) -> Option<SampleType> {
    let scalar = match extension(&unpacked(path)).as_str() {
        // To other programs these mean real samples.
        bare @ ("u8" | "s8" | "s16" | "s32" | "f32")
            if pattern(SATDUMP).is_match(&stem(path).to_lowercase()) =>
        {
            return format!("c{bare}").parse().ok();
        }
        "complex16u" => Scalar::U8,
        "complex16s" | "c8" => Scalar::I8,
        "complex32u" => Scalar::U16,
        "complex32s" | "c16" => Scalar::I16,
        "complex" | "cfile" => Scalar::F32,
        other => return other.parse().ok(),
    };
    Some(SampleType::iq(scalar))
}

fn stem(path: &Path) -> String {
    unpacked(path).file_stem().unwrap_or_default().to_string_lossy().into()
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the patterns are constant and tested")
}

/// The centre and the rate among the words of `stem`. `Hz` marks the centre and `sps` the rate. Failing
/// those, a bare `M` marks the centre and a bare `k` the rate, as in rtl_433. If two words disagree, that
/// fact is unknown.
fn quantities(stem: &str) -> (Option<f64>, Option<f64>) {
    let quantity = pattern(r"(?i)(?:^|[^a-z0-9])(\d+(?:[.,]\d+)?)([kmg]?)([a-z0-9]*)");
    let is_from_rtl_433 = pattern(r"^[gG]\d{3}_").is_match(stem);
    let [mut centers_hz, mut bare_centers_hz, mut rates_hz, mut bare_rates_hz] = [const { Vec::new() }; 4];
    for word in quantity.captures_iter(stem) {
        let Some(whole) = word.get(0) else { continue };
        let [before, after] = [&stem[..whole.start()], &stem[whole.end()..]].map(|text| {
            text.split(|c: char| !c.is_alphanumeric())
                .filter(|it| !it.is_empty())
                .map(str::to_lowercase)
                .collect()
        });
        let (before, after): (Vec<String>, Vec<String>) = (before, after);
        let is_other = |word: Option<&String>| word.is_some_and(|it| OTHER_QUANTITIES.contains(&it.as_str()));
        // In `48k_offset_20k` the word belongs to the number after it.
        let has_next_number = after.get(1).is_some_and(|it| it.starts_with(|c: char| c.is_ascii_digit()));
        let is_other = is_other(before.last())
            || is_other(after.first()) && !has_next_number
            || whole.as_str().starts_with('+');
        let (prefix, unit) = (word[2].to_lowercase(), word[3].to_lowercase());
        let power = ["", "k", "m", "g"].iter().position(|known| *known == prefix).unwrap_or(0) * 3;
        // Shifting the point, unlike a multiplication, makes 912.8M exactly 912 800 000.
        let shifted = |digits: &str| format!("{}e{power}", digits.replace(',', ".")).parse::<f64>().ok();
        // Some programs write `_` for the decimal point, as in `912_8MHz`.
        let joined = before.last().and_then(|units| shifted(&format!("{units}.{}", &word[1])));
        let joined = joined.filter(|hz| Beacon::of_band(*hz).is_some() && word[1].len() < 3);
        let Some(value) = joined.or_else(|| shifted(&word[1])) else { continue };
        // A bare `m` is metres. It means megahertz only in rtl_433's names, as a capital among small letters,
        // or after a number with a fraction that lies in a PRMG band.
        let is_mega = is_from_rtl_433
            || &word[2] == "M" && stem.contains(char::is_lowercase)
            || Beacon::of_band(value).is_some() && value % 1e6 != 0.0;
        match (prefix.as_str(), unit.as_str()) {
            (_, "sps") => rates_hz.push(value),
            _ if is_other => {}
            ("k", "") => bare_rates_hz.push(value),
            (_, "hz") if value >= LEAST_CENTER_HZ => centers_hz.push(value),
            ("m", "") if value >= LEAST_CENTER_HZ && is_mega => bare_centers_hz.push(value),
            _ => {}
        }
    }
    // Of `912.8M_2MHz` only the first cannot be a rate or a bandwidth.
    if centers_hz.iter().chain(&bare_centers_hz).any(|hz| hz > IQ_RATES_HZ.end()) {
        centers_hz.retain(|hz| hz > IQ_RATES_HZ.end());
        bare_centers_hz.retain(|hz| hz > IQ_RATES_HZ.end());
    }
    let first =
        |explicit: Vec<f64>, bare: Vec<f64>| sole(if explicit.is_empty() { &bare } else { &explicit });
    (first(centers_hz, bare_centers_hz), first(rates_hz, bare_rates_hz))
}

fn sole(values: &[f64]) -> Option<f64> {
    values.first().copied().filter(|first| values.iter().all(|value| value == first))
}

fn start(stem: &str) -> Option<Clock> {
    let (fields, is_utc) =
        CLOCKS.iter().find_map(|(form, is_utc)| Some((pattern(form).captures(stem)?, is_utc)))?;
    let time = date_time(&fields)?;
    if *is_utc { Clock::utc(time) } else { Some(Clock::Local(time)) }
}

fn date_time(fields: &Captures<'_>) -> Option<DateTime> {
    let small = |name: &str| fields[name].parse::<i8>().ok();
    let month =
        small("m").or_else(|| (1..).zip(MONTHS).find(|(_, name)| *name == &fields["m"]).map(|(n, _)| n))?;
    let milliseconds: i32 = fields.name("ms").map_or("0", |digits| digits.as_str()).parse().ok()?;
    let (year, nanoseconds) = (fields["Y"].parse().ok()?, milliseconds * 1_000_000);
    DateTime::new(year, month, small("d")?, small("H")?, small("M")?, small("S")?, nanoseconds).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_what_it_states_and_no_more() {
        for (name, center_hz, rate_hz) in [
            ("g001_912.8M_250k.cu8", Some(912.8e6), Some(250e3)),
            ("2.4Msps-912,8MHz.cs8", Some(912.8e6), Some(2.4e6)),
            ("a_0.9128GHz_250000sps.cs8", Some(912.8e6), Some(250e3)),
            ("HackRF-20260504_093000-912_8MHz-2_4MSps-2MHz.complex16s", Some(912.8e6), Some(2.4e6)),
            ("USRP-20260504_093000-1_09GHz-250KSps-200KHz.complex", Some(1.09e9), Some(250e3)),
            ("run_12_913MHz_2Msps.cs8", Some(913e6), Some(2e6)),
            ("a_912.8M_2M.cs8", Some(912.8e6), None),
            ("a_912.8M_953.6M_50k_250k.cs8", None, None),
            ("tone_1300Hz_5km_10min_x250k.cs8", None, None),
            ("rwy24_300m.wav", None, None),
            ("RWY24_300M.WAV", None, None),
            ("a_950m_48k.cu8", None, Some(48e3)),
            ("a_912.8m_48k.cu8", Some(912.8e6), Some(48e3)),
            ("g001_868m_250k.cu8", Some(868e6), Some(250e3)),
            ("loc_912.8MHz_48ksps_20k_300M.cu8", Some(912.8e6), Some(48e3)),
            ("a_925m_48k.cu8", None, Some(48e3)),
            ("a_912.8M_48k_at_955m.cu8", Some(912.8e6), Some(48e3)),
            ("a_912_8MHz_48ksps.cu8", Some(912.8e6), Some(48e3)),
            ("a_912.8MHz_200k_bw.cu8", Some(912.8e6), None),
            ("a_912.8MHz_+50k.cu8", Some(912.8e6), None),
            ("a_912.8M_48k_offset_20k.cu8", Some(912.8e6), Some(48e3)),
            ("loc_offset_20k.cu8", None, None),
            ("a_912.8M_2MHz_250k.cs8.gz", Some(912.8e6), Some(250e3)),
            ("SDRSharp_20150804_204139Z_0Hz_IQ.wav", None, None),
        ] {
            let claims = parse(Path::new(name)).claims;
            assert_eq!((claims.center_hz, claims.sample_rate_hz), (center_hz, rate_hz), "{name}");
        }
    }

    #[test]
    fn a_local_clock_is_never_taken_for_utc() {
        let time = jiff::civil::datetime(2026, 5, 4, 9, 30, 7, 0);
        for name in [
            "HackRF_20260504_093007Z_912800kHz_IQ.wav",
            "HackRF-20260504_093007-912_8MHz-2MSps.complex16s",
            "SDRuno_20260504_093007_912800000Hz.wav",
            "04-May-2026 093007.000 912.800MHz.wav",
            "baseband_912800000Hz_09-30-07_04-05-2026.wav",
        ] {
            assert_eq!(parse(Path::new(name)).claims.start, Some(Clock::Local(time)), "{name}");
        }
        assert_eq!(parse(Path::new("SDRSharp_20261304_093007Z_IQ.wav")).claims.start, None);
    }
}
