//! The check from end to end: line up the clocks, cut the runs, measure each, and give the verdict.

use jiff::Timestamp;
use prmg_blocks::signal::Beacon;

use crate::alignment::{self, SEARCH_S};
use crate::check::{Findings, rounded};
use crate::observer::{Hole, Lack, Nominal, Observer, missing_share};
use crate::report::{Figure, GroundTrack};
use crate::response::Response;
use crate::rows::{self, Row};
use crate::runs::{self, Cut};
use crate::text::{refusal, require};
use crate::uncertainty::{COVERAGE_FACTOR, Measured};
use crate::{
    Check, Error, Finding, Limits, Quantity, Result, Rows, Run, RunKind, Site, Stretch, Track, Trajectory,
    Verdict, approach, clock, sweep,
};

/// A run that lacks more than this share of its data cannot pass.
const MOST_MISSING: f64 = 0.1;

/// What to add to the recording's clock to get the track's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum TimeOffset {
    /// This many seconds.
    Seconds(f64),
    /// What the aircraft's weaving shows, up to 60 s either way; nothing if it shows nothing.
    Auto,
}

/// How to check.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The beacon that was recorded.
    pub beacon: Beacon,
    /// What it must meet.
    pub limits: Limits,
    /// The error of the recording's clock.
    pub time_offset: TimeOffset,
    /// The radio antenna's place from the GNSS antenna: forward, right and up.
    pub lever_arm_m: [f64; 3],
    /// Whether a drive along the runway counts as an approach to the localizer.
    pub on_runway: bool,
}

impl Settings {
    /// Category I, with a true clock and both antennas in one place.
    pub fn new(beacon: Beacon) -> Self {
        Self {
            beacon,
            limits: Limits::default(),
            time_offset: TimeOffset::Seconds(0.0),
            lever_arm_m: [0.0; 3],
            on_runway: false,
        }
    }
}

/// What every measurement needs to know.
pub(crate) struct Context<'a> {
    pub nominal: Nominal,
    pub limits: &'a Limits,
    pub clock_sigma_s: f64,
}

/// What the samples of one run show.
#[derive(Default)]
pub(crate) struct Measurement {
    pub findings: Findings,
    pub notes: Vec<String>,
    pub figures: Vec<Figure>,
    pub response: Option<Response>,
    is_doubtful: bool,
}

impl Measurement {
    pub fn add(&mut self, quantity: Quantity, finding: Finding) {
        self.findings.insert(quantity, finding);
    }

    /// Keeps the run from passing.
    pub fn doubt(&mut self, why: &str) {
        self.is_doubtful = true;
        self.notes.push(why.into());
    }
}

/// Refuses a recording called `name` that lies wholly outside the track's time, as [`judge`] would.
/// Call it to learn that before a long recording is decoded.
pub fn require_overlap(
    name: &str,
    start: Timestamp,
    duration_s: f64,
    track: &Track,
    offset: TimeOffset,
) -> Result<()> {
    let (offset_s, slack_s) = match offset {
        TimeOffset::Seconds(offset_s) => (offset_s, 0.0),
        TimeOffset::Auto => (0.0, SEARCH_S),
    };
    let span = clock::after(start, offset_s).zip(clock::after(start, offset_s + duration_s));
    let span =
        span.ok_or_else(|| Error::Setting(format!("a time offset of {offset_s:e} s leads to no date")))?;
    alignment::require_overlap(name, span, track, slack_s)
}

/// Checks one beacon by one flight.
///
/// It is an error if the track lies far from the site, has no time in common with the rows, or lacks
/// the heights that a glide beacon needs. A flight without runs or readings is merely incomplete.
pub fn judge(site: &Site, track: &Track, rows: &Rows, settings: &Settings) -> Result<Check> {
    site.validate().map_err(|cause| refusal(&site.file, cause))?;
    settings
        .lever_arm_m
        .iter()
        .try_for_each(|it| require("lever arm", *it, -100.0, 100.0))
        .map_err(Error::Setting)?;
    let nominal = Nominal::new(site, settings.beacon)?;
    let trajectory = Trajectory::new(site, track, settings.beacon)?;
    let observer = Observer { nominal, trajectory: &trajectory, lever_arm_m: settings.lever_arm_m };
    let mut dated = rows.dated(trajectory.start())?;
    let (first_s, last_s) = (dated[0].time_s, dated[dated.len() - 1].time_s);
    require_overlap(
        rows.name(),
        instant(&trajectory, first_s),
        last_s - first_s,
        track,
        settings.time_offset,
    )?;

    let mut warnings = [track.warnings(), rows.warnings()].concat();
    if [&site.runway.name, settings.limits.name()]
        .iter()
        .any(|name| name.contains(char::REPLACEMENT_CHARACTER))
    {
        warnings.push(
            "letters are lost from the name of the runway or the limits; save the file as UTF-8".into(),
        );
    }
    let outline = runs::outline(&trajectory, &nominal);
    let mut cuts = runs::cut(&outline, &nominal, settings.on_runway);
    let interval_s = rows::interval_s(&dated);
    let (offset_s, found) = match settings.time_offset {
        TimeOffset::Seconds(offset_s) => (offset_s, None),
        TimeOffset::Auto => {
            let found = alignment::find_offset(&observer, &cuts, &dated, interval_s);
            warnings.extend(found.is_none().then(|| NO_OFFSET.into()));
            (found.map_or(0.0, |found| rounded(found.value, 3)), found)
        }
    };
    dated.iter_mut().for_each(|row| row.time_s += offset_s);

    let recorded_s = (first_s + offset_s, last_s + offset_s);
    let flown = cuts.len();
    cuts.retain(|cut| cut.span_s.1 > recorded_s.0 && cut.span_s.0 < recorded_s.1);
    cuts.iter_mut().for_each(|cut| cut.include_lost_ends(&outline, recorded_s));
    if cuts.len() < flown {
        warnings.push(format!(
            "runs of the track that lie outside the recording, and are left out: {}",
            flown - cuts.len()
        ));
    }
    let context =
        Context { nominal, limits: &settings.limits, clock_sigma_s: found.map_or(0.0, |it| it.sigma) };
    let runs = Flight { observer, rows: &dated, interval_s, context }.runs(&cuts);

    let results = worst_findings(&runs);
    warnings.extend(cautions(&runs, &results, rows, settings.beacon));
    let mut assumptions = [track.assumptions(), trajectory.notes()].concat();
    assumptions.extend(settings_used(settings, &nominal, offset_s, found));
    Ok(Check {
        verdict: runs.iter().map(|run| run.verdict).max().unwrap_or(Verdict::Incomplete),
        beacon: settings.beacon,
        site: site.runway.name.clone(),
        limits: settings.limits.name().into(),
        time_offset_s: offset_s,
        time_offset_uncertainty_s: found.map(|found| rounded(COVERAGE_FACTOR * found.sigma, 3)),
        not_flown: Quantity::all_of(settings.beacon)
            .into_iter()
            .filter(|it| !results.contains_key(it))
            .collect(),
        results,
        runs,
        assumptions,
        warnings,
        ground_track: GroundTrack::new(&outline, &cuts, site.runway.length_m, nominal.antenna),
    })
}

const NO_OFFSET: &str = "the flight cannot show the time offset, so none is applied: that needs irregular weaving on \
                         an approach, or crossings both ways, and a clock within 60 s";

fn instant(trajectory: &Trajectory, time_s: f64) -> Timestamp {
    clock::after(trajectory.start(), rounded(time_s, 3)).unwrap_or(trajectory.start())
}

struct Flight<'a> {
    observer: Observer<'a>,
    rows: &'a [Row],
    interval_s: f64,
    context: Context<'a>,
}

impl Flight<'_> {
    /// Crossings and level runs go first: each approach takes its slope from the nearest of them.
    fn runs(&self, cuts: &[Cut]) -> Vec<Run> {
        let (approaches, sweeps): (Vec<_>, Vec<_>) =
            (1..).zip(cuts).partition(|(_, cut)| cut.kind == RunKind::Approach);
        let mut runs = Vec::new();
        let mut responses: Vec<(f64, Response)> = Vec::new();
        for (number, cut) in sweeps {
            let (run, response) = self.run(number, cut, None);
            responses.extend(response.map(|response| (cut.span_s.0, response)));
            runs.push((number, run));
        }
        for (number, cut) in approaches {
            let apart_s = |(time_s, _): &&(f64, Response)| (time_s - cut.span_s.0).abs();
            let nearest = responses.iter().min_by(|a, b| apart_s(a).total_cmp(&apart_s(b)));
            runs.push((number, self.run(number, cut, nearest.map(|(_, response)| *response)).0));
        }
        runs.sort_by_key(|(number, _)| *number);
        runs.into_iter().map(|(_, run)| run).collect()
    }

    fn run(&self, number: usize, cut: &Cut, response: Option<Response>) -> (Run, Option<Response>) {
        let (samples, holes) = self.observer.sample(self.rows, self.interval_s, cut.span_s);
        let missing =
            missing_share(&holes, cut.span_s).max(cut.zone_s.map_or(0.0, |it| missing_share(&holes, it)));
        let is_whole = missing <= MOST_MISSING;
        let jitter = self.observer.jitter(cut.span_s);
        let mut measurement = match cut.kind {
            RunKind::Approach => approach::measure(&samples, response, jitter, &self.context),
            _ => sweep::measure(&samples, cut, (number, is_whole), jitter, &self.context),
        };
        if !is_whole {
            measurement.doubt("over a tenth of the run lacks valid readings or positions");
        }
        measurement.figures.push(Figure::levels(&samples, cut.kind));

        let at_best = if measurement.is_doubtful { Verdict::Incomplete } else { Verdict::Pass };
        for finding in measurement.findings.values_mut() {
            finding.run = number;
            if finding.verdict == Verdict::Pass {
                finding.verdict = at_best;
            }
        }
        let run = Run {
            kind: cut.kind,
            start_utc: instant(self.observer.trajectory, cut.span_s.0),
            end_utc: instant(self.observer.trajectory, cut.span_s.1),
            path: cut.path.clone(),
            missing_percent: rounded(100.0 * missing, 2),
            verdict: measurement.findings.values().map(|finding| finding.verdict).fold(at_best, Verdict::max),
            results: measurement.findings,
            flagged: holes.iter().map(|hole| self.stretch(hole)).collect(),
            notes: measurement.notes,
            figures: measurement.figures,
        };
        (run, measurement.response)
    }

    fn stretch(&self, hole: &Hole) -> Stretch {
        Stretch {
            start_utc: instant(self.observer.trajectory, hole.from_s),
            duration_s: rounded(hole.to_s - hole.from_s, 2),
            reason: match hole.lack {
                Lack::Reading(state) => state.to_string(),
                Lack::Position => "no-position".into(),
                Lack::Recording => "not-recorded".into(),
            },
        }
    }
}

fn worst_findings(runs: &[Run]) -> Findings {
    let mut worst = Findings::new();
    for (quantity, finding) in runs.iter().flat_map(|run| &run.results) {
        // Of two runs with one verdict, the one that has a value says more.
        let rank = |it: &Finding| (it.verdict, it.value.is_some(), it.severity);
        if worst.get(quantity).is_none_or(|so_far| rank(finding) > rank(so_far)) {
            worst.insert(*quantity, finding.clone());
        }
    }
    worst
}

fn cautions(runs: &[Run], results: &Findings, rows: &Rows, beacon: Beacon) -> Vec<String> {
    let mut cautions = Vec::new();
    if runs.is_empty() {
        let wanted = match beacon {
            Beacon::Localizer => {
                "approach and no crossing of the sector (for a drive along the runway, give --on-runway)"
            }
            Beacon::Glide => "approach and no level run through the glide path",
        };
        cautions.push(format!(
            "the recorded part of the track holds no {wanted}; check the site's bearing and position"
        ));
    }
    if let Some(band) = rows.band().filter(|band| *band != beacon) {
        cautions.push(format!("the carrier lies in the {band} band, but it is judged as --beacon {beacon}"));
    }
    let marginal = results.iter().filter(|(_, finding)| finding.marginal);
    cautions.extend(marginal.map(|(quantity, _)| {
        format!(
            "{}: the uncertainty reaches across the limit; a better track (RTK) or a stronger signal would decide",
            quantity.to_string().to_lowercase()
        )
    }));
    cautions
}

fn settings_used(
    settings: &Settings,
    nominal: &Nominal,
    offset_s: f64,
    found: Option<Measured>,
) -> Vec<String> {
    let mut lines = vec![match found {
        Some(found) => format!(
            "{offset_s:+.2} ± {:.2} s are added to the recording's clock (found from the flight)",
            COVERAGE_FACTOR * found.sigma
        ),
        None if offset_s == 0.0 => "the recording's clock is true (assumed; see --time-offset)".into(),
        None => format!("{offset_s:+} s are added to the recording's clock (from --time-offset)"),
    }];
    if settings.lever_arm_m != [0.0; 3] {
        let [forward_m, right_m, up_m] = settings.lever_arm_m;
        lines.push(format!("the radio antenna is {forward_m} m forward, {right_m} m right and {up_m} m up of the GNSS antenna"));
    }
    lines.push(match settings.beacon {
        Beacon::Localizer => format!("the nominal sector is {:.3}° wide", 2.0 * nominal.half_deg),
        Beacon::Glide => format!("the nominal glide angle is {}°", nominal.course_deg),
    });
    lines
}
