//! Code for a graph that has only the shared facts: `assign`, `call`, `read`, `write`, `def`,
//! `return`, `assume` and `param`.

use super::translate::{Scope, translate};
use crate::base::ids::Id;
use crate::graph::code::{Access, Argument, Call, Code, Expr, ExprId, FieldId, GlobalId, Op, VariableId};
use crate::graph::{EdgeId, Graph, Level};
use crate::term::{Shape, TermId, Terms};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Default)]
struct Lowering {
    code: Code,
    variables: FxHashMap<TermId, VariableId>,
    globals: FxHashMap<String, GlobalId>,
    translated: FxHashMap<TermId, ExprId>,
    /// Variables that live in memory, since some fact takes their address.
    in_memory: FxHashSet<TermId>,
}

/// The arguments of one node's facts.
#[derive(Clone, Default)]
struct NodeFacts<'g> {
    assigns: Vec<&'g [TermId]>,
    defs: Vec<&'g [TermId]>,
    reads: Vec<&'g [TermId]>,
    writes: Vec<&'g [TermId]>,
    calls: Vec<&'g [TermId]>,
    returns: Vec<&'g [TermId]>,
    stack_objects: Vec<&'g [TermId]>,
}

fn rows<'g>(graph: &'g Graph, name: &str, arity: usize, level: Level) -> impl Iterator<Item = &'g [TermId]> {
    let rows = graph.terms.find(Shape::Symbol(name)).and_then(|name| graph.facts.get(name, arity, level));
    rows.into_iter().flat_map(|rows| rows.iter()).filter(|row| row.first() != Some(&TermId::NONE))
}

fn facts_by_node<'g>(graph: &'g Graph) -> Vec<NodeFacts<'g>> {
    type Part<'g> = for<'f> fn(&'f mut NodeFacts<'g>) -> &'f mut Vec<&'g [TermId]>;
    let parts: [(&str, usize, Part<'g>); 7] = [
        ("assign", 2, |facts| &mut facts.assigns),
        ("def", 1, |facts| &mut facts.defs),
        ("read", 1, |facts| &mut facts.reads),
        ("write", 2, |facts| &mut facts.writes),
        ("call", 2, |facts| &mut facts.calls),
        ("return", 1, |facts| &mut facts.returns),
        ("stack_object", 1, |facts| &mut facts.stack_objects),
    ];
    let mut all = vec![NodeFacts::default(); graph.node_count()];
    for (name, arity, part) in parts {
        for row in rows(graph, name, arity, Level::Node) {
            if let Some(node) = graph.names.node(row[0]) {
                part(&mut all[node.index()]).push(&row[1..]);
            }
        }
    }
    all
}

pub fn code(graph: &Graph) -> Code {
    let (terms, mut lowering) = (&graph.terms, Lowering::default());
    let facts = facts_by_node(graph);
    let mut waiting: Vec<_> = (facts.iter())
        .flat_map(|node| [&node.assigns, &node.reads, &node.writes, &node.calls, &node.returns])
        .flat_map(|rows| rows.iter().copied().flatten().copied())
        .collect();
    while let Some(term) = waiting.pop() {
        match terms.parts(term) {
            &[name] if terms.functor(term) == "address" => _ = lowering.in_memory.insert(name),
            parts => waiting.extend(parts),
        }
    }

    let parameters: Vec<_> = rows(graph, "param", 1, Level::Graph).map(|row| row[0]).collect();
    lowering.code.parameters = parameters.iter().map(|&name| lowering.variable(name)).collect();
    for node in graph.nodes() {
        let start = lowering.code.ops.len() as u32;
        if node == graph.entry {
            parameters.iter().for_each(|&name| lowering.spill(name));
        }
        lowering.node(terms, &facts[node.index()]);
        lowering.code.node_ops.push(start..lowering.code.ops.len() as u32);
    }

    let mut assumptions = vec![Vec::new(); graph.edge_count()];
    rows(graph, "assume", 2, Level::Edge)
        .for_each(|row| assumptions[EdgeId::from_term(row[0]).index()].push(row));
    for (edge, assumptions) in graph.edges.iter().zip(assumptions) {
        let start = lowering.code.ops.len() as u32;
        // A call is the last operation of its node, so its result is put into memory here.
        if let Some(result) = lowering.code.call_at(edge.source).and_then(|call| call.result) {
            lowering.spill(lowering.code.variables[result.index()].name);
        }
        for row in assumptions {
            let Ok(holds) = terms.name(row[2]).parse() else { continue };
            let condition = lowering.operand(terms, row[1]);
            lowering.code.ops.push(Op::Assume(condition, holds));
        }
        lowering.code.edge_ops.push(start..lowering.code.ops.len() as u32);
    }
    lowering.code
}

impl Lowering {
    fn operand(&mut self, terms: &Terms, term: TermId) -> ExprId {
        let expr = translate(self, terms, term);
        self.translated.insert(term, expr);
        self.code.spellings[expr.index()] = term;
        expr
    }

    /// Puts a variable's value into its stack object, if it lives there.
    fn spill(&mut self, name: TermId) {
        if let Some(variable) = self.variable(name).filter(|_| self.in_memory.contains(&name)) {
            let (address, value) = (self.add(Expr::Stack(variable)), self.add(Expr::Variable(variable)));
            self.code.ops.push(Op::Store { address, value, access: Access::ANY });
        }
    }

    fn assign(&mut self, name: TermId, value: ExprId) {
        let variable = self.variable(name).expect("every name is a variable");
        self.code.ops.push(Op::Assign(variable, value));
        self.spill(name);
    }

    /// All the right sides of a node are evaluated before any of its variables is set.
    fn node(&mut self, terms: &Terms, facts: &NodeFacts) {
        let mut values: Vec<_> =
            facts.assigns.iter().map(|row| (row[0], self.operand(terms, row[1]))).collect();
        let is_assigned = |name: TermId| facts.assigns.iter().any(|row| row[0] == name);
        let mut defs = facts.defs.iter().map(|row| row[0]).filter(|&name| !is_assigned(name));
        let result = facts.calls.first().and_then(|_| defs.next());
        let mut reads = facts.reads.iter();
        for name in defs {
            let expr = match reads.next() {
                Some(row) => Expr::Load(self.operand(terms, row[0]), Access::ANY),
                None if facts.stack_objects.contains(&&[name][..]) => {
                    let variable = self.variable(name).expect("every name is a variable");
                    self.code.ops.push(Op::Allocate(variable));
                    Expr::Stack(variable)
                }
                None => Expr::Unknown,
            };
            values.push((name, self.add(expr)));
        }
        if values.len() > 1 {
            for (_, value) in &mut values {
                let temporary = self.code.add_variable(TermId::NONE, true);
                self.code.ops.push(Op::Assign(temporary, *value));
                *value = self.add(Expr::Variable(temporary));
            }
        }
        for row in &facts.writes {
            let (address, value) = (self.operand(terms, row[0]), self.operand(terms, row[1]));
            self.code.ops.push(Op::Store { address, value, access: Access::ANY });
        }
        values.into_iter().for_each(|(name, value)| self.assign(name, value));
        if let Some(row) = facts.calls.first() {
            self.call(terms, row[0], terms.parts(row[1]), result);
        } else if let Some(row) = facts.returns.first() {
            let value = self.operand(terms, row[0]);
            self.code.ops.push(Op::Return(Some(value), 0));
        }
    }

    fn call(&mut self, terms: &Terms, callee: TermId, arguments: &[TermId], result: Option<TermId>) {
        let callee = self.operand(terms, callee);
        let argument = |&term: &TermId| Argument {
            value: self.operand(terms, term),
            is_pointer: true,
            field: FieldId::PLAIN,
        };
        let arguments = arguments.iter().map(argument).collect();
        let result = result.and_then(|name| self.variable(name));
        self.code.ops.push(Op::Call(Box::new(Call { callee, arguments, result, aggregate_size: 0 })));
    }
}

impl Scope for Lowering {
    fn known(&mut self, terms: &Terms, term: TermId) -> Option<ExprId> {
        match terms.parts(term) {
            &[name] if terms.functor(term) == "var" && self.in_memory.contains(&name) => {
                let variable = self.variable(name)?;
                let address = self.add(Expr::Stack(variable));
                Some(self.code.add(Expr::Load(address, Access::ANY), term))
            }
            _ => self.translated.get(&term).copied(),
        }
    }

    fn add(&mut self, expr: Expr) -> ExprId {
        self.code.add(expr, TermId::NONE)
    }

    fn expr(&self, id: ExprId) -> Expr {
        self.code.expr(id)
    }

    fn variable(&mut self, name: TermId) -> Option<VariableId> {
        Some(*self.variables.entry(name).or_insert_with(|| self.code.add_variable(name, false)))
    }

    fn global(&mut self, name: &str) -> Option<GlobalId> {
        let names = &mut self.code.names.globals;
        Some(*self.globals.entry(name.into()).or_insert_with(|| {
            names.push(name.into());
            GlobalId::new(names.len() - 1)
        }))
    }
}
