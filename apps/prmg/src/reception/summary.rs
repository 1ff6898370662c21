//! What `rx` and `analyse` say on standard error about a whole run, and why it gave no valid row.

use prmg_blocks::io::recording::Origin;
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::summary::{Cause, RowStatistics, Tally};
use prmg_blocks::{Reading, Reason, State};

use crate::input::{Input, rate_text};

/// A shorter input may hold no whole frame with a burst on each side of it.
const LEAST_USEFUL_S: f64 = 0.2;

pub struct Summary {
    pub name: String,
    stream: StreamInfo,
    rate_origin: Option<Origin>,
    duration_s: Option<f64>,
    is_file: bool,
    frames: Tally,
    valid: RowStatistics,
    /// Under `--average` with `--max-sigma`, the means decide the outcome in place of the frames.
    bounded_means: Option<Tally>,
}

impl Summary {
    pub fn new(input: &Input) -> Self {
        Self {
            name: input.name.clone(),
            stream: input.source.info(),
            rate_origin: input.rate_origin,
            duration_s: input.duration_s,
            is_file: input.is_file,
            frames: Tally::default(),
            valid: RowStatistics::default(),
            bounded_means: None,
        }
    }

    /// Counts a frame. At the first overload of a live input, where the user can still lower the gain, it gives advice.
    pub fn add_frame(&mut self, reading: &Reading) -> Option<&'static str> {
        self.frames.add(reading);
        if reading.state == State::Ok {
            self.valid.add(reading);
        }
        let is_first_overload = reading.state == State::Overload && self.frames.count(State::Overload) == 1;
        (is_first_overload && !self.is_file).then(|| self.overload_advice())
    }

    pub fn add_bounded_mean(&mut self, mean: &Reading) {
        self.bounded_means.get_or_insert_default().add(mean);
    }

    pub fn has_rows(&self) -> bool {
        self.frames.total() > 0
    }

    pub fn has_valid_rows(&self) -> bool {
        self.deciding_rows().count(State::Ok) > 0
    }

    /// Whether a frame was valid, even if no mean of them is.
    pub fn has_valid_frames(&self) -> bool {
        self.frames.count(State::Ok) > 0
    }

    pub fn has_heard_a_beacon(&self) -> bool {
        self.frames.has_heard_a_beacon()
    }

    fn deciding_rows(&self) -> &Tally {
        self.bounded_means.as_ref().unwrap_or(&self.frames)
    }

    fn cause(&self) -> Option<Cause> {
        self.deciding_rows().main_cause(&self.frames)
    }

    fn overload_advice(&self) -> &'static str {
        match self.rate_origin {
            None => "the radio is overloaded: lower --gain, or add attenuation",
            Some(_) if self.is_file => "the samples are clipped; record again with a lower gain",
            Some(_) => "the samples are clipped (overload): lower the gain, or add attenuation",
        }
    }

    fn advice(&self, cause: Cause) -> String {
        if cause.reason == Reason::Clipping { self.overload_advice().into() } else { cause.to_string() }
    }

    /// The count of the rows with the commonest reason for a flag, and no advice.
    pub fn flags_line(&self) -> String {
        let reason = self.cause().map(|cause| format!("; commonest reason: {}", cause.reason));
        format!("{}{}", self.frames, reason.unwrap_or_default())
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec![self.frames.to_string()];
        let mean = self.valid.mean();
        if let Some((rda, (least, most))) = mean.rda_percent.zip(self.valid.rda_percent.range()) {
            let mut line = format!("RDA {rda:+.3} % on average, from {least:+.3} to {most:+.3}");
            line.extend(mean.cn0_dbhz.map(|cn0| format!("; C/N0 {cn0:.1} dB-Hz")));
            let carrier = mean.frequency_hz.map(|hz| format!("; carrier {:.6} MHz", hz / 1e6));
            let offset =
                mean.carrier_offset_hz.map(|hz| format!("; carrier {:+} Hz off centre", hz.round() + 0.0));
            line.extend(carrier.or(offset));
            lines.push(line);
        }
        lines.extend(
            self.bounded_means.iter().map(|means| format!("averaged and held to --max-sigma, {means}")),
        );
        let cause = self.cause();
        // Without a valid row, the cause is the subject of a message of its own.
        if let Some(cause) = cause.filter(|_| self.has_valid_rows()) {
            lines.push(format!(
                "commonest reason: {} ({} {}): {}",
                cause.reason,
                cause.rows,
                if cause.rows == 1 { "row" } else { "rows" },
                self.advice(cause)
            ));
        }
        lines.extend(self.overload_warning().filter(|_| self.has_valid_rows()));
        lines
    }

    /// A warning of overload, if that occurred but is not the commonest reason.
    fn overload_warning(&self) -> Option<String> {
        let is_other = self.cause().is_none_or(|it| it.reason != Reason::Clipping);
        (self.frames.count(State::Overload) > 0 && is_other)
            .then(|| format!("warning: {}", self.overload_advice()))
    }

    /// The lines of the message.
    pub fn why_none_is_valid(&self, wanted_hz: Option<f64>) -> Vec<String> {
        let place = wanted_hz.map(|hz| format!(" near {} MHz", hz / 1e6)).unwrap_or_default();
        let (cause, is_heard) = (self.cause(), self.has_heard_a_beacon());
        let finding = match cause {
            _ if self.duration_s.is_some_and(|duration_s| duration_s < LEAST_USEFUL_S) && !is_heard => {
                format!(": it lasts less than the {LEAST_USEFUL_S} s that a reading may need")
            }
            None => ": it ended before a whole frame had come".into(),
            Some(Cause { reason: Reason::NoFrames, .. }) if !is_heard => {
                format!(": no beacon was found{place}")
            }
            Some(cause) => {
                format!("{place}. The commonest reason is {}: {}", cause.reason, self.advice(cause))
            }
        };
        let may_be_misread = match cause.map(|cause| cause.reason) {
            Some(Reason::WrongTone) => true,
            Some(Reason::Image | Reason::Uncertain) => false,
            _ => !is_heard,
        };
        let lines = [format!("{}: no valid reading{finding}.", self.name)].into_iter();
        lines.chain(may_be_misread.then(|| self.how_it_was_read())).chain(self.overload_warning()).collect()
    }

    /// A wrong rate or sample type looks like no beacon at all, or like wrong tones.
    fn how_it_was_read(&self) -> String {
        let kind = if self.stream.format == SampleFormat::Audio { "audio" } else { "IQ" };
        let rate = rate_text(self.stream.sample_rate_hz);
        match self.rate_origin {
            Some(origin) => format!(
                "It was read as {kind} at {rate}, a rate from {origin}. If the rate or the sample type is wrong, \
                 give the true --rate or --format."
            ),
            None => format!("The radio ran at {rate}. Check the antenna, the frequency and --gain."),
        }
    }
}
