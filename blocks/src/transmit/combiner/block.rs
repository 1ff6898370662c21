//! The FutureSDR block around the combiner, with the message ports that steer a transmission.

use std::sync::Arc;

use futuresdr::runtime::dev::prelude::*;

use super::{Combiner, Knobs, Settings};
use crate::stream::{pass_tags, set_from};
use crate::transmit::modulator::Feeder;
use crate::transmit::pulse_audio::Timing;

/// [`Combiner`] as a FutureSDR block, with the stream ports `sum`, `difference` and `output`. The tags on `sum`
/// go to the output.
///
/// The message ports `rda_percent` and `level_dbfs` each take a number, and answer `Pmt::Ok`. They answer
/// `Pmt::InvalidValue` and change nothing if [`Knobs::set`] refuses the number, or if the block was not made by
/// [`CombinerBlock::steered`].
#[derive(Block)]
#[message_inputs(rda_percent, level_dbfs)]
pub struct CombinerBlock {
    #[input]
    sum: DefaultCpuReader<Complex32>,
    #[input]
    difference: DefaultCpuReader<Complex32>,
    #[output]
    output: DefaultCpuWriter<Complex32>,
    combiner: Combiner,
    knobs: Option<Arc<Knobs>>,
}

impl CombinerBlock {
    /// The block around `combiner`.
    pub fn new(combiner: Combiner) -> Self {
        let (sum, difference, output) = Default::default();
        Self { sum, difference, output, combiner, knobs: None }
    }

    /// A bench coupler that starts at `rda_percent` and at the level of `settings`, and is steered through the
    /// message ports. A change takes effect with the next frame. `feeder` is that of the modulator, and comes from
    /// [`Coupler::feeder`](super::Coupler::feeder).
    pub fn steered(
        rda_percent: f64,
        feeder: Feeder,
        timing: &Timing,
        settings: &Settings,
    ) -> crate::Result<Self> {
        let knobs = Arc::new(Knobs::new(rda_percent, feeder, timing, settings)?);
        let combiner = Combiner::new(knobs.clone(), timing, &knobs.levels, settings)?;
        Ok(Self { knobs: Some(knobs), ..Self::new(combiner) })
    }

    fn knobs(&self) -> crate::Result<&Knobs> {
        self.knobs.as_deref().ok_or_else(|| crate::Error::Setting("this combiner is not steered".into()))
    }

    async fn rda_percent(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(set_from(&message, |percent| {
            self.knobs().and_then(|knobs| knobs.set(percent, knobs.level_dbfs()))
        }))
    }

    async fn level_dbfs(
        &mut self,
        _: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> Result<Pmt> {
        Ok(set_from(&message, |dbfs| self.knobs().and_then(|knobs| knobs.set(knobs.rda_percent(), dbfs))))
    }
}

impl Kernel for CombinerBlock {
    async fn work(&mut self, io: &mut WorkIo, _: &mut MessageOutputs, _: &mut BlockMeta) -> Result<()> {
        let ((sum, tags), difference) = (self.sum.slice_with_tags(), self.difference.slice());
        let (output, mut output_tags) = self.output.slice_with_tags();
        let waiting = (sum.len(), difference.len());
        let count = self.combiner.process(sum, difference, output);
        if count > 0 {
            pass_tags(tags, count, &mut output_tags);
            self.sum.consume(count);
            self.difference.consume(count);
            self.output.produce(count);
        }
        io.finished =
            (self.sum.finished() && count == waiting.0) || (self.difference.finished() && count == waiting.1);
        Ok(())
    }
}
