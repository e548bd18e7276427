//! The *context* of a function: what its graph is told about the rest of the module.
//!
//! That is the globals that it loads and that never change, and what the functions that it calls do.
//! Part of the latter stands in a callee's [`Outline`]. The rest is *derived*: the outlines go out as
//! [`Context::local_facts`], `patterns/internal/callees.apq` follows them through calls, and its rows
//! come back through [`Context::add_derived_fact`]. That file describes the local facts.

use super::fact::{Fact, FactWriter};
use super::function::Function;
use super::globals;
use super::instruction::Form;
use super::lexer::Detail;
use super::outline::{Argument, Outline};
use super::parse;
use super::scan::FunctionText;
use crate::base::budget;
use crate::base::diagnostic::Result;
use crate::base::ids::{Id, IdSet};
use crate::base::parallel::map_in_parallel;
use crate::graph::{Graph, GraphBuilder, Level, Rows};
use crate::term::{Term, TermId, Terms};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Context {
    /// By the name of a global that never changes: the text of its value.
    constants: FxHashMap<String, String>,
    /// By name: the functions that have a final definition.
    callees: FxHashMap<String, Callee>,
}

struct Callee {
    outline: Outline,
    derived: Derived,
}

/// The rows that the rules gave about one function. Positions are counted from 0.
#[derive(Default)]
struct Derived {
    never_returns: bool,
    keeps: IdSet,
    passes: BTreeSet<Argument>,
}

impl Context {
    pub fn new(text: &str, functions: &[FunctionText]) -> Result<Self> {
        let read = |function: &FunctionText| -> Result<_> {
            budget::check()?;
            Ok(Callee::read(text, function).map(|callee| (function.name.clone(), callee)))
        };
        let budget = budget::carry();
        let read_all = || {
            budget
                .run(|| map_in_parallel(functions, read).into_iter().filter_map(Result::transpose).collect())
        };
        let (callees, constants): (Result<_>, _) = rayon::join(read_all, || globals::constants(text));
        Ok(Self { constants, callees: callees? })
    }

    pub fn has_callees(&self) -> bool {
        !self.callees.is_empty()
    }

    /// The outlines as facts of one graph, which has a single node.
    pub fn local_facts(&self, name: &str) -> Result<Graph> {
        let mut builder = GraphBuilder::new(name);
        builder.node(0);
        let mut facts = LocalFacts::new();
        for (name, callee) in &self.callees {
            let function = builder.terms.symbol(name);
            facts.add_parameters(function, &callee.outline, &mut builder.terms);
            facts.add_control_flow(function, &callee.outline, &mut builder.terms);
        }
        for (name, rows) in facts.into_relations() {
            let name = builder.terms.symbol(name);
            builder.facts.get_mut(name, rows.width(), Level::Graph).append(&rows);
        }
        builder.build()
    }

    /// # Panics
    /// If the row is not one that the rule file gives: the two are written to match.
    pub fn add_derived_fact(&mut self, name: &str, arguments: &[Term]) {
        let symbol = |column: usize| arguments[column].as_symbol().expect("a function's name is a symbol");
        let position =
            |column: usize| arguments[column].as_i64().expect("a position is a number") as usize - 1;
        let derived = &mut self.callees.get_mut(symbol(0)).expect("rows are about defined functions").derived;
        match Fact::OF_CONTEXT.into_iter().find(|fact| fact.name() == name) {
            Some(Fact::CalleeNeverReturns) => derived.never_returns = true,
            Some(Fact::CalleeKeeps) => _ = derived.keeps.insert(position(1)),
            Some(Fact::CalleePasses) => {
                let callee = symbol(2).to_owned();
                derived.passes.insert(Argument { parameter: position(1), callee, position: position(3) });
            }
            _ => unreachable!("`{name}` is not a derived fact"),
        }
    }

    /// Adds the facts about the globals that `function` loads and the functions that it calls.
    pub fn write_facts(&self, function: &Function, out: &mut FactWriter) {
        if !self.has_callees() {
            return;
        }
        let loaded = function.instructions.iter().filter_map(|instruction| match instruction.form {
            Form::Load { address, is_volatile: false, .. } => function.global_name(address),
            _ => None,
        });
        for name in loaded.collect::<BTreeSet<_>>() {
            if let Some(value) = self.constants.get(&name) {
                let arguments = [out.terms().symbol(&format!("@{name}")), out.terms().word(value)];
                out.on_graph(Fact::ConstantGlobal, &arguments);
            }
        }
        let called = function.instructions.iter().filter_map(|call| function.direct_callee(call));
        for name in called.collect::<BTreeSet<_>>() {
            if let Some(callee) = self.callees.get(&name) {
                callee.write_facts(out.terms().symbol(&name), out);
            }
        }
    }
}

impl Callee {
    /// `None` if the definition is not final, or does not parse. The latter is reported when the
    /// function's graph is read.
    fn read(text: &str, function: &FunctionText) -> Option<Self> {
        let before_name = text[function.span.range()].split('@').next()?;
        if !globals::is_final(before_name.split(' ')) {
            return None;
        }
        let function = parse::function(text, function.span, Detail::FactsOnly).ok()?;
        Some(Self { outline: Outline::new(&function), derived: Derived::default() })
    }

    fn write_facts(&self, name: TermId, out: &mut FactWriter) {
        if self.derived.never_returns {
            out.on_graph(Fact::CalleeNeverReturns, &[name]);
        }
        if let Some(value) = &self.outline.returned_constant {
            let value = out.terms().word(value);
            out.on_graph(Fact::CalleeReturns, &[name, value]);
        }
        for callee in &self.outline.callees {
            let callee = out.terms().symbol(callee);
            out.on_graph(Fact::CalleeCalls, &[name, callee]);
        }
        for parameter in self.derived.keeps.iter() {
            out.on_graph(Fact::CalleeKeeps, &[name, ordinal(parameter)]);
        }
        for Argument { parameter, callee, position } in &self.derived.passes {
            let callee = out.terms().symbol(callee);
            out.on_graph(Fact::CalleePasses, &[name, ordinal(*parameter), callee, ordinal(*position)]);
        }
    }
}

/// A position as facts give it: counted from 1.
fn ordinal(position: usize) -> TermId {
    TermId::small(position + 1)
}

/// The relations that the rule file reads, while they are being filled.
struct LocalFacts {
    defined: Rows,
    first_point: Rows,
    jump: Rows,
    call_site: Rows,
    return_point: Rows,
    escapes: Rows,
    argument: Rows,
    /// Points are numbered through the whole module.
    point_count: usize,
}

impl LocalFacts {
    fn new() -> Self {
        Self {
            defined: Rows::new(1),
            first_point: Rows::new(2),
            jump: Rows::new(2),
            call_site: Rows::new(3),
            return_point: Rows::new(1),
            escapes: Rows::new(2),
            argument: Rows::new(4),
            point_count: 0,
        }
    }

    fn add_parameters(&mut self, function: TermId, outline: &Outline, terms: &mut Terms) {
        self.defined.push([function]);
        for parameter in outline.escaping.iter() {
            self.escapes.push([function, ordinal(parameter)]);
        }
        for Argument { parameter, callee, position } in &outline.arguments {
            self.argument.push([function, ordinal(*parameter), terms.symbol(callee), ordinal(*position)]);
        }
    }

    fn add_control_flow(&mut self, function: TermId, outline: &Outline, terms: &mut Terms) {
        let first_point = self.point_count;
        let start_of = |block: usize| TermId::small(first_point + block);
        self.point_count += outline.blocks.len();
        self.first_point.push([function, start_of(0)]);
        for (index, block) in outline.blocks.iter().enumerate() {
            let mut point = start_of(index);
            for callee in &block.calls {
                let after_call = TermId::small(self.point_count);
                self.point_count += 1;
                self.call_site.push([point, terms.symbol(callee), after_call]);
                point = after_call;
            }
            if block.returns {
                self.return_point.push([point]);
            }
            for successor in &block.successors {
                self.jump.push([point, start_of(successor.index())]);
            }
        }
    }

    fn into_relations(self) -> [(&'static str, Rows); 7] {
        [
            ("defined", self.defined),
            ("first_point", self.first_point),
            ("jump", self.jump),
            ("call_site", self.call_site),
            ("return_point", self.return_point),
            ("escapes", self.escapes),
            ("argument", self.argument),
        ]
    }
}
