//! The flags that say what signal is made: a stated RDA, or what an observer of an antenna gets.

use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use prmg_blocks::antenna::{Antenna, Glide, Pattern};
use prmg_blocks::combiner::{Channel, Coupler, Place, Radiation, Reflector};
use prmg_blocks::modulator::Feeder;
use prmg_blocks::pulse_audio::Timing;
use prmg_blocks::signal::Beacon;

use crate::installation::{self, InstallationArgs, usual_frequency_hz};
use crate::rows::rounded;
use crate::units::{self, ends};

const BENCH: &str = "A stated RDA";
pub const OBSERVER: &str = "Observer";
const USUAL_RANGE_M: f64 = 5e3;
const FARTHEST_M: f64 = 1e6;
const FASTEST_M_PER_S: f64 = 1e3;
const USUAL_REFLECTOR_HEIGHT_M: f64 = 10.0;

/// The flags that have no meaning unless the signal passes through an antenna.
pub const RADIATED: [&str; 12] = [
    "feed",
    "weights",
    "delta_weights",
    "spacing",
    "course",
    "glide_angle",
    "sector_width",
    "dead_element",
    "azimuth",
    "elevation",
    "range",
    "reflector",
];

#[derive(Clone, Copy, clap::ValueEnum)]
enum LoneTone {
    #[value(name = "1300", alias = "1300Hz")]
    Hz1300,
    #[value(name = "2100", alias = "2100Hz")]
    Hz2100,
}

#[derive(Clone, clap::Args)]
#[command(group = clap::ArgGroup::new("stated").conflicts_with_all(RADIATED).conflicts_with("ratio"))]
pub struct SceneArgs {
    /// RDA in percent: positive is right of the course, or above the glide path
    #[arg(long, value_name = "PERCENT", value_parser = units::percent, allow_hyphen_values = true)]
    #[arg(group = "stated", help_heading = BENCH)]
    rda: Option<f64>,

    /// RDA that moves evenly from the start to the end, such as -40:40
    #[arg(long, value_name = "FROM:TO", value_parser = sweep, allow_hyphen_values = true)]
    #[arg(group = "stated", help_heading = BENCH)]
    sweep: Option<(f64, f64)>,

    /// RDA in steps, such as -33.3,0,33.3, round and round
    #[arg(long, value_name = "A,B,..", value_delimiter = ',', value_parser = units::percent)]
    #[arg(allow_hyphen_values = true, group = "stated", help_heading = BENCH)]
    steps: Vec<f64>,

    /// How long each step lasts [default: an equal share of the duration]
    #[arg(long, value_name = "TIME", value_parser = units::duration, allow_hyphen_values = true)]
    #[arg(requires = "steps", conflicts_with_all = ["rda", "sweep", "tone"], help_heading = BENCH)]
    dwell: Option<f64>,

    /// The bursts of one tone alone, which is an RDA of ±100 %
    #[arg(long, value_name = "HZ", group = "stated", help_heading = BENCH)]
    tone: Option<LoneTone>,

    /// The amplitude of Δ over that of Σ [default: 0.5, glide 0.44, or what the site's sector needs]
    #[arg(long, value_name = "K", value_parser = units::number, allow_hyphen_values = true)]
    #[arg(help_heading = installation::HEADING)]
    pub ratio: Option<f64>,

    #[command(flatten)]
    pub installation: InstallationArgs,

    /// Degrees right of the centre line, as the pilot sees it; FROM:TO moves evenly [default: 0]
    #[arg(long, value_name = "DEG", value_parser = |text: &str| angles(text, 180.0))]
    #[arg(allow_hyphen_values = true, help_heading = OBSERVER)]
    azimuth: Option<(f64, f64)>,

    /// Degrees above the horizon; FROM:TO moves evenly [default: the glide angle]
    #[arg(long, value_name = "DEG", value_parser = |text: &str| angles(text, 90.0))]
    #[arg(allow_hyphen_values = true, help_heading = OBSERVER)]
    elevation: Option<(f64, f64)>,

    /// From the antenna; FROM:TO moves evenly, with range loss and Doppler shift [default: 5km]
    #[arg(long, value_name = "LENGTH", value_parser = ranges, allow_hyphen_values = true)]
    #[arg(help_heading = OBSERVER)]
    range: Option<(f64, f64)>,

    /// A hangar as seen from the antenna, such as 8,600m,0.1; strength is 0 to 1, height 10m. May be repeated
    #[arg(long, value_name = "AZIMUTH,RANGE,STRENGTH[,HEIGHT]", value_parser = reflector)]
    #[arg(allow_hyphen_values = true, help_heading = OBSERVER)]
    reflector: Vec<Reflector>,

    /// Keep the signal as strong at every range, so that a whole flight fits into 8 bits
    #[arg(long, help_heading = OBSERVER)]
    no_range_loss: bool,
}

fn sweep(text: &str) -> Result<(f64, f64)> {
    let text = text.replace(',', ":");
    ensure!(text.contains(':') || text.contains(".."), "expected two ends, such as -40:40");
    ends(&text, units::percent)
}

fn angles(text: &str, most_deg: f64) -> Result<(f64, f64)> {
    Some(ends(text, units::degrees)?)
        .filter(|(from, to)| from.abs().max(to.abs()) <= most_deg)
        .with_context(|| format!("expected an angle within ±{most_deg}°"))
}

fn ranges(text: &str) -> Result<(f64, f64)> {
    Some(ends(text, units::metres)?)
        .filter(|(from, to)| from.min(*to) > 0.0 && from.max(*to) <= FARTHEST_M)
        .with_context(|| format!("expected a range above zero, of {}km at most", FARTHEST_M / 1e3))
}

fn reflector(text: &str) -> Result<Reflector> {
    let (azimuth, range, strength, height_m) = match text.split(',').collect::<Vec<_>>()[..] {
        [azimuth, range, strength] => (azimuth, range, strength, USUAL_REFLECTOR_HEIGHT_M),
        [azimuth, range, strength, height] => (azimuth, range, strength, units::metres(height)?),
        _ => bail!("expected an azimuth, a range and a strength, such as 8,600m,0.1"),
    };
    let range_m = ranges(range)?.0;
    let place =
        Place::new(units::degrees(azimuth)?, height_m.atan2(range_m).to_degrees(), range_m.hypot(height_m));
    Ok(Reflector::new(place, units::number(strength)?)?)
}

/// Everything between the pulse audio and the output.
pub struct Scene {
    pub feeder: Feeder,
    /// `None` if Σ and Δ go to separate outputs, or through knobs.
    pub channel: Option<Arc<dyn Channel>>,
    pub description: String,
}

impl SceneArgs {
    /// Makes an elevation stand for the glide beacon, unless a beacon is named.
    pub fn settle_beacon(&mut self) {
        if self.elevation.is_some() {
            self.installation.beacon.get_or_insert(Beacon::Glide);
        }
    }

    /// The time in which every step comes once, if the flags fix it.
    pub fn round_of_steps_s(&self) -> Option<f64> {
        self.dwell.map(|dwell_s| dwell_s * self.steps.len() as f64)
    }

    /// Σ and Δ as they leave the feeder box.
    pub fn split(&self) -> Result<Scene> {
        let ratio = self.installation.pattern(self.ratio)?.feeder().ratio();
        let feeder = Feeder::new(ratio, self.installation.phase_error)?;
        Ok(Scene { feeder, channel: None, description: format!("Σ and Δ at a ratio of {ratio}") })
    }

    /// The RDA that `--rda` or `--tone` states.
    pub fn steady_rda(&self) -> Option<f64> {
        self.rda.or(self.tone.map(|tone| match tone {
            LoneTone::Hz1300 => 100.0,
            LoneTone::Hz2100 => -100.0,
        }))
    }

    /// The feeder before a coupler that is steered.
    pub fn steered(&self) -> Result<Scene> {
        let description = format!("steered from RDA {:+} %", self.steady_rda().unwrap_or(0.0));
        Ok(Scene { feeder: Coupler::feeder(self.installation.phase_error)?, channel: None, description })
    }

    /// A stated RDA if there is one, else what the observer of the flags gets.
    pub fn on_the_bench(&self, timing: &Timing, duration_s: f64) -> Result<Scene> {
        let (coupler, mut description) = match (self.steady_rda(), self.sweep, &self.steps[..]) {
            (Some(rda), ..) => (Coupler::steady(rda)?, format!("RDA {rda:+} %")),
            (_, Some((from, to)), _) => {
                (Coupler::sweep(from, to, duration_s)?, format!("RDA from {from:+} % to {to:+} %"))
            }
            (.., []) => return self.before_the_antenna(duration_s),
            (.., steps) => {
                let dwell_s = self.dwell.unwrap_or(duration_s / steps.len() as f64);
                (
                    Coupler::steps(steps, dwell_s, timing)?,
                    format!("RDA in steps of {dwell_s:.2} s: {steps:?} %"),
                )
            }
        };
        let phase_error_deg = self.installation.phase_error;
        if phase_error_deg != 0.0 {
            description += &format!(" before a phase error of {phase_error_deg}°");
        }
        Ok(Scene { feeder: Coupler::feeder(phase_error_deg)?, channel: Some(Arc::new(coupler)), description })
    }

    fn before_the_antenna(&self, duration_s: f64) -> Result<Scene> {
        let pattern = self.installation.pattern(self.ratio)?;
        let glide_deg = match pattern.antenna() {
            Antenna::Glide(horns) => horns.angle_deg(),
            _ => Glide::default().angle_deg(),
        };
        let [azimuth, elevation, range] =
            [(self.azimuth, 0.0), (self.elevation, glide_deg), (self.range, USUAL_RANGE_M)]
                .map(|(ends, usual)| ends.unwrap_or((usual, usual)));
        let speed = (range.1 - range.0).abs() / duration_s;
        ensure!(
            speed <= FASTEST_M_PER_S,
            "--range would change by {speed:.0} m/s, and {FASTEST_M_PER_S} m/s is the most: give a longer --duration"
        );
        let observer = move |time_s: f64| {
            let now = |(from, to): (f64, f64)| from + (to - from) * time_s / duration_s;
            Some(Place::new(now(azimuth), now(elevation), now(range)))
        };

        let beacon = self.installation.beacon();
        let frequency_hz = self.installation.frequency_hz()?.unwrap_or(usual_frequency_hz(beacon));
        let radiation = self.radiation(&pattern, frequency_hz, observer);
        let [first, last] =
            [0.0, duration_s].map(|time_s| radiation.at(time_s).fields.rda_percent(pattern.feeder()));
        let (from_deg, to_deg) = if beacon == Beacon::Glide { elevation } else { azimuth };
        let description = if from_deg != to_deg {
            format!("{beacon} from {from_deg:.3}° to {to_deg:.3}°")
        } else if (first - last).abs() < 1e-6 {
            format!("{beacon} at {from_deg:.3}°, RDA {:+.3} %", rounded(first, 3))
        } else {
            format!("{beacon} at {from_deg:.3}°")
        };
        Ok(Scene { feeder: *pattern.feeder(), channel: Some(Arc::new(radiation)), description })
    }

    /// The antenna of `pattern` among the reflectors of the flags.
    pub fn radiation(
        &self,
        pattern: &Pattern,
        frequency_hz: f64,
        observer: impl Fn(f64) -> Option<Place> + Send + Sync + 'static,
    ) -> Radiation {
        let direct = Radiation::new(*pattern.antenna(), frequency_hz, observer);
        let radiation = self.reflector.iter().copied().fold(direct, Radiation::with_reflector);
        if self.no_range_loss { radiation.without_range_loss() } else { radiation }
    }
}
