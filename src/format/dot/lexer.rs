//! The tokens of DOT, one at a time. Keywords are told from names by the parser, in any case.

use crate::base::diagnostic::{Fault, Span, quoted};
use std::borrow::Cow;

const KEYWORDS: [&str; 6] = ["node", "edge", "graph", "digraph", "subgraph", "strict"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A name, a numeral or a keyword.
    Bare,
    Quoted,
    Html,
    /// Punctuation. `>` stands for `->`, and `-` for `--`.
    Mark(u8),
    End,
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    /// Without its quotes or outer brackets, and with its backslashes.
    pub text: Cow<'a, str>,
    pub span: Span,
}

impl Token<'_> {
    pub fn is_keyword(&self, word: &str) -> bool {
        self.kind == Kind::Bare && self.text.eq_ignore_ascii_case(word)
    }

    /// Whether it is an `ID` of the grammar: a name or a value.
    #[inline]
    pub fn is_id(&self) -> bool {
        let is_keyword = || KEYWORDS.iter().any(|word| self.is_keyword(word));
        matches!(self.kind, Kind::Quoted | Kind::Html) || (self.kind == Kind::Bare && !is_keyword())
    }
}

pub struct Lexer<'a> {
    pub text: &'a str,
    pub at: usize,
}

/// Whether a text begins as DOT does. In `strict digraph name {`, the brace is the fourth token.
pub fn is_likely(text: &str) -> bool {
    let mut lexer = Lexer { text, at: 0 };
    let first: Vec<_> =
        (0..4).map_while(|_| lexer.next().ok()).skip_while(|token| token.is_keyword("strict")).collect();
    first.first().is_some_and(|token| token.is_keyword("digraph") || token.is_keyword("graph"))
        && first.iter().take(3).any(|token| token.kind == Kind::Mark(b'{'))
}

/// The three strings of `"a" -> "b" [label="c"];` if none is empty or has an escape, and what follows.
#[inline]
pub fn plain_edge(text: &str) -> Option<([&str; 3], &str)> {
    #[inline(always)]
    fn string<'a>(text: &'a str, after: &str) -> Option<(&'a str, &'a str)> {
        let len = text.bytes().position(|byte| matches!(byte, b'"' | b'\\' | b'&')).filter(|&len| len > 0)?;
        Some((&text[..len], text[len..].strip_prefix(after)?))
    }
    let (tail, rest) = string(text.strip_prefix('"')?, "\" -> \"")?;
    let (head, rest) = string(rest, "\" [label=\"")?;
    string(rest, "\"];").map(|(label, rest)| ([tail, head, label], rest))
}

impl<'a> Lexer<'a> {
    fn unclosed(&self, what: &str) -> Fault {
        Fault::new(Span::new(self.at, self.at + 1), format!("this {what} never ends"))
    }

    /// Skips blanks and comments.
    #[inline]
    fn skip(&mut self) -> Result<(), Fault> {
        loop {
            let rest = &self.text.as_bytes()[self.at..];
            self.at += match rest {
                [b' ' | b'\t' | b'\n' | b'\r' | 0x0c, ..] => 1,
                [b'#', ..] | [b'/', b'/', ..] => memchr::memchr(b'\n', rest).unwrap_or(rest.len()),
                [b'/', b'*', inner @ ..] => {
                    memchr::memmem::find(inner, b"*/").ok_or_else(|| self.unclosed("comment"))? + "/**/".len()
                }
                _ => return Ok(()),
            };
        }
    }

    /// What stands between the quotes of the string that comes next.
    #[inline]
    fn string(&mut self) -> Result<&'a str, Fault> {
        let (bytes, mut end) = (self.text.as_bytes(), self.at + 1);
        while *bytes.get(end).ok_or_else(|| self.unclosed("string"))? != b'"' {
            end += if bytes[end] == b'\\' { 2 } else { 1 };
        }
        Ok(&self.text[std::mem::replace(&mut self.at, end + 1) + 1..end])
    }

    #[inline]
    pub fn next(&mut self) -> Result<Token<'a>, Fault> {
        self.skip()?;
        let (start, rest) = (self.at, &self.text.as_bytes()[self.at..]);
        let run = |from: usize, test: fn(&u8) -> bool| {
            from + rest[from..].iter().take_while(|byte| test(byte)).count()
        };
        let (kind, len) = match rest {
            [] => (Kind::End, 0),
            [b'"', ..] => return self.quoted(),
            [b'-', mark @ (b'>' | b'-'), ..] => (Kind::Mark(*mark), 2),
            [mark @ (b'{' | b'}' | b'[' | b']' | b';' | b',' | b'=' | b':'), ..] => (Kind::Mark(*mark), 1),
            [b'0'..=b'9', ..] | [b'-' | b'.', b'0'..=b'9', ..] | [b'-', b'.', b'0'..=b'9', ..] => {
                let whole = run(usize::from(rest[0] == b'-'), u8::is_ascii_digit);
                (
                    Kind::Bare,
                    if rest.get(whole) == Some(&b'.') { run(whole + 1, u8::is_ascii_digit) } else { whole },
                )
            }
            [b'a'..=b'z' | b'A'..=b'Z' | b'_' | 128.., ..] => {
                (Kind::Bare, run(0, |&byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte > 127))
            }
            [b'<', ..] => return self.html(),
            _ => {
                let fault = Fault::new(
                    Span::new(start, start + 1),
                    format!("unexpected character {}", quoted(&self.text[start..=start])),
                );
                return Err(fault.hint("a name with punctuation needs double quotes"));
            }
        };
        self.at += len;
        Ok(Token { kind, text: self.text[start..self.at].into(), span: Span::new(start, self.at) })
    }

    /// An HTML string ends where its angle brackets balance.
    fn html(&mut self) -> Result<Token<'a>, Fault> {
        let (start, mut depth) = (self.at, 0);
        let closes = |byte: u8| {
            depth += i32::from(byte == b'<') - i32::from(byte == b'>');
            depth == 0
        };
        self.at +=
            self.text[start..].bytes().position(closes).ok_or_else(|| self.unclosed("HTML string"))? + 1;
        Ok(Token {
            kind: Kind::Html,
            text: self.text[start + 1..self.at - 1].into(),
            span: Span::new(start, self.at),
        })
    }

    /// Strings with `+` between them are one.
    #[inline]
    fn quoted(&mut self) -> Result<Token<'a>, Fault> {
        let (start, mut text) = (self.at, Cow::Borrowed(self.string()?));
        loop {
            let span = Span::new(start, self.at);
            self.skip()?;
            if self.text.as_bytes().get(self.at) != Some(&b'+') {
                return Ok(Token { kind: Kind::Quoted, text, span });
            }
            self.at += 1;
            self.skip()?;
            if !self.text[self.at..].starts_with('"') {
                return Err(Fault::new(Span::new(self.at, self.at + 1), "expected a string after `+`"));
            }
            *text.to_mut() += self.string()?;
        }
    }
}
