//! Runs machine code that may be wrong, in a process of its own.

use std::ffi::CString;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::fd::AsRawFd;
use std::time::Duration;

use floey_object::Image;

/// How a run has ended, as `waitpid` tells it, and all that it wrote.
#[derive(Debug, PartialEq)]
pub(crate) struct Ending(i32, Vec<u8>);

impl Ending {
    pub(crate) fn is_by_signal(&self) -> bool {
        libc::WIFSIGNALED(self.0)
    }
}

/// Runs the main function of `image`, for no more than so much of the processor's time.
pub(crate) fn run(image: &Image, args: &[String], limit: Duration) -> Ending {
    let args: Vec<CString> = args.iter().map(|arg| CString::new(arg.as_str()).unwrap()).collect();
    let (input, mut output) = (File::open("/dev/null").unwrap(), tempfile::tempfile().unwrap());
    let time = |it: Duration| libc::timeval {
        tv_sec: it.as_secs() as _,
        tv_usec: it.subsec_micros().into(),
    };
    let timer = libc::itimerval { it_interval: time(Duration::ZERO), it_value: time(limit) };
    let mut status = 0;
    // SAFETY: whatever the code does to memory, it does in the child, which never returns from here.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0);
        if child == 0 {
            for (file, stream) in [&input, &output, &output].into_iter().zip(0..) {
                libc::dup2(file.as_raw_fd(), stream);
            }
            libc::prctl(libc::PR_SET_DUMPABLE, 0);
            libc::setitimer(libc::ITIMER_PROF, &timer, std::ptr::null_mut());
            libc::_exit(image.run(&args).unwrap_or(1));
        }
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
    }
    let mut written = Vec::new();
    output.rewind().and_then(|()| output.read_to_end(&mut written)).unwrap();
    Ending(status, written)
}
