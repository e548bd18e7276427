//! The one place where bytes become text.

use crate::diagnostic::{Error, Fault, Result, Source, Span};
use crate::limits;
use std::io::Read;
use std::path::Path;

pub fn read_source(path: &Path) -> Result<Source> {
    let name = path.display().to_string();
    let read = || {
        let file = std::fs::File::open(path)?;
        let size = file.metadata()?.len();
        if size > limits::INPUT_BYTES {
            return Err(std::io::Error::other(too_large()));
        }
        let mut bytes = Vec::with_capacity(size as usize + 1);
        file.take(limits::INPUT_BYTES + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    match read() {
        Ok(bytes) => decode(name, bytes),
        Err(cause) => Err(Error::new(format!("cannot read {name}: {cause}"))),
    }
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
