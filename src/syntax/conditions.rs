//! The grammar of conditions.
//!
//! ```text
//! conditions  = conjunction ("or" conjunction)*
//! conjunction = negation ("," negation)*
//! negation    = "not" negation | simple ["within" term]
//! simple      = (atom | "(" conditions ")") ["at" term]
//!             | path_condition | arithmetic comparison arithmetic | term "=~" regex
//! ```

use super::ast::{Atom, Comparison, Condition, ConditionKind, Expr, ExprKind, Name, Postfix};
use super::cursor::{Parsed, Parser};
use super::lexer::Kind;
use crate::base::diagnostic::{Fault, Span};

impl Parser<'_> {
    pub(super) fn conditions(&mut self) -> Parsed<Condition> {
        let start = self.span();
        let parts = self.separated("or", Self::conjunction)?;
        Ok(self.joined(parts, ConditionKind::Or, start))
    }

    fn conjunction(&mut self) -> Parsed<Condition> {
        let start = self.span();
        let mut parts = self.separated(",", Self::negation)?;
        // In a view, `and` is a comma too, except in `and sfun`, which begins another function.
        while self.embedded.is_some() && self.sees("and") && self.token(1).kind != Kind::Word("sfun") {
            self.advance();
            parts.extend(self.separated(",", Self::negation)?);
        }
        Ok(self.joined(parts, ConditionKind::And, start))
    }

    /// The only part, or else `join` of all that were parsed since `start`.
    fn joined(
        &self,
        mut parts: Vec<Condition>,
        join: fn(Vec<Condition>) -> ConditionKind,
        start: Span,
    ) -> Condition {
        if parts.len() == 1 {
            parts.remove(0)
        } else {
            Condition { kind: join(parts), span: self.since(start) }
        }
    }

    fn negation(&mut self) -> Parsed<Condition> {
        let start = self.span();
        if self.eat("not") {
            let body = self.nested(Self::negation)?;
            return Ok(Condition { kind: ConditionKind::Not(Box::new(body)), span: self.since(start) });
        }
        let condition = self.simple_condition()?;
        if !self.sees("within") {
            return Ok(condition);
        } else if self.embedded.is_some() {
            let fault = Fault::new(self.span(), "a view cannot use `within`");
            return Err(fault.hint("a view is of one graph, and `within` needs the whole program"));
        }
        self.advance();
        let function = self.term()?;
        Ok(Condition { kind: ConditionKind::Within(Box::new(condition), function), span: self.since(start) })
    }

    fn simple_condition(&mut self) -> Parsed<Condition> {
        let start = self.span();
        let (condition, takes_at) = if self.sees("(") && !self.opens_arithmetic() {
            self.advance();
            let inner = self.nested(Self::conditions)?;
            self.expect(")", "conditions have `,` or `or` between them")?;
            (inner, true)
        } else {
            let is_path = ["all", "some", "{"].iter().any(|start| self.sees(start));
            let kind = if is_path { self.nested(Self::path_condition)? } else { self.atom_or_comparison()? };
            let is_atom = matches!(kind, ConditionKind::Atom(_));
            (Condition { kind, span: self.since(start) }, is_atom)
        };
        if !self.sees("at") {
            return Ok(condition);
        }
        if !takes_at {
            return Err(Fault::new(self.span(), "`at` follows an atom or a condition in parentheses")
                .hint("write `(…) at $n`"));
        }
        self.advance();
        let node = self.term()?;
        Ok(Condition { kind: ConditionKind::At(Box::new(condition), node), span: self.since(start) })
    }

    fn atom_or_comparison(&mut self) -> Parsed<ConditionKind> {
        if matches!(self.peek(), Kind::End | Kind::Mark("." | "," | ")" | "]" | "}")) {
            return Err(self
                .expected("a condition", "a condition is like `def($x)`, `$x != $y` or `all { … } in $n`"));
        }
        if self.embedded.is_some() && self.sees("isempty") && self.token(1).kind == Kind::Mark("(") {
            let (start, tested) = (self.advance(), self.embedded_view()?);
            let atom = Atom { name: "isempty".into(), arguments: vec![tested], span: self.since(start) };
            return Ok(ConditionKind::Atom(atom));
        }
        let mut left = self.arithmetic()?;
        let comparison = match self.peek() {
            Kind::Mark("=") => Comparison::Equal,
            Kind::Mark("!=") => Comparison::Different,
            Kind::Mark("<") => Comparison::Less,
            Kind::Mark("<=") => Comparison::AtMost,
            Kind::Mark(">") => Comparison::Greater,
            Kind::Mark(">=") => Comparison::AtLeast,
            _ => {
                let Some(Postfix::Term(term)) = left.pop() else {
                    let hint = "arithmetic needs a comparison; conditions have `,` or `or` between them";
                    return Err(self.expected("`=`, `!=`, `<`, `<=`, `>` or `>=`", hint));
                };
                return self.atom_or_match(term);
            }
        };
        self.advance();
        let right = self.arithmetic()?;
        Ok(match (&left[..], &right[..]) {
            ([Postfix::Term(a)], [Postfix::Term(b)]) => {
                ConditionKind::Compare(comparison, a.clone(), b.clone())
            }
            _ => ConditionKind::Arithmetic(comparison, left, right),
        })
    }

    fn atom_or_match(&mut self, term: Expr) -> Parsed<ConditionKind> {
        if self.eat("=~") {
            let &Kind::Regex(text) = self.peek() else {
                return Err(self.expected("a regular expression", "write it between slashes: `$f =~ /^str/`"));
            };
            return Ok(ConditionKind::Matches(term, Name { text: text.into(), span: self.advance() }));
        }
        term.into_atom().map(ConditionKind::Atom).map_err(|term| {
            let hint = match term.kind {
                ExprKind::List(..) => "a guard `[…]` stands only inside a path pattern `{ … }`",
                _ => "a variable or a number alone is not a condition",
            };
            self.expected("`=`, `!=`, `<`, `<=`, `>`, `>=` or `=~`", hint)
        })
    }
}
