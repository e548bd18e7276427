//! The facts that LLVM IR gives, and a writer that drops those that are not wanted.
//!
//! `docs/inputs.md` says what each fact means. Nodes are named by their numbers, so a node's id is
//! also its term.

use crate::base::ids::Id;
use crate::format::{VOCABULARY, Wanted};
use crate::graph::{EdgeId, GraphBuilder, Level, NodeId};
use crate::term::{TermId, Terms};

macro_rules! facts {
    ($($variant:ident = $name:literal,)*) => {
        #[derive(Clone, Copy, PartialEq)]
        pub enum Fact { $($variant),* }

        const ALL: &[Fact] = &[$(Fact::$variant),*];

        /// By [`Fact`].
        const NAMES: &[&str] = &[$($name),*];
    };
}

facts! {
    Def = "def",
    Use = "use",
    Assign = "assign",
    Call = "call",
    Branch = "branch",
    Assume = "assume",
    Weight = "weight",
    Return = "return",
    Read = "read",
    Write = "write",
    AtomicAccess = "atomic_access",
    Op = "op",
    Block = "block",
    Param = "param",
    Slot = "slot",
    Entry = "entry",
    SlotValue = "slot_value",
    PhiValue = "phi_value",
    CallArgument = "call_argument",
    StackObject = "stack_object",
    FunctionName = "function_name",
    ConstantGlobal = "constant_global",
    CalleeReturns = "callee_returns",
    CalleeNeverReturns = "callee_never_returns",
    CalleeCalls = "callee_calls",
    CalleeKeeps = "callee_keeps",
    CalleePasses = "callee_passes",
    Operands = "operands",
    OperandTypes = "operand_types",
    ResultType = "result_type",
    Flags = "flags",
    SideEffect = "side_effect",
    ReturnsTwice = "returns_twice",
    SingleAssignment = "single_assignment",
}

impl Fact {
    /// The facts that take a look at the whole module.
    pub const OF_CONTEXT: [Self; 6] = [
        Self::ConstantGlobal,
        Self::CalleeReturns,
        Self::CalleeNeverReturns,
        Self::CalleeCalls,
        Self::CalleeKeeps,
        Self::CalleePasses,
    ];

    /// The facts whose arguments are expanded expressions.
    pub const WITH_EXPANSIONS: [Self; 10] = [
        Self::Call,
        Self::Branch,
        Self::Assume,
        Self::Return,
        Self::Read,
        Self::Write,
        Self::AtomicAccess,
        Self::SlotValue,
        Self::PhiValue,
        Self::CallArgument,
    ];

    /// The facts of instructions that `typed_facts` adds.
    pub const TYPED: [Self; 6] = [
        Self::Operands,
        Self::OperandTypes,
        Self::ResultType,
        Self::Flags,
        Self::SideEffect,
        Self::ReturnsTwice,
    ];

    pub fn name(self) -> &'static str {
        NAMES[self as usize]
    }
}

pub struct FactWriter {
    pub builder: GraphBuilder,
    /// By [`Fact`]: its name as a symbol, if it is wanted.
    symbols: [Option<TermId>; NAMES.len()],
    /// By [`Fact`]: where the builder has its rows.
    hints: [usize; NAMES.len()],
    /// Any released fact may be a node's statement, so wanting statements means wanting them all.
    wants_statements: bool,
}

impl FactWriter {
    pub fn new(mut builder: GraphBuilder, wanted: &Wanted) -> Self {
        let wants_statements = wanted.has("stmt") || wanted.has("label");
        let mut symbols = [None; NAMES.len()];
        for (symbol, &fact) in symbols.iter_mut().zip(ALL) {
            let name = fact.name();
            let is_new =
                Fact::TYPED.contains(&fact) || matches!(fact, Fact::AtomicAccess | Fact::SingleAssignment);
            if !(wanted.has(name) || wants_statements && (!is_new || fact == Fact::AtomicAccess)) {
                continue;
            }
            let symbol = *symbol.insert(builder.terms.symbol(name));
            builder.facts.new_names.extend(is_new.then(|| name.into()));
            // With the same relations in every function, even empty ones, all functions share one plan. But
            // so few call `setjmp` that the others are better off with a plan that knows nothing of it.
            if fact != Fact::ReturnsTwice {
                for &(_, arity, level) in VOCABULARY.iter().filter(|&&(known, ..)| known == name) {
                    builder.facts.get_mut(symbol, arity, level);
                }
            }
        }
        Self { builder, symbols, hints: [0; NAMES.len()], wants_statements }
    }

    #[inline]
    pub fn wants(&self, fact: Fact) -> bool {
        self.symbols[fact as usize].is_some()
    }

    #[inline]
    pub fn terms(&mut self) -> &mut Terms<'static> {
        &mut self.builder.terms
    }

    pub fn on_graph(&mut self, fact: Fact, arguments: &[TermId]) {
        self.add(fact, Level::Graph, None, arguments);
    }

    pub fn on_node(&mut self, node: NodeId, fact: Fact, arguments: &[TermId]) {
        self.add(fact, Level::Node, Some(TermId::small(node.index())), arguments);
    }

    pub fn on_edge(&mut self, edge: EdgeId, fact: Fact, arguments: &[TermId]) {
        self.add(fact, Level::Edge, Some(edge.to_term()), arguments);
    }

    /// Adds the fact that is also the node's statement.
    pub fn statement(&mut self, node: NodeId, fact: Fact, arguments: &[TermId]) {
        self.on_node(node, fact, arguments);
        if self.wants_statements {
            let statement = self.terms().compound(fact.name(), arguments);
            self.builder.facts.statements.push([TermId::small(node.index()), statement]);
        }
    }

    #[inline]
    fn add(&mut self, fact: Fact, level: Level, owner: Option<TermId>, arguments: &[TermId]) {
        if let Some(name) = self.symbols[fact as usize] {
            let rows = self.builder.facts.get_mut_with_hint(
                name,
                arguments.len(),
                level,
                &mut self.hints[fact as usize],
            );
            rows.push(owner.into_iter().chain(arguments.iter().copied()));
        }
    }
}
