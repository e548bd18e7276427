//! Turns the terms of a guard, or of a start, into expressions over a function's variables.
//!
//! A term that spells an operand of its step is that operand, so `f(p++)` is given the old `p`. Any
//! other is evaluated afresh, and the variables that it reads have to be **kept** alive for it.

use crate::base::ids::Id;
use crate::graph::NodeId;
use crate::graph::code::{Access, Expr, ExprId, FieldId, GlobalId, Op, VariableId};
use crate::runs::question::{AFTER, FOLLOWED};
use crate::term::{TermId, Terms};
use crate::whole::{Function, FunctionId, Linked, Scope, translate};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub struct Operands<'p> {
    linked: &'p Linked,
    id: FunctionId,
    function: &'p Function,
    pub exprs: Vec<Expr>,
    pub kept: Vec<VariableId>,
    node: Option<NodeId>,
    /// The parts of the node's operands, as expressions of the function's code.
    at_hand: SmallVec<[ExprId; 16]>,
    is_after: bool,
    by_spelling: Option<FxHashMap<TermId, ExprId>>,
    by_name: Option<FxHashMap<TermId, VariableId>>,
}

impl<'p> Operands<'p> {
    pub fn new(linked: &'p Linked, id: FunctionId) -> Self {
        let (exprs, kept, at_hand) = Default::default();
        let function = linked.function(id);
        Self {
            linked,
            id,
            function,
            exprs,
            kept,
            node: None,
            at_hand,
            is_after: false,
            by_spelling: None,
            by_name: None,
        }
    }

    /// The terms that follow are those of this node, or of none.
    pub fn move_to(&mut self, node: Option<NodeId>) {
        self.node = node;
        self.at_hand.clear();
        let code = &self.function.code;
        // The condition of a branch is an operand of its edges.
        let edges = node.into_iter().flat_map(|node| self.function.blocks().leaving(node));
        let conditions =
            edges.filter_map(|edge| code.at_edge(edge).first()).filter(|op| matches!(op, Op::Assume(..)));
        for op in node.map_or(&[][..], |node| code.at_node(node)).iter().chain(conditions) {
            op.visit_operands(|operand| {
                self.function.blocks().visit_spelled_parts(code, operand, |part| self.at_hand.push(part))
            });
        }
    }

    /// The term's expression, and whether that has to be evaluated after the step.
    pub fn resolve(&mut self, terms: &Terms, term: TermId) -> (ExprId, bool) {
        self.is_after = false;
        (translate(self, terms, term), self.is_after)
    }

    /// The kept variables, sorted.
    pub fn finish(mut self) -> (Vec<Expr>, Vec<VariableId>) {
        self.kept.sort_unstable();
        self.kept.dedup();
        (self.exprs, self.kept)
    }

    fn is_at_hand(&self, variable: VariableId) -> bool {
        self.at_hand.iter().any(|&part| self.function.code.expr(part) == Expr::Variable(variable))
    }

    fn is_set_here(&self, variable: VariableId) -> bool {
        self.node.is_some_and(|node| {
            self.function.code.at_node(node).iter().any(|op| op.defined() == Some(variable))
        })
    }

    /// Copies an expression of the code. A temporary that is not at hand is computed again.
    fn import(&mut self, id: ExprId) -> ExprId {
        let expr = match self.function.code.expr(id) {
            Expr::Variable(variable) if !self.is_at_hand(variable) => {
                match self.function.blocks().definition(variable) {
                    Some(definition)
                        if self.function.code.expr(definition) != Expr::Unknown && self.is_spelled(id) =>
                    {
                        return self.import(definition);
                    }
                    _ => Expr::Variable(variable),
                }
            }
            Expr::Offset(base, bytes, field) => Expr::Offset(self.import(base), bytes, field),
            Expr::Load(address, access) => Expr::Load(self.import(address), access),
            Expr::Binary(operator, width, left, right) => {
                Expr::Binary(operator, width, self.import(left), self.import(right))
            }
            leaf => leaf,
        };
        self.add(expr)
    }

    /// Whether a temporary's spelling says how it was computed, and is not just its name. This keeps
    /// the copying within the size of a spelling.
    fn is_spelled(&self, id: ExprId) -> bool {
        let (code, terms) = (&self.function.code, &self.function.graph.terms);
        let (Expr::Variable(variable), spelling) = (code.expr(id), code.spellings[id.index()]) else {
            return true;
        };
        spelling != TermId::NONE && terms.parts(spelling) != [code.variables[variable.index()].name]
    }

    /// What a cell or a variable holds after the step.
    fn after(&mut self, terms: &Terms, term: TermId) -> ExprId {
        let expr = match (terms.functor(term), terms.parts(term)) {
            ("load", &[address]) => {
                let (code, call) =
                    (&self.function.code, self.node.and_then(|node| self.function.code.call_at(node)));
                let mut arguments = call.into_iter().flat_map(|call| &call.arguments);
                let argument = arguments.find(|argument| code.spellings[argument.value.index()] == address);
                let field = argument.map_or(FieldId::PLAIN, |argument| argument.field);
                let address = translate(self, terms, address);
                self.add(Expr::Load(address, Access { size: 0, field }))
            }
            _ => translate(self, terms, term),
        };
        self.is_after = true;
        expr
    }
}

impl Scope for Operands<'_> {
    fn known(&mut self, terms: &Terms, term: TermId) -> Option<ExprId> {
        match (terms.functor(term), terms.parts(term)) {
            (FOLLOWED, &[index]) => return Some(self.add(Expr::Followed(index.split().ok()? as u32))),
            (AFTER, &[inner]) => return Some(self.after(terms, inner)),
            (_, []) => return None,
            _ => {}
        }
        let spellings = &self.function.code.spellings;
        let found =
            self.at_hand.iter().copied().find(|part| spellings[part.index()] == term).or_else(|| {
                // A term that the graph lacks, as one with a followed value is, spells nothing.
                term.split().err().filter(|&index| index < self.function.graph.terms.len())?;
                let all = || {
                    spellings
                        .iter()
                        .enumerate()
                        .rev()
                        .map(|(index, &spelling)| (spelling, ExprId::new(index)))
                        .collect()
                };
                self.by_spelling.get_or_insert_with(all).get(&term).copied()
            })?;
        Some(self.import(found))
    }

    fn add(&mut self, expr: Expr) -> ExprId {
        if let Expr::Variable(variable) = expr
            && !self.is_at_hand(variable)
        {
            if self.is_set_here(variable) { self.is_after = true } else { self.kept.push(variable) }
        }
        self.exprs.push(expr);
        ExprId::new(self.exprs.len() - 1)
    }

    fn expr(&self, id: ExprId) -> Expr {
        self.exprs[id.index()]
    }

    fn variable(&mut self, name: TermId) -> Option<VariableId> {
        let variables = self.function.code.variables.iter().enumerate();
        let all = || variables.map(|(index, variable)| (variable.name, VariableId::new(index))).collect();
        self.by_name.get_or_insert_with(all).get(&name).copied()
    }

    fn global(&mut self, name: &str) -> Option<GlobalId> {
        self.linked.look_up(self.id, name)
    }
}
