//! The receiving stream of a SoapySDR radio.

use bytemuck::Pod;
use num_complex::Complex;
use soapysdr::{Direction, ErrorCode, Format, RxStream, StreamSample};

use super::{CHANNEL, Radio, log};
use crate::radio::rails::ConverterScale;
use crate::radio::receiver::{Arrival, Inlet, READ_TIMEOUT};
use crate::radio::{Settings, Setup};
use crate::{Result, SampleFormat};

/// If blocks are short, one read takes several of them, up to this much signal.
const READ_S: f64 = 0.004;

struct InletStream<E: StreamSample> {
    stream: RxStream<E>,
    format: SampleFormat,
    block: usize,
    /// It holds a whole number of blocks, since a HackRF loses the rest of a half-read block when it
    /// overflows.
    buffer: Vec<E>,
    converter: ConverterScale,
    new_warnings: Vec<String>,
    given_warnings: Vec<String>,
}

pub(in crate::radio) fn open_inlet(arguments: &str, settings: &Settings) -> Result<(Box<dyn Inlet>, Setup)> {
    let mut radio = Radio::open(arguments, Direction::Rx, settings)?;
    let mut setup = radio.set_up(radio.quirks.gain_share)?;
    let floats = || start::<Complex<f32>>(&radio, &setup, SampleFormat::Cf32, 1.0);
    let inlet = match radio.native_format() {
        (Format::CS8, _) => start::<Complex<i8>>(&radio, &setup, SampleFormat::Cs8, 1.0),
        (Format::CU8, _) => start::<Complex<u8>>(&radio, &setup, SampleFormat::Cu8, 1.0),
        (Format::CS16, full_scale) => {
            start::<Complex<i16>>(&radio, &setup, SampleFormat::Cs16, (full_scale / 32768.0).min(1.0))
        }
        _ => floats(),
    };
    // A driver need not offer its native type.
    let inlet = inlet.or_else(|error| floats().map_err(|_| error))?;
    setup.format = inlet.format();
    setup.warnings.extend(log::take_all());
    Ok((inlet, setup))
}

/// `stated_share` is the full scale that the driver states, over that of `format`.
fn start<E: StreamSample + Pod + Send>(
    radio: &Radio,
    setup: &Setup,
    format: SampleFormat,
    stated_share: f64,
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
        converter: ConverterScale {
            full_scale: (stated_share * radio.quirks.delivered_share) as f32,
            is_real: radio.quirks.samples_real_signal,
        },
        new_warnings: Vec::new(),
        given_warnings: Vec::new(),
    }))
}

impl<E: StreamSample + Pod + Send> Inlet for InletStream<E> {
    fn format(&self) -> SampleFormat {
        self.format
    }

    fn block(&self) -> u64 {
        self.block as u64
    }

    fn read(&mut self) -> Result<Arrival> {
        self.new_warnings.extend(log::take_all());
        if let Some(text) = self.new_warnings.pop().filter(|text| !self.given_warnings.contains(text)) {
            self.given_warnings.push(text.clone());
            self.new_warnings.retain(|other| *other != text);
            return Ok(Arrival::Warning(text));
        }
        match self.stream.read(&mut [&mut self.buffer], READ_TIMEOUT.as_micros() as i64) {
            Ok(0) => Ok(Arrival::Nothing),
            Ok(count) => {
                let bytes = bytemuck::cast_slice_mut(&mut self.buffer[..count]);
                self.converter.rescale(self.format, bytes);
                Ok(Arrival::Samples { bytes: bytes.to_vec(), stamp_ns: self.stream.time_ns() })
            }
            Err(error) => match error.code {
                ErrorCode::Timeout => Ok(Arrival::Nothing),
                ErrorCode::Overflow | ErrorCode::Corruption => Ok(Arrival::Overflow),
                _ => log::stream_failure(error),
            },
        }
    }
}
