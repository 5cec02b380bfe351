//! The rules that tell make and ninja which files a build has read.

use std::path::{Path, PathBuf};

use crate::Error;

/// `target: sources objects`. Each import also gets an empty rule, so that make goes on when the
/// program no longer needs it and it has been deleted.
pub(super) fn rules(
    target: &Path,
    sources: &[PathBuf],
    objects: &[PathBuf],
) -> Result<Vec<u8>, Error> {
    let mut text = head(target)?;
    for path in sources.iter().chain(objects).filter(|&path| path != "-" && path.is_file()) {
        text.push(b' ');
        text.extend(word(path, Side::Prerequisite)?);
    }
    text.push(b'\n');
    for import in sources.iter().skip(1) {
        text.extend(head(import)?);
        text.push(b'\n');
    }
    Ok(text)
}

fn head(target: &Path) -> Result<Vec<u8>, Error> {
    let word = word(target, Side::Target)?;
    // `&:` would start a group of targets.
    let colon: &[u8] = if word.ends_with(b"&") { b" :" } else { b":" };
    Ok([&word, colon].concat())
}

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Target,
    Prerequisite,
}

/// `path` as GNU make reads it on that side of the colon.
fn word(path: &Path, side: Side) -> Result<Vec<u8>, Error> {
    let bytes = path.as_os_str().as_encoded_bytes();
    let is_pattern = bytes.iter().any(|byte| b"*?[".contains(byte));
    let mut word = Vec::with_capacity(bytes.len());
    for &byte in bytes {
        let is_special = match byte {
            b'%' => side == Side::Target,
            b'|' => side == Side::Prerequisite,
            _ => b" #:".contains(&byte),
        };
        match byte {
            b'\n' | b'\r' | b'\t' => {
                return Err(Error::failed(
                    format!("make cannot name the file {path:?}"),
                    "rename it without tabs or line breaks, or leave out `--depfile`",
                ));
            }
            b'$' => word.extend(b"$$"),
            // Make looks for these two before it removes any backslash.
            b'=' => word.extend(b"$(strip =)"),
            b';' => word.extend(br"$(strip \;)"),
            b'*' | b'?' | b'[' | b'\\' if is_pattern => word.extend([b'\\', byte]),
            _ if is_special => {
                double_last_backslashes(&mut word);
                word.extend([b'\\', byte]);
            }
            _ => word.push(byte),
        }
    }
    double_last_backslashes(&mut word);
    Ok(word)
}

/// Backslashes stand for themselves, except straight before a special character.
fn double_last_backslashes(word: &mut Vec<u8>) {
    let count = word.iter().rev().take_while(|&&byte| byte == b'\\').count();
    word.resize(word.len() + count, b'\\');
}
