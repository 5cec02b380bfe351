//! Puts off the signals that stop a process, while it has temporary files and a child to clean up.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Command, Output, Stdio};
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::SeqCst;

const SIGNALS: [i32; 3] = [libc::SIGHUP, libc::SIGINT, libc::SIGTERM];

/// The signal that has come, and the process group to pass it on to. Zero stands for none.
static RECEIVED: AtomicI32 = AtomicI32::new(0);
static CHILDREN: AtomicI32 = AtomicI32::new(0);

/// While this lives, a signal stops only the child. It stops this process when this is dropped.
pub(super) struct Postponed {
    caught: Vec<i32>,
}

impl Postponed {
    /// Signals that are ignored, or that have a handler, are left alone.
    pub(super) fn new() -> Postponed {
        let catch = |&signal: &i32| {
            // SAFETY: zero bytes are a valid action, and `note` does only what a handler may.
            unsafe {
                let mut old: libc::sigaction = std::mem::zeroed();
                libc::sigaction(signal, std::ptr::null(), &mut old);
                old.sa_sigaction == libc::SIG_DFL
                    && libc::signal(signal, note as *const () as usize) != libc::SIG_ERR
            }
        };
        Postponed { caught: SIGNALS.into_iter().filter(catch).collect() }
    }

    /// Runs `command` in a group of its own, so that a signal reaches its children too.
    pub(super) fn output(&self, command: &mut Command) -> io::Result<Output> {
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = command.process_group(0).spawn()?;
        CHILDREN.store(child.id().cast_signed(), SeqCst);
        pass_on();
        let output = child.wait_with_output();
        CHILDREN.store(0, SeqCst);
        output
    }
}

impl Drop for Postponed {
    fn drop(&mut self) {
        // SAFETY: this puts back the default actions, and then takes one.
        unsafe {
            self.caught.iter().for_each(|&signal| _ = libc::signal(signal, libc::SIG_DFL));
            if let signal @ 1.. = RECEIVED.swap(0, SeqCst) {
                libc::raise(signal);
            }
        }
    }
}

extern "C" fn note(signal: i32) {
    RECEIVED.store(signal, SeqCst);
    pass_on();
}

fn pass_on() {
    if let (signal @ 1.., group @ 1..) = (RECEIVED.load(SeqCst), CHILDREN.load(SeqCst)) {
        // SAFETY: this touches no memory, and the group is our own child's.
        unsafe { libc::kill(-group, signal) };
    }
}
