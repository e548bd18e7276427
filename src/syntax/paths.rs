//! The grammar of path conditions and their patterns.
//!
//! ```text
//! path_condition = ["all" | "some" | "some" "not"] branches "in" source
//!                | ("all" "runs" | "some" "run" ["not"]) "{" branch "}" "in" source
//! branches       = "{" [branch ("," branch)*] "}"
//! branch         = pattern [":" (target | branches | pattern)]
//! pattern        = sequence ("|" sequence)*
//! sequence       = repetition ("." repetition)*
//! repetition     = step ("*" | "+" | "?")*
//! step           = "_" | "[" conditions "]" | "(" [pattern] ")" | term
//! ```
//!
//! Only `some` takes UnQL's forms: several branches, nested ones, and a branch without a target.

use super::ast::{Atom, Branch, Condition, ConditionKind, Expr, ExprKind, PathExpr, Quantifier, Target};
use super::cursor::{Parsed, Parser};
use super::lexer::Kind;
use crate::base::diagnostic::Fault;

const FORM: &str = "a path condition is `all { pattern : $n } in $entry`";
const RUN_FORMS: &str = "a run condition begins with `all runs`, `some run` or `some run not`";

impl Parser<'_> {
    pub(super) fn path_condition(&mut self) -> Parsed<ConditionKind> {
        let start = self.span();
        let (quantifier, is_run) = self.quantifier()?;
        let mut branches = self.branches(quantifier)?;
        if is_run {
            let [branch @ Branch { target: Target::Node(_), .. }] = &mut branches[..] else {
                let fault = Fault::new(self.since(start), "a run has one pattern");
                return Err(fault.hint("write `some run { pattern : $n } in $entry`"));
            };
            branch.is_run = true;
        }
        if quantifier != Quantifier::Some && !matches!(branches[..], [Branch { target: Target::Node(_), .. }])
        {
            return Err(Fault::new(
                self.since(start),
                "only `some` takes nested patterns or several branches",
            )
            .hint("give `all` and `some not` one pattern, ending at a variable, `$exit` or `_`"));
        }
        self.expect("in", FORM)?;
        if self.embedded.is_some() && !self.sees("_") {
            return Ok(ConditionKind::Path(quantifier, branches, self.embedded_view()?));
        } else if !matches!(self.peek(), Kind::Variable(_) | Kind::Word("_")) {
            return Err(self.expected("the node that the paths start from", "write `$entry` or a variable"));
        }
        Ok(ConditionKind::Path(quantifier, branches, self.term()?))
    }

    /// The words before the brace, and whether they ask for runs.
    fn quantifier(&mut self) -> Parsed<(Quantifier, bool)> {
        let start = self.span();
        let (quantifier, is_run) = if self.eat("all") {
            (Quantifier::All, self.eat("runs"))
        } else if self.eat("some") {
            let is_run = self.eat("run");
            (if self.eat("not") { Quantifier::SomeNot } else { Quantifier::Some }, is_run)
        } else {
            (Quantifier::Some, false)
        };
        if self.sees("run") || self.sees("runs") {
            return Err(self.expected("`{`", RUN_FORMS));
        } else if is_run && self.embedded.is_some() {
            let fault = Fault::new(self.since(start), "a view cannot ask about runs");
            return Err(fault.hint("a view is of one graph, and a run needs the whole program: use a walk"));
        }
        Ok((quantifier, is_run))
    }

    fn branches(&mut self, quantifier: Quantifier) -> Parsed<Vec<Branch>> {
        self.expect("{", FORM)?;
        if self.eat("}") {
            return Ok(Vec::new());
        }
        let branches = self.separated(",", |parser| parser.branch(quantifier))?;
        self.expect("}", "steps have `.` between them, and `: target` after them")?;
        Ok(branches)
    }

    fn branch(&mut self, quantifier: Quantifier) -> Parsed<Branch> {
        let pattern = self.pattern()?;
        let anywhere = Target::Node(Expr { kind: ExprKind::Wildcard, span: self.span() });
        if quantifier == Quantifier::Some && (self.sees("}") || self.sees(",")) {
            return Ok(Branch { pattern, target: anywhere, is_run: false });
        }
        self.expect(":", "steps have `.` between them, and `: target` after them")?;
        let target = match self.peek() {
            Kind::Variable(_) | Kind::Word("_") => Target::Node(self.term()?),
            Kind::Mark("{") => match self.nested(|parser| parser.branches(Quantifier::Some))? {
                none if none.is_empty() => anywhere,
                branches => Target::Nested(branches),
            },
            // `{type: shipping}` is `{type . shipping : _}`.
            _ if quantifier == Quantifier::Some => {
                return Ok(Branch {
                    pattern: PathExpr::Sequence(vec![pattern, self.pattern()?]),
                    target: anywhere,
                    is_run: false,
                });
            }
            _ => {
                return Err(
                    self.expected("the node that the paths end at", "write a variable, `$exit` or `_`")
                );
            }
        };
        Ok(Branch { pattern, target, is_run: false })
    }

    pub(super) fn pattern(&mut self) -> Parsed<PathExpr> {
        let sequence = |parser: &mut Self| Ok(PathExpr::Sequence(parser.separated(".", Self::repetition)?));
        Ok(PathExpr::Choice(self.separated("|", sequence)?))
    }

    fn repetition(&mut self) -> Parsed<PathExpr> {
        let body = self.step()?;
        let (mut optional, mut many) = (false, false);
        while let &Kind::Mark(mark @ ("*" | "+" | "?")) = self.peek() {
            optional |= mark != "+";
            many |= mark != "?";
            self.advance();
        }
        Ok(if optional || many { PathExpr::Repeat { body: Box::new(body), optional, many } } else { body })
    }

    fn step(&mut self) -> Parsed<PathExpr> {
        let start = self.span();
        let kind = match self.peek() {
            Kind::Mark("(") => {
                self.advance();
                let inner =
                    if self.sees(")") { PathExpr::Sequence(Vec::new()) } else { self.nested(Self::pattern)? };
                self.expect(")", "steps have `.` or `|` between them")?;
                return Ok(inner);
            }
            Kind::Mark("[") => {
                self.advance();
                let guard = self.nested(Self::conditions)?;
                self.expect("]", "the conditions of a guard have `,` or `or` between them")?;
                guard.kind
            }
            Kind::Word("_") => {
                self.advance();
                ConditionKind::And(Vec::new())
            }
            Kind::Word("not") => {
                return Err(self.expected("a step", "a negation is a guard: `[not def($x)]`"));
            }
            Kind::Mark(_) | Kind::End => {
                return Err(
                    self.expected("a step", "a step is `_`, a fact such as `def($x)`, or a guard `[…]`")
                );
            }
            // A term that is no atom, such as `$l` or `4`, matches the label.
            _ => ConditionKind::Atom(self.term()?.into_atom().unwrap_or_else(|label| Atom {
                name: "label".into(),
                span: label.span,
                arguments: vec![label],
            })),
        };
        Ok(PathExpr::Guard(Condition { kind, span: self.since(start) }))
    }
}
