//! Bytes to text: the one place that knows of encodings and line ends.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::input::files::error::FileError;

/// How files that are not text begin.
const SIGNATURES: [(&[u8], &str); 8] = [
    (b"PK\x03\x04", "a zip archive, such as .xlsx, .ods or .npz"),
    (b"\xd0\xcf\x11\xe0", "an old Excel or Word file"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"\x89HDF", "an HDF5 file"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
    (b"PAR1\x15", "a Parquet file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"{\\rtf", "in rich text format"),
];

/// The text of a file, without a byte-order mark and with `\n` as its only line end.
pub fn decode(bytes: &[u8]) -> Result<String, FileError> {
    Ok(decode_lines(bytes)?.replace("\r\n", "\n"))
}

/// The same, except that `\r\n` may end a line too. Plain UTF-8 is not copied.
pub fn decode_lines(bytes: &[u8]) -> Result<Cow<'_, str>, FileError> {
    if let Some((_, what)) = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err(FileError::new(format!("the file is {what}"), "save it as plain text"));
    }
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(bytes, u32::from_le_bytes).map(Cow::Owned),
        [0, 0, 0xfe, 0xff, ..] => utf32(bytes, u32::from_be_bytes).map(Cow::Owned),
        _ => match utf16_encoding(bytes) {
            Some(encoding) => encoding.decode_without_bom_handling_and_without_replacement(bytes),
            None => Some(utf8_or_legacy(bytes)),
        },
    };
    let mut text = text.ok_or_else(|| {
        FileError::new(
            "the file begins as UTF-16 or UTF-32, but is cut short or goes on in another encoding",
            "save it again as UTF-8",
        )
    })?;
    // Files that were joined have a mark at the start of each part, and DOS ended with Ctrl-Z.
    let has_lone_return = text.split('\r').skip(1).any(|rest| !rest.starts_with('\n'));
    if has_lone_return || text.contains(['\u{feff}', '\u{1a}']) {
        let inner = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        let mut plain = inner.replace("\r\r\n", "\n");
        for line_end in ["\r\n", "\r", "\n\u{feff}"] {
            plain = plain.replace(line_end, "\n");
        }
        text = plain.into();
    }
    if let Some(position) = text.find('\0') {
        let error = FileError::new(
            "the file holds zero bytes, so it is binary or damaged",
            "save it as plain text",
        );
        return Err(error.at(text[..position].matches('\n').count() + 1));
    }
    Ok(text)
}

/// From the byte-order mark, or else from the zero byte that goes with each ASCII character.
fn utf16_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(4096)].chunks_exact(2);
    let ascii = |high: usize| {
        let count = pairs.clone().filter(|pair| pair[high] == 0 && pair[1 - high] != 0).count();
        2 * count > pairs.len()
    };
    match bytes {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if ascii(1) => Some(UTF_16LE),
        _ if ascii(0) => Some(UTF_16BE),
        _ => None,
    }
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    bytes.chunks(4).map(|chunk| char::from_u32(unit(chunk.try_into().ok()?))).collect()
}

/// Line by line, so that one legacy comment does not garble the UTF-8 of the rest. All legacy
/// code pages agree on digits, and a unit that the wrong one garbles is refused as unknown.
fn utf8_or_legacy(bytes: &[u8]) -> Cow<'_, str> {
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    if let Ok(text) = std::str::from_utf8(bytes) {
        return text.into();
    }
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    lines
        .map(|line| match std::str::from_utf8(line) {
            Ok(text) => Cow::from(text),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(line).0,
        })
        .collect::<String>()
        .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "# R [Å], t [µs]\n1.5 2\n";

    #[test]
    fn every_encoding_gives_the_same_text() {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{TEXT}");
            let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [text.into_bytes(), little, big] {
                assert_eq!(decode(&bytes).unwrap(), TEXT);
            }
        }
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            let text = format!("\u{feff}{TEXT}");
            let bytes: Vec<u8> = text.chars().map(u32::from).flat_map(order).collect();
            assert_eq!(decode(&bytes).unwrap(), TEXT);
        }
        assert_eq!(decode(&WINDOWS_1252.encode(TEXT).0).unwrap(), TEXT);
    }

    #[test]
    fn a_legacy_line_leaves_the_others_as_they_are() {
        assert_eq!(decode(b"# caf\xe9\n\xc3\x85\n").unwrap(), "# café\nÅ\n");
    }

    #[test]
    fn every_line_end_becomes_a_line_feed() {
        assert_eq!(decode(b"a\r\nb\rc\nd\r\r\n\x1a").unwrap(), "a\nb\nc\nd\n");
    }

    #[test]
    fn what_is_not_text_is_named() {
        assert!(decode(b"PK\x03\x04\x14\0").unwrap_err().message.contains(".xlsx"));
        assert!(decode(b"\xff\xfe1\0 \x002").unwrap_err().message.contains("cut short"));
        assert_eq!(decode(b"1 2\n3 4\n5 6\0\0\0\0").unwrap_err().line, Some(3));
    }
}
