//! One three-address statement, as `.tac` files and flow graph files write it.

use crate::base::diagnostic::{Fault, Span, quoted};
use crate::base::limits;
use crate::graph::{GraphBuilder, NodeId};
use crate::term::{Number, Term};

type Parsed<T> = Result<T, Fault>;

/// Where control goes next. Labels are slices of the text that was parsed.
pub enum Flow<'a> {
    Next,
    Goto(&'a str),
    /// A branch that is not taken goes on to the next statement, unless it names a label.
    Branch {
        condition: Term,
        then: Option<&'a str>,
        otherwise: Option<&'a str>,
    },
    Leave,
}

pub struct Statement<'a> {
    pub term: Term,
    pub flow: Flow<'a>,
    /// Without its label and its jumps.
    pub text: &'a str,
    defines: Option<&'a str>,
    uses: Vec<&'a str>,
}

impl Statement<'_> {
    /// The facts that follow from the statement, beside the statement itself.
    pub fn facts(&self) -> impl Iterator<Item = Term> {
        let defined = self.defines.iter().map(|name| Term::compound("def", [*name]));
        defined.chain(self.uses.iter().map(|name| Term::compound("use", [*name])))
    }

    pub fn add_to(&self, builder: &mut GraphBuilder, node: NodeId) {
        builder.statement(node, self.term.clone());
        self.facts().for_each(|fact| builder.node_fact(node, fact));
    }
}

/// The binary operators, loosest first, and within a level longer spellings first.
pub const OPERATORS: [&[(&str, &str)]; 5] = [
    &[("||", "or"), ("or", "or")],
    &[("&&", "and"), ("and", "and")],
    &[("<=", "le"), (">=", "ge"), ("==", "eq"), ("!=", "ne"), ("<", "lt"), (">", "gt"), ("=", "eq")],
    &[("+", "add"), ("-", "sub")],
    &[("*", "mul"), ("/", "div"), ("%", "rem")],
];
const KEYWORDS: [&str; 9] = ["if", "then", "else", "goto", "call", "return", "and", "or", "not"];
const FORMS: &str = "statements are `V := E`, `[V :=] call f(E, …)`, `if E then goto L [else goto L]`, `goto L`, \
                     `return [E]`, `skip`, `entry` and `exit`";

/// Reads one line. Spans in its faults are relative to `whole`, of which the line is a slice.
pub struct Scanner<'a> {
    whole: &'a str,
    rest: &'a str,
    uses: Vec<&'a str>,
}

impl<'a> Scanner<'a> {
    pub fn new(line: &'a str, whole: &'a str) -> Self {
        Self { whole, rest: line.trim_start(), uses: Vec::new() }
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn at_end(&self) -> bool {
        self.rest.is_empty() || self.rest.starts_with("//")
    }

    /// `label:`, if the line begins so.
    pub fn label(&mut self) -> Option<&'a str> {
        let word = self.peek_word();
        let after = self.rest[word.len()..].trim_start();
        let rest = after.strip_prefix(':').filter(|rest| !word.is_empty() && !rest.starts_with('='))?;
        self.rest = rest.trim_start();
        Some(word)
    }

    /// The rest of the line.
    pub fn statement(&mut self) -> Parsed<Statement<'a>> {
        let start = self.rest;
        let word = self.peek_word();
        let defines = (self.rest[word.len()..].trim_start().starts_with(":="))
            .then(|| self.name("a variable"))
            .transpose()?;
        self.eat(":=");
        let (term, mut flow) = match defines {
            _ if self.eat("call") => {
                let callee = self.name("the name of a function")?;
                (Term::compound("call", [callee.into(), Term::List(self.arguments(0)?.0)]), Flow::Next)
            }
            Some(variable) => (Term::compound("assign", [variable.into(), self.expression()?]), Flow::Next),
            None if self.eat("if") => {
                let condition = self.expression()?;
                (
                    Term::compound("branch", [condition.clone()]),
                    Flow::Branch { condition, then: None, otherwise: None },
                )
            }
            None if self.eat("goto") => ("skip".into(), Flow::Goto(self.target()?)),
            None if self.eat("return") => {
                let has_value = !self.at_end() && !self.rest.starts_with(';');
                (Term::compound("return", has_value.then(|| self.expression()).transpose()?), Flow::Leave)
            }
            None if self.eat("exit") => (word.into(), Flow::Leave),
            None if self.eat("entry") || self.eat("skip") => (word.into(), Flow::Next),
            None => return Err(self.expected("a statement")),
        };
        let text = if matches!(flow, Flow::Goto(_)) {
            "skip"
        } else {
            start[..start.len() - self.rest.len()].trim_end()
        };
        self.jumps(&mut flow)?;
        if !self.at_end() {
            return Err(self.expected("the end of the line"));
        }
        let mut uses = std::mem::take(&mut self.uses);
        uses.sort_unstable();
        uses.dedup();
        Ok(Statement { term, flow, text, defines, uses })
    }

    fn jumps(&mut self, flow: &mut Flow<'a>) -> Parsed<()> {
        if let Flow::Branch { then, otherwise, .. } = flow
            && self.eat("then")
        {
            *then = Some(self.goto()?);
            *otherwise = self.eat("else").then(|| self.goto()).transpose()?;
        }
        if self.eat(";") && !self.at_end() {
            match flow {
                Flow::Next => *flow = Flow::Goto(self.goto()?),
                Flow::Branch { otherwise: otherwise @ None, .. } => *otherwise = Some(self.goto()?),
                _ => {
                    return Err(self
                        .expected("the end of the line")
                        .hint("this statement never goes on to another"));
                }
            }
        }
        Ok(())
    }

    fn goto(&mut self) -> Parsed<&'a str> {
        self.expect("goto")?;
        self.target()
    }

    fn target(&mut self) -> Parsed<&'a str> {
        match self.peek_word() {
            "" => Err(self.expected("a label")),
            label => Ok(self.take(label.len())),
        }
    }

    fn expression(&mut self) -> Parsed<Term> {
        Ok(self.binary(0, 0)?.0)
    }

    /// An expression of operators from `level` on, with its height. `depth` counts brackets around it.
    fn binary(&mut self, level: usize, depth: usize) -> Parsed<(Term, usize)> {
        let (mut left, mut height) = self.operand(depth)?;
        while !self.at_end()
            && let Some((level, name)) = self.operator(level)
        {
            let (right, right_height) = self.binary(level + 1, depth + 1)?;
            (left, height) = (Term::compound(name, [left, right]), height.max(right_height) + 1);
            if height + depth > limits::NESTING {
                return Err(Fault::too_deep(self.here()));
            }
        }
        Ok((left, height))
    }

    fn operator(&mut self, from: usize) -> Option<(usize, &'static str)> {
        let mut all =
            (from..OPERATORS.len()).flat_map(|level| OPERATORS[level].iter().map(move |pair| (level, pair)));
        all.find(|(_, (spelling, _))| self.eat(spelling)).map(|(level, &(_, name))| (level, name))
    }

    fn operand(&mut self, depth: usize) -> Parsed<(Term, usize)> {
        if depth > limits::NESTING {
            return Err(Fault::too_deep(self.here()));
        }
        let constant = |value: Term| Ok((Term::compound("const", [value]), 1));
        let unary = |name, (operand, height): (Term, usize)| (Term::compound(name, [operand]), height + 1);
        let unsigned = self.rest.strip_prefix('-').unwrap_or(self.rest);
        if unsigned.starts_with(|c: char| c.is_ascii_digit()) {
            let end = unsigned.find(|c: char| !is_word_part(c) && c != '.').unwrap_or(unsigned.len());
            let len = self.rest.len() - unsigned.len() + end;
            let number = Number::parse(&self.rest[..len]).ok_or_else(|| self.expected("a decimal number"))?;
            self.take(len);
            constant(Term::Number(number))
        } else if self.rest.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(self.rest).into_iter::<String>();
            let text =
                strings.next().and_then(Result::ok).ok_or_else(|| self.expected("a string as in JSON"))?;
            self.take(strings.byte_offset());
            constant(text.into())
        } else if self.eat("-") {
            Ok(unary("neg", self.operand(depth + 1)?))
        } else if self.eat("!") {
            Ok(unary("not", self.operand(depth + 1)?))
        } else if self.eat("not") {
            // The word takes in a comparison, as it does where it is spelled so: `not a < b`.
            Ok(unary("not", self.binary(2, depth + 1)?))
        } else if self.eat("(") {
            let inner = self.binary(0, depth + 1)?;
            self.expect(")").map(|()| inner)
        } else {
            let name = self.name("an expression")?;
            if self.rest.starts_with('(') {
                let (arguments, height) = self.arguments(depth)?;
                Ok((Term::compound(name, arguments), height + 1))
            } else if name == "true" || name == "false" {
                constant(name.into())
            } else {
                self.uses.push(name);
                Ok((Term::compound("var", [name]), 1))
            }
        }
    }

    fn arguments(&mut self, depth: usize) -> Parsed<(Vec<Term>, usize)> {
        self.expect("(")?;
        let (mut arguments, mut height) = (Vec::new(), 0);
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            let (argument, own) = self.binary(0, depth + 1)?;
            arguments.push(argument);
            height = height.max(own);
        }
        Ok((arguments, height))
    }

    fn name(&mut self, what: &str) -> Parsed<&'a str> {
        let word = self.peek_word();
        if word.is_empty() || word.starts_with(|c: char| c.is_ascii_digit()) || KEYWORDS.contains(&word) {
            return Err(self.expected(what));
        }
        Ok(self.take(word.len()))
    }

    fn peek_word(&self) -> &'a str {
        &self.rest[..self.rest.find(|c| !is_word_part(c)).unwrap_or(self.rest.len())]
    }

    fn take(&mut self, len: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(len);
        self.rest = rest.trim_start();
        taken
    }

    fn eat(&mut self, text: &str) -> bool {
        let seen =
            self.rest.starts_with(text) && (!text.starts_with(is_word_part) || self.peek_word() == text);
        if seen {
            self.take(text.len());
        }
        seen
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn next_token(&self) -> &'a str {
        &self.rest[..self.peek_word().len().max(self.rest.chars().next().map_or(0, char::len_utf8))]
    }

    fn here(&self) -> Span {
        Span::of(self.next_token(), self.whole)
    }

    fn expected(&self, what: &str) -> Fault {
        let found = if self.at_end() { "the end of the line".into() } else { quoted(self.next_token()) };
        Fault::new(self.here(), format!("expected {what}, found {found}")).hint(FORMS)
    }
}

fn is_word_part(c: char) -> bool {
    // Combining marks are not alphanumeric, but belong to the letter before them.
    c.is_alphanumeric() || c == '_' || ('\u{300}'..='\u{36f}').contains(&c)
}
