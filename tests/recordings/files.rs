//! Builds files byte by byte as other programs write them, without the product's writers.

use std::io::Write;
use std::path::Path;
use std::process::{Child, Stdio};

use num_complex::Complex32;
use prmg_truth::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{self, Run, assert_near};

pub const RATE_HZ: f64 = 96e3;
pub const CENTER_HZ: f64 = 912.8e6;
pub const OFFSET_HZ: f64 = 11e3;
pub const RDA_PERCENT: f64 = 12.0;
pub const START: &str = "2026-05-04T09:30:00Z";
pub const START_UNIX_S: u64 = 1_777_887_000;

/// The beacon that most tests record.
pub fn beacon() -> Signal {
    Signal::new(RATE_HZ, RDA_PERCENT).at(OFFSET_HZ).in_noise(80.0)
}

/// Asserts that a run of `rx --json` read that beacon.
#[track_caller]
pub fn assert_reads_the_beacon(run: Run) -> Run {
    let run = run.exits(0);
    assert_near(run.mean("rda_percent"), RDA_PERCENT, 0.1);
    run
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> &Self {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
        self
    }

    pub fn put_sigmf(&self, stem: &str, metadata: &Value, data: &[u8]) -> &Self {
        self.put(&format!("{stem}.sigmf-meta"), metadata.to_string()).put(&format!("{stem}.sigmf-data"), data)
    }

    /// Runs the words of `line` on a file, whose name may hold spaces.
    pub fn run(&self, line: &str, name: &str) -> Run {
        Run::of(support::command(self.path(), line).arg(name))
    }

    #[track_caller]
    pub fn info(&self, name: &str) -> Value {
        self.run("info --json", name).exits(0).rows().remove(0)
    }

    /// Starts the words of `line` with all three standard streams as pipes.
    pub fn spawn(&self, line: &str) -> Child {
        let mut command = support::command(self.path(), line);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }
}

/// Writes `bytes` to the child in pieces that split samples, and waits for its end.
pub fn feed(mut child: Child, bytes: Vec<u8>) -> Run {
    let mut input = child.stdin.take().unwrap();
    let feeder = std::thread::spawn(move || bytes.chunks(1021).try_for_each(|piece| input.write_all(piece)));
    let output = child.wait_with_output().unwrap();
    // A child that has read all that it wants closes the pipe.
    let _ = feeder.join().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Numbers as `kind`: `u`, `i` or `f`, then the bits, then perhaps `_le` or `_be`.
pub fn encode_parts(parts: impl IntoIterator<Item = f32>, kind: &str) -> Vec<u8> {
    let bits: usize = kind[1..].split('_').next().unwrap().parse().unwrap();
    let half = 2f64.powi(bits as i32 - 1);
    let encode = |part: f64| {
        let signed = (part * half).round().clamp(-half, half - 1.0);
        let mut bytes = match (&kind[..1], bits) {
            ("f", 32) => (part as f32).to_le_bytes().to_vec(),
            ("f", _) => part.to_le_bytes().to_vec(),
            ("u", _) => ((signed + half) as u64).to_le_bytes()[..bits / 8].to_vec(),
            _ => (signed as i64).to_le_bytes()[..bits / 8].to_vec(),
        };
        if kind.ends_with("_be") {
            bytes.reverse();
        }
        bytes
    };
    parts.into_iter().flat_map(|part| encode(part.into())).collect()
}

pub fn encode_iq(samples: &[Complex32], kind: &str) -> Vec<u8> {
    encode_parts(samples.iter().flat_map(|sample| [sample.re, sample.im]), kind)
}

/// As SDRangel stores 24 bits: in 32, with full scale 2^23.
pub fn encode_24_in_32(samples: &[Complex32]) -> Vec<u8> {
    encode_iq(&samples.iter().map(|sample| sample / 256.0).collect::<Vec<_>>(), "i32")
}

pub fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

pub fn sigmf(datatype: &str) -> Value {
    json!({
        "global": {"core:datatype": datatype, "core:sample_rate": RATE_HZ, "core:version": "1.0.0"},
        "captures": [{"core:sample_start": 0, "core:frequency": CENTER_HZ, "core:datetime": START}],
        "annotations": [],
    })
}

pub fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        archive.append_pax_extensions([("mtime", &b"1777887000.5"[..])]).unwrap();
        let mut header = tar::Header::new_ustar();
        header.set_size(bytes.len() as u64);
        archive.append_data(&mut header, name, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

pub fn sdriq(start: u64, bits: u32, data: &[u8]) -> Vec<u8> {
    let fields: [&[u8]; 5] = [
        &(RATE_HZ as u32).to_le_bytes(),
        &(CENTER_HZ as u64).to_le_bytes(),
        &start.to_le_bytes(),
        &bits.to_le_bytes(),
        &[0; 4],
    ];
    let header = fields.concat();
    let shift = |crc: u32, _| if crc & 1 == 1 { crc >> 1 ^ 0xEDB8_8320 } else { crc >> 1 };
    let crc = !header.iter().fold(!0, |crc, byte| (0..8).fold(crc ^ u32::from(*byte), shift));
    [&header[..], &crc.to_le_bytes(), data].concat()
}

/// A chunk that states `size`, whatever follows.
pub fn chunk_stating(id: &str, size: u32, body: &[u8]) -> Vec<u8> {
    [id.as_bytes(), &size.to_le_bytes(), body].concat()
}

pub fn chunk(id: &str, body: &[u8]) -> Vec<u8> {
    [chunk_stating(id, body.len() as u32, body), vec![0; body.len() % 2]].concat()
}

pub fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk_stating("RIFF", chunks.concat().len() as u32 + 4, &[b"WAVE".to_vec(), chunks.concat()].concat())
}

/// The `fmt ` chunk for numbers of `kind`.
pub fn fmt(kind: &str, channels: u16, rate_hz: f64) -> Vec<u8> {
    let bits: u16 = kind[1..].parse().unwrap();
    let frame_bytes = channels.wrapping_mul(bits / 8);
    let fields: [&[u8]; 6] = [
        if kind.starts_with('f') { &[3, 0] } else { &[1, 0] },
        &channels.to_le_bytes(),
        &(rate_hz as u32).to_le_bytes(),
        &(rate_hz as u32).wrapping_mul(frame_bytes.into()).to_le_bytes(),
        &frame_bytes.to_le_bytes(),
        &bits.to_le_bytes(),
    ];
    chunk("fmt ", &fields.concat())
}

pub fn extensible_fmt(kind: &str) -> Vec<u8> {
    let plain = fmt(kind, 2, RATE_HZ).split_off(8);
    let guid_tail = b"\0\0\0\0\x10\0\x80\0\0\xAA\0\x38\x9B\x71";
    let fields: [&[u8]; 7] =
        [&[0xFE, 0xFF], &plain[2..], &[22, 0], &plain[14..], &[3, 0, 0, 0], &plain[..2], guid_tail];
    chunk("fmt ", &fields.concat())
}

pub fn rf64(format: Vec<u8>, data: &[u8], after: Vec<u8>) -> Vec<u8> {
    let sizes = [[0; 8], (data.len() as u64).to_le_bytes(), [0; 8]].concat();
    let chunks =
        [chunk("ds64", &[sizes, vec![0; 4]].concat()), format, chunk_stating("data", u32::MAX, data), after];
    chunk_stating("RF64", u32::MAX, &[b"WAVE".to_vec(), chunks.concat()].concat())
}

/// The binary `auxi` chunk of a recording that began at half past `hour`. SDRangel leaves out the stop.
pub fn binary_auxi(hour: u16, has_stop: bool) -> Vec<u8> {
    let time = |second: u16| [2026, 5, 1, 4, hour, 30, second, 0].map(u16::to_le_bytes).concat();
    let stop = if has_stop { time(1) } else { vec![0; 16] };
    let frequencies = [CENTER_HZ as u32, RATE_HZ as u32].map(u32::to_le_bytes).concat();
    chunk("auxi", &[time(0), stop, frequencies, vec![0; 124]].concat())
}

pub fn xml_auxi() -> Vec<u8> {
    let xml = format!(
        "<?xml version=\"1.0\"?>\r\n<SDR-XML-Root xml:lang=\"EN\"><Definition RadioModel=\"Přijímač\" \
         RadioCenterFreq=\"{CENTER_HZ}\" UTCSeconds=\"{START_UNIX_S}\"/></SDR-XML-Root>\0\0"
    );
    chunk("auxi", &utf16(&xml))
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

/// A header of GNU Radio's File Meta Sink for `bytes` of complex shorts, taken `time_s` after the start.
pub fn gnu_radio_header(bytes: usize, time_s: f64) -> Vec<u8> {
    let dictionary = |entries: &[(&str, Vec<u8>)]| {
        let entry =
            |(key, value): &(&str, Vec<u8>)| [&[9, 7, 2, 0, key.len() as u8], key.as_bytes(), value].concat();
        entries.iter().flat_map(entry).chain([6]).collect::<Vec<u8>>()
    };
    let long = |value: i32| [&[3][..], &value.to_be_bytes()].concat();
    let double = |value: f64| [&[4][..], &value.to_be_bytes()].concat();
    let count = |value: u64| [&[11][..], &value.to_be_bytes()].concat();
    let time = [vec![12, 0, 0, 0, 2], count(START_UNIX_S + time_s as u64), double(time_s.fract())].concat();
    let extra = dictionary(&[("taps", vec![10, 0, 0, 0, 0, 2, 1, 0, 7, 7]), ("rx_freq", double(CENTER_HZ))]);
    let fixed = dictionary(&[
        ("strt", count(149 + extra.len() as u64)),
        ("bytes", count(bytes as u64)),
        ("rx_rate", double(RATE_HZ)),
        ("rx_time", time),
        ("cplx", vec![0]),
        ("type", long(1)),
        ("size", long(4)),
        ("version", long(0)),
    ]);
    [fixed, extra].concat()
}
