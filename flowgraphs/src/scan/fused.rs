//! Block fusion: several stages in one block.
//!
//! Every block has a buffer that is mapped from a file, and a task to be woken. For the dozens of receivers
//! of a scan, that would be a tenth of all the work.

use prmg_blocks::Result;
use prmg_blocks::stream::{Mark, Piece, Stage};

/// The stage `A`, followed by `B`.
pub(super) struct Fused<A: Stage, B> {
    first: A,
    between: Piece<A::Output>,
    second: B,
}

impl<A: Stage, B> Fused<A, B> {
    pub fn new(first: A, second: B) -> Self {
        Self { first, between: Piece::default(), second }
    }

    pub fn then<C>(self, third: C) -> Fused<Self, C>
    where
        Self: Stage,
    {
        Fused::new(self, third)
    }
}

impl<A: Stage<Output: Send>, B: Stage<Input = A::Output>> Stage for Fused<A, B> {
    type Input = A::Input;
    type Output = B::Output;

    fn push(&mut self, samples: &[A::Input], output: &mut Piece<B::Output>) {
        self.first.push(samples, &mut self.between);
        self.second.feed(&self.between, output);
        self.between.clear();
    }

    fn mark(&mut self, mark: &Mark) {
        self.first.mark(mark);
    }

    fn finish(&mut self, output: &mut Piece<B::Output>) {
        self.first.finish(&mut self.between);
        self.second.feed(&self.between, output);
        self.second.finish(output);
    }

    fn check(&self) -> Result<()> {
        self.first.check().and_then(|()| self.second.check())
    }
}
