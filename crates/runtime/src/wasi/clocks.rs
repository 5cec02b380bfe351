//! Reading the clocks, and waiting for one of them or for a file.

use super::error::{INVAL, NOTSUP};
use super::guest::Guest;
use super::kernel::{self, File, Request};
use super::{Descriptor, Outcome, Wasi};

const BILLION: u64 = 1_000_000_000;
/// The bytes of a subscription, and of an event.
const SUBSCRIPTION: u64 = 48;
const EVENT: u64 = 32;
/// The most subscriptions of one call.
const MOST_AWAITED: usize = 256;

pub(super) fn nanoseconds([seconds, rest]: [u64; 2]) -> u64 {
    seconds.wrapping_mul(BILLION).wrapping_add(rest)
}

pub(super) fn seconds(nanoseconds: u64) -> [u64; 2] {
    [nanoseconds / BILLION, nanoseconds % BILLION]
}

pub(super) fn now(clock: u64) -> Outcome<u64> {
    ask(kernel::time, clock)
}

pub(super) fn resolution(clock: u64) -> Outcome<u64> {
    ask(kernel::resolution, clock)
}

/// WASI's four clocks have Linux's numbers.
fn ask(question: fn(u64, &mut [u64; 2]) -> Outcome<u64>, clock: u64) -> Outcome<u64> {
    let mut time = [0; 2];
    if clock < 4 { question(clock, &mut time).map(|_| nanoseconds(time)) } else { Err(INVAL) }
}

#[derive(Clone, Copy)]
enum Awaited {
    /// So many nanoseconds from the start of the call.
    Time(u64),
    /// It has a request.
    File,
}

/// Waits for the first of `count` subscriptions, and writes an event for each that is then due.
pub(super) fn poll(
    wasi: &Wasi,
    guest: &mut Guest,
    [subscriptions, events, count, result]: [u64; 4],
) -> Outcome {
    const NO_FILE: Request = Request { file: File::standard(usize::MAX), wanted: 0, found: 0 };
    const HUNG_UP: i16 = 16;
    if count == 0 || count > MOST_AWAITED as u64 {
        return Err(if count == 0 { INVAL } else { NOTSUP });
    }
    guest
        .bytes(events, count * EVENT)
        .and(guest.bytes(subscriptions, count * SUBSCRIPTION))
        .and(guest.bytes(result, 4))?;
    let (mut requests, mut awaited) =
        ([NO_FILE; MOST_AWAITED], [(0, 0, Ok(Awaited::File)); MOST_AWAITED]);
    let (requests, awaited) = (&mut requests[..count as usize], &mut awaited[..count as usize]);
    for ((request, awaited), at) in requests
        .iter_mut()
        .zip(awaited.iter_mut())
        .zip((subscriptions..).step_by(SUBSCRIPTION as usize))
    {
        let (label, kind, subject) =
            (guest.number(at, 8)?, guest.number(at + 8, 1)?, guest.number(at + 16, 4)?);
        let (time, is_absolute) = (guest.number(at + 24, 8)?, guest.number(at + 40, 2)? & 1 == 1);
        let what = match kind {
            0 => now(subject).map(|now| {
                Awaited::Time(if is_absolute { time.saturating_sub(now) } else { time })
            }),
            1 | 2
                if wasi.are_streams_ready
                    && matches!(wasi.descriptor(subject), Ok(Descriptor::Stream(_))) =>
            {
                Ok(Awaited::Time(0))
            }
            1 | 2 => wasi.descriptor(subject).and_then(|it| it.file()).map(|file| {
                *request = Request { file, wanted: if kind == 1 { 1 } else { 4 }, found: 0 };
                Awaited::File
            }),
            _ => return Err(INVAL),
        };
        *awaited = (label, kind, what);
    }
    let waits = awaited.iter().map(|(.., what)| match what {
        Ok(Awaited::Time(time)) => *time,
        Ok(Awaited::File) => u64::MAX,
        Err(_) => 0,
    });
    let longest = waits.min().unwrap_or(0);
    let waited = if kernel::poll(requests, &mut seconds(longest))? == 0 { longest } else { 0 };

    let mut written = 0;
    for (request, &(label, kind, what)) in requests.iter().zip(awaited.iter()) {
        let error = match what {
            Ok(Awaited::Time(time)) if time > waited => continue,
            Ok(Awaited::File) if request.found == 0 => continue,
            what => what.err().map_or(0, |error| error.0),
        };
        let is_at_end = request.found & HUNG_UP != 0;
        guest.set_words(
            events + written * EVENT,
            &[label, u64::from(error) | kind << 16, 0, is_at_end.into()],
        )?;
        written += 1;
    }
    guest.set_size(result, written)
}
