//! Tells a stream whose tags were all discarded from one that never had any.
//!
//! The receiving block cannot: a tuner's output behind FutureSDR's `Copy` looks just like plain samples from
//! a `VectorSource`. Nor can the sending block, since its stream may simply end in a file. So the two
//! compare notes outside the stream:
//!
//! - A sender puts a [`Receipt`] on its first sample. A stage of ours that gets it signs it. The sender's
//!   [`Ledger`] counts the unsigned copies, and notes whether the sender has marked any damage.
//! - A block whose input has no marks keeps a [`Watch`] on the ledgers of its flowgraph. If one has damage and
//!   an unsigned receipt, the block's stage fails before it takes another sample.
//!
//! FutureSDR does not tell a block which flowgraph it is in. A watch therefore covers the senders that were
//! constructed on the same thread as its block, and began to send after that block was constructed.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

/// The blocks that send marks, in the order in which they stand in a receiver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Sender {
    Source,
    FilterBank,
    Tuner,
    Detector,
}

/// What is known of one sender's stream.
#[derive(Debug)]
pub(super) struct Ledger {
    sender: Sender,
    unsigned_receipts: AtomicUsize,
    has_damage: AtomicBool,
}

impl Ledger {
    /// Call it before the damaged samples are produced, so that no block can have them first.
    pub fn note_damage(&self) {
        self.has_damage.store(true, SeqCst);
    }
}

/// Proof of delivery for a stream's tags.
///
/// FutureSDR clones a tag for each reader of a buffer, and a block clones it to pass it on. Cloning hands the
/// duty to sign on to the clone, so one copy stays unsigned for each branch on which the tags were discarded.
#[derive(Debug)]
pub(crate) struct Receipt {
    pub(super) ledger: Arc<Ledger>,
    is_signed: AtomicBool,
}

impl Receipt {
    fn new(ledger: Arc<Ledger>) -> Self {
        ledger.unsigned_receipts.fetch_add(1, SeqCst);
        Self { ledger, is_signed: AtomicBool::new(false) }
    }

    pub fn sign(&self) {
        if !self.is_signed.swap(true, SeqCst) {
            self.ledger.unsigned_receipts.fetch_sub(1, SeqCst);
        }
    }
}

impl Clone for Receipt {
    fn clone(&self) -> Self {
        let clone = Self::new(self.ledger.clone());
        self.sign();
        clone
    }
}

impl PartialEq for Receipt {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.ledger, &other.ledger)
    }
}

/// The ledgers that one receiving block watches.
#[derive(Default)]
pub(super) struct Watch(Mutex<Vec<Arc<Ledger>>>);

impl Watch {
    /// The earliest sender that has marked damage, and whose tags have not arrived on every branch.
    pub fn suspect(&self) -> Option<Sender> {
        let is_suspect = |ledger: &&Arc<Ledger>| {
            ledger.has_damage.load(SeqCst) && ledger.unsigned_receipts.load(SeqCst) > 0
        };
        locked(&self.0).iter().filter(is_suspect).map(|ledger| ledger.sender).min()
    }
}

/// The watches of the blocks that were constructed on one thread.
#[derive(Clone, Default)]
pub(super) struct Neighbours(Arc<Mutex<Vec<Weak<Watch>>>>);

impl Neighbours {
    pub fn of_this_thread() -> Self {
        thread_local!(static NEIGHBOURS: Neighbours = Neighbours::default());
        NEIGHBOURS.with(Self::clone)
    }

    /// A watch on every ledger that is opened from now on.
    pub fn watch(&self) -> Arc<Watch> {
        let (watch, mut watches) = (Arc::default(), locked(&self.0));
        watches.retain(|other| other.strong_count() > 0);
        watches.push(Arc::downgrade(&watch));
        watch
    }

    /// Opens the ledger of a stream, and gives the receipt for its first sample.
    pub fn open_ledger(&self, sender: Sender) -> Receipt {
        let ledger = Arc::new(Ledger { sender, unsigned_receipts: 0.into(), has_damage: false.into() });
        for watch in locked(&self.0).iter().filter_map(Weak::upgrade) {
            locked(&watch.0).push(ledger.clone());
        }
        Receipt::new(ledger)
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
