//! A buffer for the recent part of an endless stream.

use std::ops::Range;

/// The recent items of a stream in contiguous memory, addressed by their position in the whole stream.
#[derive(Clone, Debug, Default)]
pub struct SlidingBuffer<T> {
    /// The position of `items[0]`.
    start: u64,
    /// The items that are held. Append to them to continue the stream.
    pub items: Vec<T>,
}

impl<T> SlidingBuffer<T> {
    /// An empty buffer whose first item will have the position `start`.
    pub fn starting_at(start: u64) -> Self {
        Self { start, items: Vec::new() }
    }

    /// The position of the oldest item that is held.
    pub fn start(&self) -> u64 {
        self.start
    }

    /// The position that the next item will have.
    pub fn end(&self) -> u64 {
        self.start + self.items.len() as u64
    }

    /// As much of `range` as the buffer holds.
    pub fn get(&self, range: Range<u64>) -> &[T] {
        let index = |position: u64| (position.clamp(self.start, self.end()) - self.start) as usize;
        &self.items[index(range.start)..index(range.end.max(range.start))]
    }

    /// Allows the items before `position` to be dropped. They are dropped once they are half of all, so that
    /// the rest is seldom moved.
    pub fn release(&mut self, position: u64) {
        let count = position.clamp(self.start, self.end()) - self.start;
        if 2 * count >= self.items.len() as u64 {
            self.items.drain(..count as usize);
            self.start += count;
        }
    }
}
