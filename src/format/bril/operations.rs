//! Bril's operations as statements, and back.

use super::Operation;
use crate::format::revision::Instruction;
use crate::term::{Term, Terms};

/// The operations that only compute: their names, the number of their operands, and their type if that is fixed.
const PURE: [(&[&str], usize, Option<&str>); 7] = [
    (&["add", "sub", "mul", "div"], 2, Some("int")),
    (&["fadd", "fsub", "fmul", "fdiv"], 2, Some("float")),
    (
        &[
            "eq", "lt", "gt", "le", "ge", "and", "or", "feq", "flt", "fgt", "fle", "fge", "ceq", "clt",
            "cgt", "cle", "cge",
        ],
        2,
        Some("bool"),
    ),
    (&["not"], 1, Some("bool")),
    (&["char2int"], 1, Some("int")),
    (&["int2char"], 1, Some("char")),
    (&["ptradd"], 2, None),
];
/// Their meaning depends on more than the flow graph shows.
const UNSUPPORTED: [&str; 7] = ["phi", "set", "get", "undef", "speculate", "commit", "guard"];
const ESCAPES: [(char, char); 8] = [
    ('0', '\0'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('n', '\n'),
    ('v', '\x0b'),
    ('f', '\x0c'),
    ('r', '\r'),
];

fn pure(op: &str) -> Option<(usize, Option<&'static str>)> {
    PURE.iter().find(|(names, ..)| names.contains(&op)).map(|&(_, operands, of_type)| (operands, of_type))
}

/// The character of a constant such as `'a'` or `'\n'`.
pub(super) fn character(text: &str) -> Option<char> {
    match text.strip_prefix('\'')?.strip_suffix('\'')?.chars().collect::<Vec<_>>()[..] {
        [plain] => Some(plain),
        ['\\', letter] => ESCAPES.iter().find(|escape| escape.0 == letter).map(|escape| escape.1),
        _ => None,
    }
}

pub(super) fn character_text(text: &str) -> String {
    ESCAPES
        .iter()
        .find(|escape| text.chars().eq([escape.1]))
        .map_or_else(|| format!("'{text}'"), |escape| format!("'\\{}'", escape.0))
}

/// Constants of different types are different terms: `1`, `"1.0"`, `"'1'"`.
fn constant(text: &str, of_type: Option<&str>) -> Option<Term> {
    let mut terms = Terms::default();
    match (text.parse::<i64>(), of_type) {
        (Ok(0), Some(pointer)) if pointer.starts_with("ptr<") => Some("nullptr".into()),
        (Ok(integer), None | Some("int")) => Some(integer.into()),
        _ if ["true", "false", "nullptr"].contains(&text) || character(text).is_some() => Some(text.into()),
        (_, None | Some("float")) => terms.float(text.parse().ok()?).map(|float| terms.term(float)),
        _ => None,
    }
}

/// The operation's statement, or why it has none.
pub(super) fn statement(own: &Operation) -> Result<Term, String> {
    let op = own.op.as_str();
    let args: Vec<_> = own.args.iter().map(|name| Term::compound("var", [name.as_str()])).collect();
    let assign = |value: Term| own.dest.as_deref().map(|dest| Term::compound("assign", [dest.into(), value]));
    let statement = match (op, &args[..], own.funcs.len(), own.labels.len()) {
        _ if UNSUPPORTED.contains(&op) => {
            return Err(format!("`{op}` is of the SSA or speculation extension, which is not read"));
        }
        ("const", [], 0, 0) => {
            let value = own.value.as_deref().and_then(|text| constant(text, own.of_type.as_deref()));
            assign(Term::compound("const", [value.ok_or("this is not a constant of its type")?]))
        }
        ("id", [value], 0, 0) => assign(value.clone()),
        (_, _, 0, 0) if pure(op).is_some() => assign(Term::compound(op, args.clone()))
            .filter(|_| pure(op).is_some_and(|own| own.0 == args.len())),
        ("nop", [], 0, 0) | ("jmp", [], 0, 1) => Some("skip".into()),
        ("br", [_], 0, 2) => Some(Term::compound("branch", args)),
        ("ret", [] | [_], 0, 0) => Some(Term::compound("return", args)),
        ("call", _, 1, 0) => Some(Term::compound("call", [own.funcs[0].as_str().into(), Term::List(args)])),
        ("load", [_], 0, 0) => Some(Term::compound("read", args)),
        ("store", [_, _], 0, 0) => Some(Term::compound("write", args)),
        ("const" | "id" | "nop" | "jmp" | "br" | "ret" | "call" | "load" | "store", ..) => None,
        (_, _, 0, 0) => Some(Term::compound(op, [Term::List(args)])),
        _ => None,
    };
    statement.ok_or_else(|| format!("these are not the operands of `{op}`"))
}

/// The operation of an instruction, with no labels yet and with a type only if it tells its own.
/// `None` if Bril has none, as where an operand is not a variable.
pub fn raise(Instruction { statement, defines }: &Instruction) -> Option<Operation> {
    let name = |term: &Term| term.as_symbol().filter(|name| super::text::is_name(name)).map(String::from);
    let variable = |term: &Term| match term {
        Term::Compound(functor, parts) if functor == "var" && parts.len() == 1 => name(&parts[0]),
        _ => None,
    };
    let with = |op: &str, operands: &[Term]| {
        let dest = defines.as_ref().map_or(Some(None), |own| name(own).map(Some))?;
        Some(Operation {
            op: op.into(),
            dest,
            args: operands.iter().map(variable).collect::<Option<_>>()?,
            ..Operation::default()
        })
    };
    let (functor, parts) = match statement {
        Term::Compound(functor, parts) => (functor.as_str(), &parts[..]),
        other => (other.as_symbol()?, &[][..]),
    };
    let operation = match (functor, parts) {
        ("exit", []) => return with("ret", parts),
        ("skip", []) => with("nop", parts),
        ("branch", _) => Some(Operation { labels: vec![String::new(); 2], ..with("br", parts)? }),
        ("return", _) => with("ret", parts),
        ("read", _) => with("load", parts),
        ("write", _) => with("store", parts),
        ("call", [callee, Term::List(operands)]) => {
            Some(Operation { funcs: vec![name(callee)?], ..with("call", operands)? })
        }
        ("assign", [_, value @ Term::Compound(op, operands)]) => match (op.as_str(), &operands[..]) {
            ("var", _) => with("id", std::slice::from_ref(value)),
            ("const", [value]) => {
                let text = value.as_symbol().map_or_else(|| value.to_string(), String::from);
                let of_type = match text.as_str() {
                    "nullptr" => None,
                    "true" | "false" => Some("bool"),
                    _ if text.starts_with('\'') => Some("char"),
                    _ => Some(if text.contains('.') { "float" } else { "int" }),
                };
                Some(Operation { value: Some(text), of_type: of_type.map(Into::into), ..with("const", &[])? })
            }
            _ => Some(Operation { of_type: pure(op)?.1.map(Into::into), ..with(op, operands)? }),
        },
        (_, [Term::List(operands)]) => with(functor, operands),
        _ => None,
    };
    operation.filter(|own| self::statement(own).as_ref() == Ok(statement))
}
