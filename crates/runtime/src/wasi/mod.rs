//! WASI preview 1: what a WebAssembly program calls to reach the world.
//!
//! A module sees its arguments, the variables and folders that it is given, the clocks and the standard
//! streams. Every address from it is checked, and every path is resolved by the kernel beneath one
//! of its folders.

mod clocks;
mod error;
mod files;
mod guest;
#[expect(unsafe_code, reason = "it calls the kernel")]
mod kernel;
mod paths;

use self::error::{BADF, Error, INVAL, MFILE, NOSYS, NOTDIR};
use self::guest::Guest;
use self::kernel::File;

/// How many files a module can have open.
const MOST_FILES: usize = 1024;

/// What the process around a module provides.
pub trait World {
    /// Each setting is a letter, a text and a zero byte. `n` gives the program's name, `d` a folder,
    /// and `e` a variable, as `NAME=VALUE` or as the `NAME` of one that the process has.
    fn settings(&self) -> &[u8];
    /// The argument with this number, after the program's name.
    fn argument(&self, number: usize) -> Option<&[u8]>;
    /// The value that the process has for a variable.
    fn variable(&self, name: &[u8]) -> Option<&[u8]>;
    /// Fills the start of `into` from standard input, and tells how much. Zero is its end.
    fn read(&mut self, into: &mut [u8]) -> usize;
    /// Writes all of `bytes` to standard output, which is flushed after the call, or to standard error.
    fn write(&mut self, is_error: bool, bytes: &[u8]);
}

/// The files that one module has open. Dropping it closes them.
pub struct Wasi {
    descriptors: [Descriptor; MOST_FILES],
    /// Set where the standard streams are not the process's files, so that waiting for those is wrong.
    pub(crate) are_streams_ready: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Descriptor {
    Closed,
    /// A standard stream. It belongs to the process, and is never a way to other files.
    Stream(File),
    /// The folder with this number in the settings.
    Given(File, u16),
    Opened(File),
}

type Outcome<T = ()> = Result<T, Error>;

fn settings(world: &dyn World, letter: u8) -> impl Iterator<Item = &[u8]> {
    world
        .settings()
        .split(|&byte| byte == 0)
        .filter_map(move |setting| setting.strip_prefix(&[letter]))
}

impl Wasi {
    /// Opens the folders that `world` names, or gives the first that cannot be opened.
    pub fn new(world: &dyn World) -> Result<Wasi, &[u8]> {
        let mut wasi =
            Wasi { descriptors: [Descriptor::Closed; MOST_FILES], are_streams_ready: false };
        (0..3).for_each(|number| {
            wasi.descriptors[number] = Descriptor::Stream(File::standard(number))
        });
        for (folder, number) in settings(world, b'd').zip(0..) {
            let added = File::open_folder(folder)
                .and_then(|file| wasi.add(Descriptor::Given(file, number)));
            added.map_err(|_| folder)?;
        }
        Ok(wasi)
    }

    /// Makes the call of this name, and gives its error number. An `i32` argument is extended with zeros.
    pub fn call(
        &mut self,
        world: &mut dyn World,
        name: &[u8],
        memory: &mut [u8],
        args: &[u64; 9],
    ) -> u16 {
        self.try_call(world, name, &mut Guest(memory), args).map_or_else(|error| error.0, |()| 0)
    }

    fn try_call(
        &mut self,
        world: &mut dyn World,
        name: &[u8],
        guest: &mut Guest,
        args: &[u64; 9],
    ) -> Outcome {
        let [a, b, c, d, ..] = *args;
        match name {
            b"args_sizes_get" => guest.measure_texts([a, b], &|each| arguments(world, each)),
            b"args_get" => guest.copy_texts([a, b], &|each| arguments(world, each)),
            b"environ_sizes_get" => guest.measure_texts([a, b], &|each| environment(world, each)),
            b"environ_get" => guest.copy_texts([a, b], &|each| environment(world, each)),
            b"clock_res_get" => guest.set(b, &clocks::resolution(a)?.to_le_bytes()),
            b"clock_time_get" => guest.set(c, &clocks::now(a)?.to_le_bytes()),
            b"poll_oneoff" => clocks::poll(self, guest, [a, b, c, d]),
            b"random_get" => kernel::random(guest.bytes_mut(a, b)?),
            b"sched_yield" => kernel::yield_processor().map(drop),
            b"fd_prestat_get" => {
                guest.set(b, &((self.given_name(world, a)?.len() as u64) << 32).to_le_bytes())
            }
            b"fd_prestat_dir_name" => {
                let name = self.given_name(world, a)?;
                if (name.len() as u64) <= c { guest.set(b, name) } else { Err(error::NAMETOOLONG) }
            }
            b"fd_close" => self.remove(a)?.close(),
            b"fd_renumber" => {
                self.descriptor(b)?;
                let moved = self.remove(a)?;
                core::mem::replace(&mut self.descriptors[b as usize], moved).close()
            }
            _ if let Some(name) = name.strip_prefix(b"fd_") => {
                files::call(self.descriptor(a)?, world, name, guest, args)
            }
            _ if let Some(name) = name.strip_prefix(b"path_") => {
                paths::call(self, name, guest, args)
            }
            _ => Err(NOSYS),
        }
    }

    fn descriptor(&self, number: u64) -> Outcome<Descriptor> {
        self.descriptors
            .get(number as usize)
            .copied()
            .filter(|&it| it != Descriptor::Closed)
            .ok_or(BADF)
    }

    /// A file beneath which paths can be resolved, if it is a folder.
    fn folder(&self, number: u64) -> Outcome<File> {
        match self.descriptor(number)? {
            Descriptor::Given(file, _) | Descriptor::Opened(file) => Ok(file),
            _ => Err(NOTDIR),
        }
    }

    fn given_name<'a>(&self, world: &'a dyn World, number: u64) -> Outcome<&'a [u8]> {
        let Descriptor::Given(_, position) = self.descriptor(number)? else { return Err(BADF) };
        settings(world, b'd').nth(position.into()).ok_or(INVAL)
    }

    /// Gives it the lowest free number. If there is none, it is closed.
    fn add(&mut self, descriptor: Descriptor) -> Outcome<u32> {
        let Some(number) = self.descriptors.iter().position(|&it| it == Descriptor::Closed) else {
            return descriptor.close().and(Err(MFILE));
        };
        self.descriptors[number] = descriptor;
        Ok(number as u32)
    }

    fn remove(&mut self, number: u64) -> Outcome<Descriptor> {
        self.descriptor(number).inspect(|_| self.descriptors[number as usize] = Descriptor::Closed)
    }
}

impl Drop for Wasi {
    fn drop(&mut self) {
        self.descriptors.iter().for_each(|descriptor| _ = descriptor.close());
    }
}

impl Descriptor {
    fn file(self) -> Outcome<File> {
        match self {
            Descriptor::Stream(file) | Descriptor::Given(file, _) | Descriptor::Opened(file) => {
                Ok(file)
            }
            Descriptor::Closed => Err(BADF),
        }
    }

    fn close(self) -> Outcome {
        match self {
            Descriptor::Given(file, _) | Descriptor::Opened(file) => file.close(),
            Descriptor::Stream(_) | Descriptor::Closed => Ok(()),
        }
    }
}

fn arguments(world: &dyn World, each: guest::EachText) {
    settings(world, b'n')
        .chain((0..).map_while(|number| world.argument(number)))
        .for_each(|text| each(&[text]));
}

fn environment(world: &dyn World, each: guest::EachText) {
    for setting in settings(world, b'e') {
        match setting.contains(&b'=') {
            true => each(&[setting]),
            false => {
                world.variable(setting).into_iter().for_each(|value| each(&[setting, b"=", value]))
            }
        }
    }
}
