//! The calls on a path beneath a folder. Their names start with `path_`.
//!
//! Only [`File::open_beneath`] ever resolves a path. Any other system call gets an open file, or
//! an open folder and one plain name in it, which it does not follow if that is a link.

use super::error::{INVAL, NOENT, NOSYS, NOTDIR, PERM};
use super::files::{self, RIGHTS_TO_READ, RIGHTS_TO_WRITE};
use super::guest::Guest;
use super::kernel::{self, File, Path};
use super::{Descriptor, Outcome, Wasi};

pub(super) fn call(wasi: &mut Wasi, name: &[u8], guest: &mut Guest, args: &[u64; 9]) -> Outcome {
    let [a, b, c, d, e, f, g, h, i] = *args;
    // A folder, and the address and length of a path.
    let entry = |[folder, path, length]: [u64; 3],
                 action: &mut dyn FnMut(File, &Path) -> Outcome<u64>| {
        in_its_folder(wasi.folder(folder)?, guest.bytes(path, length)?, action)
    };
    let open = |[folder, path, length]: [u64; 3], lookup: u64, flags: u64| {
        let follows = if lookup & 1 == 1 { 0 } else { kernel::NO_FOLLOW };
        wasi.folder(folder)?.open_beneath(guest.bytes(path, length)?, flags | follows)
    };
    let done = match name {
        b"open" => {
            guest.bytes(i, 4)?;
            let file = open([a, c, d], b, open_flags(e, f) | files::linux_flags(h))?;
            return guest.set_size(i, wasi.add(Descriptor::Opened(file))?.into());
        }
        b"filestat_get" => {
            let status = open([a, c, d], b, kernel::PATH_ONLY)?.lend(files::status)?;
            return guest.set_words(e, &status);
        }
        b"readlink" => {
            let link = open([a, b, c], 0, kernel::PATH_ONLY)?;
            let length = link.lend(|link| kernel::read_link(link, guest.bytes_mut(d, e)?));
            // That is the kernel's answer for an open file which is no link.
            return guest
                .set_size(f, length.map_err(|error| if error == NOENT { INVAL } else { error })?);
        }
        b"filestat_set_times" => open([a, c, d], b, kernel::PATH_ONLY)?
            .lend(|file| kernel::set_times(file, &files::times([e, f], g)?)),
        b"create_directory" => entry([a, b, c], &mut kernel::make_folder),
        b"remove_directory" => entry([a, b, c], &mut kernel::remove_folder),
        b"unlink_file" => entry([a, b, c], &mut kernel::remove_file),
        b"rename" => entry([a, b, c], &mut |folder, name| {
            entry([d, e, f], &mut |to, new| kernel::rename(folder, name, to, new))
        }),
        // Each of these would have the kernel follow a link.
        b"link" if b & 1 == 1 => Err(INVAL),
        b"link" if guest.bytes(c, d)?.ends_with(b"/") => Err(NOTDIR),
        b"link" => entry([a, c, d], &mut |folder, name| {
            entry([e, f, g], &mut |to, new| kernel::link(folder, name, to, new))
        }),
        // The module could not follow such a link, but it might mislead another program.
        b"symlink" if guest.bytes(a, b)?.starts_with(b"/") => Err(PERM),
        b"symlink" => {
            let target = Path::new(guest.bytes(a, b)?)?;
            entry([c, d, e], &mut |folder, name| kernel::symbolic_link(&target, folder, name))
        }
        _ => Err(NOSYS),
    };
    done.map(drop)
}

fn open_flags(asked: u64, rights: u64) -> u64 {
    let flags = [kernel::CREATE, kernel::DIRECTORY, kernel::EXCLUSIVE, kernel::TRUNCATE];
    let flags = files::translated(asked, &flags);
    let access = match [RIGHTS_TO_READ, RIGHTS_TO_WRITE].map(|some| rights & some != 0) {
        [_, false] => 0,
        _ if flags & kernel::DIRECTORY != 0 => 0,
        [true, true] => kernel::READ_WRITE,
        [false, true] => kernel::WRITE_ONLY,
    };
    flags | access | kernel::NO_TERMINAL
}

/// Gives `action` the folder that holds the last part of `path`, and that part with any slashes after it.
fn in_its_folder(
    start: File,
    path: &[u8],
    action: &mut dyn FnMut(File, &Path) -> Outcome<u64>,
) -> Outcome<u64> {
    let end = path.iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1);
    let last = path[..end].iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1);
    let (folder, name): (&[u8], &[u8]) = match &path[last..end] {
        b"" | b"." | b".." => (path, b"."),
        _ if last == 0 => (b".", path),
        _ => path.split_at(last),
    };
    let name = Path::new(name)?;
    start
        .open_beneath(folder, kernel::PATH_ONLY | kernel::DIRECTORY)?
        .lend(|folder| action(folder, &name))
}
