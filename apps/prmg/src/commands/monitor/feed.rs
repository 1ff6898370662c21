//! The thread of one input. It runs the receiver, posts each row when it is due, and reopens a radio that was
//! lost.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::Result;
use crossbeam_channel::{Receiver, RecvTimeoutError};
use prmg_blocks::io::Control;
use prmg_blocks::signal::{Beacon, FRAME_S};
use prmg_blocks::summary::{Lateness, Watch};
use prmg_blocks::{Reading, Scope};
use prmg_flowgraphs::Running;
use prmg_flowgraphs::receive::{self, Event, Settings};

use super::board::{Board, Kind};
use super::inputs::InputPlan;
use super::log::LogSender;
use super::pace::{Schedule, Throttled};
use super::station::Condition;
use crate::bound::BoundArgs;
use crate::input::Input;

/// The time between two attempts to open a radio.
const RETRY_S: f64 = 1.0;
/// The longest that a wait goes without looking for Ctrl-C.
const STOP_POLL_S: f64 = 0.1;
/// The most pictures of the envelope and spectrum that are kept until the rows of their time are due.
const MOST_SCOPES: usize = 256;
/// How far a file is decoded ahead of its replay.
const READ_AHEAD_EVENTS: usize = 12;

/// Where a feed's work goes, and what ends it.
#[derive(Clone)]
pub struct Outlets {
    pub bound: BoundArgs,
    pub board: Arc<Board>,
    pub log: Option<LogSender>,
    pub stop: Control,
}

impl Outlets {
    /// False if the monitor was stopped first.
    fn sleep_until(&self, due_s: f64) -> bool {
        while !self.stop.is_stopped() {
            let left_s = due_s - self.board.now_s();
            if left_s <= 0.0 {
                return true;
            }
            std::thread::sleep(Duration::from_secs_f64(left_s.min(STOP_POLL_S)));
        }
        false
    }
}

/// An input that has been opened once, so that a mistake in the flags is known before we serve.
pub struct Feed {
    pub beacon: Beacon,
    pub name: String,
    plan: InputPlan,
    is_file: bool,
    run: Option<Running<Event>>,
}

impl Feed {
    pub fn open(mut plan: InputPlan) -> Result<Self> {
        let input = plan.open()?;
        let by_band = plan.frequency_hz.or(input.source.info().center_hz).and_then(Beacon::of_band);
        let beacon = plan.beacon.or(by_band).unwrap_or_default();
        let (name, is_file) = (input.name.clone(), input.is_file);
        let run = Some(receive(&plan, input)?);
        Ok(Self { beacon, name, plan, is_file, run })
    }

    pub fn start(mut self, outlets: Outlets) -> JoinHandle<()> {
        std::thread::spawn(move || while self.run_once(&outlets) {})
    }

    /// Runs the input to its end, and says whether to open it again.
    fn run_once(&mut self, outlets: &Outlets) -> bool {
        let (board, beacon) = (&outlets.board, self.beacon);
        let run = match self.run.take() {
            Some(first) => Ok(first),
            None => self.plan.open().and_then(|input| receive(&self.plan, input)).inspect(|_| {
                if self.plan.is_radio() {
                    board.post_event(beacon, Kind::Note, format!("{} is open again", self.name));
                }
            }),
        };
        let outcome = run.and_then(|run| {
            let rows = self.post_events(&run, outlets);
            run.control().stop();
            run.wait()?;
            Ok(rows)
        });

        let is_stopped = outlets.stop.is_stopped();
        let (condition, kind, text) = match outcome {
            Ok(_) if is_stopped => return false,
            Ok(rows) if self.plan.repeat && rows > 0 => return true,
            Ok(_) if self.plan.is_radio() && !self.plan.has_duration() => {
                (Condition::Reopening, Kind::Fault, format!("{} has stopped", self.name))
            }
            Ok(_) => (Condition::Ended, Kind::Note, format!("{} has ended", self.name)),
            Err(error) if self.plan.is_radio() => (Condition::Reopening, Kind::Fault, format!("{error:#}")),
            Err(error) => (Condition::Failed, Kind::Fault, format!("{error:#}")),
        };
        board.halt(beacon, condition);
        board.post_event(beacon, kind, text);
        condition == Condition::Reopening && outlets.sleep_until(board.now_s() + RETRY_S)
    }

    /// Posts what `run` reports until it ends or the monitor is stopped, and counts the rows.
    fn post_events(&self, run: &Running<Event>, outlets: &Outlets) -> u64 {
        let (board, beacon) = (&outlets.board, self.beacon);
        let (mut schedule, mut lateness) = (Schedule::default(), Lateness::default());
        let mut scopes = VecDeque::<Scope>::new();
        let mut remarks = Remarks::default();
        let (mut rows, mut taken_s) = (0, 0.0);
        while !outlets.stop.is_stopped() {
            match run.events().recv_timeout(Duration::from_secs_f64(STOP_POLL_S)) {
                Ok(Event::Reading(reading)) => {
                    let reading = outlets.bound.apply(reading);
                    if self.is_file {
                        outlets.sleep_until(schedule.due_s(reading.time_s, board.now_s()));
                    }
                    let now_s = board.now_s();
                    let waited_s = if self.is_file { 0.0 } else { lateness.waited_s(reading.time_s, now_s) };
                    (rows, taken_s) = (rows + 1, now_s - waited_s);
                    board.post_reading(beacon, reading, taken_s);
                    if let Some(log) = &outlets.log {
                        log.send(board, beacon, reading);
                    }
                    remarks.post(board, beacon, &reading, waited_s);
                    while let Some(scope) = scopes.pop_front_if(|scope| scope.time_s <= reading.time_s) {
                        board.post_scope(beacon, &scope);
                    }
                }
                Ok(Event::Scope(scope)) if scopes.len() < MOST_SCOPES => scopes.push_back(scope),
                Ok(Event::Warning(text)) => board.post_event(beacon, Kind::Fault, text),
                Ok(_) | Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        // The last row is shown for the length of its frame, like every other.
        outlets.sleep_until(taken_s + FRAME_S);
        rows
    }
}

fn receive(plan: &InputPlan, input: Input) -> Result<Running<Event>> {
    let mut settings = Settings::default();
    settings.frequency_hz = plan.frequency_hz;
    settings.tone_balance_db = plan.tone_balance_db;
    settings.scope = true;
    let waiting = Arc::new(OnceLock::<Receiver<Event>>::new());
    let source = if input.is_file {
        let waiting = waiting.clone();
        let is_long = move || waiting.get().is_none_or(|events| events.len() > READ_AHEAD_EVENTS);
        Box::new(Throttled::to_the_queue(input.source, is_long))
    } else if plan.is_radio() {
        input.source
    } else {
        Box::new(Throttled::to_the_clock(input.source))
    };
    let run = receive::start(source, &settings)?;
    waiting.get_or_init(|| run.events().clone());
    Ok(run)
}

/// Posts an event when rows start or stop being late, and when the carrier lies in the wrong band.
#[derive(Default)]
struct Remarks {
    is_late: bool,
    band_is_known: bool,
}

impl Remarks {
    fn post(&mut self, board: &Board, beacon: Beacon, reading: &Reading, waited_s: f64) {
        let was_late = self.is_late;
        self.is_late = waited_s > if was_late { Watch::FRESH_S / 2.0 } else { Watch::FRESH_S };
        match (was_late, self.is_late) {
            (false, true) => board.post_event(beacon, Kind::Fault, "rows come too late to be shown".into()),
            (true, false) => board.post_event(beacon, Kind::Note, "rows come in time again".into()),
            _ => {}
        }
        if !self.band_is_known && reading.rda_percent.is_some() {
            self.band_is_known = true;
            if let Some(other) = reading.frequency_hz.and_then(Beacon::of_band).filter(|band| *band != beacon)
            {
                let text = format!("the carrier lies in the {other} band: is this the right input?");
                board.post_event(beacon, Kind::Fault, text);
            }
        }
    }
}
