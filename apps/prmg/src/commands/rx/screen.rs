//! Where the rows of `rx` go: JSON or CSV, plain lines for a pipe, or a needle on a terminal.

use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};
use std::time::{Duration, Instant};

use prmg_blocks::signal::Beacon;
use prmg_blocks::{Reading, State};
use serde_json::Value;

use crate::input::Input;
use crate::needle::Instrument;
use crate::progress::Progress;
use crate::rows::{RowWriter, Style};

/// After this long without a frame, the needle is replaced by its warning flag.
const STALE: Duration = Duration::from_millis(1500);

type Out = BufWriter<StdoutLock<'static>>;

enum View {
    Rows(RowWriter<Out>),
    Lines(Out),
    Needle(Dial),
}

pub struct Screen {
    view: View,
    progress: Progress,
    last_frame_at: Instant,
}

impl Screen {
    pub fn new(style: Option<Style>, input: &Input, beacon: Option<Beacon>, wanted_hz: Option<f64>) -> Self {
        let stream = input.source.info();
        let to_terminal = io::stdout().is_terminal();
        let can_redraw = std::env::var_os("TERM").is_none_or(|kind| kind != "dumb");
        let out = || BufWriter::new(io::stdout().lock());
        let view = match style {
            Some(style) => View::Rows(RowWriter::new(out(), style)),
            None if to_terminal && can_redraw => {
                View::Needle(Dial::new(beacon, wanted_hz.or(stream.center_hz)))
            }
            None => View::Lines(out()),
        };
        // There is no bar if the rows go to the terminal, where they would break it up.
        let progress = Progress::new(input, !to_terminal);
        Self { view, progress, last_frame_at: Instant::now() }
    }

    /// JSON and CSV get the fields in `more` too.
    pub fn show<const N: usize>(
        &mut self,
        reading: &Reading,
        more: [(&'static str, Value); N],
    ) -> io::Result<()> {
        match &mut self.view {
            View::Rows(writer) => writer.write_reading(reading, more),
            View::Lines(out) => writeln!(out, "{}", plain_line(reading)),
            View::Needle(dial) => dial.update(reading),
        }
    }

    /// Shows how far the run has come.
    pub fn advance(&mut self, time_s: f64) -> io::Result<()> {
        self.last_frame_at = Instant::now();
        if let View::Needle(dial) = &mut self.view {
            dial.instrument.set_caption(self.progress.caption(time_s));
            return dial.instrument.draw();
        }
        self.progress.move_bar(time_s);
        Ok(())
    }

    /// Call it while no row comes. It draws an update that was skipped to limit the rate of redrawing, and
    /// shows the flag once frames have stopped.
    pub fn idle(&mut self) -> io::Result<()> {
        let View::Needle(dial) = &mut self.view else {
            return Ok(());
        };
        if self.last_frame_at.elapsed() > STALE {
            dial.instrument.lose_input();
            dial.instrument.set_caption(format!("waiting for samples from {}", self.progress.name));
        }
        dial.instrument.draw()
    }

    pub fn warn(&mut self, text: &str) -> io::Result<()> {
        self.flush()?;
        if let View::Needle(dial) = &mut self.view {
            dial.instrument.clear()?;
        }
        self.progress.warn(text);
        Ok(())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        match &mut self.view {
            View::Rows(rows) => rows.flush(),
            View::Lines(out) => out.flush(),
            View::Needle(_) => Ok(()),
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        match &mut self.view {
            View::Needle(dial) => dial.instrument.finish(),
            _ => self.flush(),
        }
    }
}

fn plain_line(reading: &Reading) -> String {
    let mut line = format!("{:9.3} s  {:<12}", reading.time_s, reading.state);
    let rda = reading.rda_percent.zip(reading.rda_sigma_percent);
    let reason = reading.reason.map(|reason| reason.to_string()).unwrap_or_default();
    line +=
        &rda.map_or(format!("  {reason:<24}"), |(rda, sigma)| format!("  RDA {rda:+8.3} % +/- {sigma:5.3}"));
    line.extend(reading.cn0_dbhz.map(|cn0| format!("  C/N0 {cn0:5.1} dB-Hz")));
    let carrier = reading.frequency_hz.map(|hz| format!("  {:.6} MHz", hz / 1e6));
    line.extend(carrier.or(reading.carrier_offset_hz.map(|hz| format!("  {:+} Hz", hz.round() + 0.0))));
    line.extend(reading.utc.map(|utc| format!("  {utc:.3}")));
    line.trim_end().into()
}

/// One needle. Unless the user names the beacon, its band says which needle that is.
struct Dial {
    instrument: Instrument,
    named: Option<Beacon>,
    beacon: Beacon,
}

impl Dial {
    fn new(named: Option<Beacon>, frequency_hz: Option<f64>) -> Self {
        let beacon = named.or(frequency_hz.and_then(Beacon::of_band)).unwrap_or_default();
        Self { instrument: Instrument::new(&[beacon]), named, beacon }
    }

    fn update(&mut self, reading: &Reading) -> io::Result<()> {
        let carrier_hz = reading.frequency_hz.filter(|_| reading.state == State::Ok);
        if self.named.is_none()
            && carrier_hz.and_then(Beacon::of_band).is_some_and(|band| band != self.beacon)
        {
            self.instrument.clear()?;
            *self = Self::new(None, carrier_hz);
        }
        self.instrument.update(self.beacon, reading);
        Ok(())
    }
}
