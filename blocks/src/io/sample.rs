//! The Rust types of the samples that a receiver's flowgraph starts with.

use num_complex::{Complex, Complex32};

use super::SampleFormat;

/// The Rust type of a [`SampleFormat`], as an item of a stream.
pub trait Sample: bytemuck::Pod + futuresdr::runtime::dev::CpuSample {
    /// The format that this type is.
    const FORMAT: SampleFormat;
}

impl Sample for Complex<u8> {
    const FORMAT: SampleFormat = SampleFormat::Cu8;
}

impl Sample for Complex<i8> {
    const FORMAT: SampleFormat = SampleFormat::Cs8;
}

impl Sample for Complex<i16> {
    const FORMAT: SampleFormat = SampleFormat::Cs16;
}

impl Sample for Complex32 {
    const FORMAT: SampleFormat = SampleFormat::Cf32;
}

impl Sample for f32 {
    const FORMAT: SampleFormat = SampleFormat::Audio;
}
