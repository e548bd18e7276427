//! Finds the terms that can never fit their predicates, such as the expression in `def(var(x))`.
//!
//! The readers of programs put one *sort* of term in each argument of a fact. A flow graph file may hold
//! any facts, so nothing is said about a sort that an input does not keep to.

use super::Text;
use crate::base::diagnostic::{Fault, Span};
use crate::base::ids::Id;
use crate::graph::Graph;
use crate::plan::formula::{PredicateId, Template};
use crate::term::{Shape, Term, TermId, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sort {
    Name,
    /// A name, or the expression of a pointer.
    Callee,
    Expression,
    Arguments,
}

/// The readers' facts and the packs' predicates, with the sort of each argument that has one.
const SIGNATURES: [(&str, &[Option<Sort>]); 27] = {
    const NAME: Option<Sort> = Some(Sort::Name);
    const EXPRESSION: Option<Sort> = Some(Sort::Expression);
    [
        ("def", &[NAME]),
        ("use", &[NAME]),
        ("param", &[NAME]),
        ("slot", &[NAME]),
        ("op", &[NAME]),
        ("assign", &[NAME, EXPRESSION]),
        ("slot_value", &[NAME, EXPRESSION]),
        ("call", &[Some(Sort::Callee), Some(Sort::Arguments)]),
        ("call_argument", &[None, EXPRESSION]),
        ("branch", &[EXPRESSION]),
        ("assume", &[EXPRESSION, NAME]),
        ("return", &[EXPRESSION]),
        ("read", &[EXPRESSION]),
        ("write", &[EXPRESSION, EXPRESSION]),
        ("calls", &[NAME]),
        ("assigns", &[EXPRESSION, EXPRESSION]),
        ("named", &[EXPRESSION, NAME]),
        ("field", &[EXPRESSION, EXPRESSION, NAME]),
        ("typed", &[EXPRESSION, NAME]),
        ("text", &[EXPRESSION, NAME]),
        ("constant", &[NAME, NAME]),
        ("argument", &[None, EXPRESSION]),
        ("result", &[EXPRESSION]),
        ("output", &[None, EXPRESSION]),
        ("returns", &[EXPRESSION]),
        ("accesses", &[EXPRESSION]),
        ("known", &[EXPRESSION]),
    ]
};

#[derive(Debug)]
pub struct Misfit {
    pub sort: Sort,
    predicate: String,
    /// Counted from 1.
    position: usize,
    span: Span,
}

/// The top of a term, or of a template that is no variable.
enum Top<'a> {
    Atomic,
    Compound(&'a str),
    /// With whether each of its items may be an expression.
    List(bool),
}

impl Sort {
    fn fits(self, top: &Top) -> bool {
        match (self, top) {
            (Self::Name | Self::Callee, Top::Atomic) | (Self::Expression, Top::Compound(_)) => true,
            (Self::Callee, Top::Compound(functor)) => *functor != "const",
            (Self::Arguments, Top::List(has_expressions)) => *has_expressions,
            _ => false,
        }
    }
}

fn signature(name: &str, arity: usize) -> impl Iterator<Item = (usize, Sort)> {
    let found = SIGNATURES.iter().find(|(known, sorts)| (*known, sorts.len()) == (name, arity));
    found
        .into_iter()
        .flat_map(|(_, sorts)| sorts.iter().enumerate())
        .filter_map(|(at, sort)| Some((at, (*sort)?)))
}

pub(super) fn misfits(text: &Text) -> Vec<Misfit> {
    let mut found = Vec::new();
    let atoms = text.bodies.iter().flat_map(|body| body.atoms());
    for (atom, id, arguments) in
        atoms.filter(|&(atom, id, _)| !text.sources.is_built_in(atom.span) && has_usual_meaning(text, id))
    {
        let predicate = &text.names.predicates[id.index()].name;
        for (index, sort) in signature(predicate, arguments.len()) {
            if top_of_template(text, &arguments[index]).is_some_and(|top| !sort.fits(&top)) {
                found.push(Misfit {
                    sort,
                    predicate: predicate.clone(),
                    position: index + 1,
                    span: atom.span,
                });
            }
        }
    }
    found
}

/// Whether it is a reader's fact or a pack's predicate, and the user adds no rule to it.
fn has_usual_meaning(text: &Text, id: PredicateId) -> bool {
    let predicate = &text.names.predicates[id.index()];
    (text.has_rules(id) || crate::plan::vocabulary::is_reader_fact(&predicate.name, predicate.arity))
        && predicate.clauses.iter().all(|clause| text.sources.is_built_in(clause.head.span))
}

fn top_of_template<'a>(text: &Text<'a>, template: &Template) -> Option<Top<'a>> {
    let may_be_expression = |item| top_of_template(text, item).is_none_or(|top| Sort::Expression.fits(&top));
    Some(match (template, text.ground(template)) {
        (Template::Compound(functor, _), _) => {
            Top::Compound(text.names.constants[functor.index()].as_symbol()?)
        }
        (Template::List(items, _), _) => Top::List(items.iter().all(may_be_expression)),
        (_, Some(Term::Compound(functor, _))) => Top::Compound(functor),
        (_, Some(Term::List(items))) => {
            Top::List(items.iter().all(|item| matches!(item, Term::Compound(..))))
        }
        (_, atomic) => atomic.map(|_| Top::Atomic)?,
    })
}

fn top_of_term<'a>(terms: &'a Terms, term: TermId) -> Top<'a> {
    match terms.shape(term) {
        Shape::Compound(functor, _) => Top::Compound(terms.name(functor)),
        Shape::List(items) => {
            Top::List(items.iter().all(|&item| matches!(terms.shape(item), Shape::Compound(..))))
        }
        _ => Top::Atomic,
    }
}

/// The sorts that the graph's facts do not keep to. Odd arguments of a call are also odd expressions.
pub fn loose_in(graph: &Graph) -> Vec<Sort> {
    let mut loose = Vec::new();
    for relation in graph.facts.relations() {
        for (index, sort) in signature(graph.terms.name(relation.name), relation.arity()) {
            let column = relation.level.columns() + index;
            if relation.rows.iter().any(|row| !sort.fits(&top_of_term(&graph.terms, row[column]))) {
                loose.push(sort);
                loose.extend((sort == Sort::Arguments).then_some(Sort::Expression));
            }
        }
    }
    loose
}

impl Misfit {
    pub fn complaint(&self) -> Fault {
        let Self { sort, predicate, position, span } = self;
        let (expected, hint) = match sort {
            Sort::Name => ("a name or a number", "write `x`, and not `var(x)` or `const(x)`"),
            Sort::Callee => ("a function's name", "write `f`, and not `const(f)`"),
            Sort::Expression => (
                "an expression",
                "write `var(x)` or `const(0)`; `named` and `text` from std:source take names and strings",
            ),
            Sort::Arguments => ("a list of expressions", "write `[var(x), const(0)]`, or `[$first | _]`"),
        };
        Fault::new(*span, format!("argument {position} of `{predicate}` is {expected}, so this never holds"))
            .hint(hint)
    }
}
