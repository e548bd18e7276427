//! The escapes of DOT's strings.

use super::lexer::{Kind, Token};
use crate::base::diagnostic::is_unprintable;
use std::borrow::Cow;

/// A text for between double quotes. Graphviz would act on a backslash or an entity.
pub fn escaped(text: &str) -> Cow<'_, str> {
    if text
        .bytes()
        .fold(true, |all, byte| all & matches!(byte, b' '..=b'~') & !matches!(byte, b'\\' | b'"' | b'&'))
    {
        return text.into();
    }
    let escape = |c: char| match c {
        '\\' | '"' => format!("\\{c}"),
        '&' => "&amp;".into(),
        _ if is_unprintable(c) => format!("&#{};", c as u32),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
}

fn entity(name: &str) -> Option<char> {
    let code = match name.strip_prefix('#') {
        Some(number) => {
            number.strip_prefix(['x', 'X']).map_or_else(|| number.parse(), |hex| u32::from_str_radix(hex, 16))
        }
        None => {
            return [
                ("amp", '&'),
                ("lt", '<'),
                ("gt", '>'),
                ("quot", '"'),
                ("apos", '\''),
                ("nbsp", '\u{a0}'),
            ]
            .iter()
            .find(|own| own.0 == name)
            .map(|own| own.1);
        }
    };
    code.ok().and_then(char::from_u32)
}

/// What a token says. In a label, `names` says what `\N` and its like stand for, and markup is dropped.
pub fn unescaped<'t>(token: &'t Token, names: Option<&dyn Fn(char) -> Option<String>>) -> Cow<'t, str> {
    let is_html = token.kind == Kind::Html;
    if !is_html && !token.text.bytes().any(|byte| byte == b'\\' || byte == b'&') {
        return Cow::Borrowed(&token.text);
    }
    let (mut out, mut rest) = (String::new(), token.text.chars());
    while let Some(c) = rest.next() {
        let ahead = rest.as_str();
        match c {
            '<' if is_html && names.is_some() => {
                let (tag, after) = ahead.split_once('>').unwrap_or((ahead, ""));
                let parts_words = ["br", "/td"].iter().any(|name| tag.to_ascii_lowercase().starts_with(name));
                out.extend(parts_words.then_some(' '));
                rest = after.chars();
            }
            '&' => match ahead
                .bytes()
                .take(10)
                .position(|byte| byte == b';')
                .and_then(|end| Some((end, entity(&ahead[..end])?)))
            {
                Some((end, own)) => (out.push(own), rest = ahead[end + 1..].chars()).0,
                None => out.push(c),
            },
            '\\' if !is_html => match (rest.next(), names) {
                (Some('\r'), _) => rest = ahead[1..].strip_prefix('\n').unwrap_or(&ahead[1..]).chars(),
                (Some('\n'), _) => {}
                (Some(own @ ('\\' | '"')), _) => out.push(own),
                (Some('n' | 'l' | 'r'), Some(_)) => out.push('\n'),
                (Some(own), Some(names)) => out += &names(own).unwrap_or_else(|| own.into()),
                (own, _) => out.extend([c].into_iter().chain(own)),
            },
            _ => out.push(c),
        }
    }
    match names {
        Some(_) if is_html => out.split_whitespace().collect::<Vec<_>>().join(" ").into(),
        Some(_) => out.trim_end_matches('\n').to_owned().into(),
        None => out.into(),
    }
}
