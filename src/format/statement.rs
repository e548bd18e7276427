//! Parses one three-address statement, as `.tac` files and flow graph files write it.
//!
//! Expressions are parsed by precedence climbing. Both the *height* of an expression's tree and the
//! *depth* of the recursion around it are bounded, so that neither parsing a term nor walking it later
//! can overflow the stack.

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

/// The binary operators by precedence, loosest first, each as its spelling and its functor. A spelling
/// comes before those that are prefixes of it.
pub const OPERATORS: [&[(&str, &str)]; 5] = [
    &[("||", "or"), ("or", "or")],
    &[("&&", "and"), ("and", "and")],
    &[("<=", "le"), (">=", "ge"), ("==", "eq"), ("!=", "ne"), ("<", "lt"), (">", "gt"), ("=", "eq")],
    &[("+", "add"), ("-", "sub")],
    &[("*", "mul"), ("/", "div"), ("%", "rem")],
];
/// Precedences: the place in [`OPERATORS`] of `or` and of the comparisons, and one above them all.
pub const LOOSEST: usize = 0;
const COMPARISON: usize = 2;
pub const UNARY: usize = OPERATORS.len();
const KEYWORDS: [&str; 9] = ["if", "then", "else", "goto", "call", "return", "and", "or", "not"];
/// The hint of every syntax error.
const FORMS: &str = "statements are `V := E`, `[V :=] call f(E, …)`, `if E then goto L [else goto L]`, `goto L`, \
                     `return [E]`, `skip`, `entry` and `exit`";

/// Reads one line. Spans in its faults are relative to `whole`, of which the line is a slice.
pub struct Scanner<'a> {
    whole: &'a str,
    /// The line from the next token on.
    rest: &'a str,
    /// The variables that have been read so far.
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

    /// Parses the rest of the line.
    pub fn statement(&mut self) -> Parsed<Statement<'a>> {
        let start = self.rest;
        let is_assignment = self.rest[self.peek_word().len()..].trim_start().starts_with(":=");
        let defines = is_assignment.then(|| self.name("a variable")).transpose()?;
        self.eat(":=");
        let (term, mut flow) = self.body(defines)?;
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

    /// The statement after any `V :=`, up to its jumps.
    fn body(&mut self, defines: Option<&str>) -> Parsed<(Term, Flow<'a>)> {
        let word = self.peek_word();
        Ok(if self.eat("call") {
            let callee = self.name("the name of a function")?;
            let (arguments, _) = self.arguments(0)?;
            (Term::compound("call", [callee.into(), Term::List(arguments)]), Flow::Next)
        } else if let Some(variable) = defines {
            (Term::compound("assign", [variable.into(), self.expression()?]), Flow::Next)
        } else if self.eat("if") {
            let condition = self.expression()?;
            let term = Term::compound("branch", [condition.clone()]);
            (term, Flow::Branch { condition, then: None, otherwise: None })
        } else if self.eat("goto") {
            ("skip".into(), Flow::Goto(self.target()?))
        } else if self.eat("return") {
            let has_value = !self.at_end() && !self.rest.starts_with(';');
            (Term::compound("return", has_value.then(|| self.expression()).transpose()?), Flow::Leave)
        } else if self.eat("exit") {
            (word.into(), Flow::Leave)
        } else if self.eat("entry") || self.eat("skip") {
            (word.into(), Flow::Next)
        } else {
            return Err(self.expected("a statement"));
        })
    }

    /// Adds to `flow` any `then goto L [else goto L]` and `; goto L`.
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
        Ok(self.binary(LOOSEST, 0)?.0)
    }

    /// An expression whose operators have at least this precedence, with its height.
    fn binary(&mut self, least: usize, depth: usize) -> Parsed<(Term, usize)> {
        let (mut left, mut height) = self.operand(depth)?;
        while !self.at_end()
            && let Some((precedence, name)) = self.operator(least)
        {
            let (right, right_height) = self.binary(precedence + 1, depth + 1)?;
            (left, height) = (Term::compound(name, [left, right]), height.max(right_height) + 1);
            if height + depth > limits::NESTING {
                return Err(Fault::too_deep(self.here()));
            }
        }
        Ok((left, height))
    }

    /// Takes a binary operator of at least this precedence, and gives its precedence and its functor.
    fn operator(&mut self, least: usize) -> Option<(usize, &'static str)> {
        (least..OPERATORS.len()).find_map(|precedence| {
            let &(_, name) = OPERATORS[precedence].iter().find(|(spelling, _)| self.eat(spelling))?;
            Some((precedence, name))
        })
    }

    /// An expression with no binary operator outside brackets, with its height.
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
            // As in Python and SQL, `not a < b` negates the whole comparison.
            Ok(unary("not", self.binary(COMPARISON, depth + 1)?))
        } else if self.eat("(") {
            let inner = self.binary(LOOSEST, depth + 1)?;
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

    /// `(E, …)`, with the height of the highest.
    fn arguments(&mut self, depth: usize) -> Parsed<(Vec<Term>, usize)> {
        self.expect("(")?;
        let (mut arguments, mut height) = (Vec::new(), 0);
        while !self.eat(")") {
            if !arguments.is_empty() && !self.eat(",") {
                return Err(self.expected("`,` or `)`"));
            }
            let (argument, argument_height) = self.binary(LOOSEST, depth + 1)?;
            arguments.push(argument);
            height = height.max(argument_height);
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

    /// Takes `text` if it comes next. A word must be whole.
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
