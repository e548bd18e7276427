//! The grammar of views.

use super::ast::{Condition, Expr, ExprKind, Name, PathExpr};
use super::cursor::{Parsed, Parser};
use super::lexer::Kind;
use super::view::{Conditions, Edit, Form, Function, OPERATORS, View};
use crate::base::diagnostic::Fault;
use crate::base::limits;

const FORMS: &str = "a graph is like `{}`, `{label: e}`, `$g`, `e U e`, `rec(…)(…)` or `select … where …`";
const SFUN: &str = "a structural function is `sfun f({a: $g}) = e | f({$l: $g}) = e`";
const EDIT: &str = "write `replace P -> $g by e in e`, `delete P -> $g in e` or `extend P -> $g with e in e`";

/// Whether a text is a pattern file, as against one expression.
pub fn declares_views(text: &str) -> bool {
    let tokens = super::lexer::tokens(text, 0);
    let declares = |at: usize| {
        let kinds: Vec<_> = tokens[at..].iter().take(3).map(|token| &token.kind).collect();
        matches!(
            kinds[..],
            [
                Kind::Word("view" | "query" | "check" | "rewrite"),
                Kind::Word(_) | Kind::Quoted(_),
                Kind::Mark(":")
            ] | [Kind::Word("import"), Kind::Quoted(_), _]
        )
    };
    (0..tokens.len()).filter(|&at| at == 0 || tokens[at - 1].kind == Kind::Mark(".")).any(declares)
}

/// A text that is one expression.
pub fn parse_view(text: &str, base: usize) -> Parsed<View> {
    let mut parser = Parser::new(text, base);
    let view = parser.view()?;
    parser.eat(".");
    if *parser.peek() == Kind::End { Ok(view) } else { Err(parser.expected("the end of the text", FORMS)) }
}

impl Parser<'_> {
    pub(super) fn view(&mut self) -> Parsed<View> {
        self.nested(|parser| {
            let start = parser.span();
            if let (&Kind::Marker(name), Kind::Mark(":=")) = (parser.peek(), &parser.token(1).kind) {
                parser.at += 2;
                return Ok(View::new(Form::Mark(name.into(), parser.view()?), parser.since(start)));
            }
            let mut parts = vec![parser.plugged()?];
            while parser.eat("U")
                || (parser.token(1).kind == Kind::Mark("+") && parser.eat("+") && parser.eat("+"))
            {
                parts.push(parser.plugged()?);
            }
            Ok(if parts.len() == 1 {
                parts.remove(0)
            } else {
                View::new(Form::Union(parts), parser.since(start))
            })
        })
    }

    fn plugged(&mut self) -> Parsed<View> {
        let start = self.span();
        let mut view = self.primary()?;
        for calls in 0.. {
            if !self.sees("(") {
                break;
            } else if calls > limits::NESTING {
                return Err(Fault::too_deep(self.span()));
            }
            view = View::new(Form::Call(view, self.primary()?), self.since(start));
        }
        if self.eat("@") {
            view = View::new(Form::Plug(view, self.nested(Self::plugged)?), self.since(start));
        }
        Ok(view)
    }

    fn operands(&mut self) -> Parsed<Vec<View>> {
        self.expect("(", FORMS)?;
        let parts = if self.sees(")") { Vec::new() } else { self.separated(",", Self::view)? };
        self.expect(")", FORMS).map(|()| parts)
    }

    fn operand(&mut self) -> Parsed<View> {
        let (start, mut parts) = (self.span(), self.operands()?);
        Ok(if parts.len() == 1 {
            parts.remove(0)
        } else {
            View::new(Form::Several(parts), self.since(start))
        })
    }

    fn variable(&mut self) -> Parsed<String> {
        let name = match *self.peek() {
            Kind::Variable("db" | "entry") => {
                return Err(Fault::new(self.span(), "this variable is the input, and cannot be bound again"));
            }
            Kind::Variable(name) => name,
            Kind::Word("_") => "_",
            _ => return Err(self.expected("a variable", "a variable is like `$g`")),
        };
        self.advance();
        Ok(name.into())
    }

    fn number(&mut self) -> Parsed<String> {
        self.expect("(", FORMS)?;
        let number = match self.peek() {
            Kind::Number(text) => Some((*text).to_owned()),
            Kind::Quoted(fraction) => Some(fraction.clone()),
            _ => None,
        };
        let number = number.ok_or_else(|| {
            self.expected("a number", "write `mix(0.25, e, e)`, `mix(\"1/3\", e, e)` or `project(1, e)`")
        })?;
        self.advance();
        self.expect(",", FORMS).map(|()| number)
    }

    fn primary(&mut self) -> Parsed<View> {
        let (start, next) = (self.span(), self.token(1).kind.clone());
        let opens = next == Kind::Mark("(");
        let is_followed = !matches!(next, Kind::End | Kind::Mark("}" | "]" | ")" | "," | "."));
        let form = match self.peek().clone() {
            Kind::Mark("(") => return self.operand(),
            Kind::Mark(open @ ("{" | "[")) => self.edges(if open == "{" { "}" } else { "]" })?,
            Kind::Marker(_) if next == Kind::Mark(":=") => return self.view(),
            Kind::Marker(name) => (self.advance(), Form::Hole(name.into())).1,
            Kind::Variable(name) => {
                (self.advance(), Form::Variable(if name == "entry" { "db" } else { name }.into())).1
            }
            Kind::Mark("\\") => {
                self.advance();
                let name = self.variable()?;
                self.expect(".", "a function is `\\$x. e`")?;
                Form::Lambda(name, self.view()?)
            }
            Kind::Word(
                word @ ("if" | "let" | "letrec" | "select" | "query" | "replace" | "delete" | "extend"),
            ) if is_followed => {
                self.advance();
                self.keyword(word)?
            }
            Kind::Word(word) if opens => {
                let name = Name { text: word.into(), span: self.advance() };
                self.operation(name)?
            }
            Kind::Word(word) if !crate::term::RESERVED.contains(&word) => {
                Form::Named(Name { text: word.into(), span: self.advance() }, Vec::new())
            }
            Kind::Quoted(_) | Kind::Number(_) => Form::Label(self.term()?),
            _ => return Err(self.expected("a graph", FORMS)),
        };
        Ok(View::new(form, self.since(start)))
    }

    fn operation(&mut self, name: Name) -> Parsed<Form> {
        if let Some(&(_, operator)) = OPERATORS.iter().find(|(word, _)| *word == name.text) {
            return Ok(Form::Apply(operator, self.operand()?));
        }
        let form = match name.text.as_str() {
            "rec" | "srec" => {
                let hint = "write `rec(\\($l, $g). e)(e)`";
                ["(", "\\", "("].iter().try_for_each(|mark| self.expect(mark, hint))?;
                let (label, graph) =
                    (self.variable()?, self.expect(",", hint).and_then(|()| self.variable())?);
                [")", "."].iter().try_for_each(|mark| self.expect(mark, hint))?;
                let body = self.view()?;
                self.expect(")", hint)?;
                return Ok(Form::Rec(label, graph, body, self.operand()?));
            }
            "mix" => {
                Form::Mix(self.number()?, self.view()?, self.expect(",", FORMS).and_then(|()| self.view())?)
            }
            "project" => {
                let index = self.number()?.parse().ok().filter(|&index| index > 0);
                Form::Project(
                    index.ok_or_else(|| Fault::new(name.span, "the parts of a tuple count from 1"))?,
                    None,
                    self.view()?,
                )
            }
            _ => return Ok(Form::Named(name, self.operands()?)),
        };
        self.expect(")", FORMS).map(|()| form)
    }

    fn edges(&mut self, close: &str) -> Parsed<Form> {
        self.advance();
        let edge = |parser: &mut Self| {
            // A reserved word is a plain label here.
            let (start, label) = match *parser.peek() {
                Kind::Word(word) if word != "_" && parser.token(1).kind != Kind::Mark("(") => (
                    parser.span(),
                    Expr { kind: ExprKind::Compound(word.into(), Vec::new()), span: parser.advance() },
                ),
                _ => (parser.span(), parser.term()?),
            };
            let below = if parser.eat(":") { parser.view()? } else { View::empty(label.span) };
            Ok(View::new(Form::Edge(label, below), parser.since(start)))
        };
        let mut edges = if self.sees(close) { Vec::new() } else { self.separated(",", edge)? };
        self.expect(close, "edges are `label: e`, with `,` between them")?;
        Ok(if edges.len() == 1 { *edges.remove(0).form } else { Form::Union(edges) })
    }

    /// The forms that begin with `word`, which has been taken.
    fn keyword(&mut self, word: &str) -> Parsed<Form> {
        let after = |parser: &mut Self, word: &str, hint: &str| {
            parser.expect(word, hint).and_then(|()| parser.view())
        };
        Ok(match word {
            "if" => {
                let hint = "write `if c then e else e`";
                Form::If(self.view_conditions()?, after(self, "then", hint)?, after(self, "else", hint)?)
            }
            "let" if matches!(self.peek(), Kind::Variable(_)) => {
                let hint = "write `let $x = e in e`";
                Form::Let(self.variable()?, after(self, "=", hint)?, after(self, "in", hint)?)
            }
            "let" | "letrec" => {
                let mut functions = vec![self.function()?];
                while self.eat("and") || self.sees("sfun") {
                    functions.push(self.function()?);
                }
                Form::Functions(functions, after(self, "in", SFUN)?)
            }
            "select" | "query" => {
                let body = self.view()?;
                if word == "select" && !self.sees("where") {
                    return Ok(*body.form);
                }
                self.expect("where", FORMS)?;
                if word == "query" {
                    return Ok(Form::Query(body, vec![self.conditions()?]));
                }
                let (conditions, mut keys) = (self.view_conditions()?, Vec::new());
                if self.eat("group") {
                    self.expect("by", "write `group by $x`")?;
                    keys = self.separated(",", |parser| {
                        Ok(Name { span: parser.span(), text: parser.variable()? })
                    })?;
                }
                Form::Select(body, conditions, keys)
            }
            _ => {
                let (start, path) = (self.span(), self.pattern()?);
                let variable = self.expect("->", EDIT).and_then(|()| self.variable())?;
                let new = if word == "delete" {
                    View::empty(start)
                } else {
                    after(self, if word == "extend" { "with" } else { "by" }, EDIT)?
                };
                let within = after(self, "in", EDIT)?;
                let conditions = self.eat("where").then(|| self.view_conditions()).transpose()?;
                Form::Edit(
                    Edit { path, variable, new, keeps_old: word == "extend", within, conditions }.into(),
                )
            }
        })
    }

    fn function(&mut self) -> Parsed<Function> {
        self.eat("sfun");
        let &Kind::Word(name) = self.peek() else { return Err(self.expected("the function's name", SFUN)) };
        let span = self.span();
        let clause = |parser: &mut Self| -> Parsed<Option<(PathExpr, Option<String>, View)>> {
            parser.expect(name, SFUN)?;
            let is_wrapped = parser.eat("(");
            parser.expect("{", SFUN)?;
            if parser.eat("}") {
                // The clause for no edges, which the papers write, can say only one thing.
                [")", "=", "{", "}"]
                    .iter()
                    .skip(usize::from(!is_wrapped))
                    .try_for_each(|mark| parser.expect(mark, "a structural function gives `{}` for `{}`"))?;
                return Ok(None);
            }
            let step = parser.pattern()?;
            let below = if !parser.eat(":") || (parser.eat("{") && parser.eat("}")) {
                None
            } else {
                Some(parser.variable()?)
            };
            ["}", ")", "="]
                .iter()
                .filter(|&&mark| is_wrapped || mark != ")")
                .try_for_each(|mark| parser.expect(mark, SFUN))?;
            Ok(Some((step, below, parser.view()?)))
        };
        Ok(Function {
            name: Name { text: name.into(), span },
            clauses: self.separated("|", clause)?.into_iter().flatten().collect(),
        })
    }

    fn view_conditions(&mut self) -> Parsed<Conditions> {
        let outer = self.embedded.replace(Vec::new());
        let condition: Parsed<Condition> = self.conditions();
        let embedded = std::mem::replace(&mut self.embedded, outer).unwrap_or_default();
        Ok(Conditions { condition: condition?.into(), embedded })
    }

    /// An expression within a view's condition, as the variable that stands for it.
    pub(super) fn embedded_view(&mut self) -> Parsed<Expr> {
        let view = self.nested(Self::plugged)?;
        let (span, all) = (view.span, self.embedded.get_or_insert_default());
        let name =
            if let Form::Variable(name) = &*view.form { name.clone() } else { format!("#{}", all.len()) };
        all.extend(name.starts_with('#').then_some(view));
        Ok(Expr { kind: ExprKind::Variable(name), span })
    }
}
