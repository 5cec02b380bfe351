//! Faults in a process that is not ours. The handler stays for good, takes the faults of
//! compiled code, and passes all others to the handler that was there before.

use core::sync::atomic::AtomicBool;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::names::Names;
use super::signals::{SIGBUS, SIGSEGV};
use super::system::{self, Action, Interrupted, SignalInfo};
use super::{Global, linear, stack, traps};

/// Those of the program whose main function runs.
static NAMES: Global<Names> = Global::new(Names::NONE);
static IS_WATCHING: AtomicBool = AtomicBool::new(false);
static IS_LOCKED: AtomicBool = AtomicBool::new(false);
/// For `SIGSEGV` and `SIGBUS`. Each is set before the handler that reads it is installed.
static EARLIER: [Global<Action>; 2] = [const { Global::new(Action::DEFAULT) }; 2];

/// Installs the handler, unless that has been done.
pub(super) fn watch() {
    while IS_LOCKED.swap(true, Acquire) {
        core::hint::spin_loop();
    }
    if !IS_WATCHING.swap(true, Relaxed) {
        install();
    }
    IS_LOCKED.store(false, Release);
}

/// Calls `run`, which runs the program with these names. That puts back the handlers that it found,
/// so ours is installed again if it came meanwhile.
pub(super) fn during_run<T>(names: Names, run: impl FnOnce() -> T) -> T {
    NAMES.set(names);
    let was_watching = IS_WATCHING.load(Relaxed);
    let result = run();
    if !was_watching && IS_WATCHING.load(Relaxed) {
        install();
    }
    result
}

fn install() {
    for (signal, earlier) in [SIGSEGV, SIGBUS].into_iter().zip(&EARLIER) {
        earlier.set(Action::of(signal));
        Action::handle(on_fault).install(signal);
    }
}

extern "C" fn on_fault(signal: i32, info: &SignalInfo, interrupted: &mut Interrupted) {
    if !claim(info, interrupted) {
        pass_on(signal, info, interrupted);
    }
}

/// Deals with a fault that is a trap or ends an embedded call, or tells that it is neither.
pub(super) fn claim(info: &SignalInfo, interrupted: &mut Interrupted) -> bool {
    if !info.is_fault() {
        return false;
    }
    if_embedded!(call => return call.recover(info.address, interrupted));
    let Some(names) = linear::owner_of(info.address) else { return false };
    // SAFETY: the thread is inside a call of that program, whose return address is on the stack.
    let function =
        unsafe { names.innermost(interrupted.instruction, interrupted.stack..usize::MAX) };
    traps::report(linear::OUT_OF_BOUNDS, &[], function)
}

/// Ends a run whose stack has overflowed.
pub(super) fn overflow(interrupted: &Interrupted) -> ! {
    let stack = stack::from(interrupted.stack);
    // SAFETY: that part of the large stack is mapped.
    let function = unsafe { NAMES.get().innermost(interrupted.instruction, stack) };
    traps::report(b"stack overflow", &[], function)
}

fn pass_on(signal: i32, info: &SignalInfo, interrupted: &mut Interrupted) {
    let earlier = &EARLIER[usize::from(signal == SIGBUS)];
    let action = earlier.get();
    if action.is_handler() {
        if action.is_once() {
            earlier.set(Action::DEFAULT);
        }
        // SAFETY: it is the action that the kernel would have taken for this signal.
        unsafe { action.take(signal, info, interrupted) };
    } else if info.is_fault() {
        // The instruction runs again, so that a core dump shows it.
        Action::DEFAULT.install(signal);
    } else if !action.ignores() {
        system::die_of(signal);
    }
}
