//! Prints the readers' terms in C's notation, for messages: `add(var(a), const(1))` is `a + 1`.
//!
//! The reader supplies the text of what needs debug info, such as variables, members and string literals.
//! The text is for people, and nothing parses it.

use super::{Graph, Level};
use crate::term::{Shape, Term};
use rustc_hash::FxHashMap;

/// The functors of each binary operator, with its sign. C writes signed, unsigned and floating ones alike.
const OPERATORS: [(&str, &str); 16] = [
    ("add fadd", "+"),
    ("sub fsub", "-"),
    ("mul fmul", "*"),
    ("div udiv fdiv", "/"),
    ("rem urem frem", "%"),
    ("shl", "<<"),
    ("lshr ashr", ">>"),
    ("and", "&"),
    ("or", "|"),
    ("xor", "^"),
    ("eq foeq", "=="),
    ("ne fune", "!="),
    ("lt ult folt", "<"),
    ("le ule fole", "<="),
    ("gt ugt fogt", ">"),
    ("ge uge foge", ">="),
];
const COMPARISONS: [&str; 6] = ["==", "!=", "<", "<=", ">", ">="];
/// These are left out of the text, since most are implicit in the source.
#[rustfmt::skip]
pub const CASTS: [&str; 14] = [
    "zext", "sext", "trunc", "bitcast", "ptrtoint", "inttoptr", "fptrunc", "fpext", "fptoui", "fptosi", "uitofp",
    "sitofp", "addrspacecast", "ptrtoaddr",
];
/// Stands for what the compiler made and the source does not write.
pub const UNWRITTEN: &str = "…";
/// How many registers are replaced by their definitions in one text.
const MOST_DEFINITIONS: usize = 32;

impl Graph {
    /// `load(gep(var("%s.addr"), const(0), const(1), "%struct.s"))` is `s->next`.
    pub(crate) fn in_source_terms(&self, term: &Term) -> String {
        if self.source_names.is_empty() {
            return Wording { names: &self.source_names, has_debug_info: false }.text(term);
        }
        Wording::of_compiled(&self.source_names).text(&self.expanded(term, &mut { MOST_DEFINITIONS }))
    }

    /// The term, with what computed them in place of the registers that have no name.
    fn expanded(&self, term: &Term, fuel: &mut usize) -> Term {
        let register = match term {
            _ if self.source_names.contains_key(term) => return term.clone(),
            Term::Compound(functor, parts) if functor == "var" && parts.len() == 1 => &parts[0],
            Term::Compound(functor, parts) => {
                return Term::compound(functor, parts.iter().map(|part| self.expanded(part, fuel)));
            }
            Term::List(items) => return Term::list(items.iter().map(|item| self.expanded(item, fuel))),
            // Other symbols, such as the text `"%d"`, stay as they are.
            _ if self.terms.look_up(&Term::compound("var", [term.clone()])).is_none() => return term.clone(),
            _ => term,
        };
        let Some(less) = fuel.checked_sub(1) else { return Term::compound("var", [register.clone()]) };
        *fuel = less;
        let definition =
            if self.source_names.contains_key(register) { None } else { self.definition(register) };
        definition.map_or_else(
            || Term::compound("var", [register.clone()]),
            |definition| self.expanded(&definition, fuel),
        )
    }

    /// What the facts say that a register is computed from.
    fn definition(&self, register: &Term) -> Option<Term> {
        let register = self.terms.look_up(register)?;
        let rows = |name, arity| self.facts.get(self.terms.find(Shape::Symbol(name))?, arity, Level::Node);
        let mut defining = rows("def", 1)?.iter().filter(|row| row[1] == register);
        let node = defining.next().filter(|_| defining.next().is_none())?[0];
        let last_of =
            |name, arity| Some(self.terms.term(rows(name, arity)?.iter().find(|row| row[0] == node)?[arity]));
        last_of("assign", 2).or_else(|| Some(Term::compound("load", [last_of("read", 1)?])))
    }
}

pub struct Wording<'a> {
    names: &'a FxHashMap<Term, String>,
    /// Without debug info, the IR is the only source there is, and its registers are shown.
    has_debug_info: bool,
}

impl<'a> Wording<'a> {
    /// For a reader, while it collects the names that debug info gives.
    pub fn of_compiled(names: &'a FxHashMap<Term, String>) -> Self {
        Self { names, has_debug_info: true }
    }

    pub fn text(&self, term: &Term) -> String {
        if let Some(name) = self.names.get(term) {
            return name.clone();
        }
        let all = |parts: &[Term]| parts.iter().map(|part| self.text(part)).collect::<Vec<_>>().join(", ");
        let (functor, parts) = match term {
            Term::Symbol(name) => return demangled(name),
            Term::Number(number) => return number.to_string(),
            Term::List(items) => return format!("[{}]", all(items)),
            Term::Compound(functor, parts) => (functor.as_str(), &parts[..]),
        };
        let operator = OPERATORS.iter().find(|(name, _)| name.split(' ').any(|name| name == functor));
        match (functor, parts, operator) {
            ("const", [Term::Symbol(name)], _) if name.starts_with('@') => {
                format!("&{}", demangled(&name[1..]))
            }
            ("const", [Term::Symbol(name)], _) if name == "null" && self.has_debug_info => "NULL".into(),
            ("var", [register], _) if self.has_debug_info && !self.names.contains_key(register) => {
                UNWRITTEN.into()
            }
            ("var" | "const" | "after", [inner], _) => self.text(inner),
            ("address", [inner], _) => format!("&{}", self.text(inner)),
            ("load", [address], _) => self.object_at(address),
            ("gep", [base, index, _], _) => format!("&{}[{}]", self.operand(base), self.text(index)),
            ("gep", [base, _, index, aggregate], _) => self.member_address(base, index, aggregate),
            ("neg" | "fneg", [inner], _) => format!("-{}", self.operand(inner)),
            ("select", [condition, a, b], _) => {
                format!("{} ? {} : {}", self.operand(condition), self.operand(a), self.operand(b))
            }
            ("extractvalue", [aggregate, _], _) if self.has_debug_info => self.text(aggregate),
            (_, [inner, _], _) if CASTS.contains(&functor) => self.text(inner),
            ("not", [_], _) => self.condition(term),
            ("ne" | "eq", [inner, zero], _) if is_zero(zero) && is_truth(inner) => self.condition(term),
            (_, [a, b], Some((_, operator))) => format!("{} {operator} {}", self.operand(a), self.operand(b)),
            _ => format!("{functor}({})", all(parts)),
        }
    }

    /// A truth value, without the negations and tests for zero that cancel out, as in `!!(a == b) != 0`.
    fn condition(&self, mut term: &Term) -> String {
        let mut is_negated = false;
        loop {
            term = without_casts(term);
            let Term::Compound(functor, parts) = term else { break };
            (term, is_negated) = match (functor.as_str(), &parts[..]) {
                ("not", [inner]) => (inner, !is_negated),
                ("ne", [inner, zero]) if is_zero(zero) && (is_negated || is_truth(inner)) => {
                    (inner, is_negated)
                }
                ("eq", [inner, zero]) if is_zero(zero) && is_truth(inner) => (inner, !is_negated),
                _ => break,
            };
        }
        if is_negated { format!("!{}", self.operand(term)) } else { self.text(term) }
    }

    /// The address of element or member `index` of the object at `base`, whose type is `aggregate`.
    /// The members that debug info names do not come here.
    fn member_address(&self, base: &Term, index: &Term, aggregate: &Term) -> String {
        let (object, index) = (self.object_at(base), self.text(index));
        let is_array = aggregate.as_symbol().is_some_and(|name| name.starts_with('['));
        let member = if self.has_debug_info { UNWRITTEN } else { &index };
        match object.strip_prefix('*') {
            _ if is_array => format!("&{object}[{index}]"),
            Some(pointer) => format!("&{pointer}->{member}"),
            None => format!("&{object}.{member}"),
        }
    }

    /// `*address`, where `*&x` is `x`.
    fn object_at(&self, address: &Term) -> String {
        let address = self.operand(address);
        address.strip_prefix('&').map_or_else(|| format!("*{address}"), Into::into)
    }

    fn operand(&self, term: &Term) -> String {
        as_operand(self.text(term))
    }
}

/// The text, in parentheses if it has a binary operator outside all brackets and quotes.
pub fn as_operand(text: String) -> String {
    let (mut depth, mut is_quoted, mut is_escaped) = (0, false, false);
    let is_outer_space = |c| {
        match c {
            '"' if !is_escaped => is_quoted = !is_quoted,
            '(' | '[' if !is_quoted => depth += 1,
            ')' | ']' if !is_quoted => depth -= 1,
            _ => {}
        }
        is_escaped = c == '\\' && !is_escaped;
        c == ' ' && depth == 0 && !is_quoted
    };
    if text.contains(is_outer_space) { format!("({text})") } else { text }
}

fn is_zero(term: &Term) -> bool {
    let Term::Compound(functor, parts) = term else { return false };
    functor == "const"
        && matches!(&parts[..], [value] if value.as_i64() == Some(0) || value.as_symbol() == Some("null"))
}

fn without_casts(mut term: &Term) -> &Term {
    while let Term::Compound(functor, parts) = term
        && let [inner, _] = &parts[..]
        && CASTS.contains(&functor.as_str())
    {
        term = inner;
    }
    term
}

/// Whether it is a comparison or a negation, and so 0 or 1.
fn is_truth(term: &Term) -> bool {
    let Term::Compound(functor, _) = without_casts(term) else { return false };
    let compares = |&(names, sign): &(&str, &str)| {
        COMPARISONS.contains(&sign) && names.split(' ').any(|name| name == functor)
    };
    functor == "not" || OPERATORS.iter().any(compares)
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
