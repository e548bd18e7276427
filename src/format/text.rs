//! Reads files, and converts between bytes and text. No other module does either for an input.
//!
//! Decoding removes the byte-order mark and gives UTF-8. It records in [`Saved`] how the text was stored,
//! so that [`encode`] can store a changed text in the same way.

use crate::base::diagnostic::{Error, Fault, Result, Saved, Source, Span};
use crate::base::limits;
use crate::base::parallel::map_in_parallel;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::string::FromUtf8Error;

/// How much of a file one thread reads at a time. A file of up to two pieces is not worth sharing out.
const PIECE_BYTES: usize = 4 << 20;
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// The bytes that mean nothing in Windows-1252.
const UNASSIGNED_BYTES: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
/// Western languages have fewer accented letters in a row than this.
const FOREIGN_RUN: usize = 4;

pub fn read_source(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let cannot_read = |cause: std::io::Error| Error::io(format!("cannot read {name}: {cause}"));
    let file = File::open(path).map_err(cannot_read)?;
    let size = file.metadata().map_err(cannot_read)?.len();
    if size > limits::INPUT_BYTES {
        return Err(too_large(&name));
    }
    let bytes = read_bytes(path, file, size as usize).map_err(cannot_read)?;
    decode(name, bytes)
}

/// `size` is only a guess: a pipe has none, and a file may grow. Reading stops one byte past the limit.
fn read_bytes(path: &Path, mut file: File, size: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = if size > 2 * PIECE_BYTES {
        file.seek(SeekFrom::Start(size as u64))?;
        read_in_parallel(path, size)?
    } else {
        Vec::with_capacity(size)
    };
    file.take(limits::INPUT_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The first `size` bytes. Most of the time goes into touching fresh memory, which threads can share.
fn read_in_parallel(path: &Path, size: usize) -> std::io::Result<Vec<u8>> {
    let mut bytes = vec![0; size];
    let pieces = map_in_parallel(bytes.chunks_mut(PIECE_BYTES).enumerate(), |(index, piece)| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start((index * PIECE_BYTES) as u64))?;
        file.read_exact(piece)
    });
    pieces.into_iter().collect::<std::io::Result<()>>().map(|()| bytes)
}

pub fn too_large(name: &str) -> Error {
    Error::limit(format!("cannot read {name}: it is larger than {} GiB", limits::INPUT_BYTES >> 30))
}

/// UTF-8 or UTF-16. Other bytes are in the code page that they declare, or else in Windows-1252 if they
/// look like a Western language.
pub fn decode(name: String, mut bytes: Vec<u8>) -> Result<Source> {
    if bytes.len() as u64 > limits::INPUT_BYTES {
        return Err(too_large(&name));
    }
    let (encoding, mark_length) = unicode_encoding(&bytes);
    let mut saved = Saved {
        encoding: (encoding != UTF_8).then_some(encoding),
        has_mark: mark_length > 0,
        ends_lines_with_cr: false,
    };
    bytes.drain(..mark_length);
    if encoding != UTF_8 {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        bytes = text
            .ok_or_else(|| Error::input("this file begins as UTF-16, but is not").in_file(&name))?
            .into_owned()
            .into();
    }
    // A tool that took the mark for text has added another.
    let mark = BYTE_ORDER_MARK.as_bytes();
    let further_marks = bytes.chunks(mark.len()).take_while(|&chunk| chunk == mark).count();
    bytes.drain(..further_marks * mark.len());
    if memchr::memchr(0, &bytes).is_some() {
        let hint = "save it as UTF-8; LLVM bitcode needs the extension .bc";
        return Err(Error::input("this is not a text file: it has NUL bytes").in_file(&name).hint(hint));
    }
    if memchr::memchr(b'\n', &bytes).is_none() {
        saved.ends_lines_with_cr = bytes.contains(&b'\r');
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    match String::from_utf8(bytes) {
        Ok(text) => Ok(Source { name, text, saved }),
        Err(error) => decode_code_page(name, &error, saved),
    }
}

/// The encoding that the first bytes suggest, and the length of the byte-order mark. UTF-16 without a
/// mark shows by the zero bytes beside its ASCII.
fn unicode_encoding(bytes: &[u8]) -> (&'static Encoding, usize) {
    match (Encoding::for_bom(bytes), bytes) {
        (Some(marked), _) => marked,
        (None, [1..=127, 0, _, 0, ..] | [1..=127, 0]) => (UTF_16LE, 0),
        (None, [0, 1..=127, 0, ..]) => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    }
}

/// Decodes the bytes that are not UTF-8, unless they have a mark that says they should be.
fn decode_code_page(name: String, error: &FromUtf8Error, saved: Saved) -> Result<Source> {
    let bytes = error.as_bytes();
    if !saved.has_mark
        && let Some(encoding) =
            declared_encoding(bytes).or_else(|| looks_western(bytes).then_some(WINDOWS_1252))
        && let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(bytes)
    {
        return Ok(Source { name, text: text.into(), saved: Saved { encoding: Some(encoding), ..saved } });
    }
    let start = error.utf8_error().valid_up_to();
    let span = Span::new(start, start + char::REPLACEMENT_CHARACTER.len_utf8());
    let fault = Fault::new(span, "this is not UTF-8, and its code page cannot be told")
        .hint("save the file as UTF-8");
    Err(Source::new(name, String::from_utf8_lossy(bytes)).error([fault]))
}

/// The code page that an XML declaration or DOT's `charset` names.
fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let key: &[u8] = if bytes.starts_with(b"<?xml") { b"encoding" } else { b"charset" };
    let value =
        bytes[memchr::memmem::find(bytes, key)? + key.len()..].trim_ascii_start().strip_prefix(b"=")?;
    let mut words = value.split(|byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(byte));
    let name = words.find(|word| !word.is_empty())?;
    let without_dashes =
        || Encoding::for_label(&name.iter().copied().filter(|&byte| byte != b'-').collect::<Vec<_>>());
    Encoding::for_label(name)
        .or_else(without_dashes)
        .filter(|encoding| encoding.is_ascii_compatible() && *encoding != UTF_8)
}

/// Damaged UTF-8 has valid sequences too, and other scripts have whole words outside ASCII.
fn looks_western(bytes: &[u8]) -> bool {
    let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());

    !has_utf8
        && !bytes.iter().any(|byte| UNASSIGNED_BYTES.contains(byte))
        && !bytes.windows(FOREIGN_RUN).any(|run| run.iter().all(|byte| !byte.is_ascii()))
}

/// The bytes of a text, saved the way that its source was.
pub fn encode(text: &str, source: &Source) -> Result<Vec<u8>> {
    let text = if source.saved.ends_lines_with_cr { text.replace('\n', "\r") } else { text.into() };
    let text = if source.saved.has_mark { format!("{BYTE_ORDER_MARK}{text}") } else { text };
    match source.saved.encoding {
        None => Ok(text.into()),
        Some(encoding) if encoding == UTF_16LE => {
            Ok(text.encode_utf16().flat_map(u16::to_le_bytes).collect())
        }
        Some(encoding) if encoding == UTF_16BE => {
            Ok(text.encode_utf16().flat_map(u16::to_be_bytes).collect())
        }
        Some(encoding) => match encoding.encode(&text) {
            (bytes, _, false) => Ok(bytes.into()),
            _ => Err(Error::input(format!("the new text has a character that {} lacks", encoding.name()))
                .in_file(&source.name)
                .hint("save the file as UTF-8")),
        },
    }
}

/// The lines, without their line ends. Faster than `str::lines` when lines are short.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let mut start = 0;
    let ends =
        memchr::memchr_iter(b'\n', text.as_bytes()).chain((!text.ends_with('\n')).then_some(text.len()));
    ends.map(move |end| {
        let line = &text[std::mem::replace(&mut start, end + 1)..end];
        line.strip_suffix('\r').unwrap_or(line)
    })
}
