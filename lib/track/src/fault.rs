//! What the screening found wrong with a track, as data and as warnings.

use std::collections::BTreeMap;

use jiff::Timestamp;
use prmg_core::Setting;
use prmg_text::clock;
use serde::Serialize;

/// Faults of one kind that lie no further apart than this are reported as one.
const MERGED_S: f64 = 5.0;
/// A warning gives the times of this many faults, and counts the others.
const LISTED: usize = 3;

/// A kind of fault. Each says what the screening does about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FaultKind {
    /// The position is exactly 0°, 0°. The fixes are left out.
    ZeroPosition,
    /// The receiver assumed a height instead of measuring it. The fixes are left out, or only their heights
    /// if there are no others.
    TwoDimensional,
    /// The position comes from Wi-Fi or a mobile network. The fixes are left out.
    Network,
    /// The time stamps disagree with the log's running counter, which replaces them.
    LateStamp,
    /// The date is off by a multiple of 1024 weeks. It is corrected.
    WeekRollover,
    /// The date or the time does not belong to the flight. The fixes are left out.
    StrayTime,
    /// UTC steps back as the receiver learns the leap seconds. The earlier times are corrected.
    LeapSeconds,
    /// The clock steps away and later back. The times in between are corrected.
    ClockExcursion,
    /// The clock steps, and the log does not show which side is right. One side is moved to fit the other,
    /// so the whole track may be off by [`Fault::step_s`].
    TimeStep,
    /// The fixes have the time of another. They are left out.
    RepeatedTime,
    /// The fixes repeat an old position while the antenna moves. They are left out.
    RepeatedPosition,
    /// The height is exactly 0 or a placeholder such as -9999, unlike those around it. It is left out.
    ZeroHeight,
    /// The height stands still while the antenna moves. It is left out.
    FrozenHeight,
    /// The position jumps away and back. The fixes are left out.
    Spike,
    /// The height jumps away and back. It is left out.
    HeightSpike,
    /// The position steps where the kind of fix changes, as from RTK fixed to float. The fixes of the worse
    /// kind are moved to fit, and their uncertainty is raised to the size of the step.
    SolutionStep,
    /// The position steps, and the log does not show which side is right. The uncertainty on both sides
    /// is raised to the size of the step, unless that is too large for an error of GNSS.
    PositionStep,
    /// The fixes scatter more than their accuracy allows. Their uncertainty is raised to the scatter.
    Scatter,
}

/// One fault, or several of a kind in close succession.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fault {
    /// What is wrong.
    pub kind: FaultKind,
    /// How many fixes were left out or changed.
    pub fixes: usize,
    /// The time of the earliest of them.
    pub start_utc: Timestamp,
    /// The time of the latest.
    pub end_utc: Timestamp,
    /// When the step happened, if the fault is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_utc: Option<Timestamp>,
    /// By how much the clock stepped forward.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step_s: Option<f64>,
    /// The horizontal size of the step or of the scatter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub horizontal_m: Option<f64>,
    /// Its vertical size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub vertical_m: Option<f64>,
}

impl Fault {
    /// A fault of the fixes at `times`; `None` if there are none.
    pub(crate) fn at(kind: FaultKind, times: impl IntoIterator<Item = Timestamp>) -> Option<Self> {
        let single = |utc| Self {
            kind,
            fixes: 1,
            start_utc: utc,
            end_utc: utc,
            step_utc: None,
            step_s: None,
            horizontal_m: None,
            vertical_m: None,
        };
        times.into_iter().map(single).reduce(Self::joined)
    }

    fn joined(self, other: Self) -> Self {
        let larger = |a: Option<f64>, b: Option<f64>| a.into_iter().chain(b).reduce(f64::max);
        Self {
            fixes: self.fixes + other.fixes,
            start_utc: self.start_utc.min(other.start_utc),
            end_utc: self.end_utc.max(other.end_utc),
            horizontal_m: larger(self.horizontal_m, other.horizontal_m),
            vertical_m: larger(self.vertical_m, other.vertical_m),
            ..self
        }
    }

    /// The time and the size, as in "at 2026-05-04 09:30:00, by -3 s".
    fn details(&self) -> String {
        let [start, end] = [self.start_utc, self.end_utc].map(clock::shown);
        let mut text = match self.step_utc {
            Some(utc) => format!("at {}", clock::shown(utc)),
            None if start == end => format!("at {start}"),
            None => format!("from {start} to {}", end.strip_prefix(&start[..11]).unwrap_or(&end)),
        };
        text.extend(self.step_s.map(|step_s| format!(", by {step_s:+} s")));
        text.extend(self.horizontal_m.map(|size_m| format!(", by {size_m:.2} m horizontally")));
        text.extend(self.vertical_m.map(|size_m| format!(", by {size_m:.2} m in height")));
        text
    }
}

/// Sorts `faults` by kind and time, and joins those that follow each other closely. Steps stay apart.
pub(crate) fn merged(mut faults: Vec<Fault>) -> Vec<Fault> {
    faults.sort_by_key(|fault| (fault.kind, fault.step_utc.unwrap_or(fault.start_utc)));
    faults.dedup_by(|later, earlier| {
        let joins = later.kind == earlier.kind
            && later.step_utc.is_none()
            && clock::seconds_between(earlier.end_utc, later.start_utc) <= MERGED_S;
        if joins {
            *earlier = earlier.joined(*later);
        }
        joins
    });
    faults
}

/// One warning for each kind among `faults`, in a log of `all` fixes.
pub(crate) fn warnings(faults: &[Fault], all: usize) -> impl Iterator<Item = String> {
    let mut kinds = BTreeMap::<FaultKind, Vec<&Fault>>::new();
    faults.iter().for_each(|fault| kinds.entry(fault.kind).or_default().push(fault));
    kinds.into_iter().map(move |(kind, faults)| {
        let mut times: Vec<String> = faults.iter().take(LISTED).map(|fault| fault.details()).collect();
        times.extend((faults.len() > LISTED).then(|| format!("and {} more times", faults.len() - LISTED)));
        // The fixes around two steps may be the same ones.
        let count = faults.iter().map(|fault| fault.fixes).sum::<usize>().min(all);
        format!("{} ({})", sentence(kind, &format!("{count} of its {all} fixes")), times.join("; "))
    })
}

fn sentence(kind: FaultKind, fixes: &str) -> String {
    use FaultKind::*;
    match kind {
        ZeroPosition => format!("{fixes} have a position of zero, and are left out"),
        TwoDimensional => format!("{fixes} are two-dimensional (2D), so their heights are not used"),
        Network => format!("{fixes} come from a network and not from GNSS, and are left out"),
        LateStamp => format!("{fixes} have a late or early time stamp, and are timed by the log's counter"),
        WeekRollover => format!("{fixes} have a date that is off by a GPS week rollover, which is corrected"),
        StrayTime => format!("{fixes} have a stray date or time, and are left out"),
        LeapSeconds => format!(
            "its time steps back, as when a receiver learns the leap seconds; the times of {fixes}, before the step, \
             are corrected"
        ),
        ClockExcursion => {
            format!("its time steps away and back; the times of {fixes}, in between, are corrected")
        }
        TimeStep => format!(
            "its time steps, and nothing tells which side is right; the times of {fixes} are moved to fit the others"
        ),
        RepeatedTime => format!("{fixes} repeat the time of another, and are left out; log a finer time"),
        RepeatedPosition => format!("{fixes} repeat an old position while in motion, and are left out"),
        ZeroHeight => format!("{fixes} have a height of zero or a placeholder, which is left out"),
        FrozenHeight => format!("{fixes} repeat a frozen height, which is left out"),
        Spike => format!("{fixes} are spikes that jump away from the path, and are left out"),
        HeightSpike => format!("{fixes} have a spike in height, which is left out"),
        SolutionStep => format!(
            "its position steps where the kind of fix changes, as between RTK fixed and float; {fixes}, of the worse \
             kind, are moved to fit and count as less accurate"
        ),
        PositionStep => {
            format!("its position steps, and nothing tells which side is right; {fixes} are in doubt")
        }
        Scatter => format!(
            "{fixes} scatter more than their accuracy allows, so the scatter counts; see {}",
            Setting::TrackAccuracy
        ),
    }
}
