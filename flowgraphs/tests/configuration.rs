//! Our flowgraphs neither change FutureSDR's process-wide configuration nor depend on it. This is a test program
//! of its own, since any other test would share that configuration.

use std::net::TcpListener;
use std::sync::Arc;

use futuresdr::runtime::config;
use num_complex::Complex32;
use prmg_blocks::combiner::Coupler;
use prmg_blocks::io::Sink;
use prmg_blocks::pulse_audio::Timing;
use prmg_flowgraphs::receive;
use prmg_flowgraphs::transmit::{Settings, Transmitter, loopback};

/// Reports the length of each write.
struct Lengths(crossbeam_channel::Sender<usize>);

impl Sink for Lengths {
    fn write(&mut self, samples: &[Complex32]) -> prmg_blocks::Result<()> {
        self.0.send(samples.len()).unwrap();
        Ok(())
    }

    fn finish(&mut self) -> prmg_blocks::Result<Vec<String>> {
        Ok(Vec::new())
    }
}

fn transmitter() -> Transmitter {
    let settings = Settings::new(Timing::new(48e3).unwrap(), Coupler::feeder(0.0).unwrap(), 2.0);
    Transmitter::new(&settings, Arc::new(Coupler::steady(16.5).unwrap())).unwrap()
}

#[test]
fn the_programs_settings_stay_and_our_flowgraphs_keep_their_buffers_and_open_no_port() {
    let free_address = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    config::set("ctrlport_bind", free_address.to_string());
    config::set("ctrlport_enable", true);
    config::set("buffer_size", 4096);
    config::set("queue_size", 77);
    config::set("log_level", "debug");
    let before = format!("{:?}", config::config());

    let (sender, lengths) = crossbeam_channel::unbounded();
    transmitter().start(vec![Box::new(Lengths(sender))]).unwrap().wait().unwrap();
    assert_eq!(lengths.iter().max(), Some((256 << 10) / size_of::<Complex32>()));

    // The receiver runs on while the cable's sink is held open.
    let (mut cable, source) = loopback(48e3, None, None);
    let running = receive::start(source, &receive::Settings::default()).unwrap();
    while running.events().is_empty() {
        cable.write(&[Complex32::ZERO; 4800]).unwrap();
    }
    TcpListener::bind(free_address).expect("the control port is not open");
    assert_eq!(format!("{:?}", config::config()), before);
    cable.finish().unwrap();
    running.wait().unwrap();
    assert_eq!(format!("{:?}", config::config()), before);
}
