//! A sliding buffer: the recent part of an endless stream, addressed by position in the whole stream.

use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub struct Tape<T> {
    /// The position of `items[0]`.
    start: u64,
    pub items: Vec<T>,
}

impl<T> Tape<T> {
    /// An empty tape whose first item will have the position `start`.
    pub fn starting_at(start: u64) -> Self {
        Self { start, items: Vec::new() }
    }

    pub fn start(&self) -> u64 {
        self.start
    }

    pub fn end(&self) -> u64 {
        self.start + self.items.len() as u64
    }

    /// As much of `range` as the tape holds.
    pub fn get(&self, range: Range<u64>) -> &[T] {
        let index = |position: u64| (position.clamp(self.start, self.end()) - self.start) as usize;
        &self.items[index(range.start)..index(range.end.max(range.start))]
    }

    /// Lets go of what lies before `position`, when that is enough to be worth moving the rest.
    pub fn release(&mut self, position: u64) {
        let count = position.clamp(self.start, self.end()) - self.start;
        if 2 * count >= self.items.len() as u64 {
            self.items.drain(..count as usize);
            self.start += count;
        }
    }
}
