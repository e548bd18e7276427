//! Makes the [`Code`] of a function: what its instructions compute, for runs to execute.
//!
//! Each register and each slot is a variable. Any other alloca is the stack object of its register.
//! An *aggregate*, which is a structure or an array, lives in the stack object of the register or slot
//! that holds it, and is passed and returned by address. What is not understood gives an unknown value.
//!
//! `types` has the layouts, `places` the fields, and `globals` and `constants` the module's data.
//! The other files add to one [`Builder`].

mod aggregates;
mod arithmetic;
mod calls;
mod constants;
mod edges;
mod globals;
mod instructions;
mod operands;
mod places;
#[cfg(test)]
mod tests;
pub(super) mod types;

pub use globals::ModuleCode;

use super::expressions::Expressions;
use super::function::Function;
use super::lexer::{Kind, Name, Tokens};
use crate::base::ids::Id;
use crate::graph::GraphBuilder;
use crate::graph::code::{Code, Expr, ExprId, FieldId, Op, VariableId};
use crate::term::{TermId, Terms};
use places::{NameTable, Place};
use rustc_hash::FxHashMap;
use std::ops::Range;
use types::Type;

/// What has been made for one local name so far.
#[derive(Clone, Default)]
struct Local {
    variable: Option<VariableId>,
    /// Its `Expr::Variable`.
    value: Option<ExprId>,
    /// Its `Expr::Stack`.
    object: Option<ExprId>,
    /// What it points to.
    place: Option<Place>,
}

struct Builder<'a, 'f> {
    module: &'a ModuleCode,
    function: &'a Function<'a>,
    tokens: &'a Tokens<'a>,
    expressions: &'a mut Expressions<'f>,
    terms: &'a mut Terms<'static>,
    code: Code,
    names: NameTable,
    /// By [`Name`].
    locals: Vec<Local>,
    /// By their text: the constant operands.
    constants: FxHashMap<&'a str, ExprId>,
    /// By their text.
    types: FxHashMap<&'a str, Type>,
}

/// The code of a function whose graph has all its edges, and whose registers have been expanded.
pub fn lower(
    module: &ModuleCode,
    function: &Function,
    expressions: &mut Expressions,
    graph: &mut GraphBuilder,
) -> Box<Code> {
    let (names, nodes) = (function.definitions.len(), function.instructions.len() + 1);
    let code = Code {
        variables: Vec::with_capacity(names),
        exprs: Vec::with_capacity(nodes + nodes / 2),
        spellings: Vec::with_capacity(nodes + nodes / 2),
        ops: Vec::with_capacity(nodes),
        node_ops: Vec::with_capacity(nodes),
        edge_ops: Vec::with_capacity(graph.edges.len()),
        data: Some(module.data.clone()),
        ..Code::default()
    };
    let mut builder = Builder {
        module,
        function,
        tokens: &function.tokens,
        expressions,
        terms: &mut graph.terms,
        code,
        names: NameTable::default(),
        locals: vec![Local::default(); names],
        constants: FxHashMap::default(),
        types: FxHashMap::default(),
    };
    builder.node(|builder| _ = builder.header());
    for instruction in &function.instructions {
        builder.node(|builder| builder.instruction(instruction));
    }
    builder.edges(&graph.edges);
    Box::new(Code { names: builder.names.names, ..builder.code })
}

impl<'a> Builder<'a, '_> {
    /// Reads the linkage and the parameters.
    fn header(&mut self) -> Option<()> {
        let tokens = self.tokens;
        let name = tokens.top_level(0..tokens.all.len()).find(|&at| tokens.kind(at) == Kind::Global)?;
        self.code.linkage = globals::linkage(tokens, name);
        let pieces = tokens.pieces(tokens.inside(name + 1));
        let pieces: Vec<_> = pieces.filter(|piece| tokens.slice(piece.clone()) != "...").collect();
        self.code.parameters = vec![None; pieces.len()];
        for parameter in &self.function.parameters {
            *self.code.parameters.get_mut(parameter.position)? = Some(self.variable(parameter.name));
            self.copy_if_by_value(parameter.name, pieces[parameter.position].clone());
        }
        Some(())
    }

    /// A `byval` parameter points to the function's own copy of what the caller passed.
    fn copy_if_by_value(&mut self, name: Name, piece: Range<usize>) {
        let tokens = self.tokens;
        let opens_type = |&at: &usize| tokens.first_byte(at) == b'(' && tokens.word(at - 1) == "byval";
        let Some(open) = tokens.top_level(piece).find(opens_type) else { return };
        let ty = self.ty(tokens.slice(tokens.inside(open)));
        let (passed, copy) = (self.value_of(name), self.allocate(name));
        self.copy(copy, passed, &ty, FieldId::PLAIN);
        self.assign(name, copy);
        self.locals[name.index()].place = Some(Place::plain(ty));
    }

    fn node(&mut self, add_ops: impl FnOnce(&mut Self)) {
        let ops = self.ops_of(add_ops);
        self.code.node_ops.push(ops);
    }

    fn ops_of(&mut self, add_ops: impl FnOnce(&mut Self)) -> Range<u32> {
        let start = self.code.ops.len() as u32;
        add_ops(self);
        start..self.code.ops.len() as u32
    }

    fn ty(&mut self, text: &'a str) -> Type {
        self.types.entry(text).or_insert_with(|| self.module.types.parse(text)).clone()
    }

    /// The type that ends just before the token at `at`.
    fn type_before(&mut self, at: usize) -> Type {
        self.ty(types::type_before(self.tokens, at))
    }

    /// An expression that the facts do not spell.
    fn inner(&mut self, expr: Expr) -> ExprId {
        self.code.add(expr, TermId::NONE)
    }

    fn emit(&mut self, op: Op) {
        self.code.ops.push(op);
    }

    fn assign(&mut self, name: Name, value: ExprId) {
        let variable = self.variable(name);
        self.emit(Op::Assign(variable, value));
    }

    /// A variable that only the code has.
    fn temporary(&mut self) -> VariableId {
        self.code.add_variable(TermId::NONE, true)
    }

    /// Evaluates an expression now, and gives one that has that value later.
    fn saved(&mut self, value: ExprId) -> ExprId {
        let temporary = self.temporary();
        self.emit(Op::Assign(temporary, value));
        self.inner(Expr::Variable(temporary))
    }
}
