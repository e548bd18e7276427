//! From a parsed function to its graph and facts.

use super::debug::Metadata;
use super::expressions::Expressions;
use super::function::{Block, Function, Instruction};
use super::instruction::Form;
use super::lexer::unescaped;
use super::origins;
use super::summaries::{Summaries, callee, global};
use crate::base::diagnostic::Result;
use crate::base::ids::Id;
use crate::format::{VOCABULARY, Wanted};
use crate::graph::{EdgeId, Graph, GraphBuilder, Level, NodeId};
use crate::term::{Arithmetic, Shape, TermId};
use smallvec::SmallVec;
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
enum Fact {
    Def,
    Use,
    Assign,
    Call,
    Branch,
    Assume,
    Weight,
    Return,
    Read,
    Write,
    Op,
    Block,
    Param,
    Slot,
    Entry,
    SlotValue,
    PhiValue,
    CallArgument,
    StackObject,
    FunctionName,
    ConstantGlobal,
    CalleeReturns,
    CalleeNeverReturns,
    CalleeCalls,
    CalleeKeeps,
    CalleePasses,
}

const NAMES: [&str; 26] = [
    "def",
    "use",
    "assign",
    "call",
    "branch",
    "assume",
    "weight",
    "return",
    "read",
    "write",
    "op",
    "block",
    "param",
    "slot",
    "entry",
    "slot_value",
    "phi_value",
    "call_argument",
    "stack_object",
    "function_name",
    "constant_global",
    "callee_returns",
    "callee_never_returns",
    "callee_calls",
    "callee_keeps",
    "callee_passes",
];

/// Whether any fact is wanted that takes a look at the whole module.
pub fn needs_summaries(wanted: &Wanted) -> bool {
    NAMES[Fact::ConstantGlobal as usize..].iter().any(|name| wanted.has(name))
}

/// The branch weights of a metadata node.
type Weights<'a> = &'a dyn Fn(u32) -> Vec<u32>;

struct Lowering<'a> {
    function: &'a Function<'a>,
    builder: GraphBuilder,
    expressions: Expressions<'a>,
    /// By [`Fact`], its name if it is wanted.
    wanted: [Option<TermId>; NAMES.len()],
    with_statements: bool,
}

pub fn lower(
    name: &str,
    function: &Function,
    summaries: &Summaries,
    (metadata, weights): (Option<&Metadata>, Weights),
    wanted: &Wanted,
) -> Result<Graph> {
    let mut builder = GraphBuilder::new(name);
    builder.terms.reserve(2 * function.instructions.len() + 32);
    builder.edges.reserve(function.instructions.len() + function.blocks.len());
    builder.arithmetic = Arithmetic::Unknown;
    let with_statements = wanted.has("stmt") || wanted.has("label");
    let wanted = NAMES.map(|name| (with_statements || wanted.has(name)).then(|| builder.terms.symbol(name)));
    // With the same relations in every function, even empty ones, all of them share one plan.
    for (name, text) in wanted.iter().zip(NAMES).filter_map(|(name, text)| Some(((*name)?, text))) {
        for &(_, arity, level) in VOCABULARY.iter().filter(|fact| fact.0 == text) {
            builder.facts.get_mut(name, arity, level);
        }
    }
    let expressions = Expressions::new(function, &mut builder.terms);
    let mut this = Lowering { function, builder, expressions, wanted, with_statements };
    if [
        Fact::Call,
        Fact::Branch,
        Fact::Assume,
        Fact::Return,
        Fact::Read,
        Fact::Write,
        Fact::SlotValue,
        Fact::PhiValue,
        Fact::CallArgument,
    ]
    .iter()
    .any(|&fact| this.wants(fact))
    {
        this.expressions.expand_all(&mut this.builder.terms);
    }
    (0..=function.instructions.len()).for_each(|number| _ = this.builder.names.add(TermId::small(number)));
    this.builder.edge(NodeId::new(0), NodeId::new(1));
    this.statement(NodeId::new(0), Fact::Entry, &[]);
    this.variables();
    let own = this.builder.terms.symbol(name);
    this.add(Fact::FunctionName, Level::Graph, None, &[own]);
    function.blocks.iter().for_each(|block| this.block(block, weights));
    let leaves = |at: &usize| matches!(function.instructions[*at].opcode, "ret" | "resume");
    this.builder
        .exits(function.blocks.iter().map(|block| block.instructions.end - 1).filter(leaves).map(node));
    if let Some(metadata) = metadata {
        origins::add(&mut this.builder, function, &this.expressions.slots.promoted, metadata);
    }
    if !summaries.functions.is_empty() {
        this.context(summaries);
    }
    this.builder.build()
}

/// The node of the instruction with this index.
fn node(instruction: usize) -> NodeId {
    NodeId::new(instruction + 1)
}

impl Lowering<'_> {
    fn wants(&self, fact: Fact) -> bool {
        self.wanted[fact as usize].is_some()
    }

    #[inline]
    fn add(&mut self, fact: Fact, level: Level, owner: Option<TermId>, arguments: &[TermId]) {
        if let Some(name) = self.wanted[fact as usize] {
            self.builder
                .facts
                .get_mut(name, arguments.len(), level)
                .push(owner.into_iter().chain(arguments.iter().copied()));
        }
    }

    fn on_node(&mut self, node: NodeId, fact: Fact, arguments: &[TermId]) {
        self.add(fact, Level::Node, Some(TermId::small(node.index())), arguments);
    }

    /// Adds the fact that is also the node's statement.
    fn statement(&mut self, node: NodeId, fact: Fact, arguments: &[TermId]) {
        self.on_node(node, fact, arguments);
        if self.with_statements {
            let statement = self.builder.terms.compound(NAMES[fact as usize], arguments);
            self.builder.facts.statements.push([TermId::small(node.index()), statement]);
        }
    }

    fn variable(&mut self, name: usize) -> TermId {
        self.expressions.variable(name, &mut self.builder.terms)
    }

    fn variables(&mut self) {
        let parameters: Vec<_> = self.function.parameters.iter().map(|&(_, name)| name).collect();
        let slots: Vec<_> = self.expressions.slots.promoted.iter().collect();
        for (fact, names) in [(Fact::Param, &parameters), (Fact::Slot, &slots)] {
            for &name in names.iter().take(if self.wants(fact) { names.len() } else { 0 }) {
                let variable = self.variable(name);
                self.add(fact, Level::Graph, None, &[variable]);
            }
        }
    }

    fn block(&mut self, block: &Block, weights: Weights) {
        let (function, last) = (self.function, block.instructions.end - 1);
        if self.wants(Fact::Block) {
            let name = self.builder.terms.word(&unescaped(&block.name));
            self.on_node(node(block.instructions.start), Fact::Block, &[name]);
        }
        for at in block.instructions.clone() {
            self.instruction(node(at), &function.instructions[at]);
            if at < last {
                self.builder.edge(node(at), node(at + 1));
            }
        }
        let edge =
            |&next: &usize| self.builder.edge(node(last), node(function.blocks[next].instructions.start));
        let edges: SmallVec<[EdgeId; 4]> = block.successors.iter().map(edge).collect();
        let weights = function.instructions[last].profile.filter(|_| self.wants(Fact::Weight)).map(weights);
        for (edge, weight) in
            edges.iter().zip(weights.filter(|all| all.len() == edges.len()).unwrap_or_default())
        {
            let weight = self.builder.terms.number(&weight.to_string());
            self.add(Fact::Weight, Level::Edge, Some(edge.to_term()), &[weight]);
        }
        if self.wants(Fact::Assume) {
            self.assumptions(&function.instructions[last].form, &edges);
        }
    }

    fn assumptions(&mut self, terminator: &Form, edges: &[EdgeId]) {
        let terms = &mut self.builder.terms;
        // Each condition, with the edges on which it is true and false.
        let conditions = match terminator {
            Form::Branch(condition) => {
                vec![(self.expressions.expanded(*condition, terms), edges[0], edges[1])]
            }
            Form::Switch { on, cases } => {
                let on = self.expressions.expanded(*on, terms);
                let test = |(&case, &edge)| {
                    let case = self.expressions.operand(case, terms);
                    (terms.compound("eq", &[on, case]), edge, edges[0])
                };
                cases.iter().zip(&edges[1..]).map(test).collect()
            }
            _ => return,
        };
        let [yes, no] = ["true", "false"].map(|truth| terms.symbol(truth));
        for (condition, holds, fails) in conditions {
            self.add(Fact::Assume, Level::Edge, Some(holds.to_term()), &[condition, yes]);
            self.add(Fact::Assume, Level::Edge, Some(fails.to_term()), &[condition, no]);
        }
    }

    fn instruction(&mut self, node: NodeId, instruction: &Instruction) {
        let (function, slots) = (self.function, &self.expressions.slots);
        let (loaded, stored) = match instruction.form {
            Form::Load { address, .. } => (slots.at(function, address), None),
            Form::Store { address, .. } => (None, slots.at(function, address)),
            _ => (None, None),
        };
        // An alloca makes room for its slot, and gives it no value.
        let defined = instruction.result.filter(|&name| !slots.promoted.contains(name)).or(stored);
        if self.wants(Fact::Use) {
            let mut used = SmallVec::<[usize; 6]>::from_iter(loaded);
            function.visit_uses(instruction, |name| {
                used.extend((!slots.promoted.contains(name)).then_some(name))
            });
            used.sort_unstable();
            used.dedup();
            for name in used {
                let variable = self.variable(name);
                self.on_node(node, Fact::Use, &[variable]);
            }
        }
        if let Some(name) = defined.filter(|_| self.wants(Fact::Def)) {
            let variable = self.variable(name);
            self.on_node(node, Fact::Def, &[variable]);
        }
        self.flows(node, instruction, defined);
        let has_statement = self.effect(node, instruction, defined, loaded.or(stored).is_some());
        if self.wants(Fact::Op) {
            let opcode = [self.builder.terms.symbol(instruction.opcode)];
            if has_statement {
                self.on_node(node, Fact::Op, &opcode)
            } else {
                self.statement(node, Fact::Op, &opcode)
            }
        }
    }

    /// Adds the one fact that says what the instruction does, if there is one and it is wanted.
    fn effect(
        &mut self,
        node: NodeId,
        instruction: &Instruction,
        defined: Option<usize>,
        is_on_slot: bool,
    ) -> bool {
        let (fact, values): (_, &[_]) = match &instruction.form {
            Form::Load { address, .. } if !is_on_slot => (Fact::Read, &[*address]),
            Form::Store { address, value, .. } if !is_on_slot => (Fact::Write, &[*address, *value]),
            Form::Load { .. } | Form::Store { .. } | Form::Pure { .. } | Form::Copy(_) => (Fact::Assign, &[]),
            Form::Call { arguments, .. } => (Fact::Call, arguments),
            Form::Branch(on) | Form::Switch { on, .. } => (Fact::Branch, &[*on]),
            Form::Return(value) => (Fact::Return, value.as_slice()),
            Form::Alloca { .. } | Form::Other => return false,
        };
        if !self.wants(fact) {
            return false;
        }
        let (expressions, terms) = (&mut self.expressions, &mut self.builder.terms);
        let mut arguments: SmallVec<[_; 8]> =
            values.iter().map(|&value| expressions.expanded(value, terms)).collect();
        match (fact, &instruction.form) {
            (Fact::Call, Form::Call { callee, .. }) => {
                arguments = SmallVec::from_slice(&[
                    expressions.callee(*callee, terms),
                    terms.add(Shape::List(&arguments)),
                ]);
            }
            (Fact::Assign, form) => {
                let value = match form {
                    Form::Store { value, .. } => Some(expressions.operand(*value, terms)),
                    _ => expressions.computed(instruction, terms),
                };
                let Some((name, value)) = defined.zip(value) else { return false };
                arguments.extend([expressions.variable(name, terms), value]);
            }
            _ => {}
        }
        self.statement(node, fact, &arguments);
        true
    }

    /// The values that reach variables and callees, with their registers expanded.
    fn flows(&mut self, node: NodeId, instruction: &Instruction, defined: Option<usize>) {
        let function = self.function;
        let (fact, values): (_, SmallVec<[_; 4]>) = match &instruction.form {
            Form::Store { value, .. } if defined.is_some() => {
                (Fact::SlotValue, SmallVec::from_slice(&[*value]))
            }
            Form::Call { arguments, .. } => (Fact::CallArgument, SmallVec::from_slice(arguments)),
            Form::Other if instruction.opcode == "phi" => {
                (Fact::PhiValue, function.incoming(instruction).collect())
            }
            Form::Alloca { .. } => {
                if let Some(name) = defined.filter(|_| self.wants(Fact::StackObject)) {
                    let variable = self.variable(name);
                    self.on_node(node, Fact::StackObject, &[variable]);
                }
                return;
            }
            _ => return,
        };
        for (position, value) in
            values.into_iter().enumerate().take(if self.wants(fact) { usize::MAX } else { 0 })
        {
            let first = match (fact, defined) {
                (Fact::CallArgument, _) => TermId::small(position + 1),
                (_, Some(name)) => self.variable(name),
                (_, None) => return,
            };
            let value = self.expressions.expanded(value, &mut self.builder.terms);
            self.on_node(node, fact, &[first, value]);
        }
    }

    /// What the module knows of the globals that this function loads, and the functions that it calls.
    fn context(&mut self, summaries: &Summaries) {
        let function = self.function;
        let loaded = function.instructions.iter().filter_map(|instruction| match instruction.form {
            Form::Load { address, is_volatile: false, .. } => global(function, address),
            _ => None,
        });
        for (name, value) in loaded
            .collect::<BTreeSet<_>>()
            .iter()
            .filter_map(|name| Some((name, summaries.constants.get(name)?)))
        {
            let arguments = [self.builder.terms.symbol(&format!("@{name}")), self.builder.terms.word(value)];
            self.add(Fact::ConstantGlobal, Level::Graph, None, &arguments);
        }
        let called: BTreeSet<_> =
            function.instructions.iter().filter_map(|instruction| callee(function, instruction)).collect();
        for (name, summary) in called.iter().filter_map(|name| Some((name, summaries.functions.get(name)?))) {
            let (terms, position) = (&mut self.builder.terms, |index: usize| TermId::small(index + 1));
            let mut facts =
                Vec::from_iter((!summary.may_return).then(|| (Fact::CalleeNeverReturns, Vec::new())));
            facts.extend(summary.returns.iter().map(|value| (Fact::CalleeReturns, vec![terms.word(value)])));
            facts.extend(summary.calls.iter().map(|other| (Fact::CalleeCalls, vec![terms.symbol(other)])));
            facts.extend(summary.keeps.iter().map(|index| (Fact::CalleeKeeps, vec![position(index)])));
            let passes = summary
                .passes
                .iter()
                .map(|(own, other, index)| vec![position(*own), terms.symbol(other), position(*index)]);
            facts.extend(passes.map(|arguments| (Fact::CalleePasses, arguments)));
            let name = terms.symbol(name);
            facts
                .into_iter()
                .for_each(|(fact, rest)| self.add(fact, Level::Graph, None, &[&[name], &rest[..]].concat()));
        }
    }
}
