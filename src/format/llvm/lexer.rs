//! The tokens of one function, with brackets paired and local names numbered.

use crate::base::diagnostic::{Fault, Span};
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A keyword, a type or a number.
    Word,
    /// `%name`; `link` is the name's number.
    Local,
    Global,
    /// `name:`; `link` is the number of `%name`.
    Label,
    /// `!name` or `!7`.
    Metadata,
    Quoted,
    /// For both, `link` is the place of the other.
    Open,
    Close,
    Comma,
    Other,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub starts_line: bool,
    pub span: Span,
    pub link: u32,
}

pub struct Tokens<'a> {
    pub text: &'a str,
    pub all: Vec<Token>,
    /// The local names, without `%` and quotes.
    pub names: Vec<&'a str>,
    numbers: FxHashMap<&'a str, u32>,
}

const NAME_PART: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] =
            (byte as u8).is_ascii_alphanumeric() || matches!(byte as u8, b'_' | b'.' | b'$' | b'-' | b'+');
        byte += 1;
    }
    table
};

impl<'a> Tokens<'a> {
    /// Unless `whole`, debug records and alignments are dropped, since no fact depends on them.
    pub fn new(text: &'a str, span: Span, whole: bool) -> Result<Self, Fault> {
        let (bytes, size) = (&text.as_bytes()[..span.end as usize], span.range().len());
        let numbers = FxHashMap::with_capacity_and_hasher(size / 64, Default::default());
        let mut tokens = Self { text, all: Vec::with_capacity(size / 4), names: Vec::new(), numbers };
        let (mut at, mut starts_line, mut open) = (span.start as usize, true, Vec::new());
        let line_end = |at: usize| memchr::memchr(b'\n', &bytes[at..]).map_or(bytes.len(), |end| at + end);
        // The end of the name at `from`, which may be in quotes.
        let name_end = |from: usize| match bytes.get(from) {
            Some(b'"') => memchr::memchr(b'"', &bytes[from + 1..])
                .map(|len| from + len + 2)
                .ok_or_else(|| Fault::new(Span::new(from, from + 1), "this string never ends")),
            _ => Ok(from + bytes[from..].iter().take_while(|&&byte| NAME_PART[byte as usize]).count()),
        };
        while let Some(&byte) = bytes.get(at) {
            let here = Span::new(at, at + 1);
            let (kind, end, link) = match byte {
                b' ' | b'\t' | b'\r' | b'\n' => {
                    starts_line |= byte == b'\n';
                    at += 1 + bytes[at + 1..].iter().take_while(|&&byte| byte == b' ').count();
                    continue;
                }
                b';' | b'#' if byte == b';' || (!whole && bytes[at..].starts_with(b"#dbg_")) => {
                    at = line_end(at);
                    continue;
                }
                b'%' => name_end(at + 1).map(|end| (Kind::Local, end, tokens.number(&text[at + 1..end])))?,
                b'@' => (Kind::Global, name_end(at + 1)?, 0),
                b'!' => (Kind::Metadata, name_end(at + 1)?, 0),
                b'#' => (Kind::Word, name_end(at + 1)?, 0),
                b',' if !whole && open.len() == 1 && bytes[at..].starts_with(b", align ") => {
                    at = name_end(at + ", align ".len())?;
                    continue;
                }
                b',' => (Kind::Comma, at + 1, 0),
                b'(' | b'[' | b'{' | b'<' => {
                    open.push(tokens.all.len());
                    (Kind::Open, at + 1, 0)
                }
                b')' | b']' | b'}' | b'>' => (Kind::Close, at + 1, tokens.close(open.pop(), byte, here)?),
                _ if byte == b'"' || NAME_PART[byte as usize] => match name_end(at)? {
                    end if bytes.get(end) == Some(&b':') && open.len() <= 1 => {
                        (Kind::Label, end + 1, tokens.number(&text[at..end]))
                    }
                    end => (if byte == b'"' { Kind::Quoted } else { Kind::Word }, end, 0),
                },
                b'=' | b'*' | b'|' | b':' => (Kind::Other, at + 1, 0),
                _ => return Err(Fault::new(here, "this character has no place in LLVM IR")),
            };
            tokens.all.push(Token { kind, starts_line, span: Span::new(at, end), link });
            // Stepping over the usual space here saves a hard branch for each token.
            (at, starts_line) = (end + usize::from(bytes.get(end) == Some(&b' ')), false);
        }
        match open.pop() {
            Some(opener) => Err(Fault::new(tokens.all[opener].span, "this bracket is never closed")),
            None => Ok(tokens),
        }
    }

    fn close(&mut self, opener: Option<usize>, closer: u8, here: Span) -> Result<u32, Fault> {
        let opener = opener.ok_or_else(|| Fault::new(here, "this bracket closes nothing"))?;
        if !matches!(
            (self.first_byte(opener), closer),
            (b'(', b')') | (b'[', b']') | (b'{', b'}') | (b'<', b'>')
        ) {
            return Err(Fault::new(self.all[opener].span, "this bracket is not closed by its like"));
        }
        self.all[opener].link = self.all.len() as u32;
        Ok(opener as u32)
    }

    #[inline]
    fn number(&mut self, name: &'a str) -> u32 {
        let name = if name.starts_with('"') { &name[1..name.len() - 1] } else { name };
        *self.numbers.entry(name).or_insert_with(|| {
            self.names.push(name);
            self.names.len() as u32 - 1
        })
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).map(|&number| number as usize)
    }

    #[inline]
    pub fn kind(&self, at: usize) -> Kind {
        self.all[at].kind
    }

    #[inline]
    pub fn link(&self, at: usize) -> usize {
        self.all[at].link as usize
    }

    #[inline]
    pub fn word(&self, at: usize) -> &'a str {
        &self.text[self.all[at].span.range()]
    }

    #[inline]
    pub fn first_byte(&self, at: usize) -> u8 {
        self.text.as_bytes()[self.all[at].span.start as usize]
    }

    /// The span of some tokens; for none, that of the token before them.
    pub fn span(&self, range: Range<usize>) -> Span {
        self.all[range.start.min(range.end - 1)].span.to(self.all[range.end - 1].span)
    }

    pub fn slice(&self, range: Range<usize>) -> &'a str {
        if range.is_empty() { "" } else { &self.text[self.span(range).range()] }
    }

    /// The place after the token at `at`, or after its whole group if it opens one.
    #[inline]
    pub fn after(&self, at: usize) -> usize {
        if self.kind(at) == Kind::Open { self.link(at) + 1 } else { at + 1 }
    }

    /// The tokens of a range that are inside none of its brackets.
    pub fn top_level(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let within = move |at: &usize| *at < range.end;
        std::iter::successors(Some(range.start).filter(within), move |&at| {
            Some(self.after(at)).filter(within)
        })
    }

    /// The pieces of a range between its top-level commas.
    pub fn pieces(&self, range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let mut start = range.start;
        let commas = self.top_level(range.clone()).filter(|&at| self.kind(at) == Kind::Comma);
        commas
            .chain((!range.is_empty()).then_some(range.end))
            .map(move |end| std::mem::replace(&mut start, end + 1)..end)
    }

    /// What the group that opens at `at` holds.
    pub fn inside(&self, at: usize) -> Range<usize> {
        at + 1..self.link(at)
    }
}

/// A name without its quotes, its `\XX` escapes, and the `\01` that only turns off mangling.
pub fn unescaped(name: &str) -> Cow<'_, str> {
    let name = name.trim_matches('"');
    if !name.contains('\\') {
        return name.into();
    }
    let (mut bytes, mut rest) = (Vec::new(), name.strip_prefix("\\01").unwrap_or(name));
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        let code = escape.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(code.unwrap_or(b'\\'));
        rest = if code.is_some() { &escape[2..] } else { escape.strip_prefix('\\').unwrap_or(escape) };
    }
    bytes.extend(rest.bytes());
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// The first `@name` in a line, outside strings.
pub fn first_global(line: &str) -> Option<String> {
    let mut in_string = false;
    let is_sigil = |c| {
        in_string ^= c == '"';
        c == '@' && !in_string
    };
    let rest = &line[line.find(is_sigil)? + 1..];
    let name = match rest.strip_prefix('"') {
        Some(quoted) => quoted.split_once('"')?.0,
        None => &rest[..rest.bytes().take_while(|&byte| NAME_PART[byte as usize]).count()],
    };
    Some(unescaped(name).into_owned())
}
