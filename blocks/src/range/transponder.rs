//! The transponder: a fixed delay, a dead time, lost replies, and filler pairs (squitter) at random times.

use rand::{Rng, SeedableRng};
use rand_distr::Exp1;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::code::{Code, require};
use super::event::{Pair, PairEvent};
use crate::Result;
use crate::stream::{Mark, Piece, Stage, StageBlock};

/// The FutureSDR block around a [`Transponder`].
pub type TransponderBlock = StageBlock<Transponder>;

/// Takes interrogations as they arrive, and gives the pairs that it sends. No two of these lie closer than
/// the dead time, and a filler gives way to a reply.
#[derive(Clone, Debug)]
pub struct Transponder {
    delay_s: f64,
    dead_s: f64,
    reply_share: f64,
    /// The mean wait for a filler, after the dead time.
    filler_wait_s: f64,
    random: Xoshiro256PlusPlus,
    /// This and `dead_until_s` are times at the input. The output is `delay_s` later.
    next_filler_s: Option<f64>,
    dead_until_s: f64,
}

impl Transponder {
    /// It answers `reply_percent` of the interrogations that come outside its dead time, and sends
    /// `fillers_per_s` other pairs, which stand for its replies to other aircraft too.
    pub fn new(code: &Code, reply_percent: f64, fillers_per_s: f64, seed: u64) -> Result<Self> {
        code.check()?;
        let dead_s = 1e-6 * code.dead_time_us.max(code.reply_spacing_us + 2.0 * code.width_us);
        require("the percentage of replies", reply_percent, 0.0..=100.0)?;
        require("the number of other pairs a second", fillers_per_s, 0.0..=(0.9 / dead_s).floor())?;
        Ok(Self {
            delay_s: 1e-6 * code.delay_us,
            dead_s,
            reply_share: reply_percent / 100.0,
            filler_wait_s: 1.0 / fillers_per_s.abs() - dead_s,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            next_filler_s: None,
            dead_until_s: f64::MIN,
        })
    }

    fn send(&mut self, time_s: f64, output: &mut Piece<PairEvent>) {
        if time_s >= self.dead_until_s {
            output.samples.push(PairEvent::Pair(Pair::at(time_s + self.delay_s)));
            self.dead_until_s = time_s + self.dead_s;
        }
    }

    /// Sends the fillers whose dead time is over by `time_s`.
    fn fill(&mut self, time_s: f64, output: &mut Piece<PairEvent>) {
        let wait_s = |it: &mut Self| it.filler_wait_s * it.random.sample::<f64, _>(Exp1);
        let mut next_s = self.next_filler_s.unwrap_or_else(|| time_s + wait_s(self));
        while next_s + self.dead_s <= time_s {
            self.send(next_s, output);
            next_s += self.dead_s + wait_s(self);
        }
        self.next_filler_s = Some(next_s);
    }
}

impl Stage for Transponder {
    type Input = PairEvent;
    type Output = PairEvent;

    fn push(&mut self, events: &[PairEvent], output: &mut Piece<PairEvent>) {
        for event in events.iter().filter(|event| event.time_s().is_finite()) {
            self.fill(event.time_s(), output);
            match *event {
                PairEvent::Pair(pair) if self.random.random_bool(self.reply_share) => {
                    self.send(pair.time_s, output)
                }
                PairEvent::Pair(_) => {}
                PairEvent::End(_) => output.samples.push(event.delayed(self.delay_s)),
                _ => {
                    // A filler may still come from up to a dead time ago.
                    let open_s = (event.time_s() - self.dead_s).max(self.dead_until_s - self.dead_s);
                    output.samples.push(PairEvent::Until(open_s + self.delay_s));
                }
            }
        }
    }

    fn mark(&mut self, _: &Mark) {}

    fn finish(&mut self, _: &mut Piece<PairEvent>) {}
}
