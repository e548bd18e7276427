//! The one place where bytes become text.

use crate::diagnostic::{Error, Fault, Result, Source, Span};
use crate::limits;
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
        Err(cause) => Err(Error::new(format!("cannot read {name}: {cause}"))),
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

/// UTF-8, or UTF-16 with a byte-order mark. Any other bytes are an error, since a guess at their
/// code page could silently give other names.
pub fn decode(name: String, mut bytes: Vec<u8>) -> Result<Source> {
    if bytes.len() as u64 > limits::INPUT_BYTES {
        return Err(Error::new(format!("cannot read {name}: {}", too_large())));
    }
    let unit: Option<fn([u8; 2]) -> u16> = match bytes[..] {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    if let Some(unit) = unit {
        let (pairs, odd) = bytes[2..].as_chunks();
        let text = String::from_utf16(&pairs.iter().map(|&pair| unit(pair)).collect::<Vec<_>>());
        let damaged = || Error::new("this file is marked as UTF-16, but is not").in_file(&name);
        bytes = text.ok().filter(|_| odd.is_empty()).ok_or_else(damaged)?.into_bytes();
    } else if bytes.starts_with("\u{feff}".as_bytes()) {
        bytes.drain(..3);
    }
    if memchr::memchr(0, &bytes).is_some() {
        let hint = "save it as UTF-8; turn LLVM bitcode into text with `llvm-dis`";
        return Err(Error::new("this is not a text file: it has NUL bytes").in_file(&name).hint(hint));
    }
    if memchr::memchr(b'\n', &bytes).is_none() {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    match String::from_utf8(bytes) {
        Ok(text) => Ok(Source { name, text }),
        Err(error) => {
            let at = error.utf8_error().valid_up_to();
            let fault = Fault::new(Span::new(at, at + 3), "this is not UTF-8").hint("save the file as UTF-8");
            Err(Source::new(name, String::from_utf8_lossy(error.as_bytes())).error([fault]))
        }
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
