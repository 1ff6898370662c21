//! How far the demo's decoded values lie from the true ones.

use prmg_blocks::summary::Statistics;

#[derive(Default)]
pub struct Errors {
    rows: usize,
    of_valid: Statistics,
}

impl Errors {
    /// Counts a row, whose `decoded` value is `None` unless it is valid.
    pub fn add(&mut self, decoded: Option<f64>, truth: f64) {
        self.rows += 1;
        decoded.into_iter().for_each(|decoded| self.of_valid.add(decoded - truth));
    }

    pub fn has_valid_rows(&self) -> bool {
        self.of_valid.count() > 0
    }

    /// How many of the rows, which are called `noun`, were valid, and the errors of those.
    pub fn line(&self, noun: &str, decimals: usize) -> String {
        let Self { rows, of_valid } = self;
        let mut line = format!("{} of {rows} {noun} valid", of_valid.count());
        if let Some(((mean, scatter), (least, most))) =
            of_valid.mean().zip(of_valid.scatter()).zip(of_valid.range())
        {
            let (rms, worst) = (mean.hypot(scatter), most.max(-least));
            line += &format!(", mean {mean:+.decimals$}, rms {rms:.decimals$}, worst {worst:.decimals$}");
        }
        line
    }
}
