//! The sizes and layouts of types, from their text and the module's `target datalayout`.

use crate::format::llvm::lexer::{Kind, Tokens, unescaped};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The layout of a module that gives none.
const X86_64: &str = "i64:64-i128:128-f80:128";
/// A type that is nested more deeply is unknown. It bounds the stack.
const DEEPEST_TYPE: u8 = 100;

#[derive(Clone, Debug, Default)]
pub struct Type {
    pub class: Class,
    /// In bytes, with the padding that an array's element has.
    pub size: i64,
    alignment: u32,
    depth: u8,
}

#[derive(Clone, Debug, Default)]
pub enum Class {
    /// It has no size, or is not understood.
    #[default]
    Unknown,
    /// With its number of bits.
    Integer(u32),
    Pointer,
    Float,
    Vector,
    /// With its element.
    Array(Arc<Type>),
    Struct(Arc<Struct>),
}

#[derive(Debug)]
pub struct Struct {
    /// The name that its members' fields have. Unions and literal structures have none.
    pub name: Option<Arc<str>>,
    pub is_union: bool,
    /// Each with its offset in bytes.
    pub members: Vec<(i64, Type)>,
}

impl Type {
    fn scalar(class: Class, bytes: i64, alignment: u32) -> Self {
        aligned(bytes, alignment).map_or_else(Self::default, |size| Self { class, size, alignment, depth: 0 })
    }

    fn array(count: i64, element: Self) -> Option<Self> {
        let (size, alignment, depth) =
            (count.checked_mul(element.size)?, element.alignment, element.depth + 1);
        (element.is_known() && size >= 0 && depth < DEEPEST_TYPE).then(|| Self {
            class: Class::Array(Arc::new(element)),
            size,
            alignment,
            depth,
        })
    }

    /// `name` is that of the type, without its `%`.
    pub fn structure(name: Option<&str>, types: Vec<Self>, is_packed: bool) -> Option<Self> {
        let (mut members, mut end, mut alignment, mut depth) = (Vec::with_capacity(types.len()), 0, 1, 1);
        for member in types {
            let member_alignment = if is_packed { 1 } else { member.alignment };
            let offset = aligned(end, member_alignment).filter(|_| member.is_known())?;
            end = offset.checked_add(member.size)?;
            (alignment, depth) = (alignment.max(member_alignment), depth.max(member.depth + 1));
            members.push((offset, member));
        }
        let is_union = name.is_some_and(|name| name.starts_with("union."));
        let name = name.filter(|name| name.starts_with("struct.") || name.starts_with("class."));
        let name = name.map(|name| without_suffixes(name).into());
        let class = Class::Struct(Arc::new(Struct { name, is_union, members }));
        (depth < DEEPEST_TYPE).then_some(Self { class, size: aligned(end, alignment)?, alignment, depth })
    }

    pub fn is_known(&self) -> bool {
        !matches!(self.class, Class::Unknown)
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self.class, Class::Array(_) | Class::Struct(_))
    }

    /// The type itself, or what its arrays are made of.
    pub fn innermost_element(&self) -> &Self {
        if let Class::Array(element) = &self.class { element.innermost_element() } else { self }
    }

    /// The width of a pointer, or of an integer that runs can compute with.
    pub fn bits(&self) -> Option<u8> {
        match self.class {
            Class::Integer(bits @ 1..=64) => Some(bits as u8),
            Class::Pointer if (1..=8).contains(&self.size) => Some(8 * self.size as u8),
            _ => None,
        }
    }

    /// How many bytes a load or store touches; 0 if that is unknown.
    pub fn access_size(&self) -> u32 {
        if let Class::Integer(bits) = self.class {
            bits.div_ceil(8)
        } else {
            self.size.try_into().unwrap_or(0)
        }
    }
}

fn aligned(offset: i64, alignment: u32) -> Option<i64> {
    u64::try_from(offset).ok()?.checked_next_multiple_of(alignment.into())?.try_into().ok()
}

/// A name without the `.12` that tells apart types of one name, and the `.base` of a C++ base class.
fn without_suffixes(mut name: &str) -> &str {
    while let Some((stem, suffix)) = name.rsplit_once('.')
        && stem.contains('.')
        && (suffix == "base" || suffix.bytes().all(|byte| byte.is_ascii_digit()))
    {
        name = stem;
    }
    name
}

/// A module's data layout and named types.
pub struct Types {
    pub pointer: Type,
    /// The letter of a class of types, a width in bits, and an alignment in bytes. Later entries win.
    alignments: Vec<(u8, u32, u32)>,
    /// By name as it is written, with `%`.
    named: FxHashMap<String, Type>,
}

impl Types {
    /// `definitions` has each name, with `%`, and the text after its `= type`.
    pub fn new(layout: Option<&str>, definitions: &[(&str, &str)]) -> Self {
        let mut types = Self {
            pointer: Type::scalar(Class::Pointer, 8, 8),
            alignments: vec![(b'i', 8, 1), (b'i', 16, 2), (b'i', 32, 4), (b'i', 64, 4)],
            named: FxHashMap::default(),
        };
        layout.filter(|layout| !layout.is_empty()).unwrap_or(X86_64).split('-').for_each(|entry| {
            types.read_layout_entry(entry);
        });
        let mut pending: FxHashMap<_, _> = definitions.iter().copied().collect();
        let mut named = FxHashMap::default();
        for (name, _) in definitions {
            types.resolve(name, 0, &mut pending, &mut named);
        }
        Self { named, ..types }
    }

    fn read_layout_entry(&mut self, entry: &str) -> Option<()> {
        let (letter, numbers) = entry.split_at_checked(1)?;
        let mut numbers = numbers.split(':').map(|number| number.parse::<u32>().ok());
        let (first, second) = (numbers.next()?, numbers.next()??);
        match letter {
            "p" if first.unwrap_or(0) == 0 => {
                self.pointer = Type::scalar(Class::Pointer, (second / 8).into(), numbers.next()?? / 8);
            }
            "i" | "f" | "v" => self.alignments.push((letter.as_bytes()[0], first?, (second / 8).max(1))),
            _ => {}
        }
        Some(())
    }

    /// A type that contains itself is unknown, since it is neither pending nor named by then.
    fn resolve(
        &self,
        name: &str,
        depth: u8,
        pending: &mut FxHashMap<&str, &str>,
        named: &mut FxHashMap<String, Type>,
    ) -> Type {
        if let Some(body) = pending.remove(name) {
            let mut look_up = |name: &str, depth| self.resolve(name, depth, pending, named);
            let ty = self.read(body, Some(&unescaped(&name[1..])), depth + 1, &mut look_up);
            named.insert(name.to_owned(), ty.unwrap_or_default());
        }
        named.get(name).cloned().unwrap_or_default()
    }

    pub fn parse(&self, text: &str) -> Type {
        let mut look_up = |name: &str, _| self.named.get(name).cloned().unwrap_or_default();
        self.read(text, None, 0, &mut look_up).unwrap_or_default()
    }

    fn read(
        &self,
        text: &str,
        name: Option<&str>,
        depth: u8,
        look_up: &mut dyn FnMut(&str, u8) -> Type,
    ) -> Option<Type> {
        let text = text.trim_ascii();
        if text.ends_with('*') || text.starts_with("ptr") {
            return Some(self.pointer.clone());
        }
        let inside = |open: &str, close: &str| text.strip_prefix(open)?.strip_suffix(close);
        match text.bytes().next().filter(|_| depth < DEEPEST_TYPE)? {
            b'i' => text[1..].parse().ok().map(|bits| self.integer(bits)),
            b'%' => Some(look_up(text, depth)),
            b'[' => {
                let (count, element) = inside("[", "]")?.split_once('x')?;
                Type::array(count.trim().parse().ok()?, self.read(element, None, depth + 1, look_up)?)
            }
            b'<' if !text.starts_with("<{") => {
                let (count, element) = inside("<", ">")?.split_once('x')?;
                let element = self.read(element, None, depth + 1, look_up)?;
                let bits = if let Class::Integer(bits) = element.class {
                    bits
                } else {
                    element.access_size().checked_mul(8)?
                };
                self.naturally_aligned(Class::Vector, b'v', bits.checked_mul(count.trim().parse().ok()?)?)
            }
            first @ (b'{' | b'<') => {
                let members = members(inside("{", "}").or_else(|| inside("<{", "}>"))?);
                let members = members.map(|member| self.read(member, None, depth + 1, look_up));
                Type::structure(name, members.collect::<Option<_>>()?, first == b'<')
            }
            _ => {
                let bits = match text {
                    "half" | "bfloat" => 16,
                    "float" => 32,
                    "double" => 64,
                    "x86_fp80" => 80,
                    "fp128" | "ppc_fp128" => 128,
                    _ => return None,
                };
                self.naturally_aligned(Class::Float, b'f', bits)
            }
        }
    }

    /// An integer is aligned as the narrowest listed one that is as wide, or else as the widest.
    pub fn integer(&self, bits: u32) -> Type {
        let listed = self.alignments.iter().rev().filter(|entry| entry.0 == b'i');
        let nearest = listed.min_by_key(|&&(_, width, _)| (width < bits, width.abs_diff(bits)));
        Type::scalar(Class::Integer(bits), bits.div_ceil(8).into(), nearest.map_or(1, |entry| entry.2))
    }

    /// A float or a vector is aligned to its size, unless the layout lists it.
    fn naturally_aligned(&self, class: Class, letter: u8, bits: u32) -> Option<Type> {
        let listed = self.alignments.iter().rfind(|entry| (entry.0, entry.1) == (letter, bits));
        let bytes = bits.div_ceil(8);
        let alignment = listed.map(|entry| entry.2).or(bytes.checked_next_power_of_two())?;
        Some(Type::scalar(class, bytes.into(), alignment))
    }
}

/// The parts of a list between the commas that are outside all brackets and quotes.
fn members(list: &str) -> impl Iterator<Item = &str> {
    let (mut depth, mut is_quoted) = (0i64, false);
    let is_separator = move |c| {
        match c {
            '"' => is_quoted = !is_quoted,
            '(' | '[' | '{' | '<' if !is_quoted => depth += 1,
            ')' | ']' | '}' | '>' if !is_quoted => depth -= 1,
            _ => {}
        }
        c == ',' && depth == 0 && !is_quoted
    };
    list.split(is_separator).filter(|member| !member.trim_ascii().is_empty())
}

/// The place after the type that starts at `start`, which is before `end`.
pub fn type_end(tokens: &Tokens, start: usize, end: usize) -> usize {
    let mut at = tokens.after(start);
    while at < end && (matches!(tokens.first_byte(at), b'*' | b'(') || tokens.word(at) == "addrspace") {
        at = tokens.after(at);
    }
    at
}

/// The text of the type that ends just before `at`. A pointer may be given as just `*` or `ptr`, and
/// a function type is given as its result.
pub fn type_before<'a>(tokens: &Tokens<'a>, mut at: usize) -> &'a str {
    while let Some(last) = at.checked_sub(1) {
        match tokens.kind(last) {
            Kind::Close if tokens.first_byte(last) == b')' => at = tokens.partner(last),
            Kind::Close => return tokens.slice(tokens.partner(last)..at),
            _ if tokens.word(last) == "addrspace" => at = last,
            _ => return tokens.word(last),
        }
    }
    ""
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offsets(ty: &Type) -> (Vec<i64>, i64) {
        let Class::Struct(structure) = &ty.class else { panic!("{ty:?} is no structure") };
        (structure.members.iter().map(|member| member.0).collect(), ty.size)
    }

    #[test]
    fn members_are_aligned_as_the_layout_says() {
        let definitions =
            [("%struct.a", "{ i8, %struct.b, i64, void (i8, %struct.a*)* }"), ("%struct.b", "{ [3 x i16] }")];
        let types = Types::new(None, &definitions);
        assert_eq!(offsets(&types.parse("%struct.a")), (vec![0, 2, 8, 16], 24));
        assert_eq!(offsets(&types.parse("<{ i8, i32, ptr }>")), (vec![0, 1, 5], 13));
        assert_eq!(offsets(&types.parse("{ i1, x86_fp80, i24, <3 x float> }")), (vec![0, 16, 32, 48], 64));
        let i386 = Types::new(Some("e-m:e-p:32:32-p270:32:32-p272:64:64-f64:32:64-f80:32-S128"), &[]);
        assert_eq!(offsets(&i386.parse("{ ptr, i64, double, x86_fp80 }")), (vec![0, 4, 12, 20], 32));
    }

    #[test]
    fn types_without_a_size_are_unknown() {
        let types = Types::new(None, &[("%a", "{ i8, %a }"), ("%b", "opaque")]);
        let deep = format!("{}i8{}", "{".repeat(5000), "}".repeat(5000));
        for text in ["%a", "[2 x %b]", "%c", "<vscale x 2 x i8>", "[9223372036854775807 x i64]", "", &deep] {
            assert!(!types.parse(text).is_known(), "{text}");
        }
    }
}
