//! From the bytes of a file, however an editor saved them, to text with `\n` line endings.

/// The text of a file.
pub(crate) struct Decoded {
    pub(crate) text: String,
    /// Whether some bytes fitted no character. Each such place holds U+FFFD.
    pub(crate) damaged: bool,
}

/// `None` if the bytes are not text at all.
pub(crate) fn decode(bytes: Vec<u8>) -> Option<Decoded> {
    let Decoded { mut text, damaged } = match *bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, ..] => utf32(&bytes, u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..0x80, 0, 1..=0xFF, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..0x80, 0, 1..=0xFF, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => match String::from_utf8(bytes) {
            Ok(text) => Decoded { text, damaged: false },
            Err(error) => {
                Decoded { text: String::from_utf8_lossy(error.as_bytes()).into(), damaged: true }
            }
        },
    };
    // Only WebAssembly's text can have a zero, in a comment.
    if text.contains('\0') && (damaged || !text.trim_start().starts_with(['(', ';'])) {
        return None;
    }
    text.drain(..text.len() - text.trim_start_matches('\u{FEFF}').len());
    // DOS editors end a file with Control-Z.
    text.truncate(text.trim_end_matches('\x1A').len());
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    Some(Decoded { text, damaged })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Decoded {
    let (units, rest) = bytes.as_chunks();
    collect(char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), rest)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Decoded {
    let (units, rest) = bytes.as_chunks();
    collect(units.iter().copied().map(unit).map(char::from_u32), rest)
}

fn collect(characters: impl Iterator<Item = Option<char>>, rest: &[u8]) -> Decoded {
    let mut damaged = false;
    let text = (characters.chain(rest.first().map(|_| None)))
        .inspect(|character| damaged |= character.is_none())
        .map(|character| character.unwrap_or(char::REPLACEMENT_CHARACTER))
        .collect();
    Decoded { text, damaged }
}

/// The name of a character that word processors put in place of a plain one, and that plain one.
pub(crate) fn near_miss(character: char) -> Option<(&'static str, String)> {
    let (name, meant) = match character {
        '‘' => ("left single quotation mark", "'"),
        '’' => ("right single quotation mark", "'"),
        '‚' | '‛' => ("low or reversed single quotation mark", "'"),
        '“' => ("left double quotation mark", "\""),
        '”' => ("right double quotation mark", "\""),
        '„' | '‟' => ("low or reversed double quotation mark", "\""),
        '«' | '»' => ("angle quotation mark", "\""),
        '′' => ("prime", "'"),
        '´' => ("acute accent", "'"),
        '`' => ("grave accent", "'"),
        '‐' | '‑' => ("hyphen", "-"),
        '‒' | '–' => ("en dash", "-"),
        '—' | '―' => ("em dash", "--"),
        '−' => ("minus sign", "-"),
        '×' | '∗' => ("multiplication sign", "*"),
        '÷' | '∕' | '⁄' => ("division sign", "/"),
        '≤' => ("less-than or equal sign", "<="),
        '≥' => ("greater-than or equal sign", ">="),
        '≠' => ("not equal sign", "!="),
        '…' => ("ellipsis", "..."),
        '\u{37E}' => ("Greek question mark", ";"),
        '\u{AD}' => ("soft hyphen", ""),
        '\u{200B}' => ("zero width space", ""),
        '\u{200C}' | '\u{200D}' | '\u{2060}' => ("zero width joiner", ""),
        '\u{200E}' | '\u{200F}' | '\u{202A}'..='\u{202E}' => ("direction mark", ""),
        '\u{FF01}'..='\u{FF5E}' => {
            let plain = char::from((u32::from(character) - 0xFEE0) as u8);
            return Some(("full-width form", plain.into()));
        }
        _ => return None,
    };
    Some((name, meant.into()))
}
