//! Parses and prints Bril's text form.
//!
//! The scanner makes no list of tokens: it looks at the next one in the text when it needs it.

use super::{Function, Item, Module, Operation};
use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;
use std::fmt;

type Parsed<T> = Result<T, Fault>;

/// What stands before an operation, where a text gives no example.
pub(super) const INDENT: &str = "  ";

struct Scanner<'a> {
    whole: &'a str,
    /// The text from the next token on.
    rest: &'a str,
    /// Where the last token ended.
    end: usize,
}

fn is_name_part(c: char) -> bool {
    c.is_alphanumeric() || "_%.".contains(c)
}

fn is_number_part(c: char) -> bool {
    is_name_part(c) || c == '-' || c == '+'
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c != '.' && !c.is_ascii_digit()) && text.chars().all(is_name_part)
}

/// Whether the first line that is no comment starts a function or an import.
pub fn is_likely(text: &str) -> bool {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
    first.is_some_and(|first| first.starts_with('@') || first.starts_with("from \""))
}

pub(super) fn parse(text: &str) -> Parsed<Module> {
    let mut scanner = Scanner { whole: text, rest: text, end: 0 };
    scanner.take(0);
    let mut module = Module { functions: Vec::new(), has_unparsed_parts: false };
    while !scanner.rest.is_empty() {
        match scanner.peek() {
            "struct" => scanner.skip_past("}")?,
            "from" => scanner.skip_past(";")?,
            _ => {
                module.functions.push(scanner.function()?);
                continue;
            }
        }
        module.has_unparsed_parts = true;
    }
    Ok(module)
}

/// The length of the character constant that `text` starts with: `'a'`, `'\n'` or `'\''`. If the
/// quote is not closed, it is a token by itself.
fn character_length(text: &str) -> usize {
    let third_and_fourth = text.char_indices().skip(2).take(2);
    third_and_fourth.filter(|&(_, c)| c == '\'').last().map_or(1, |(offset, _)| offset + 1)
}

impl<'a> Scanner<'a> {
    /// The next token, which is empty at the end of the text.
    fn peek(&self) -> &'a str {
        let (rest, first) = (self.rest, self.rest.chars().next().map_or(0, char::len_utf8));
        let run = |is_part: fn(char) -> bool| {
            rest[first..].find(|c| !is_part(c)).map_or(rest.len(), |len| first + len)
        };
        let len = match rest.chars().next() {
            Some('\'') => character_length(rest),
            Some('"') => rest[1..].find('"').map_or(1, |len| len + 2),
            Some('-' | '+' | '0'..='9') => run(is_number_part),
            Some('.') if rest[1..].starts_with(|c: char| c.is_ascii_digit()) => run(is_number_part),
            Some(c) if c == '@' || is_name_part(c) => run(is_name_part),
            _ => first,
        };
        &rest[..len]
    }

    /// Takes a token of this length, and the blanks and comments after it.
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

    /// Takes the next token if it `fits`. Otherwise the fault says that `what` was expected.
    fn token(&mut self, what: &str, fits: impl Fn(&str) -> bool) -> Parsed<&'a str> {
        let token = self.peek();
        if fits(token) {
            return Ok(self.take(token.len()));
        }
        let found = if token.is_empty() { "the end of the text".into() } else { quoted(token) };
        let hint = "an instruction is like `x: int = add a b;`, and a label like `.loop:`";
        Err(Fault::new(Span::of(token, self.whole), format!("expected {what}, found {found}")).hint(hint))
    }

    fn expect(&mut self, mark: &str) -> Parsed<()> {
        self.token(&format!("`{mark}`"), |token| token == mark).map(drop)
    }

    fn skip_past(&mut self, mark: &str) -> Parsed<()> {
        while !self.eat(mark) {
            self.token(mark, |token| !token.is_empty())?;
        }
        Ok(())
    }

    /// Where the next token starts.
    fn offset(&self) -> usize {
        self.whole.len() - self.rest.len()
    }

    /// The type of `: type`, if that comes next.
    fn annotation(&mut self) -> Parsed<Option<String>> {
        self.eat(":").then(|| self.ty()).transpose()
    }

    /// A type such as `ptr<int>`, without its blanks.
    fn ty(&mut self) -> Parsed<String> {
        let mut names = vec![self.token("a type", is_name)?];
        while self.eat("<") {
            names.push(self.token("a type", is_name)?);
            if names.len() > limits::NESTING {
                return Err(Fault::too_deep(Span::new(self.offset(), self.offset())));
            }
        }
        (1..names.len()).try_for_each(|_| self.expect(">"))?;
        Ok(names.join("<") + &">".repeat(names.len() - 1))
    }

    fn function(&mut self) -> Parsed<Function> {
        let name =
            self.token("a function such as `@main`", |token| token.strip_prefix('@').is_some_and(is_name))?;
        let mut function = Function { name: name[1..].into(), ..Function::default() };
        if self.eat("(") {
            while !self.eat(")") {
                if !function.parameters.is_empty() {
                    self.expect(",")?;
                }
                let name = self.token("a parameter", is_name)?.into();
                self.expect(":")?;
                function.parameters.push((name, self.ty()?));
            }
        }
        function.returns = self.annotation()?;
        let open = self.offset();
        self.expect("{")?;
        while !self.eat("}") {
            let (start, item) = (self.offset(), self.item()?);
            function.items.push((item, Span::new(start, self.end)));
        }
        Ok(Function { body: Span::new(open, self.end), ..function })
    }

    fn item(&mut self) -> Parsed<Item> {
        let first = self.token("an instruction, a label or `}`", |token| {
            is_name(token) || (token.starts_with('.') && token.len() > 1)
        })?;
        if let Some(label) = first.strip_prefix('.') {
            return self.expect(":").map(|()| Item::Label(label.into()));
        }
        let mut operation = Operation { op: first.into(), ty: self.annotation()?, ..Operation::default() };
        if operation.ty.is_some() || self.peek() == "=" {
            self.expect("=")?;
            (operation.dest, operation.op) =
                (Some(first.into()), self.token("an operation", is_name)?.into());
        }
        if operation.op == "const" {
            operation.value =
                Some(self.token("a constant", |token| !token.is_empty() && token != ";")?.into());
        }
        while !self.eat(";") {
            let token = self.token("an operand or `;`", |token| {
                operation.value.is_none()
                    && (is_name(token) || (token.starts_with(['@', '.']) && token.len() > 1))
            })?;
            match token.as_bytes()[0] {
                b'@' => operation.funcs.push(token[1..].into()),
                b'.' => operation.labels.push(token[1..].into()),
                _ => operation.args.push(token.into()),
            }
        }
        Ok(Item::Operation(operation.into()))
    }
}

impl fmt::Display for Operation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(dest) = &self.dest {
            write!(f, "{dest}{} = ", annotation_text(self.ty.as_deref()))?;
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
            Self::Operation(operation) => write!(f, "{operation};"),
        }
    }
}

pub(super) fn print(functions: &[Function]) -> String {
    let mut out = String::new();
    for Function { name, parameters, returns, items, .. } in functions {
        let parameters: Vec<_> = parameters.iter().map(|(name, ty)| format!("{name}: {ty}")).collect();
        let parameters =
            if parameters.is_empty() { String::new() } else { format!("({})", parameters.join(", ")) };
        out += &format!("@{name}{parameters}{} {{\n", annotation_text(returns.as_deref()));
        for (item, _) in items {
            let indent = if item.label().is_some() { "" } else { INDENT };
            out += &format!("{indent}{item}\n");
        }
        out += "}\n";
    }
    out
}

fn annotation_text(ty: Option<&str>) -> String {
    ty.map(|ty| format!(": {ty}")).unwrap_or_default()
}
