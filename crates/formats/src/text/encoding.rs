//! Bytes to text with plain line ends, however the file was saved.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::text::bytes::unpacked;

/// How files that are not text begin, and what to do about each.
const SIGNATURES: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "is a zip archive; unpack it"),
    (
        b"\xD0\xCF\x11\xE0",
        "is an old or a locked Excel workbook; save it as .xlsx without a password, or the sheet as CSV",
    ),
    (b"\x1F\x8B", "is compressed with gzip twice; unpack it once"),
    (
        b"root\0",
        "is a ROOT file; give the datacard that names its histograms, or the HistFactory XML. If it holds a \
         RooWorkspace, export that to HS3 in ROOT 6.30 or later, with \
         RooJSONFactoryWSTool(workspace).exportJSON(\"model.json\"), and give that file",
    ),
    (b"SIMPLE  =", "is a FITS file; save its table, or its column of events, as CSV"),
    (b"\xFF\xFE\0\0", "is in the UTF-32 encoding; save it as UTF-8"),
    (b"\0\0\xFE\xFF", "is in the UTF-32 encoding; save it as UTF-8"),
];

/// Unpacks and decodes a file, with a warning if its code page had to be guessed. The error completes the sentence
/// "the file ...".
pub fn decode(bytes: &[u8], warnings: &mut Vec<String>) -> Result<String, String> {
    let bytes = &*unpacked(bytes)?;
    if bytes.get(257..262) == Some(b"ustar") {
        return Err("is a tar archive; unpack it, and give the files in it".into());
    } else if let Some((_, problem)) = SIGNATURES.iter().find(|(start, _)| bytes.starts_with(start)) {
        return Err((*problem).into());
    }
    // Without a mark, UTF-16 shows in the zero byte of a first character that is ASCII.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let text = match encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]) {
        Some(text) => text,
        None if encoding == UTF_8 && mark == 0 => {
            // Digits and keywords are the same in every code page, so a wrong guess can only garble a name.
            warnings
                .push("the file is not UTF-8 and was read as Windows-1252, so names may be garbled".into());
            WINDOWS_1252.decode_without_bom_handling(bytes).0
        }
        None => return Err(format!("is not valid {} text; save it as UTF-8", encoding.name())),
    };
    if text.contains('\0') {
        return Err("holds NUL bytes, so it is not text, or it is damaged".into());
    }
    // Some tools add a second mark, and DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches('\x1A');
    if text.trim().is_empty() {
        return Err("is empty".into());
    }
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    Ok(inside_fence(&text).map(str::to_owned).unwrap_or(text))
}

/// Text that was copied with its Markdown fence. The first line is left empty, so that lines keep their numbers.
fn inside_fence(text: &str) -> Option<&str> {
    let inside = text.strip_prefix("```")?.trim_end().strip_suffix("```")?;
    Some(&inside[inside.find('\n')?..])
}
