//! A step into a call of a function outside the program, which does what its model says.

use super::Pass;
use super::explore::Explorer;
use super::frontier::Run;
use super::step::{Reading, Spelled};
use super::traces::Event;
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::graph::code::{FieldId, GlobalId};
use crate::runs::question::{Model, Note};
use crate::runs::values::{Given, State, Value};

impl Explorer<'_, '_> {
    pub fn call_outside(
        &mut self,
        reading: Reading,
        node: NodeId,
        global: Option<GlobalId>,
        spelled: Option<Spelled>,
        out: &mut Vec<Run>,
    ) -> Result<()> {
        static UNKNOWN: std::sync::LazyLock<Model> = std::sync::LazyLock::new(Model::default);
        let (Reading { mut run, truths }, first) = (reading, out.len());
        let model = global.map_or(&*UNKNOWN, |global| &self.searcher.models[global.index()]);
        if self.pass != Pass::Blind {
            let arguments = self.arguments(&mut run, node);
            if let Some(moved) = model.moves.and_then(|position| arguments.get(position)) {
                let mut failed = run.clone();
                self.record(&mut failed, Event::Note(node, Note::CallFails));
                // As a symbol, this null can be told from all others.
                let null = failed.state.fresh();
                _ = failed.state.assume(&mut self.searcher.symbols, null, false);
                self.set_result(&mut failed.state, node, null);
                self.finish_step(Reading { run: failed, truths: truths.clone() }, node, spelled, out)?;
                run.state.escape_contents(&self.searcher.symbols, moved.value);
                if self.traits.watches_fates {
                    run.state.escape_through(&self.searcher.symbols, moved.value);
                }
            }
            let result = self.apply_model(&mut run.state, global, model, &arguments);
            self.set_result(&mut run.state, node, result);
        }
        run.is_unwinding = model.throws;
        let thrown = self.thrown(&run, node).filter(|_| !model.throws && !model.never_returns);
        for run in thrown.into_iter().chain([run]) {
            self.finish_step(Reading { run, truths: truths.clone() }, node, spelled, out)?;
        }
        if model.never_returns {
            out.truncate(first);
        }
        Ok(())
    }

    /// Does to the state what a function outside the program does, and gives its result.
    fn apply_model(
        &mut self,
        state: &mut State,
        global: Option<GlobalId>,
        model: &Model,
        arguments: &[Given],
    ) -> Value {
        let symbols = &mut self.searcher.symbols;
        if !model.returns_same {
            state.forget_outside_variables(symbols);
        }
        let copied =
            model.copies.filter(|positions| positions.iter().all(|&position| position < arguments.len()));
        if let Some([to, from, size]) = copied.map(|positions| positions.map(|position| arguments[position]))
        {
            state.copy(symbols, to.value, to.field, size.value, from.value);
        }
        for (position, argument) in arguments.iter().enumerate().filter(|_| copied.is_none()) {
            if global.is_none() || model.keeps.contains(&position) {
                state.escape_through(symbols, argument.value);
            }
            if model.destroys.contains(&position) {
                state.destroy(symbols, argument.value);
            } else if !model.only_reads.contains(&position) {
                state.lend(symbols, *argument);
            }
        }
        let returned = model.returns_argument.and_then(|position| arguments.get(position));
        let result = match (returned, global, arguments) {
            (Some(argument), ..) => argument.value,
            (_, Some(global), _) if model.returns_same => symbols.outside_variable(global),
            (_, Some(global), [left, right]) if model.compares_strings && symbols.is_exacting => {
                state.compare_strings(symbols, global, left.value, right.value)
            }
            _ => state.fresh(),
        };
        if model.moves.is_some() {
            state.assume_object(symbols, result);
        } else if model.returns_non_null {
            _ = state.assume(symbols, result, true);
        }
        if model.returns_zeros {
            /// The size is not known, and this is more than any structure that matters.
            const ZEROS: i64 = 1 << 20;
            state.fill(symbols, result, FieldId::PLAIN, Value::constant(ZEROS), Some(Value::constant(0)));
        }
        result
    }
}
