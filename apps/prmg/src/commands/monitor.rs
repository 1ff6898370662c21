//! `prmg monitor`: needles, history and alarms in a browser.
//!
//! Each input has a thread (`feed`) that posts its rows on the `board`, from which the `server`
//! answers. The page itself is in the folder `page` of this package.

mod alarm_args;
mod board;
mod feed;
mod host;
mod inputs;
mod log;
mod pace;
mod server;
mod station;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use alarm_args::AlarmArgs;
use anyhow::ensure;
use board::{Board, InputSetup};
use feed::{Feed, Outlets};
use inputs::InputArgs;
use log::Log;
use prmg_blocks::io::Control;
use prmg_blocks::signal::Beacon;
use server::Server;

use crate::bound::BoundArgs;
use crate::exit::{self, Outcome};
use crate::files::Files;
use crate::{units, wording};

/// How often inputs are checked for silence, and the pages get a status message.
const TICK: Duration = Duration::from_millis(200);
/// How long the inputs and the log get to complete their files at the end. The limit is for a driver that
/// hangs.
const CLOSING_TIME: Duration = Duration::from_secs(10);

/// Show needles, history and alarms in a browser
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct MonitorArgs {
    /// Where to serve the page; 0.0.0.0:8080 lets other devices see it
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = host::listen_address)]
    listen: SocketAddr,

    /// Answer to this host name too, besides localhost and our own address
    #[arg(long, value_name = "NAME", value_parser = host::name)]
    allow_host: Vec<String>,

    /// Append every row to this file: CSV if it ends in .csv, else JSON lines
    #[arg(long, value_name = "FILE")]
    log: Option<PathBuf>,

    /// Show the needle current, at this many µA for each point of RDA
    #[arg(long, value_name = "PER_POINT", value_parser = units::number, allow_hyphen_values = true)]
    microamps: Option<f64>,

    #[command(flatten)]
    bound: BoundArgs,

    #[command(flatten)]
    inputs: InputArgs,

    #[command(flatten)]
    alarms: AlarmArgs,
}

const EXAMPLES: &str = "\
Examples:
  prmg monitor --device driver=rtlsdr --channel 12 --listen 127.0.0.1:8080
  prmg monitor localizer.sigmf-meta glide.sigmf-meta --loop
  prmg monitor --device driver=rtlsdr,serial=1 --device driver=rtlsdr,serial=2 --channel 12
  prmg monitor --device driver=rtlsdr --channel 12 --alarm-rda 3 --alarm-level -40 --log rows.csv

Scripts read /api/latest and /api/alarms. It runs until Ctrl-C.";

impl MonitorArgs {
    pub fn files(&self) -> anyhow::Result<Files> {
        // The log is appended to, so it may exist.
        let log = Files::default().writing(&self.log, true);
        self.inputs.plans()?.iter().try_fold(log, |files, plan| plan.add_files(files))
    }
}

pub fn run(args: MonitorArgs) -> anyhow::Result<Outcome> {
    ensure!(args.microamps != Some(0.0), "--microamps 0 would show every reading as on course");
    let stop = Control::default();
    exit::stop_on_signal(stop.clone());

    let plans = args.inputs.plans()?;
    let server = Server::bind(args.listen, args.allow_host)?;
    let log = args.log.map(Log::open).transpose()?;
    let feeds = plans.into_iter().map(Feed::open).collect::<anyhow::Result<Vec<_>>>()?;
    let watched: Vec<_> = (feeds.iter())
        .map(|feed| InputSetup {
            beacon: feed.beacon,
            name: wording::line(&feed.name),
            rules: args.alarms.rules(feed.beacon),
        })
        .collect();
    ensure!(
        watched.iter().any(|input| input.beacon == Beacon::Glide) || !args.alarms.has_glide_limits(),
        "there are limits for the glide beacon but no input for it: add one, or give --beacon glide"
    );

    let board = Arc::new(Board::new(&watched, args.microamps));
    announce(server.start(board.clone())?);
    let (log, log_thread) = log.map(|log| log.start(board.clone())).unzip();
    let outlets = Outlets { bound: args.bound, board: board.clone(), log, stop: stop.clone() };
    let threads: Vec<_> =
        feeds.into_iter().map(|feed| feed.start(outlets.clone())).chain(log_thread).collect();
    // The log's thread ends when the last of its senders is gone.
    drop(outlets);

    // The ticks run on a thread of their own, so that even after a panic in them this thread goes on to wait
    // for the files.
    let _ = std::thread::spawn(move || {
        while !stop.is_stopped() {
            std::thread::sleep(TICK);
            board.tick(TICK.as_secs_f64());
        }
    })
    .join();
    let deadline = Instant::now() + CLOSING_TIME;
    while !threads.iter().all(JoinHandle::is_finished) {
        ensure!(
            Instant::now() < deadline,
            "an input or the log did not close in time, and may be incomplete"
        );
        std::thread::sleep(TICK / 10);
    }
    Ok(Outcome::Success)
}

fn announce(address: SocketAddr) {
    let mut local = address;
    if address.ip().is_unspecified() {
        local.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    // Formatted first, so that a script that waits for the address never reads half of it.
    exit::note(format!("The monitor is at http://{local}/ until Ctrl-C"));
    if !address.ip().is_loopback() {
        exit::warn(format_args!("whoever can reach {address} can read it: there is no password"));
    }
}
