//! What `rx` says on standard error about a whole run, and why it found nothing.

use prmg_blocks::io::recording::Origin;
use prmg_blocks::io::{SampleFormat, StreamInfo};
use prmg_blocks::{Reading, State};

use super::average::Moments;
use crate::input::{Input, rate_text};
use crate::rows::Tally;

/// A shorter input may hold no whole frame with a burst on each side of it.
const LEAST_USEFUL_S: f64 = 0.2;

pub struct Summary {
    name: String,
    stream: StreamInfo,
    rate_origin: Option<Origin>,
    duration_s: Option<f64>,
    is_file: bool,
    states: Tally,
    rda_percent: Moments,
    rda_range_percent: (f64, f64),
    cn0_dbhz: Moments,
    frequency_hz: Moments,
    carrier_offset_hz: Moments,
}

impl Summary {
    pub fn new(input: &Input) -> Self {
        Self {
            name: input.name.clone(),
            stream: input.source.info(),
            rate_origin: input.rate_origin,
            duration_s: input.duration_s,
            is_file: input.is_file,
            states: Tally::default(),
            rda_percent: Moments::default(),
            rda_range_percent: (f64::INFINITY, f64::NEG_INFINITY),
            cn0_dbhz: Moments::default(),
            frequency_hz: Moments::default(),
            carrier_offset_hz: Moments::default(),
        }
    }

    /// Counts a row. At the first overload of an input that can still be helped, it gives advice.
    pub fn add(&mut self, reading: &Reading) -> Option<&'static str> {
        self.states.add(reading.state);
        if let Some(rda) = reading.rda_percent {
            let (least, most) = self.rda_range_percent;
            self.rda_range_percent = (least.min(rda), most.max(rda));
            self.rda_percent.add(Some(rda));
            self.cn0_dbhz.add(reading.cn0_dbhz);
            self.frequency_hz.add(reading.frequency_hz);
            self.carrier_offset_hz.add(reading.carrier_offset_hz);
        }
        let is_first_overload = reading.state == State::Overload && self.states.count(State::Overload) == 1;
        (is_first_overload && !self.is_file).then(|| self.overload_advice())
    }

    pub fn has_rows(&self) -> bool {
        self.states.total() > 0
    }

    pub fn has_valid_rows(&self) -> bool {
        self.states.count(State::Ok) > 0
    }

    fn overload_advice(&self) -> &'static str {
        match self.rate_origin {
            None => "the radio is overloaded: lower --gain, or add attenuation",
            Some(_) if self.is_file => "the samples are clipped (overload): record again with a lower gain",
            Some(_) => "the samples are clipped (overload): lower the gain, or add attenuation",
        }
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines = vec![self.states.to_string()];
        if let Some(mean) = self.rda_percent.mean() {
            let (least, most) = self.rda_range_percent;
            let mut line = format!("RDA {mean:+.3} % on average, from {least:+.3} to {most:+.3}");
            line.extend(self.cn0_dbhz.mean().map(|cn0| format!("; C/N0 {cn0:.1} dB-Hz")));
            let carrier = self.frequency_hz.mean().map(|hz| format!("; carrier {:.6} MHz", hz / 1e6));
            let offset = self
                .carrier_offset_hz
                .mean()
                .map(|hz| format!("; carrier {:+} Hz off centre", hz.round() + 0.0));
            line.extend(carrier.or(offset));
            lines.push(line);
        }
        if self.states.count(State::Overload) > 0 {
            lines.push(format!("warning: {}", self.overload_advice()));
        }
        lines
    }

    /// A wrong rate looks like no beacon at all, so the rate is always shown, with its source.
    pub fn why_none_is_valid(&self, wanted_hz: Option<f64>) -> String {
        let place = wanted_hz.map(|hz| format!(" near {} MHz", hz / 1e6)).unwrap_or_default();
        let finding = match self.states.commonest_flag() {
            _ if self.duration_s.is_some_and(|duration_s| duration_s < LEAST_USEFUL_S) => {
                format!("it lasts less than the {LEAST_USEFUL_S} s that a reading may need")
            }
            None => "it ended before a whole frame had come".into(),
            Some(State::Weak) => format!("the beacon{place} is too weak"),
            Some(State::Overload) => "the samples are clipped".into(),
            Some(State::Interference) => format!("what is heard{place} does not have the shape of a beacon"),
            Some(State::Gap) => "samples are missing, or are not numbers".into(),
            _ => format!("no beacon was found{place}"),
        };
        let kind = if self.stream.format == SampleFormat::Audio { "audio" } else { "IQ" };
        let rate = rate_text(self.stream.sample_rate_hz);
        let reading = match self.rate_origin {
            Some(origin) => format!(
                "It was read as {kind} at {rate}, a rate from {origin}. If the rate or the sample type is wrong, \
                 give the true --rate or --format."
            ),
            None => format!("The radio ran at {rate}. Check the antenna, the frequency and --gain."),
        };
        format!("{}: no valid reading: {finding}.\n{reading}", self.name)
    }
}
