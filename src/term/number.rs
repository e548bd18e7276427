//! Exact decimal numbers, held as their canonical text.

use std::cmp::Ordering;
use std::fmt;

/// An exact decimal number of any size. `1.50` and `1.5` are the same number.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Number(Box<str>);

impl Number {
    /// Reads `digits[.digits]` with an optional minus sign.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (negative, whole, fraction) = parts(text);
        let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        if !digits(whole) || (text.contains('.') && !digits(fraction)) {
            return None;
        }
        let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
        let sign = if negative && !(whole.is_empty() && fraction.is_empty()) { "-" } else { "" };
        let whole = if whole.is_empty() { "0" } else { whole };
        let point = if fraction.is_empty() { "" } else { "." };
        Some(Self([sign, whole, point, fraction].concat().into()))
    }

    pub(super) fn integer(value: impl itoa::Integer) -> Self {
        Self::canonical(itoa::Buffer::new().format(value))
    }

    pub(super) fn canonical(text: &str) -> Self {
        Self(text.into())
    }

    /// The canonical text: no exponent, and no zero that could be left out.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

fn parts(text: &str) -> (bool, &str, &str) {
    let unsigned = text.strip_prefix('-');
    let digits = unsigned.unwrap_or(text);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    (unsigned.is_some(), whole, fraction)
}

/// Whether the text is an integer, written the one way that we print it.
pub(super) fn is_canonical_integer(text: &str) -> bool {
    match text.strip_prefix('-').unwrap_or(text).as_bytes() {
        [b'1'..=b'9', rest @ ..] => rest.iter().all(u8::is_ascii_digit),
        _ => text == "0",
    }
}

/// Orders two canonical texts by value.
pub(super) fn compare(a: &str, b: &str) -> Ordering {
    let ((a_negative, a_whole, a_fraction), (b_negative, b_whole, b_fraction)) = (parts(a), parts(b));
    let size = (a_whole.len(), a_whole, a_fraction).cmp(&(b_whole.len(), b_whole, b_fraction));
    b_negative.cmp(&a_negative).then(if a_negative { size.reverse() } else { size })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_value_are_one_number() {
        for (text, canonical) in
            [("007", "7"), ("-0.0", "0"), ("1.50", "1.5"), ("-00.10", "-0.1"), ("100", "100")]
        {
            assert_eq!(Number::parse(text).unwrap().as_str(), canonical);
        }
        for text in ["", "-", "1.", ".5", "1e3", "1.2.3", "+1"] {
            assert_eq!(Number::parse(text), None, "{text}");
        }
    }

    #[test]
    fn order_is_by_value() {
        let rising = ["-10", "-9.5", "-9", "-0.25", "0", "0.05", "0.5", "9", "10", "18446744073709551616"];
        for (i, a) in rising.iter().enumerate() {
            for (j, b) in rising.iter().enumerate() {
                assert_eq!(compare(a, b), i.cmp(&j), "{a} {b}");
            }
        }
    }
}
