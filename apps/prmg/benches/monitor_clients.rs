//! What fifty clients, one of which never reads, cost `prmg monitor`.
//!
//! Two monitors replay the same two recordings side by side, one with a single client and one with
//! fifty. Run with `cargo bench --bench monitor_clients`; it reads `/proc`, so it needs Linux.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use prmg_truth::{Signal, encode};

/// Memory is read after each half of the run. The first must fill the deaf client's socket buffers.
const HALF: Duration = Duration::from_secs(120);

struct Monitor {
    child: Child,
    address: String,
}

struct Figures {
    rows_per_s: f64,
    /// From one localizer row to the next, at a client.
    interval_p99_ms: f64,
    cpu_percent: f64,
    memory_half_way_mb: f64,
    memory_at_end_mb: f64,
}

impl Monitor {
    fn start(recording: &Path) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_prmg"));
        command.arg("monitor").args([recording; 2]).args("--format cs8 --rate 96k --listen 0".split(' '));
        let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut said = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
        let address = said.find_map(|line| Some(line.split_once("http://")?.1.split_once('/')?.0.to_owned()));
        Self { child, address: address.expect("the monitor starts") }
    }

    fn subscribe(&self) -> TcpStream {
        let mut socket = TcpStream::connect(&self.address).unwrap();
        socket.write_all(b"GET /stream HTTP/1.0\r\nHost: localhost\r\n\r\n").unwrap();
        socket
    }

    fn proc_field(&self, file: &str, index: usize) -> f64 {
        let text = std::fs::read_to_string(format!("/proc/{}/{file}", self.child.id())).unwrap();
        text.split(' ').nth(index).unwrap().parse().unwrap()
    }

    /// Linux counts in hundredths of a second.
    fn cpu_s(&self) -> f64 {
        (self.proc_field("stat", 13) + self.proc_field("stat", 14)) / 100.0
    }

    /// Linux counts in pages, of 4 KiB on most machines.
    fn memory_mb(&self) -> f64 {
        self.proc_field("statm", 1) * 4096.0 / 1e6
    }

    fn measure(mut self, other_readers: usize, deaf: usize) -> Figures {
        let _deaf: Vec<_> = (0..deaf).map(|_| self.subscribe()).collect();
        for mut socket in (0..other_readers).map(|_| self.subscribe()) {
            std::thread::spawn(move || std::io::copy(&mut socket, &mut std::io::sink()));
        }
        let is_row = |line: &String| line.contains(r#""beacon":"localizer","reading""#);
        let lines = BufReader::new(self.subscribe()).lines().map(Result::unwrap);
        let mut arrivals = lines.filter(is_row).map(|_| Instant::now());

        let (start, cpu_before_s) = (arrivals.next().unwrap(), self.cpu_s());
        let mut times: Vec<_> = arrivals.by_ref().take_while(|time| *time < start + HALF).collect();
        let memory_half_way_mb = self.memory_mb();
        times.extend(arrivals.take_while(|time| *time < start + 2 * HALF));
        let elapsed_s = start.elapsed().as_secs_f64();

        let mut intervals: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        intervals.sort();
        let figures = Figures {
            // Each half has swallowed the row that ended it.
            rows_per_s: (times.len() + 2) as f64 / elapsed_s,
            interval_p99_ms: intervals[intervals.len() * 99 / 100].as_secs_f64() * 1e3,
            cpu_percent: 100.0 * (self.cpu_s() - cpu_before_s) / elapsed_s,
            memory_half_way_mb,
            memory_at_end_mb: self.memory_mb(),
        };
        self.child.kill().unwrap();
        self.child.wait().unwrap();
        figures
    }
}

fn main() {
    let recording = tempfile::NamedTempFile::new().unwrap();
    let samples = Signal::new(96e3, 10.0).at(3e3).in_noise(70.0).iq(2.2 * HALF.as_secs_f64());
    std::fs::write(&recording, encode(&samples, "cs8")).unwrap();

    let (one, fifty) = std::thread::scope(|scope| {
        let one = scope.spawn(|| Monitor::start(recording.path()).measure(0, 0));
        let fifty = Monitor::start(recording.path()).measure(48, 1);
        (one.join().unwrap(), fifty)
    });
    println!("{:<36}{:>10}{:>12}{:>8}", "", "1 client", "50 clients", "ratio");
    for (name, one, fifty) in [
        ("rows per second", one.rows_per_s, fifty.rows_per_s),
        ("row to row, 99th percentile (ms)", one.interval_p99_ms, fifty.interval_p99_ms),
        ("CPU (% of one core)", one.cpu_percent, fifty.cpu_percent),
        ("memory half way (MB)", one.memory_half_way_mb, fifty.memory_half_way_mb),
        ("memory at the end (MB)", one.memory_at_end_mb, fifty.memory_at_end_mb),
    ] {
        println!("{name:<36}{one:>10.2}{fifty:>12.2}{:>8.2}", fifty / one);
    }
}
