//! What each function may read and write, with all that it calls, and which globals never change.
//!
//! A run uses a footprint to tell whether a callee can come upon a value that it follows, and in
//! place of a summary where the callee is too large to have one.

use super::{Function, FunctionId, Linked};
use crate::base::ids::{Id, IdSet};
use crate::base::parallel::map_in_parallel;
use crate::graph::code::{Code, Definition, Expr, ExprId, FieldId, GlobalId, Op, Operator};
use std::sync::Arc;

/// Positions of parameters. The last bit stands for all later ones too.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ParameterSet(u32);

impl ParameterSet {
    fn of(position: usize) -> Self {
        Self(1 << position.min(31))
    }

    pub fn contains(self, position: usize) -> bool {
        self.0 & Self::of(position).0 != 0
    }

    /// Says whether it has grown.
    fn add(&mut self, other: Self) -> bool {
        let grows = other.0 & !self.0 != 0;
        self.0 |= other.0;
        grows
    }
}

#[derive(Clone, Default)]
pub struct Footprint {
    /// The fields that it reads or writes, and the globals that it mentions.
    pub touches: Arc<IdSet<FieldId>>,
    pub writes: Arc<IdSet<FieldId>>,
    pub uses: ParameterUses,
    /// Whether it is so small, with all that it calls, that a run may as well enter it as ask what it
    /// touches. That also covers a structure that it knows under another type.
    pub is_small: bool,
    /// Whether it has so many nodes, with all that it calls, that it does not pay to look at them all.
    pub is_heavy: bool,
}

/// The most nodes that a small function has, with those of its callees.
const SMALL_NODES: usize = 120;
const HEAVY_NODES: usize = 1_500;

/// What may be done to the objects that the parameters point to, beyond what fields can say.
#[derive(Clone, Copy, Default)]
pub struct ParameterUses {
    /// Stored to through the bare pointer, as in `*out = 1`.
    pub stored_to: ParameterSet,
    /// Overwritten as a whole, or given to a function outside the program.
    pub exposed: ParameterSet,
    /// Copied, or overwritten, as a whole.
    pub copied: ParameterSet,
    pub returned: ParameterSet,
}

/// What a function does by itself.
#[derive(Default)]
struct Direct {
    touches: IdSet<FieldId>,
    writes: IdSet<FieldId>,
    uses: ParameterUses,
    /// These parameters go to this callee at this position.
    passes: Vec<(ParameterSet, FunctionId, usize)>,
}

/// The footprint of each function. Callees come first in `recursions`.
pub fn summarise(linked: &Linked, recursions: &[Vec<FunctionId>]) -> Vec<Footprint> {
    let direct: Vec<_> = map_in_parallel(&linked.functions, |function| direct(linked, function));
    let mut footprints: Vec<_> =
        direct.iter().map(|direct| Footprint { uses: direct.uses, ..Footprint::default() }).collect();
    let mut sizes = vec![0usize; footprints.len()];
    for members in recursions {
        // The members of this recursion have no size yet, so each counts once.
        let size = members.iter().map(|&member| linked.function(member)).fold(0usize, |sum, function| {
            let callees = function.callees.iter().map(|callee| sizes[callee.index()]);
            callees.fold(sum.saturating_add(function.graph.node_count()), usize::saturating_add)
        });
        for member in members {
            let footprint = &mut footprints[member.index()];
            (sizes[member.index()], footprint.is_small, footprint.is_heavy) =
                (size, size <= SMALL_NODES, size > HEAVY_NODES);
        }
        let (mut touches, mut writes) = (IdSet::default(), IdSet::default());
        for &member in members {
            touches.add_all(&direct[member.index()].touches);
            writes.add_all(&direct[member.index()].writes);
            for callee in &linked.function(member).callees {
                touches.add_all(&footprints[callee.index()].touches);
                writes.add_all(&footprints[callee.index()].writes);
            }
        }
        touches.add_all(&writes);
        let (touches, writes) = (Arc::new(touches), Arc::new(writes));
        for member in members {
            let footprint = &mut footprints[member.index()];
            (footprint.touches, footprint.writes) = (touches.clone(), writes.clone());
        }
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) {
            for member in members.iter().rev() {
                for &(parameters, callee, position) in &direct[member.index()].passes {
                    let of_callee = footprints[callee.index()].uses;
                    has_grown |= footprints[member.index()].uses.inherit(of_callee, position, parameters);
                }
            }
        }
    }
    footprints
}

impl ParameterUses {
    /// Does to `parameters` what a callee does to its parameter at `position`. Says whether that is news.
    fn inherit(&mut self, callee: Self, position: usize, parameters: ParameterSet) -> bool {
        let pairs = [
            (&mut self.stored_to, callee.stored_to),
            (&mut self.exposed, callee.exposed),
            (&mut self.copied, callee.copied),
        ];
        let used = pairs.into_iter().filter(|(_, of_callee)| of_callee.contains(position));
        used.fold(false, |has_grown, (set, _)| set.add(parameters) | has_grown)
    }
}

/// The expression that an address is computed from.
fn base(code: &Code, mut address: ExprId) -> Expr {
    loop {
        match code.expr(address) {
            Expr::Offset(inner, ..) | Expr::Binary(Operator::Index, _, inner, _) => address = inner,
            base => return base,
        }
    }
}

/// By variable: the parameters that it may be a copy of, or point into.
fn parameter_copies(code: &Code) -> Vec<ParameterSet> {
    let mut copies = vec![ParameterSet::default(); code.variables.len()];
    for (position, parameter) in code.parameters.iter().enumerate() {
        parameter.iter().for_each(|parameter| copies[parameter.index()] = ParameterSet::of(position));
    }
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for op in &code.ops {
            let (variable, values): (_, &[_]) = match op {
                Op::Assign(variable, value) => (variable, std::slice::from_ref(value)),
                Op::Select(variable, operands) => (variable, &operands[1..]),
                _ => continue,
            };
            for &value in values {
                if let Expr::Variable(source) = base(code, value) {
                    let source = copies[source.index()];
                    has_grown |= copies[variable.index()].add(source);
                }
            }
        }
    }
    copies
}

fn direct(linked: &Linked, function: &Function) -> Direct {
    let (code, mut direct) = (&function.code, Direct::default());
    let copies = parameter_copies(code);
    let parameters = |value: ExprId| match base(code, value) {
        Expr::Variable(variable) => copies[variable.index()],
        _ => ParameterSet::default(),
    };
    let is_local = |address: ExprId| matches!(base(code, address), Expr::Stack(_));
    for expr in &code.exprs {
        match *expr {
            Expr::Load(address, access) if !is_local(address) => _ = direct.touches.insert(access.field),
            Expr::Global(global) => direct.touches.extend(linked.global(global).field),
            _ => {}
        }
    }
    for op in &code.ops {
        match *op {
            Op::Store { address, access, .. } if !is_local(address) => {
                direct.writes.insert(access.field);
                if access.field == FieldId::PLAIN {
                    direct.uses.stored_to.add(parameters(address));
                }
            }
            Op::Copy { to, from: source, field, .. } | Op::Fill { to, byte: source, field, .. } => {
                direct.writes.extend((!is_local(to)).then_some(field));
                direct.uses.exposed.add(parameters(to));
                direct.uses.copied.add(parameters(to));
                direct.uses.copied.add(parameters(source));
            }
            Op::Return(Some(value), _) => _ = direct.uses.returned.add(parameters(value)),
            _ => {}
        }
    }
    for node in function.calls() {
        let targets = function.targets(node);
        let callees = || targets.iter().map(|&target| linked.global(target).function);
        let may_be_outside = targets.is_empty() || callees().any(|callee| callee.is_none());
        let arguments = code.call_at(node).into_iter().flat_map(|call| call.arguments.iter().enumerate());
        for (position, argument) in arguments.filter(|(_, argument)| argument.is_pointer) {
            let passed = parameters(argument.value);
            if passed != ParameterSet::default() {
                direct.passes.extend(callees().flatten().map(|callee| (passed, callee, position)));
            }
            // The callee sees a bare pointer, so the field is this function's to declare.
            let is_field = argument.field != FieldId::PLAIN;
            if (may_be_outside || is_field) && !is_local(argument.value) {
                direct.writes.insert(argument.field);
            }
            if may_be_outside && !is_field {
                direct.uses.exposed.add(passed);
            }
        }
    }
    direct
}

/// Marks the globals that keep their initial cells: those that are declared constant, and those whose
/// address is only ever loaded from.
pub fn find_constants(linked: &mut Linked, definitions: Vec<Definition>) {
    let mut may_change: IdSet<GlobalId> = IdSet::default();
    let exposed: Vec<_> = map_in_parallel(&linked.functions, |function| exposed_globals(&function.code));
    may_change.extend(exposed.into_iter().flatten());
    may_change
        .extend(definitions.iter().flat_map(|definition| &definition.cells).filter_map(|cell| cell.address));
    for definition in definitions {
        if definition.is_constant || !may_change.contains(definition.global) {
            linked.globals[definition.global.index()].constant.get_or_insert(definition);
        }
    }
}

/// The globals whose address is used for anything but reading.
fn exposed_globals(code: &Code) -> Vec<GlobalId> {
    let mut points_into: Vec<Option<GlobalId>> = vec![None; code.variables.len()];
    let global = |points_into: &[Option<GlobalId>], value: ExprId| match base(code, value) {
        Expr::Global(global) => Some(global),
        Expr::Variable(variable) => points_into[variable.index()],
        _ => None,
    };
    let mut definitions = vec![0u32; code.variables.len()];
    code.ops.iter().filter_map(Op::defined).for_each(|variable| definitions[variable.index()] += 1);
    let computes_address = |op: &Op| match *op {
        Op::Assign(variable, value) => (code.variables[variable.index()].is_temporary
            && definitions[variable.index()] == 1)
            .then_some((variable, value)),
        _ => None,
    };
    let mut exposed = Vec::new();
    for (variable, value) in code.ops.iter().filter_map(computes_address) {
        points_into[variable.index()] = global(&points_into, value);
    }
    for op in &code.ops {
        match op {
            Op::Copy { to, .. } => exposed.extend(global(&points_into, *to)),
            _ if computes_address(op)
                .is_some_and(|(variable, _)| points_into[variable.index()].is_some()) => {}
            _ => op.visit_operands(|operand| exposed.extend(global(&points_into, operand))),
        }
    }
    // Arithmetic on an address hides it from `base`.
    for expr in &code.exprs {
        if let Expr::Binary(operator, _, left, right) = *expr
            && !matches!(operator, Operator::Index | Operator::Equal)
        {
            exposed.extend([left, right].into_iter().filter_map(|operand| global(&points_into, operand)));
        }
    }
    exposed
}
