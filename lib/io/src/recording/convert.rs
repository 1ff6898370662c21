//! Converts stored samples to the types that the receiver takes.
//!
//! The rails of an integer type, which are its greatest and least values, become the rails of the type that
//! is delivered, and exactly ±1 for a float. So the receiver can still see that a sample was clipped.

use super::sample_type::{SampleType, Scalar};
use crate::SampleFormat;

/// Which part of a stored frame is the sample. A frame holds one sample of every channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pick {
    /// The channel with this index.
    Channel(usize),
    /// The mean of two real channels that carry the same audio.
    Mean,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Converter {
    pub stored: SampleType,
    pub frame_bytes: usize,
    pub pick: Pick,
    pub swap_iq: bool,
}

impl Converter {
    /// Whether the stored bytes are already what the receiver takes.
    pub fn is_identity(&self) -> bool {
        let native = SampleType {
            big_endian: cfg!(target_endian = "big") && self.stored.scalar.bytes() > 1,
            ..self.stored.delivered().into()
        };
        self.stored == native && self.frame_bytes == native.bytes() && !self.swap_iq
    }

    /// Converts the whole frames of `stored`, for which `delivered` must have room.
    pub fn convert(&self, stored: &[u8], delivered: &mut [u8]) {
        let conversion = Conversion { converter: self, stored, delivered };
        match (self.stored.scalar, self.stored.delivered()) {
            (Scalar::U8 | Scalar::I8, SampleFormat::Cu8 | SampleFormat::Cs8) => {
                conversion.iq(|byte: [u8; 1]| byte)
            }
            (Scalar::U8Wav, SampleFormat::Cs8) => conversion.iq(|[byte]| [byte ^ 0x80]),
            (Scalar::I16, SampleFormat::Cs16) => conversion.iq(|part| i16::from_le_bytes(part).to_ne_bytes()),
            (Scalar::U16, SampleFormat::Cs16) => {
                conversion.iq(|part| (u16::from_le_bytes(part) ^ 0x8000).to_ne_bytes());
            }
            (Scalar::U8, _) => conversion.floats(|[byte]| (f32::from(byte) - 127.5) / 127.5),
            (Scalar::U8Wav, _) => conversion.floats(|[byte]| unit::<8>(i32::from(byte) - 0x80)),
            (Scalar::I8, _) => conversion.floats(|part| unit::<8>(i8::from_le_bytes(part).into())),
            (Scalar::U16, _) => {
                conversion.floats(|part| unit::<16>(i32::from(u16::from_le_bytes(part)) - 0x8000))
            }
            (Scalar::I16, _) => conversion.floats(|part| unit::<16>(i16::from_le_bytes(part).into())),
            (Scalar::I24, _) => {
                conversion.floats(|[a, b, c]| unit::<24>(i32::from_le_bytes([0, a, b, c]) >> 8))
            }
            (Scalar::I24In32, _) => conversion.floats(|part| unit::<24>(i32::from_le_bytes(part))),
            (Scalar::U32, _) => conversion.floats(|part| unit::<32>(i32::from_le_bytes(part) ^ i32::MIN)),
            (Scalar::I32, _) => conversion.floats(|part| unit::<32>(i32::from_le_bytes(part))),
            (Scalar::F32, _) => conversion.floats(f32::from_le_bytes),
            (Scalar::F64, _) => conversion.floats(|part| f64::from_le_bytes(part) as f32),
        }
    }
}

/// An integer of `BITS` bits as a share of full scale.
///
/// Anything within one 16-bit step of full scale counts as the rail, because a file of 24 or 32 bits often
/// holds a 16-bit converter's output with zeros appended.
fn unit<const BITS: u32>(value: i32) -> f32 {
    let rail = 1.0 - 1.0 / (1u32 << (BITS.min(16) - 1)) as f32;
    let share = value as f32 / (1u32 << (BITS - 1)) as f32;
    if share.abs() >= rail { share.signum() } else { share }
}

/// The buffers of one conversion. A *part* is one stored number: I, Q or an audio sample. The methods take a
/// function that converts the bytes of a part, given lowest first.
struct Conversion<'a> {
    converter: &'a Converter,
    stored: &'a [u8],
    delivered: &'a mut [u8],
}

impl Conversion<'_> {
    /// Whether every stored part is wanted, in its order and lowest byte first.
    fn is_plain(&self) -> bool {
        let Converter { stored, frame_bytes, swap_iq, .. } = *self.converter;
        frame_bytes == stored.bytes() && !stored.big_endian && !swap_iq
    }

    /// The usual case, in a form that the compiler turns into vector code.
    fn plain<const N: usize, const M: usize>(self, convert: impl Fn([u8; N]) -> [u8; M]) {
        for (stored, delivered) in self.stored.as_chunks().0.iter().zip(self.delivered.as_chunks_mut().0) {
            *delivered = convert(*stored);
        }
    }

    fn floats<const N: usize>(self, value: impl Fn([u8; N]) -> f32) {
        let Converter { stored, frame_bytes, pick, .. } = *self.converter;
        if stored.complex {
            return self.iq(|part| value(part).to_ne_bytes());
        }
        if self.is_plain() {
            return self.plain(|part| value(part).to_ne_bytes());
        }
        let (first, second) = match pick {
            Pick::Channel(channel) => (channel, channel),
            Pick::Mean => (0, 1),
        };
        for (frame, sample) in self.stored.chunks_exact(frame_bytes).zip(self.delivered.as_chunks_mut().0) {
            let [a, b] = [first, second].map(|index| value(part(frame, index, stored.big_endian)));
            let rail = [a, b].into_iter().find(|value| value.abs() == 1.0);
            *sample = rail.unwrap_or(0.5 * a + 0.5 * b).to_ne_bytes();
        }
    }

    fn iq<const N: usize, const M: usize>(self, convert: impl Fn([u8; N]) -> [u8; M]) {
        let Converter { stored, frame_bytes, swap_iq, pick } = *self.converter;
        if self.is_plain() {
            return self.plain(convert);
        }
        let parts = self.delivered.as_chunks_mut::<M>().0;
        let first = if let Pick::Channel(channel) = pick { 2 * channel } else { 0 };
        if frame_bytes == 4 * N && !stored.big_endian && !swap_iq {
            // Two channels are usual for range, and with a fixed stride this is several times faster.
            let frames = self.stored.as_chunks::<N>().0.as_chunks::<2>().0.as_chunks::<2>().0;
            for (frame, sample) in frames.iter().zip(parts.as_chunks_mut().0) {
                *sample = if first == 0 { frame[0] } else { frame[1] }.map(&convert);
            }
            return;
        }
        let order = if swap_iq { [first + 1, first] } else { [first, first + 1] };
        for (frame, sample) in self.stored.chunks_exact(frame_bytes).zip(parts.as_chunks_mut().0) {
            *sample = order.map(|index| convert(part(frame, index, stored.big_endian)));
        }
    }
}

fn part<const N: usize>(frame: &[u8], index: usize, big_endian: bool) -> [u8; N] {
    let mut bytes = frame.as_chunks().0[index];
    if big_endian {
        bytes.reverse();
    }
    bytes
}
