//! The state that the monitor's threads share: the inputs post their rows and events here, and the server
//! reads them.
//!
//! Nothing here waits for a client. Each message is written once into a ring buffer that all streams share,
//! and a stream that falls further behind than the ring is long is closed.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Instant, SystemTime};

use axum::body::Bytes;
use jiff::Timestamp;
use prmg_blocks::signal::{Beacon, SECTOR_EDGE_PERCENT};
use prmg_blocks::summary::{AlarmChange, AlarmRules, Watch};
use prmg_blocks::{Reading, Scope};
use serde::Serialize;
use serde_json::{Value, json};
use tokio::sync::broadcast;

use super::station::{Condition, HISTORY_S, Point, Station};
use crate::{exit, rows, wording};

/// The length of the ring, which is a few seconds of messages.
const RING_MESSAGES: usize = 128;
const MOST_EVENTS: usize = 200;

/// One input, as the page introduces it.
#[derive(Serialize)]
pub struct InputSetup {
    pub beacon: Beacon,
    pub name: String,
    #[serde(flatten)]
    pub rules: AlarmRules,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Alarm,
    Clear,
    /// An input or the log is in trouble.
    Fault,
    Note,
}

#[derive(Serialize)]
struct Event {
    utc: Timestamp,
    beacon: Beacon,
    kind: Kind,
    text: String,
}

pub struct Board {
    started: Instant,
    setup: Value,
    stations: BTreeMap<Beacon, Mutex<Station>>,
    events: Mutex<VecDeque<Event>>,
    ring: broadcast::Sender<Bytes>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Board {
    pub fn new(inputs: &[InputSetup], microamps_per_percent: Option<f64>) -> Self {
        Self {
            started: Instant::now(),
            setup: json!({
                "started": Timestamp::now(),
                "inputs": inputs,
                "full_scale_percent": SECTOR_EDGE_PERCENT,
                "microamps_per_percent": microamps_per_percent,
                "history_s": HISTORY_S,
            }),
            stations: inputs.iter().map(|input| (input.beacon, Station::new(input.rules).into())).collect(),
            events: Mutex::default(),
            ring: broadcast::Sender::new(RING_MESSAGES),
        }
    }

    /// The monitor's clock: the seconds since its start.
    pub fn now_s(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Posts the row that describes the instant `taken_s` of the monitor's clock.
    pub fn post_reading(&self, beacon: Beacon, reading: Reading, taken_s: f64) {
        let changes = lock(&self.stations[&beacon]).take(reading, taken_s);
        let (row, point) = (rows::to_json(&reading), Point::of(&reading, taken_s));
        let reading = json!({ "row": row, "point": point, "expires_s": taken_s + Watch::FRESH_S });
        self.send("reading", json!({ "beacon": beacon, "reading": reading }));
        self.post_changes(beacon, changes);
    }

    pub fn post_scope(&self, beacon: Beacon, scope: &Scope) {
        // Whole numbers are as fine as the chart, and a quarter of the bytes.
        let trace = |start: f64, step: f64, values: &[f32], scale: f32| {
            let values: Vec<_> =
                values.iter().map(|value| (value * scale).round().max(-200.0) as i16).collect();
            json!({ "start": start, "step": step, "values": values })
        };
        let peak = scope.envelope.iter().fold(1e-12, |peak, value| value.abs().max(peak));
        let envelope = trace(0.0, 1e3 / scope.envelope_rate_hz, &scope.envelope, 100.0 / peak);
        let (start_khz, step_khz) = (scope.spectrum_start_hz / 1e3, scope.spectrum_step_hz / 1e3);
        let spectrum = trace(start_khz, step_khz, &scope.spectrum_dbfs, 1.0);
        self.send(
            "scope",
            json!({ "beacon": beacon, "scope": { "envelope": envelope, "spectrum": spectrum } }),
        );
    }

    /// Lists an event and prints it, unless it only repeats this beacon's last.
    pub fn post_event(&self, beacon: Beacon, kind: Kind, text: String) {
        let text = wording::line(text);
        let mut events = lock(&self.events);
        if events.iter().rfind(|event| event.beacon == beacon).is_some_and(|last| last.text == text) {
            return;
        }
        let event = Event { utc: Timestamp::now(), beacon, kind, text };
        let line = format!("{:.0} {beacon}: {}", event.utc, event.text);
        self.send("event", json!({ "event": event }));
        if events.len() == MOST_EVENTS {
            events.pop_front();
        }
        events.push_back(event);
        // Standard error may block, and the server must not wait for it.
        drop(events);
        exit::note(line);
    }

    fn post_changes(&self, beacon: Beacon, changes: Vec<AlarmChange>) {
        for change in changes {
            self.post_event(beacon, if change.is_raised { Kind::Alarm } else { Kind::Clear }, change.text);
        }
    }

    /// Notes that the input has stopped, so that its last row is no longer shown.
    pub fn halt(&self, beacon: Beacon, condition: Condition) {
        lock(&self.stations[&beacon]).halt(condition);
    }

    /// Counts the last `step_s` towards the alarms of silent inputs, and sends every page the status.
    pub fn tick(&self, step_s: f64) {
        let mut inputs = Vec::new();
        for (&beacon, station) in &self.stations {
            let mut station = lock(station);
            let changes = station.watch.tick(self.now_s(), SystemTime::now(), step_s);
            inputs.push(json!({
                "beacon": beacon,
                "condition": station.condition,
                "alarms": station.watch.alarms(),
                "advice": self.advice(&station),
            }));
            drop(station);
            self.post_changes(beacon, changes);
        }
        self.send("status", json!({ "inputs": inputs }));
    }

    /// One value for each beacon, and null for a beacon that has no input.
    fn by_beacon<T>(&self, view: impl Fn(&Station) -> T) -> BTreeMap<Beacon, Option<T>> {
        let value = |beacon| self.stations.get(&beacon).map(|station| view(&lock(station)));
        Beacon::BOTH.into_iter().map(|beacon| (beacon, value(beacon))).collect()
    }

    pub fn latest(&self) -> impl Serialize + use<> {
        self.by_beacon(|station| rows::to_json(&station.watch.row(self.now_s(), SystemTime::now())))
    }

    pub fn history(&self) -> impl Serialize + use<> {
        self.by_beacon(|station| station.history.clone())
    }

    pub fn alarms(&self) -> Value {
        let mut alarms = json!(self.by_beacon(|station| station.watch.alarms()));
        alarms["advice"] = json!(self.by_beacon(|station| self.advice(station)));
        alarms["events"] = json!(*lock(&self.events));
        alarms
    }

    /// Why the station's recent rows are flagged, and what to do about it.
    fn advice(&self, station: &Station) -> Option<Value> {
        let cause = station.watch.cause(self.now_s(), SystemTime::now())?;
        Some(
            json!({ "reason": cause.reason, "finding": cause.finding(), "remedy": wording::line(cause.remedy()) }),
        )
    }

    /// A new stream's first message, and those that follow it.
    pub fn subscribe(&self) -> (Bytes, broadcast::Receiver<Bytes>) {
        // The list stays locked until the stream is subscribed, so that no event is missed or sent twice.
        let events = lock(&self.events);
        (self.message("hello", json!({ "setup": self.setup, "events": *events })), self.ring.subscribe())
    }

    fn send(&self, kind: &str, fields: Value) {
        // It fails only while nobody listens.
        let _ = self.ring.send(self.message(kind, fields));
    }

    /// A server-sent event; `page/link.js` has the types. JSON escapes line breaks, so it is one line.
    fn message(&self, kind: &str, mut fields: Value) -> Bytes {
        fields["type"] = kind.into();
        fields["clock_s"] = self.now_s().into();
        format!("data: {fields}\n\n").into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_client_that_never_reads_holds_no_more_than_the_ring() {
        let input = InputSetup { beacon: Beacon::Glide, name: String::new(), rules: AlarmRules::default() };
        let board = Board::new(&[input], None);
        let (_, mut deaf) = board.subscribe();
        for _ in 0..10 * RING_MESSAGES {
            board.post_scope(Beacon::Glide, &Scope::default());
        }
        assert_eq!(board.ring.len(), RING_MESSAGES);
        assert!(matches!(deaf.try_recv(), Err(broadcast::error::TryRecvError::Lagged(_))));
    }
}
