//! Bril's text form.

use super::{Function, Item, Module, Operation};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;
use std::fmt;

type Parsed<T> = Result<T, Fault>;

struct Scanner<'a> {
    whole: &'a str,
    /// It starts at a token.
    rest: &'a str,
    /// Where the last token ended.
    end: usize,
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || "_%.".contains(c)
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c != '.' && !c.is_ascii_digit()) && text.chars().all(is_name_part)
}

pub(super) fn parse(text: &str) -> Parsed<Module> {
    let mut scanner = Scanner { whole: text, rest: text, end: 0 };
    scanner.take(0);
    let mut module = Module { functions: Vec::new(), has_more: false };
    while !scanner.rest.is_empty() {
        if let Some(&(_, last)) =
            [("struct", "}"), ("from", ";")].iter().find(|(first, _)| scanner.peek() == *first)
        {
            while !scanner.eat(last) {
                scanner.word(last, |token| !token.is_empty())?;
            }
            module.has_more = true;
        } else {
            module.functions.push(scanner.function()?);
        }
    }
    Ok(module)
}

impl<'a> Scanner<'a> {
    fn peek(&self) -> &'a str {
        let (rest, first) = (self.rest, self.rest.chars().next().map_or(0, char::len_utf8));
        let run = |is_part: fn(char) -> bool| {
            rest[first..].find(|c| !is_part(c)).map_or(rest.len(), |len| first + len)
        };
        let len = match rest.chars().next() {
            Some('\'') => rest
                .char_indices()
                .skip(2)
                .take(2)
                .filter(|&(_, c)| c == '\'')
                .map(|(at, _)| at + 1)
                .last()
                .unwrap_or(1),
            Some('"') => rest[1..].find('"').map_or(1, |len| len + 2),
            Some('-' | '+' | '0'..='9') => run(|c| is_name_part(c) || c == '-' || c == '+'),
            Some('.') if rest[1..].starts_with(|c: char| c.is_ascii_digit()) => {
                run(|c| is_name_part(c) || c == '-' || c == '+')
            }
            Some(c) if c == '@' || is_name_part(c) => run(is_name_part),
            _ => first,
        };
        &rest[..len]
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (token, mut rest) = self.rest.split_at(len);
        self.end = self.whole.len() - rest.len();
        while let Some(comment) = rest.trim_start().strip_prefix('#') {
            rest = &comment[comment.find('\n').unwrap_or(comment.len())..];
        }
        self.rest = rest.trim_start();
        token
    }

    fn eat(&mut self, mark: &str) -> bool {
        self.peek() == mark && !self.take(mark.len()).is_empty()
    }

    fn word(&mut self, what: &str, fits: impl Fn(&str) -> bool) -> Parsed<&'a str> {
        let token = self.peek();
        if fits(token) {
            return Ok(self.take(token.len()));
        }
        let found = if token.is_empty() { "the end of the text".into() } else { quoted(token) };
        let hint = "an instruction is like `x: int = add a b;`, and a label like `.loop:`";
        Err(Fault::new(Span::of(token, self.whole), format!("expected {what}, found {found}")).hint(hint))
    }

    fn expect(&mut self, mark: &str) -> Parsed<()> {
        self.word(&format!("`{mark}`"), |token| token == mark).map(drop)
    }

    fn at(&self) -> usize {
        self.whole.len() - self.rest.len()
    }

    fn annotation(&mut self) -> Parsed<Option<String>> {
        if !self.eat(":") {
            return Ok(None);
        }
        let mut names = vec![self.word("a type", is_name)?];
        while self.eat("<") {
            names.push(self.word("a type", is_name)?);
            if names.len() > limits::NESTING {
                return Err(Fault::too_deep(Span::new(self.at(), self.at())));
            }
        }
        (1..names.len()).try_for_each(|_| self.expect(">"))?;
        Ok(Some(names.join("<") + &">".repeat(names.len() - 1)))
    }

    fn function(&mut self) -> Parsed<Function> {
        let name =
            self.word("a function such as `@main`", |token| token.strip_prefix('@').is_some_and(is_name))?;
        let mut function = Function { name: name[1..].into(), ..Function::default() };
        if self.eat("(") {
            while !self.eat(")") {
                if !function.parameters.is_empty() {
                    self.expect(",")?;
                }
                let name = self.word("a parameter", is_name)?.into();
                let of_type =
                    self.annotation()?.map_or_else(|| self.expect(":").map(|()| String::new()), Ok)?;
                function.parameters.push((name, of_type));
            }
        }
        function.returns = self.annotation()?;
        let open = self.at();
        self.expect("{")?;
        while !self.eat("}") {
            let (start, item) = (self.at(), self.item()?);
            function.items.push((item, Span::new(start, self.end)));
        }
        Ok(Function { body: Span::new(open, self.end), ..function })
    }

    fn item(&mut self) -> Parsed<Item> {
        let first = self.word("an instruction, a label or `}`", |token| {
            is_name(token) || (token.starts_with('.') && token.len() > 1)
        })?;
        if let Some(label) = first.strip_prefix('.') {
            return self.expect(":").map(|()| Item::Label(label.into()));
        }
        let mut own = Operation { op: first.into(), of_type: self.annotation()?, ..Operation::default() };
        if own.of_type.is_some() || self.peek() == "=" {
            self.expect("=")?;
            (own.dest, own.op) = (Some(first.into()), self.word("an operation", is_name)?.into());
        }
        if own.op == "const" {
            own.value = Some(self.word("a constant", |token| !token.is_empty() && token != ";")?.into());
        }
        while !self.eat(";") {
            let token = self.word("an operand or `;`", |token| {
                own.value.is_none() && (is_name(token) || (token.starts_with(['@', '.']) && token.len() > 1))
            })?;
            match token.as_bytes()[0] {
                b'@' => own.funcs.push(token[1..].into()),
                b'.' => own.labels.push(token[1..].into()),
                _ => own.args.push(token.into()),
            }
        }
        Ok(Item::Operation(own.into()))
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(dest) = &self.dest {
            write!(
                f,
                "{dest}{} = ",
                self.of_type.as_ref().map(|own| format!(": {own}")).unwrap_or_default()
            )?;
        }
        f.write_str(&self.op)?;
        let operands =
            [("", self.value.as_slice()), ("@", &self.funcs), ("", &self.args), (".", &self.labels)];
        operands
            .iter()
            .try_for_each(|(sigil, names)| names.iter().try_for_each(|name| write!(f, " {sigil}{name}")))
    }
}

impl fmt::Display for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Label(name) => write!(f, ".{name}:"),
            Self::Operation(own) => write!(f, "{own};"),
        }
    }
}

pub(super) fn print(functions: &[Function]) -> String {
    let mut out = String::new();
    for Function { name, parameters, returns, items, .. } in functions {
        let parameters: Vec<_> =
            parameters.iter().map(|(name, of_type)| format!("{name}: {of_type}")).collect();
        let parameters =
            if parameters.is_empty() { String::new() } else { format!("({})", parameters.join(", ")) };
        out += &format!(
            "@{name}{parameters}{} {{\n",
            returns.as_ref().map(|own| format!(": {own}")).unwrap_or_default()
        );
        items.iter().for_each(|(item, _)| {
            out += &format!("{}{item}\n", if matches!(item, Item::Label(_)) { "" } else { "  " })
        });
        out += "}\n";
    }
    out
}
