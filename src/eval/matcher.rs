//! Templates (terms with variables), compiled against the columns of one table.
//!
//! A [`Matcher`] works both ways: it matches a term and binds the new variables, or it builds the
//! term when all its variables are bound.

use super::table::Header;
use crate::base::ids::Id;
use crate::plan::formula::Template;
use crate::term::{Shape, TermId, Terms};
use smallvec::SmallVec;

pub enum Matcher {
    Any,
    /// The first occurrence of an unbound variable, with its column.
    Bind(usize),
    /// A variable that has its value in this column.
    Bound(usize),
    Constant(TermId),
    Compound(TermId, Vec<Matcher>),
    /// The first items, and the rest of the list if there may be more.
    List(Vec<Matcher>, Option<Box<Matcher>>),
}

/// The terms that a program's constants have in one run.
pub struct Constants {
    pub ids: Vec<TermId>,
    pub entry: TermId,
}

impl Constants {
    /// Compiles `template`. Each variable that `vars` lacks is added, as a new column.
    pub fn compile(&self, template: &Template, vars: &mut Header) -> Matcher {
        let mut all = |parts: &[Template]| parts.iter().map(|part| self.compile(part, vars)).collect();
        match template {
            Template::Any => Matcher::Any,
            Template::Entry => Matcher::Constant(self.entry),
            Template::Constant(constant) => Matcher::Constant(self.ids[constant.index()]),
            Template::Compound(functor, arguments) => {
                Matcher::Compound(self.ids[functor.index()], all(arguments))
            }
            Template::List(items, rest) => {
                Matcher::List(all(items), rest.as_ref().map(|rest| Box::new(self.compile(rest, vars))))
            }
            Template::Var(var) => match vars.iter().position(|other| other == var) {
                Some(column) => Matcher::Bound(column),
                None => {
                    vars.push(*var);
                    Matcher::Bind(vars.len() - 1)
                }
            },
        }
    }
}

impl Matcher {
    /// Matches `value`, writing what it binds into `row`.
    #[inline(always)]
    pub fn matches(&self, value: TermId, row: &mut [TermId], terms: &mut Terms) -> bool {
        match *self {
            Self::Any => true,
            Self::Bind(column) => {
                row[column] = value;
                true
            }
            Self::Bound(column) => row[column] == value,
            Self::Constant(constant) => constant == value,
            _ => self.matches_parts(value, row, terms),
        }
    }

    fn matches_parts(&self, value: TermId, row: &mut [TermId], terms: &mut Terms) -> bool {
        let (items, rest) = match (self, terms.shape(value)) {
            (Self::Compound(f, items), Shape::Compound(g, parts))
                if *f == g && items.len() == parts.len() =>
            {
                (items, &None)
            }
            (Self::List(items, rest), Shape::List(parts))
                if items.len() == parts.len() || (rest.is_some() && items.len() < parts.len()) =>
            {
                (items, rest)
            }
            _ => return false,
        };
        if !items.iter().enumerate().all(|(index, item)| item.matches(terms.parts(value)[index], row, terms))
        {
            return false;
        }
        match rest.as_deref() {
            None | Some(Self::Any) => true,
            Some(rest) => {
                let tail = SmallVec::<[_; 8]>::from_slice(&terms.parts(value)[items.len()..]);
                rest.matches(terms.add(Shape::List(&tail)), row, terms)
            }
        }
    }

    /// The term, when all its variables are bound; `None` if the rest of a list is not a list.
    #[inline(always)]
    pub fn build(&self, row: &[TermId], terms: &mut Terms) -> Option<TermId> {
        match *self {
            Self::Bound(column) => Some(row[column]),
            Self::Constant(constant) => Some(constant),
            _ => self.build_parts(row, terms),
        }
    }

    fn build_parts(&self, row: &[TermId], terms: &mut Terms) -> Option<TermId> {
        let (Self::Compound(_, items) | Self::List(items, _)) = self else {
            unreachable!("only a term whose variables are bound is built")
        };
        let mut parts =
            items.iter().map(|item| item.build(row, terms)).collect::<Option<SmallVec<[_; 8]>>>()?;
        if let Self::List(_, Some(rest)) = self {
            let rest = rest.build(row, terms)?;
            let Shape::List(more) = terms.shape(rest) else { return None };
            parts.extend_from_slice(more);
        }
        Some(terms.add(match self {
            Self::Compound(functor, _) => Shape::Compound(*functor, &parts),
            _ => Shape::List(&parts),
        }))
    }
}
