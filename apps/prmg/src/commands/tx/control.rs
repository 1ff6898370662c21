//! `--control`: steers a running transmission, by keys on a terminal or by lines from a pipe.

#[cfg(unix)]
mod keys;
mod lines;
mod panel;
mod steering;

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use anyhow::Result;
use console::Term;
use crossbeam_channel::{Receiver, Sender, never, select};
use panel::Panel;
use prmg_blocks::combiner::Knobs;
use prmg_blocks::io::{Control, radio};
use prmg_blocks::signal::Beacon;
use prmg_flowgraphs::Running;
use prmg_flowgraphs::transmit::Event;
use steering::{Order, Steering};

use crate::{exit, wording};

/// How many orders may queue up while nobody reads the answers.
const MOST_WAITING: usize = 4096;

/// Where orders come from and answers go.
pub struct Console {
    /// Reads standard input to its end.
    listen: fn(&Sender<Result<Order>>),
    answers: Answers,
}

enum Answers {
    Lines(Box<dyn Write>),
    Panel(Box<Panel>),
}

impl Console {
    /// Call it before anything is on the air: changing the terminal's modes suspends a program that runs in
    /// the background. `has_stdout` is false if the samples go to standard output.
    pub fn open(beacon: Beacon, has_stdout: bool) -> Result<Self> {
        exit::guard_transmitters()?;
        #[cfg(unix)]
        if io::stdin().is_terminal() {
            keys::take_one_by_one()?;
            let screen =
                if has_stdout && io::stdout().is_terminal() { Term::stdout() } else { Term::stderr() };
            return Ok(Self {
                listen: keys::listen,
                answers: Answers::Panel(Box::new(Panel::new(beacon, screen))),
            });
        }
        let output: Box<dyn Write> = if has_stdout { Box::new(io::stdout()) } else { Box::new(io::stderr()) };
        Ok(Self { listen: lines::listen, answers: Answers::Lines(output) })
    }

    /// Steers `run` until it ends, and gives the number of samples that it wrote.
    pub fn steer(
        mut self,
        run: Running<Event>,
        knobs: Arc<Knobs>,
        left_s: impl Fn(u64) -> f64,
    ) -> Result<u64> {
        exit::stop_on_signal(run.control());
        let mut steering = Steering::new(knobs);
        let (mut orders, mut written) = (self.start_listening(run.control()), 0);
        loop {
            select! {
                recv(orders) -> order => if !order.is_ok_and(|order| self.obey(order, &mut steering)) {
                    orders = never();
                    switch_off(&run.control());
                },
                recv(run.events()) -> event => match event {
                    Ok(Event::Written(count)) => written = count,
                    Ok(Event::Warning(text)) => self.warn(&text),
                    Ok(_) => {}
                    Err(_) => break,
                },
            }
            if let Answers::Panel(panel) = &mut self.answers {
                panel.draw(&steering, left_s(written));
            }
        }
        // The end of the input may have stopped the run before the last orders were handled. They are still answered.
        let _ = orders.try_iter().all(|order| self.obey(order, &mut steering));
        if let Answers::Panel(panel) = &mut self.answers {
            panel.clear();
        }
        run.wait()?;
        Ok(written)
    }

    fn start_listening(&self, run: Control) -> Receiver<Result<Order>> {
        let ((sender, orders), listen) = (crossbeam_channel::bounded(MOST_WAITING), self.listen);
        std::thread::spawn(move || {
            listen(&sender);
            // This thread switches off itself, since the main one may be blocked writing an answer to a full pipe.
            switch_off(&run);
        });
        orders
    }

    /// Gives whether to go on: not after `stop`, or when nobody takes the answers.
    fn obey(&mut self, order: Result<Order>, steering: &mut Steering) -> bool {
        let goes_on = !matches!(order, Ok(Order::Stop));
        let refusal = order.and_then(|order| steering.obey(order)).err().map(wording::line);
        match &mut self.answers {
            Answers::Lines(output) => {
                let line = refusal.map_or("ok\n".into(), |cause| format!("error: {cause}\n"));
                output.write_all(line.as_bytes()).and_then(|()| output.flush()).is_ok() && goes_on
            }
            Answers::Panel(panel) => {
                panel.refusal = refusal;
                goes_on
            }
        }
    }

    fn warn(&mut self, text: &str) {
        if let Answers::Panel(panel) = &mut self.answers {
            panel.clear();
        }
        exit::warn(text);
    }
}

fn switch_off(run: &Control) {
    run.stop();
    // If only its run were stopped, a transmitter would first send all that is queued.
    radio::switch_off_transmitters();
}
