//! A cooperative FutureSDR scheduler with static affinity: each block has a fixed thread, called its lane.
//!
//! It avoids three faults of FutureSDR's own scheduler, all of which were seen on a busy machine:
//! - A block wakes its neighbour while it holds the spin lock of their buffer. The woken thread often
//!   takes the waker's core and then spins through its whole time slice, which cost up to 90 % of the
//!   CPU time. Here another lane is woken only after the block has returned.
//! - Blocks start one by one. One that has not started yet discards the message that its input has
//!   ended, and then waits for ever. Here no block runs before all have been told to start.
//! - A block that panics leaves the flowgraph waiting. Here it ends the run with an error.

use std::cell::Cell;
use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use async_task::{Runnable, Task};
use futuresdr::futures::FutureExt;
use futuresdr::runtime::channel::mpsc::Sender;
use futuresdr::runtime::dev::Block;
use futuresdr::runtime::scheduler::Scheduler;
use futuresdr::runtime::{BlockId, Error, Flowgraph, FlowgraphMessage};

use super::silence::{runtime_without_port, without_stock_log};

thread_local! {
    /// On a lane's thread, the lanes that it has yet to wake, one bit each.
    static TO_WAKE: Cell<Option<u64>> = const { Cell::new(None) };
}

#[derive(Default)]
struct Queue {
    ready: VecDeque<Runnable>,
    asleep: bool,
    closed: bool,
}

#[derive(Default)]
struct Lane {
    queue: Mutex<Queue>,
    wake: Condvar,
}

impl Lane {
    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a task; `None` when the run is over.
    fn next(&self) -> Option<Runnable> {
        let mut queue = self.queue();
        while queue.ready.is_empty() && !queue.closed {
            queue.asleep = true;
            queue = self.wake.wait(queue).unwrap_or_else(PoisonError::into_inner);
        }
        queue.asleep = false;
        queue.ready.pop_front()
    }
}

#[derive(Clone)]
struct Lanes {
    lanes: Arc<[Lane]>,
    lane_of_block: Arc<[usize]>,
}

/// Runs `flowgraph` to its end. `lane_of_block` is indexed by block, and a block that it
/// does not list runs on lane 0. There may be 64 lanes at most.
pub(super) fn run(flowgraph: Flowgraph, lane_of_block: Vec<usize>) -> Result<(), Error> {
    let count = lane_of_block.iter().max().map_or(1, |last| last + 1);
    let lanes =
        &Lanes { lanes: (0..count).map(|_| Lane::default()).collect(), lane_of_block: lane_of_block.into() };
    std::thread::scope(|threads| {
        let work_off = move |lane| without_stock_log(|| while lanes.run_one(lane) {});
        let first_lane = threads.spawn(move || {
            // The first task is FutureSDR's own, which tells every block to start before it first waits.
            without_stock_log(|| lanes.run_one(0));
            for lane in 1..count {
                threads.spawn(move || work_off(lane));
            }
            work_off(0);
        });
        let outcome = without_stock_log(|| runtime_without_port(lanes.clone()).run(flowgraph).map(drop));
        for lane in lanes.lanes.iter() {
            lane.queue().closed = true;
            lane.wake.notify_one();
        }
        // The scope alone would return before the thread has exited. Only then can the next flowgraph's thread
        // reuse this one's malloc arena.
        first_lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        outcome
    })
}

impl Lanes {
    /// Runs the next task of `lane`, then wakes the lanes that it gave work to. Gives false when the run is over.
    fn run_one(&self, lane: usize) -> bool {
        let Some(task) = self.lanes[lane].next() else { return false };
        TO_WAKE.set(Some(0));
        task.run();
        let to_wake = TO_WAKE.take().unwrap_or(0);
        let sleepers = self.lanes.iter().enumerate().filter(|(index, _)| to_wake >> index & 1 == 1);
        sleepers.for_each(|(_, lane)| lane.wake.notify_one());
        true
    }

    fn spawn_on<T: Send + 'static>(
        &self,
        lane: usize,
        future: impl Future<Output = T> + Send + 'static,
    ) -> Task<T> {
        let lanes = self.lanes.clone();
        let (runnable, task) = async_task::spawn(future, move |runnable| {
            let mut queue = lanes[lane].queue();
            queue.ready.push_back(runnable);
            let asleep = std::mem::take(&mut queue.asleep);
            drop(queue);
            match TO_WAKE.get() {
                _ if !asleep => {}
                Some(to_wake) => TO_WAKE.set(Some(to_wake | 1 << lane)),
                None => lanes[lane].wake.notify_one(),
            }
        });
        runnable.schedule();
        task
    }
}

impl Scheduler for Lanes {
    fn run_flowgraph(
        &self,
        blocks: Vec<Box<dyn Block>>,
        main: &Sender<FlowgraphMessage>,
    ) -> Vec<Task<(BlockId, Box<dyn Block>)>> {
        let spawn = |mut block: Box<dyn Block>| {
            let (block_id, main) = (block.id(), main.clone());
            self.spawn_on(self.lane_of_block.get(block_id.0).copied().unwrap_or(0), async move {
                if AssertUnwindSafe(block.run(main.clone())).catch_unwind().await.is_err() {
                    // If nobody listens, the run is over already.
                    let _ = main.send(FlowgraphMessage::BlockError { block_id }).await;
                }
                (block_id, block)
            })
        };
        blocks.into_iter().map(spawn).collect()
    }

    fn spawn<T: Send + 'static>(&self, future: impl Future<Output = T> + Send + 'static) -> Task<T> {
        self.spawn_on(0, future)
    }

    fn spawn_blocking<T: Send + 'static>(&self, future: impl Future<Output = T> + Send + 'static) -> Task<T> {
        self.spawn_on(0, future)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::thread::{self, ThreadId};
    use std::time::Duration;

    use futuresdr::blocks::{Apply, NullSink, VectorSource};
    use futuresdr::futures::channel::oneshot;

    use super::*;
    use crate::runtime::{BUFFER_BYTES, new_flowgraph};

    /// What `work` gives. The time limit only turns a hang into a failure.
    fn without_hanging<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
        let (sender, outcome) = crossbeam_channel::bounded(1);
        thread::spawn(move || sender.send(work()));
        outcome.recv_timeout(Duration::from_secs(120)).expect("it ends")
    }

    /// The items that passed a block, each with the thread that handled it.
    type Seen = Vec<(u32, ThreadId)>;

    /// Runs the numbers below `count` from a source through three blocks to a sink, on these five lanes.
    /// The second of the three panics at the number `fatal`. Gives what each of them saw.
    fn run_chain(count: u32, lanes: [usize; 5], fatal: Option<u32>) -> Result<[Seen; 3], Error> {
        let seen: [Arc<Mutex<Seen>>; 3] = Default::default();
        let mut flowgraph = new_flowgraph(BUFFER_BYTES).unwrap();
        let source = flowgraph.add(VectorSource::<u32>::new((0..count).collect()));
        let [first, second, third] = [0, 1, 2].map(|index| {
            let seen = seen[index].clone();
            flowgraph.add(Apply::<_, u32, u32>::new(move |item: &u32| {
                assert!(index != 1 || Some(*item) != fatal, "a staged panic");
                seen.lock().unwrap().push((*item, thread::current().id()));
                *item
            }))
        });
        let sink = flowgraph.add(NullSink::<u32>::new());
        flowgraph.stream(&source, |block| block.output(), &first, |block| block.input())?;
        flowgraph.stream(&first, |block| block.output(), &second, |block| block.input())?;
        flowgraph.stream(&second, |block| block.output(), &third, |block| block.input())?;
        flowgraph.stream(&third, |block| block.output(), &sink, |block| block.input())?;
        without_hanging(move || run(flowgraph, lanes.into()))?;
        Ok(seen.map(|seen| seen.lock().unwrap().clone()))
    }

    #[test]
    fn each_block_keeps_to_the_thread_of_its_lane_and_gets_every_item_in_order() {
        // Several buffers' worth, so that each lane has to sleep and be woken.
        let count = BUFFER_BYTES as u32;
        let threads = run_chain(count, [0, 1, 2, 1, 0], None).unwrap().map(|seen| {
            assert!(seen.iter().map(|(item, _)| *item).eq(0..count));
            seen.iter().map(|(_, thread)| *thread).collect::<HashSet<_>>()
        });
        assert_eq!(threads.each_ref().map(HashSet::len), [1; 3]);
        assert!(threads[0] == threads[2] && threads[0] != threads[1], "{threads:?}");
    }

    #[test]
    fn an_input_that_ends_at_once_ends_the_run() {
        for lanes in [[0; 5], [0, 1, 2, 3, 4], [4, 3, 2, 1, 0]] {
            // An empty `VectorSource` never ends, so one sample is the shortest input.
            for count in [1, 2].repeat(20) {
                assert_eq!(run_chain(count, lanes, None).unwrap()[2].len(), count as usize);
            }
        }
    }

    #[test]
    fn a_block_that_panics_ends_the_run_with_an_error() {
        for lanes in [[0; 5], [0, 1, 2, 1, 0]] {
            assert!(run_chain(BUFFER_BYTES as u32, lanes, Some(1000)).is_err());
        }
    }

    #[test]
    fn a_sleeping_lane_is_woken_only_after_the_waking_task_has_returned() {
        let lanes = Lanes { lanes: [Lane::default(), Lane::default()].into(), lane_of_block: [].into() };
        let (wake, woken) = oneshot::channel();
        let waiter = lanes.spawn_on(1, woken);
        lanes.run_one(1);
        let sleeper = lanes.clone();
        let sleeper = thread::spawn(move || sleeper.run_one(1));
        let watched = lanes.clone();
        without_hanging(move || {
            while !watched.lanes[1].queue().asleep {
                thread::yield_now();
            }
        });

        let waker = lanes.spawn_on(0, async move {
            wake.send(7).unwrap();
            TO_WAKE.get()
        });
        lanes.run_one(0);
        assert_eq!(waker.now_or_never(), Some(Some(1 << 1)), "the task only notes whom to wake");
        assert!(without_hanging(move || sleeper.join().unwrap()));
        assert_eq!(waiter.now_or_never(), Some(Ok(7)));
    }
}
