//! Adds the facts that a transformation needs: operands as they stand, types, flags and effects. It also
//! gives `fold` the widths of the function's constant expressions.

use super::declarations::Declarations;
use super::expressions::Expressions;
use super::fact::{Fact, FactWriter};
use super::function::Function;
use super::instruction::Form;
use super::lexer::Name;
use super::lower::node_of;
use super::typing::ValueTypes;
use crate::term::{Arithmetic, Shape, TermId, Terms};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

type Items = SmallVec<[TermId; 4]>;
type Words<'a> = SmallVec<[&'a str; 4]>;

pub fn add(
    function: &Function,
    declarations: &Declarations,
    expressions: &mut Expressions,
    out: &mut FactWriter,
) {
    out.on_graph(Fact::SingleAssignment, &[]);
    if !Fact::TYPED.iter().any(|&fact| out.wants(fact)) {
        return;
    }
    let types = (out.wants(Fact::ResultType))
        .then(|| ValueTypes::new(function, || declarations.has_typed_pointers(function.module)));
    let (mut type_lists, mut flag_lists) = (WordLists::default(), WordLists::default());
    for (index, instruction) in function.instructions.iter().enumerate() {
        let node = node_of(index);
        if let Some((name, ty)) = instruction.result.and_then(|name| Some((name, types.as_ref()?.of(name)?)))
        {
            let arguments = [expressions.variable(name, out.terms()), out.terms().symbol(ty)];
            out.on_node(node, Fact::ResultType, &arguments);
        }
        if out.wants(Fact::Operands) || out.wants(Fact::OperandTypes) {
            let operands = function.operands(instruction);
            if out.wants(Fact::Operands) {
                let values: Items =
                    operands.iter().map(|it| expressions.operand(it.value, out.terms())).collect();
                let list = out.terms().add(Shape::List(&values));
                out.on_node(node, Fact::Operands, &[list]);
            }
            if out.wants(Fact::OperandTypes) {
                let list = type_lists.term(operands.iter().map(|operand| operand.ty).collect(), out.terms());
                out.on_node(node, Fact::OperandTypes, &[list]);
            }
        }
        if out.wants(Fact::Flags) {
            let list = flag_lists.term(function.flags(instruction), out.terms());
            out.on_node(node, Fact::Flags, &[list]);
        }
        if out.wants(Fact::SideEffect) {
            let is_on_slot = matches!(instruction.form, Form::Store { address, .. }
                if expressions.slots.at(function, address).is_some());
            if function.has_side_effect(instruction, is_on_slot) {
                out.on_node(node, Fact::SideEffect, &[]);
            }
        }
        if out.wants(Fact::ReturnsTwice) && declarations.returns_twice(function, instruction) {
            out.on_node(node, Fact::ReturnsTwice, &[]);
        }
    }
}

/// The first few lists of words that a function has needed, each with its term. Most instructions have one of those.
#[derive(Default)]
struct WordLists<'a>(Vec<(Words<'a>, TermId)>);

impl<'a> WordLists<'a> {
    const MOST: usize = 12;

    fn term(&mut self, words: Words<'a>, terms: &mut Terms) -> TermId {
        if let Some(&(_, list)) = self.0.iter().find(|(known, _)| *known == words) {
            return list;
        }
        let items: Items = words.iter().map(|word| terms.symbol(word)).collect();
        let list = terms.add(Shape::List(&items));
        if self.0.len() < Self::MOST {
            self.0.push((words, list));
        }
        list
    }
}

/// The arithmetic that knows the value of each expression of the function that has no variable, as it
/// stands and expanded. An expression that has different values at different types gets none.
pub fn arithmetic(function: &Function, expressions: &mut Expressions, terms: &mut Terms) -> Arithmetic {
    let mut values = FxHashMap::<TermId, Option<TermId>>::default();
    // The registers whose expansions have no variable, each with its `const(C)` if it has a value.
    let mut constants = FxHashMap::<Name, Option<TermId>>::default();
    for instruction in &function.instructions {
        let (Form::Pure { operands, .. }, Some(result)) = (&instruction.form, instruction.result) else {
            continue;
        };
        let registers = || operands.iter().filter_map(|operand| operand.local(&function.tokens));
        if !registers().all(|register| constants.contains_key(&register)) {
            continue;
        }
        let Some(computed) = expressions.computed(instruction, terms) else { continue };
        let known = registers().try_fold(computed, |known, register| {
            let variable = expressions.var(register, terms);
            Some(terms.substitute(known, variable, constants[&register]?))
        });
        let ty = terms.symbol(function.operands(instruction)[0].ty);
        let value = known.and_then(|known| terms.fold_at_type(known, ty));
        constants.insert(result, value.map(|value| terms.compound("const", &[value])));
        let expression = match registers().next() {
            None => computed,
            Some(_) if expressions.is_expanded() => expressions.expanded_name(result, terms),
            Some(_) => continue,
        };
        if terms.functor(expression) != "var" {
            let earlier = values.entry(expression).or_insert(value);
            *earlier = earlier.filter(|_| *earlier == value);
        }
    }
    Arithmetic::Typed(values.into())
}
