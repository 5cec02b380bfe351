//! The system calls behind WASI, each safe to make with any arguments.

use super::Outcome;
use super::error::{AGAIN, Error, INTR, INVAL, NAMETOOLONG, PERM, XDEV};
#[cfg(all(target_arch = "x86_64", target_os = "linux"))]
use crate::native::system;

/// On any other host, only the calls that need no kernel work.
#[cfg(not(all(target_arch = "x86_64", target_os = "linux")))]
mod system {
    pub(super) unsafe fn call<const N: usize>(
        _number: usize,
        _args: [usize; N],
    ) -> Result<usize, i32> {
        const ENOSYS: i32 = 38;
        Err(ENOSYS)
    }
}

pub(super) const WRITE_ONLY: u64 = 1;
pub(super) const READ_WRITE: u64 = 2;
pub(super) const CREATE: u64 = 0o100;
pub(super) const EXCLUSIVE: u64 = 0o200;
pub(super) const NO_TERMINAL: u64 = 0o400;
pub(super) const TRUNCATE: u64 = 0o1000;
pub(super) const APPEND: u64 = 0o2000;
pub(super) const NON_BLOCKING: u64 = 0o4000;
pub(super) const SYNC_DATA: u64 = 0o10000;
pub(super) const DIRECTORY: u64 = 0o200_000;
pub(super) const NO_FOLLOW: u64 = 0o400_000;
const CLOSE_ON_EXEC: u64 = 0o2_000_000;
pub(super) const SYNC: u64 = 0o4_010_000;
/// It only names the file, which can be a symbolic link.
pub(super) const PATH_ONLY: u64 = 0o10_000_000;

const EMPTY_PATH: usize = 0x1000;

/// Makes the call again if a signal interrupts it.
///
/// # Safety
/// Each argument that is an address must be valid for what the call does with it.
unsafe fn call<const N: usize>(number: usize, args: [usize; N]) -> Outcome<u64> {
    loop {
        // SAFETY: the caller answers for the arguments.
        match unsafe { system::call(number, args) }.map_err(Error::from_linux) {
            Err(INTR) => {}
            outcome => return outcome.map(|result| result as u64),
        }
    }
}

/// An argument of a system call: a number, or the address of what it borrows.
trait Argument {
    fn word(self) -> usize;
}

impl Argument for u64 {
    fn word(self) -> usize {
        self as usize
    }
}

impl Argument for usize {
    fn word(self) -> usize {
        self
    }
}

impl Argument for File {
    fn word(self) -> usize {
        self.0 as usize
    }
}

impl<T: ?Sized> Argument for &T {
    fn word(self) -> usize {
        core::ptr::from_ref(self).cast::<u8>() as usize
    }
}

impl<T: ?Sized> Argument for &mut T {
    fn word(self) -> usize {
        core::ptr::from_mut(self).cast::<u8>() as usize
    }
}

/// Defines functions that each make one system call.
macro_rules! calls {
    ($($(#[$doc:meta])* fn $name:ident($($param:ident: $type:ty),*) = $number:literal($($arg:expr),*);)*) => {$(
        $(#[$doc])*
        pub(super) fn $name($($param: $type),*) -> Outcome<u64> {
            // SAFETY: each address is that of a borrowed value of the size that the call expects, of
            // a slice whose length goes with it, or of a path that ends in a zero.
            unsafe { call($number, [$(Argument::word($arg)),*]) }
        }
    )*};
}

calls! {
    fn read(file: File, into: &mut [u8]) = 0(file, &mut *into, into.len());
    fn write(file: File, bytes: &[u8]) = 1(file, bytes, bytes.len());
    /// The words of a `struct stat`.
    fn status(file: File, into: &mut [u64; 18]) = 5(file, into);
    fn seek(file: File, offset: u64, whence: u64) = 8(file, offset, whence);
    /// It fails unless the file is a terminal.
    fn terminal_settings(file: File, into: &mut [u64; 8]) = 16(file, 0x5401_u64, into);
    fn read_at(file: File, into: &mut [u8], offset: u64) = 17(file, &mut *into, into.len(), offset);
    fn write_at(file: File, bytes: &[u8], offset: u64) = 18(file, bytes, bytes.len(), offset);
    fn flags(file: File) = 72(file, 3_u64);
    fn set_flags(file: File, flags: u64) = 72(file, 4_u64, flags);
    fn sync(file: File) = 74(file);
    fn sync_data(file: File) = 75(file);
    fn set_size(file: File, size: u64) = 77(file, size);
    fn list(file: File, into: &mut [u8]) = 217(file, &mut *into, into.len());
    fn advise(file: File, offset: u64, length: u64, advice: u64) = 221(file, offset, length, advice);
    /// Seconds and nanoseconds.
    fn time(clock: u64, into: &mut [u64; 2]) = 228(clock, into);
    fn resolution(clock: u64, into: &mut [u64; 2]) = 229(clock, into);
    fn make_folder(folder: File, name: &Path) = 258(folder, name, 0o777_u64);
    fn remove_file(folder: File, name: &Path) = 263(folder, name, 0_u64);
    fn remove_folder(folder: File, name: &Path) = 263(folder, name, 0x200_u64);
    fn rename(folder: File, name: &Path, to: File, new: &Path) = 264(folder, name, to, new);
    fn link(folder: File, name: &Path, to: File, new: &Path) = 265(folder, name, to, new, 0_u64);
    fn symbolic_link(target: &Path, folder: File, name: &Path) = 266(target, folder, name);
    fn read_link(link: File, into: &mut [u8]) = 267(link, c"", &mut *into, into.len());
    /// The kernel counts `time` down.
    fn poll(requests: &mut [Request], time: &mut [u64; 2]) = 271(&mut *requests, requests.len(), time, 0_u64);
    /// Of the last access and of the last change.
    fn set_times(file: File, times: &[[u64; 2]; 2]) = 280(file, c"", times, EMPTY_PATH);
    fn allocate(file: File, offset: u64, length: u64) = 285(file, 0_u64, offset, length);
    fn yield_processor() = 24();
    fn some_random(into: &mut [u8]) = 318(&mut *into, into.len(), 0_u64);
    /// `how` has the flags, the mode, and the limits on resolving the path.
    fn open(folder: File, path: &Path, how: &[u64; 3]) = 437(folder, path, how, size_of::<[u64; 3]>());
    fn open_anywhere(path: &Path, flags: u64) = 2(path, flags);
}

/// What `poll` waits for, and what it has found.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Request {
    pub file: File,
    pub wanted: i16,
    pub found: i16,
}

/// A path with a zero after it.
#[repr(transparent)]
pub(super) struct Path([u8; 4096]);

impl Path {
    pub(super) fn new(bytes: &[u8]) -> Outcome<Path> {
        let mut path = Path([0; 4096]);
        path.0[..4095].get_mut(..bytes.len()).ok_or(NAMETOOLONG)?.copy_from_slice(bytes);
        if bytes.contains(&0) { Err(INVAL) } else { Ok(path) }
    }
}

#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub(super) struct File(i32);

impl File {
    pub(super) const fn standard(number: usize) -> File {
        File(number as i32)
    }

    pub(super) fn open_folder(path: &[u8]) -> Outcome<File> {
        open_anywhere(&Path::new(path)?, DIRECTORY | CLOSE_ON_EXEC).map(|file| File(file as i32))
    }

    /// Opens `path`, unless it leads out of this folder, by `..`, from the root or through a link.
    pub(super) fn open_beneath(self, path: &[u8], flags: u64) -> Outcome<File> {
        const BENEATH_AND_NO_MAGIC_LINKS: u64 = 8 | 2;
        /// The kernel asks for another try if something was renamed meanwhile.
        const TRIES: usize = 16;
        let mode = if flags & CREATE == 0 { 0 } else { 0o666 };
        let (path, how) =
            (Path::new(path)?, [flags | CLOSE_ON_EXEC, mode, BENEATH_AND_NO_MAGIC_LINKS]);
        let outcome =
            (0..TRIES).map(|_| open(self, &path, &how)).find(|&outcome| outcome != Err(AGAIN));
        outcome
            .unwrap_or(Err(AGAIN))
            .map(|file| File(file as i32))
            .map_err(|error| if error == XDEV { PERM } else { error })
    }

    /// Gives `action` the file, and then closes it.
    pub(super) fn lend<T>(self, action: impl FnOnce(File) -> Outcome<T>) -> Outcome<T> {
        let outcome = action(self);
        _ = self.close();
        outcome
    }

    pub(super) fn close(self) -> Outcome {
        // SAFETY: it takes no address. An interrupted call has closed the file, and must not be repeated.
        unsafe { system::call(3, [self.word()]) }.map(drop).map_err(Error::from_linux)
    }
}

pub(super) fn random(mut into: &mut [u8]) -> Outcome {
    while !into.is_empty() {
        let filled = some_random(into)?;
        into = into.get_mut(filled as usize..).ok_or(INVAL)?;
    }
    Ok(())
}
