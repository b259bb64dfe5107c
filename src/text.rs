//! The one place where a user's file becomes text.

use std::io::Read;
use std::path::Path;

use crate::{Error, ErrorKind, Result};

/// The largest file that dbx reads.
pub(crate) const MAX_FILE_BYTES: u64 = 256 << 20;

pub(crate) fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let read = |file: std::fs::File| {
        // Without room for all of it, a file is read in steps that start at 32 bytes.
        bytes.reserve(file.metadata()?.len().min(MAX_FILE_BYTES) as usize + 1);
        file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)
    };
    std::fs::File::open(path).and_then(read).map_err(|cause| Error::io("read", path, &cause))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        let message = format!("{} is larger than {} MB", path.display(), MAX_FILE_BYTES >> 20);
        return Err(Error::new(ErrorKind::Files, message).with_hint("split it into several files"));
    }
    decode(bytes).map_err(|problem| {
        Error::new(ErrorKind::Files, format!("{}: {problem}", path.display())).with_hint("save the file as UTF-8")
    })
}

/// Writes a file whole or not at all, and any folders above it.
#[cfg(feature = "cli")]
pub(crate) fn replace(path: &Path, contents: &str) -> std::io::Result<()> {
    use std::io::Write;
    let folder = path.parent().unwrap_or(Path::new("")).join(".");
    std::fs::create_dir_all(path.parent().unwrap_or(&folder))?;
    let mut draft = tempfile::Builder::new().make_in(folder, |draft| std::fs::File::create_new(draft))?;
    draft.write_all(contents.as_bytes())?;
    draft.persist(path).map(drop).map_err(std::io::Error::from)
}

/// Line ends stay as they are, unless all are a lone CR: such a file would pass for one line, often a comment.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String, String> {
    in_any_encoding(bytes).map(|text| if text.contains('\n') { text } else { text.replace('\r', "\n") })
}

/// Reads UTF-8 and UTF-16, with or without a byte-order mark, and else Windows-1252.
fn in_any_encoding(bytes: Vec<u8>) -> Result<String, String> {
    let marked = encoding_rs::Encoding::for_bom(&bytes).or(match bytes[..] {
        [1..=127, 0, ..] => Some((encoding_rs::UTF_16LE, 0)),
        [0, 1..=127, ..] => Some((encoding_rs::UTF_16BE, 0)),
        _ => None,
    });
    if let Some((encoding, mark)) = marked {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
        return text.map(|text| text.into_owned()).ok_or_else(|| format!("it is not valid {}", encoding.name()));
    }
    String::from_utf8(bytes).or_else(|invalid| {
        // In Windows-1252, a `ß` or `Ü` before a closing quote happens to be UTF-8 for a letter in this range.
        let is_meant = |letter: char| !letter.is_ascii() && !('\u{700}'..='\u{7ff}').contains(&letter);
        if invalid.as_bytes().utf8_chunks().any(|chunk| chunk.valid().contains(is_meant)) {
            let valid = &invalid.as_bytes()[..invalid.utf8_error().valid_up_to()];
            let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
            return Err(format!("line {line} is not UTF-8, although other text in the file is"));
        }
        Ok(encoding_rs::WINDOWS_1252.decode_without_bom_handling(invalid.as_bytes()).0.into_owned())
    })
}
