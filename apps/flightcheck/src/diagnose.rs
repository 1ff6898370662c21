//! The diagnosis: from the readings of all runs to the beacon's settings, its dead elements and its
//! reflectors.
//!
//! The runs are cut into legs, each of which spans a small angle. A first fit of the beacon's model finds the
//! error of the recording's clock. Echoes are then located and subtracted from the readings, the array is
//! tested for dead dipoles, and a last fit gives the settings.
//!
//! ```text
//! runs -> legs -> the clock's error -> reflectors, taken out -> dead elements -> settings -> advice
//! ```

mod advice;
mod elements;
mod fit;
mod leg;
mod model;
mod reflectors;
mod sector;

use prmg_core::antenna::{Antenna, Pattern};
use prmg_core::signal::{Beacon, CHANNELS, FRAME_S, SPEED_OF_LIGHT_M_PER_S};
use prmg_dsp::extent;

use self::advice::Findings;
use self::elements::Array;
use self::fit::Bin;
use self::leg::Leg;
use self::model::Model;
use self::reflectors::Emitter;
use self::sector::Setting;
use crate::flight::observer::{Observer, Sample};
use crate::flight::runs::Cut;
use crate::input::rows::Row;
use crate::input::site::Site;
use crate::outcome::diagnosis::Diagnosis;
use crate::outcome::{Quantity, Run};

/// The fits take this many of the runs that span the widest angles, and as many of those that span the most range.
const FITTED_RUNS: usize = 8;
/// The searches for reflectors and dead elements take this many of each.
const SEARCHED_RUNS: usize = 2;
/// The standard uncertainty of a clock that nothing has checked. On one crossing, its error looks like a turn.
const UNCHECKED_CLOCK_S: f64 = 0.5;
/// That of a clock that the user has stated.
const STATED_CLOCK_S: f64 = 0.01;
/// The standard uncertainty that is added for an echo which could not be located and subtracted: of RDA as a
/// fraction, of the gain as a share, and of the phase in radians. It is empirical.
const UNPLACED_ECHO_SHARE: f64 = 0.01;
/// A larger error of the clock is corrected by sampling the runs again. A smaller one is left to the fits,
/// which model it to first order.
const LEAST_SHIFT_S: f64 = 0.03;

/// The inputs of a diagnosis.
pub(crate) struct Evidence<'a> {
    pub site: &'a Site,
    pub observer: &'a Observer<'a>,
    /// On the track's clock.
    pub rows: &'a [Row],
    pub carrier_hz: Option<f64>,
    /// In the order flown. A glide beacon's run that gave no glide angle is not used, since its heights may be wrong.
    pub runs: Vec<(&'a Cut, &'a Run)>,
    /// The standard uncertainty of the clocks' alignment; `None` if nothing has checked it.
    pub clock_sigma_s: Option<f64>,
    pub is_clock_stated: bool,
}

pub(crate) fn diagnose(evidence: &Evidence) -> Diagnosis {
    let (site, nominal) = (evidence.site, evidence.observer.nominal);
    let carrier_hz = evidence.carrier_hz.or(site.frequency_hz(nominal.beacon)).filter(|hz| *hz >= 1e6);
    let usual_hz = nominal.beacon.channel_hz(CHANNELS.end() / 2).unwrap_or(f64::NAN);
    let wavelength_m = SPEED_OF_LIGHT_M_PER_S / carrier_hz.unwrap_or(usual_hz);
    let bins = |legs: &[Leg], all: bool| -> Vec<Vec<Bin>> {
        legs.iter()
            .filter(|leg| all || leg.is_searched)
            .map(|leg| Bin::all_of(leg, &nominal, wavelength_m))
            .collect()
    };
    // The width of the prior on the clock's error. An offset that was found from the flight came from these
    // same readings, so its uncertainty is tripled lest they count twice.
    let clock_sigma_s = evidence.clock_sigma_s.map_or(UNCHECKED_CLOCK_S, |sigma_s| 3.0 * sigma_s);
    let any_array = Model { nominal, array: None };
    let rough = |legs: &[Leg]| sector::setting(&any_array, &bins(legs, true), clock_sigma_s, false);

    let runs = evidence.best_runs();
    let (mut shift_s, mut legs) = (0.0, evidence.legs(&runs, 0.0));
    let mut setting = rough(&legs);
    for _ in 0..3 {
        let is_off = |it: &Setting| {
            it.is_followed && it.clock_s.value.abs() > LEAST_SHIFT_S.max(3.0 * it.clock_s.sigma)
        };
        let Some(off) = setting.filter(is_off) else { break };
        shift_s += off.clock_s.value;
        legs = evidence.legs(&runs, shift_s);
        setting = rough(&legs);
    }

    let echoes = setting.and_then(|Setting { clock_s, .. }| {
        let end_m = nominal.antenna.along_m.max(site.runway.length_m);
        let emitter = Emitter { antenna: nominal.antenna, wavelength_m };
        reflectors::find(&mut legs, emitter, end_m, clock_s.value.hypot(clock_s.sigma))
    });
    if echoes.as_ref().is_some_and(|echoes| !echoes.found.is_empty()) {
        setting = rough(&legs);
    }

    // Readings that do not follow the angle may be on a wrong clock, which would move every reflector.
    setting = setting.filter(|it| it.is_followed);
    let mut is_unconverged = false;
    let mut converged = |setting: Option<Setting>| {
        is_unconverged |= setting.is_some_and(|it| !it.has_converged);
        setting.filter(|it| it.has_converged)
    };
    setting = converged(setting);
    let echoes = setting.and(echoes);
    // If the flight cannot show the clock's error, the fits take the clock as true. The uncertainty of the
    // fit with a free clock is restored afterwards.
    let with_free_clock = setting.filter(|it| it.clock_s.sigma > UNCHECKED_CLOCK_S / 4.0 && shift_s == 0.0);
    let clock_sigma_s = if with_free_clock.is_some() { STATED_CLOCK_S } else { clock_sigma_s };
    let fitted =
        |model: &Model, is_sound| sector::setting(model, &bins(&legs, true), clock_sigma_s, is_sound);
    if with_free_clock.is_some() {
        setting = fitted(&any_array, false);
    }

    let sound = evidence.sound_array().map(|array| Model { nominal, array: Some(array) });
    let array = sound
        .zip(setting)
        .map(|(sound, it)| elements::examine(&sound, &bins(&legs, false), &it, clock_sigma_s));
    match (&array, sound) {
        (Some(Array::Sound), Some(sound)) => setting = fitted(&sound, true),
        (Some(Array::Broken(_, broken)), _) => setting = Some(*broken),
        _ => {}
    }
    setting = converged(setting);
    if let Some(loose) = with_free_clock.filter(|_| !evidence.is_clock_stated) {
        setting = setting.map(|it| it.at_least_as_uncertain_as(&loose));
    }
    if echoes.as_ref().is_some_and(|it| it.has_unexplained) {
        let course_deg = 100.0 * UNPLACED_ECHO_SHARE / nominal.slope_percent_per_deg();
        setting = setting.map(|it| it.widened(course_deg, UNPLACED_ECHO_SHARE, UNPLACED_ECHO_SHARE));
    }
    let findings = Findings {
        site,
        nominal,
        has_readings: !legs.is_empty(),
        has_phase: legs.iter().any(Leg::has_phase),
        has_carrier: carrier_hz.is_some(),
        is_unconverged,
        shift_s,
        setting,
        array,
        echoes,
    };
    findings.diagnosis()
}

impl Evidence<'_> {
    /// The samples of a run that lie in the antenna's far field, with `shift_s` added to the rows' times.
    fn samples(&self, cut: &Cut, shift_s: f64) -> Vec<Sample> {
        let [first, end] = [cut.span_s.0, cut.span_s.1]
            .map(|time_s| self.rows.partition_point(|row| row.time_s + shift_s < time_s));
        let rows: Vec<Row> =
            self.rows[first..end.max(first)].iter().map(|row| row.shifted(shift_s)).collect();
        let (mut samples, _) = self.observer.sample(&rows, FRAME_S, cut.span_s);
        samples.retain(|sample| sample.range_m >= self.observer.nominal.near_field_m());
        samples
    }

    /// The runs that span the most angle or range, in the order flown, each with whether the searches for
    /// reflectors and dead elements use it.
    fn best_runs(&self) -> Vec<(&Cut, bool)> {
        let is_glide = self.observer.nominal.beacon == Beacon::Glide;
        let has_angle =
            |run: &Run| run.results.get(&Quantity::GlideAngle).is_some_and(|it| it.value.is_some());
        let spans = |cut: &Cut| {
            let samples = self.samples(cut, 0.0);
            let (least_deg, most_deg) = extent(samples.iter().map(|sample| sample.angle_deg))?;
            let (near_m, far_m) = extent(samples.iter().map(|sample| sample.range_m))?;
            Some([most_deg - least_deg, far_m / near_m])
        };
        let runs: Vec<(&Cut, [f64; 2])> = (self.runs.iter().filter(|(_, run)| !is_glide || has_angle(run)))
            .filter_map(|(cut, _)| Some((*cut, spans(cut)?)))
            .collect();
        let rank = |index: usize, by: usize| {
            (0..runs.len()).filter(|other| (runs[*other].1[by], *other) > (runs[index].1[by], index)).count()
        };
        (0..runs.len())
            .map(|index| (runs[index].0, rank(index, 0).min(rank(index, 1))))
            .filter_map(|(cut, rank)| (rank < FITTED_RUNS).then_some((cut, rank < SEARCHED_RUNS)))
            .collect()
    }

    fn legs(&self, runs: &[(&Cut, bool)], shift_s: f64) -> Vec<Leg> {
        let beacon = self.observer.nominal.beacon;
        runs.iter()
            .flat_map(|(cut, is_searched)| {
                leg::legs(&self.samples(cut, shift_s), self.observer.jitter(cut.span_s), beacon, *is_searched)
            })
            .collect()
    }

    /// The localizer as the site describes it, and the ratio for its nominal sector.
    fn sound_array(&self) -> Option<(Antenna, f64)> {
        let nominal = &self.observer.nominal;
        let array =
            self.site.localizer.as_ref().filter(|_| nominal.beacon == Beacon::Localizer)?.array().ok()??;
        let antenna = Antenna::Localizer(array);
        Some((antenna, Pattern::ratio_for_sector(antenna, 2.0 * nominal.half_deg).ok()?))
    }
}
