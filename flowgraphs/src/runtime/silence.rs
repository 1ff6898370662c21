//! Keeps our flowgraphs from opening FutureSDR's control port and from logging to standard output, without taking
//! either away from a flowgraph that the program runs itself.

use std::sync::{LazyLock, Mutex, PoisonError};

use futuresdr::runtime::scheduler::Scheduler;
use futuresdr::runtime::{Runtime, config};
use futuresdr::tracing::dispatcher;
use futuresdr::tracing::subscriber::{NoSubscriber, with_default};

/// A runtime that opens no control port.
///
/// FutureSDR's only switch for the port is global, and is read when a runtime is constructed. If it is on, it is
/// turned off for that one call and then on again.
pub(super) fn runtime_without_port<S: Scheduler + Sync>(scheduler: S) -> Runtime<S> {
    static SWITCH: Mutex<()> = Mutex::new(());
    let _held = SWITCH.lock().unwrap_or_else(PoisonError::into_inner);
    if !config::config().ctrlport_enable {
        return Runtime::with_scheduler(scheduler);
    }
    config::set("ctrlport_enable", false);
    let runtime = Runtime::with_scheduler(scheduler);
    config::set("ctrlport_enable", true);
    runtime
}

/// Runs `work`, and discards what it logs on this thread unless the program has a `tracing` subscriber of its own.
///
/// In a program without one, the first runtime installs FutureSDR's, which writes to standard output. So the
/// question is settled at the first call, which comes before our first runtime.
pub(super) fn without_stock_log<T>(work: impl FnOnce() -> T) -> T {
    static HAS_OWN_SUBSCRIBER: LazyLock<bool> =
        LazyLock::new(|| dispatcher::get_default(|subscriber| !subscriber.is::<NoSubscriber>()));
    if *HAS_OWN_SUBSCRIBER { work() } else { with_default(NoSubscriber::default(), work) }
}
