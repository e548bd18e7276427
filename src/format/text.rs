//! The one place where bytes become text.

use crate::base::diagnostic::{Error, Fault, Result, Saved, Source, Span};
use crate::base::limits;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use rayon::prelude::*;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

pub fn read_source(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let read = || {
        let mut file = File::open(path)?;
        let size = file.metadata()?.len();
        if size > limits::INPUT_BYTES {
            return Err(std::io::Error::other(too_large()));
        }
        let mut bytes = read_in_parallel(path, size as usize)?;
        if !bytes.is_empty() {
            file.seek(SeekFrom::Start(size))?;
        }
        // The size is only a guess: a pipe has none, and a file may grow.
        bytes.reserve_exact(size as usize - bytes.len());
        file.take(limits::INPUT_BYTES + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    match read() {
        Ok(bytes) => decode(name, bytes),
        Err(cause) => Err(Error::io(format!("cannot read {name}: {cause}"))),
    }
}

/// The first `size` bytes, or none if they are few. Most of the time goes into touching fresh
/// memory, which threads can share.
fn read_in_parallel(path: &Path, size: usize) -> std::io::Result<Vec<u8>> {
    const PIECE: usize = 4 << 20;
    let mut bytes = vec![0; if size > 2 * PIECE { size } else { 0 }];
    bytes.par_chunks_mut(PIECE).enumerate().try_for_each(|(index, piece)| {
        let mut file = File::open(path)?;
        file.seek(SeekFrom::Start((index * PIECE) as u64))?;
        file.read_exact(piece)
    })?;
    Ok(bytes)
}

pub fn too_large() -> String {
    format!("it is larger than {} GiB", limits::INPUT_BYTES >> 30)
}

/// UTF-8 or UTF-16. Other bytes are in the code page that they declare, or else in Windows-1252 if they
/// look like a Western language.
pub fn decode(name: String, mut bytes: Vec<u8>) -> Result<Source> {
    if bytes.len() as u64 > limits::INPUT_BYTES {
        return Err(Error::limit(format!("cannot read {name}: {}", too_large())));
    }
    let (encoding, mark) = match (Encoding::for_bom(&bytes), &bytes[..]) {
        (Some(marked), _) => marked,
        (None, [1..=127, 0, _, 0, ..] | [1..=127, 0]) => (UTF_16LE, 0),
        (None, [0, 1..=127, 0, ..]) => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    };
    let mut saved = Saved {
        encoding: Some(encoding).filter(|&own| own != UTF_8),
        has_mark: mark > 0,
        ends_lines_with_cr: false,
    };
    bytes.drain(..mark);
    if encoding != UTF_8 {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        bytes = text
            .ok_or_else(|| Error::input("this file begins as UTF-16, but is not").in_file(&name))?
            .into_owned()
            .into();
    }
    // A tool that took the mark for text has added another.
    bytes.drain(..3 * bytes.chunks(3).take_while(|own| *own == "\u{feff}".as_bytes()).count());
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
        Err(error) => {
            let other = declared(error.as_bytes())
                .or_else(|| looks_western(error.as_bytes()).then_some(WINDOWS_1252))
                .filter(|_| mark == 0);
            if let Some(text) = other
                .and_then(|own| own.decode_without_bom_handling_and_without_replacement(error.as_bytes()))
            {
                return Ok(Source { name, text: text.into(), saved: Saved { encoding: other, ..saved } });
            }
            let at = error.utf8_error().valid_up_to();
            let fault =
                Fault::new(Span::new(at, at + 3), "this is not UTF-8, and its code page cannot be told")
                    .hint("save the file as UTF-8");
            Err(Source::new(name, String::from_utf8_lossy(error.as_bytes())).error([fault]))
        }
    }
}

/// The code page that an XML declaration or DOT's `charset` names.
fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let key: &[u8] = if bytes.starts_with(b"<?xml") { b"encoding" } else { b"charset" };
    let value =
        bytes[memchr::memmem::find(bytes, key)? + key.len()..].trim_ascii_start().strip_prefix(b"=")?;
    let mut words = value.split(|byte| !byte.is_ascii_alphanumeric() && !b"-_".contains(byte));
    let name = words.find(|word| !word.is_empty())?;
    let without_dashes =
        || Encoding::for_label(&name.iter().copied().filter(|&byte| byte != b'-').collect::<Vec<_>>());
    Encoding::for_label(name).or_else(without_dashes).filter(|own| own.is_ascii_compatible() && *own != UTF_8)
}

/// Damaged UTF-8 has valid sequences too, and other scripts have whole words outside ASCII.
fn looks_western(bytes: &[u8]) -> bool {
    let has_utf8 = bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let is_unassigned = |byte: &u8| [0x81, 0x8d, 0x8f, 0x90, 0x9d].contains(byte);
    !has_utf8
        && !bytes.iter().any(is_unassigned)
        && !bytes.windows(4).any(|run| run.iter().all(|byte| !byte.is_ascii()))
}

/// The bytes of a text, saved the way that its source was.
pub fn encode(text: &str, source: &Source) -> Result<Vec<u8>> {
    let text = if source.saved.ends_lines_with_cr { text.replace('\n', "\r") } else { text.into() };
    let text = if source.saved.has_mark { format!("\u{feff}{text}") } else { text };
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
