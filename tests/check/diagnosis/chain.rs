//! The diagnosis from samples: closed-form IQ and audio through the receiver, and `tx` adjusted as it is told.

use std::sync::Arc;

use num_complex::Complex32;
use prmg_truth::{Signal, encode};
use serde_json::json;

use super::field::{COMPACT, Station, TAPERED};
use super::sortie::{Found, Sortie, assert_figure, crossing};
use crate::check::flight::Flight;
use crate::support::{number, prmg};

const RATE_HZ: f64 = 32e3;
const START: &str = "--start 2026-05-04T09:30:00Z";

/// The field of `sortie` on a carrier whose crystal wanders. It is taken every millisecond, which spares nine
/// tenths of the test's time, and is turned by its path's phase in between.
fn signal(sortie: &Sortie) -> Signal {
    let heard = sortie.heard();
    let steps = (0..(sortie.flight.duration_s() * 1e3) as u32 + 2).map(|step| heard(f64::from(step) / 1e3));
    let logarithms: Vec<_> = steps.map(|bursts| bursts.map(|it| it.ln())).collect();
    let field = move |time_s: f64| {
        let (step, part) = ((time_s * 1e3) as usize, (time_s * 1e3).fract());
        [0, 1].map(|tone| {
            let (from, mut change) =
                (logarithms[step][tone], logarithms[step + 1][tone] - logarithms[step][tone]);
            change.im -= std::f64::consts::TAU * (change.im / std::f64::consts::TAU).round();
            (from + change * part).exp()
        })
    };
    let plain = Signal::new(RATE_HZ, 0.0).at(1500.0).in_noise(72.0);
    Signal { amplitude: 0.1, drift_hz_per_s: 2.0, linewidth_hz: 0.02, fading: Some(Arc::new(field)), ..plain }
}

/// A flight whose way from the first run to the second is short.
fn short_flight(station: Station) -> Sortie {
    let sweep = if station.array.is_some() { crossing(15.0) } else { Flight::level() };
    Sortie { flight: sweep.then(Flight::usual_approach()), has_weights: true, ..Sortie::past(station) }
}

fn diagnose_iq(sortie: &Sortie) -> Found {
    let folder = sortie.folder();
    folder.write("flight.cs16", encode(&signal(sortie).iq(sortie.flight.duration_s()), "cs16"));
    let flags = format!("--rate 32k --center {} {START}", sortie.station.carrier_hz());
    Found::of(&folder.check_input("flight.cs16", &flags).json)
}

#[test]
fn every_fault_of_a_localizer_at_once_is_found_from_iq() {
    let hangars = vec![([600.0, 280.0, 10.0], 0.06), ([1600.0, -200.0, 6.0], 0.04)];
    let sound = Station::localizer(COMPACT);
    let station =
        Station { turn_deg: -0.2, phase_deg: 20.0, ratio_db: -1.0, dead: vec![3], hangars, ..sound };
    let found = diagnose_iq(&short_flight(station.clone()));
    assert_eq!(found.has_settings_of(&station).has_hangars_of(&station).0["dead_elements"], json!([3]));
}

#[test]
fn every_fault_of_a_glide_beacon_at_once_is_found_from_iq() {
    let station = Station { height_percent: 4.0, phase_deg: -28.0, ratio_db: 1.5, ..Station::glide() };
    diagnose_iq(&short_flight(station.clone())).has_settings_of(&station).has_hangars_of(&station);
}

#[test]
fn audio_gives_the_turn_and_a_reflector_and_no_phase() {
    let hangars = vec![([1100.0, -300.0, 10.0], 0.07)];
    let station = Station { turn_deg: 0.12, phase_deg: 20.0, hangars, ..Station::localizer(TAPERED) };
    let sortie = Sortie { flight: Flight::usual_approach(), ..Sortie::past(station.clone()) };
    let iq = Signal { cn0_dbhz: Some(80.0), ..signal(&sortie) }.iq(sortie.flight.duration_s());
    let detected: Vec<Complex32> =
        iq.chunks_exact(2).map(|two| Complex32::new(two[0].norm(), two[1].norm())).collect();
    let (folder, samples) = (sortie.folder(), encode(&detected, "cs16"));
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let (length, rate) = (samples.len() as u32, RATE_HZ as u32);
    // One channel of 16-bit PCM.
    let format = words(&[16, 0x1_0001, rate, 2 * rate, 0x10_0002]);
    let parts: [&[u8]; 7] =
        [b"RIFF", &words(&[length + 36]), b"WAVEfmt ", &format, b"data", &words(&[length]), &samples];
    let found = Found::of(&folder.write("flight.wav", parts.concat()).check_input("flight.wav", START).json);
    assert_figure(&found.lacks("phase_deg", "IQ").has_hangars_of(&station).0["turn_deg"], 0.12, 0.01);
}

#[test]
fn a_failed_beacon_passes_once_it_is_adjusted_as_the_diagnosis_says() {
    for (station, beacon, course_flag, course_deg, ratio) in [
        (Station::localizer(TAPERED), "localizer", "--course", 0.3, 0.42),
        (Station::glide(), "glide", "--glide-angle", 2.95, 0.6),
    ] {
        let folder = short_flight(station).folder();
        let fly = |course_deg: f64, ratio: f64, phase_deg: f64| {
            let flight = format!("--beacon {beacon} --site site.toml --track track --rate 32k --force");
            let settings = format!("{course_flag} {course_deg} --ratio {ratio} --phase-error {phase_deg}");
            prmg(folder.0.path(), &format!("tx {flight} {settings} -o flown.sigmf-data")).exits(0);
            folder.check_input("flown.sigmf-meta", "")
        };
        let found = Found::of(&fly(course_deg, ratio, 32.0).is("fail").json);
        assert_eq!(found.adjustments().len(), 3, "{}", found.0);
        let value = |name: &str| number(&found.0[name], "value");
        let course_deg = match beacon {
            "localizer" => course_deg - value("turn_deg"),
            // The sine of the glide angle goes with the inverse of the height.
            _ => {
                (course_deg.to_radians().sin() * (1.0 + value("height_percent") / 100.0)).asin().to_degrees()
            }
        };
        let again = fly(course_deg, ratio / 10f64.powf(value("ratio_db") / 20.0), 32.0 - value("phase_deg"))
            .is("pass");
        assert!(Found::of(&again.json).adjustments().is_empty(), "{}", again.json["diagnosis"]);
    }
}
