//! The call graph, with calls through pointers.
//!
//! The addresses of functions are propagated without regard to order or to objects: a **place** is a
//! variable, a function's result, or a field of all objects at once.

use super::{Function, FunctionId, Linked};
use crate::base::ids::{Groups, Id};
use crate::base::parallel::map_in_parallel;
use crate::graph::code::{Definition, Expr, ExprId, FieldId, GlobalId, Op, VariableId};
use crate::graph::{NodeId, components};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// A pointer with more possible targets than this calls something outside the program. Following
/// each would cost much, and most of them would be wrong at any one call.
const FEW_TARGETS: usize = 8;
/// A place stops collecting functions at this number, which bounds the propagation.
const MANY_FUNCTIONS: usize = 64;
/// A callback that is passed through a call through a pointer needs one more round.
const ROUNDS: usize = 3;

type Place = u32;

/// Where a value comes from.
#[derive(Clone, Copy)]
enum Source {
    Place(Place),
    Address(GlobalId),
}

struct Places<'a> {
    linked: &'a Linked,
    /// By function: the place of its result, which its variables follow. The fields come after all.
    first: Vec<Place>,
    initial: FxHashMap<(GlobalId, i64), GlobalId>,
    /// Globals that may be functions: all but the variables that the program defines.
    is_data: FxHashSet<GlobalId>,
}

/// Finds the targets of each call through a pointer.
pub fn resolve_pointers(linked: &mut Linked, definitions: &[Definition]) {
    let is_indirect = |function: &Function, node: NodeId| {
        function
            .code
            .call_at(node)
            .is_some_and(|call| !matches!(function.code.expr(call.callee), Expr::Global(_)))
    };
    let indirect: Vec<_> = (linked.function_ids())
        .flat_map(|id| {
            let function = linked.function(id);
            function
                .graph
                .nodes()
                .filter(move |&node| is_indirect(function, node))
                .map(move |node| (id, node))
        })
        .collect();
    if indirect.is_empty() {
        return;
    }
    let places = Places::new(linked, definitions);
    let ids: Vec<_> = linked.function_ids().collect();
    let mut flows: Vec<_> = map_in_parallel(&ids, |&id| places.flows_of(id)).into_iter().flatten().collect();
    for cell in definitions.iter().flat_map(|definition| &definition.cells) {
        let function = cell.address.filter(|global| !places.is_data.contains(global));
        flows.extend(function.map(|global| (Source::Address(global), places.field(cell.access.field))));
    }
    let mut targets = vec![SmallVec::<[GlobalId; 2]>::new(); indirect.len()];
    for _ in 0..ROUNDS {
        let (held, known) = (propagate(&flows), flows.len());
        for (&(id, node), targets) in indirect.iter().zip(&mut targets) {
            let found = places.targets(id, node, &held);
            for &target in found.iter().filter(|target| !targets.contains(target)) {
                places.call_flows(id, node, target, &mut flows);
            }
            *targets = found;
        }
        if flows.len() == known {
            break;
        }
    }
    for ((id, node), targets) in indirect.into_iter().zip(targets).filter(|(_, targets)| !targets.is_empty())
    {
        targets.iter().for_each(|target| linked.globals[target.index()].is_called = true);
        linked.functions[id.index()].pointees.insert(node, targets);
    }
}

/// The functions that each place may hold.
fn propagate(flows: &[(Source, Place)]) -> FxHashMap<Place, Vec<GlobalId>> {
    let copies = flows.iter().filter_map(|&(source, to)| match source {
        Source::Place(from) => Some((from, to)),
        Source::Address(_) => None,
    });
    let count = copies.clone().map(|(from, _)| from as usize + 1).max().unwrap_or(0);
    let copies = Groups::new(count, copies);
    let mut held: FxHashMap<Place, Vec<GlobalId>> = FxHashMap::default();
    for &(source, place) in flows {
        let Source::Address(global) = source else { continue };
        let mut waiting = vec![place];
        while let Some(place) = waiting.pop() {
            let functions = held.entry(place).or_default();
            if functions.len() < MANY_FUNCTIONS && !functions.contains(&global) {
                functions.push(global);
                if (place as usize) < count {
                    waiting.extend(copies.get(place as usize));
                }
            }
        }
    }
    held
}

impl<'a> Places<'a> {
    fn new(linked: &'a Linked, definitions: &[Definition]) -> Self {
        let mut first = vec![0];
        for function in &linked.functions {
            first.push(first[first.len() - 1] + 1 + function.code.variables.len() as Place);
        }
        let cells = definitions.iter().flat_map(|definition| {
            definition.cells.iter().filter_map(|cell| Some(((definition.global, cell.offset), cell.address?)))
        });
        let mut is_data: FxHashSet<_> = definitions.iter().map(|definition| definition.global).collect();
        // A float or another symbolic constant is no function either.
        let is_literal = |name: &str| !name.starts_with(|c: char| c.is_alphabetic() || c == '_');
        let literals = linked.globals.iter().enumerate().filter(|(_, global)| is_literal(&global.name));
        is_data.extend(
            literals.filter(|(_, global)| global.function.is_none()).map(|(at, _)| GlobalId::new(at)),
        );
        Self { linked, first, initial: cells.collect(), is_data }
    }

    fn result(&self, function: FunctionId) -> Place {
        self.first[function.index()]
    }

    fn variable(&self, function: FunctionId, variable: VariableId) -> Place {
        self.result(function) + 1 + variable.index() as Place
    }

    fn field(&self, field: FieldId) -> Place {
        self.first[self.first.len() - 1] + field.index() as Place
    }

    /// A local variable that lives in memory is a place of its own.
    fn cell(&self, function: FunctionId, address: ExprId, field: FieldId) -> Place {
        match self.linked.function(function).code.expr(address) {
            Expr::Stack(variable) if field == FieldId::PLAIN => self.variable(function, variable),
            _ => self.field(field),
        }
    }

    fn sources(&self, function: FunctionId, value: ExprId) -> impl Iterator<Item = Source> + use<> {
        let code = &self.linked.function(function).code;
        let address = |global: GlobalId| (!self.is_data.contains(&global)).then_some(Source::Address(global));
        let sources = match code.expr(value) {
            Expr::Variable(variable) => [Some(Source::Place(self.variable(function, variable))), None],
            Expr::Global(global) => [address(global), None],
            Expr::Load(from, access) => {
                let (base, offset) = match code.expr(from) {
                    Expr::Offset(base, offset, _) => (code.expr(base), offset),
                    base => (base, 0),
                };
                let initial =
                    if let Expr::Global(base) = base { self.initial.get(&(base, offset)) } else { None };
                [
                    Some(Source::Place(self.cell(function, from, access.field))),
                    initial.copied().and_then(address),
                ]
            }
            _ => [None, None],
        };
        sources.into_iter().flatten()
    }

    fn flows_of(&self, id: FunctionId) -> Vec<(Source, Place)> {
        let (function, mut flows) = (self.linked.function(id), Vec::new());
        for op in &function.code.ops {
            let (values, to): (&[_], _) = match op {
                Op::Assign(variable, value) => (std::slice::from_ref(value), self.variable(id, *variable)),
                Op::Select(variable, operands) => (&operands[1..], self.variable(id, *variable)),
                Op::Store { address, value, access } => {
                    (std::slice::from_ref(value), self.cell(id, *address, access.field))
                }
                Op::Return(Some(value), _) => (std::slice::from_ref(value), self.result(id)),
                _ => continue,
            };
            flows.extend(values.iter().flat_map(|&value| self.sources(id, value)).map(|source| (source, to)));
        }
        for node in function.calls() {
            function
                .targets(node)
                .into_iter()
                .for_each(|target| self.call_flows(id, node, target, &mut flows));
        }
        flows
    }

    fn call_flows(
        &self,
        caller: FunctionId,
        node: NodeId,
        target: GlobalId,
        flows: &mut Vec<(Source, Place)>,
    ) {
        let call = self.linked.function(caller).code.call_at(node);
        let Some((call, callee)) = call.zip(self.linked.global(target).function) else { return };
        for (argument, parameter) in call.arguments.iter().zip(&self.linked.function(callee).code.parameters)
        {
            if let Some(parameter) = parameter.filter(|_| argument.is_pointer) {
                let to = self.variable(callee, parameter);
                flows.extend(self.sources(caller, argument.value).map(|source| (source, to)));
            }
        }
        flows.extend(
            call.result.map(|result| (Source::Place(self.result(callee)), self.variable(caller, result))),
        );
    }

    fn targets(
        &self,
        caller: FunctionId,
        node: NodeId,
        held: &FxHashMap<Place, Vec<GlobalId>>,
    ) -> SmallVec<[GlobalId; 2]> {
        let call = self.linked.function(caller).code.call_at(node).expect("it is a call");
        let mut targets = SmallVec::new();
        for source in self.sources(caller, call.callee) {
            match source {
                Source::Address(global) => targets.push(global),
                Source::Place(place) => targets.extend(held.get(&place).into_iter().flatten().copied()),
            }
        }
        let is_saturated = targets.len() >= MANY_FUNCTIONS;
        targets.retain(|target: &mut GlobalId| {
            let callee = self.linked.global(*target).function.map(|id| self.linked.function(id));
            callee.is_none_or(|callee| callee.code.parameters.len() <= call.arguments.len())
        });
        targets.sort_unstable();
        targets.dedup();
        if is_saturated || targets.len() > FEW_TARGETS { SmallVec::new() } else { targets }
    }
}

/// Fills in callers, callees and roots. Returns the recursions (the call graph's strongly connected
/// components), each after those that it calls.
pub fn connect(linked: &mut Linked) -> Vec<Vec<FunctionId>> {
    let callees_of = |function: &Function| {
        let at = |node| function.targets(node).into_iter().map(move |target| (node, target));
        let calls = function.calls().flat_map(at);
        calls.filter_map(|(node, target)| Some((node, linked.global(target).function?))).collect::<Vec<_>>()
    };
    let calls: Vec<_> = map_in_parallel(&linked.functions, callees_of);
    for (caller, calls) in calls.into_iter().enumerate() {
        let mut callees: Vec<_> = calls.iter().map(|&(_, callee)| callee).collect();
        callees.sort_unstable();
        callees.dedup();
        linked.functions[caller].callees = callees;
        for (node, callee) in calls {
            linked.functions[callee.index()].callers.push((FunctionId::new(caller), node));
        }
    }
    // A search that needs only one caller then tries the cheap ones first.
    let sizes: Vec<_> = linked.functions.iter().map(|function| function.graph.node_count()).collect();
    for function in &mut linked.functions {
        function.callers.sort_by_key(|(caller, _)| sizes[caller.index()]);
    }
    let edges = linked.functions.iter().enumerate().flat_map(|(caller, function)| {
        function.callees.iter().map(move |callee| (caller as u32, callee.index() as u32))
    });
    let found = components(&Groups::new(linked.functions.len(), edges), None);
    let members =
        |component: &[u32]| component.iter().map(|&member| FunctionId::new(member as usize)).collect();
    let recursions: Vec<Vec<_>> = found.iter().rev().map(members).collect();
    let mut recursion_of = vec![0; linked.functions.len()];
    for (index, members) in recursions.iter().enumerate() {
        members.iter().for_each(|member| recursion_of[member.index()] = index);
    }
    for (index, members) in recursions.iter().enumerate() {
        let mut callers = members.iter().flat_map(|&member| &linked.function(member).callers);
        let is_root = callers.all(|(caller, _)| recursion_of[caller.index()] == index);
        members.iter().for_each(|member| linked.functions[member.index()].is_root = is_root);
    }
    recursions
}
