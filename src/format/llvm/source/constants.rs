//! Evaluates enumerators, and the macros that stand for an integer, by C's rules.

use super::Declarations;
use super::macros::{Macros, split_arguments};
use super::types::{Scalar, SourceType, SourceTypes};
use crate::format::llvm::debug::Metadata;
use rustc_hash::FxHashMap;

/// How deep an expression may nest. It bounds the stack.
const DEEPEST_EXPRESSION: usize = 200;
const INT: IntegerType = IntegerType { bits: 32, is_signed: true };
/// The binary operators, from the loosest to the tightest.
const PRECEDENCE: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// The constants with these names, or else all, in the order of their names.
pub fn evaluate(
    text: &str,
    metadata: &Metadata,
    module: &Declarations,
    names: Option<&[String]>,
) -> Vec<(String, i128)> {
    let enumerator = |node| {
        Some((metadata.name(text, node)?.into_owned(), metadata.field(text, node, "value")?.parse().ok()?))
    };
    let mut constants: Vec<(String, i128)> =
        metadata.nodes_of_kind("DIEnumerator").filter_map(enumerator).collect();
    let scope = Scope {
        macros: Macros::new(text, metadata),
        enumerators: constants.iter().cloned().collect(),
        types: &module.types,
        pointer_bits: (8 * module.layouts.pointer.size as u32).clamp(16, 64),
    };
    let is_wanted = |name: &str| names.is_none_or(|names| names.iter().any(|wanted| wanted == name));
    constants.retain(|(name, _)| is_wanted(name));
    let macros = scope.macros.names().filter(|name| is_wanted(name));
    constants.extend(macros.filter_map(|name| Some((name.to_owned(), scope.value_of(name)?))));
    constants.sort();
    constants.dedup();
    constants
}

/// At most 64 bits wide.
#[derive(Clone, Copy)]
struct IntegerType {
    bits: u32,
    is_signed: bool,
}

/// A value in the range of its type.
type Integer = (i128, IntegerType);

impl IntegerType {
    fn convert(self, value: i128) -> Integer {
        let spare = i128::BITS - self.bits;
        (if self.is_signed { value << spare >> spare } else { value & ((1 << self.bits) - 1) }, self)
    }

    fn promoted(self) -> Self {
        if self.bits < INT.bits { INT } else { self }
    }

    /// The usual arithmetic conversions.
    fn common(self, other: Self) -> Self {
        std::cmp::max_by_key(self.promoted(), other.promoted(), |ty| (ty.bits, !ty.is_signed))
    }
}

struct Scope<'a> {
    macros: Macros<'a>,
    enumerators: FxHashMap<String, i128>,
    types: &'a SourceTypes,
    /// Also the width of a `long`.
    pointer_bits: u32,
}

impl Scope<'_> {
    fn value_of(&self, name: &str) -> Option<i128> {
        let tokens = self.macros.expand(name)?;
        let mut parser = Parser { scope: self, rest: &tokens, depth: 0 };
        parser.conditional().filter(|_| parser.rest.is_empty()).map(|(value, _)| value)
    }

    /// The integer type that these words name.
    fn integer_type(&self, words: &[String]) -> Option<IntegerType> {
        let (mut ty, mut longs) = (INT, 0);
        for word in words {
            match word.as_str() {
                "const" | "volatile" | "signed" | "int" => {}
                "enum" => return Some(INT),
                "unsigned" => ty.is_signed = false,
                "char" => ty.bits = 8,
                "short" => ty.bits = 16,
                "long" => (ty.bits, longs) = (if longs > 0 { 64 } else { self.pointer_bits }, longs + 1),
                name => {
                    let typedef = self.types.named(name).iter().find(|&&ty| self.types.is_typedef(ty))?;
                    let &SourceType::Scalar { bits: bits @ 1..=64, class, .. } =
                        self.types.resolved(*typedef)
                    else {
                        return None;
                    };
                    ty = (class != Scalar::Float)
                        .then_some(IntegerType { bits: bits as u32, is_signed: class == Scalar::Signed })?;
                }
            }
        }
        (!words.is_empty()).then_some(ty)
    }

    /// In bytes.
    fn size_of(&self, words: &[String]) -> Option<u64> {
        let bits = match words {
            [.., star] if star == "*" => self.pointer_bits.into(),
            _ => self.integer_type(words).map(|ty| ty.bits.into()).or_else(|| {
                let (name, is_tag) = (words.last()?, words.len() > 1);
                let ty = self.types.named(name).iter().find(|&&ty| self.types.is_typedef(ty) != is_tag)?;
                self.types.bits(*ty, self.pointer_bits.into()).filter(|&bits| bits > 0)
            })?,
        };
        Some(bits / 8)
    }

    /// A literal has the first type that holds it, among those that its suffix and its base allow.
    fn literal(&self, token: &str) -> Option<Integer> {
        let token = token.to_ascii_lowercase();
        let (number, suffix) = token.split_at(token.trim_end_matches(['u', 'l']).len());
        let (digits, radix) = match number.split_at_checked(2) {
            Some(("0x", digits)) => (digits, 16),
            Some(("0b", digits)) => (digits, 2),
            _ => (number, if number.starts_with('0') { 8 } else { 10 }),
        };
        let value = u64::from_str_radix(digits, radix).ok()?.into();
        let least = [INT.bits, self.pointer_bits, 64].get(suffix.matches('l').count()).copied()?;
        let is_allowed =
            |ty: &IntegerType| if suffix.contains('u') { !ty.is_signed } else { ty.is_signed || radix != 10 };
        let types = [least, 64]
            .into_iter()
            .flat_map(|bits| [true, false].map(|is_signed| IntegerType { bits, is_signed }));
        types.filter(is_allowed).map(|ty| ty.convert(value)).find(|&(converted, _)| converted == value)
    }
}

struct Parser<'a> {
    scope: &'a Scope<'a>,
    rest: &'a [String],
    depth: usize,
}

impl<'a> Parser<'a> {
    fn next(&mut self) -> Option<&'a str> {
        self.rest.split_off_first().map(String::as_str)
    }

    fn take(&mut self, token: &str) -> Option<()> {
        self.rest.first().filter(|first| *first == token)?;
        self.next().map(drop)
    }

    fn nested(&mut self, parse: impl FnOnce(&mut Self) -> Option<Integer>) -> Option<Integer> {
        self.depth += 1;
        let value = if self.depth < DEEPEST_EXPRESSION { parse(self) } else { None };
        self.depth -= 1;
        value
    }

    fn conditional(&mut self) -> Option<Integer> {
        let condition = self.binary(0)?;
        if self.take("?").is_none() {
            return Some(condition);
        }
        let if_true = self.nested(Self::conditional)?;
        self.take(":")?;
        let if_false = self.nested(Self::conditional)?;
        Some(if_true.1.common(if_false.1).convert(if condition.0 != 0 { if_true.0 } else { if_false.0 }))
    }

    /// An expression whose operators are at least as tight as those of this level.
    fn binary(&mut self, least: usize) -> Option<Integer> {
        let level_of = |token: &String| PRECEDENCE.iter().position(|level| level.contains(&token.as_str()));
        let mut left = self.nested(Self::unary)?;
        while let Some(level) = self.rest.first().and_then(level_of).filter(|&level| level >= least) {
            left = apply(self.next()?, left, self.nested(|parser| parser.binary(level + 1))?)?;
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<Integer> {
        let scope = self.scope;
        match self.next()? {
            "+" | "__extension__" => self.nested(Self::unary),
            "-" => self.nested(Self::unary).map(|(value, ty)| ty.promoted().convert(-value)),
            "~" => self.nested(Self::unary).map(|(value, ty)| ty.promoted().convert(!value)),
            "!" => self.nested(Self::unary).map(|(value, _)| ((value == 0).into(), INT)),
            "sizeof" => {
                self.take("(")?;
                let (arguments, rest) = split_arguments(self.rest)?;
                self.rest = rest;
                Some(
                    IntegerType { bits: scope.pointer_bits, is_signed: false }
                        .convert(scope.size_of(arguments[0])?.into()),
                )
            }
            "(" => {
                let (inside, rest) = split_arguments(self.rest)?;
                if let Some(ty) = scope.integer_type(inside[0]) {
                    self.rest = rest;
                    return self.nested(Self::unary).map(|(value, _)| ty.convert(value));
                }
                self.conditional().filter(|_| self.take(")").is_some())
            }
            token if token.starts_with('\'') => Some((character(token)?.into(), INT)),
            token if token.starts_with(|c: char| c.is_ascii_digit()) => scope.literal(token),
            name => {
                let value = *scope.enumerators.get(name)?;
                let types = [
                    INT,
                    IntegerType { bits: 64, is_signed: true },
                    IntegerType { bits: 64, is_signed: false },
                ];
                types.into_iter().map(|ty| ty.convert(value)).find(|&(converted, _)| converted == value)
            }
        }
    }
}

fn apply(operator: &str, left: Integer, right: Integer) -> Option<Integer> {
    let ty = left.1.common(right.1);
    let (a, b) = (ty.convert(left.0).0, ty.convert(right.0).0);
    let truth = |holds: bool| Some((holds.into(), INT));
    let value = match operator {
        "<<" | ">>" => {
            let ty = left.1.promoted();
            let amount = u32::try_from(right.0).ok().filter(|&amount| amount < ty.bits)?;
            return Some(ty.convert(if operator == "<<" { left.0 << amount } else { left.0 >> amount }));
        }
        "||" => return truth(a != 0 || b != 0),
        "&&" => return truth(a != 0 && b != 0),
        "==" => return truth(a == b),
        "!=" => return truth(a != b),
        "<" => return truth(a < b),
        "<=" => return truth(a <= b),
        ">" => return truth(a > b),
        ">=" => return truth(a >= b),
        "|" => a | b,
        "^" => a ^ b,
        "&" => a & b,
        "+" => a + b,
        "-" => a - b,
        "*" => a.wrapping_mul(b),
        "/" => a.checked_div(b)?,
        _ => a.checked_rem(b)?,
    };
    Some(ty.convert(value))
}

/// The value of `'a'`, `'\n'`, `'\033'` or `'\x1b'`, where `char` is signed.
fn character(token: &str) -> Option<i8> {
    let code = match token.strip_prefix('\'')?.strip_suffix('\'')?.as_bytes() {
        [plain] | [b'\\', plain @ (b'\\' | b'\'' | b'"' | b'?')] => *plain,
        [b'\\', b'x', digits @ ..] => u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?,
        [b'\\', letter @ b'a'..=b'z'] => {
            b"\x07\x08\t\n\x0b\x0c\r\x1b"[b"abtnvfre".iter().position(|known| known == letter)?]
        }
        [b'\\', digits @ ..] => u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()?,
        _ => return None,
    };
    Some(code as i8)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(body: &str) -> Option<i128> {
        let definitions = [
            ("X", body),
            ("EINVAL", "22"),
            ("SUM", "1 + 2"),
            ("BIT(n)", "(AC(1, UL) << (n))"),
            ("AC(x,y)", "(x##y)"),
            ("LOOP", "(LOOP + 1)"),
            ("TWICE(x)", "x + x"),
            ("BUSY", "BUSY"),
        ];
        let macros = Macros::of(definitions.into_iter().map(|(head, body)| (head.into(), body.into())));
        let types = SourceTypes::new("", &Metadata::default());
        Scope {
            macros,
            enumerators: [("BUSY".into(), 5)].into_iter().collect(),
            types: &types,
            pointer_bits: 64,
        }
        .value_of("X")
    }

    #[test]
    fn macros_have_the_values_that_c_gives_them() {
        for (body, expected) in [
            ("0x400u", 0x400),
            ("0755", 0o755),
            ("(1 << 3) | BUSY", 13),
            ("(-EINVAL)", -22),
            ("SUM * 2", 5),
            ("BIT(40)", 1 << 40),
            ("~0u", u32::MAX.into()),
            ("(unsigned char)-1", 255),
            ("(-1 < 0u) ? 1 : -7 / 2", -3),
            ("-2147483648", -(1 << 31)),
            ("'a' + '\\n' + '\\033' + '\\''", 97 + 10 + 27 + 39),
            ("sizeof(long) * 8", 64),
        ] {
            assert_eq!(value(body), Some(expected), "{body}");
        }
    }

    #[test]
    fn other_macros_have_no_value() {
        let (deep, wide) =
            ("(".repeat(500) + "1" + &")".repeat(500), "TWICE(".repeat(40) + "1" + &")".repeat(40));
        for body in [
            "",
            "1.5",
            "\"text\"",
            "((void *)0)",
            "1 / 0",
            "1 << 32",
            "LOOP",
            "f(1)",
            "1 +",
            "'",
            &deep,
            &wide,
        ] {
            assert_eq!(value(body), None, "{body}");
        }
    }
}
