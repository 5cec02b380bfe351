//! What signals do during a run. A bad access is a failure with a message, and a run that is
//! stopped keeps its output.

use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicI32, compiler_fence};

#[cfg(not(lean))]
use super::faults;
use super::system::{self, Action, Interrupted, STANDARD_OUTPUT, SignalInfo};
use super::{output, run, stack};

const SIGHUP: i32 = 1;
const SIGINT: i32 = 2;
pub(super) const SIGBUS: i32 = 7;
pub(super) const SIGSEGV: i32 = 11;
pub(super) const SIGPIPE: i32 = 13;
const SIGALRM: i32 = 14;
const SIGTERM: i32 = 15;
const CAUGHT: [i32; 6] = [SIGSEGV, SIGBUS, SIGPIPE, SIGHUP, SIGINT, SIGTERM];

/// How long a stopped run waits for a reader to take its last output.
const PATIENCE_MICROSECONDS: usize = 500_000;

/// The signal that is stopping the run, or zero.
static STOPPED_BY: AtomicI32 = AtomicI32::new(0);
static IS_WRITING: AtomicBool = AtomicBool::new(false);

/// Calls `run` with the runtime's handlers in place.
pub(super) fn catching<T>(run: impl FnOnce() -> T) -> T {
    let mut old = [Action::DEFAULT; CAUGHT.len()];
    for (signal, old) in CAUGHT.into_iter().zip(&mut old) {
        let handler = match signal {
            SIGSEGV | SIGBUS => on_bad_access,
            SIGPIPE => on_broken_pipe,
            _ => on_stop,
        };
        *old = Action::handle(handler).install(signal);
        // As under `nohup`.
        if old.ignores() && matches!(signal, SIGHUP | SIGINT | SIGTERM) {
            old.install(signal);
        }
    }
    let result = run();
    CAUGHT.into_iter().zip(&old).for_each(|(signal, action)| _ = action.install(signal));
    result
}

/// Calls `write`, and only then obeys a signal to stop. A handler could not tell how far it had got.
#[inline(always)]
pub(super) fn uninterrupted<T>(write: impl FnOnce() -> T) -> T {
    IS_WRITING.store(true, Relaxed);
    compiler_fence(SeqCst);
    let result = write();
    compiler_fence(SeqCst);
    IS_WRITING.store(false, Relaxed);
    compiler_fence(SeqCst);
    if STOPPED_BY.load(Relaxed) != 0 { stop() } else { result }
}

extern "C" fn on_stop(signal: i32, _: &SignalInfo, _: &mut Interrupted) {
    // `timeout` sends its signal twice.
    if STOPPED_BY.compare_exchange(0, signal, SeqCst, SeqCst).is_err() {
        return;
    }
    Action::handle(on_alarm).install(SIGALRM);
    system::set_alarm(PATIENCE_MICROSECONDS);
    if !IS_WRITING.load(Relaxed) {
        stop();
    }
}

fn stop() -> ! {
    output::salvage();
    system::die_of(STOPPED_BY.load(Relaxed))
}

extern "C" fn on_alarm(_: i32, _: &SignalInfo, _: &mut Interrupted) {
    system::die_of(STOPPED_BY.load(Relaxed))
}

/// C code that prints seldom looks for errors, and would go on for ever. Any other pipe is its own
/// business: there the write just fails.
extern "C" fn on_broken_pipe(_: i32, _: &SignalInfo, _: &mut Interrupted) {
    if STANDARD_OUTPUT.is_broken() && STOPPED_BY.load(Relaxed) == 0 {
        output::end_quietly();
    }
}

extern "C" fn on_bad_access(signal: i32, info: &SignalInfo, interrupted: &mut Interrupted) {
    #[cfg(not(lean))]
    if faults::claim(info, interrupted) {
        return;
    }
    Action::DEFAULT.install(signal);
    if stack::is_guard(info.address) {
        #[cfg(not(lean))]
        faults::overflow(interrupted);
        #[cfg(lean)]
        run::fail(format_args!("stack overflow"));
    }
    run::fail(format_args!("invalid memory access; `floey run --interp` finds its cause"));
}
