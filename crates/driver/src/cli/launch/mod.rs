//! From machine code to a running program.

mod executable;
#[cfg(unix)]
#[expect(unsafe_code, reason = "only the C library can catch a signal")]
mod interruption;
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "generated code is entered here")]
mod runnable;

/// On any other host, nothing is ever ready to run.
#[cfg(not(target_os = "linux"))]
mod elsewhere {
    use crate::Error;
    use crate::backend::{Linking, Native};

    pub(crate) enum Runnable {}

    impl Native<'_> {
        pub(crate) fn runnable(&self, _: &Linking) -> Result<Runnable, Error> {
            Err(Native::unsupported())
        }
    }

    impl Runnable {
        pub(crate) fn run(self, _: &[std::ffi::OsString]) -> Result<u8, Error> {
            match self {}
        }
    }
}
