//! Brings detected audio to the narrow rate and cuts it into slots.

use std::collections::VecDeque;

use num_complex::Complex32;
use prmg_dsp::Downconverter;

use crate::Result;
use crate::io::{SampleFormat, StreamInfo};
use crate::receive::framer::Framer;
use crate::receive::intake::{Intake, NARROW_RATE_HZ};
use crate::stream::{Detected, Mark, Note, Piece};

const TICK_S: f64 = 0.005;

pub(super) struct AudioFront {
    intake: Intake,
    converter: Downconverter,
    framer: Framer,
    converted: Vec<Complex32>,
    /// What the framer has taken and not yet handed out.
    waiting: VecDeque<f32>,
    framed: u64,
}

impl AudioFront {
    pub fn new(info: &StreamInfo) -> Result<Self> {
        Intake::check(info, SampleFormat::Audio)?;
        let converter = Downconverter::new(info.format, info.sample_rate_hz, 0.0, NARROW_RATE_HZ);
        let (rate_hz, decimation) =
            (converter.output_rate_hz(), Downconverter::decimation(info.sample_rate_hz, NARROW_RATE_HZ));
        Ok(Self {
            intake: Intake::new(info, decimation, (TICK_S * rate_hz) as usize),
            converter,
            framer: Framer::new(rate_hz),
            converted: Vec::new(),
            waiting: VecDeque::new(),
            framed: 0,
        })
    }

    pub fn output_rate_hz(&self) -> f64 {
        self.converter.output_rate_hz()
    }

    pub fn push(&mut self, samples: &[f32], output: &mut Piece<f32>) {
        let mut bytes = bytemuck::cast_slice(samples);
        while !bytes.is_empty() {
            let (taken, tick_ended) = self.intake.take(&mut bytes);
            self.converter.push(taken, &mut self.converted);
            if tick_ended {
                self.frame();
                self.hand_out(output);
            }
        }
    }

    pub fn mark(&mut self, mark: &Mark) {
        self.intake.mark(mark);
    }

    pub fn finish(&mut self, output: &mut Piece<f32>) {
        self.intake.end_tick();
        self.converter.push(&self.intake.flush_bytes(), &mut self.converted);
        self.converted.truncate((self.intake.output_position() - self.framed) as usize);
        self.frame();
        self.framer.finish();
        self.hand_out(output);
    }

    fn frame(&mut self) {
        self.framer.push(&self.converted);
        self.framed += self.converted.len() as u64;
        self.waiting.extend(self.converted.drain(..).map(|sample| sample.re));
    }

    fn hand_out(&mut self, output: &mut Piece<f32>) {
        while let Some(slot) = self.framer.next_slot() {
            let range = slot.samples.clone();
            self.intake.add_mark(range.end - 1, Note::Slot(Detected::new(slot).into()));
            let samples: Vec<f32> = self.waiting.drain(..(range.end - range.start) as usize).collect();
            self.intake.emit(range.start, &samples, output);
        }
    }
}
