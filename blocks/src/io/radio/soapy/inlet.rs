//! The receiving stream of a SoapySDR radio.

use bytemuck::Pod;
use num_complex::Complex;
use soapysdr::{Direction, ErrorCode, Format, RxStream, StreamSample};

use super::{CHANNEL, Radio, log};
use crate::Result;
use crate::io::SampleFormat;
use crate::io::radio::receiver::{Arrival, Inlet, READ_TIMEOUT};
use crate::io::radio::{Settings, Setup};

/// Small blocks are read several at a time, up to this much.
const READ_S: f64 = 0.004;

struct InletStream<E: StreamSample> {
    stream: RxStream<E>,
    format: SampleFormat,
    block: usize,
    /// Whole blocks. A HackRF loses the rest of a block that an overflow finds half read.
    buffer: Vec<E>,
    /// The full scale of 16-bit samples that use fewer bits.
    narrow_scale: Option<f32>,
    untold: Vec<String>,
    told: Vec<String>,
}

pub(in crate::io::radio) fn open_inlet(
    arguments: &str,
    settings: &Settings,
) -> Result<(Box<dyn Inlet>, Setup)> {
    let mut radio = Radio::open(arguments, Direction::Rx, settings)?;
    let setup = radio.set_up(radio.quirks.gain_share)?;
    let floats = || start::<Complex<f32>>(&radio, &setup, SampleFormat::Cf32, None);
    let inlet = match radio.native_format() {
        (Format::CS8, _) => start::<Complex<i8>>(&radio, &setup, SampleFormat::Cs8, None),
        (Format::CU8, _) => start::<Complex<u8>>(&radio, &setup, SampleFormat::Cu8, None),
        (Format::CS16, full_scale) => {
            let narrow_scale = Some(full_scale as f32).filter(|scale| *scale < f32::from(i16::MAX));
            start::<Complex<i16>>(&radio, &setup, SampleFormat::Cs16, narrow_scale)
        }
        _ => floats(),
    };
    // A driver need not offer its native type.
    let inlet = inlet.or_else(|error| floats().map_err(|_| error))?;
    let format = inlet.format();
    Ok((inlet, Setup { format, ..setup }))
}

fn start<E: StreamSample + Pod + Send>(
    radio: &Radio,
    setup: &Setup,
    format: SampleFormat,
    narrow_scale: Option<f32>,
) -> Result<Box<dyn Inlet>> {
    let stream = radio.device.rx_stream_args::<E, _>(&[CHANNEL], radio.quirks.stream_arguments);
    let mut stream = radio.checked("open the stream", stream)?;
    let block = radio.checked("read the size of a block", stream.mtu())?.max(1);
    let buffer = vec![E::zeroed(); block * ((READ_S * setup.rate_hz) as usize / block).max(1)];
    radio.checked("start to receive", stream.activate(None))?;
    Ok(Box::new(InletStream {
        stream,
        format,
        block,
        buffer,
        narrow_scale,
        untold: Vec::new(),
        told: Vec::new(),
    }))
}

/// Stretches samples of fewer bits over 16, with their rails on ours, so that overload shows.
fn widen(parts: &mut [i16], full_scale: f32) {
    for part in parts {
        let value = f32::from(*part);
        let factor = if value.abs() >= full_scale - 1.0 { f32::MAX } else { 32768.0 / full_scale };
        *part = (value * factor).round() as i16;
    }
}

impl<E: StreamSample + Pod + Send> Inlet for InletStream<E> {
    fn format(&self) -> SampleFormat {
        self.format
    }

    fn block(&self) -> Option<u64> {
        Some(self.block as u64)
    }

    fn read(&mut self) -> std::result::Result<Arrival, String> {
        self.untold.extend(log::take_all());
        if let Some(text) = self.untold.pop().filter(|text| !self.told.contains(text)) {
            self.told.push(text.clone());
            self.untold.retain(|other| *other != text);
            return Ok(Arrival::Warning(text));
        }
        match self.stream.read(&mut [&mut self.buffer], READ_TIMEOUT.as_micros() as i64) {
            Ok(0) => Ok(Arrival::Nothing),
            Ok(count) => {
                let samples = &mut self.buffer[..count];
                if let Some(full_scale) = self.narrow_scale {
                    widen(bytemuck::cast_slice_mut(samples), full_scale);
                }
                Ok(Arrival::Samples {
                    bytes: bytemuck::cast_slice(samples).to_vec(),
                    stamp_ns: self.stream.time_ns(),
                })
            }
            Err(error) => match error.code {
                ErrorCode::Timeout => Ok(Arrival::Nothing),
                ErrorCode::Overflow | ErrorCode::Corruption => Ok(Arrival::Overflow),
                _ => log::verdict(Err(error)).map_err(|cause| format!("{cause}: is the radio unplugged?")),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn twelve_bit_samples_keep_their_level_and_their_rails() {
        let mut parts = [0, 1, -1024, 2046, 2047, -2048];
        super::widen(&mut parts, 2048.0);
        assert_eq!(parts, [0, 16, -16384, 32736, i16::MAX, i16::MIN]);
    }
}
