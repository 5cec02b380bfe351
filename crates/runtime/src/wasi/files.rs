//! The calls on one open file. Their names start with `fd_`.

use super::error::{BADF, INVAL, NOSYS, NOTSUP, SPIPE};
use super::guest::Guest;
use super::kernel::{self, File};
use super::{Descriptor, Outcome, World};

const INPUT: Descriptor = Descriptor::Stream(File::standard(0));
const ERRORS: Descriptor = Descriptor::Stream(File::standard(2));

/// Linux's flag for each of WASI's: append, dsync, nonblock, rsync, sync.
const FLAGS: [u64; 5] =
    [kernel::APPEND, kernel::SYNC_DATA, kernel::NON_BLOCKING, kernel::SYNC, kernel::SYNC];

const ALL_RIGHTS: u64 = (1 << 28) - 1;
pub(super) const RIGHTS_TO_READ: u64 = 1 << 1 | 1 << 14;
pub(super) const RIGHTS_TO_WRITE: u64 = 1 << 6 | 1 << 8 | 1 << 22;
/// C's library takes a device without these for a terminal.
const RIGHTS_TO_SEEK: u64 = 1 << 2 | 1 << 5;

pub(super) fn call(
    descriptor: Descriptor,
    world: &mut dyn World,
    name: &[u8],
    guest: &mut Guest,
    args: &[u64; 9],
) -> Outcome {
    let ([_, b, c, d, e, ..], file) = (*args, descriptor.file()?);
    let is_stream = matches!(descriptor, Descriptor::Stream(_));
    let done = match name {
        b"read" | b"write" if is_stream && (descriptor == INPUT) != (name == b"read") => Err(BADF),
        b"read" if is_stream => {
            // A second read might wait, though there is something to return.
            let mut is_first = true;
            return transfer(guest, [b, c, d], |into, _| {
                Ok(if core::mem::take(&mut is_first) { world.read(into) as u64 } else { 0 })
            });
        }
        b"write" if is_stream => {
            return transfer(guest, [b, c, d], |bytes, _| {
                world.write(descriptor == ERRORS, bytes);
                Ok(bytes.len() as u64)
            });
        }
        // The files behind the streams are not the module's.
        b"seek" | b"tell" | b"pread" | b"pwrite" if is_stream => Err(SPIPE),
        b"fdstat_set_flags"
        | b"filestat_set_times"
        | b"filestat_set_size"
        | b"allocate"
        | b"readdir"
            if is_stream =>
        {
            Err(NOTSUP)
        }
        b"read" => return transfer(guest, [b, c, d], |into, _| kernel::read(file, into)),
        b"write" => return transfer(guest, [b, c, d], |bytes, _| kernel::write(file, bytes)),
        b"pread" => {
            return transfer(guest, [b, c, e], |into, done| {
                kernel::read_at(file, into, d.saturating_add(done))
            });
        }
        b"pwrite" => {
            return transfer(guest, [b, c, e], |bytes, done| {
                kernel::write_at(file, bytes, d.saturating_add(done))
            });
        }
        b"seek" if c <= 2 => {
            return guest
                .bytes(d, 8)
                .map(drop)
                .and_then(|()| guest.set_words(d, &[kernel::seek(file, b, c)?]));
        }
        b"tell" => return guest.set_words(b, &[kernel::seek(file, 0, 1)?]),
        b"fdstat_get" => return guest.set_words(b, &description(file)?),
        b"filestat_get" => return guest.set_words(b, &status(file)?),
        b"readdir" => return list(file, guest, [b, c, d, e]),
        b"fdstat_set_flags" => kernel::set_flags(file, linux_flags(b)),
        b"filestat_set_size" => kernel::set_size(file, b),
        b"filestat_set_times" => kernel::set_times(file, &times([b, c], d)?),
        b"sync" => kernel::sync(file),
        b"datasync" => kernel::sync_data(file),
        b"allocate" => kernel::allocate(file, b, c),
        b"advise" => kernel::advise(file, b, c, *[0, 2, 1, 3, 4, 5].get(d as usize).ok_or(INVAL)?),
        b"seek" => Err(INVAL),
        _ => Err(NOSYS),
    };
    done.map(drop)
}

/// Reads or writes the `count` buffers that are listed at `list`, until one comes short. `step` is
/// also given the bytes so far, whose total goes to `result`.
fn transfer(
    guest: &mut Guest,
    [list, count, result]: [u64; 3],
    mut step: impl FnMut(&mut [u8], u64) -> Outcome<u64>,
) -> Outcome {
    let buffer = |guest: &Guest, at: u64| {
        Ok((guest.number(list + 8 * at, 4)?, guest.number(list + 8 * at + 4, 4)?))
    };
    guest.bytes(result, 4)?;
    (0..count).try_for_each(|at| {
        buffer(guest, at).and_then(|(address, length)| guest.bytes(address, length).map(drop))
    })?;
    let mut total = 0;
    for at in 0..count {
        let (address, length) = buffer(guest, at)?;
        let length = length.min(i32::MAX as u64 - total);
        let done = match length {
            0 => continue,
            _ => step(guest.bytes_mut(address, length)?, total),
        };
        total += if total == 0 { done? } else { done.unwrap_or(0) };
        if done != Ok(length) {
            break;
        }
    }
    guest.set_size(result, total)
}

pub(super) fn linux_flags(flags: u64) -> u64 {
    translated(flags, &FLAGS)
}

/// The flags that `table` has for the ones in `bits`, from the lowest bit on.
pub(super) fn translated(bits: u64, table: &[u64]) -> u64 {
    let chosen = table.iter().zip(0..).filter(|&(_, bit)| bits >> bit & 1 == 1);
    chosen.fold(0, |all, (flag, _)| all | flag)
}

/// WASI's type for Linux's, which is the top of a mode or comes with a name in a folder.
fn file_type(linux: u64) -> u64 {
    match linux {
        0o06 => 1,
        0o02 => 2,
        0o04 => 3,
        0o10 => 4,
        0o14 => 6,
        0o12 => 7,
        _ => 0,
    }
}

/// A `fdstat`: the type and flags, the rights, and the rights of what is opened beneath it.
fn description(file: File) -> Outcome<[u64; 3]> {
    let (linux, ty) = (kernel::flags(file)?, status(file)?[2]);
    let flags = FLAGS
        .iter()
        .zip(0..)
        .fold(0, |all, (&flag, bit)| all | u64::from(linux & flag == flag) << bit);
    let lacking = match linux & (kernel::WRITE_ONLY | kernel::READ_WRITE) {
        kernel::READ_WRITE => 0,
        kernel::WRITE_ONLY => RIGHTS_TO_READ,
        _ => RIGHTS_TO_WRITE,
    };
    let is_terminal = kernel::terminal_settings(file, &mut [0; 8]).is_ok();
    Ok([
        ty | flags << 16,
        ALL_RIGHTS & !lacking & !(u64::from(is_terminal) * RIGHTS_TO_SEEK),
        ALL_RIGHTS,
    ])
}

/// A `filestat`: device, inode, type, links, size, and the times of access, change and change of status.
pub(super) fn status(file: File) -> Outcome<[u64; 8]> {
    let mut words = [0; 18];
    kernel::status(file, &mut words)?;
    let time = |at: usize| super::clocks::nanoseconds([words[at], words[at + 1]]);
    Ok([
        words[0],
        words[1],
        file_type(words[3] >> 12 & 0o17),
        words[2],
        words[6],
        time(9),
        time(11),
        time(13),
    ])
}

/// For each of two times, `flags` has a bit that asks for it and one that asks for the present.
pub(super) fn times(given: [u64; 2], flags: u64) -> Outcome<[[u64; 2]; 2]> {
    const NOW: u64 = (1 << 30) - 1;
    const UNCHANGED: u64 = (1 << 30) - 2;
    let time = |at: usize| match flags >> (2 * at) & 3 {
        0 => Ok([0, UNCHANGED]),
        1 => Ok(super::clocks::seconds(given[at])),
        2 => Ok([0, NOW]),
        _ => Err(INVAL),
    };
    Ok([time(0)?, time(1)?])
}

/// Fills a buffer with the entries of a folder from `cookie` on. The last may be cut short.
fn list(folder: File, guest: &mut Guest, [buffer, size, cookie, result]: [u64; 4]) -> Outcome {
    let (mut rest, mut batch) = (guest.bytes_mut(buffer, size)?, [0; 4096]);
    kernel::seek(folder, cookie, 0)?;
    while !rest.is_empty()
        && let length @ 1.. = kernel::list(folder, &mut batch)?
    {
        let (entries, mut at) = (Guest(&mut batch), 0);
        while at < length {
            let next = at + entries.number(at + 16, 2)?;
            let name = entries
                .bytes(at + 19, next - at - 19)?
                .split(|&byte| byte == 0)
                .next()
                .unwrap_or_default();
            let header = [
                entries.number(at + 8, 8)?,
                entries.number(at, 8)?,
                name.len() as u64 | file_type(entries.number(at + 18, 1)?) << 32,
            ];
            for part in [header.map(u64::to_le_bytes).as_flattened(), name] {
                let place;
                (place, rest) = rest.split_at_mut(part.len().min(rest.len()));
                place.copy_from_slice(&part[..place.len()]);
            }
            at = next;
        }
    }
    let used = size - rest.len() as u64;
    guest.set_size(result, used)
}
