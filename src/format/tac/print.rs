//! Prints a statement as three-address text, with no more parentheses than it needs.

use crate::format::revision::Instruction;
use crate::format::statement::{LOOSEST, OPERATORS, Scanner, UNARY};
use crate::term::{Term, write_quoted};

/// The statement without any jump, if the notation has a text that reads back as it.
pub fn statement_text(Instruction { statement, defines }: &Instruction) -> Option<String> {
    let result = match defines {
        Some(name) => format!("{} := ", name.as_symbol()?),
        None => String::new(),
    };
    let text = match statement {
        Term::Symbol(word) => word.clone(),
        Term::Compound(functor, parts) => match (functor.as_str(), &parts[..]) {
            ("assign", [_, value]) => result + &expression(value, LOOSEST)?,
            ("call", [Term::Symbol(callee), Term::List(values)]) => {
                format!("{result}call {callee}({})", arguments(values)?)
            }
            ("branch", [condition]) => format!("if {}", expression(condition, LOOSEST)?),
            ("return", [value]) => format!("return {}", expression(value, LOOSEST)?),
            _ => return None,
        },
        _ => return None,
    };
    let reads_back = Scanner::new(&text, &text).statement().is_ok_and(|read| read.term == *statement);
    reads_back.then_some(text)
}

fn arguments(values: &[Term]) -> Option<String> {
    Some(values.iter().map(|value| expression(value, LOOSEST)).collect::<Option<Vec<_>>>()?.join(", "))
}

/// The precedence and the first spelling of the binary operator with this functor.
fn binary_operator(functor: &str) -> Option<(usize, &'static str)> {
    OPERATORS.iter().enumerate().find_map(|(precedence, operators)| {
        let &(spelling, _) = operators.iter().find(|&&(_, name)| name == functor)?;
        Some((precedence, spelling))
    })
}

/// The text is in parentheses if its operator's precedence is below `least`.
fn expression(term: &Term, least: usize) -> Option<String> {
    let Term::Compound(functor, parts) = term else { return None };
    Some(match (functor.as_str(), &parts[..], binary_operator(functor)) {
        ("var", [Term::Symbol(name)], _) => name.clone(),
        ("const", [Term::Symbol(text)], _) if text != "true" && text != "false" => {
            let mut quoted = String::new();
            write_quoted(&mut quoted, text);
            quoted
        }
        ("const", [value], _) => value.to_string(),
        ("not", [operand], _) => format!("!{}", expression(operand, UNARY)?),
        ("neg", [operand], _) => match expression(operand, UNARY)? {
            // `-1` would read back as one constant.
            number if number.starts_with(|c: char| c.is_ascii_digit()) => format!("-({number})"),
            other => format!("-{other}"),
        },
        (_, [left, right], Some((precedence, operator))) => {
            let (left, right) = (expression(left, precedence)?, expression(right, precedence + 1)?);
            let text = format!("{left} {operator} {right}");
            if precedence < least { format!("({text})") } else { text }
        }
        _ => format!("{functor}({})", arguments(parts)?),
    })
}
