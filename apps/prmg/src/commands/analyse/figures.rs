//! The figures of an analysis, as a table and as JSON.

use prmg_blocks::analyser::{Analysis, Quantity};
use serde_json::{Value, json};

use crate::rows::{Fields, rounded};

/// A quantity's name for people, its unit, and the decimals that it is measured to.
fn style(quantity: Quantity) -> (String, &'static str, usize) {
    match quantity {
        Quantity::RdaPercent => ("RDA".into(), "%", 3),
        Quantity::BurstPhaseDeg => ("Burst phase".into(), "°", 2),
        Quantity::FrameHz => ("Frame rate".into(), "Hz", 4),
        Quantity::ToneHz(tone) => (format!("Tone {}", tone.hz()), "Hz", 2),
        Quantity::JitterPercent(tone) => (format!("Jitter {}", tone.hz()), "%", 2),
        Quantity::BurstMs(tone) => (format!("Burst {}", tone.hz()), "ms", 2),
        Quantity::DutyPercent(tone) => (format!("Duty {}", tone.hz()), "%", 2),
        Quantity::BetweenPulsesPercent => ("Between pulses".into(), "%", 1),
        Quantity::KeyingPhaseDeg => ("Keying phase".into(), "°", 1),
        Quantity::RiseUs => ("Rise".into(), "µs", 1),
        Quantity::FallUs => ("Fall".into(), "µs", 1),
        Quantity::RippleHz => ("Ripple rate".into(), "Hz", 2),
        Quantity::RipplePercent => ("Ripple depth".into(), "%", 2),
        Quantity::CoherencePercent => ("Coherence".into(), "%", 1),
        Quantity::ChirpHz => ("Chirp".into(), "Hz", 0),
        Quantity::OnOffRatioDb => ("On/off ratio".into(), "dB", 1),
        other => (other.name(), "", 3),
    }
}

/// A figure's value and uncertainty, rounded. The uncertainty is never zero.
fn shown(analysis: &Analysis, quantity: Quantity, decimals: usize) -> Option<[f64; 2]> {
    let (figure, decimals) = (analysis.figure(quantity)?, decimals as i32);
    Some([figure.value, figure.sigma.max(10f64.powi(-decimals))].map(|number| rounded(number, decimals)))
}

pub fn table(analysis: &Analysis) -> String {
    let line = |[name, value, sigma, unit, usual, mark]: [&str; 6]| {
        format!("{name:<15}{value:>9} {sigma:>8}  {unit:<4} {usual:<14} {mark}").trim_end().to_owned() + "\n"
    };
    let mut text = line(["", "value", "+/-", "", "usual", ""]);
    for &quantity in Quantity::ALL {
        let (name, unit, decimals) = style(quantity);
        let numbers = shown(analysis, quantity, decimals);
        let [value, sigma] =
            numbers.map_or(["-".into(), String::new()], |it| it.map(|it| format!("{it:.decimals$}")));
        let usual =
            quantity.usual().map(|it| format!("{} to {}", rounded(*it.start(), 2), rounded(*it.end(), 2)));
        let mark = if analysis.is_unusual(quantity) { "UNUSUAL" } else { "" };
        text += &line([&name, &value, &sigma, unit, &usual.unwrap_or_default(), mark]);
    }
    let carrier = analysis.frequency_hz.map(|hz| format!(" at {:.6} MHz", hz / 1e6)).unwrap_or_default();
    text += &format!("\n{} bursts were measured{carrier}.\n", analysis.bursts);
    text.extend(analysis.notes.iter().map(|note| format!("note: {note}\n")));
    text
}

pub fn json(analysis: &Analysis) -> String {
    let column = |index: usize| -> Fields {
        let number =
            |quantity: Quantity| shown(analysis, quantity, style(quantity).2 + 1).map(|it| it[index]);
        Quantity::ALL.iter().map(|quantity| (quantity.name(), json!(number(*quantity)))).collect()
    };
    let unusual = Quantity::ALL.iter().filter(|quantity| analysis.is_unusual(**quantity));
    let mut object = column(0);
    object.extend([
        ("uncertainty".into(), Value::Object(column(1))),
        ("unusual".into(), unusual.map(|quantity| quantity.name()).collect()),
        ("frequency_hz".into(), json!(analysis.frequency_hz.map(|hz| rounded(hz, 2)))),
        ("bursts".into(), json!(analysis.bursts)),
        ("notes".into(), json!(analysis.notes)),
    ]);
    Value::Object(object).to_string() + "\n"
}
