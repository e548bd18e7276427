//! Prints the readers' terms in C's notation, for messages: `add(var(a), const(1))` is `a + 1`.
//!
//! Variables and members get the names that the debug information gave them. The text is for people,
//! and nothing parses it.

use super::Graph;
use crate::term::Term;

/// The functor of each binary operator, with its sign. C writes signed and unsigned ones alike.
const OPERATORS: [(&str, &str); 22] = [
    ("add", "+"),
    ("sub", "-"),
    ("mul", "*"),
    ("div", "/"),
    ("rem", "%"),
    ("udiv", "/"),
    ("urem", "%"),
    ("shl", "<<"),
    ("lshr", ">>"),
    ("ashr", ">>"),
    ("and", "&"),
    ("or", "|"),
    ("eq", "=="),
    ("ne", "!="),
    ("lt", "<"),
    ("le", "<="),
    ("gt", ">"),
    ("ge", ">="),
    ("ult", "<"),
    ("ule", "<="),
    ("ugt", ">"),
    ("uge", ">="),
];
/// These are left out, since most are implicit in the source.
const CASTS: [&str; 6] = ["zext", "sext", "trunc", "bitcast", "ptrtoint", "inttoptr"];

impl Graph {
    /// `load(gep(var("%s.addr"), const(0), const(1), "%struct.s"))` is `s->next`.
    pub(crate) fn in_source_terms(&self, term: &Term) -> String {
        let all = |parts: &[Term]| {
            parts.iter().map(|part| self.in_source_terms(part)).collect::<Vec<_>>().join(", ")
        };
        let (functor, parts) = match term {
            Term::Symbol(name) => return self.source_name(term).unwrap_or_else(|| demangled(name)),
            Term::Number(number) => return number.to_string(),
            Term::List(items) => return format!("[{}]", all(items)),
            Term::Compound(functor, parts) => (functor.as_str(), &parts[..]),
        };
        let operator = OPERATORS.iter().find(|(name, _)| *name == functor);
        match (functor, parts, operator) {
            ("const", [Term::Symbol(name)], _) if name.starts_with('@') => {
                format!("&{}", demangled(&name[1..]))
            }
            // A variable that lives in memory is known by its address.
            ("var", [_], _) if self.source_names.contains_key(term) => self.source_names[term].clone(),
            ("var" | "const", [inner], _) => self.in_source_terms(inner),
            ("address", [inner], _) => format!("&{}", self.in_source_terms(inner)),
            ("load", [address], _) => self.object_at(address),
            ("gep", [base, index, _], _) => {
                format!("&{}[{}]", self.operand(base), self.in_source_terms(index))
            }
            ("gep", [base, _, index, aggregate], _) => self.member_address(base, index, aggregate),
            ("neg", [inner], _) => format!("-{}", self.operand(inner)),
            ("not", [inner], _) => format!("!{}", self.operand(inner)),
            (_, [inner, _], _) if CASTS.contains(&functor) => self.in_source_terms(inner),
            (_, [a, b], Some((_, operator))) => format!("{} {operator} {}", self.operand(a), self.operand(b)),
            _ => format!("{functor}({})", all(parts)),
        }
    }

    /// The address of element or member `index` of the object at `base`, whose type is `aggregate`.
    fn member_address(&self, base: &Term, index: &Term, aggregate: &Term) -> String {
        let object = self.object_at(base);
        let member = self.source_name(&Term::compound("member", [aggregate.clone(), index.clone()]));
        let member = member.unwrap_or_else(|| self.in_source_terms(index));
        let is_array = aggregate.as_symbol().is_some_and(|name| name.starts_with('['));
        match object.strip_prefix('*') {
            _ if is_array => format!("&{object}[{member}]"),
            Some(pointer) => format!("&{pointer}->{member}"),
            None => format!("&{object}.{member}"),
        }
    }

    /// `*address`, where `*&x` is `x`.
    fn object_at(&self, address: &Term) -> String {
        let address = self.operand(address);
        address.strip_prefix('&').map_or_else(|| format!("*{address}"), Into::into)
    }

    /// The text, in parentheses if it has an operator.
    fn operand(&self, term: &Term) -> String {
        let text = self.in_source_terms(term);
        if text.contains(' ') && !text.ends_with(']') { format!("({text})") } else { text }
    }

    fn source_name(&self, term: &Term) -> Option<String> {
        self.source_names.get(term).cloned()
    }
}

/// A C++ or Rust symbol as it was written; any other name as it is.
pub fn demangled(name: &str) -> String {
    // The demangler also takes names without their leading `_`, which are ordinary names in C.
    if let Ok(rust) = rustc_demangle::try_demangle(name).map(|rust| format!("{rust:#}"))
        && !name.starts_with(['R', 'Z'])
    {
        return rust;
    }
    let symbol = Some(name)
        .filter(|name| name.starts_with("_Z"))
        .and_then(|name| cpp_demangle::Symbol::new(name).ok());
    symbol.and_then(|symbol| symbol.demangle().ok()).unwrap_or_else(|| name.into())
}
