//! The diagnosis, on flights through closed-form complex fields.

use super::flight::{Flight, sound_localizer};
use super::scene::Scene;

#[test]
fn rows_without_a_phase_say_what_would_show_it() {
    let outcome = Scene::localizer(Flight::usual_approach(), sound_localizer()).check("");
    let diagnosis = &outcome.json["diagnosis"];
    assert!(diagnosis["phase_deg"].is_null());
    assert!(diagnosis["needs"]["phase_deg"].as_str().unwrap().contains("IQ"), "{diagnosis}");
}
